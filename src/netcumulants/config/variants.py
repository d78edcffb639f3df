"""Expanding selections, scans and variations into the settings of each analysis in a pass."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from netcumulants.config.loading import normalise, validated
from netcumulants.config.schema import Config
from netcumulants.config.settings import SOURCE_KEYS, UNFOLDING_METHODS, Settings
from netcumulants.errors import ConfigError
from netcumulants.limits import MAX_VARIANTS

DEFAULT_SELECTION = "default"
NOMINAL = ""
TRUE, MEASURED, CORRECTED, EXCLUSIVE = "true", "measured", "corrected", "corrected-exclusive"
_MAP_KEYS = ("name", "total", "axes", "bins", "labels")

# (selection, variation, stage): one set of sums.
StreamKey = tuple[str, str, str]


@dataclass(frozen=True)
class Variant:
    """One way to pick and weight particles."""

    selection: str
    settings: Settings
    baseline: str | None = None
    scanned: str | None = None  # the selection that this is a scan point of
    scan: str | None = None
    scan_value: Any = None
    variation: str = NOMINAL
    source: str = ""

    @property
    def stages(self) -> tuple[str, ...]:
        efficiency, pid = self.settings.efficiency, self.settings.pid
        unfolds = pid.method in UNFOLDING_METHODS
        present = {
            TRUE: efficiency.simulate,
            MEASURED: not unfolds,
            CORRECTED: (efficiency.given or unfolds or pid.correct) and efficiency.correction != "exclusive",
            EXCLUSIVE: efficiency.correction != "inclusive",
        }
        stages = tuple(stage for stage, wanted in present.items() if wanted)
        return stages if self.variation == NOMINAL else (final_stage(stages),)

    def key(self, stage: str) -> StreamKey:
        return self.selection, self.variation, stage


def final_stage(stages: tuple[str, ...] | list[str]) -> str:
    """The stage that one would publish."""
    return next(stage for stage in (CORRECTED, EXCLUSIVE, MEASURED) if stage in stages)


def _as_dict(value: Any) -> Any:
    if isinstance(value, BaseModel | dict):
        return {key: _as_dict(item) for key, item in dict(value).items() if item is not None}
    return value


def merged(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. `false` removes a key, and a new source replaces the old one."""
    out = dict(base)
    for alternatives in ((*SOURCE_KEYS, "sample"), ("edges", "percentiles")):
        if any(override.get(key, False) is not False and key not in base for key in alternatives):
            maps_stay = "file" in override or "objects" in override
            stale = (*alternatives, "momentum_edges", *(() if maps_stay else _MAP_KEYS))
            out = {key: value for key, value in out.items() if key not in stale}
    for key, value in override.items():
        if value is False and key in out and not isinstance(out[key], bool):
            del out[key]
        elif isinstance(value, Mapping) and isinstance(out.get(key), Mapping):
            out[key] = merged(out[key], value)
        else:
            out[key] = value
    return out


def _overridden(base: Settings, override: Mapping[str, Any], where: str) -> Settings:
    tables = {name: _as_dict(getattr(base, name)) for name in Settings.model_fields}
    # A variable is redefined whole, not weight by weight.
    for name in override.get("variables") or ():
        tables["variables"].pop(name, None)
    settings = validated(Settings, merged(tables, override), where)
    if settings.pid.method in UNFOLDING_METHODS and settings.efficiency.correction != "inclusive":
        raise ConfigError(f"{where}: the method {settings.pid.method} has no exclusive correction")
    return settings


def _scan_label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "..".join(map(_scan_label, value))
    return f"{value:.12g}" if isinstance(value, float) else Path(value).name if isinstance(value, str) else str(value)


def _scan_points(config: Config, selections: Mapping[str, Variant]) -> list[Variant]:
    points = []
    for name, scan in config.scans.items():
        for selection in scan.selections or selections:
            if selection not in selections:
                raise ConfigError(f"scans.{name}: there is no selection {selection!r}")
            for value in scan.values:
                override = value
                for part in reversed(scan.key.split(".")):
                    override = {part: override}
                base = selections[selection]
                settings = _overridden(base.settings, normalise(Settings, override, Path()), f"scans.{name}")
                label = f"{selection}@{name}={_scan_label(value)}"
                points.append(Variant(label, settings, base.baseline, selection, name, value))
    return points


def expand(config: Config) -> list[Variant]:
    """Every selection and scan point, each followed by its variations."""
    selections = {}
    for name, table in (config.selections or {DEFAULT_SELECTION: {}}).items():
        override = dict(table)
        baseline = override.pop("baseline", None)
        if baseline is not None and (baseline == name or str(baseline) not in config.selections):
            raise ConfigError(f"selections.{name}: the baseline {baseline!r} is not another selection")
        selections[name] = Variant(name, _overridden(config, override, f"selections.{name}"), baseline)
    size = len(selections) * (1 + len(config.variations)) + sum(
        len(scan.values) * len(scan.selections or selections) * (1 + len(config.variations) * scan.variations)
        for scan in config.scans.values()
    )
    if size > MAX_VARIANTS:
        raise ConfigError(f"selections, scans and variations multiply to more than the limit of {MAX_VARIANTS}")

    variants: list[Variant] = []
    for nominal in [*selections.values(), *_scan_points(config, selections)]:
        if any(nominal.selection == earlier.selection for earlier in variants):
            raise ConfigError(f"the selection {nominal.selection!r} appears twice")
        variants.append(nominal)
        varied = nominal.scan is None or config.scans[nominal.scan].variations
        for name, table in config.variations.items() if varied else ():
            override = dict(table)
            source = str(override.pop("source", name))
            if not override:
                raise ConfigError(f"variations.{name} changes nothing")
            settings = _overridden(nominal.settings, override, f"variations.{name}")
            variants.append(Variant(nominal.selection, settings, variation=name, source=source))
            if variants[-1].stages != (final_stage(nominal.stages),):
                raise ConfigError(f"variations.{name} changes which stages {nominal.selection!r} has")
    return variants


def partners(variants: list[Variant]) -> dict[StreamKey, StreamKey]:
    """What each stream is compared with. The two share events, so their cross sums are kept.

    A variation goes with its nominal result. A selection goes with the true stage of its baseline or of
    itself, or else with the final stage of its baseline.
    """
    nominal = {variant.selection: variant for variant in variants if variant.variation == NOMINAL}
    pairs = {}
    for variant in variants:
        reference = nominal[variant.baseline or variant.selection]
        for stage in {final_stage(variant.stages), EXCLUSIVE} & set(variant.stages):
            if variant.variation != NOMINAL:
                pairs[variant.key(stage)] = reference.key(stage)
            elif TRUE in reference.stages:
                pairs[variant.key(stage)] = reference.key(TRUE)
            elif variant.baseline:
                pairs[variant.key(stage)] = reference.key(final_stage(reference.stages))
    return pairs
