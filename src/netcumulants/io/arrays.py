"""Events that are already in memory, as awkward arrays."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import awkward as ak
import numpy as np
import xxhash

from netcumulants.config.schema import Input
from netcumulants.errors import InputError
from netcumulants.io.batch import SPECIES, EventBatch, with_defaults
from netcumulants.io.checks import check_columns, check_momenta
from netcumulants.io.codes import CodeScheme, encode_species
from netcumulants.io.source import InMemory, Item, Layout, Needs, Source
from netcumulants.support.arrays import Array, Events
from netcumulants.support.indexing import offsets_of, split_by_size
from netcumulants.support.keyed_random import event_keys


def _flat(column: Any, name: str) -> Array:
    try:
        return np.ascontiguousarray(ak.to_numpy(column, allow_missing=False))
    except ValueError:
        raise InputError(f"the field {name} has missing values, or is not one number each") from None


def _flattened(events: Events, source: str | None, first_entry: int) -> EventBatch:
    """The buffers of event records with a field ``tracks``, or of the jagged tracks alone."""
    has_records = "tracks" in ak.fields(events)
    jagged = events["tracks"] if has_records else events
    fields = set(ak.fields(jagged))
    if not ({"px", "py", "pz"} <= fields or {"pt", "eta"} <= fields) or jagged.ndim != 2:
        raise InputError("each event needs a list of tracks with the fields px, py and pz, or pt and eta")
    if not fields & {"pdg", "charge"}:
        raise InputError("the tracks need a field pdg or charge")
    fields -= {"mass", SPECIES} | ({"pt", "eta"} if "px" in fields else set())
    tracks = {name: _flat(ak.flatten(jagged[name]), name) for name in sorted(fields) if jagged[name].ndim == 2}
    columns = {
        name: _flat(events[name], name)
        for name in (ak.fields(events) if has_records else ())
        if events[name].ndim == 1 and not ak.fields(events[name])
    }
    entry = columns.setdefault("entry", first_entry + np.arange(len(jagged)))
    if "key" not in columns:
        # Without a name for the source, its momenta tell one chunk's random numbers from the next one's.
        identity = source or xxhash.xxh3_64_hexdigest(tracks["px" if "px" in tracks else "pt"].data)
        columns["key"] = event_keys(identity, entry)
    offsets = offsets_of(_flat(ak.num(jagged), "tracks"))
    return EventBatch(offsets, tracks, with_defaults(columns, len(jagged)), origin=source or "the events")


def _with_species_index(batch: EventBatch) -> EventBatch:
    check_columns(batch)
    tracks = batch.tracks
    if "pdg" not in tracks:
        return batch
    species, tracks[SPECIES] = encode_species(CodeScheme(), tracks.pop("pdg"), None, tracks.pop("charge", None))
    return replace(batch, species=species)


def from_awkward(events: Events) -> EventBatch:
    return check_momenta(_with_species_index(_flattened(events, None, 0)))


class ArrayReader:
    name, file_names = "arrays", ()

    def recognises(self, item: Item, start: bytes) -> bool:
        return isinstance(item, InMemory)

    def probe(self, item: Item, settings: Input) -> Source:
        assert isinstance(item, InMemory)
        whole = _flattened(item.events, item.name, item.first_entry)
        size = int(whole.offsets[-1])
        return Source(self, whole.origin, item.name or "", Layout(self.name), CodeScheme(), 0, size, memory=whole)

    def read(self, source: Source, settings: Input, needs: Needs, start: int, stop: int | None) -> Iterator[EventBatch]:
        assert source.memory is not None
        for span in split_by_size(source.memory.offsets, settings.chunk_particles, settings.chunk_particles):
            yield _with_species_index(source.memory.slice(*span))
