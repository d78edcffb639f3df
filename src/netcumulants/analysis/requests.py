"""Checking what a config asks of the result, before any event is read."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from netcumulants.analysis.recipes import Recipe, recipe_of
from netcumulants.config.calibration import Calibration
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


class Requests:
    """How sums become numbers. A ratio, correction, figure or export that cannot be made is refused."""

    def __init__(self, config: Config, variants: list[Variant], texts: Mapping[str, str]) -> None:
        self._config, self._texts, centrality = config, texts, config.centrality
        self.calibration = Calibration(centrality, texts) if centrality.calibration else None
        if self.calibration and centrality.reweight:
            self.calibration.trigger_weights(np.zeros(1))
        self._quantities: dict[str, Quantities] = {}
        self._recipes: dict[str, Recipe] = {}
        for variant in variants:
            self.recipe(variant)
            if config.baselines.canonical and not all(map(self.quantities(variant).basis.spans, ("p_plus", "p_minus"))):
                raise ConfigError("baselines.canonical needs both p and p_plus among cumulants.variables")
        edges = centrality.edges or centrality.percentiles or (0, 1)
        classes = len(self.calibration.classes) if self.calibration else len(edges) - 1
        check_outputs(config, variants, self.quantities(variants[0]).names, classes)

    def quantities(self, variant: Variant) -> Quantities:
        if (key := repr(variant.settings.variables)) not in self._quantities:
            self._quantities[key] = Quantities(self._config.cumulants, variant.settings.variables)
        return self._quantities[key]

    def recipe(self, variant: Variant) -> Recipe:
        if (key := repr(variant.key(""))) not in self._recipes:
            space = self.quantities(variant).space
            self._recipes[key] = recipe_of(variant, self._config, space, self.calibration, self._texts)
        return self._recipes[key]


def check_outputs(config: Config, variants: list[Variant], names: Sequence[str], classes: int) -> None:
    nominal = [variant for variant in variants if variant.variation == NOMINAL]
    selections = [variant.selection for variant in nominal]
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
