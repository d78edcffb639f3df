"""Checking what a config asks of the result, before any event is read."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from netcumulants.config.fingerprint import digest, sum_settings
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


def check_requests(config: Config, variants: list[Variant]) -> list[Quantities]:
    """Refuse a ratio, figure or export that cannot be made. Returns each variant's quantities."""
    definitions = {repr(variant.settings.variables): variant.settings.variables for variant in variants}
    compiled = {key: Quantities(config.cumulants, variables) for key, variables in definitions.items()}
    quantities = [compiled[repr(variant.settings.variables)] for variant in variants]
    names = quantities[0].names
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
    return quantities


def with_overrides(
    stored: Mapping[str, Any], fingerprint: Mapping[str, str], overrides: Mapping[str, Any] | None
) -> Config:
    """The stored config with changes that leave its sums valid. Any other change is refused."""
    before = validated(Config, stored, "the stored config")
    if not overrides:
        return before
    after = validated(Config, merged(stored, normalise(Config, overrides, Path.cwd())), "the new settings")
    old, new = sum_settings(before), sum_settings(after)
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key) and (key not in new or digest(key, new[key]) != fingerprint.get(key)):
            raise MergeError(f"{key} went into the sums, so changing it needs a new run on the events")
    return after
