"""Adding events to the sums of every selection, variation and stage."""

from collections.abc import Iterable, Sequence

import numpy as np

from netcumulants.analysis.checking import Checker
from netcumulants.analysis.diagnostics import pid_histograms, purity_counts, species_cautions
from netcumulants.analysis.event_hashes import event_hashes
from netcumulants.analysis.reading import ESTIMATOR
from netcumulants.analysis.replicas import Replicator
from netcumulants.analysis.series_buffer import SeriesBuffer
from netcumulants.config.schema import Config
from netcumulants.config.streams import CORRECTED, MEASURED, NOMINAL, VOLUME, StreamKey
from netcumulants.cumulants.binned import BinnedSums
from netcumulants.cumulants.resampling import shares_by_key
from netcumulants.cumulants.series import SeriesSpace
from netcumulants.io.batch import EventBatch, regrouped
from netcumulants.selection.centrality import edge_bins, event_bins
from netcumulants.selection.tracks import Tracks
from netcumulants.selection.variants import partners
from netcumulants.selection.weights import Weigher
from netcumulants.species import TRUTH, UNIDENTIFIED
from netcumulants.sums.state import BAD_RUN, EFFECT, FAILED_CUTS, NO_TRUTH, OTHER_SPECIES, TREATED, Sums, added
from netcumulants.sums.tallies import purity_key
from netcumulants.support.decimals import as_typed
from netcumulants.support.indexing import split_by_size

# Selections work on slices that are large enough to hide Python's overhead, and small enough for the cache.
_SLICE_TRACKS = 100_000


class Filler:
    def __init__(self, config: Config, weighers: Sequence[Weigher], space: SeriesSpace) -> None:
        self._config, self._weighers, self.space = config, weighers, space
        self._partners = partners([weigher.variant for weigher in weighers])
        self._subsamples = config.cumulants.subsamples * config.bootstraps
        self._needs_every_bin = bool(config.values_of("corrections.pileup.fraction"))
        self._checker = Checker(weighers[0], config.cumulants.variables) if config.output.checks else None
        self.replicator = Replicator(weighers)
        self._named_codes = {
            code: f"the variable {name} names the PDG code {code}, which no particle has"
            for weigher in weighers
            for name, variable in zip(config.cumulants.variables, weigher.variables, strict=True)
            for code in variable.codes
        }

    def empty_streams(self) -> dict[StreamKey, BinnedSums]:
        settings = self._config.cumulants
        keys = [weigher.variant.key(stage) for weigher in self._weighers for stage in weigher.variant.summed_stages]
        return {
            key: BinnedSums(
                len(settings.variables),
                settings.order,
                key in self._partners,
                subsamples=self._subsamples,
                cut=self.space.cut,
            )
            for key in keys
        }

    def empty_participants(self) -> dict[StreamKey, BinnedSums]:
        """The sums of Npart, by the stream that they correct."""
        variants = [weigher.variant for weigher in self._weighers] * self._config.keeps_npart
        order = self._config.cumulants.order
        return {v.sums_key(VOLUME): BinnedSums(1, order, False, False, self._subsamples) for v in variants}

    def fill(self, sums: Sums, batches: Iterable[EventBatch]) -> None:
        """Add the batches of one `Reading`."""
        buffer = SeriesBuffer(sums.streams, self._partners)
        for batch in regrouped(batches, _SLICE_TRACKS):
            sums.sketch = sums.sketch.with_events(event_hashes(batch))
            for span in split_by_size(batch.offsets, 2 * _SLICE_TRACKS, buffer.capacity):
                self._fill_slice(sums, buffer, batch.slice(*span))
        buffer.flush()

    def _fill_slice(self, sums: Sums, buffer: SeriesBuffer, batch: EventBatch) -> None:
        config, multiplicity = self._config, as_typed(batch.events[ESTIMATOR])
        tracks = Tracks(batch, multiplicity, config.input)
        kept = [weigher.picker.events(tracks) for weigher in self._weighers]
        bins = event_bins(batch, multiplicity, np.any(kept, axis=0), config.centrality)
        edges = edge_bins(config.centrality)
        tracks.in_classes = ((bins >= edges[0]) & (bins < edges[-1])) | self._needs_every_bin
        npart, frequency, shares = batch.events["npart"], batch.frequency, np.zeros((len(batch), 0), np.int64)
        if self._subsamples:
            shares = shares_by_key(batch.events["key"].astype(np.uint64), frequency, self._subsamples)
        buffer.begin(bins, npart, frequency, shares)
        for weigher, mask in zip(self._weighers, kept, strict=True):
            for stage, parts in weigher.stages(tracks).items():
                buffer.add(weigher.variant.key(stage), parts, mask)
            if own := sums.participants.get(weigher.variant.sums_key(VOLUME)):
                own.fill(bins[mask], own.space.of_linear(npart[mask, None]), None, None, frequency[mask], shares[mask])
        self._tally(sums, tracks)
        if self._checker:
            first = self._weighers[0].variant
            seen = MEASURED if MEASURED in first.summed_stages else CORRECTED
            self._checker.fill(sums, tracks, bins, buffer.latest(first.key(seen))[:, self.space.linear])
        self.replicator.fill(sums.replicas, tracks, bins)

    def _tally(self, sums: Sums, tracks: Tracks) -> None:
        nominal = [weigher for weigher in self._weighers if weigher.variant.variation == NOMINAL]
        good_run, passed = nominal[0].picker.in_good_runs(tracks), nominal[0].picker.events(tracks)
        counts = {BAD_RUN: tracks.batch.events_in(~good_run), FAILED_CUTS: tracks.batch.events_in(good_run & ~passed)}
        counts[NO_TRUTH] = 0 if tracks.has_truth else tracks.batch.events_in()
        with_tpc = [weigher.picker for weigher in nominal if weigher.picker.method.tpc_families]
        tallies = pid_histograms(with_tpc[0], tracks) if with_tpc else {}
        for weigher in nominal if tracks.has_truth else ():
            name, picker = weigher.variant.selection, weigher.picker
            if picker.method.unfolds:
                others = (
                    picker.passing(tracks, TRUTH)
                    & (tracks.true_hypothesis == UNIDENTIFIED.value)
                    & (tracks.charge != 0)
                )
                counts[OTHER_SPECIES + name] = int(np.count_nonzero(others))
            elif picker.method.uses_signals:
                tallies[purity_key(name)] = purity_counts(picker, tracks)
        for weigher in nominal:
            counts |= {
                f"{TREATED}{what} in {weigher.variant.selection}": n for what, n in weigher.treated(tracks).items()
            }
        counts |= species_cautions(nominal[0], tracks) if tracks.has_truth else {}
        for code, note in self._named_codes.items():
            tracks.effects[note] += any(kind.pdg == code for kind in tracks.species)
        counts |= {EFFECT + note: count for note, count in tracks.effects.items()}
        sums.counts, sums.tallies = added(sums.counts, counts), added(sums.tallies, tallies)
