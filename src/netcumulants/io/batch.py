"""A run of events as flat buffers, which is what the kernels read, and its awkward form."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import awkward as ak
import numpy as np
import xxhash

from netcumulants.cumulants.compiled import Array, gather, inlined, kernel
from netcumulants.errors import InputError
from netcumulants.io.codes import CodeScheme, encode_species
from netcumulants.species import Species

# The track column that holds an index into `EventBatch.species`.
SPECIES = "species"
RESERVED_COLUMNS = frozenset({SPECIES, "position", "stored_y", "key"})


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """The SplitMix64 output function."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def hashed(keys: Array, owner: Array, counter: Array) -> Array:
    """Output number counter[i] of the SplitMix64 stream that keys[owner[i]] seeds."""
    out = np.empty(len(owner), np.uint64)
    for i in range(len(owner)):
        out[i] = _mix(keys[owner[i]] + np.uint64(counter[i] + 1) * np.uint64(0x9E3779B97F4A7C15))
    return out


def text_key(text: str) -> Array:
    return np.array([xxhash.xxh64_intdigest(text.encode(errors="surrogateescape"))], np.uint64)


def event_keys(identity: str, entries: Array) -> Array:
    """What an event's random numbers start from: its file's identity and its entry."""
    return hashed(text_key(identity), np.zeros(len(entries), np.int32), entries.astype(np.int64))


def offsets_of(counts: Array) -> Array:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, dtype=np.int64, out=offsets[1:])
    return offsets


def split_by_size(offsets: Array, particles: int, events: int) -> Iterator[tuple[int, int]]:
    """Ranges of at least one event, with no more than these numbers of particles and events."""
    start = 0
    while start < len(offsets) - 1:
        stop = int(np.searchsorted(offsets, offsets[start] + particles, side="right")) - 1
        stop = min(max(stop, start + 1), start + events)
        yield start, stop
        start = stop


@dataclass(frozen=True)
class EventBatch:
    """Events with their tracks.

    Tracks have ``px py pz``, or ``pt eta phi``, and ``species``, ``charge`` or both. Events read from a
    file have ``entry``, ``key``, ``collided``, ``npart`` and ``b``, the last two NaN where unknown.
    """

    offsets: Array
    tracks: dict[str, Array]
    events: dict[str, Array] = field(default_factory=dict)
    species: tuple[Species, ...] = ()
    origin: str = "the events"

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def counts(self) -> Array:
        return np.diff(self.offsets)

    def per_species(self, attribute: str) -> Array:
        """An attribute of each track's species."""
        values = [getattr(species, attribute) for species in self.species]
        return np.array(values, float if attribute == "mass" else np.int32).take(self.tracks[SPECIES])

    def with_species(self, species: tuple[Species, ...]) -> "EventBatch":
        """The same events, with their species numbered as in a longer list."""
        if SPECIES not in self.tracks or species[: len(self.species)] == self.species:
            return replace(self, species=species)
        places = np.array([species.index(kind) for kind in self.species], np.int32)
        return replace(self, species=species, tracks=self.tracks | {SPECIES: gather(places, self.tracks[SPECIES])})

    def locate(self, track: int) -> str:
        """Where a track is, for a message."""
        event = int(np.searchsorted(self.offsets, track, side="right")) - 1
        return f"{self.origin}, entry {self.events['entry'][event]}"

    def slice(self, start: int, stop: int) -> "EventBatch":
        first, last = self.offsets[start], self.offsets[stop]
        return replace(
            self,
            offsets=self.offsets[start : stop + 1] - first,
            tracks={name: column[first:last] for name, column in self.tracks.items()},
            events={name: column[start:stop] for name, column in self.events.items()},
        )

    def keep_tracks(self, mask: Array) -> "EventBatch":
        tracks = {name: column[mask] for name, column in self.tracks.items()}
        return replace(self, offsets=offsets_of(mask)[self.offsets], tracks=tracks)

    def keep_events(self, mask: Array) -> "EventBatch":
        if mask.all():
            return self
        return replace(
            self.keep_tracks(np.repeat(mask, self.counts)),
            offsets=offsets_of(self.counts[mask]),
            events={name: column[mask] for name, column in self.events.items()},
        )

    def to_awkward(self) -> Any:
        """Event records whose ``tracks`` are momentum vectors."""
        from vector.backends.awkward import behavior  # slow to import, and the command line never needs it

        columns = {name: column for name, column in self.tracks.items() if name != SPECIES}
        if SPECIES in self.tracks:
            columns |= {name: self.per_species(name) for name in ("pdg", "charge", "mass")}
        tracks = ak.zip(columns, with_name="Momentum4D" if "mass" in columns else "Momentum3D")
        return ak.zip({**self.events, "tracks": ak.unflatten(tracks, self.counts)}, depth_limit=1, behavior=behavior)


def concatenate(batches: Sequence[EventBatch]) -> EventBatch:
    """Join batches of one file."""
    first = batches[0]
    if len(batches) == 1:
        return first
    species = tuple(dict.fromkeys(kind for batch in batches for kind in batch.species))
    parts = [batch.with_species(species) for batch in batches]
    tracks = {name: np.concatenate([part.tracks[name] for part in parts]) for name in first.tracks}
    events = {name: np.concatenate([part.events[name] for part in parts]) for name in first.events}
    offsets = offsets_of(np.concatenate([part.counts for part in parts]))
    return EventBatch(offsets, tracks, events, species, first.origin)


def regrouped(batches: Iterable[EventBatch], size: int) -> Iterator[EventBatch]:
    """Join small batches until they hold `size` tracks and events."""
    pending: list[EventBatch] = []
    held = 0
    for batch in batches:
        pending.append(batch)
        held += len(batch) + int(batch.offsets[-1])
        if held >= size:
            yield concatenate(pending)
            pending, held = [], 0
    if pending:
        yield concatenate(pending)


def _flat(column: Any, name: str) -> Array:
    try:
        return np.ascontiguousarray(ak.to_numpy(column, allow_missing=False))
    except ValueError:
        raise InputError(f"the field {name} has missing values, or is not one number each") from None


def _flattened(events: Any, source: str | None, first_entry: int) -> EventBatch:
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


def from_awkward(events: Any) -> EventBatch:
    return check_momenta(_with_species_index(_flattened(events, None, 0)))


def batches_from_awkward(events: Any, source: str | None, first_entry: int, particles: int) -> Iterator[EventBatch]:
    whole = _flattened(events, source, first_entry)
    return (_with_species_index(whole.slice(*span)) for span in split_by_size(whole.offsets, particles, particles))


def with_defaults(events: dict[str, Array], count: int) -> dict[str, Array]:
    """Complete the event columns: a negative Npart or b is unknown, and Npart = 0 is no collision."""
    for name in ("npart", "b"):
        values = np.asarray(events.get(name, np.full(count, np.nan)), float)
        events[name] = np.where(values < 0, np.nan, values)
    events["collided"] = (events["npart"] != 0) & (events.get("collided", True) != 0)
    return events


def _require(batch: EventBatch, name: str, valid: Array, rule: str) -> None:
    if not valid.all():
        track = int(np.argmin(valid))
        raise InputError(f"{batch.locate(track)}: {name} is {batch.tracks[name][track]}; {rule}")


def check_momenta(batch: EventBatch) -> EventBatch:
    """Whatever does not go through `preselect`, which sees every momentum anyway, must go through this."""
    for name in ("px", "py", "pz", "pt", "eta"):
        if (column := batch.tracks.get(name)) is not None:
            # A spectator with pT = 0 has an infinite η.
            _require(batch, name, ~np.isnan(column) if name == "eta" else np.isfinite(column), "momenta must be finite")
    return batch


def check_columns(batch: EventBatch) -> None:
    """What only detector-level input can get wrong."""
    tracks = batch.tracks
    if "pt" in tracks:
        hint = 'if its sign is the charge, put charge = { sign_of = "BRANCH" } under [input.tracks]'
        _require(batch, "pt", ~(tracks["pt"] < 0), hint)
    if "charge" in tracks and tracks["charge"].dtype.kind == "f":
        _require(batch, "charge", tracks["charge"] == np.rint(tracks["charge"]), "a charge must be a whole number")
    if "y" in tracks:
        _require(batch, "y", np.isfinite(tracks["y"]), "momenta must be finite")
