"""Arithmetic that users type: ratios, efficiency formulas, TF1 bodies, mappings and cuts.

The text is parsed to a tree and walked with numpy. Nothing is ever executed.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from netcumulants.support.expression_functions import FUNCTIONS, Function

_MAX_LENGTH = 2000
_NUMBER = r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_OPERATOR = r"(?P<operator>\*\*|&&|\|\||[<>=!]=|[-+*/^<>!?:(),\[\]])"
_TOKEN_WITH_TERMS = re.compile(rf"\s*(?:{_NUMBER}|(?P<name>\w*\[[^\[\]]*\]|\w+(?:::\w+)*)|{_OPERATOR})")
_TOKEN_WITH_PATHS = re.compile(rf"\s*(?:{_NUMBER}|(?P<name>`[^`]+`|\w+(?:(?:::|\.)\w+)*)|{_OPERATOR})")
_WORDS = {"and": "&&", "or": "||", "not": "not"}


def _truth(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: compare(*operands) * 1.0


def is_true(values: Any) -> Any:
    """NaN, which stands for a missing value, is false."""
    return values if np.asarray(values).dtype == bool else np.abs(values) > 0


# How tightly each binds, and what it does.
_TESTS: dict[str, tuple[int, Callable[..., Any]]] = {
    "||": (2, lambda left, right: is_true(left) | is_true(right)),
    "&&": (3, lambda left, right: is_true(left) & is_true(right)),
    "==": (5, np.equal),
    "!=": (5, lambda left, right: np.less(left, right) | np.greater(left, right)),
    "<": (6, np.less),
    "<=": (6, np.less_equal),
    ">": (6, np.greater),
    ">=": (6, np.greater_equal),
}
_BINARY: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (binding, _truth(test)) for name, (binding, test) in _TESTS.items()},
    "+": (7, np.add),
    "-": (7, np.subtract),
    "*": (8, np.multiply),
    "/": (8, np.divide),
    "^": (10, np.power),
}
_CHOICE, _NOT, _COMPARISONS, _UNARY = 1, 4, (5, 6), 9
_OPERATIONS: dict[str, Callable[..., Any]] = {name: apply for name, (_, apply) in _BINARY.items()} | {
    "negative": np.negative,
    "!": _truth(lambda value: np.equal(value, 0)),
    "?": lambda condition, one, other: np.where(is_true(condition), one, other),
    "//": lambda left, right: np.trunc(np.divide(left, right)),
}
SUBSCRIPT = "[]"


class Dialect(NamedTuple):
    functions: Mapping[str, Function] = FUNCTIONS
    constants: Mapping[str, float] = {"pi": math.pi}
    cpp: bool = False  # whole numbers divide as in C++, where 1/2 is 0
    branches: bool = False  # names may hold dots, and a[i] is a look-up; otherwise c[p^2] and [0] are names


class Node(NamedTuple):
    """A number, a name, or an operation or function with its operands."""

    head: float | str
    operands: tuple["Node", ...] | None = None
    is_integer: bool = False

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands or ():
            yield from operand.walk()


class _Parser:
    def __init__(self, text: str, dialect: Dialect) -> None:
        self._text, self._dialect = text, dialect
        self._tokens: list[tuple[str, str]] = []
        position, pattern = 0, _TOKEN_WITH_PATHS if dialect.branches else _TOKEN_WITH_TERMS
        while text[position:].strip():
            if (match := pattern.match(text, position)) is None:
                raise self._error(text[position:].strip()[0])
            word, position = match.group().strip(), match.end()
            kind = "operator" if word in _WORDS else str(match.lastgroup)
            self._tokens.append((kind, _WORDS.get(word, "^" if word == "**" else word)))
        self._tokens = [("end", "the end"), *reversed(self._tokens)]

    def _error(self, word: str) -> ValueError:
        return ValueError(f"cannot read the formula {self._text!r} at {word!r}")

    def _take(self, operator: str, required: bool = False) -> bool:
        found = self._tokens[-1] == ("operator", operator)
        if required and not found:
            raise self._error(self._tokens[-1][1])
        return found and bool(self._tokens.pop())

    def whole(self) -> Node:
        root = self._expression()
        if len(self._tokens) > 1:
            raise self._error(self._tokens[-1][1])
        return root

    def _expression(self, loosest: int = 0) -> Node:
        left, compared = self._operand(), None
        while (operator := self._tokens[-1][1]) in _BINARY and (binding := _BINARY[operator][0]) >= loosest:
            self._tokens.pop()
            right = self._expression(_UNARY if operator == "^" else binding + 1)
            whole = left.is_integer and right.is_integer and operator != "^"
            if binding in _COMPARISONS and compared and not self._dialect.cpp:  # 0 < x < 1
                left = Node("&&", (left, Node(operator, (compared, right))))
            else:
                is_test = self._dialect.cpp and binding <= max(_COMPARISONS)
                left = Node("//" if whole and operator == "/" else operator, (left, right), whole or is_test)
            compared = right if binding in _COMPARISONS else None
        if loosest <= _CHOICE and self._take("?"):
            one, _, other = self._expression(), self._take(":", required=True), self._expression()
            return Node("?", (left, one, other), one.is_integer and other.is_integer)
        return left

    def _operand(self) -> Node:
        kind, word = self._tokens.pop()
        if kind == "number":
            whole = self._dialect.cpp and word.isdecimal()
            return Node(float(int(word, 8 if word.startswith("0") else 10) if whole else word), None, whole)
        if kind == "name":
            return self._call(word) if self._take("(") else self._name(word)
        if word in ("-", "+", "!", "not"):
            inner = self._expression(_NOT if word == "not" else _UNARY)
            if word == "+":
                return inner
            return (
                Node("negative", (inner,), inner.is_integer) if word == "-" else Node("!", (inner,), self._dialect.cpp)
            )
        if word != "(":
            raise self._error(word)
        inner = self._expression()
        self._take(")", required=True)
        return inner

    def _name(self, word: str) -> Node:
        if word in self._dialect.constants:
            return Node(self._dialect.constants[word])
        node = Node(word.strip("`") if self._dialect.branches else "".join(word.split()))
        while self._dialect.branches and self._take("["):
            node = Node(SUBSCRIPT, (node, self._expression()))
            self._take("]", required=True)
        return node

    def _call(self, word: str) -> Node:
        name, arguments = word.removeprefix("TMath::").removeprefix("std::").lower(), list[Node]()
        if name not in self._dialect.functions:
            known = ", ".join(self._dialect.functions)
            raise ValueError(f"the formula {self._text!r} calls {word}, but may call only {known}")
        while not self._take(")"):
            self._take(",", required=True) if arguments else None
            arguments.append(self._expression())
        function = self._dialect.functions[name]
        if len(arguments) not in function.arguments:
            raise ValueError(f"the formula {self._text!r} gives {word} {len(arguments)} arguments")
        return Node(name, tuple(arguments), function.keeps_integers and all(a.is_integer for a in arguments))


class Expression:
    """A formula. `names` holds its variables.

    >>> float(Expression("2 * c[p^2] / x^2")({"c[p^2]": 8.0, "x": 2.0}))
    4.0
    """

    def __init__(self, text: str, dialect: Dialect | None = None) -> None:
        if len(text) > _MAX_LENGTH:
            raise ValueError(f"a formula may have at most {_MAX_LENGTH} characters")
        self.text, self._dialect = text, dialect or Dialect()
        try:
            self.root = _Parser(text, self._dialect).whole()
            self.names = list(
                dict.fromkeys(n.head for n in self.root.walk() if n.operands is None and isinstance(n.head, str))
            )
        except RecursionError:
            raise ValueError(f"the formula {text!r} is nested too deeply") from None

    @property
    def is_test(self) -> bool:
        """Whether it ends in a comparison or in logic."""
        return self.root.operands is not None and self.root.head in (*_TESTS, "!")

    def apply(self, head: str, operands: Sequence[Any]) -> Any:
        """One operation or function of the tree."""
        with np.errstate(all="ignore"):
            return (_OPERATIONS.get(head) or self._dialect.functions[head].apply)(*operands)

    def apply_to_stored(self, head: str, operands: Sequence[Any]) -> Any:
        """The same on numbers of any type, which are made double on the way. A test gives booleans."""
        if head in _TESTS:
            return _TESTS[head][1](*map(np.asarray, operands))
        function = _OPERATIONS.get(head) or self._dialect.functions[head].apply
        with np.errstate(all="ignore"):
            if isinstance(function, np.ufunc):
                return function(*operands, dtype=float)
            return function(*(np.asarray(operand, float) for operand in operands))

    def holds(self, values: Mapping[str, Any]) -> Any:
        return is_true(self(values))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        def walk(node: Node) -> Any:
            if isinstance(node.head, float):
                return node.head
            return values[node.head] if node.operands is None else self.apply(node.head, list(map(walk, node.operands)))

        return walk(self.root)


# A formula of branches may also add up a list, as in sum(abs(eta) < 1). Whoever knows the lists does that.
SUM = "sum"
_COLUMNS = Dialect({**FUNCTIONS, SUM: Function(np.sum)}, branches=True)


@cache
def column_formula(text: str) -> Expression:
    return Expression(text, _COLUMNS)
