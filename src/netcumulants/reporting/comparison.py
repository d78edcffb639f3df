"""Several results side by side: against √s_NN for one class, or against centrality."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netcumulants.config.quantities import Quantity
from netcumulants.config.schema import ComparisonSettings, Published
from netcumulants.config.settings import Acceptance
from netcumulants.errors import ConfigError
from netcumulants.estimation.estimates import ClassResult, Estimates, StreamResult
from netcumulants.reporting.charts import Panel, PanelChart, Points, cycled
from netcumulants.reporting.figures import poisson_level, side_by_side
from netcumulants.reporting.grids import leading_quantities
from netcumulants.reporting.labels import NPART_LABEL, conditions, literal, quantity_label
from netcumulants.reporting.published import Point
from netcumulants.reporting.styling import styled_chart
from netcumulants.reporting.tables import table_of
from netcumulants.support.csv_tables import CsvTable

NPART = "npart"
_DEFAULT_PANELS = 6
_PUBLISHED_STYLES = (("#000000", "*"), ("#777777", "P"), ("#444444", "X"))


@dataclass(frozen=True)
class Entry:
    label: str
    estimates: Estimates
    stream: StreamResult

    @property
    def energy(self) -> float:
        return self.estimates.collision.energy or math.nan

    @property
    def acceptance(self) -> Acceptance:
        return self.estimates.acceptance(self.stream)

    def point(self, found: ClassResult, quantity: str) -> Point:
        span, numbers = found.centrality, (found.npart, 0.0, math.nan)
        if quantity != NPART:
            place = self.estimates.names.index(quantity)
            numbers = found.values[place], found.errors[place], found.systematic[place]
        return Point(*numbers, self.energy, found.npart, span.percent_low, span.percent_high)

    def in_class(self, label: str) -> ClassResult:
        labels = [found.label for found in self.stream.classes]
        if (wanted := next((own for own in (label, f"{label}%") if own in labels), None)) is None:
            raise ConfigError(f"{self.label} at {self.energy:g} GeV has no class {label}; it has {', '.join(labels)}")
        return self.stream.classes[labels.index(wanted)]


def _at_energy(label: str, energy: float, needed: bool) -> str:
    return f"{label}, {energy:g} GeV" if needed and not math.isnan(energy) else label


@dataclass(frozen=True)
class Compared:
    entries: Sequence[Entry]
    published: Sequence[tuple[Published, list[Point]]]
    settings: ComparisonSettings

    @property
    def shared(self) -> list[str]:
        """The quantities that all the results have."""
        return [n for n in self.entries[0].estimates.names if all(n in e.estimates.names for e in self.entries)]

    @property
    def quantities(self) -> list[Quantity]:
        first = self.entries[0].estimates
        leading = [first.names[place] for place in leading_quantities(first, _DEFAULT_PANELS)]
        names = (
            self.settings.quantities
            or [own.quantity for own, _ in self.published]
            or [n for n in leading if n in self.shared]
            or self.shared[:_DEFAULT_PANELS]
        )
        known = dict(zip(first.names, first.quantities, strict=True)) | {NPART: Quantity(NPART, NPART, (), False)}
        return [known[name] for name in dict.fromkeys(names)]

    @property
    def has_energies(self) -> bool:
        energies = {entry.energy for entry in self.entries}
        published = {point.energy for _, points in self.published for point in points if point.energy > 0}
        return all(energy > 0 for energy in energies) and len(energies | published) > 1

    @property
    def class_label(self) -> str:
        first = self.entries[0]
        return first.in_class(
            self.settings.centrality or first.stream.classes[first.estimates.most_central].label
        ).label

    def table(self) -> CsvTable:
        records = [
            {"label": entry.label, "energy": entry.energy} | record
            for entry in self.entries
            for record in table_of(entry.estimates, "cumulants").records()
        ]
        columns = tuple(dict.fromkeys(key for record in records for key in record if key not in ("label", "energy")))
        columns += ("energy", "label")
        return CsvTable(columns, [tuple(record.get(key, math.nan) for key in columns) for record in records])

    def _series(self, quantity: str, by_energy: bool) -> Iterator[tuple[str, bool, list[Point]]]:
        """Each one's label, whether it is published, and its points."""
        own: dict[str, list[Point]] = defaultdict(list)
        energies = {entry.energy for entry in self.entries if entry.energy > 0}
        for entry in self.entries:
            label = self.settings.labels.get(entry.label, literal(entry.label))
            classes = [entry.in_class(self.class_label)] if by_energy else entry.stream.classes
            own[_at_energy(label, entry.energy, not by_energy and len(energies) > 1)] += [
                entry.point(c, quantity) for c in classes
            ]
        yield from ((label, False, points) for label, points in own.items())
        span, theirs = self.entries[0].in_class(self.class_label).centrality, defaultdict[str, list[Point]](list)
        for settings, points in self.published:
            for point in points if settings.quantity == quantity else ():
                if by_energy:
                    is_open = math.isnan(point.percent_low + span.percent_low)
                    fits = is_open or (point.percent_low, point.percent_high) == (span.percent_low, span.percent_high)
                    fits = fits and point.energy > 0
                else:
                    fits = not (energies and point.energy > 0) or any(
                        abs(point.energy / e - 1) < 0.01 for e in energies
                    )
                if fits:
                    theirs[_at_energy(literal(settings.name), point.energy, not by_energy)].append(point)
        yield from ((label, True, points) for label, points in theirs.items())

    def chart(self, by_energy: bool) -> PanelChart:
        if by_energy and (unknown := [entry.label for entry in self.entries if math.isnan(entry.energy)]):
            raise ConfigError(f"{unknown[0]} states no energy: give it [collision] energy, with merge --config")
        series = {quantity: list(self._series(quantity.name, by_energy)) for quantity in self.quantities}
        shown = [
            point
            for found in series.values()
            for _, _, points in found
            for point in points
            if point.value == point.value
        ]
        ticks = None
        if by_energy:
            axis, x_label = "energy", r"$\sqrt{s_\mathrm{NN}}$ (GeV)"
        elif all(point.npart > 0 for point in shown) and all(quantity.name != NPART for quantity in series):
            axis, x_label = "npart", NPART_LABEL
        elif self.published or all(point.percent_low >= 0 for point in shown):
            axis, x_label = "percent", "centrality (%)"
        else:
            axis, x_label, ticks = "class", "centrality", [found.label for found in self.entries[0].stream.classes]
            if any([found.label for found in entry.stream.classes] != ticks for entry in self.entries):
                raise ConfigError("the results share no axis: all need Npart, or percentiles, or the same classes")
        labels = [
            list(
                dict.fromkeys(label for found in series.values() for label, published, _ in found if published == kind)
            )
            for kind in (False, True)
        ]
        panels, first = {}, self.entries[0]
        for quantity, found in series.items():
            y_label = (
                NPART_LABEL
                if quantity.name == NPART
                else quantity_label(quantity, first.estimates.config.cumulants.order)
            )
            panels[quantity.name] = panel = Panel(
                self.settings.labels.get(quantity.name, y_label), [], poisson_level(quantity)
            )
            for label, published, points in found:
                values, stat, sys, energy, npart, low, high = np.array(points, float).T
                x = {"energy": energy, "npart": npart, "percent": (low + high) / 2, "class": np.arange(len(low)) * 1.0}[
                    axis
                ]
                if np.isnan(x).all():
                    raise ConfigError(
                        f"{label} has no place on the axis {axis}: all need Npart, or all need percentiles"
                    )
                place = labels[published].index(label)
                style = (
                    _PUBLISHED_STYLES[place % len(_PUBLISHED_STYLES)]
                    if published and len(labels[1]) <= 3
                    else cycled(place + published * len(labels[0]))
                )
                x = x if published or by_energy else side_by_side(x, place, len(labels[0]))
                panel.points.append(Points(label, *style, x, values, np.nan_to_num(stat), sys))
        keys = self.settings.model_copy(update={"log_x": by_energy} if self.settings.log_x is None else {})
        text = conditions(
            [(e.estimates.collision, e.acceptance) for e in self.entries],
            self.class_label * (by_energy and self.class_label != "all"),
        )
        return replace(styled_chart(keys, panels, x_label, text), ticks=ticks)
