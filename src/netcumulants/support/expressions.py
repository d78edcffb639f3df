"""Arithmetic that users type: ratios, efficiency formulas and TF1 bodies.

The text is parsed to a syntax tree and walked with numpy. Nothing is ever executed.
"""

import ast
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_MAX_LENGTH = 2000


def _erf(value: Any) -> Any:
    from scipy.special import erf  # slow to import, and rarely needed

    return erf(value)


_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "abs": (np.abs, 1),
    "fabs": (np.abs, 1),
    "atan": (np.arctan, 1),
    "cos": (np.cos, 1),
    "cosh": (np.cosh, 1),
    "erf": (_erf, 1),
    "erfc": (lambda value: 1 - _erf(value), 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "max": (np.maximum, 2),
    "min": (np.minimum, 2),
    "pow": (np.power, 2),
    "power": (np.power, 2),
    "sin": (np.sin, 1),
    "sinh": (np.sinh, 1),
    "sq": (np.square, 1),
    "sqrt": (np.sqrt, 1),
    "tanh": (np.tanh, 1),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: lambda left, right: np.less(left, right) * 1.0,
    ast.LtE: lambda left, right: np.less_equal(left, right) * 1.0,
    ast.Gt: lambda left, right: np.greater(left, right) * 1.0,
    ast.GtE: lambda left, right: np.greater_equal(left, right) * 1.0,
}
_BRACKETED = re.compile(r"\w*\[[^\[\]]*\]")

# A number, a name, or (operator type or function name, operands).
_Node = float | str | tuple[type | str, tuple["_Node", ...]]


class Expression:
    """A formula. `names` holds its variables; a bracketed term such as ``c[p^2]`` or ``[0]`` is one name.

    >>> float(Expression("2 * c[p^2] / x^2")({"c[p^2]": 8.0, "x": 2.0}))
    4.0
    """

    def __init__(self, text: str, functions: tuple[str, ...] = tuple(_FUNCTIONS)) -> None:
        if len(text) > _MAX_LENGTH:
            raise ValueError(f"a formula may have at most {_MAX_LENGTH} characters")
        self.text = text
        self.names: list[str] = []
        self._functions = functions
        self._terms: dict[str, str] = {}
        source = _BRACKETED.sub(self._name_term, " ".join(text.split())).replace("TMath::", "").replace("^", "**")
        try:
            if "#" in source:
                raise SyntaxError
            self._root = self._convert(ast.parse(source.strip(), mode="eval").body)
        except (SyntaxError, RecursionError, OverflowError):
            raise ValueError(f"cannot read the formula {text!r}") from None

    def _name_term(self, match: re.Match[str]) -> str:
        placeholder = f"_term{len(self._terms)}"
        self._terms[placeholder] = match.group().replace(" ", "")
        return placeholder

    def _convert(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=float() | int() as number) if not isinstance(number, bool):
                return float(number)
            case ast.Name(id="pi"):
                return math.pi
            case ast.Name(id=name):
                name = self._terms.get(name, name)
                if name not in self.names:
                    self.names.append(name)
                return name
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return type(op), (self._convert(operand),)
            case ast.BinOp(left=left, op=op, right=right) | ast.Compare(left=left, ops=[op], comparators=[right]) if (
                type(op) in _OPERATORS
            ):
                return type(op), (self._convert(left), self._convert(right))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if (
                name.lower() in self._functions and len(args) == _FUNCTIONS[name.lower()][1]
            ):
                return name.lower(), tuple(self._convert(argument) for argument in args)
        raise ValueError(
            f"the formula {self.text!r} may hold only numbers, names, + - * / ^ and the functions "
            + ", ".join(self._functions)
        )

    def __call__(self, values: Mapping[str, Any]) -> Any:
        def walk(node: _Node) -> Any:
            if isinstance(node, float):
                return node
            if isinstance(node, str):
                return values[node]
            operation, operands = node
            apply = _FUNCTIONS[operation][0] if isinstance(operation, str) else _OPERATORS[operation]
            return apply(*map(walk, operands))

        with np.errstate(all="ignore"):
            return walk(self._root)
