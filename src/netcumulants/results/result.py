"""The result of an analysis."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from netcumulants.config.loading import plain
from netcumulants.config.variants import NOMINAL, StreamKey, Variant, expand, final_stage, partners
from netcumulants.cumulants.compiled import Array
from netcumulants.cumulants.estimators import Cumulants
from netcumulants.errors import ConfigError
from netcumulants.results import cautions, systematics
from netcumulants.results.measurement import Measurement, difference, measure
from netcumulants.results.requests import check_requests, with_overrides
from netcumulants.results.tables import Table
from netcumulants.selection import diagnostics
from netcumulants.species import HADRONS
from netcumulants.sums import BAD_RUN, FAILED_CUTS, NO_COLLISION, READ, Sums

CLASS_COLUMNS = ("centrality_low", "centrality_high", "multiplicity_low", "multiplicity_high", "events", "npart")
TABLES = ("cumulants", "closure", "closure_summary", "variations", "systematics", "pid")


def _class_cells(measurement: Measurement) -> tuple[float, ...]:
    span, fit = measurement.centrality, measurement.fit
    return span.percent_low, span.percent_high, span.low, span.high, fit.events, fit.npart


def _rows(lead: tuple[str, ...], measurement: Measurement, *columns: Array) -> Iterator[tuple[Any, ...]]:
    head = (*lead, *_class_cells(measurement))
    return ((*head, *cells) for cells in zip(measurement.cumulants.names, *(c.tolist() for c in columns), strict=True))


class Result:
    """Cumulants by selection, stage and centrality class. `netcumulants.run` and `Sums.result` make one.

    Where a method takes `selection` and `stage`, they default to the first selection and to its
    corrected stage, or else its measured one.
    """

    def __init__(self, sums: Sums, overrides: Mapping[str, Any] | None = None) -> None:
        self.config = config = with_overrides(sums.config, sums.fingerprint, overrides)
        self.sums = replace(sums, config=plain(config))
        variants = expand(config)
        self._partners = partners(variants)
        self._nominal = {variant.selection: variant for variant in variants if variant.variation == NOMINAL}
        self._varied = [variant for variant in variants if variant.variation != NOMINAL]
        self._measured: dict[StreamKey, list[Measurement]] = {}
        for variant, quantities in zip(variants, check_requests(config, variants), strict=True):
            for key in map(variant.key, variant.stages):
                self._measured[key] = measure(sums.streams[key], config, quantities)
        self.warnings = cautions.collect(sums, config, [self._classes(name) for name in self._nominal])

    def _key(self, selection: str | None = None, stage: str | None = None) -> StreamKey:
        selection = next(iter(self._nominal)) if selection is None else selection
        if selection not in self._nominal:
            raise ConfigError(f"there is no selection {selection!r}; there are {', '.join(self._nominal)}")
        stages = self._nominal[selection].stages
        if stage is not None and stage not in stages:
            raise ConfigError(f"the selection {selection} has no stage {stage!r}; it has {', '.join(stages)}")
        return selection, NOMINAL, stage or final_stage(stages)

    def _classes(self, selection: str | None = None, stage: str | None = None) -> list[Measurement]:
        return self._measured[self._key(selection, stage)]

    @cached_property
    def _differences(self) -> dict[StreamKey, list[tuple[Array, Array]]]:
        paired = (key for key in self._measured if key in self._partners)
        return {key: list(map(difference, self._measured[key], self._measured[self._partners[key]])) for key in paired}

    @cached_property
    def _sources(self) -> dict[StreamKey, list[dict[str, Array]]]:
        """For each nominal stream that has variations, and each class: the systematic error by source."""
        shifts: dict[StreamKey, dict[str, list[StreamKey]]] = defaultdict(lambda: defaultdict(list))
        for variant in self._varied:
            key = variant.key(variant.stages[0])
            shifts[self._partners[key]][variant.source].append(key)
        return {
            nominal: [
                systematics.by_source(
                    {source: [self._differences[key][place] for key in keys] for source, keys in sources.items()},
                    self.config.systematics,
                )
                for place in range(len(self._measured[nominal]))
            ]
            for nominal, sources in shifts.items()
        }

    def _systematic(self, key: StreamKey) -> list[Array]:
        if key in self._sources:
            return list(map(systematics.total, self._sources[key]))
        return [np.full(len(m.values), np.nan) for m in self._measured[key]]

    def _cumulants_table(self) -> Table:
        extra = ("systematic",) if self._varied else ()
        rows = [
            row
            for key, classes in self._measured.items()
            if key[1] == NOMINAL
            for m, systematic in zip(classes, self._systematic(key), strict=True)
            for row in _rows((key[0], key[2]), m, m.values, m.errors, *[systematic] * len(extra))
        ]
        return Table(("selection", "stage", *CLASS_COLUMNS, "quantity", "value", "error", *extra), rows)

    def _closure_keys(self) -> Iterator[tuple[StreamKey, tuple[str, ...]]]:
        for key in self._differences:
            if key[1] == NOMINAL:
                yield key, (key[0], key[2], self._partners[key][0], self._partners[key][2])

    def _closure_table(self) -> Table:
        rows = [
            row
            for key, lead in self._closure_keys()
            for m, reference, shift in zip(
                self._measured[key], self._measured[self._partners[key]], self._differences[key], strict=True
            )
            for row in _rows(lead, m, m.values, reference.values, *shift)
        ]
        lead = ("selection", "stage", "reference_selection", "reference_stage")
        return Table((*lead, *CLASS_COLUMNS, "quantity", "value", "reference", "difference", "error"), rows)

    def _closure_summary_table(self) -> Table:
        rows = []
        for key, lead in self._closure_keys():
            shift, error = np.array(self._differences[key]).swapaxes(0, 1)
            usable = error > 0
            chi2 = (np.divide(shift, error, np.zeros_like(shift), where=usable) ** 2).sum(axis=0)
            for name, value, ndf in zip(self._measured[key][0].cumulants.names, chi2, usable.sum(axis=0), strict=True):
                rows.append((*lead, name, float(value) if ndf else math.nan, int(ndf)))
        return Table(("selection", "stage", "reference_selection", "reference_stage", "quantity", "chi2", "ndf"), rows)

    def _variations_table(self) -> Table:
        rows: list[tuple[Any, ...]] = []
        for variant in self._varied:
            key = variant.key(variant.stages[0])
            for m, shift in zip(self._measured[key], self._differences[key], strict=True):
                rows += _rows((key[0], key[2], variant.source, key[1]), m, m.values, m.errors, *shift)
        lead = ("selection", "stage", "source", "variation")
        return Table((*lead, *CLASS_COLUMNS, "quantity", "value", "error", "shift", "shift_error"), rows)

    def _systematics_table(self) -> Table:
        rows: list[tuple[Any, ...]] = []
        for key, classes in self._sources.items():
            for m, errors in zip(self._measured[key], classes, strict=True):
                variance = systematics.total(errors) ** 2
                for source, error in errors.items():
                    share = np.divide(error**2, variance, np.full(len(error), np.nan), where=variance > 0)
                    rows += _rows((key[0], key[2], source), m, error, share)
        return Table(("selection", "stage", "source", *CLASS_COLUMNS, "quantity", "systematic", "share"), rows)

    def _pid_table(self) -> Table:
        rows = []
        for selection in self._nominal:
            counts = self.sums.tallies.get(diagnostics.purity_key(selection), ())
            for family, (true, selected, right) in zip(HADRONS, counts, strict=False):
                if true or selected:
                    fractions = (right / whole if whole else math.nan for whole in (selected, true))
                    rows.append((selection, family, int(true), int(selected), *fractions))
        return Table(("selection", "species", "true", "selected", "purity", "kept_fraction"), rows)

    def _table(self, name: str) -> Table:
        if name not in TABLES:
            raise ConfigError(f"there is no table {name!r}; there are {', '.join(TABLES)}")
        table: Table = getattr(self, f"_{name}_table")()
        return table

    def _variants(self, scan: str | None) -> list[Variant]:
        """The points of a scan, or for None the plain selections."""
        return [variant for variant in self._nominal.values() if variant.scan == scan]

    @property
    def event_counts(self) -> dict[str, int]:
        """What became of the events that were read, in the first selection."""
        counts = {key: self.sums.counts.get(key, 0) for key in (READ, NO_COLLISION, BAD_RUN, FAILED_CUTS)}
        used = sum(measurement.fit.events for measurement in self._classes())
        return counts | {"outside the classes": self.sums.streams[self._key()].events - used, "in the classes": used}

    def to_dataframe(self, table: str = "cumulants") -> Any:
        """A pandas DataFrame of an output table, such as ``"closure"``. Empty cells are NaN."""
        import pandas

        found = self._table(table)
        return pandas.DataFrame(found.rows, columns=list(found.columns))

    def cumulants(self, selection: str | None = None, stage: str | None = None) -> list[Cumulants]:
        """For each class, the values by name, with their errors and full covariance."""
        return [measurement.cumulants for measurement in self._classes(selection, stage)]

    def to_hist(self, quantity: str, selection: str | None = None, stage: str | None = None) -> Any:
        """One quantity against centrality, as a `hist.Hist` whose variances are the squared statistical errors."""
        import hist

        centrality, classes = self.config.centrality, self.cumulants(selection, stage)
        if quantity not in classes[0].names:
            raise ConfigError(f"there is no quantity {quantity!r}; there are {', '.join(classes[0].names)}")
        name, label = ("multiplicity", centrality.column) if centrality.edges else ("centrality", "centrality (%)")
        axis = hist.axis.Variable(centrality.edges or centrality.percentiles or (0, 100), name=name, label=label)
        histogram = hist.Hist(axis, storage=hist.storage.Weight(), label=quantity)
        histogram[...] = [(found[quantity], found.error(quantity) ** 2) for found in classes]
        return histogram

    def pid_histograms(self) -> dict[str, Any]:
        """The `hist.Hist` objects ``"dedx"`` and ``"nsigma"``, as far as a selection used them."""
        histograms = {}
        for name, key in (("dedx", diagnostics.DEDX), ("nsigma", diagnostics.NSIGMA)):
            if key in self.sums.tallies:
                histograms[name] = diagnostics.empty_histogram(key)
                histograms[name].view()[...] = self.sums.tallies[key]
        return histograms

    # The modules below build on this one, and are slow to import.

    def plot(self, figure: str | None = None, **settings: Any) -> Any:
        """A matplotlib figure: one that the config names, or one from the keys of a ``[figures.NAME]`` table."""
        from netcumulants.results.drawing import draw
        from netcumulants.results.figures import requested_chart

        return draw(requested_chart(self, figure, settings))

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, sums, settings, figures and report. A failure leaves the folder as it was."""
        from netcumulants.results.output import write_result

        write_result(self, Path(folder))

    def __repr__(self) -> str:
        from netcumulants.results.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from netcumulants.results.display import as_html

        return as_html(self)
