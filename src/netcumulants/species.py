"""Particle species: charges and masses by PDG code, and the names that users type."""

import math
import re
from dataclasses import dataclass, field
from functools import cache

from particle import PDGID, InvalidParticle, Particle, ParticleNotFound

HADRONS = ("pion", "kaon", "proton")
HADRON_CODES = (211, 321, 2212)
_NUCLEON_MASS_IN_NUCLEUS = 0.9315
_FIRST_NUCLEUS_CODE = 1_000_000_000
_ALIASES = {
    "pion": ("pion", "pions", "pi", "π"),
    "kaon": ("kaon", "kaons", "k"),
    "proton": ("proton", "protons", "p"),
    "other": ("other", "others"),
    "charged": ("charged", "unidentified"),
}
_ANTIPROTON = ("pbar", "antiproton", "antiprotons", "anti-proton", "p̄")


@dataclass(frozen=True)
class Species:
    """One kind of particle. An unknown one has `pdg` 0 and keeps the file's code in `code`."""

    pdg: int
    charge: int
    mass: float = field(compare=False)  # NaN if it is not known
    family: str = "other"
    code: str = ""

    @property
    def sign(self) -> int:
        return (self.charge > 0) - (self.charge < 0)

    def __str__(self) -> str:
        if self.family != "other":
            return self.family + ("+" if self.charge > 0 else "-")
        return f"PDG {self.pdg}" if self.pdg else f"unknown code {self.code}"


@cache
def from_pdg(code: int, stored_charge: int = 0) -> Species:
    """The species of a PDG code. `stored_charge` counts only if the code is no final-state particle."""
    code = {1000010010: 2212, -1000010010: -2212, 1000000010: 2112, -1000000010: -2112}.get(code, code)
    pdgid = PDGID(code)
    is_nucleus = abs(code) >= _FIRST_NUCLEUS_CODE and pdgid.is_nucleus
    observable = is_nucleus or code == 22 or 11 <= abs(code) <= 16 or (pdgid.is_valid and pdgid.is_hadron)
    if not observable or pdgid.three_charge is None or pdgid.three_charge % 3:
        return unknown(str(code), stored_charge)
    try:
        mass = (Particle.from_pdgid(code).mass or 0.0) / 1000
    except (ParticleNotFound, InvalidParticle):
        mass = (pdgid.A or 0) * _NUCLEON_MASS_IN_NUCLEUS if is_nucleus else math.nan
    family = HADRONS[HADRON_CODES.index(abs(code))] if abs(code) in HADRON_CODES else "other"
    return Species(code, pdgid.three_charge // 3, mass, family)


def unknown(code: str, stored_charge: int = 0) -> Species:
    return Species(0, stored_charge, math.nan, code=code)


@cache
def standard_species() -> tuple[Species, ...]:
    """π⁺ π⁻ K⁺ K⁻ p p̄ and the two unidentified charges: family h with charge q is at 2·h + (q < 0)."""
    hadrons = [from_pdg(sign * code) for code in HADRON_CODES for sign in (1, -1)]
    return (*hadrons, *(Species(0, sign, hadrons[0].mass, "charged") for sign in (1, -1)))


UNIDENTIFIED = len(HADRONS)


def hadron_mass(family: str) -> float:
    return standard_species()[2 * HADRONS.index(family)].mass


def parse_species(text: str) -> tuple[str | int, int]:
    """A typed species as (family or PDG code, sign of the charge or 0 if it gives none).

    >>> parse_species("K-"), parse_species("pbar"), parse_species("Pion"), parse_species("3122")
    (('kaon', -1), ('proton', -1), ('pion', 0), (3122, 0))
    """
    name = re.sub(r"\s+", "", text).lower().replace("−", "-")
    if name in _ANTIPROTON:
        return "proton", -1
    if re.fullmatch(r"[+-]?\d{1,10}", name):
        species = from_pdg(int(name))
        if species.pdg:
            return (species.pdg, 0) if species.family == "other" else (species.family, species.sign)
    sign = {"+": 1, "-": -1}.get(name[-1:], 0)
    for family, aliases in _ALIASES.items():
        if (name[:-1] if sign else name) in aliases:
            return family, sign
    raise ValueError(f"unknown species {text!r}: use pion, kaon, proton, other, charged or a PDG code")
