"""Checking what a config asks of the result, before any event is read."""

from collections.abc import Iterable

from netcumulants.config.quantities import Quantities
from netcumulants.config.schema import Config
from netcumulants.config.streams import NOMINAL
from netcumulants.errors import ConfigError
from netcumulants.selection.pid.methods import pid_method
from netcumulants.selection.variants import Variant, partners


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
            (key.selection, key.variation) == (v.selection, NOMINAL) for key in partners(variants) for v in shown
        ):
            raise ConfigError(f"{where}: a comparison needs simulated losses or a baseline")
        if figure.kind == "pid" and not any(pid_method(v.settings.pid).tpc_families for v in nominal):
            raise ConfigError(f"{where}: no selection uses dE/dx or nσ")
        if (figure.centrality_class or 0) >= classes:
            raise ConfigError(f"{where}: centrality_class counts from 0, and there are {classes} classes")
    if hepdata := config.output.hepdata:
        _require_known("output.hepdata", "selection", hepdata.selections, selections)
        _require_known("output.hepdata", "quantity", hepdata.quantities, names)
    return quantities
