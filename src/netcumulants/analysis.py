"""One chunk of events to sums. Every route, from a notebook to a cluster, goes through `Analysis`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from netcumulants.config.fingerprint import fingerprint
from netcumulants.config.loading import ConfigLike, load_config, plain
from netcumulants.config.schema import COUNTED_ESTIMATORS
from netcumulants.config.settings import UNFOLDING_METHODS
from netcumulants.config.variants import NOMINAL, Variant, expand, partners
from netcumulants.cumulants.accumulator import Accumulator
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.io.batch import RESERVED_COLUMNS, SPECIES, EventBatch, batches_from_awkward, regrouped, split_by_size
from netcumulants.io.reading import read_batches
from netcumulants.io.source import Needs, Source
from netcumulants.results.requests import check_requests
from netcumulants.selection import diagnostics
from netcumulants.selection.calibration import calibrate
from netcumulants.selection.centrality import edge_bins, event_bins, overlaps_estimator, stored_count
from netcumulants.selection.efficiency import EfficiencyModel, LookupCache
from netcumulants.selection.picking import Picker, true_family
from netcumulants.selection.preselection import Envelope, preselect
from netcumulants.selection.tracks import DERIVED_COLUMNS, TRUTH, Tracks
from netcumulants.selection.unfolding import Unfolding
from netcumulants.selection.variables import resolve_variable
from netcumulants.selection.weights import Weigher
from netcumulants.series_buffer import SeriesBuffer
from netcumulants.species import HADRONS, from_pdg, standard_species
from netcumulants.sums import (
    BAD_RUN,
    FAILED_CUTS,
    NO_COLLISION,
    OTHER_SPECIES,
    READ,
    UNKNOWN_SPECIES,
    InputRecord,
    Sums,
    added,
)

# Selections work on slices that are large enough to hide Python's overhead, and small enough for the cache.
_SLICE_TRACKS = 100_000
_ESTIMATOR = "centrality estimator"
_ALWAYS_READ = {"npart", "b", "collided", "entry"}


class Analysis:
    """A config made ready to run: its efficiencies are read and its responses inverted.

    >>> from netcumulants import generate
    >>> analysis = Analysis({"cumulants": {"variables": ["p"]}})
    >>> events = generate(100, seed=1)
    >>> analysis.process(events[:40]) + analysis.process(events[40:])
    <Sums of 100 events for 1 selections and stages>
    """

    def __init__(self, config: ConfigLike) -> None:
        self.config = config = load_config(config)
        variants = expand(config)
        check_requests(config, variants)
        lookups = LookupCache((*config.input.tracks, *config.input.events))
        unfoldings: dict[str, Unfolding] = {}
        self._weighers = [self._weigher(variant, lookups, unfoldings) for variant in variants]
        self._partners = partners(variants)
        self._fingerprint, self._plain_config = fingerprint(config), plain(config)
        self._notes = [note for unfolding in unfoldings.values() for note in unfolding.notes] + self._overlap_notes()
        self._envelope, self._needs = self._find_envelope(), self._find_needs()

    def _weigher(self, variant: Variant, lookups: LookupCache, unfoldings: dict[str, Unfolding]) -> Weigher:
        settings, unfolding = variant.settings, None
        picker = Picker(settings)
        if settings.pid.method in UNFOLDING_METHODS or settings.pid.correct:
            key = repr((settings.pid, settings.detector, settings.acceptance, settings.pid.response and settings.cuts))
            if key not in unfoldings:
                unfoldings[key] = calibrate(picker, self.config.input, f"selection {variant.selection}")
            unfolding = unfoldings[key]
        variables = [resolve_variable(name, settings.variables) for name in self.config.cumulants.variables]
        return Weigher(variant, variables, picker, EfficiencyModel(settings.efficiency, lookups), unfolding)

    def _overlap_notes(self) -> list[str]:
        column = self.config.centrality.column
        overlapping = []
        for weigher in self._weighers:
            named = [from_pdg(code) for variable in weigher.variables for code in variable.codes]
            measured = [s for s in (*standard_species(), *named) if any(v.weight(s) for v in weigher.variables)]
            if self._counted and overlaps_estimator(column, weigher.variant.settings.acceptance, measured):
                overlapping.append(weigher.variant.selection)
        names = ", ".join(dict.fromkeys(overlapping))
        note = f"the centrality estimator {column} overlaps the particles measured in {names}"
        return [f"{note}; this autocorrelation biases the cumulants"] if overlapping else []

    @property
    def _counted(self) -> str | None:
        """The estimator, if it is one that is counted from the tracks."""
        centrality = self.config.centrality
        return centrality.column if centrality.column in COUNTED_ESTIMATORS and not centrality.branch else None

    def _find_envelope(self) -> Envelope:
        variables = [variable for weigher in self._weighers for variable in weigher.variables]
        any_charged = any(w.picker.uses_pid for w in self._weighers) or any(v.counts_any_charged for v in variables)
        codes = [s.pdg for s in standard_species() if s.pdg and any(v.weight(s) for v in variables)]
        codes += [code for variable in variables for code in variable.codes]
        acceptances = (weigher.variant.settings.acceptance for weigher in self._weighers)
        return Envelope.around(acceptances, self.config.input.rapidity_shift, any_charged, codes)

    def _find_needs(self) -> Needs:
        mapping, centrality = self.config.input, self.config.centrality
        events = {name for weigher in self._weighers for name in weigher.picker.event_columns}
        columns: set[str] = set()
        for weigher in self._weighers:
            columns |= weigher.efficiency.columns | weigher.variant.settings.cuts.track.keys()
            columns |= weigher.picker.signal_columns(set(mapping.tracks))
        if "multiplicity" in events | columns and centrality.column in (None, "b", "npart"):
            raise ConfigError("an efficiency or a cut depends on multiplicity, so [centrality] must be a multiplicity")
        if reserved := (events | columns | mapping.tracks.keys() | mapping.events.keys()) & RESERVED_COLUMNS:
            raise ConfigError(f"the column name {min(reserved)} is in use: map that branch under another name")
        events |= columns & ({"vz", "run"} - mapping.tracks.keys() | mapping.events.keys())
        events = events - {"multiplicity"} | ({centrality.branch} if centrality.branch else set())
        derived = set(DERIVED_COLUMNS) - ({"phi"} & mapping.tracks.keys())
        return Needs(frozenset(events - _ALWAYS_READ), frozenset(columns - events - derived - _ALWAYS_READ))

    def empty(self) -> Sums:
        """Sums of no events."""
        settings = self.config.cumulants
        keys = [weigher.variant.key(stage) for weigher in self._weighers for stage in weigher.variant.stages]
        streams = {key: Accumulator(settings.variables, settings.order, _paired=key in self._partners) for key in keys}
        return Sums(self._plain_config, self._fingerprint, streams, self._notes)

    def process(self, events: Any, *, source: str | None = None, first_entry: int = 0) -> Sums:
        """The sums of events in memory: records with a field ``tracks``, or the jagged tracks alone.

        Naming the `source` and the `first_entry` in it makes simulated losses independent of how you
        split the events, and lets ``+`` refuse entries that are counted twice.
        """
        sums = self.empty()
        self._fill(sums, batches_from_awkward(events, source, first_entry, self.config.input.chunk_particles))
        if source is not None:
            sums.inputs[source] = InputRecord(
                source, "arrays", None, [[first_entry, first_entry + len(events)]], [source]
            )
        return sums

    def _read(
        self, sums: Sums, source: Source, start: int, stop: int | None, advance: Callable[[float], None] | None = None
    ) -> None:
        """Add entries of a file to `sums`. `advance` hears of the work that each chunk was."""
        settings, before = self.config.input, sums.counts.get(READ, 0)

        def batches() -> Iterator[EventBatch]:
            for batch in read_batches(source, settings, self._needs, start, stop):
                yield batch
                if advance:
                    advance(source.work_of(batch))

        pions = self._fill(sums, batches(), is_skim=bool(source.skim))
        entries = sums.counts.get(READ, 0) - before if source.entries is None else source.entries
        record = InputRecord(
            path=source.path,
            layout=source.layout.name,
            entries=entries,
            ranges=[[start, entries if stop is None else stop]],
            covers=source.covers,
            notes=list(source.notes),
            pions=[0, 0] if source.skim else pions.tolist(),  # a skim has lost the tracks that show its frame
            size=source.size,
            generator=source.generator,
        )
        sums.inputs = added(sums.inputs, {source.identity: record})

    def _fill(self, sums: Sums, batches: Iterable[EventBatch], is_skim: bool = False) -> Array:
        """Add the batches of one source, and return how many pions of a sample go forward and backward."""
        pions, counted = np.zeros(2, np.int64), self._counted
        stored = stored_count(counted) if counted else self.config.centrality.column

        def preselected(batch: EventBatch) -> EventBatch:
            if stored is not None and stored not in batch.events and not counted:
                raise ConfigError(f"{batch.origin} has no event column {stored!r} for the centrality")
            counts = {READ: len(batch)} | ({} if is_skim else unknown_species_counts(batch))
            inside = preselect(batch, self._envelope, None if stored in batch.events else counted)
            np.add(pions, inside.pions, out=pions)
            batch = replace(
                inside.batch, events=batch.events | {_ESTIMATOR: batch.events.get(stored or "", inside.counted)}
            )
            if not self.config.input.keep_no_collision:
                counts[NO_COLLISION] = int(np.count_nonzero(~batch.events["collided"]))
                batch = batch.keep_events(batch.events["collided"])
            sums.counts = added(sums.counts, counts)
            return batch

        buffer = SeriesBuffer(sums.streams, self._partners)
        for batch in regrouped(map(preselected, batches), _SLICE_TRACKS):
            for span in split_by_size(batch.offsets, 2 * _SLICE_TRACKS, buffer.capacity):
                self._fill_slice(sums, buffer, batch.slice(*span))
        buffer.flush()
        return pions

    def _fill_slice(self, sums: Sums, buffer: SeriesBuffer, batch: EventBatch) -> None:
        config, multiplicity = self.config, batch.events[_ESTIMATOR]
        tracks = Tracks(batch, multiplicity, config.input)
        kept = [weigher.picker.events(tracks) for weigher in self._weighers]
        bins = event_bins(batch, multiplicity, np.any(kept, axis=0), config.centrality)
        edges = edge_bins(config.centrality)
        tracks.in_classes = (bins >= edges[0]) & (bins < edges[-1])
        buffer.begin(bins, batch.events["npart"])
        for weigher, mask in zip(self._weighers, kept, strict=True):
            for stage, parts in weigher.stages(tracks).items():
                buffer.add(weigher.variant.key(stage), parts, mask)
        self._tally(sums, tracks)

    def _tally(self, sums: Sums, tracks: Tracks) -> None:
        nominal = [weigher for weigher in self._weighers if weigher.variant.variation == NOMINAL]
        good_run, passed = nominal[0].picker.in_good_runs(tracks), nominal[0].picker.events(tracks)
        counts = {BAD_RUN: int(np.count_nonzero(~good_run)), FAILED_CUTS: int(np.count_nonzero(good_run & ~passed))}
        with_tpc = [weigher.picker for weigher in nominal if weigher.picker.uses_tpc]
        tallies = diagnostics.pid_histograms(with_tpc[0], tracks) if with_tpc else {}
        for weigher in nominal if tracks.has_truth else ():
            name, picker = weigher.variant.selection, weigher.picker
            if picker.settings.pid.method in UNFOLDING_METHODS:
                others = picker.passing(tracks, TRUTH) & (true_family(tracks) == len(HADRONS)) & (tracks.charge != 0)
                counts[OTHER_SPECIES + name] = int(np.count_nonzero(others))
            elif picker.uses_pid:
                tallies[diagnostics.purity_key(name)] = diagnostics.purity_counts(picker, tracks)
        sums.counts, sums.tallies = added(sums.counts, counts), added(sums.tallies, tallies)


def unknown_species_counts(batch: EventBatch) -> dict[str, int]:
    counts: dict[str, int] = {}
    for place, species in enumerate(batch.species):
        if not species.pdg:
            found = int(np.count_nonzero(batch.tracks[SPECIES] == place))
            counts = added(counts, {UNKNOWN_SPECIES + species.code: found})
    return counts
