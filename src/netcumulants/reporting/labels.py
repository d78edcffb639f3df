"""Quantities and settings as they are typeset in figures and HEPData."""

import re

from netcumulants.config.basis import TERM, parse_factors
from netcumulants.config.streams import EXCLUSIVE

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
    kind, powers = match[1], parse_factors(match[2])
    variables, orders = ",".join(map(_symbol, powers)), "".join(map(str, powers.values()))
    if kind == "c" and order <= 2 and orders == "1":
        return rf"$\langle {variables} \rangle$"
    if kind == "c" and order <= 2:
        return rf"$\sigma^{{{orders}}}_{{{variables}}}$"
    letter = {"c": "C", "f": r"\kappa", "skellam": r"C^\mathrm{Skellam}"}[kind]
    return rf"${letter}_{{{orders}}}({variables})$"


def quantity_label(quantity: str, order: int) -> str:
    r"""The paper's notation for an analysis to second order, and C with its order for a higher one.

    >>> print(quantity_label("c[Q*p]/c[p^2]", order=2))
    $\sigma^{11}_{Q,p}$/$\sigma^{2}_{p}$
    """
    return TERM.sub(lambda match: _term(match, order), quantity)


def scan_axis_label(key: str) -> str:
    return _SCAN_AXES.get(key, literal(key))


def stage_label(stage: str) -> str:
    return f"{stage} (wrong method)" if stage == EXCLUSIVE else stage
