"""The one way from any input file to checked events."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import awkward as ak
import numpy as np

from netcumulants.config import load_config
from netcumulants.config.schema import Input
from netcumulants.errors import InputError
from netcumulants.io.batch import SPECIES, EventBatch, check_columns, check_momenta
from netcumulants.io.paths import Inputs, expand_inputs
from netcumulants.io.root import read_root
from netcumulants.io.root_probe import probe_root
from netcumulants.io.source import Needs, Source
from netcumulants.io.streams import blaming, open_bytes
from netcumulants.io.text import probe_text, read_text_events
from netcumulants.species import hadron_mass

_ROOT_MAGIC = b"root"


def is_root(path: str) -> bool:
    with open_bytes(path) as (stream, _), blaming(path):
        return bool(stream.read(len(_ROOT_MAGIC)) == _ROOT_MAGIC)


def probe(path: str, settings: Input) -> Source:
    """Recognise a file by its content."""
    return probe_root(path, settings) if is_root(path) else probe_text(path, settings)


def check_distinct(sources: Iterable[Source]) -> None:
    seen: dict[str, Source] = {}
    for source in sources:
        for identity in source.covers:
            if (first := seen.setdefault(identity, source)) is not source:
                reason = "the same ROOT UUID" if source.tree else "the same content"
                if source.identity != first.identity:
                    reason = "a skim or a conversion of the same events"
                raise InputError(f"{source.path} and {first.path} are the same file given twice ({reason})")


def _complete_kinematics(batch: EventBatch, settings: Input) -> None:
    """Derive η from a stored rapidity, and apply the rapidity shift."""
    tracks, shift = batch.tracks, settings.rapidity_shift
    if "y" not in tracks and not (shift and SPECIES in tracks):
        return
    # Unknown species take the pion's mass, only to stay in the event; no rapidity cut accepts them.
    mass = batch.per_species("mass") if SPECIES in tracks else hadron_mass(settings.rapidity_of)
    mass = np.nan_to_num(mass, nan=hadron_mass("pion"))
    pt = np.hypot(tracks["px"], tracks["py"], dtype=float) if "px" in tracks else tracks["pt"].astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if "y" in tracks:
            rapidity = tracks["stored_y"] = tracks.pop("y").astype(float)
            if "px" not in tracks and "eta" not in tracks:
                tracks["eta"] = np.arcsinh(np.hypot(pt, mass) * np.sinh(rapidity) / pt)
        if shift and SPECIES in tracks:
            pz = tracks["pz"].astype(float) if "px" in tracks else np.nan_to_num(pt * np.sinh(tracks["eta"]))
            pz = pz * np.cosh(shift) + np.sqrt(pt**2 + pz**2 + mass**2) * np.sinh(shift)
            if "px" in tracks:
                tracks |= {"px": tracks["px"].astype(float), "py": tracks["py"].astype(float), "pz": pz}
            else:
                tracks["eta"] = np.arcsinh(pz / pt)
            if "stored_y" in tracks:
                tracks["stored_y"] = tracks["stored_y"] + shift


def read_batches(
    source: Source, settings: Input, needs: Needs, start: int = 0, stop: int | None = None
) -> Iterator[EventBatch]:
    """The events of a range of entries. Pass them to `preselect` or to `check_momenta`."""
    if source.entries is None:
        batches = read_text_events(source, settings, needs)
    else:
        batches = read_root(source, settings, needs, start, source.entries if stop is None else stop)
    for batch in batches:
        if "px" in batch.tracks:
            batch.tracks.pop("pt", None)
            batch.tracks.pop("eta", None)
        check_columns(batch)
        if not source.skim:
            _complete_kinematics(batch, settings)
        yield batch


def probe_all(files: Inputs, settings: Input) -> list[Source]:
    sources = [probe(path, settings) for path in expand_inputs(files)]
    check_distinct(sources)
    return sources


def iterate_events(
    files: Inputs,
    settings: Mapping[str, Any] | None = None,
    *,
    event_branches: Iterable[str] = (),
    track_branches: Iterable[str] = (),
) -> Iterator[Any]:
    """Yield the events of any supported files in chunks, as awkward records.

    A record has ``tracks`` (momentum vectors with ``pdg``, ``charge`` and ``mass``), ``npart`` and ``b``
    (NaN if unknown), ``collided``, ``entry`` and ``key``, which seeds its simulated losses. `settings` is
    a config's ``[input]`` table. Mapped columns and the branches named here become further fields.
    """
    table = load_config({"input": settings or {}}).input
    for source in probe_all(files, table):
        needs = Needs(frozenset(event_branches), frozenset([*track_branches, *source.layout.tracks]))
        for batch in read_batches(source, table, needs):
            yield check_momenta(batch).to_awkward()


def read_events(
    files: Inputs,
    settings: Mapping[str, Any] | None = None,
    *,
    event_branches: Iterable[str] = (),
    track_branches: Iterable[str] = (),
) -> Any:
    """All that `iterate_events` yields, as one array in memory."""
    chunks = list(iterate_events(files, settings, event_branches=event_branches, track_branches=track_branches))
    if not chunks:
        raise InputError("the files have no entries")
    return ak.concatenate(chunks)
