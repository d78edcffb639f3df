"""Drawing charts with matplotlib, in mplhep's style."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import mplhep
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from netcumulants.reporting.charts import COLOURS, Chart, Panel, PanelChart, PidChart

_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("font.size", "axes.labelsize"), 13),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 11),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 5),
    **dict.fromkeys(("xtick.minor.visible", "ytick.minor.visible", "axes.formatter.useoffset"), False),
    **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 2.5),
    **dict.fromkeys(("xaxis.labellocation", "yaxis.labellocation"), "center"),
    "axes.linewidth": 1.0,
    "axes.formatter.limits": (-4, 5),
    "axes.unicode_minus": True,
    "mathtext.fontset": "stixsans",
    "mathtext.default": "it",
    "savefig.bbox": None,
}
# In inches. A fixed layout draws several times faster than one that matplotlib fits.
_PANEL, _LEFT, _GAP, _BOTTOM, _LINE = (2.75, 2.3), 0.95, 0.18, 0.85, 0.27
# The dE/dx at which each band is labelled.
_LABEL_HEIGHTS = (1.05, 3.6, 7.0)
_FAST_PNG = {"compress_level": 3}


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context({**mplhep.style.ROOT, **_STYLE}):
        yield


class _Figure(Figure):
    """Keeps its own style wherever it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return _encoded(self, "png", 90)


def _encoded(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = {"metadata": {"CreationDate": None}} if kind == "pdf" else {"pil_kwargs": _FAST_PNG}
    figure.savefig(buffer, format=kind, dpi=dpi, **options)
    return buffer.getvalue()


def _draw_panel(axes: Any, panel: Panel) -> None:
    for level in panel.levels:
        if level.error > 0:
            low, high = level.value - level.error, level.value + level.error
            axes.axhspan(low, high, color=level.colour, alpha=0.12, linewidth=0)
        axes.axhline(level.value, color=level.colour, linestyle=level.dashes, linewidth=1.1, label=level.label)
    for curve in panel.curves:
        marker = "_" if len(curve.x) == 1 else ""
        axes.plot(
            curve.x, curve.values, color=curve.colour, ls=curve.dashes, lw=1.2, marker=marker, ms=40, label=curve.label
        )
    known = np.concatenate([points.x[np.isfinite(points.x)] for points in panel.points] or [np.zeros(0)])
    box_width = 0.04 * (np.ptp(known) if len(set(known)) > 1 else 4)
    for points in panel.points:
        if points.systematic is not None and np.isfinite(half := points.systematic).any():
            axes.bar(points.x, 2 * half, box_width, points.values - half, color=points.colour, alpha=0.25, linewidth=0)
        axes.errorbar(
            points.x, points.values, points.errors, fmt=points.marker, color=points.colour, label=points.label, lw=1,
            mfc=points.colour if points.filled else "none", ms=9 if points.filled or points.marker == "*" else 5.5,
        )  # fmt: skip
    axes.use_sticky_edges = False
    axes.margins(0.07, 0.1)
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    if panel.log_y:
        axes.set_yscale("log")
    axes.set_ylabel(panel.y_label)


def _draw_panels(chart: PanelChart) -> Figure:
    first, columns, rows = chart.panels[0], chart.columns, math.ceil(len(chart.panels) / chart.columns)
    labels = [own.label for group in (first.levels, first.curves, first.points) for own in group if own.label]
    width = max(columns, 2) * (_PANEL[0] + _LEFT) + _GAP
    per_line = max(1, int(width / (0.6 + 0.075 * np.mean([len(label) for label in labels or [""]]))))
    top = _GAP + _LINE * (math.ceil(len(labels) / per_line) + bool(chart.title))
    height = rows * _PANEL[1] + (rows - 1) * _GAP + _BOTTOM + top
    figure = _Figure(figsize=(width, height))
    grid = figure.add_gridspec(
        rows, columns, left=_LEFT / width, right=1 - _GAP / width, bottom=_BOTTOM / height, top=1 - top / height,
        wspace=_LEFT / _PANEL[0], hspace=_GAP / _PANEL[1],
    )  # fmt: skip
    for place, panel in enumerate(chart.panels):
        axes = figure.add_subplot(grid[divmod(place, columns)], sharex=figure.axes[0] if place else None)
        _draw_panel(axes, panel)
        lowest = place + columns >= len(chart.panels)
        if chart.ticks is not None:
            slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "size": 8} if len(chart.ticks) > 3 else {}
            axes.set_xticks(range(len(chart.ticks)), chart.ticks, **slanted)
            axes.set_xlim(-0.6, len(chart.ticks) - 0.4)
        axes.tick_params(labelbottom=lowest)
        axes.set_xlabel(chart.x_label if lowest else "", labelpad=1)
    if chart.title:
        size = min(13, 125 * width / len(chart.title))
        figure.text(0.5, 1 - 0.1 / height, chart.title, ha="center", va="top", size=size)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="lower center", bbox_to_anchor=(0.5, 1 - top / height),
        ncols=per_line, borderaxespad=0.1, handletextpad=0.3, columnspacing=1.2,
    )  # fmt: skip
    return figure


def _draw_dedx(figure: Figure, axes: Any, chart: PidChart) -> None:
    assert chart.dedx is not None
    counts, rigidity, dedx = chart.dedx
    norm = LogNorm(1, max(counts.max(), 10))
    mesh = axes.pcolormesh(rigidity, dedx, np.ma.masked_equal(counts.T, 0), norm=norm, cmap="viridis", rasterized=True)
    figure.colorbar(mesh, ax=axes, label="tracks", pad=0.02)
    for (symbol, (momentum, curve)), height in zip(chart.curves.items(), _LABEL_HEIGHTS, strict=True):
        for sign in (1, -1):
            axes.plot(sign * momentum, curve, "--", color=COLOURS[1], linewidth=1)
        at = np.argmax(curve < height)
        x = momentum[at] + 0.2 if height == _LABEL_HEIGHTS[-1] else 0
        axes.text(x, curve[at], f"${symbol}$", ha="center", va="center", color=COLOURS[1], size=15)
    axes.set(yscale="log", ylim=(0.65, 10))
    axes.set(xlabel=r"charge $\times$ momentum (GeV/$c$)", ylabel=r"d$E$/d$x$ (arbitrary units)")
    axes.set_yticks([1, 2, 5, 10], ["1", "2", "5", "10"])
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_pid(chart: PidChart) -> Figure:
    panels = 1 + (chart.dedx is not None)
    figure = _Figure(figsize=(5.7 * panels, 4.6))
    figure.set_layout_engine("constrained", rect=(0, 0.03, 1, 0.97))
    figure.suptitle(chart.title, size=13)
    if chart.dedx is not None:
        _draw_dedx(figure, figure.add_subplot(1, panels, 1), chart)
    axes, edges = figure.add_subplot(1, panels, panels), chart.nsigma_edges
    for (symbol, (every, own)), colour in zip(chart.nsigma.items(), COLOURS, strict=False):
        axes.stairs(every, edges, baseline=None, color=colour, linewidth=1.4, label=rf"$n\sigma_{symbol}$, all tracks")
        if own.any():
            axes.stairs(own, edges, baseline=None, color=colour, linestyle=":", linewidth=1.4, label=f"true ${symbol}$")
    if peak := max((every.max() for every, _ in chart.nsigma.values()), default=0):
        axes.set(yscale="log", ylim=(max(peak * 1e-4, 0.5), peak * 15))
        axes.legend(loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.2, handletextpad=0.4, fontsize=10)
    axes.set(xlabel=r"$n\sigma$", ylabel="tracks", xlim=edges[[0, -1]])
    return figure


def draw(chart: Chart) -> Figure:
    with _styled():
        figure = _draw_pid(chart) if isinstance(chart, PidChart) else _draw_panels(chart)
        figure.text(0.995, 0.008, chart.footer, ha="right", va="bottom", size=8, color="#666666")
        return figure


def render(chart: Chart, kind: str) -> bytes:
    """The bytes of a ``"png"`` or ``"pdf"`` file."""
    return _encoded(draw(chart), kind, 150 if kind == "png" else 300)
