"""Variables: what each species adds to a net charge or a count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from netcumulants.errors import ConfigError
from netcumulants.species import Hypothesis, Species, SpeciesKey, by_hypothesis, parse_species, standard_species
from netcumulants.support.arrays import Array

Definition = Mapping[str, float] | str

BUILT_IN: dict[str, Mapping[str, float]] = {
    "Q": {"pi+": 1, "pi-": -1, "K+": 1, "K-": -1, "p+": 1, "p-": -1},
    "Qch": {"charge": 1},
}
for _name in ("p", "k", "pi"):
    BUILT_IN[_name] = {f"{_name}+": 1, f"{_name}-": -1}
    BUILT_IN[f"{_name}_plus"] = {f"{_name}+": 1}
    BUILT_IN[f"{_name}_minus"] = {f"{_name}-": 1}
    BUILT_IN[f"{_name}_sum"] = {_name: 1}


@dataclass(frozen=True)
class Variable:
    per_charge: float = 0.0
    by_species: Mapping[SpeciesKey, float] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.per_charge, *self.by_species.items()))

    @property
    def codes(self) -> set[int]:
        """The PDG codes, besides π, K and p, that it names."""
        return {key.name for key in self.by_species if isinstance(key.name, int)}

    @property
    def names_others(self) -> bool:
        return any(key.name == "other" for key in self.by_species)

    @property
    def counts_any_charged(self) -> bool:
        return self.per_charge != 0 or self.names_others

    @property
    def mixes_species(self) -> bool:
        return self.counts_any_charged or len({key.name for key in self.by_species}) > 1

    def weight(self, species: Species) -> float:
        own = next((self.by_species[key] for key in species.keys if key in self.by_species), 0.0)
        return own + self.per_charge * species.charge


def resolve_variable(name: str, definitions: Mapping[str, Definition]) -> Variable:
    definition = definitions.get(name, name)
    if isinstance(definition, str):
        if definition not in BUILT_IN:
            raise ConfigError(
                f"unknown variable {definition!r}: use one of {', '.join(BUILT_IN)}, or define it under [variables]"
            )
        definition = BUILT_IN[definition]
    by_species = {parse_species(key): float(weight) for key, weight in definition.items() if key != "charge"}
    if len(by_species) + ("charge" in definition) < len(definition):
        raise ConfigError(f"variables.{name} names a species twice")
    return Variable(definition.get("charge", 0.0), by_species)


def weight_table(variables: Sequence[Variable], species: Sequence[Species]) -> Array:
    """(species, variables)."""
    return np.array([[variable.weight(kind) for variable in variables] for kind in species], float)


def counted_hypotheses(variables: Sequence[Variable]) -> list[Hypothesis]:
    """Those under which a track adds to some variable."""
    counted = by_hypothesis(weight_table(variables, standard_species())).any(axis=(1, 2))
    return [Hypothesis(int(number)) for number in np.flatnonzero(counted)]
