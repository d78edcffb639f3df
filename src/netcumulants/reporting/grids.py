"""Numbers as tables of text, for the terminal and for pages."""

import math
import sys
from dataclasses import dataclass

from netcumulants.cumulants.estimators import with_error
from netcumulants.estimation.estimates import Estimates, StreamResult
from netcumulants.reporting.labels import stage_label
from netcumulants.sums.state import READ

_SHOWN_SELECTIONS, _SHOWN_QUANTITIES = 2, 16
CLASS_HEADER = ["class", "events", "⟨Npart⟩"]


@dataclass(frozen=True)
class Grid:
    """A table of text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def formatted(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def leading_quantities(estimates: Estimates, most: int) -> list[int]:
    """The places of the quantities to show when there is no room for all: ratios, then those of one variable."""

    def dullness(place: int) -> tuple[int, ...]:
        factors = estimates.quantities[place].factors
        return len(factors) != 2 or estimates.config.cumulants.order > 4, len(set(factors)), factors[0], len(factors)

    cumulants = [place for place, quantity in enumerate(estimates.quantities) if quantity.factors]
    ratios = [place for place, quantity in enumerate(estimates.quantities) if not quantity.factors]
    return sorted([*ratios[: max(most - 6, most // 2)], *sorted(cumulants, key=dullness)][:most])


def stream_grid(estimates: Estimates, stream: StreamResult, most: int = sys.maxsize) -> Grid:
    shown, rows = leading_quantities(estimates, most), []
    for found in stream.classes:
        cells = map(with_error, found.values[shown], found.errors[shown], found.systematic[shown])
        rows.append([found.label, str(found.events), formatted(found.npart, ".1f"), *cells])
    title = f"{stream.key.selection}, {stage_label(stream.key.stage)}"
    title += " (± statistical ± systematic)" if stream.has_systematics else ""
    return Grid(title, [*CLASS_HEADER, *(estimates.names[place] for place in shown)], rows)


def summary(estimates: Estimates) -> tuple[list[Grid], str]:
    """The tables to show first, and the line below them."""
    shown = map(estimates.stream, estimates.plain_selections[:_SHOWN_SELECTIONS])
    grids = [stream_grid(estimates, stream, _SHOWN_QUANTITIES) for stream in shown]
    counts = ", ".join(f"{count} {what}" for what, count in estimates.event_counts.items() if count or what == READ)
    more = len(estimates.nominal) > len(grids) or len(estimates.quantities) > _SHOWN_QUANTITIES
    return grids, f"Events: {counts}." + (" The full table has more stages, selections or quantities." if more else "")
