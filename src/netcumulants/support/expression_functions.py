"""The functions that a formula may call, by their names in lower case."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    apply: Callable[..., Any]
    arguments: tuple[int, ...] = (1,)  # how many it may have
    keeps_integers: bool = False


def _special(name: str) -> Callable[[Any], Any]:
    return lambda value: getattr(import_module("scipy.special"), name)(value)  # slow to import, and rarely needed


def _gaus(x: Any, mean: Any = 0.0, sigma: Any = 1.0, normalised: Any = 0.0) -> Any:
    return np.exp(-0.5 * ((x - mean) / sigma) ** 2) / np.where(normalised, math.sqrt(2 * math.pi) * sigma, 1.0)


FUNCTIONS: dict[str, Function] = {
    "abs": Function(np.abs, keeps_integers=True),
    "fabs": Function(np.abs),
    "asinh": Function(np.arcsinh),
    "atan": Function(np.arctan),
    "atan2": Function(np.arctan2, (2,)),
    "cos": Function(np.cos),
    "cosh": Function(np.cosh),
    "erf": Function(_special("erf")),
    "erfc": Function(_special("erfc")),
    "exp": Function(np.exp),
    "freq": Function(_special("ndtr")),
    "gaus": Function(_gaus, (1, 2, 3, 4)),
    "log": Function(np.log),
    "log10": Function(np.log10),
    "max": Function(np.maximum, (2,), keeps_integers=True),
    "min": Function(np.minimum, (2,), keeps_integers=True),
    "pi": Function(lambda: math.pi, (0,)),
    "pow": Function(np.power, (2,)),
    "power": Function(np.power, (2,)),
    "sign": Function(np.sign),
    "sin": Function(np.sin),
    "sinh": Function(np.sinh),
    "sq": Function(np.square),
    "sqrt": Function(np.sqrt),
    "tanh": Function(np.tanh),
}
