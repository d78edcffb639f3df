"""A result as text."""

import io
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from netcumulants.estimation.estimates import Estimates
from netcumulants.reporting.grids import CLASS_HEADER, Grid, summary


def _column_groups(grid: Grid, width: int) -> Iterator[list[int]]:
    """Split the quantities over as many tables as the terminal's width needs."""
    widths = [max(len(row[column]) for row in (grid.header, *grid.rows)) + 3 for column in range(len(grid.header))]
    lead = list(range(len(CLASS_HEADER)))
    group = list(lead)
    for column in range(len(lead), len(widths)):
        if len(group) > len(lead) and sum(widths[c] for c in (*group, column)) > width:
            yield group
            group = lead[:1]
        group.append(column)
    yield group


def print_summary(estimates: Estimates, console: Console) -> None:
    grids, footer = summary(estimates)
    for grid in grids:
        console.print(Text(grid.title, style="bold"))
        for columns in _column_groups(grid, console.width):
            table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for column in columns:
                table.add_column(Text(grid.header[column]), justify="right", overflow="fold")
            for row in grid.rows:
                table.add_row(*(Text(row[column]) for column in columns))
            console.print(table, "")
    console.print(Text(footer), soft_wrap=True)


def as_text(estimates: Estimates) -> str:
    buffer = io.StringIO()
    print_summary(estimates, Console(file=buffer, width=110, color_system=None, force_jupyter=False))
    return "\n".join([buffer.getvalue().rstrip(), *(f"warning: {warning}" for warning in estimates.warnings)])
