"""Checking what a config asks of the result, before any event is read."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from netcumulants.config.fingerprint import digest, flatten, sum_settings
from netcumulants.config.loading import normalise, validated
from netcumulants.config.schema import Config
from netcumulants.config.variants import NOMINAL, Variant, merged, partners
from netcumulants.errors import ConfigError, MergeError
from netcumulants.results.quantities import Quantities


def _require_known(where: str, kind: str, asked: Iterable[str] | None, known: Iterable[str]) -> None:
    names = list(dict.fromkeys(known))
    for name in asked or ():
        if name not in names:
            raise ConfigError(f"{where}: there is no {kind} {name!r}; there are {', '.join(names[:30]) or 'none'}")


def check_requests(config: Config, variants: list[Variant]) -> None:
    by_definitions = {repr(variant.settings.variables): variant.settings.variables for variant in variants}
    names = [Quantities(config.cumulants, definitions) for definitions in by_definitions.values()][0].names  # noqa: RUF015
    nominal = [variant for variant in variants if variant.variation == NOMINAL]
    selections = [variant.selection for variant in nominal]
    classes = len(config.centrality.edges or config.centrality.percentiles or (0, 1)) - 1
    for name, figure in config.figures.items():
        where = f"figures.{name}"
        _require_known(where, "selection", figure.selections, selections)
        _require_known(where, "quantity", figure.quantities, names)
        shown = [variant for variant in nominal if variant.selection in (figure.selections or selections)]
        _require_known(where, "stage", figure.stages, (stage for variant in shown for stage in variant.stages))
        if figure.kind == "scan":
            _require_known(where, "scan", [figure.scan or ""], config.scans)
        if figure.kind == "comparison" and not any(
            key[:2] == (v.selection, NOMINAL) for key in partners(variants) for v in shown
        ):
            raise ConfigError(f"{where}: a comparison needs simulated losses or a baseline")
        if figure.kind == "pid" and not any(v.settings.pid.uses_tpc for v in nominal):
            raise ConfigError(f"{where}: no selection uses dE/dx or nσ")
        if (figure.centrality_class or 0) >= classes:
            raise ConfigError(f"{where}: centrality_class counts from 0, and there are {classes} classes")
    if hepdata := config.output.hepdata:
        _require_known("output.hepdata", "selection", hepdata.selections, selections)
        _require_known("output.hepdata", "quantity", hepdata.quantities, names)


def with_overrides(
    stored: Mapping[str, Any], fingerprint: Mapping[str, str], overrides: Mapping[str, Any] | None
) -> Config:
    """The stored config with changes that leave its sums valid. Any other change is refused."""
    before = validated(Config, stored, "the stored config")
    if not overrides:
        return before
    overrides = normalise(Config, overrides, Path.cwd())
    changed = merged(stored, overrides)
    if {"edges", "percentiles"} & flatten(overrides.get("centrality", {})).keys():
        # The default estimator depends on there being classes, and the sums have already settled it.
        changed["centrality"] = {"estimator": None if before.centrality.branch else before.centrality.column} | changed[
            "centrality"
        ]
    after = validated(Config, changed, "the new settings")
    old, new = sum_settings(before), sum_settings(after)
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key) and (key not in new or digest(key, new[key]) != fingerprint.get(key)):
            raise MergeError(f"{key} went into the sums, so changing it needs a new run on the events")
    return after
