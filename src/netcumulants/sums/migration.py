"""Sums of format version 1, some of whose settings were misapplied."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netcumulants.config.fingerprint import digest, estimator_name
from netcumulants.config.loading import validated
from netcumulants.config.overrides import LIMITED_SCALE
from netcumulants.config.schema import Config
from netcumulants.config.streams import NOMINAL, StreamKey
from netcumulants.cumulants.binned import BinnedSums
from netcumulants.selection.variants import Variant, expand, partners


def _misapplied(config: Config, variants: Sequence[Variant]) -> Iterator[str]:
    nominal = {variant.selection: variant for variant in variants if variant.variation == NOMINAL}
    for variant in variants:
        parent_name = variant.selection if variant.variation != NOMINAL else variant.scanned
        parent, own = (nominal[parent_name].settings if parent_name else config).efficiency, variant.settings.efficiency
        if own.sources and not parent.sources and parent.factors.keys() - own.factors.keys():
            yield f"{variant.where}: a new efficiency source multiplied the old factors"
        if not parent.sources and (
            LIMITED_SCALE in own.factors or (own.is_limited and own.scale != 1 and not own.sources)
        ):
            yield f"{variant.where}: the efficiency's scale ignored its species and range"
        if (variant.settings.pid.method == "two-step" or own.averaged) and any(f.species for f in own.parts.values()):
            yield f"{variant.where}: an efficiency factor that lists species was ignored"


def corrected_meanings(config: Config, variants: Sequence[Variant]) -> dict[str, str]:
    """The part of a fingerprint that keeps sums apart from those in which the same settings were misapplied."""
    faults = sorted(set(_misapplied(config, variants)))
    return {f"the fault of format version 1 ({faults[0]})": "corrected"} if faults else {}


def from_version_1(
    settings: Mapping[str, Any], fingerprint: Mapping[str, str], streams: Mapping[StreamKey, BinnedSums]
) -> tuple[dict[str, str], dict[StreamKey, BinnedSums], list[str]]:
    """The fingerprint and the streams as they are now, and warnings."""
    config = validated(Config, settings, "the stored config")
    variants = expand(config)
    notes = [
        f"an earlier release made these sums wrongly, so run again: {fault}" for fault in _misapplied(config, variants)
    ]
    estimator = digest("", estimator_name(config.centrality.column, config.centrality.branch))

    baselines = {variant.selection: variant.baseline for variant in variants if variant.variation == NOMINAL}
    earlier = partners([replace(v, baseline=baselines[v.scanned]) if v.scanned else v for v in variants])
    now, upgraded = partners(variants), dict(streams)
    for key, sums in streams.items():
        if earlier.get(key) != now.get(key):
            cross = sums.arrays.cross * np.nan if key in now else np.zeros((len(sums.arrays.bin), 0, 0))
            upgraded[key] = BinnedSums.of(sums.arrays._replace(cross=cross))
            notes.append(
                "an earlier release compared scan points with the unscanned baseline: closure errors need a new run"
            )
    return {**fingerprint, "centrality.estimator": estimator}, upgraded, list(dict.fromkeys(notes))
