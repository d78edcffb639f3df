"""A track's efficiency as a product of factors. A missing or impossible value is an error, never a guess."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import awkward as ak
import numpy as np

from netcumulants.config.loading import plain
from netcumulants.config.settings import Efficiency, Factor
from netcumulants.cumulants.compiled import Array, gather
from netcumulants.errors import ConfigError, EfficiencyError
from netcumulants.expressions import Expression
from netcumulants.io.batch import SPECIES
from netcumulants.selection.efficiency_maps import read_efficiency_table
from netcumulants.selection.efficiency_objects import read_efficiency_objects
from netcumulants.selection.tracks import Tracks


class Lookup(Protocol):
    """Gives the tracks at `index` their values under a hypothesis, or NaN where it has none."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    def __call__(self, tracks: Tracks, hypothesis: int, index: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class _Branch:
    columns: tuple[str, ...]

    def __call__(self, tracks: Tracks, hypothesis: int, index: Array) -> Array:
        return tracks.column(self.columns[0], hypothesis, index).astype(float)


class _Formula:
    def __init__(self, text: str, parameters: dict[str, float]) -> None:
        try:
            self._formula = Expression(text)
        except ValueError as error:
            raise ConfigError(f"efficiency: {error}") from None
        self._parameters = {n: parameters[n.strip("[]")] for n in self._formula.names if n.strip("[]") in parameters}
        if unused := parameters.keys() - {name.strip("[]") for name in self._parameters}:
            raise ConfigError(f"efficiency: the formula {text!r} does not use the parameter {unused.pop()}")
        self._names = [name for name in self._formula.names if name not in self._parameters]
        if unset := [name for name in self._names if "[" in name]:
            raise ConfigError(f"efficiency: the formula {text!r} needs {unset[0]} under parameters")
        self.columns = tuple("pt" if name == "x" else name for name in self._names)

    def __call__(self, tracks: Tracks, hypothesis: int, index: Array) -> Array:
        values = {n: 1.0 * tracks.column(c, hypothesis, index) for n, c in zip(self._names, self.columns, strict=True)}
        return np.broadcast_to(self._formula(values | self._parameters), index.shape)


@dataclass(frozen=True, eq=False)
class _UserFunction:
    function: Callable[[Any], Any]
    columns: tuple[str, ...]

    def __call__(self, tracks: Tracks, hypothesis: int, index: Array) -> Array:
        hidden = (SPECIES, "position", "stored_y", "pid", "isospin", "time", "count")
        available = tracks.batch.tracks.keys() | tracks.batch.events.keys()
        own = [name for name in self.columns if name in available and name not in hidden]
        names = ("pt", "eta", "y", "p", "charge", "pdg", "multiplicity", *own)
        values = np.asarray(self.function(ak.zip({n: tracks.column(n, hypothesis, index) for n in names})), float)
        if values.shape not in ((), index.shape):
            raise EfficiencyError(f"the efficiency function gave {values.size} values for {len(index)} tracks")
        return np.broadcast_to(values, index.shape)


class LookupCache:
    """Reads each file once, so that selections with the same factor also share its values."""

    def __init__(self, mapped_columns: tuple[str, ...] = ()) -> None:
        self._mapped = mapped_columns
        self._loaded: dict[str, Lookup] = {}

    def get(self, factor: Factor) -> Lookup:
        keys = Factor.model_fields.keys() - {"range", "species", "scale"}
        key = repr(
            (plain({name: getattr(factor, name) for name in sorted(keys)}), id(factor.function), _ids(factor.objects))
        )
        if key not in self._loaded:
            self._loaded[key] = self._load(factor)
        return self._loaded[key]

    def _load(self, factor: Factor) -> Lookup:
        if factor.table is not None:
            return read_efficiency_table(factor.table)
        if factor.branch is not None:
            return _Branch((factor.branch,))
        if factor.formula is not None:
            return _Formula(factor.formula, factor.parameters)
        if factor.function is None:
            return read_efficiency_objects(factor)
        if not callable(factor.function):
            raise ConfigError("efficiency.function must be a Python callable, so it cannot come from a TOML file")
        return _UserFunction(factor.function, self._mapped)


def _ids(objects: Any) -> list[int]:
    return list(map(id, objects.values() if isinstance(objects, dict) else [objects]))


@dataclass(frozen=True)
class _Term:
    name: str
    settings: Factor
    lookup: Lookup
    scale: float

    def applies(self, tracks: Tracks, hypothesis: int, index: Array) -> Array:
        mask = np.ones(len(index), bool)
        for column, bounds in self.settings.range.items():
            mask &= tracks.in_range(column, bounds, hypothesis).take(index)
        if self.settings.species is not None:
            listed = np.array([species.family in self.settings.species for species in tracks.species])
            mask &= listed.take(tracks.kind(hypothesis).take(index))
        return mask

    def values(self, tracks: Tracks, hypothesis: int, index: Array) -> Array:
        """Each track is looked up once, however many selections ask for it."""
        if isinstance(self.lookup, _Formula) and not self.lookup.columns:
            return self.lookup(tracks, hypothesis, index)
        asked: list[Array] = tracks.cached((id(self.lookup), hypothesis), list)
        if not asked:  # often the only request, so the table of all tracks can wait
            asked += [index, self.lookup(tracks, hypothesis, index)]
            return asked[1]

        def first_table() -> tuple[Array, Array]:
            table, known = np.empty(len(tracks)), np.zeros(len(tracks), bool)
            table[asked[0]], known[asked[0]] = asked[1], True
            return table, known

        table, known = tracks.cached((id(self.lookup), hypothesis, "table"), first_table)
        if len(new := index[~known.take(index)]):
            table[new], known[new] = self.lookup(tracks, hypothesis, new), True
        return gather(table, index)


def _source_name(factor: Factor) -> str:
    source = factor.sources[0]
    if source in ("table", "file"):
        return str(factor.table or f"{factor.file} ({factor.name})")
    return f"the efficiency {source}" + (
        f" {factor.branch or factor.formula!r}" if source in ("branch", "formula") else ""
    )


class EfficiencyModel:
    def __init__(self, settings: Efficiency, cache: LookupCache) -> None:
        self._scale = settings.scale
        self._terms = [_Term(_source_name(settings), settings, cache.get(settings), 1.0)] if settings.sources else []
        self._terms += [
            _Term(f"the factor {name}, {_source_name(factor)},", factor, cache.get(factor), factor.scale)
            for name, factor in settings.factors.items()
        ]
        self.columns = {name for term in self._terms for name in (*term.lookup.columns, *term.settings.range)}
        self.is_scaled = self._scale != 1 or any(term.scale != 1 for term in self._terms)

    def __call__(self, tracks: Tracks, hypothesis: int, index: Array, *, scaled: bool = True) -> Array:
        """ε of these tracks. `scale` describes a wrong belief, so simulated losses ask for it unscaled."""
        product, covered = np.ones(len(index)), np.full(len(index), not self._terms)
        for term in self._terms:
            restricted = term.settings.range or term.settings.species is not None
            here = np.flatnonzero(term.applies(tracks, hypothesis, index)) if restricted else slice(None)
            values = _checked(term.values(tracks, hypothesis, index[here]), term.name, tracks, hypothesis, index[here])
            product[here] *= values * term.scale if scaled and term.scale != 1 else values
            covered[here] = True
        if not covered.all():
            product = _checked(np.where(covered, product, np.nan), "the factors' ranges", tracks, hypothesis, index)
        if scaled and self.is_scaled:
            product = _checked(product * self._scale, "the scaled efficiency", tracks, hypothesis, index)
        return product


def _checked(values: Array, source: str, tracks: Tracks, hypothesis: int, index: Array) -> Array:
    """Refuse an unusable value. In an event outside the classes it becomes NaN, which marks that bin's sums."""
    if len(values) == 0 or (values.min() > 0 and values.max() <= 1):
        return values
    unusable = ~((values > 0) & (values <= 1))
    if (fatal := np.flatnonzero(unusable & tracks.in_classes.take(tracks.event.take(index)))).size:
        value, track = values[fatal[0]], tracks.describe(int(index[fatal[0]]), hypothesis)
        if np.isnan(value):
            raise EfficiencyError(f"no efficiency in {source.rstrip(',')} for {track}")
        raise EfficiencyError(f"{source} gives {value:.6g}, which is outside (0, 1], for {track}")
    return np.where(unusable, np.nan, values)
