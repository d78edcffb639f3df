"""One stream of sums, estimated class by class, and the difference between two that share events."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netcumulants.config.quantities import Quantities
from netcumulants.config.schema import Config
from netcumulants.cumulants.binned import BinnedSums
from netcumulants.cumulants.class_estimate import ClassEstimate, Linearised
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
    linearised: Linearised | None = None  # None if there are no events
    draws: Array | None = None  # (replicas, quantities)


def _measure_class(sums: BinnedSums, span: CentralityClass, config: Config, quantities: Quantities) -> Measurement:
    settings = config.cumulants
    min_events = config.min_events if config.centrality.bin_width_correction else math.inf
    fit = ClassEstimate(sums, span.first, span.stop, settings.estimator, min_events, settings.errors)
    if not fit.finite:
        raise EfficiencyError(
            f"some tracks in the class {span.low:g} to {span.high:g} had no efficiency. Those events lay outside "
            "the classes of the run that made the sums; run again with the new classes to see which tracks"
        )
    if not fit.events:
        size = len(quantities.names)
        unknown = Cumulants(quantities.names, np.full(size, np.nan), np.full((size, size), np.nan), 0)
        return Measurement(ClassResult(span, unknown, fit.npart, pools=0), fit)

    base = fit.covariance(fit.linear(np.eye(fit.space.size) - np.diag(fit.space.one)))
    by_pool, average = settings.ratio_convention == "average-of-ratios", fit.average(fit.pool_cumulants)
    cumulants = fit.pool_cumulants if by_pool else average[None]
    values, gradient = quantities.evaluate(np.where(cumulants**2 < _ROUNDING**2 * np.diagonal(base), 0.0, cumulants))
    unstable: list[str] = []
    if by_pool:
        linearised = Linearised(gradient, values)
        values, covariance = fit.average(values), fit.covariance(linearised)
        if len(fit.pool_events) > 1:
            unstable = quantities.curved_within(average, base * fit.events / fit.pool_events.min())
    else:
        linearised = fit.linear(gradient[0])
        values, covariance = values[0], gradient[0] @ base @ gradient[0].T
    known = Cumulants(quantities.names, *mask_unknown(values, covariance, quantities.degree, fit.events), fit.events)
    return Measurement(ClassResult(span, known, fit.npart, len(fit.pool_events), unstable), fit, linearised)


def measure(
    sums: BinnedSums, config: Config, quantities: Quantities, classes: Sequence[CentralityClass] | None = None
) -> list[Measurement]:
    """By default the sums set their own percentiles."""
    classes = classes or find_classes(config.centrality, sums.arrays.bin, sums.arrays.count)
    return [_measure_class(sums, span, config, quantities) for span in classes]


def with_draws(
    found: Measurement, replicas: BinnedSums, count: int, config: Config, quantities: Quantities
) -> Measurement:
    """A ratio is linearised about the mean of the cumulants, because the mean of a ratio would be biased."""
    fit = found.fit
    if not fit.events:
        return found
    cumulants, weights = fit.in_replicas(replicas, count), fit.pool_events / fit.events
    if config.cumulants.ratio_convention == "ratio-of-averages":
        cumulants, weights = (weights @ cumulants)[:, None], np.ones(1)
    mean = cumulants.mean(axis=0)
    values, gradient = quantities.evaluate(mean)
    draws = weights @ values + np.einsum("p,pqt,rpt->rq", weights, gradient, cumulants - mean)
    draws = np.where(quantities.degree > fit.events, np.nan, draws)
    return found._replace(draws=draws, result=replace(found.result, mean_of_draws=draws.mean(axis=0)))


def difference(one: Measurement, partner: Measurement) -> Difference:
    """one - partner, and its error, allowing for the events that they share.

    With replicas it is the mean over the draws, and its error is that of the draws alone.
    """
    if one.draws is not None or partner.draws is not None:
        own, other = (found.result.values if found.draws is None else found.draws for found in (one, partner))
        shifts = own - other
        error = shifts.std(axis=0, ddof=1) / math.sqrt(len(shifts))
        return Difference(shifts.mean(axis=0), np.where(error < _ROUNDING * np.abs(own).max(axis=0), 0.0, error))
    apart = one.result.errors**2 + partner.result.errors**2
    shared = (
        one.fit.covariance_with(one.linearised, partner.fit, partner.linearised)
        if one.linearised and partner.linearised
        else 0.0
    )
    variance = apart - 2 * shared
    return Difference(
        one.result.values - partner.result.values, np.sqrt(np.where(variance < 1e-12 * apart, 0.0, variance))
    )
