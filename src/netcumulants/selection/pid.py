"""Particle identification: nσ, its cuts, and the classes and probabilities built on them.

Everything here is element-wise arithmetic, so it takes awkward and numpy arrays alike. A dict of arrays
has one for each hypothesis: ``"pion"``, ``"kaon"`` and ``"proton"``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Any, Literal

import numpy as np

from netcumulants.config.settings import Pid
from netcumulants.errors import ConfigError
from netcumulants.simulation.detector import Detector
from netcumulants.species import HADRONS, UNIDENTIFIED, hadron_mass

ByHypothesis = dict[str, Any]
TPC_CLASSES = (*HADRONS, "unidentified")
TOF_CLASSES = (*TPC_CLASSES, "unmatched")
_STANDARD_DETECTOR = Detector()


def nsigma(dedx: Any, momentum: Any, detector: Detector = _STANDARD_DETECTOR) -> ByHypothesis:
    """nσ = ln(dE/dx ÷ its expected value) / R. `dedx` must be in the units of the detector's curve."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            family: np.log(dedx / detector.expected_dedx(momentum, hadron_mass(family))) / detector.resolution
            for family in HADRONS
        }


def tof_nsigma(m2: Any, momentum: Any, detector: Detector = _STANDARD_DETECTOR) -> ByHypothesis:
    """The distance of 1/β from its expected value, in units of its resolution. No match (NaN) stays NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        energy, unit = np.sqrt(np.maximum(momentum**2 + m2, 0)), momentum * detector.inverse_beta_resolution
        return {family: (energy - np.sqrt(momentum**2 + hadron_mass(family) ** 2)) / unit for family in HADRONS}


def nsigma_masks(nsigmas: Mapping[str, Any], cut: float | tuple[float, float] = 2.0) -> ByHypothesis:
    """|nσ| < cut, or cut[0] < nσ < cut[1].

    >>> nsigma_masks({"proton": np.array([-2.5, 1.0])})
    {'proton': array([False,  True])}
    """
    low, high = cut if isinstance(cut, tuple | list) else (-cut, cut)
    return {family: (values > low) & (values < high) for family, values in nsigmas.items()}


def rejection_masks(nsigmas: Mapping[str, Any], cut: float = 2.0) -> ByHypothesis:
    """The paper's signed rejection: nσ > cut for each lighter hypothesis, and nσ < -cut for each heavier one."""
    if missing := [family for family in HADRONS if family not in nsigmas]:
        raise ConfigError(f"a rejection cut needs nσ for all three hypotheses, but {missing[0]} has none")
    pion, kaon, proton = (nsigmas[family] for family in HADRONS)
    return {
        "pion": (kaon < -cut) & (proton < -cut),
        "kaon": (proton < -cut) & (pion > cut),
        "proton": (kaon > cut) & (pion > cut),
    }


def resolve_overlaps(
    masks: Mapping[str, Any], nsigmas: Mapping[str, Any], rule: Literal["closest", "drop", "all"] = "closest"
) -> ByHypothesis:
    """Settle the tracks that pass several hypotheses.

    ``"closest"`` counts one once, under its smallest |nσ| (a tie goes to the first hypothesis).
    ``"drop"`` counts it under none, and ``"all"`` under each.
    """
    if rule not in ("closest", "drop", "all"):
        raise ConfigError(f"unknown overlap rule {rule!r}: use closest, drop or all")
    resolved, families = dict(masks), list(masks)
    for place, first in enumerate(families if rule != "all" else ()):
        for second in families[place + 1 :]:
            first_loses = second_loses = masks[first] & masks[second]
            if rule == "closest":
                second_is_closer = abs(nsigmas[second]) < abs(nsigmas[first])
                first_loses, second_loses = first_loses & second_is_closer, second_loses & ~second_is_closer
            resolved[first], resolved[second] = (resolved[first] & ~first_loses, resolved[second] & ~second_loses)
    return resolved


@dataclass(frozen=True)
class Signals:
    """What the detector shows of some tracks. The parts that a selection does not use may be missing."""

    tpc: Mapping[str, Any]
    tof: Mapping[str, Any]
    m2: Any
    pt: Any


def _all_of(pid: Pid, conditions: list[ByHypothesis]) -> ByHypothesis:
    return {
        family: reduce(and_, (masks[family] for masks in conditions)) for family in HADRONS if family in pid.species
    }


def _sigma_cuts(nsigmas: Mapping[str, Any], window: Any, rejection: float | None) -> list[ByHypothesis]:
    return [
        *([nsigma_masks(nsigmas, window)] if window else []),
        *([rejection_masks(nsigmas, rejection)] if rejection else []),
    ]


def _tof_cuts(pid: Pid, signals: Signals) -> list[ByHypothesis]:
    windows = {family: (signals.m2 > low) & (signals.m2 < high) for family, (low, high) in pid.m2.items()}
    return _sigma_cuts(signals.tof, pid.tof_nsigma, pid.tof_rejection) + ([windows] if windows else [])


def passes_cuts(pid: Pid, signals: Signals) -> ByHypothesis:
    """Which tracks pass each hypothesis, with the TOF required from its pT threshold up."""
    conditions = _sigma_cuts(signals.tpc, pid.nsigma, pid.rejection)
    if pid.has_tof_cuts:
        tof = _all_of(pid, _tof_cuts(pid, signals))
        conditions.append({f: mask | (signals.pt < pid.tof_above.get(f, -np.inf)) for f, mask in tof.items()})
    return _all_of(pid, conditions)


def identified(pid: Pid, signals: Signals) -> ByHypothesis:
    """Which tracks count as each species. Under the method ``truth`` no track has a second hypothesis."""
    rule = "all" if pid.method == "truth" else pid.overlap
    return resolve_overlaps(passes_cuts(pid, signals), signals.tpc if pid.has_tpc_cuts else signals.tof, rule)


def _class_number(pid: Pid, conditions: list[ByHypothesis], nsigmas: Mapping[str, Any]) -> Any:
    masks = resolve_overlaps(_all_of(pid, conditions), nsigmas, pid.overlap) if conditions else {}
    return UNIDENTIFIED - sum(mask * np.int8(UNIDENTIFIED - HADRONS.index(f)) for f, mask in masks.items())


def response_class_count(pid: Pid) -> int:
    return len(TPC_CLASSES) * (len(TOF_CLASSES) if pid.has_tof_cuts else 1)


def response_class(pid: Pid, signals: Signals) -> Any:
    """The TPC class, plus four times the TOF class if there are TOF cuts."""
    tpc = _class_number(pid, _sigma_cuts(signals.tpc, pid.nsigma, pid.rejection), signals.tpc)
    if not pid.has_tof_cuts:
        return tpc
    tof = _class_number(pid, _tof_cuts(pid, signals), signals.tof) + np.isnan(signals.m2)
    return tpc + len(TPC_CLASSES) * tof


def membership(pid: Pid, signals: Signals) -> Any:
    """The identity method's ω: (hypotheses, ...) probabilities from the line shapes and the priors."""
    distance = [signals.tpc[family] ** 2 - 2 * np.log(pid.priors[family]) for family in HADRONS]
    if pid.tof:
        # fmax turns the NaN of an unmatched track into no information.
        distance = [d + np.fmax(signals.tof[family] ** 2, 0) for d, family in zip(distance, HADRONS, strict=True)]
    stacked = np.array(distance)
    likelihood = np.exp(0.5 * (stacked.min(axis=0) - stacked))
    return likelihood / likelihood.sum(axis=0)
