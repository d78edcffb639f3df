"""Reading the events of a ROOT file whose layout is known."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from netcumulants.config.schema import Column, Input
from netcumulants.errors import InputError
from netcumulants.io.batch import SPECIES, EventBatch, with_defaults
from netcumulants.io.checks import check_sizes
from netcumulants.io.codes import encode_species
from netcumulants.io.identity import uuid_of
from netcumulants.io.root.layouts import check_branches
from netcumulants.io.root.trees import Tree, open_root
from netcumulants.io.source import TRACK_ROLES, Layout, Needs, Source
from netcumulants.io.spectators import UNFLAGGED
from netcumulants.species import Species
from netcumulants.support.arrays import Array
from netcumulants.support.indexing import offsets_of
from netcumulants.support.keyed_random import event_keys
from netcumulants.support.limits import MAX_PARTICLES_PER_EVENT

_SKIM_TRACK_COLUMNS = (SPECIES, "position", "stored_y")
MAX_BATCH_ENTRIES = 200_000
_MAX_PREALLOCATED = 10_000_000
GOLD_ON_GOLD = 394
_NO_TOF_MATCH = -999.0


def leading_branch(layout: Layout) -> str:
    return layout.tracks["px" if "px" in layout.tracks else "pt"].branches[0]


def _first_number(comments: Array) -> Array:
    """UniGen's comment starts with the number of collisions. Any other comment gives -1."""
    first = np.char.partition(np.char.lstrip(comments), " ")[:, 0]
    return np.where(np.char.isdecimal(first), first, "-1").astype(float)


def _converted(role: str, column: Column, stored: list[Array], where: str) -> Array:
    if role == "collisions" and stored[0].dtype.kind == "U":
        return _first_number(stored[0])
    if stored[0].dtype.kind not in "biuf":
        raise InputError(f"{where} does not hold plain numbers")
    raw = stored[0] if len(stored) == 1 else np.sum(stored, axis=0)
    if column.sign_of is not None:
        return np.asarray(np.sign(raw))
    values = raw
    if column.scale != 1:
        # 700 / 1000 is 0.7 exactly, while 700 × 0.001 is not, and cuts fall on such values.
        divisor = round(1 / column.scale)
        values = (
            raw.astype(float) / divisor if 1 / (divisor or np.inf) == column.scale else raw.astype(float) * column.scale
        )
    missing = _NO_TOF_MATCH if column.missing is None and role == "tof_m2" else column.missing
    return values if missing is None else np.where((raw == missing) | (values == missing), np.nan, values)


def read_event_columns(tree: Tree, columns: Mapping[str, Column], start: int, stop: int) -> dict[str, Array]:
    def one_per_entry(branch: str) -> Array:
        counts, values = tree.reader(branch).read(start, stop)
        if values.size != stop - start or (counts is not None and (counts != 1).any()):
            entry = start + (0 if counts is None else int(np.argmax(counts != 1)))
            raise InputError(f"{tree.path}, entry {entry}: the branch {branch} must hold one value per event")
        return values.reshape(-1)

    return {
        role: _converted(role, column, list(map(one_per_entry, column.branches)), f"{tree.path}, branch {role}")
        for role, column in columns.items()
    }


def read_track_columns(
    tree: Tree, columns: Mapping[str, Column], events: Mapping[str, Array], start: int, stop: int
) -> tuple[Array, dict[str, Array]]:
    expected, counted_by = events.get("count"), "the count branch"

    def flat(branch: str) -> Array:
        nonlocal expected, counted_by
        likely = 0 if expected is None else int(np.clip(expected, 0, MAX_PARTICLES_PER_EVENT).sum())
        counts, values = tree.reader(branch).read(start, stop, min(likely, _MAX_PREALLOCATED))
        if counts is None and values.ndim == 2:
            if "count" not in events:
                raise InputError(f"{tree.path}: {branch} has a fixed size, so [input.events] needs count")
            counts = np.clip(events["count"], 0, values.shape[1]).astype(np.int64)
            values = values[np.arange(values.shape[1]) < counts[:, None]]
        if counts is None or values.ndim != 1:
            raise InputError(f"{tree.path}: the branch {branch} must hold one number for each particle")
        if expected is not None and (unequal := np.flatnonzero(counts != expected)).size:
            at = unequal[0]
            raise InputError(
                f"{tree.path}, entry {start + at}: branches of unequal length: {branch} has {counts[at]} "
                f"particles, but {counted_by} has {expected[at]}"
            )
        check_sizes(counts, tree.path, range(start, stop))
        expected, counted_by = counts, branch
        return values

    # The momenta go first: choosing the range has just brought one of them into the cache.
    tracks = {
        role: _converted(role, column, list(map(flat, column.branches)), f"{tree.path}, branch {role}")
        for role, column in sorted(columns.items(), key=lambda item: item[0] not in ("px", "pt"))
    }
    assert expected is not None
    return expected, tracks


def _final_entries(tree: Tree, layout: Layout, events: dict[str, Array], stop: int) -> Array:
    """Which entries are an event's last time step."""
    final = np.ones(len(events["entry"]), bool)
    if "negative_unless_final" in events:
        final = events.pop("negative_unless_final") >= 0
    if "event_number" in events and "step" in events:
        number, step = events["event_number"], events["step"]
        final[:-1] &= (number[1:] != number[:-1]) | (step[1:] <= step[:-1])
        if stop < tree.entries:
            ahead = read_event_columns(
                tree, {role: layout.events[role] for role in ("event_number", "step")}, stop, stop + 1
            )
            final[-1] &= ahead["event_number"][0] != number[-1] or ahead["step"][0] <= step[-1]
        elif "steps" in events:
            final[-1] &= step[-1] + 1 >= events["steps"][-1]
    if stop == tree.entries and not final[-1]:
        raise InputError(f"{tree.path}, entry {stop - 1}: the file ends before its last event's final time step")
    return final


def _last_time_step(batch: EventBatch) -> EventBatch:
    time = batch.tracks.pop("time")
    event = np.repeat(np.arange(len(batch)), batch.counts)
    if (backwards := np.flatnonzero(~(time[1:] >= time[:-1]) & (event[1:] == event[:-1]))).size:
        raise InputError(
            f"{batch.locate(backwards[0])}: the time branch does not list time steps in order. If it is no "
            'output time, map the tree under [input.tracks] without it, and set [input] layout = "none"'
        )
    return batch.keep_tracks(time == time[batch.offsets[1:][event] - 1])


def _interpret_events(events: dict[str, Array], settings: Input, path: str) -> dict[str, Array]:
    if "test_particles" in events and (many := events.pop("test_particles") > 1).any():
        raise InputError(
            f"{path}, entry {events['entry'][many][0]}: the events have test particles (test_p > 1), "
            "which rescale every fluctuation"
        )
    if "spectators" in events:
        nucleons = settings.nucleons or GOLD_ON_GOLD
        events["npart"] = nucleons - events.pop("spectators").astype(float)
        if (negative := events["npart"] < 0).any():
            raise InputError(
                f"{path}, entry {events['entry'][negative][0]}: there are more spectators than the {nucleons} "
                "nucleons of the two nuclei: set [input] nucleons"
            )
    if "collisions" in events:
        events["collided"] = events.pop("collisions") != 0
    if "no_collision" in events:
        events["collided"] = events.pop("no_collision") == 0
    for role in ("count", "event_number", "step", "steps"):
        events.pop(role, None)
    return with_defaults(events, len(events["entry"]))


def read_root(source: Source, settings: Input, needs: Needs, start: int, stop: int) -> Iterator[EventBatch]:
    layout, path = source.layout, source.path
    own = {name: Column(branch=[name]) for name in needs.events | needs.tracks}
    event_columns = {name: own[name] for name in sorted(needs.events)} | layout.events
    core = TRACK_ROLES + (_SKIM_TRACK_COLUMNS if source.skim else ())
    track_columns = {role: column for role, column in layout.tracks.items() if role in core}
    track_columns |= {name: layout.tracks.get(name, own[name]) for name in sorted(needs.tracks)}
    signed_pt = "pt" in layout.tracks and any(
        column.sign_of in layout.tracks["pt"].branches for column in layout.tracks.values()
    )
    with open_root(path) as file:
        tree = Tree(file, str(source.tree), path)
        if (str(file.file.uuid), tree.entries) != (uuid_of(source.identity), source.entries):
            raise InputError(f"{path} changed while it was being read")
        check_branches(event_columns | track_columns, tree.branches, path)
        while start < stop:
            limit = min(stop, start + MAX_BATCH_ENTRIES)
            end = tree.reader(leading_branch(layout)).entry_after(start, limit, settings.chunk_particles)
            events = read_event_columns(tree, event_columns, start, end)
            counts, tracks = read_track_columns(tree, track_columns, events, start, end)
            events["entry"] = np.arange(start, end)
            if not source.skim:
                events["key"] = event_keys(source.seed, events["entry"])
            if signed_pt:
                tracks["pt"] = np.abs(tracks["pt"])
            if layout.has_spectators and not events.keys() & {"spectators", "collided", "no_collision"}:
                known = [events[role] >= 0 for role in ("npart", "collisions") if role in events]
                events[UNFLAGGED] = ~np.any([np.zeros(end - start, bool), *known], axis=0)
            final = _final_entries(tree, layout, events, end)
            batch = EventBatch(offsets_of(counts), tracks, events, origin=path).keep_events(final)
            batch = _last_time_step(batch) if "time" in tracks else batch
            yield _with_species(replace(batch, events=_interpret_events(batch.events, settings, path)), source)
            start = end


def _with_species(batch: EventBatch, source: Source) -> EventBatch:
    tracks = batch.tracks
    if SPECIES in tracks and source.skim:
        species = tuple(Species(**fields) for fields in source.skim["species"])
        if ((tracks[SPECIES] < 0) | (tracks[SPECIES] >= len(species))).any():
            raise InputError(f"{source.path} is corrupt: a track has a species that the skim does not list")
        tracks[SPECIES] = tracks[SPECIES].astype(np.int32)
        return replace(batch, species=species)
    if "pid" not in tracks:
        return batch
    try:
        codes = tracks.pop("pid"), tracks.pop("isospin", None), tracks.pop("charge", None)
        species, tracks[SPECIES] = encode_species(source.scheme, *codes)
    except InputError as error:
        raise InputError(f"{source.path}, from entry {batch.events['entry'][0]}: {error}") from None
    return replace(batch, species=species)
