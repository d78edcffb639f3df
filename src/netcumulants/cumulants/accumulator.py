"""Sums over events, by multiplicity bin, from which every cumulant and its error follow."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from netcumulants.cumulants.compiled import Array, factorize, kernel
from netcumulants.cumulants.kappa_sums import log_series, tracks_from_jagged
from netcumulants.cumulants.series import SeriesSpace, add_products, check_size, series_space

_LANES = 32
_EVENTS_FOR_A_MEAN = 6


@kernel
def _spread(series: Array, label: Array, labels: int, variables: int) -> tuple[Array, Array, Array, Array]:
    """The events sorted by label, and each label's count, mean and Σ(x - mean)² of the linear terms."""
    count = np.zeros(labels, np.int64)
    mean, scatter = np.zeros((labels, variables)), np.zeros((labels, variables))
    for e in range(len(label)):
        count[label[e]] += 1
        for v in range(variables):
            mean[label[e], v] += series[e, v + 1]
    cursor = np.zeros(labels, np.int64)
    for b in range(labels):
        cursor[b] = cursor[b - 1] + count[b - 1] if b else 0
        for v in range(variables):
            mean[b, v] /= count[b]
    by_label = np.empty(len(label), np.int64)
    for e in range(len(label)):
        by_label[cursor[label[e]]] = e
        cursor[label[e]] += 1
        for v in range(variables):
            scatter[label[e], v] += (series[e, v + 1] - mean[label[e], v]) ** 2
    return by_label, count, mean, scatter


@kernel
def _shifted_exp(series: Array, events: Array, slots: Array, shift: Array, table: Array, log: Array, m: Array) -> None:
    """m[:, lane] = exp(series - θ·shift) of events[lane]."""
    for lane in range(len(events)):
        e = events[lane]
        for term in range(len(log)):
            log[term, lane] = series[e, term]
        for v in range(shift.shape[1]):
            log[v + 1, lane] -= shift[slots[e], v]
    for term in range(len(m)):
        for lane in range(m.shape[1]):
            m[term, lane] = term == 0
    add_products(table, log, m, m)


@kernel
def _fill(
    events: Array,
    slots: Array,
    series: Array,
    partner: Array,
    in_partner: Array,
    exp_table: Array,
    power_table: Array,
    shift: Array,
    powers: Array,
    outer: Array,
    cross: Array,
) -> None:
    """With m = exp(series - θ·shift): powers[j] += (m - 1)^(j+1), outer += m⊗m, cross += m⊗m_partner.

    The series algebra runs on _LANES events side by side, which vectorizes.
    """
    terms = series.shape[1]
    log, m, other = np.zeros((terms, _LANES)), np.zeros((terms, _LANES)), np.zeros((terms, _LANES))
    u, own, paired = np.zeros((powers.shape[1], _LANES)), np.empty((4, terms)), np.empty((4, terms))
    for first in range(0, len(events), _LANES):
        block = events[first : first + _LANES]
        _shifted_exp(series, block, slots, shift, exp_table, log, m)
        if len(partner):
            _shifted_exp(partner, block, slots, shift, exp_table, log, other)
        for term in range(1, len(u)):
            for lane in range(_LANES):
                u[term, lane] = m[term, lane] if term < terms else 0.0
        add_products(power_table, u, u, u)
        lane = 0
        while lane < len(block):
            slot = np.uint64(slots[block[lane]])
            # Up to four events of one bin go in together, so that its sums are read and written once.
            for n in range(4):
                present = lane < len(block) and slots[block[lane]] == slot
                has_partner = present and len(partner) > 0 and in_partner[block[lane]]
                for term in range(terms):
                    own[n, term] = m[term, lane] if present else 0.0
                    paired[n, term] = other[term, lane] if has_partner else 0.0
                for term in range(len(u) if present else 0):
                    powers[slot, term] += u[term, lane]
                lane += present
            # Unsigned indices spare numba its check for negative ones, which stops vectorization.
            start = np.uint64(0)
            for i in range(terms):
                a, b, c, d = own[0, i], own[1, i], own[2, i], own[3, i]
                for j in range(i + 1):
                    outer[slot, start + np.uint64(j)] += a * own[0, j] + b * own[1, j] + c * own[2, j] + d * own[3, j]
                start += np.uint64(i + 1)
                for j in range(terms if len(partner) else 0):
                    cross[slot, i, j] += a * paired[0, j] + b * paired[1, j] + c * paired[2, j] + d * paired[3, j]


@kernel
def _recentre_powers(count: Array, powers: Array, factor: Array, table: Array) -> None:
    """Replace each Σu^j by Σ(u + (factor - 1)·(1 + u))^j."""
    order, terms = powers.shape[1:]
    # After n rounds, lane i holds Σ u^i · (new u)^n.
    mixed, both = np.empty((terms, order + 1)), np.zeros((terms, order + 1))
    for row in range(len(count)):
        for term in range(terms):
            mixed[term, 0] = count[row] * (term == 0)
            for i in range(order):
                mixed[term, i + 1] = powers[row, i, term]
        for n in range(order):
            for term in range(terms):
                for i in range(order - n):
                    both[term, i] = mixed[term, i] + mixed[term, i + 1]
                    mixed[term, i] = mixed[term, i + 1]
            for r in range(len(table)):
                k, source, j = table[r, 0], table[r, 1], table[r, 2]
                if j:
                    weight = table[r, 3] * factor[row, j]
                    for i in range(order - n):
                        mixed[k, i] += weight * both[source, i]
            for term in range(terms):
                powers[row, n, term] = mixed[term, 0]


@kernel
def _scale_both_sides(matrix: Array, factor: Array, table: Array, scratch: Array) -> None:
    """Turn Σ a⊗b into Σ (factor·a)⊗(factor·b): twice, multiply along the first index and transpose."""
    terms = len(matrix)
    for _ in range(2):
        for r in range(len(table)):
            k, i, weight = table[r, 0], table[r, 1], table[r, 3] * factor[table[r, 2]]
            for column in range(terms):
                scratch[k, column] += weight * matrix[i, column]
        for row in range(terms):
            for column in range(terms):
                matrix[column, row], scratch[row, column] = scratch[row, column], 0.0


@kernel
def _recentre_products(rows: Array, factor: Array, table: Array, outer: Array, cross: Array) -> None:
    terms = factor.shape[1]
    square, scratch = np.empty((terms, terms)), np.zeros((terms, terms))
    for n in range(len(rows)):
        packed = outer[rows[n]]
        for i in range(terms):
            for j in range(i + 1):
                square[i, j] = square[j, i] = packed[i * (i + 1) // 2 + j]
        _scale_both_sides(square, factor[n], table, scratch)
        for i in range(terms):
            for j in range(i + 1):
                packed[i * (i + 1) // 2 + j] = square[i, j]
        if cross.size:
            _scale_both_sides(cross[rows[n]], factor[n], table, scratch)


def recentred_powers(space: SeriesSpace, count: Array, powers: Array, step: Array) -> Array:
    """The sums of u^j once the shift has grown by `step`, which multiplies m by exp(-θ·step)."""
    out = powers.copy()
    _recentre_powers(count, out, np.ascontiguousarray(space.exp_linear(-step)), space.product_table)
    return out


def unpack_symmetric(space: SeriesSpace, packed: Array) -> Array:
    row, column = np.indices((space.size, space.size))
    high, low = np.maximum(row, column), np.minimum(row, column)
    return np.asarray(packed.take(high * (high + 1) // 2 + low, axis=1))


class Accumulator:
    """Sums for all mixed cumulants of `variables` up to `order`. Accumulators add with ``+``.

    >>> import awkward as ak
    >>> sums = Accumulator(["p"], order=2).fill({"p": ak.Array([[1, 1], [-1], []])}, efficiency=0.8)
    >>> (sums + sums).events
    6
    """

    def __init__(self, variables: Sequence[str], order: int, *, _paired: bool = False) -> None:
        check_size(len(variables), order)
        self.variables, self.order, self._paired = tuple(variables), order, _paired
        terms = self._space.size
        self._used = 0
        self._store: dict[str, Array] = {
            "bin": np.zeros(0, np.int64),
            "count": np.zeros(0, np.int64),
            "npart": np.zeros((0, 2)),  # its sum, and the number of events that have one
            "shift": np.zeros((0, len(variables))),
            "powers": np.zeros((0, order, terms)),
            "outer": np.zeros((0, terms * (terms + 1) // 2)),
            "cross": np.zeros((0, terms, terms) if _paired else (0, 0, 0)),
        }

    @property
    def _space(self) -> SeriesSpace:
        return series_space(len(self.variables), self.order)

    @property
    def events(self) -> int:
        return int(self._store["count"].sum())

    def fill(self, charges: Mapping[str, Any], efficiency: Any = None, multiplicity: Any = None) -> Self:
        """Add events, and return this accumulator.

        `charges` gives for each variable a jagged array of what each observed track adds to it.
        `efficiency` is a number or a jagged array. `multiplicity` gives each event's whole-number bin.
        """
        if set(charges) != set(self.variables):
            raise ValueError(f"expected the variables {list(self.variables)}, but got {list(charges)}")
        events, tracks = tracks_from_jagged([charges[name] for name in self.variables], efficiency)
        bins = np.zeros(events) if multiplicity is None else np.asarray(multiplicity)
        if bins.shape != (events,) or not np.all(np.isfinite(bins) & (bins == np.floor(bins))):
            raise ValueError("multiplicity must hold one whole number for each event")
        fill_series(self, bins.astype(np.int64), log_series(self._space, events, [tracks]))
        return self

    def __add__(self, other: "Accumulator") -> "Accumulator":
        if not isinstance(other, Accumulator):
            return NotImplemented
        if (self.variables, self.order, self._paired) != (other.variables, other.order, other._paired):
            raise ValueError("accumulators with different variables or orders cannot be added")
        larger, smaller = (self, other) if self.events >= other.events else (other, self)
        added = {name: array.copy() for name, array in stored_arrays(smaller).items()}
        total = from_arrays(self.variables, self.order, stored_arrays(larger))
        total._reserve(len(np.union1d(added["bin"], stored_arrays(larger)["bin"])))
        slots = total._slots(added["bin"])
        first, second = _linear_sums(self._space, added, np.arange(len(slots)))
        offset = first / added["count"][:, None]
        total._centre(slots, added["count"], added["shift"] + offset, second - first * offset, added["shift"])
        _recentre(self._space, added, np.arange(len(slots)), total._store["shift"][slots])
        for name in ("count", "npart", "powers", "outer", "cross"):
            total._store[name][slots] += added[name]
        return total

    def __radd__(self, other: int) -> "Accumulator":
        return self if other == 0 else NotImplemented  # for sum()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_store": stored_arrays(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)

    def __repr__(self) -> str:
        return f"<Accumulator of {', '.join(self.variables)} to order {self.order}: {self.events} events>"

    def _reserve(self, capacity: int) -> None:
        """Move the sums to fresh arrays with room for `capacity` bins."""
        for name, array in self._store.items():
            self._store[name] = np.zeros((capacity, *array.shape[1:]), array.dtype)
            self._store[name][: self._used] = array[: self._used]

    def _slots(self, labels: Array) -> Array:
        """The rows of these distinct bins, adding the ones that are new."""
        known, index = factorize(np.concatenate([self._store["bin"][: self._used], labels]))
        if len(known) > len(self._store["bin"]):
            self._reserve(len(known) + len(known) // 4)
        slots = index[self._used :]
        self._used = len(known)
        self._store["bin"][: self._used] = known
        return slots

    def _centre(self, slots: Array, count: Array, mean: Array, scatter: Array, start: Array) -> None:
        """Before events are added, keep each shift within a standard deviation of the coming mean."""
        store = self._store
        fresh = store["count"][slots] == 0
        store["shift"][slots[fresh]] = start[fresh]
        first, second = _linear_sums(self._space, store, slots)
        distance = mean - store["shift"][slots]
        total = (store["count"][slots] + count)[:, None]
        offset = (first + count[:, None] * distance) / total
        square = (second + scatter + count[:, None] * distance**2) / total
        drifted = (1.9 * offset**2 > square).any(axis=1) & (total[:, 0] >= _EVENTS_FOR_A_MEAN)
        _recentre(self._space, store, slots[drifted], store["shift"][slots[drifted]] + offset[drifted])


def _linear_sums(space: SeriesSpace, store: Mapping[str, Array], rows: Array) -> tuple[Array, Array]:
    linear = np.arange(1, space.variables + 1)
    return store["powers"][rows, 0, space.linear], store["outer"][rows[:, None], linear * (linear + 3) // 2]


def _recentre(space: SeriesSpace, store: Mapping[str, Array], rows: Array, shift: Array) -> None:
    if len(rows) == 0:
        return
    step = shift - store["shift"][rows]
    store["shift"][rows] = shift
    store["powers"][rows] = recentred_powers(space, store["count"][rows], store["powers"][rows], step)
    factor = np.ascontiguousarray(space.exp_linear(-step))
    _recentre_products(rows.astype(np.int64), factor, space.product_table, store["outer"], store["cross"])


def fill_series(
    sums: Accumulator,
    bins: Array,
    series: Array,
    npart: Array | None = None,
    partner: tuple[Array, Array] | None = None,
) -> None:
    """Add events by their ln m. `partner` is another analysis's ln m, and a mask of the events it kept."""
    space, store = sums._space, sums._store
    labels, label = factorize(bins)
    by_label, count, mean, scatter = _spread(series, label, len(labels), space.variables)
    slots = sums._slots(labels)
    sums._centre(slots, count, mean, scatter, mean)
    store["count"][slots] += count
    if npart is not None:
        known = ~np.isnan(npart)
        store["npart"][slots, 0] += np.bincount(label, np.where(known, npart, 0), len(labels))
        store["npart"][slots, 1] += np.bincount(label, known, len(labels))
    partner_series, in_partner = partner or (series[:0], np.zeros(0, bool))
    _fill(
        by_label,
        slots.take(label),
        series,
        partner_series,
        in_partner,
        space.exp_table,
        space.power_table,
        store["shift"],
        store["powers"].reshape(len(store["bin"]), space.order * space.size),
        store["outer"],
        store["cross"],
    )


def stored_arrays(sums: Accumulator) -> dict[str, Array]:
    """The sums, with one row for each filled bin, in no particular order."""
    return {name: array[: sums._used] for name, array in sums._store.items()}


def from_arrays(variables: Sequence[str], order: int, arrays: Mapping[str, Array]) -> Accumulator:
    """The inverse of `stored_arrays`."""
    sums = Accumulator(variables, order, _paired=arrays["cross"].shape[1] > 0)
    sums._used = len(arrays["bin"])
    for name, empty in sums._store.items():
        if arrays[name].shape != (sums._used, *empty.shape[1:]):
            raise ValueError(f"the array {name!r} has the wrong shape")
        sums._store[name] = arrays[name]
    return sums


def bytes_per_bin(sums: Accumulator) -> int:
    return sum(8 * math.prod(array.shape[1:]) for array in sums._store.values())
