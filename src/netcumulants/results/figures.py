"""The figures: quantities against centrality or along a scan, methods compared, and the PID bands."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import mplhep
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from netcumulants.config.loading import validated
from netcumulants.config.schema import Figure as FigureSettings
from netcumulants.config.variants import CORRECTED, EXCLUSIVE, MEASURED, NOMINAL, TRUE, StreamKey
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.results.display import leading_quantities, stage_label
from netcumulants.results.labels import literal, quantity_label, scan_axis_label
from netcumulants.results.measurement import Measurement
from netcumulants.results.requests import check_requests
from netcumulants.results.result import Result
from netcumulants.selection.picking import Picker
from netcumulants.species import HADRONS, hadron_mass

_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("font.size", "axes.labelsize"), 13),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 11),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 5),
    **dict.fromkeys(("xtick.minor.visible", "ytick.minor.visible", "axes.formatter.useoffset"), False),
    **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 2.5),
    **dict.fromkeys(("xaxis.labellocation", "yaxis.labellocation"), "center"),
    "axes.linewidth": 1.0,
    "axes.formatter.limits": (-4, 5),
    "mathtext.fontset": "stixsans",
    "mathtext.default": "it",
    "savefig.bbox": None,
    "axes.unicode_minus": True,
}
# Okabe and Ito's colours, which stay apart for colour-blind readers; the markers do so in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX"
_STAGE_STYLES = {
    TRUE: ("#a5a5a5", "o"),
    MEASURED: ("#D55E00", "s"),
    CORRECTED: ("#0072B2", "*"),
    EXCLUSIVE: ("#009E73", "D"),
}
_SPECIES_SYMBOLS = {"pion": r"\pi", "kaon": "K", "proton": "p"}
_DEFAULT_PANELS = 9
# In inches. A fixed layout draws several times faster than one that matplotlib fits.
_PANEL, _LEFT, _GAP, _BOTTOM, _LINE = (2.75, 2.3), 0.95, 0.18, 0.75, 0.27


class _Figure(Figure):
    """Draws in its own style wherever it is shown, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return render(self, "png", 90)


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context({**mplhep.style.ROOT, **_STYLE}):
        yield


def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = (
        {"metadata": {"CreationDate": None}} if kind == "pdf" else {"pil_kwargs": {"compress_level": 3}}
    )
    figure.savefig(buffer, format=kind, dpi=dpi, **options)
    return buffer.getvalue()


@dataclass(frozen=True)
class _Series:
    label: str
    colour: str
    marker: str
    x: Array
    values: Array  # (points, quantities), and so are the two errors
    errors: Array
    systematic: Array | None = None

    def draw(self, axes: Any, column: int, box_width: float) -> None:
        values, filled = self.values[:, column], self.colour == _STAGE_STYLES[TRUE][0]
        if self.systematic is not None and np.isfinite(half := self.systematic[:, column]).any():
            axes.bar(self.x, 2 * half, box_width, values - half, color=self.colour, alpha=0.25, linewidth=0)
            axes.use_sticky_edges = False
        size = 9 if filled or self.marker == "*" else 5.5
        face = self.colour if filled else "none"
        axes.errorbar(
            self.x,
            values,
            self.errors[:, column],
            fmt=self.marker,
            color=self.colour,
            mfc=face,
            ms=size,
            lw=1,
            label=self.label,
        )


def _grid(panels: int, columns: int, title: str, legend: Sequence[str]) -> tuple[Figure, list[Any], int]:
    rows = math.ceil(panels / columns)
    width = max(columns, 2) * (_PANEL[0] + _LEFT) + _GAP
    per_line = max(1, int(width / (0.7 + 0.085 * max(map(len, legend), default=1))))
    top = _GAP + _LINE * (math.ceil(len(legend) / per_line) + 1.2 * bool(title))
    height = rows * _PANEL[1] + (rows - 1) * _GAP + _BOTTOM + top
    figure = _Figure(figsize=(width, height))
    grid = figure.add_gridspec(
        rows, columns, left=_LEFT / width, right=1 - _GAP / width, bottom=_BOTTOM / height, top=1 - top / height,
        wspace=_LEFT / _PANEL[0], hspace=_GAP / _PANEL[1],
    )  # fmt: skip
    axes = [figure.add_subplot(grid[divmod(place, columns)]) for place in range(panels)]
    for place, panel in enumerate(axes):
        panel.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        panel.tick_params(labelbottom=place + columns >= panels)
    if title:
        figure.text(0.5, 1 - 0.1 / height, title, ha="center", va="top", size=min(13, 125 * width / len(title)))
    return figure, axes, per_line


def _finish(
    figure: Figure,
    axes: Sequence[Any],
    columns: int,
    per_line: int,
    x_label: str,
    ticks: Sequence[str] | None,
) -> Figure:
    for place, panel in enumerate(axes):
        if ticks is not None:
            panel.set_xticks(
                range(len(ticks)),
                ticks,
                **({"rotation": 40, "ha": "right", "size": 8} if len(ticks) > 3 else {}),
            )
            panel.set_xlim(-0.6, len(ticks) - 0.4)
        if place + columns >= len(axes):
            panel.set_xlabel(x_label, labelpad=1)
    anchor = (0.5, axes[0].get_position().y1)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="lower center",
        bbox_to_anchor=anchor,
        ncols=per_line,
        borderaxespad=0.1,
        handletextpad=0.3,
    )
    return figure


def _columns(result: Result, settings: FigureSettings, most: int = _DEFAULT_PANELS) -> list[int]:
    names = result._classes()[0].cumulants.names
    return [names.index(name) for name in settings.quantities or ()] or leading_quantities(result, most)


def _centrality_axis(
    result: Result, streams: Sequence[Sequence[Measurement]]
) -> tuple[list[Array], str, list[str] | None]:
    npart = [np.array([m.fit.npart for m in classes]) for classes in streams]
    if any(m.fit.events for m in streams[0]) and not any(
        m.fit.events and math.isnan(m.fit.npart) for s in streams for m in s
    ):
        return npart, r"$\langle N_\mathrm{part} \rangle$", None
    centrality = result.config.centrality
    label = literal(str(centrality.column)) if centrality.edges else "centrality"
    return [np.arange(len(x), dtype=float) for x in npart], label, [m.label for m in streams[0]]


def _span(xs: Sequence[Array]) -> float:
    known = np.concatenate(xs)[np.isfinite(np.concatenate(xs))]
    return float(np.ptp(known)) if len(set(known)) > 1 else 4.0


def _series(result: Result, key: StreamKey, label: str, style: tuple[str, str], x: Array) -> _Series:
    classes = result._measured[key]
    values, errors = np.array([m.values for m in classes]), np.array([m.errors for m in classes])
    return _Series(literal(label), *style, x, values, errors, np.array(result._systematic(key)))


def _cycled(place: int) -> tuple[str, str]:
    return _COLOURS[place % len(_COLOURS)], _MARKERS[(place + place // len(_COLOURS)) % len(_MARKERS)]


def _selections(result: Result, settings: FigureSettings) -> list[str]:
    return settings.selections or [variant.selection for variant in result._variants(None)]


def _centrality_figure(result: Result, settings: FigureSettings) -> Figure:
    names = _selections(result, settings)
    keys = [
        result._key(name, stage)
        for name in names
        for stage in result._nominal[name].stages
        if stage in (settings.stages or [stage if len(names) == 1 else result._key(name)[2]])
    ]
    xs, x_label, ticks = _centrality_axis(result, [result._measured[key] for key in keys])
    series = [
        _series(result, key, stage_label(key[2]), _STAGE_STYLES[key[2]], x)
        if len(names) == 1
        else _series(result, key, f"{key[0]}, {stage_label(key[2])}", _cycled(place), x)
        for place, (key, x) in enumerate(zip(keys, xs, strict=True))
    ]
    return _panels(result, settings, series, [], literal(settings.title), x_label, ticks)


def _panels(
    result: Result, settings: FigureSettings, series: list[_Series], bands: list[_Series], title: str, x_label: str,
    ticks: list[str] | None,
) -> Figure:  # fmt: skip
    shown, names = _columns(result, settings), result._classes()[0].cumulants.names
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    figure, axes, per_line = _grid(len(shown), columns, title, [one.label for one in (*series, *bands)])
    for panel, column in zip(axes, shown, strict=True):
        for band in bands:
            value, error = band.values[0, column], band.errors[0, column]
            if np.isfinite(value + error):
                panel.axhspan(value - error, value + error, color=band.colour, alpha=0.15, linewidth=0)
            panel.axhline(value, color=band.colour, linestyle=band.marker, linewidth=1.2, label=band.label)
        for one in series:
            one.draw(panel, column, 0.04 * _span([one.x for one in series]))
        panel.set_ylabel(quantity_label(names[column], result.config.cumulants.order))
        panel.margins(0.07, 0.1)
    return _finish(figure, axes, columns, per_line, x_label, ticks)


def _scan_figure(result: Result, settings: FigureSettings) -> Figure:
    scan, centrality = result.config.scans[str(settings.scan)], result.config.centrality
    points = result._variants(settings.scan)
    most_central = -1 if centrality.edges and centrality.column != "b" else 0
    place = most_central if settings.centrality_class is None else settings.centrality_class
    numeric = all(isinstance(value, int | float) for value in scan.values)
    x = np.array(scan.values if numeric else range(len(scan.values)), float)
    names = settings.selections or list(dict.fromkeys(str(point.scanned) for point in points))
    series: list[_Series] = []
    bands: list[_Series] = []
    for name in names:
        own = [point.selection for point in points if point.scanned == name]
        stage = next((s for s in settings.stages or () if s in result._nominal[name].stages), None)
        keys = [result._key(selection, stage) for selection in own or [name]]
        label = literal(f"{name}, {stage_label(keys[0][2])}" if keys[0][2] != MEASURED else name)
        values, errors = (
            np.array([getattr(result._measured[k][place], part) for k in keys]) for part in ("values", "errors")
        )
        if own:
            # Side by side, so that equal values do not hide each other.
            shifted = x + 0.012 * _span([x]) * (len(series) - (len(names) - 1) / 4) * (len(names) > 1)
            systematic = np.array([result._systematic(key)[place] for key in keys])
            series.append(_Series(label, *_cycled(len(series)), shifted, values, errors, systematic))
        else:
            bands.append(
                _Series(
                    label,
                    ("#000000", "#777777")[len(bands) % 2],
                    ("--", ":", "-.")[len(bands) % 3],
                    x,
                    values,
                    errors,
                )
            )
    ticks = (
        None if numeric else [literal(p.selection.rpartition("=")[2].replace("..", " to ")) for p in points[: len(x)]]
    )
    title = ", ".join(filter(None, [literal(settings.title), f"class {result._classes()[place].label}"]))
    x_label = scan_axis_label(scan.key).replace(" window", " half-width" if numeric else " window")
    return _panels(result, settings, series, bands, title, x_label, ticks)


def _comparison_figure(result: Result, settings: FigureSettings) -> Figure:
    """Above, each method less its reference; below, its statistical error over that of the reference."""
    keys = [key for name in _selections(result, settings) for key in result._differences if key[:2] == (name, NOMINAL)]
    keys = [key for key in keys if key[2] in (settings.stages or [key[2]])]
    if not keys:
        raise ConfigError("a comparison needs a corrected or measured stage that has a reference")
    shown, names = _columns(result, settings, 4), result._classes()[0].cumulants.names
    xs, x_label, ticks = _centrality_axis(result, [result._measured[key] for key in keys])
    labels = [literal(key[0] if key[2] == CORRECTED else f"{key[0]}, {stage_label(key[2])}") for key in keys]
    figure, axes, per_line = _grid(2 * len(shown), len(shown), literal(settings.title), labels)
    for place, (key, x, label) in enumerate(zip(keys, xs, labels, strict=True)):
        shift, error = np.array(result._differences[key]).swapaxes(0, 1)
        own, reference = (np.array([m.errors for m in result._measured[k]]) for k in (key, result._partners[key]))
        shifted = x + 0.008 * _span(xs) * (place - (len(keys) - 1) / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            cost = own / reference
        for upper, lower, column in zip(axes, axes[len(shown) :], shown, strict=False):
            _Series(label, *_cycled(place), shifted, shift, error).draw(upper, column, 0)
            _Series(label, *_cycled(place), x, cost, 0 * cost).draw(lower, column, 0)
    for upper, lower, column in zip(axes, axes[len(shown) :], shown, strict=False):
        upper.axhline(0, color="#777777", linewidth=0.8, zorder=0)
        upper.set_ylabel(f"{quantity_label(names[column], result.config.cumulants.order)} − reference")
        lower.set_ylabel("error / reference's error")
        lower.set_xlim(upper.get_xlim())
    return _finish(figure, axes, len(shown), per_line, x_label, ticks)


def _dedx_panel(figure: Figure, panel: Any, histogram: Any, picker: Picker) -> None:
    counts, rigidity, dedx = histogram.to_numpy()
    norm = LogNorm(1, max(counts.max(), 10))
    mesh = panel.pcolormesh(rigidity, dedx, np.ma.masked_equal(counts.T, 0), norm=norm, cmap="viridis", rasterized=True)
    figure.colorbar(mesh, ax=panel, label="tracks", pad=0.02)
    momentum = np.linspace(0.12, rigidity[-1], 200)
    for family in HADRONS:
        curve = picker.detector.expected_dedx(momentum, hadron_mass(family))
        for sign in (1, -1):
            panel.plot(sign * momentum, curve, "--", color="#D55E00", linewidth=1)
        at = np.argmax(curve < {"pion": 1.05, "kaon": 3.6, "proton": 7.0}[family])
        place = (momentum[at] + 0.25 if family == "proton" else 0, curve[at])
        panel.text(*place, f"${_SPECIES_SYMBOLS[family]}$", ha="center", va="center", color="#D55E00", size=15)
    panel.set(
        yscale="log",
        ylim=(0.65, 10),
        xlabel=r"charge $\times$ momentum (GeV/$c$)",
        ylabel=r"d$E$/d$x$ (arbitrary units)",
    )
    panel.set_yticks([1, 2, 5, 10], ["1", "2", "5", "10"])
    panel.yaxis.set_minor_formatter(NullFormatter())


def _pid_figure(result: Result, settings: FigureSettings) -> Figure:
    histograms = result.pid_histograms()
    figure = _Figure(figsize=(5.7 * max(len(histograms), 1), 4.6))
    axes = figure.subplots(1, max(len(histograms), 1), squeeze=False)[0]
    figure.suptitle(literal(settings.title), size=13)
    figure.set_layout_engine("constrained", rect=(0, 0.03, 1, 0.97))
    if "dedx" in histograms:
        pickers = (
            Picker(variant.settings.model_copy(update={"cuts": type(variant.settings.cuts)()}))
            for variant in result._nominal.values()
        )
        _dedx_panel(figure, axes[0], histograms["dedx"], next(picker for picker in pickers if picker.uses_tpc))
    nsigma = histograms.get("nsigma")
    for family, colour in zip(HADRONS if nsigma is not None and nsigma.sum() else (), _COLOURS, strict=False):
        assert nsigma is not None
        symbol, edges = _SPECIES_SYMBOLS[family], nsigma.axes["nsigma"].edges
        if (every := nsigma[family, sum, :].values()).any():
            axes[-1].stairs(every, edges, color=colour, linewidth=1.4, label=rf"$n\sigma_{symbol}$, all tracks")
        if (own := nsigma[family, family, :].values()).any():
            axes[-1].stairs(own, edges, color=colour, linestyle="--", linewidth=1.1, label=f"true ${symbol}$")
        axes[-1].set(
            yscale="log",
            ylim=(max(nsigma.values().max() * 1e-4, 0.5), nsigma.values().max() * 30),
            xlim=edges[[0, -1]],
        )
        axes[-1].legend(
            loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.2, handletextpad=0.4, fontsize=10
        )
    axes[-1].set(xlabel=r"$n\sigma$", ylabel="tracks")
    return figure


def draw(result: Result, settings: FigureSettings) -> Figure:
    kinds = {
        "centrality": _centrality_figure,
        "scan": _scan_figure,
        "comparison": _comparison_figure,
        "pid": _pid_figure,
    }
    with _styled():
        figure = kinds[settings.kind](result, settings)
        generators = {record.generator for record in result.sums.inputs.values()}
        figure.text(
            0.995,
            0.008,
            literal(", ".join(sorted(generators - {""}))),
            ha="right",
            va="bottom",
            size=8,
            color="#666666",
        )
        return figure


def planned_figures(result: Result) -> dict[str, FigureSettings]:
    """Those of the config, and a default for the centrality and for each scan that they leave out."""
    figures = dict(result.config.figures)
    defaults = {} if any(f.kind == "centrality" for f in figures.values()) else {"cumulants": FigureSettings()}
    for scan in result.config.scans.keys() - {figure.scan for figure in figures.values()}:
        defaults[f"scan_{scan}"] = FigureSettings(kind="scan", scan=scan)
    return dict(sorted(defaults.items())) | figures


def requested_figure(result: Result, name: str | None, settings: Mapping[str, Any]) -> Figure:
    planned = planned_figures(result)
    if name is not None and name not in planned:
        raise ConfigError(f"there is no figure {name!r}; there are {', '.join(planned)}")
    chosen = validated(FigureSettings, (planned[name].model_dump() if name else {}) | dict(settings), "plot")
    check_requests(
        result.config.model_copy(update={"figures": {name or "plot": chosen}}), list(result._nominal.values())
    )
    return draw(result, chosen)
