"""Skims: the tracks that a config can select, with all that is needed to get the same numbers from them."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from netcumulants.analysis import Analysis, unknown_species_counts
from netcumulants.config.fingerprint import first_difference
from netcumulants.config.schema import COUNTED_ESTIMATORS
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.io.batch import SPECIES, EventBatch, regrouped
from netcumulants.io.reading import read_batches
from netcumulants.io.root_probe import SKIM_RECORD, SKIM_TREE, provenance
from netcumulants.io.source import Needs, Source, frame_warning
from netcumulants.io.writer import write_tree
from netcumulants.selection.centrality import stored_count
from netcumulants.selection.preselection import Envelope, preselect
from netcumulants.species import Species
from netcumulants.sums import UNKNOWN_SPECIES, added

_BASKET_TRACKS = 250_000


def _input_settings(analysis: Analysis) -> dict[str, str]:
    """The settings that went into the stored values."""
    settings = analysis._fingerprint.items()
    return {key: value for key, value in settings if key.startswith("input.") and key != "input.keep_no_collision"}


def check_skim(analysis: Analysis, source: Source) -> None:
    """Refuse a skim that has dropped something which the analysis needs."""
    record = source.skim
    if not record:
        return
    columns = [*(analysis._needs.tracks - set(record["tracks"])), *(analysis._needs.events - set(record["events"]))]
    if analysis._counted and stored_count(analysis._counted) not in record["events"]:
        columns.append(analysis._counted)
    lacking = f"the column {min(columns)}" if columns else Envelope(**record["envelope"]).lacks(analysis._envelope)
    if lacking:
        raise ConfigError(
            f"the config needs {lacking}, which the skim {source.path} dropped: skim again with this config"
        )
    if difference := first_difference(record["input"], _input_settings(analysis)):
        raise ConfigError(f"the skim {source.path} and this config read the input differently: {difference}")


def write_skim(
    analysis: Analysis, sources: list[Source], path: Path, compression: str, advance: Callable[[float], None]
) -> int:
    settings = analysis.config.input
    species: dict[Species, None] = {}  # in order of appearance
    record: dict[str, Any] = {"envelope": asdict(analysis._envelope), "input": _input_settings(analysis), "notes": []}

    def skimmed(source: Source, unknown: dict[str, int], pions: Array) -> Iterator[EventBatch]:
        # Keeping every mapped column lets later configs cut on more than this one does.
        needs = Needs(analysis._needs.events, analysis._needs.tracks | source.layout.tracks.keys())
        for batch in read_batches(source, settings, needs):
            inside = preselect(batch, analysis._envelope)
            events = {name: column for name, column in batch.events.items() if name != "entry"}
            for estimator in COUNTED_ESTIMATORS:
                if stored_count(estimator) not in events and (SPECIES in batch.tracks or estimator != "refmult3"):
                    events[stored_count(estimator)] = preselect(batch, Envelope(), estimator).counted.astype(np.int32)
            unknown |= added(unknown, unknown_species_counts(batch))
            pions += inside.pions
            advance(source.work_of(batch))
            yield replace(inside.batch, events=events)

    def batches() -> Iterator[EventBatch]:
        for source in sources:
            check_skim(analysis, source)
            unknown: dict[str, int] = {}
            pions = np.zeros(2, np.int64)
            for batch in regrouped(skimmed(source, unknown, pions), _BASKET_TRACKS):
                record["tracks"], record["events"] = list(batch.tracks), list(batch.events)
                species.update(dict.fromkeys(batch.species))
                tracks = batch.with_species(tuple(species)).tracks
                yield replace(batch, tracks=tracks | ({SPECIES: tracks[SPECIES].astype(np.int16)} if species else {}))
            frame = frame_warning(*pions)
            codes = ", ".join(f"{name.removeprefix(UNKNOWN_SPECIES)} ({n})" for name, n in unknown.items())
            notes = [*source.notes, *([] if source.skim else [frame, codes and f"unknown species codes: {codes}"])]
            record["notes"] += [f"skimmed from {source.path}: {note}" for note in notes if note]

    def notes(entries: int) -> dict[str, str]:
        return provenance(SKIM_RECORD, sources, entries, **record, species=list(map(asdict, species)))

    identity = json.dumps([[source.covers for source in sources], record["envelope"], record["input"]])
    return write_tree(path, SKIM_TREE, batches(), identity=f"skim {identity}", compression=compression, notes=notes)
