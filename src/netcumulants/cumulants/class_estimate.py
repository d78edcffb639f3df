"""The cumulants of one centrality class and their delta-method covariance, from its sums."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from netcumulants.cumulants.binned import BinArrays, BinnedSums, recentred_powers, unpack_symmetric
from netcumulants.cumulants.series import SeriesSpace
from netcumulants.support.arrays import Array

Estimator = Literal["unbiased", "plugin"]
Errors = Literal["delta", "fixed-bins"]
_BLOCK_NUMBERS = 100_000


def default_min_events(order: int) -> int:
    """Smaller pools leave the values unbiased, but make the delta method underestimate their errors."""
    return 50 if order <= 2 else 300


def pool_starts(counts: Array, min_events: float) -> Array:
    """Where each pool starts when neighbouring bins are joined until it holds `min_events`."""
    passed = np.concatenate([[0], np.cumsum(counts)])
    starts = [0]
    while True:
        stop = int(np.searchsorted(passed, passed[starts[-1]] + min_events))
        if stop >= len(counts) or passed[-1] - passed[stop] < min_events:
            return np.array(starts)
        starts.append(stop)


def _unbiased(space: SeriesSpace, count: Array, powers: Array) -> Array:
    """Σ_k (-1)^(k+1) e_k / (k·C(n,k)), with the elementary symmetric e_k from Newton's identities."""
    elementary = [np.broadcast_to(space.one, powers[:, 0].shape)]
    total, subsets = np.zeros_like(powers[:, 0]), np.ones(len(count))
    for k in range(1, min(space.order, int(count.min())) + 1):
        terms = ((-1) ** i * space.multiply(elementary[k - 1 - i], powers[:, i]) for i in range(k))
        elementary.append(sum(terms, np.zeros_like(total)) / k)
        subsets = subsets * (count - k + 1) / k
        total += (-1) ** (k + 1) * elementary[k] / (k * subsets[:, None])
    return total


class Pools(NamedTuple):
    """The sums of runs of neighbouring bins, each about its own mean."""

    events: Array
    centre: Array
    powers: Array

    @classmethod
    def of(cls, space: SeriesSpace, arrays: BinArrays, rows: Array, starts: Array) -> "Pools":
        count, shift, powers = arrays.count[rows], arrays.shift[rows], arrays.powers[rows]
        events = np.add.reduceat(count, starts)
        centre = np.add.reduceat(count[:, None] * shift + powers[:, 0, space.linear], starts) / events[:, None]
        step = np.repeat(centre, np.diff(starts, append=len(rows)), axis=0) - shift
        return cls(events, centre, np.add.reduceat(recentred_powers(space, count, powers, step), starts))

    def cumulants_and_inverse(self, space: SeriesSpace, estimator: Estimator) -> tuple[Array, Array]:
        """ln⟨m⟩ as the estimator gives it, and 1/⟨m⟩ about the centre."""
        plugin, inverse = space.log_and_inverse(space.one + self.powers[:, 0] / self.events[:, None])
        cumulants = plugin if estimator == "plugin" else _unbiased(space, self.events, self.powers)
        cumulants[:, space.linear] += self.centre
        return cumulants, inverse


class Linearised(NamedTuple):
    """How some quantities depend on the cumulants."""

    gradient: Array  # (quantities, terms), or that for each pool
    by_pool: Array  # (pools, quantities): their values, up to a constant


class ClassEstimate:
    """The cumulants in each pool of the bins low ≤ bin < high, and how each event moves them.

    An event changes ln⟨m⟩ by (m/⟨m⟩ - 1)/n. It also moves the average over the pools towards its own pool's
    value. Both are linear in m, whose first term is 1, so the stored Σ m⊗m gives every covariance.
    """

    def __init__(
        self, sums: BinnedSums, low: float, high: float, estimator: Estimator, min_events: float, errors: Errors
    ):
        if estimator not in ("unbiased", "plugin"):
            raise ValueError(f"unknown estimator {estimator!r}: use 'unbiased' or 'plugin'")
        if errors not in get_args(Errors):
            raise ValueError(f"unknown errors {errors!r}: use 'delta' or 'fixed-bins'")
        self._fixed_bins = errors == "fixed-bins"
        self.space = space = sums.space
        self._arrays = arrays = sums.arrays
        rows = np.flatnonzero((arrays.bin >= low) & (arrays.bin < high))
        self._rows = rows = rows[np.argsort(arrays.bin[rows])]
        count = arrays.count[rows]
        self.bins = arrays.bin[rows]
        self.events = int(count.sum())
        npart_sum, npart_events = arrays.npart[rows].sum(axis=0)
        self.npart = npart_sum / npart_events if 0 < self.events == npart_events else math.nan
        self.finite = bool(np.isfinite(arrays.powers[rows]).all())
        if not self.events:
            return

        self._estimator = estimator
        self._starts = pool_starts(count, max(min_events, space.order if estimator == "unbiased" else 1))
        self._pool = np.searchsorted(self._starts, np.arange(len(rows)), side="right") - 1
        pools = Pools.of(space, arrays, rows, self._starts)
        self.pool_events, self._centre = pools.events, pools.centre
        self.pool_cumulants, self._inverse = pools.cumulants_and_inverse(space, estimator)

    def in_replicas(self, replicas: BinnedSums, count: int) -> Array:
        """(replicas, pools, terms), from sums of the same events whose labels are bin × count + replica."""
        arrays = replicas.arrays
        by_label = np.argsort(arrays.bin)
        labels = (self.bins * count + np.arange(count)[:, None]).ravel()
        rows = by_label[np.searchsorted(arrays.bin, labels, sorter=by_label)]
        starts = (self._starts + len(self.bins) * np.arange(count)[:, None]).ravel()
        cumulants, _ = Pools.of(self.space, arrays, rows, starts).cumulants_and_inverse(self.space, self._estimator)
        return cumulants.reshape(count, len(self._starts), -1)

    def average(self, by_pool: Array) -> Array:
        """The bin-width correction: the mean over pools, weighted by their events."""
        return np.asarray(self.pool_events @ by_pool / self.events)

    def linear(self, gradient: Array) -> Linearised:
        """For quantities that are functions of the averaged cumulants."""
        return Linearised(gradient, self.pool_cumulants @ gradient.T)

    def influence(self, quantities: Linearised, places: Array, shift: Array) -> Array:
        """(bins, quantities, terms): the change of each quantity per unit of an event's m, as shifted."""
        pool = self._pool[places]
        series = self.space.multiply(self._inverse[pool], self.space.exp_linear(shift - self._centre[pool]))
        gradient, by_pool = quantities
        change = (gradient[pool] if gradient.ndim == 3 else gradient) @ self.space.multiplier(series)
        if not self._fixed_bins:
            change[:, :, 0] += np.nan_to_num(by_pool - self.average(by_pool))[pool]
        return np.asarray(change / self.events)

    def _blocks(self, count: int) -> list[Array]:
        """Runs of bins whose matrices take a few megabytes, however high the order."""
        size = max(1, _BLOCK_NUMBERS // self.space.size**2)
        return np.split(np.arange(count), range(size, count, size))

    def covariance(self, quantities: Linearised) -> Array:
        total = np.zeros((quantities.by_pool.shape[1],) * 2)
        for places in self._blocks(len(self._rows)):
            rows = self._rows[places]
            influence = self.influence(quantities, places, self._arrays.shift[rows])
            outer = unpack_symmetric(self.space, self._arrays.outer[rows])
            total += (influence @ outer @ influence.swapaxes(1, 2)).sum(axis=0)
        return total

    def covariance_with(self, quantities: Linearised, partner: "ClassEstimate", partners: Linearised) -> Array:
        """Each quantity's covariance with the same one in the analysis that these sums were paired with."""
        _, places, partner_places = np.intersect1d(self.bins, partner.bins, return_indices=True)
        total = np.zeros(quantities.by_pool.shape[1])
        for block in self._blocks(len(places)) if len(places) else ():
            rows = self._rows[places[block]]
            shift = self._arrays.shift[rows]
            left = self.influence(quantities, places[block], shift) @ self._arrays.cross[rows]
            total += (left * partner.influence(partners, partner_places[block], shift)).sum(axis=(0, 2))
        return total
