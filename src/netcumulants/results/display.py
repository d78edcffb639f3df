"""A result for people to read: in a terminal, in a notebook, and as report.html."""

import base64
import io
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from netcumulants.config.variants import EXCLUSIVE, NOMINAL, StreamKey
from netcumulants.cumulants.estimators import with_error
from netcumulants.results.result import Result
from netcumulants.version import __version__

_SHOWN_SELECTIONS, _SHOWN_QUANTITIES = 2, 16
_CLASS_HEADER = ["class", "events", "⟨Npart⟩"]


@dataclass(frozen=True)
class Grid:
    """A table of text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def stage_label(stage: str) -> str:
    return f"{stage} (wrong method)" if stage == EXCLUSIVE else stage


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def leading_quantities(result: Result, most: int) -> list[int]:
    """The places of the quantities to show when there is no room for all: ratios, then those of one variable."""
    measurement = result._classes()[0]
    space, count = measurement.fit.space, len(measurement.values)
    factors = [space.factors[term] for term in space.listing]
    by_interest = sorted(
        range(len(factors)),
        key=lambda i: (len(factors[i]) != 2 or space.order > 4, len(set(factors[i])), factors[i][0], len(factors[i])),
    )
    return sorted([*range(len(factors), count)[: max(most - 6, most // 2)], *by_interest][:most])


def _stream_grid(result: Result, key: StreamKey, most: int = sys.maxsize) -> Grid:
    shown, names, rows = leading_quantities(result, most), result._measured[key][0].cumulants.names, []
    for m, systematic in zip(result._measured[key], result._systematic(key), strict=True):
        cells = [
            with_error(*numbers) for numbers in zip(m.values[shown], m.errors[shown], systematic[shown], strict=True)
        ]
        rows.append([m.label, str(m.fit.events), _number(m.fit.npart, ".1f"), *cells])
    title = f"{key[0]}, {stage_label(key[2])}" + (" (± statistical ± systematic)" if key in result._sources else "")
    return Grid(title, [*_CLASS_HEADER, *(names[place] for place in shown)], rows)


def _summary(result: Result) -> tuple[list[Grid], str]:
    plain = [variant.selection for variant in result._variants(None)]
    grids = [_stream_grid(result, result._key(selection), _SHOWN_QUANTITIES) for selection in plain[:_SHOWN_SELECTIONS]]
    counts = ", ".join(f"{count} {what}" for what, count in result.event_counts.items() if count or what == "read")
    streams, quantities = sum(key[1] == NOMINAL for key in result._measured), len(result._classes()[0].values)
    more = streams > len(grids) or quantities > _SHOWN_QUANTITIES
    return grids, f"Events: {counts}." + (" The full table has more stages, selections or quantities." if more else "")


def _column_groups(grid: Grid, width: int) -> Iterator[list[int]]:
    """Split the quantities over as many tables as the terminal's width needs."""
    widths = [max(len(row[column]) for row in (grid.header, *grid.rows)) + 3 for column in range(len(grid.header))]
    lead = list(range(len(_CLASS_HEADER)))
    group = list(lead)
    for column in range(len(lead), len(widths)):
        if len(group) > len(lead) and sum(widths[c] for c in (*group, column)) > width:
            yield group
            group = lead[:1]
        group.append(column)
    yield group


def print_summary(result: Result, console: Console) -> None:
    grids, footer = _summary(result)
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


def as_text(result: Result) -> str:
    buffer = io.StringIO()
    print_summary(result, Console(file=buffer, width=110, color_system=None, force_jupyter=False))
    return "\n".join([buffer.getvalue().rstrip(), *(f"warning: {warning}" for warning in result.warnings)])


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("netcumulants.results")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True).get_template(name)


def as_html(result: Result) -> str:
    grids, footer = _summary(result)
    return _template("summary.html").render(grids=grids, footer=footer, warnings=result.warnings)


def _pivot(title: str, records: list[dict[str, Any]], label: str, column: str, cell: Any) -> list[Grid]:
    """One row for each `label`, and one column for each value of `column`."""
    rows: dict[str, dict[str, str]] = {}
    for record in records:
        shown = record | {key: stage_label(value) for key, value in record.items() if key.endswith("stage")}
        rows.setdefault(label.format_map(shown), {})[record[column]] = cell(record)
    header = list(dict.fromkeys(record[column] for record in records))
    body = [[name, *(cells.get(key, "") for key in header)] for name, cells in rows.items()]
    return [Grid(title, ["", *header], body)] if rows else []


def _share_grids(result: Result) -> Iterator[Grid]:
    for key, classes in result._sources.items():
        if result._nominal[key[0]].scan is None:
            variances = np.array([[errors**2 for errors in sources.values()] for sources in classes])
            with np.errstate(invalid="ignore"):
                shares = (
                    np.ma.masked_invalid(variances / variances.sum(axis=1, keepdims=True)).mean(axis=0).filled(np.nan)
                )
            rows = [[source, *(_number(s, ".0%") for s in row)] for source, row in zip(classes[0], shares, strict=True)]
            title = f"{key[0]}: each source's share of the systematic variance, averaged over the classes"
            yield Grid(title, ["source", *result._measured[key][0].cumulants.names], rows)


def as_report(result: Result, images: Mapping[str, tuple[str, bytes]], settings: str) -> str:
    """One page that needs no other file. `images` gives each figure's caption and PNG."""
    plain = {variant.selection for variant in result._variants(None)}
    checks = _pivot(
        "χ²/ndf of the difference from the reference, over the classes. Its error allows for the shared events",
        [record for record in result._table("closure_summary").records() if record["selection"] in plain],
        "{selection}, {stage} against {reference_selection}, {reference_stage}",
        "quantity",
        lambda record: f"{record['chi2']:.1f}/{record['ndf']}" if record["ndf"] else "",
    )
    checks += _pivot(
        "Purity / kept fraction",
        result._table("pid").records(),
        "{selection}",
        "species",
        lambda record: f"{_number(record['purity'], '.1%')} / {_number(record['kept_fraction'], '.1%')}",
    )
    inputs = [[r.path, r.generator, r.layout, str(r.entries_read)] for r in result.sums.inputs.values()]
    inputs += [[path, "", "skipped", "0"] for path in result.sums.skipped]
    counts = result.event_counts
    return _template("report.html").render(
        title=result.config.output.title,
        version=__version__,
        warnings=result.warnings,
        counts=Grid("", list(counts), [list(map(str, counts.values()))]),
        inputs=Grid("", ["file", "generator", "layout", "entries"], inputs),
        figures=[(name, caption, base64.b64encode(png).decode()) for name, (caption, png) in images.items()],
        checks=[*checks, *_share_grids(result)],
        streams=[(_stream_grid(result, key), key == result._key()) for key in result._measured if key[1] == NOMINAL],
        settings=settings,
    )
