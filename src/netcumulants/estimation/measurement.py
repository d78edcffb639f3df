"""One stream of sums, estimated class by class, and the difference between two that share events."""

import math
from typing import NamedTuple

import numpy as np

from netcumulants.config.quantities import Quantities
from netcumulants.config.schema import Config
from netcumulants.cumulants.binned import BinnedSums
from netcumulants.cumulants.class_estimate import ClassEstimate
from netcumulants.cumulants.estimators import Cumulants, mask_unknown
from netcumulants.errors import EfficiencyError
from netcumulants.estimation.classes import CentralityClass, find_classes
from netcumulants.estimation.estimates import ClassResult, Difference
from netcumulants.support.arrays import Array

# A value this far below its own error is the rounding left of an exact zero, and must not become a denominator.
_ROUNDING = 1e-11


class Measurement(NamedTuple):
    """A class's result, with what it takes to compare it with another."""

    result: ClassResult
    fit: ClassEstimate
    gradient: Array


def _measure_class(sums: BinnedSums, span: CentralityClass, config: Config, quantities: Quantities) -> Measurement:
    min_events = config.min_events if config.centrality.bin_width_correction else math.inf
    fit = ClassEstimate(sums, span.first, span.stop, config.cumulants.estimator, min_events)
    if not fit.finite:
        raise EfficiencyError(
            f"some tracks in the class {span.low:g} to {span.high:g} had no efficiency. Those events lay outside "
            "the classes of the run that made the sums; run again with the new classes to see which tracks"
        )
    size = len(quantities.names)
    values, covariance, gradient = np.zeros(size), np.zeros((size, size)), np.zeros((size, fit.space.size))
    if fit.events:
        base = fit.covariance(np.eye(fit.space.size))
        by_pool = config.cumulants.ratio_convention == "average-of-ratios"
        cumulants = fit.pool_cumulants if by_pool else fit.average(fit.pool_cumulants)[None]
        values, gradient = quantities.evaluate(
            np.where(cumulants**2 < _ROUNDING**2 * np.diagonal(base), 0.0, cumulants)
        )
        if by_pool:
            values, covariance = fit.average(values), fit.covariance(gradient)
        else:
            values, gradient = values[0], gradient[0]
            covariance = gradient @ base @ gradient.T
    known = mask_unknown(values, covariance, quantities.degree, fit.events)
    pools = len(fit.pool_events) if fit.events else 0
    return Measurement(
        ClassResult(span, Cumulants(quantities.names, *known, fit.events), fit.npart, pools), fit, gradient
    )


def measure(sums: BinnedSums, config: Config, quantities: Quantities) -> list[Measurement]:
    classes = find_classes(config.centrality, sums.arrays.bin, sums.arrays.count)
    return [_measure_class(sums, span, config, quantities) for span in classes]


def difference(one: Measurement, partner: Measurement) -> Difference:
    """one - partner, and its error, allowing for the events that they share."""
    apart = one.result.errors**2 + partner.result.errors**2
    shared = (
        one.fit.covariance_with(one.gradient, partner.fit, partner.gradient)
        if one.fit.events and partner.fit.events
        else 0.0
    )
    variance = apart - 2 * shared
    return Difference(
        one.result.values - partner.result.values, np.sqrt(np.where(variance < 1e-12 * apart, 0.0, variance))
    )
