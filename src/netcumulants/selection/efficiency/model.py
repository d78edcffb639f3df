"""A track's efficiency as a product of factors. A missing or impossible value is an error, never a guess."""

from dataclasses import dataclass

import numpy as np

from netcumulants.config.settings import Efficiency, Factor
from netcumulants.errors import EfficiencyError
from netcumulants.selection.efficiency.lookups import Lookup, LookupCache
from netcumulants.selection.tracks import Tracks
from netcumulants.species import Hypothesis
from netcumulants.support.arrays import Array
from netcumulants.support.indexing import gather


@dataclass(frozen=True)
class _Term:
    name: str
    settings: Factor
    lookup: Lookup
    scale: float

    def applies(self, tracks: Tracks, hypothesis: Hypothesis, index: Array) -> Array:
        mask = np.ones(len(index), bool)
        for column, bounds in self.settings.range.items():
            mask &= tracks.in_range(column, bounds, hypothesis).take(index)
        if self.settings.species is not None:
            listed = np.array([species.family in self.settings.species for species in tracks.species])
            mask &= listed.take(tracks.kind(hypothesis).take(index))
        return mask

    def values(self, tracks: Tracks, hypothesis: Hypothesis, index: Array) -> Array:
        """Each track is looked up once, however many selections ask for it."""
        if self.settings.formula is not None and not self.lookup.columns:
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

    def __call__(self, tracks: Tracks, hypothesis: Hypothesis, index: Array, *, scaled: bool = True) -> Array:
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


def _checked(values: Array, source: str, tracks: Tracks, hypothesis: Hypothesis, index: Array) -> Array:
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
