"""Variables: what each species adds to a net charge or a count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import awkward as ak
import numpy as np

from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.io.codes import CodeScheme, encode_species
from netcumulants.species import Species, parse_species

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


def lookup_keys(species: Species) -> list[tuple[str | int, int]]:
    """The results of `parse_species` that name this species, the most specific first."""
    by_family: list[tuple[str | int, int]] = [(species.family, species.sign), (species.family, 0)]
    return [(species.pdg, 0), *(by_family if species.charge else [])]


@dataclass(frozen=True)
class Variable:
    per_charge: float = 0.0
    by_species: Mapping[tuple[str | int, int], float] = field(default_factory=dict)

    @property
    def codes(self) -> set[int]:
        """The PDG codes, besides π, K and p, that it names."""
        return {name for name, _ in self.by_species if isinstance(name, int)}

    @property
    def counts_any_charged(self) -> bool:
        return self.per_charge != 0 or any(name == "other" for name, _ in self.by_species)

    @property
    def mixes_species(self) -> bool:
        return self.counts_any_charged or len({name for name, _ in self.by_species}) > 1

    def weight(self, species: Species) -> float:
        own = next((self.by_species[key] for key in lookup_keys(species) if key in self.by_species), 0.0)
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


def track_charges(
    tracks: Any, variables: Sequence[str] = ("Q", "p", "k"), definitions: Mapping[str, Definition] | None = None
) -> dict[str, Any]:
    """What each track adds to each variable, going by its ``pdg``. This is the input of the cumulant stage.

    >>> charges = track_charges(ak.Array([[{"pdg": 2212}, {"pdg": -321}]]))
    >>> {name: x.tolist() for name, x in charges.items()}
    {'Q': [[1.0, -1.0]], 'p': [[1.0, 0.0]], 'k': [[0.0, -1.0]]}
    """
    species, index = encode_species(CodeScheme(), ak.to_numpy(ak.flatten(tracks["pdg"]), allow_missing=False))
    counts, out = ak.num(tracks["pdg"]), {}
    for name in variables:
        variable = resolve_variable(name, definitions or {})
        out[name] = ak.unflatten(np.array([variable.weight(kind) for kind in species], float)[index], counts)
    return out
