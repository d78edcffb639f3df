"""Efficiencies from ROOT's TF1 objects, whose formulas are parsed and never executed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netcumulants.errors import EfficiencyError
from netcumulants.selection.efficiency.maps import BinnedMap
from netcumulants.selection.tracks import Tracks
from netcumulants.species import Hypothesis
from netcumulants.support.arrays import Array
from netcumulants.support.expressions import Expression


@dataclass(frozen=True)
class RootFunction:
    text: str
    parameters: dict[str, float]
    domain: tuple[float, float]


class FunctionMap:
    """A TF1 for each species and bin. Those that share a formula are evaluated together."""

    def __init__(self, variable: str, chooser: BinnedMap, functions: Sequence[RootFunction], origin: str) -> None:
        self.columns = (variable, *chooser.columns)
        self._chooser = chooser
        texts = list(dict.fromkeys(function.text for function in functions))
        # The last entry of each array stands for "no function".
        self._formula_of = np.array([*(texts.index(function.text) for function in functions), -1])
        self._domain = np.array([*(function.domain for function in functions), (math.nan, math.nan)])
        self._formulas = []
        for text in texts:
            try:
                formula = Expression(text.replace("x[0]", "x"))
            except ValueError as error:
                raise EfficiencyError(f"{origin}: {error}") from None
            known = next(function.parameters for function in functions if function.text == text)
            if strangers := [name for name in formula.names if name != "x" and name not in known]:
                raise EfficiencyError(f"{origin}: the formula {text!r} uses {strangers[0]}, which is no parameter")
            table = {name: np.array([f.parameters.get(name, math.nan) for f in functions]) for name in known}
            self._formulas.append((formula, table))

    def __call__(self, tracks: Tracks, hypothesis: Hypothesis, index: Array) -> Array:
        chosen = np.nan_to_num(self._chooser(tracks, hypothesis, index), nan=-1).astype(int)
        x = tracks.column(self.columns[0], hypothesis, index)
        inside = (x >= self._domain[chosen, 0]) & (x <= self._domain[chosen, 1])
        values = np.full(len(index), np.nan)
        for number, (formula, table) in enumerate(self._formulas):
            here = inside & (self._formula_of[chosen] == number)
            values[here] = formula({"x": x[here]} | {name: column[chosen[here]] for name, column in table.items()})
        return values


def read_function(item: Any, origin: str) -> RootFunction:
    formula = item.member("fFormula", none_if_missing=True)
    if formula is None or item.member("fNdim") != 1 or item.member("fNormalized"):
        raise EfficiencyError(f"{origin}: only a plain TF1 that ROOT 6 made from a formula can be read")
    values = list(formula.member("fClingParameters"))
    parameters = {f"[{name}]": float(values[place]) for name, place in formula.member("fParams").items()}
    return RootFunction(str(formula.member("fFormula")), parameters, (item.member("fXmin"), item.member("fXmax")))
