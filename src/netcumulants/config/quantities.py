"""The quantities of a result: every cumulant, then the user's ratios, as functions of the cumulants.

A ratio is built from terms that are each linear in the cumulants: ``c[...]``, the factorial cumulant
``f[...]``, and ``skellam[...]``, which is what ``c[...]`` would be for independent Poisson particles.
"""

import re
from collections.abc import Mapping

import numpy as np

from netcumulants.config.basis import TERM, Basis
from netcumulants.config.schema import CumulantSettings
from netcumulants.config.variables import Definition
from netcumulants.cumulants.series import series_space
from netcumulants.errors import ConfigError
from netcumulants.support.arrays import Array
from netcumulants.support.expression_functions import FUNCTIONS
from netcumulants.support.expressions import Dialect, Expression

# Derivatives come from a step along the imaginary axis, which is exact to rounding for analytic functions.
_ANALYTIC = Dialect({name: FUNCTIONS[name] for name in ("sqrt", "exp", "log")})
_STEP = 1e-30


class Quantities:
    def __init__(self, settings: CumulantSettings, definitions: Mapping[str, Definition]) -> None:
        self.basis = Basis(settings.variables, definitions)
        self.space = space = series_space(len(settings.variables), settings.order)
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
                self._ratios.append((formula, np.array([self.basis.term(name, space) for name in formula.names])))
            except (ValueError, ConfigError) as error:
                raise ConfigError(f"cumulants.ratios: {ratio!r}: {error}") from None
        # (quantities, terms): which cumulants each is made of.
        self.uses = np.array(
            [*np.eye(space.size, dtype=bool)[space.listing], *(t.any(axis=0) for _, t in self._ratios)]
        )
        self.degree = np.maximum((self.uses * space.degree).max(axis=1), 1)

    def values(self, cumulants: Array) -> Array:
        """From (..., terms) to (..., quantities)."""
        ratios = [
            formula(dict(zip(formula.names, np.moveaxis(cumulants @ terms.T, -1, 0), strict=True)))[..., None]
            for formula, terms in self._ratios
        ]
        values = np.concatenate([cumulants[..., self.space.listing], *ratios], axis=-1)
        return np.where(np.isfinite(values), values, np.nan)

    def evaluate(self, cumulants: Array) -> tuple[Array, Array]:
        """From (samples, terms): the values (samples, quantities), and their gradients on the cumulants."""
        space = self.space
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
