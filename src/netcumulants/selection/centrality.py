"""Centrality: each event's estimator and bin, and the classes that the bins form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import awkward as ak
import numpy as np

from netcumulants.config.schema import COUNTED_ESTIMATORS, Centrality
from netcumulants.config.settings import Acceptance
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError, InputError
from netcumulants.io.batch import EventBatch, from_awkward
from netcumulants.limits import MAX_CENTRALITY_BIN
from netcumulants.selection.preselection import ESTIMATOR_ETA, Envelope, is_counted, preselect
from netcumulants.species import Species

# Dividing 3.31 by 0.01 gives 330.99999999999994.
_ROUNDING = 1e-9


def stored_count(estimator: str) -> str:
    """The column in which a skim keeps an estimator that its remaining tracks cannot give."""
    return f"counted_{estimator}"


def multiplicity(events: Any, estimator: str = "refmult2") -> Any:
    """Each event's RefMult (charged, |η| < 0.5), RefMult2 (charged, 0.5 < |η| < 1) or RefMult3 (π and K, |η| < 1)."""
    if estimator not in COUNTED_ESTIMATORS:
        raise ConfigError(f"unknown estimator {estimator!r}: use {', '.join(COUNTED_ESTIMATORS)}")
    batch = from_awkward(events)
    if stored_count(estimator) in batch.events:
        return ak.Array(batch.events[stored_count(estimator)])
    return ak.Array(preselect(batch, Envelope(), estimator).counted)


def event_bins(batch: EventBatch, values: Array, used: Array, settings: Centrality) -> Array:
    """The bin of each event that is used."""
    bins = np.where(used, np.floor(values.astype(float) / settings.width + _ROUNDING), 0)
    if not (np.abs(bins) <= MAX_CENTRALITY_BIN).all():
        event = int(np.argmin(np.abs(bins) <= MAX_CENTRALITY_BIN))
        where = f"{batch.origin}, entry {batch.events['entry'][event]}: {settings.column}"
        if np.isnan(values[event]):
            raise InputError(f"{where} is not known, so it cannot give the centrality")
        raise InputError(
            f"{where} is {values[event]:g}, past the limit of {MAX_CENTRALITY_BIN} bins; raise [centrality] bin_width"
        )
    return bins.astype(np.int64)


def edge_bins(settings: Centrality) -> list[float]:
    """The first bin at or above each fixed edge."""
    return [float(np.ceil(edge / settings.width - 1e-6)) for edge in settings.edges or (-math.inf, math.inf)]


@dataclass(frozen=True)
class CentralityClass:
    """The bins first ≤ bin < stop. What does not apply is NaN."""

    first: float
    stop: float
    low: float = math.nan  # in the estimator's units
    high: float = math.nan
    percent_low: float = math.nan
    percent_high: float = math.nan


def find_classes(settings: Centrality, bins: Array, counts: Array) -> list[CentralityClass]:
    """Split the filled bins into classes. A bin is never split: it goes where its middle event falls."""
    if not settings.percentiles:
        bounds = pairwise(settings.edges or (math.nan, math.nan))
        return [
            CentralityClass(*span, *edges) for span, edges in zip(pairwise(edge_bins(settings)), bounds, strict=True)
        ]
    descending = settings.column != "b"
    order = np.argsort(-bins if descending else bins)
    bins, counts = bins[order], counts[order]
    # Compare 100 × (events up to the middle) with percentile × total, which is exact for whole numbers.
    middle = 100 * (np.cumsum(counts) - counts / 2)
    places = np.searchsorted(middle, np.array(settings.percentiles) * counts.sum())
    ends = np.concatenate([bins[:1] + 1, bins]) if descending else np.concatenate([bins, bins[-1:] + 1])
    classes = []
    for (start, stop), percents in zip(pairwise(places), pairwise(settings.percentiles), strict=True):
        if start == stop:
            classes.append(CentralityClass(0, 0, math.nan, math.nan, *percents))
        else:
            first, last = sorted((int(ends[start]), int(ends[stop])))
            low, high = (float(f"{edge * settings.width:.12g}") for edge in (first, last))
            classes.append(CentralityClass(first, last, low, high, *percents))
    return classes


def overlaps_estimator(estimator: str | None, acceptance: Acceptance, measured: Sequence[Species]) -> bool:
    """Whether a particle can be both measured and counted by the estimator."""
    if estimator not in ESTIMATOR_ETA:
        return False
    low, high = ESTIMATOR_ETA[estimator]
    for species in measured:
        start, end = acceptance.eta or (-math.inf, math.inf)
        if acceptance.y:
            # sinh η = sinh y · mT/pT, which is extreme at the ends of the pT range.
            stretch = np.hypot(1, species.mass / np.maximum(acceptance.pt or (0, math.inf), 1e-9))
            corners = np.arcsinh(np.outer(np.sinh(np.clip(acceptance.y, -50, 50)), stretch))
            start, end = max(start, corners.min()), min(end, corners.max())
        inside = max(start, low) < min(end, high) or max(start, -high) < min(end, -low)
        if inside and is_counted(estimator, species):
            return True
    return False
