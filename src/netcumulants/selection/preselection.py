"""The one loop over all particles: it counts the centrality estimator and drops what no selection can use."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netcumulants.config.settings import Acceptance
from netcumulants.errors import ConfigError
from netcumulants.io.batch import SPECIES, EventBatch
from netcumulants.io.checks import check_momenta
from netcumulants.io.source import Source
from netcumulants.species import Species, from_pdg, hadron_mass, standard_species, unknown
from netcumulants.support.arrays import Array
from netcumulants.support.indexing import gather
from netcumulants.support.kernels import kernel, read_only

# The range of |η| that each estimator counts in.
ESTIMATOR_ETA = {"refmult": (0.0, 0.5), "refmult2": (0.5, 1.0), "refmult3": (0.0, 1.0)}
_WANTED, _COUNTED, _PION = 1, 2, 4
_PION_SAMPLE = 32  # particles per event
# The exact cuts come later, and rounding here must not take a track from them.
_SLACK = 1e-9
_LARGEST_ANGLE = 300.0
_SCRATCH = threading.local()


def is_counted(estimator: str, species: Species) -> bool:
    return species.family in ("pion", "kaon") if estimator == "refmult3" else species.charge != 0


def reach(window: Sequence[float] | None, shift: float = 0.0) -> float:
    """The largest magnitude in a window, or in the same window before a shift."""
    return max(abs(edge - s) for edge in window for s in (0.0, shift)) if window else math.inf


@dataclass(frozen=True)
class Envelope:
    """A region and a set of species that hold every track that some selection can use."""

    pt_low: float = 0.0
    pt_high: float = math.inf
    eta: float = math.inf  # a track is inside if |η| is below this, ...
    y: float = 0.0  # ... or |y| below this
    any_charged: bool = False
    codes: tuple[int, ...] = ()
    carried: tuple[str, ...] = ()  # it also holds every particle that has one of these quantum numbers

    @classmethod
    def around(
        cls,
        acceptances: Iterable[Acceptance],
        shift: float,
        any_charged: bool,
        codes: Iterable[int],
        carried: Iterable[str] = (),
    ) -> "Envelope":
        cuts = list(acceptances)
        low, high = zip(*(cut.pt or (0.0, math.inf) for cut in cuts), strict=True)
        eta = max((reach(cut.eta) for cut in cuts if cut.eta or not cut.y), default=0.0)
        y = max((reach(cut.y, shift) for cut in cuts if cut.y and not cut.eta), default=0.0)
        return cls(
            max(min(low), 0.0), max(high), eta, y, any_charged, tuple(sorted(set(codes))), tuple(sorted(set(carried)))
        )

    def wants(self, species: Species) -> bool:
        carries = any(getattr(species, name) for name in self.carried)
        return carries or (self.any_charged and species.charge != 0) or species.pdg in self.codes

    def dropped_by(self, source: Source) -> str | None:
        """What a skim lacks of this envelope. Arrays may hold the events of several skims."""
        kept = source.skim.get("envelopes") or [source.skim["envelope"]] if source.skim else []
        return next(filter(None, (Envelope(**fields).lacks(self) for fields in kept)), None)

    def lacks(self, other: "Envelope") -> str | None:
        """What `other` needs that lies outside this envelope."""
        if other.pt_low < self.pt_low or other.pt_high > self.pt_high:
            return f"tracks outside {self.pt_low:g} < pT < {self.pt_high:g}"
        if other.eta > max(self.eta, self.y) or (other.y > self.y and self.eta < math.inf):
            return "tracks outside " + (f"|y| < {self.y:g}" if self.y else f"|η| < {self.eta:g}")
        if other.any_charged and not self.any_charged:
            return "all charged particles"
        if missing := set(other.carried) - set(self.carried):
            return f"all particles with {min(missing).replace('_', ' ')}"
        return next((str(from_pdg(code)) for code in other.codes if not self.wants(from_pdg(code))), None)


@kernel
def _mark(first: Array, second: Array, along: Array, angular: bool, bounds: Array, marks: Array) -> bool:
    """Flag the particles whose momenta are in the envelope or the estimator's range, in a loop that vectorizes.

    |η| < a is tested as pz² < sinh²a·pT², or as η² < a² if the columns are `angular` (pT, pT, η).
    Returns whether all the momenta are finite.
    """
    pt_low, pt_high, slope, margin, count_low, count_high = bounds
    finite = True
    for i in range(len(along)):
        x, y, z = np.float64(first[i]), np.float64(second[i]), np.float64(along[i])
        pt2, z2 = x * x + (0.0 if angular else y * y), z * z
        unit = 1.0 if angular else pt2
        wanted = (pt2 >= pt_low) & (pt2 <= pt_high) & (z2 <= slope * unit + margin)
        marks[i] = _WANTED * wanted + _COUNTED * ((z2 > count_low * unit) & (z2 < count_high * unit))
        finite &= bool(pt2 + z2 < np.inf)
    return finite


@kernel
def _preselect(
    offsets: Array, first: Array, second: Array, along: Array, angular: bool, bounds: Array, species: Array,
    flags: Array, in_play: Array, momenta: Array, labels: Array,
) -> tuple[Array, Array, tuple[int, int], bool]:  # fmt: skip
    """Copy the wanted particles to `momenta` and `labels` (species, position), event by event, while in cache.

    Returns their offsets, each event's count, a sample of the pions' directions, and whether all is finite.
    No branch depends on the data: each position is written, and the cursor moves on only if it is to stay.
    """
    kept_offsets, counted = np.zeros(len(offsets), np.int64), np.zeros(len(offsets) - 1, np.int64)
    longest = 0
    for event in range(len(offsets) - 1):
        longest = max(longest, offsets[event + 1] - offsets[event])
    marks, verdict = np.empty(longest, np.uint8), np.empty(longest, np.uint8)
    marked, chosen = np.empty(longest + 1, np.uint32), np.empty(longest + 1, np.uint32)
    forward, backward, finite = 0, 0, True
    for event in range(len(offsets) - 1):
        start, stop = offsets[event], offsets[event + 1]
        finite &= _mark(first[start:stop], second[start:stop], along[start:stop], angular, bounds, marks)
        found, kept, count = np.uint64(0), np.uint64(0), 0
        for position in range(np.uint64((stop - start) * in_play[event])):
            marked[found] = position
            found += np.uint64(marks[position] != 0)
        for n in range(found):
            verdict[n] = marks[marked[n]] & flags[np.uint32(species[np.uint64(start + marked[n])])]
            count += verdict[n] >> 1
        for n in range(found):
            chosen[kept] = marked[n]
            kept += np.uint64(verdict[n] & _WANTED)
        for n in range(kept):
            i, to = np.uint64(start + chosen[n]), np.uint64(kept_offsets[event]) + np.uint64(n)
            momenta[0, to], momenta[1, to], momenta[2, to] = first[i], second[i], along[i]
            labels[0, to], labels[1, to] = species[i], chosen[n]
        counted[event], kept_offsets[event + 1] = count, kept_offsets[event] + np.int64(kept)
        for j in range(start, stop, 1 + (stop - start) // _PION_SAMPLE):
            is_pion = flags[np.uint32(species[j])] >> 2
            forward, backward = forward + is_pion * (along[j] > 0), backward + is_pion * (along[j] < 0)
    return kept_offsets, counted, (forward, backward), finite


@kernel
def _places(offsets: Array, kept_offsets: Array, position: Array) -> Array:
    places = np.empty(len(position), np.int64)
    for event in range(len(offsets) - 1):
        for i in range(np.uint64(kept_offsets[event]), np.uint64(kept_offsets[event + 1])):
            places[i] = offsets[event] + position[i]
    return places


@dataclass(frozen=True)
class Preselected:
    batch: EventBatch  # every event, with the tracks inside the envelope and their first ``position``
    counted: Array  # the estimator, for each event
    pions: tuple[int, int]  # how many of a sample go forward and backward


def species_or_charges(batch: EventBatch) -> tuple[tuple[Species, ...], Array]:
    """The tracks' species; where the input has none, their charges stand in."""
    if SPECIES in batch.tracks:
        return batch.species, batch.tracks[SPECIES]
    charge = batch.tracks["charge"]
    index = ((charge < 0).view(np.int8) + 2 * (charge == 0).view(np.int8)).astype(np.int32)
    return (*standard_species()[-2:], unknown("none")), index


def _scratch(rows: int, length: int, dtype: Any) -> Array:
    """Room for every particle, of which little is touched. Reusing it keeps that little the same."""
    buffers: dict[Any, Array] = vars(_SCRATCH).setdefault("buffers", {})
    if (rows, dtype) not in buffers or buffers[rows, dtype].shape[1] < length:
        buffers[rows, dtype] = np.empty((rows, length + length // 4), dtype)
    return buffers[rows, dtype]


def preselect(
    batch: EventBatch, envelope: Envelope, estimator: str | None = None, in_play: Array | None = None
) -> Preselected:
    """The events that are not `in_play` lose all their tracks, and are not counted."""
    tracks = batch.tracks
    species, index = species_or_charges(batch)
    if estimator == "refmult3" and SPECIES not in tracks:
        raise ConfigError(f"{batch.origin} has no species to count RefMult3 from: use [centrality] branch")
    flags = [
        _WANTED * envelope.wants(kind)
        + _COUNTED * bool(estimator and is_counted(estimator, kind))
        + _PION * (kind.family == "pion")
        for kind in species
    ]
    angular = "px" not in tracks

    def squared(angle: float) -> float:
        return float(min(angle, _LARGEST_ANGLE) if angular else math.sinh(min(angle, _LARGEST_ANGLE))) ** 2

    # |y| < a means pz² < sinh²a·(pT² + m²), and PID may take any track for a proton.
    heaviest = max([hadron_mass("proton"), *(kind.mass for kind in species if kind.mass > 0 and envelope.wants(kind))])
    unbounded = max(envelope.eta, envelope.y) >= _LARGEST_ANGLE or (angular and envelope.y)
    low, high = ESTIMATOR_ETA[estimator or "refmult"]
    bounds = [
        envelope.pt_low**2 * (1 - _SLACK),
        envelope.pt_high**2 * (1 + _SLACK),
        squared(max(envelope.eta, envelope.y)) * (1 + _SLACK),
        math.inf if unbounded else squared(envelope.y) * heaviest**2 * (1 + _SLACK),
        squared(low) if low else -1.0,
        squared(high),
    ]
    names = ("pt", "pt", "eta") if angular else ("px", "py", "pz")
    dtype = np.float32 if all(tracks[name].dtype == np.float32 for name in names) else np.float64
    first, second, along = (read_only(np.ascontiguousarray(tracks[name], dtype)) for name in names)
    momenta, labels = _scratch(3, len(index) + 1, dtype), _scratch(2, len(index) + 1, np.int32)
    table = np.array(flags, np.uint8)
    offsets, counted, pions, finite = _preselect(
        batch.offsets,
        first,
        second,
        along,
        angular,
        np.array(bounds),
        index,
        table,
        np.ones(len(batch), bool) if in_play is None else in_play,
        momenta,
        labels,
    )
    if not finite:
        check_momenta(batch)
    rows = [*momenta[:, : offsets[-1]].copy(), *labels[:, : offsets[-1]].copy()]
    copied = dict(zip((*names, SPECIES, "position"), rows, strict=True))
    inside = {name: copied[name] for name in (*names, SPECIES) if name in tracks}
    if others := [name for name in tracks if name not in inside]:
        kept = _places(batch.offsets, offsets, copied["position"])
        inside |= {name: gather(tracks[name], kept) for name in others}
    inside.setdefault("position", copied["position"])
    return Preselected(replace(batch, offsets=offsets, tracks=inside), counted, pions)
