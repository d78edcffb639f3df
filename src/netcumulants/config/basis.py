"""What can be said in terms of an analysis's variables: other variables, terms of ratios, and counts."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from netcumulants.config.variables import Definition, resolve_variable, weight_table
from netcumulants.cumulants.series import SeriesSpace
from netcumulants.species import Species, from_pdg, standard_species, unknown
from netcumulants.support.arrays import Array

TERM = re.compile(r"(c|f|skellam)\[([^\[\]]*)\]")
_FACTOR = re.compile(r"([A-Za-z]\w*)(?:\^([1-9]\d?))?")


def parse_factors(text: str) -> dict[str, int]:
    """``Q^2*p`` as {"Q": 2, "p": 1}."""
    powers: dict[str, int] = defaultdict(int)
    for factor in text.replace(" ", "").split("*"):
        if (match := _FACTOR.fullmatch(factor)) is None:
            raise ValueError(f"cannot read {factor!r}; write terms such as c[p^2] or c[Q*p]")
        powers[match[1]] += int(match[2] or 1)
    return powers


class Basis:
    def __init__(self, variables: Sequence[str], definitions: Mapping[str, Definition]) -> None:
        self.variables, self._definitions = list(variables), definitions

    def species(self, names: Sequence[str] = ()) -> list[Species]:
        """One of each kind that the variables, or these others, can tell apart."""
        codes = (code for name in (*self.variables, *names) for code in resolve_variable(name, self._definitions).codes)
        others = [unknown("", charge) for charge in (1, -1, 2, -2)]
        return [*standard_species()[:-2], *others, *map(from_pdg, sorted(set(codes)))]

    def weights(self, names: Sequence[str]) -> tuple[Array, Array]:
        """What each of `species` adds to the variables, and to these others."""
        variables = [resolve_variable(name, self._definitions) for name in (*self.variables, *names)]
        table = weight_table(variables, self.species(names))
        return table[:, : len(self.variables)], table[:, len(self.variables) :]

    def _form(self, own: Array, weights: Array, what: str) -> Array:
        if what in self.variables:
            return np.eye(1, len(self.variables), self.variables.index(what)).ravel()
        solution = np.linalg.lstsq(own, weights, rcond=None)[0]
        if not np.allclose(own @ solution, weights, rtol=0, atol=1e-10):
            raise ValueError(f"{what} is no combination of the variables {', '.join(self.variables)}: add it to them")
        return np.where(np.abs(solution - np.round(solution)) < 1e-12, np.round(solution), solution)

    def spans(self, name: str) -> bool:
        own, wanted = self.weights([name])
        return bool(np.linalg.matrix_rank(np.hstack([own, wanted])) == np.linalg.matrix_rank(own))

    def factors(self, text: str) -> list[tuple[Array, int]]:
        """A term as Π (form·variables - offset), which stands for a sum of cumulants."""
        if (match := TERM.fullmatch(text)) is None:
            raise ValueError(f"{text} is not a term c[...], f[...] or skellam[...]")
        kind, powers = match[1], parse_factors(match[2])
        own, wanted = self.weights(list(powers))
        if kind == "skellam":
            weights = np.prod(wanted ** np.array(list(powers.values())), axis=1)
            return [(self._form(own, weights, f"the mean that {text} needs (such as p_sum for p)"), 0)]
        if kind == "f" and not _are_counts(wanted):
            raise ValueError(f"{text} needs counts of separate species, such as p_plus and p_minus")
        forms = [self._form(own, weights, name) for name, weights in zip(powers, wanted.T, strict=True)]
        # A factorial cumulant has the falling factorial x(x-1)(x-2)... in the place of each power.
        return [(form, i * (kind == "f")) for form, n in zip(forms, powers.values(), strict=True) for i in range(n)]

    def polynomial(self, text: str, order: int) -> dict[tuple[int, ...], float]:
        """A term's coefficient on each cumulant, by that cumulant's powers."""
        if len(factors := self.factors(text)) > order:
            raise ValueError(f"{text} needs order = {len(factors)}")
        polynomial = {(0,) * len(self.variables): 1.0}
        for form, offset in factors:
            product: dict[tuple[int, ...], float] = defaultdict(float)
            for powers, coefficient in polynomial.items():
                product[powers] -= offset * coefficient
                for place, weight in enumerate(form):
                    product[tuple(n + (i == place) for i, n in enumerate(powers))] += weight * coefficient
            polynomial = {powers: value for powers, value in product.items() if value}
        return polynomial

    def term(self, text: str, space: SeriesSpace) -> Array:
        """A term's coefficients on the cumulants."""
        coefficients = np.zeros(space.size)
        for powers, value in self.polynomial(text, space.order).items():
            coefficients[space.position[powers]] = value
        return coefficients

    def counts(self, names: Sequence[str] = ()) -> Array:
        """(counts, variables), if the variables are equivalent to separate counts: these, or any."""
        own, named = self.weights(names)
        found = np.linalg.lstsq(named, own, rcond=None)[0] if names else np.unique(own[own.any(axis=1)], axis=0)
        if names and not (_are_counts(named) and np.allclose(named @ found, own)):
            raise ValueError(f"the variables do not follow from {', '.join(names)} as counts of separate species")
        if np.linalg.matrix_rank(found) < len(found):
            raise ValueError(
                f"it needs the count of every kind of particle in the variables, and {', '.join(self.variables)} do "
                "not give them: add counts to cumulants.variables, such as p_plus beside p"
            )
        return np.asarray(np.round(found, 12))


def _are_counts(weights: Array) -> bool:
    return bool(np.isin(weights, (0, 1)).all() and weights.sum(axis=1).max() <= 1)
