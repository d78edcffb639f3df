"""Events from ROOT files."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netcumulants.config.schema import Column, Input
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError, InputError
from netcumulants.io.batch import SPECIES, EventBatch, event_keys, offsets_of, with_defaults
from netcumulants.io.codes import CodeScheme, check_looks_like_pdg, encode_species, guess_urqmd_version
from netcumulants.io.layouts import Layout, check_branches, recognise
from netcumulants.io.source import Needs, Source
from netcumulants.io.streams import blaming
from netcumulants.io.trees import Tree, open_root, tree_names
from netcumulants.limits import MAX_PARTICLES_PER_EVENT
from netcumulants.species import Species

SKIM_RECORD, CONVERSION_RECORD = "netcumulants_skim", "netcumulants_conversion"
SKIM_TREE = "skim"
RECORD_VERSIONS = {SKIM_RECORD: 1, CONVERSION_RECORD: 1}
_GENERATOR = "generator"
_CORE_TRACK_COLUMNS = (
    "pid",
    "isospin",
    "charge",
    "px",
    "py",
    "pz",
    "pt",
    "eta",
    "y",
    "time",
    SPECIES,
    "position",
)
_SAMPLE_PARTICLES = 5000
_MAX_BATCH_ENTRIES = 200_000
_MAX_PREALLOCATED = 10_000_000
_GOLD_ON_GOLD = 394
_NO_TOF_MATCH = -999.0


class UnknownLayoutError(InputError):
    """The file is sound, but needs a mapping."""


def _find_tree(file: Any, path: str, settings: Input) -> tuple[Tree, Layout]:
    with blaming(path):
        names = tree_names(file)
    if settings.tree is not None and settings.tree not in names:
        raise InputError(f"{path} has no tree {settings.tree!r}; its trees are: {', '.join(names) or 'none'}")
    if not names:
        raise InputError(f"{path} holds no TTree or RNTuple")
    trees = [Tree(file, name, path) for name in ([settings.tree] if settings.tree else names)]
    found = [(tree, layout) for tree in trees if (layout := recognise(tree.branches, settings))]
    if len(found) > 1:
        listed = ", ".join(tree.name for tree, _ in found)
        raise InputError(f"{path} has several trees of events ({listed}): choose one with [input] tree")
    if not found:
        check_branches(settings.tracks, trees[0].branches, path)
        raise UnknownLayoutError(
            f"{path}: the layout of the tree {trees[0].name!r} is not known. Name its branches under "
            "[input.tracks] in the config; `netcumulants inspect` prints a mapping to start from"
        )
    return found[0]


def _leading_branch(layout: Layout) -> str:
    return layout.tracks["px" if "px" in layout.tracks else "pt"].branches[0]


def _read_record(file: Any, name: str, path: str) -> dict[str, Any]:
    """What netcumulants noted in a file that it wrote."""
    with blaming(path):
        record: dict[str, Any] = json.loads(str(file[name])) if name in file else {}
        if record and record["version"] > RECORD_VERSIONS[name]:
            raise InputError(f"{path} has format version {record['version']}: upgrade netcumulants to read it")
    return record


def _code_scheme(tree: Tree, layout: Layout, settings: Input) -> CodeScheme:
    if settings.private_codes:
        return CodeScheme("private", {int(code): pdg for code, pdg in settings.private_codes.items()})
    if settings.species_codes and settings.species_codes.startswith("urqmd") and "isospin" not in layout.tracks:
        raise ConfigError("UrQMD codes need the branch of 2·I3: add isospin to [input.tracks]")
    if settings.species_codes or "pid" not in layout.tracks or not tree.entries:
        return CodeScheme(settings.species_codes or "pdg")
    stop = tree.reader(layout.tracks["pid"].branches[0]).entry_after(0, tree.entries, _SAMPLE_PARTICLES)
    count = {role: column for role, column in layout.events.items() if role == "count"}
    codes = _read_tracks(tree, {"pid": layout.tracks["pid"]}, _read_events(tree, count, 0, stop), 0, stop)[1]["pid"]
    if layout.urqmd_codes or "isospin" in layout.tracks:
        return CodeScheme(guess_urqmd_version(codes))
    try:
        check_looks_like_pdg(codes)
    except InputError as error:
        raise InputError(f"{tree.path}: {error}") from None
    return CodeScheme()


def _is_ever_filled(tree: Tree, column: Column) -> bool:
    starts = range(0, tree.entries, _MAX_BATCH_ENTRIES)
    reader = tree.reader(column.branches[0])
    return any(reader.read(start, min(start + _MAX_BATCH_ENTRIES, tree.entries))[1].any() for start in starts)


def probe_root(path: str, settings: Input) -> Source:
    with open_root(path) as file:
        skim, scheme = _read_record(file, SKIM_RECORD, path), CodeScheme()
        made_from = skim or _read_record(file, CONVERSION_RECORD, path)
        notes = list(made_from.get("notes", ()))
        if skim:
            tracks, events = ({name: Column(branch=[name]) for name in skim[part]} for part in ("tracks", "events"))
            tree, layout = Tree(file, SKIM_TREE, path), Layout("skim", tracks, events)
        else:
            tree, layout = _find_tree(file, path, settings)
            check_branches(layout.tracks | layout.events, tree.branches, path)
            scheme = _code_scheme(tree, layout, settings)
        npart = layout.events.get("npart")
        if layout.npart_may_be_unfilled and npart and not _is_ever_filled(tree, npart):
            del layout.events["npart"]
        if "spectators" in layout.events and settings.nucleons is None:
            notes.append(
                f"Npart assumes {_GOLD_ON_GOLD} nucleons (Au+Au); set [input] nucleons to confirm or change it"
            )
        if not tree.entries:
            notes.append("there are no entries")
        with blaming(path):
            named = _GENERATOR in file and file.classname_of(_GENERATOR) == "TObjString"
            generator = str(file[_GENERATOR]) if named else ""
        return Source(
            path=path,
            identity=str(file.file.uuid),
            layout=layout,
            scheme=scheme,
            size=int(file.file.fEND),
            work=tree.estimated_items(_leading_branch(layout)),
            tree=tree.name,
            entries=tree.entries,
            notes=tuple(notes),
            generator=generator,
            made_from=tuple(made_from.get("sources", ())),
            skim=skim,
        )


def provenance(kind: str, sources: Sequence[Source], **record: Any) -> dict[str, str]:
    """The strings to store in a file made from `sources`. `kind` names its record."""
    record |= {"version": RECORD_VERSIONS[kind], "sources": [identity for s in sources for identity in s.covers]}
    names = {source.generator for source in sources}
    return {kind: json.dumps(record)} | ({_GENERATOR: names.pop()} if len(names) == 1 and "" not in names else {})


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


def _read_events(tree: Tree, columns: Mapping[str, Column], start: int, stop: int) -> dict[str, Array]:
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


def _read_tracks(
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
        if counts.max() > MAX_PARTICLES_PER_EVENT:
            raise InputError(
                f"{tree.path}, entry {start + counts.argmax()}: {counts.max()} particles are past the limit of "
                f"{MAX_PARTICLES_PER_EVENT} per event"
            )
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
            ahead = _read_events(tree, {role: layout.events[role] for role in ("event_number", "step")}, stop, stop + 1)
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
        nucleons = settings.nucleons or _GOLD_ON_GOLD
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
    track_columns = {role: column for role, column in layout.tracks.items() if role in _CORE_TRACK_COLUMNS}
    track_columns |= {name: layout.tracks.get(name, own[name]) for name in sorted(needs.tracks)}
    signed_pt = "pt" in layout.tracks and any(
        column.sign_of in layout.tracks["pt"].branches for column in layout.tracks.values()
    )
    with open_root(path) as file:
        tree = Tree(file, str(source.tree), path)
        if (str(file.file.uuid), tree.entries) != (source.identity, source.entries):
            raise InputError(f"{path} changed while it was being read")
        check_branches(event_columns | track_columns, tree.branches, path)
        while start < stop:
            limit = min(stop, start + _MAX_BATCH_ENTRIES)
            end = tree.reader(_leading_branch(layout)).entry_after(start, limit, settings.chunk_particles)
            events = _read_events(tree, event_columns, start, end)
            counts, tracks = _read_tracks(tree, track_columns, events, start, end)
            events["entry"] = np.arange(start, end)
            if not source.skim:
                events["key"] = event_keys(source.identity, events["entry"])
            if signed_pt:
                tracks["pt"] = np.abs(tracks["pt"])
            final = _final_entries(tree, layout, events, end)
            batch = EventBatch(offsets_of(counts), tracks, events, origin=path).keep_events(final)
            batch = _last_time_step(batch) if "time" in tracks else batch
            yield _with_species(replace(batch, events=_interpret_events(batch.events, settings, path)), source)
            start = end


def _with_species(batch: EventBatch, source: Source) -> EventBatch:
    tracks = batch.tracks
    if SPECIES in tracks and source.skim:
        species = tuple(Species(**fields) for fields in source.skim["species"])
        if len(tracks[SPECIES]) and tracks[SPECIES].max() >= len(species):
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
