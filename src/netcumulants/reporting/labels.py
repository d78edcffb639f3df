"""Quantities and settings as they are typeset in figures and HEPData."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from netcumulants.collision import Collision
from netcumulants.config.quantities import Quantity
from netcumulants.config.settings import Acceptance
from netcumulants.config.streams import EXCLUSIVE
from netcumulants.cumulants.ratios import BY_SPELLING, TERM_OR_NAME, parse_factors
from netcumulants.selection.variants import Variant

NPART_LABEL = r"$\langle N_\mathrm{part} \rangle$"
_WINDOWS = {"pt": r"p_\mathrm{T}", "eta": r"\eta", "y": "y"}
_SYMBOLS = {"pi": r"\pi", "Qch": r"Q_\mathrm{ch}", "p_plus": "N_p", "p_minus": r"N_{\bar{p}}", "p_sum": r"p+\bar{p}"}
_SCAN_AXES = {
    "pid.nsigma": r"$n\sigma$ cut",
    "pid.rejection": r"rejection cut ($\sigma$)",
    "acceptance.eta": r"$\eta$ window",
    "acceptance.y": r"$y$ window",
    "acceptance.pt": r"$p_\mathrm{T}$ window (GeV/$c$)",
}


def literal(text: str) -> str:
    """Users' text, kept from being typeset as mathematics, or from hiding in a legend."""
    return re.sub("^_", " _", text.replace("$", r"\$"))


def _symbol(variable: str) -> str:
    return _SYMBOLS.get(variable, variable if len(variable) == 1 else r"\mathrm{" + variable.replace("_", r"\_") + "}")


def _term(match: re.Match[str], order: int) -> str:
    if match["name"]:
        pair = f"[{_symbol(match['a'])},{_symbol(match['b'])}]" if match["a"] else ""
        return f"${BY_SPELLING[match['name']].symbol}{pair}$"
    kind, powers = match[1], parse_factors(match[2])
    variables, orders = ",".join(map(_symbol, powers)), "".join(map(str, powers.values()))
    if kind == "c" and order <= 2 and orders == "1":
        return rf"$\langle {variables} \rangle$"
    if kind == "c" and order <= 2:
        return rf"$\sigma^{{{orders}}}_{{{variables}}}$"
    letter = {"c": "C", "f": r"\kappa", "skellam": r"C^\mathrm{Skellam}"}[kind]
    return rf"${letter}_{{{orders}}}({variables})$"


def formula_label(formula: str, order: int) -> str:
    r"""The paper's notation for an analysis to second order, and C with its order for a higher one.

    >>> print(formula_label("c[Q*p]/c[p^2]", order=2))
    $\sigma^{11}_{Q,p}$/$\sigma^{2}_{p}$
    """
    return TERM_OR_NAME.sub(lambda match: _term(match, order), formula)


def quantity_label(quantity: Quantity, order: int) -> str:
    """A ratio goes by its name, if it has one."""
    is_typeset = quantity.name == quantity.formula or quantity.name in BY_SPELLING
    return formula_label(quantity.name, order) if is_typeset else literal(quantity.name)


def variable_label(name: str) -> str:
    return f"${_symbol(name)}$"


def _window(name: str, bounds: tuple[float, float]) -> str:
    symbol, (low, high) = _WINDOWS[name], bounds
    text = f"|{symbol}| < {high:g}" if low == -high else f"{low:g} < {symbol} < {high:g}"
    return f"${text}$".replace("inf", r"\infty") + " GeV/$c$" * (name == "pt")


def conditions(shown: Sequence[tuple[Collision, Acceptance]], extra: str = "") -> str:
    """What all the points of a figure have in common."""

    def shared(values: Iterable[Any]) -> Any:
        return next(iter(found)) if len(found := set(values)) == 1 else None

    system, energy = (shared(getattr(collision, key) for collision, _ in shown) for key in ("system", "energy"))
    windows = [_window(name, own) for name in _WINDOWS if (own := shared(getattr(a, name) for _, a in shown))]
    first = [system, energy and rf"$\sqrt{{s_\mathrm{{NN}}}}$ = {energy:g} GeV", extra]
    return "\n".join(filter(None, [", ".join(filter(None, first)), ", ".join(windows)]))


def meaning_of(variant: Variant, others: Iterable[Variant]) -> str:
    """Its own label, or else its PID if the others have another."""
    pid = variant.settings.pid
    if variant.label or all(other.settings.pid == pid for other in others):
        return variant.label
    cuts = ["true species" if pid.method == "truth" else "" if pid.method == "cuts" else f"{pid.method} method"]
    cuts += ["nσ cut" * bool(pid.nsigma), f"{pid.rejection:g}σ rejection" if pid.rejection else ""]
    cuts += ["TOF" * (pid.has_tof_cuts or pid.tof), "corrected" * pid.correct]
    return ", ".join(filter(None, cuts))


def selection_name(variant: Variant, others: Iterable[Variant]) -> str:
    return ": ".join(filter(None, [variant.selection, meaning_of(variant, others)]))


def scan_axis_label(key: str) -> str:
    return _SCAN_AXES.get(key, literal(key))


def stage_label(stage: str) -> str:
    return f"{stage} (wrong method)" if stage == EXCLUSIVE else stage
