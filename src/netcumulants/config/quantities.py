"""The quantities of a result: every cumulant, then the user's ratios, as functions of the cumulants.

A ratio is built from terms that are each linear in the cumulants: ``c[...]``, the factorial cumulant
``f[...]``, and ``skellam[...]``, which is what ``c[...]`` would be for independent Poisson particles.
"""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from netcumulants.config.schema import CumulantSettings
from netcumulants.config.variables import Definition, resolve_variable, weight_table
from netcumulants.cumulants.series import series_space
from netcumulants.errors import ConfigError
from netcumulants.species import from_pdg, standard_species, unknown
from netcumulants.support.arrays import Array
from netcumulants.support.expression_functions import FUNCTIONS
from netcumulants.support.expressions import Dialect, Expression

TERM = re.compile(r"(c|f|skellam)\[([^\[\]]*)\]")
_FACTOR = re.compile(r"([A-Za-z]\w*)(?:\^([1-9]\d?))?")
# Derivatives come from a step along the imaginary axis, which is exact to rounding for analytic functions.
_ANALYTIC = Dialect({name: FUNCTIONS[name] for name in ("sqrt", "exp", "log")})
_STEP = 1e-30


def parse_factors(text: str) -> dict[str, int]:
    """``Q^2*p`` as {"Q": 2, "p": 1}."""
    powers: dict[str, int] = defaultdict(int)
    for factor in text.replace(" ", "").split("*"):
        if (match := _FACTOR.fullmatch(factor)) is None:
            raise ValueError(f"cannot read {factor!r}; write terms such as c[p^2] or c[Q*p]")
        powers[match[1]] += int(match[2] or 1)
    return powers


class Quantities:
    def __init__(self, settings: CumulantSettings, definitions: Mapping[str, Definition]) -> None:
        self._settings, self._definitions = settings, definitions
        self._space = space = series_space(len(settings.variables), settings.order)
        self.names = (*(space.name(term, settings.variables) for term in space.listing), *settings.ratios)
        self.factors = [space.factors[term] for term in space.listing] + [()] * len(settings.ratios)
        self._ratios: list[tuple[Expression, Array]] = []
        for ratio in settings.ratios:
            try:
                if self.names.count(ratio) > 1:
                    raise ValueError("it is listed twice, or is a plain cumulant, which the table has anyway")
                formula = Expression(ratio, _ANALYTIC)
                if not formula.names or re.search(r"[<>=!?&|]|\b(and|or|not)\b", TERM.sub("", ratio)):
                    raise ValueError("it must be arithmetic on terms such as c[p^2]")
                self._ratios.append((formula, np.array([self._term(name) for name in formula.names])))
            except (ValueError, ConfigError) as error:
                raise ConfigError(f"cumulants.ratios: {ratio!r}: {error}") from None
        ratio_degrees = [space.degree[terms.any(axis=0)].max(initial=1) for _, terms in self._ratios]
        self.degree = np.array([*space.degree[space.listing], *ratio_degrees])

    def _term(self, text: str) -> Array:
        """The term's coefficients on the cumulants."""
        if (match := TERM.fullmatch(text)) is None:
            raise ValueError(f"{text} is not a term c[...], f[...] or skellam[...]")
        kind, powers = match[1], parse_factors(match[2])
        if kind != "skellam" and sum(powers.values()) > self._settings.order:
            raise ValueError(f"{text} needs order = {sum(powers.values())}")
        listed = self._settings.variables
        variables = [resolve_variable(name, self._definitions) for name in (*listed, *powers)]
        others = [unknown("", charge) for charge in (1, -1, 2, -2)]
        named = [from_pdg(code) for variable in variables for code in sorted(variable.codes)]
        table = weight_table(variables, [*standard_species()[:-2], *others, *named])
        basis, wanted = table[:, : len(listed)], table[:, len(listed) :]

        def in_basis(weights: Array, what: str) -> Array:
            if what in listed:
                return np.eye(1, len(listed), listed.index(what)).ravel()
            solution = np.linalg.lstsq(basis, weights, rcond=None)[0]
            if not np.allclose(basis @ solution, weights, rtol=0, atol=1e-10):
                raise ValueError(f"{what} is no combination of the variables {', '.join(listed)}: add it to them")
            return np.where(np.abs(solution - np.round(solution)) < 1e-12, np.round(solution), solution)

        if kind == "skellam":
            weights = np.prod(wanted ** np.array(list(powers.values())), axis=1)
            return self._product([(in_basis(weights, f"the mean that {text} needs (such as p_sum for p)"), 0)])
        if kind == "f" and not (np.isin(wanted, (0, 1)).all() and wanted.sum(axis=1).max() <= 1):
            raise ValueError(f"{text} needs counts of separate species, such as p_plus and p_minus")
        forms = [in_basis(weights, name) for name, weights in zip(powers, wanted.T, strict=True)]
        # A factorial cumulant has the falling factorial x(x-1)(x-2)... in the place of each power.
        return self._product(
            [(form, step * (kind == "f")) for form, n in zip(forms, powers.values(), strict=True) for step in range(n)]
        )

    def _product(self, factors: list[tuple[Array, int]]) -> Array:
        """The coefficients of Π (form·variables - offset)."""
        space = self._space
        polynomial = space.one
        for form, offset in factors:
            product = -offset * polynomial
            for term in np.flatnonzero(polynomial):
                for step, weight in zip(np.eye(space.variables, dtype=int), form, strict=True):
                    product[space.position[tuple(space.powers[term] + step)]] += weight * polynomial[term]
            polynomial = product
        return polynomial

    def evaluate(self, cumulants: Array) -> tuple[Array, Array]:
        """From (samples, terms): the values (samples, quantities), and their gradients on the cumulants."""
        space = self._space
        values = np.empty((len(cumulants), len(self.names)))
        gradient = np.zeros((*values.shape, space.size))
        values[:, : len(space.listing)] = cumulants[:, space.listing]
        gradient[:, np.arange(len(space.listing)), space.listing] = 1
        for place, (formula, terms) in enumerate(self._ratios, len(space.listing)):
            arguments = terms @ cumulants.T
            values[:, place] = formula(dict(zip(formula.names, arguments, strict=True)))
            stepped = arguments[:, :, None] + 1j * _STEP * np.eye(len(terms))[:, None, :]
            slopes = formula(dict(zip(formula.names, stepped, strict=True))).imag / _STEP
            defined = np.isfinite(values[:, place]) & np.isfinite(slopes).all(axis=1)
            values[~defined, place] = np.nan
            gradient[defined, place] = slopes[defined] @ terms
        return values, gradient

    def curved_within(self, cumulants: Array, covariance: Array) -> list[str]:
        """The ratios that are far from linear over two errors of a term, as 1/x is where x is under four errors."""
        curved = []
        for formula, terms in self._ratios:
            errors = np.sqrt(np.maximum(np.diagonal(terms @ covariance @ terms.T), 0))
            steps = [terms @ cumulants + 2 * sign * np.diag(errors) for sign in (-1, 0, 1)]
            low, centre, high = (formula(dict(zip(formula.names, step.T, strict=True))) for step in steps)
            with np.errstate(invalid="ignore"):
                if not (np.abs(high + low - 2 * centre) <= 0.5 * np.abs(high - low) + 1e-12 * np.abs(centre)).all():
                    curved.append(formula.text)
        return curved
