"""The one loop over all particles: it counts the centrality estimator and drops what no selection can use."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netcumulants.config.settings import Acceptance
from netcumulants.cumulants.compiled import Array, kernel
from netcumulants.errors import ConfigError
from netcumulants.io.batch import SPECIES, EventBatch
from netcumulants.species import Species, from_pdg, hadron_mass, standard_species, unknown

# The range of |η| that each estimator counts in.
ESTIMATOR_ETA = {"refmult": (0.0, 0.5), "refmult2": (0.5, 1.0), "refmult3": (0.0, 1.0)}
_WANTED, _COUNTED, _PION = 1, 2, 4
# The exact cuts come later, and rounding here must not take a track from them.
_SLACK = 1e-9
_LARGEST_ANGLE = 300.0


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

    @classmethod
    def around(
        cls, acceptances: Iterable[Acceptance], shift: float, any_charged: bool, codes: Iterable[int]
    ) -> "Envelope":
        cuts = list(acceptances)
        low, high = zip(*(cut.pt or (0.0, math.inf) for cut in cuts), strict=True)
        eta = max((reach(cut.eta) for cut in cuts if cut.eta or not cut.y), default=0.0)
        y = max((reach(cut.y, shift) for cut in cuts if cut.y and not cut.eta), default=0.0)
        return cls(max(min(low), 0.0), max(high), eta, y, any_charged, tuple(sorted(set(codes))))

    def wants(self, species: Species) -> bool:
        return (self.any_charged and species.charge != 0) or species.pdg in self.codes

    def lacks(self, other: "Envelope") -> str | None:
        """What `other` needs that lies outside this envelope."""
        if other.pt_low < self.pt_low or other.pt_high > self.pt_high:
            return f"tracks outside {self.pt_low:g} < pT < {self.pt_high:g}"
        if other.eta > max(self.eta, self.y) or (other.y > self.y and self.eta < math.inf):
            return "tracks outside " + (f"|y| < {self.y:g}" if self.y else f"|η| < {self.eta:g}")
        if other.any_charged and not self.any_charged:
            return "all charged particles"
        return next((str(from_pdg(code)) for code in other.codes if not self.wants(from_pdg(code))), None)


@kernel
def _preselect(
    offsets: Array, first: Array, second: Array, along: Array, angular: bool, species: Array, flags: Array,
    margin: Array, bounds: Array,
) -> tuple[Array, Array, Array, int, int]:  # fmt: skip
    """Test |η| < a as pz² < sinh²a·pT², or as η² < a² if `angular`, with no branch that depends on the data."""
    pt_low, pt_high, slope, count_low, count_high = bounds
    kept = np.empty(len(along) + 1, np.uint32)
    kept_offsets, counted = np.zeros(len(offsets), np.int64), np.zeros(len(offsets) - 1, np.int64)
    filled, pions, forward = np.uint64(0), 0, 0
    for event in range(len(offsets) - 1):
        count = 0
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x, y, z = np.float64(first[i]), 0.0 if angular else np.float64(second[i]), np.float64(along[i])
            pt2, z2, kind = x * x + y * y, z * z, np.uint32(species[i])
            unit = 1.0 if angular else pt2
            flag = flags[kind]
            count += (flag >> 1) & (z2 > count_low * unit) & (z2 < count_high * unit)
            pions += flag >> 2
            forward += (flag >> 2) & (z > 0.0)
            kept[filled] = i
            filled += np.uint64(flag & (pt2 >= pt_low) & (pt2 <= pt_high) & (z2 <= slope * unit + margin[kind]))
        counted[event], kept_offsets[event + 1] = count, filled
    return kept[:filled], kept_offsets, counted, forward, pions - forward


@dataclass(frozen=True)
class Preselected:
    batch: EventBatch  # every event, with the tracks inside the envelope and their first ``position``
    counted: Array  # the estimator, for each event
    pions: tuple[int, int]  # how many go forward and backward


def species_or_charges(batch: EventBatch) -> tuple[tuple[Species, ...], Array]:
    """The tracks' species; where the input has none, their charges stand in."""
    if SPECIES in batch.tracks:
        return batch.species, batch.tracks[SPECIES]
    charge = batch.tracks["charge"]
    index = (charge < 0).astype(np.int32) + 2 * (charge == 0).astype(np.int32)
    return (*standard_species()[-2:], unknown("none")), index


def preselect(batch: EventBatch, envelope: Envelope, estimator: str | None = None) -> Preselected:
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
        return float(min(angle, _LARGEST_ANGLE) if angular else np.sinh(min(angle, _LARGEST_ANGLE))) ** 2

    # |y| < a means pz² < sinh²a·(pT² + m²), and PID may take any track for a proton.
    heaviest = np.fmax([kind.mass for kind in species], hadron_mass("proton"))
    margin = squared(envelope.y) * heaviest**2 * (1 + _SLACK)
    if max(envelope.eta, envelope.y) >= _LARGEST_ANGLE or (angular and envelope.y):
        margin[:] = np.inf
    low, high = ESTIMATOR_ETA[estimator or "refmult"]
    bounds = [
        envelope.pt_low**2 * (1 - _SLACK),
        envelope.pt_high**2 * (1 + _SLACK),
        squared(max(envelope.eta, envelope.y)) * (1 + _SLACK),
        squared(low) if low else -1.0,
        squared(high),
    ]
    columns = [tracks[name] for name in (("pt", "pt", "eta") if angular else ("px", "py", "pz"))]
    dtype = np.float32 if all(column.dtype == np.float32 for column in columns) else np.float64
    first, second, along = (np.ascontiguousarray(column, dtype) for column in columns)
    kept, offsets, counted, forward, backward = _preselect(
        batch.offsets,
        first,
        second,
        along,
        angular,
        index,
        np.array(flags, np.int64),
        margin,
        np.array(bounds),
    )
    kept = kept.astype(np.intp)
    inside = tracks if len(kept) == len(index) else {name: column.take(kept) for name, column in tracks.items()}
    if "position" not in inside:
        inside = inside | {"position": (kept - np.repeat(batch.offsets[:-1], np.diff(offsets))).astype(np.int32)}
    return Preselected(replace(batch, offsets=offsets, tracks=inside), counted, (int(forward), int(backward)))
