"""From a selection's settings to the weighted tracks of each of its stages. Methods differ only here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from netcumulants.config.settings import UNFOLDING_METHODS
from netcumulants.config.variants import CORRECTED, EXCLUSIVE, MEASURED, TRUE, Variant
from netcumulants.cumulants.compiled import Array, gather
from netcumulants.cumulants.kappa_sums import WeightedTracks
from netcumulants.errors import ConfigError, EfficiencyError
from netcumulants.selection.efficiency import EfficiencyModel
from netcumulants.selection.picking import Picker, true_family
from netcumulants.selection.pid import Signals
from netcumulants.selection.tracks import TRUTH, Tracks
from netcumulants.selection.unfolding import Unfolding
from netcumulants.selection.variables import Variable, weight_table
from netcumulants.species import HADRONS, UNIDENTIFIED, standard_species


@dataclass(frozen=True)
class _Picked:
    """Tracks that count under one hypothesis."""

    hypothesis: int
    index: Array
    event: Array
    kind: Array
    efficiency: Array | None = None  # if the simulated losses have already looked it up

    @classmethod
    def of(cls, tracks: Tracks, hypothesis: int, mask: Array) -> "_Picked":
        index = np.flatnonzero(mask)
        return cls(hypothesis, index, gather(tracks.event, index), gather(tracks.kind(hypothesis), index))

    def subset(self, mask: Array, efficiency: Array | None = None) -> "_Picked":
        kept = np.flatnonzero(mask)
        index, event, kind = (gather(column, kept) for column in (self.index, self.event, self.kind))
        return _Picked(self.hypothesis, index, event, kind, None if efficiency is None else gather(efficiency, kept))

    def weighted(self, vectors: Array, weights: Array | None = None) -> WeightedTracks:
        return WeightedTracks(self.event, self.kind, vectors[:, None], None if weights is None else weights[:, None])


class Weigher:
    def __init__(
        self, variant: Variant, variables: Sequence[Variable], picker: Picker, efficiency: EfficiencyModel,
        unfolding: Unfolding | None,
    ) -> None:  # fmt: skip
        self.variant, self.variables, self.picker, self.efficiency = variant, variables, picker, efficiency
        self._unfolding, self._pid, self._stages = unfolding, variant.settings.pid, variant.stages
        counted = weight_table(variables, standard_species()).reshape(len(HADRONS) + 1, -1).any(axis=1)
        self._hypotheses = [int(h) for h in np.flatnonzero(counted)]
        self._vectors_key = ("vectors", repr(variables))
        self._check()

    def _check(self) -> None:
        pid, where = self._pid, f"selection {self.variant.selection}"
        if self.picker.uses_pid and any(
            v.codes or any(key[0] == "other" for key in v.by_species) for v in self.variables
        ):
            raise ConfigError(f"{where}: PID tells only π, K and p apart, so a variable cannot name another species")
        needed = {HADRONS[h] for h in self._hypotheses if h != UNIDENTIFIED}
        if pid.method in ("truth", "cuts") and self.picker.uses_pid and (missing := sorted(needed - set(pid.species))):
            raise ConfigError(f"{where}: a variable counts {missing[0]}s, which pid.species leaves out")
        if (
            pid.method == "cuts"
            and pid.overlap == "all"
            and len(needed) > 1
            and {CORRECTED, EXCLUSIVE} & {*self._stages}
        ):
            raise ConfigError(
                f'{where}: with overlap = "all" one track has several efficiencies, and cannot be corrected'
            )
        if pid.method == "two-step":
            # What is not singled out stays "any charged", which is right only if it counts as a pion does.
            table = weight_table(self.variables, standard_species()).reshape(len(HADRONS) + 1, -1)
            if missing := [f for h, f in enumerate(HADRONS) if f not in pid.species and (table[h] != table[0]).any()]:
                raise ConfigError(f"{where}: a variable singles out {missing[0]}s, which pid.species leaves out")
        if UNIDENTIFIED in self._hypotheses and pid.method in ("truth", "cuts") and self.picker.uses_pid:
            unaveraged = EXCLUSIVE in self._stages and not self.variant.settings.efficiency.averaged
            if pid.method == "truth" or CORRECTED in self._stages or unaveraged:
                raise ConfigError(
                    f"{where}: PID cuts drop tracks that a variable of all charged particles should count. "
                    "Use Q, or the method two-step, response or identity"
                )

    def _vectors(self, tracks: Tracks) -> Array:
        return tracks.cached(self._vectors_key, lambda: weight_table(self.variables, tracks.species))

    def _by_truth(self, tracks: Tracks) -> Array:
        """The tracks that pass, and that their own species makes count."""
        if not tracks.has_truth and any(variable.by_species for variable in self.variables):
            raise ConfigError(
                f"{tracks.batch.origin} has no species codes, which the selection {self.variant.selection} needs: "
                'map pid under [input.tracks], or set [pid] method = "cuts"'
            )
        counts = np.asarray(self._vectors(tracks).any(axis=1))
        counted = tracks.cached(("counted", counts.tobytes()), lambda: gather(counts, tracks.kind(TRUTH)))
        if self.variant.settings.acceptance.y and any(
            np.isnan(s.mass) and n for s, n in zip(tracks.species, counts, strict=True)
        ):
            massless = np.flatnonzero(counted & np.isnan(tracks.column("mass", TRUTH)))
            if massless.size:
                raise ConfigError(
                    f"a cut in y needs a mass, which is not known for {tracks.describe(massless[0], TRUTH)}"
                )
        return np.asarray(self.picker.passing(tracks, TRUTH) & counted)

    def masks(self, tracks: Tracks) -> dict[int, Array]:
        """For the cut-based methods, the tracks that count under each hypothesis, before any simulated loss."""
        picker = self.picker
        if self._pid.method == "truth":
            mask = self._by_truth(tracks)
            if picker.uses_pid:
                mask &= reduce(or_, (m & (true_family(tracks) == h) for h, m in picker.identified(tracks).items()))
            return {TRUTH: mask}
        identified = picker.identified(tracks)
        if UNIDENTIFIED in self._hypotheses:
            identified[UNIDENTIFIED] = ~reduce(or_, identified.values())
        return {h: identified[h] & picker.passing(tracks, h) for h in self._hypotheses}

    def _survivors(self, tracks: Tracks, picked: _Picked) -> _Picked:
        settings = self.variant.settings.efficiency
        if not settings.simulate:
            return picked
        uniform = tracks.loss_uniforms(settings.seed).take(picked.index)
        efficiency = self.efficiency(tracks, TRUTH, picked.index, scaled=False)
        reusable = picked.hypothesis == TRUTH and not self.efficiency.is_scaled
        # A track with no efficiency stays, so that its NaN marks the sums.
        return picked.subset(~(uniform >= efficiency), efficiency if reusable else None)

    def _pid_weights(self, tracks: Tracks, index: Array) -> Array:
        assert self._unfolding is not None
        signals = self.picker.signals(tracks)
        tpc, tof = (
            {family: column.take(index) for family, column in part.items()} for part in (signals.tpc, signals.tof)
        )
        own = Signals(tpc, tof, None if signals.m2 is None else signals.m2.take(index), signals.pt.take(index))
        if self._pid.method == "identity" and (blank := np.flatnonzero(~np.isfinite(sum(tpc.values())))).size:
            raise EfficiencyError(
                f"there is no dE/dx for {tracks.describe(index[blank[0]], UNIDENTIFIED)}: cut such tracks"
            )
        return self._unfolding.weights(own, tracks.momentum.take(index))

    def _inverse_efficiency(self, tracks: Tracks, picked: _Picked) -> Array:
        efficiency = picked.efficiency
        weights = 1 / (self.efficiency(tracks, picked.hypothesis, picked.index) if efficiency is None else efficiency)
        if self._unfolding and picked.hypothesis != UNIDENTIFIED:
            weights *= self._pid_weights(tracks, picked.index)[np.arange(len(weights)), picked.kind >> 1]
        return weights

    def _exclusive(self, tracks: Tracks, picked: _Picked, vectors: Array) -> Iterator[WeightedTracks]:
        """The paper's wrong method: a track enters once per variable, as if each entry were lost on its own."""
        averaged = self.variant.settings.efficiency.averaged
        for place, variable in enumerate(self.variables):
            alone = vectors * (np.arange(len(self.variables)) == place)
            own = picked.subset(alone.any(axis=1).take(picked.kind), picked.efficiency)
            if averaged and variable.mixes_species:
                yield own.weighted(alone, 1 / self.efficiency(tracks, UNIDENTIFIED, own.index))
            else:
                yield own.weighted(alone, self._inverse_efficiency(tracks, own))

    def _unfolded(self, tracks: Tracks) -> WeightedTracks:
        """One weight for each of π, K and p, which is zero where that mass puts the track outside the cuts."""
        passing = [self.picker.passing(tracks, h) for h in range(len(HADRONS))]
        seen = self._survivors(tracks, _Picked.of(tracks, 0, reduce(or_, passing)))
        weights = self._pid_weights(tracks, seen.index)
        for h, mask in enumerate(passing):
            inside = mask.take(seen.index)
            here = slice(None) if inside.all() else np.flatnonzero(inside)
            weights[~inside, h] = 0
            weights[here, h] /= self.efficiency(
                tracks, UNIDENTIFIED if self._pid.method == "two-step" else h, seen.index[here]
            )
        by_charge = self._vectors(tracks)[: 2 * len(HADRONS)].reshape(len(HADRONS), 2, -1).swapaxes(0, 1)
        return WeightedTracks(seen.event, seen.kind, by_charge, weights)

    def stages(self, tracks: Tracks) -> dict[str, list[WeightedTracks]]:
        vectors = self._vectors(tracks)
        out: dict[str, list[WeightedTracks]] = {stage: [] for stage in self._stages}
        if TRUE in out and self._unfolding:
            out[TRUE].append(_Picked.of(tracks, TRUTH, self._by_truth(tracks)).weighted(vectors))
        if self._pid.method in UNFOLDING_METHODS:
            return out | {CORRECTED: [self._unfolded(tracks)]}
        for hypothesis, mask in self.masks(tracks).items():
            picked = _Picked.of(tracks, hypothesis, mask)
            if TRUE in out and not self._unfolding:
                out[TRUE].append(picked.weighted(vectors))
            seen = self._survivors(tracks, picked)
            if MEASURED in out:
                out[MEASURED].append(seen.weighted(vectors))
            if CORRECTED in out:
                out[CORRECTED].append(seen.weighted(vectors, self._inverse_efficiency(tracks, seen)))
            if EXCLUSIVE in out:
                out[EXCLUSIVE].extend(self._exclusive(tracks, seen, vectors))
        return out
