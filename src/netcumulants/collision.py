"""What collides, and at which energy."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from netcumulants.errors import ConfigError

# Z, and the mass number of the isotope that experiments use.
_ELEMENTS = {
    "He": (2, 4), "Li": (3, 7), "Be": (4, 9), "C": (6, 12), "N": (7, 14), "O": (8, 16), "Ne": (10, 20),
    "Mg": (12, 24), "Al": (13, 27), "Si": (14, 28), "S": (16, 32), "Ar": (18, 40), "Ca": (20, 40), "Sc": (21, 45),
    "Fe": (26, 56), "Ni": (28, 58), "Cu": (29, 63), "Kr": (36, 84), "Zr": (40, 96), "Nb": (41, 93), "Ru": (44, 96),
    "Ag": (47, 107), "In": (49, 115), "Sn": (50, 124), "Xe": (54, 129), "La": (57, 139), "W": (74, 184),
    "Au": (79, 197), "Pb": (82, 208), "Bi": (83, 209), "U": (92, 238),
}  # fmt: skip
_HYDROGEN = {"p": 1, "d": 2}
_NUCLEUS = re.compile(r"(\d*)([A-Za-z]+)-?(\d*)")


@dataclass(frozen=True)
class Nucleus:
    symbol: str
    protons: int
    nucleons: int

    def __str__(self) -> str:
        usual = self.symbol in _HYDROGEN or self.nucleons == _ELEMENTS[self.symbol][1]
        return self.symbol if usual else f"{self.nucleons}{self.symbol}"


def _nucleus(text: str) -> Nucleus:
    if text.lower() in _HYDROGEN:
        return Nucleus(text.lower(), 1, _HYDROGEN[text.lower()])
    match = _NUCLEUS.fullmatch(text)
    if match is None or (symbol := match[2].title()) not in _ELEMENTS or (match[1] and match[3]):
        raise ConfigError(f"unknown nucleus {text!r}: use p, d, {', '.join(_ELEMENTS)}, or an isotope such as 7Be")
    protons, usual = _ELEMENTS[symbol]
    nucleons = int(match[1] or match[3] or usual)
    if not 1.5 * protons <= nucleons <= 3 * protons:
        raise ConfigError(f"there is no nucleus {text!r} with {protons} protons and {nucleons} nucleons")
    return Nucleus(symbol, protons, nucleons)


def parse_system(text: str) -> tuple[Nucleus, Nucleus]:
    """The projectile and the target.

    >>> [(str(nucleus), nucleus.nucleons) for nucleus in parse_system("be7 + Be")]
    [('7Be', 7), ('Be', 9)]
    """
    parts = "".join(text.split()).split("+")
    if len(parts) != 2:
        raise ConfigError(f"a system is two nuclei, such as Au+Au or Ar+Sc, not {text!r}")
    return _nucleus(parts[0]), _nucleus(parts[1])


@dataclass(frozen=True)
class Collision:
    """What a file states about its events. A part that it does not state is None."""

    system: str | None = None
    energy: float | None = None  # √s_NN in GeV
    impact_parameter: tuple[float, float] | None = None  # in fm

    def __str__(self) -> str:
        b = self.impact_parameter
        parts = [self.system, self.energy and f"{self.energy:g} GeV"]
        return " ".join(map(str, filter(None, parts))) + (f", b from {b[0]:g} to {b[1]:g} fm" if b else "")


def system_name(text: str) -> str:
    return "+".join(map(str, parse_system(text)))


def mixture_of(collisions: Iterable[Collision]) -> str | None:
    """A warning, if they state different systems or energies. Headers round the energy, so 1% apart is the same."""
    stated = set(collisions)
    systems, energies = sorted({c.system for c in stated if c.system}), sorted({c.energy for c in stated if c.energy})
    mixed = [f"systems ({', '.join(systems)})"] if len(systems) > 1 else []
    if energies and energies[-1] > 1.01 * energies[0]:
        mixed.append(f"energies ({', '.join(f'{energy:g}' for energy in energies)} GeV)")
    return f"the inputs state different {' and '.join(mixed)}" if mixed else None


def system_of(*nuclei: tuple[int, int]) -> str | None:
    """From the (A, Z) of the projectile and the target."""
    symbols = {protons: symbol for symbol, (protons, _) in _ELEMENTS.items()}
    light = {(nucleons, 1): symbol for symbol, nucleons in _HYDROGEN.items()}
    names = [
        light.get((a, z)) or (str(Nucleus(symbols[z], z, a)) if z in symbols else f"({a}, {z})") for a, z in nuclei
    ]
    return "+".join(names) if all(a > 0 for a, _ in nuclei) else None
