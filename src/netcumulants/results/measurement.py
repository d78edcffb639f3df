"""One stream of sums, estimated class by class, and the difference between two that share events."""

import math
from dataclasses import dataclass

import numpy as np

from netcumulants.config.schema import Config
from netcumulants.cumulants.accumulator import Accumulator, stored_arrays
from netcumulants.cumulants.compiled import Array
from netcumulants.cumulants.estimators import ClassEstimate, Cumulants, mask_unknown
from netcumulants.errors import EfficiencyError
from netcumulants.results.quantities import Quantities
from netcumulants.selection.centrality import CentralityClass, find_classes

# A value this far below its own error is the rounding left of an exact zero, and must not become a denominator.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Measurement:
    """The quantities of one selection and stage in one centrality class."""

    centrality: CentralityClass
    cumulants: Cumulants
    fit: ClassEstimate
    gradient: Array

    @property
    def values(self) -> Array:
        return self.cumulants.vector

    @property
    def errors(self) -> Array:
        return np.asarray(np.sqrt(np.maximum(np.diagonal(self.cumulants.covariance), 0)))

    @property
    def label(self) -> str:
        span = self.centrality
        if not math.isnan(span.percent_low):
            return f"{span.percent_low:g}-{span.percent_high:g}%"
        return "all" if math.isnan(span.low) else f"[{span.low:g}, {span.high:g})"


def _measure_class(sums: Accumulator, span: CentralityClass, config: Config, quantities: Quantities) -> Measurement:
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
    return Measurement(span, Cumulants(quantities.names, *known, fit.events), fit, gradient)


def measure(sums: Accumulator, config: Config, quantities: Quantities) -> list[Measurement]:
    arrays = stored_arrays(sums)
    classes = find_classes(config.centrality, arrays["bin"], arrays["count"])
    return [_measure_class(sums, span, config, quantities) for span in classes]


def difference(one: Measurement, partner: Measurement) -> tuple[Array, Array]:
    """one - partner, and its error, allowing for the events that they share."""
    apart = one.errors**2 + partner.errors**2
    shared = (
        one.fit.covariance_with(one.gradient, partner.fit, partner.gradient)
        if one.fit.events and partner.fit.events
        else 0.0
    )
    variance = apart - 2 * shared
    return one.values - partner.values, np.sqrt(np.where(variance < 1e-12 * apart, 0.0, variance))
