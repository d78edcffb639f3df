"""Finding out what a ROOT file holds: its tree, layout and species codes, and where it came from."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from netcumulants.config.schema import Column, Input
from netcumulants.errors import ConfigError, InputError
from netcumulants.io.batch import EventBatch
from netcumulants.io.codes import CodeScheme, check_looks_like_pdg, guess_urqmd_version
from netcumulants.io.identity import root_identity, uuid_of
from netcumulants.io.root.events import (
    GOLD_ON_GOLD,
    MAX_BATCH_ENTRIES,
    leading_branch,
    read_event_columns,
    read_root,
    read_track_columns,
)
from netcumulants.io.root.layouts import check_branches, recognise
from netcumulants.io.root.records import (
    CONVERSION_RECORD,
    SKIM_RECORD,
    SKIM_TREE,
    mapping_digests,
    read_collision,
    read_generator,
    read_record,
)
from netcumulants.io.root.trees import Tree, open_root, tree_names
from netcumulants.io.source import Item, Layout, Needs, Source, idle_notes
from netcumulants.io.streams import blaming
from netcumulants.support.arrays import Array

_SAMPLE_PARTICLES = 5000
_IDENTITY_VALUES = 200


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
        if fault := next(filter(None, map(trees[0].unsplit_fault, trees[0].listing)), None):
            raise UnknownLayoutError(fault)
        check_branches(settings.tracks, trees[0].branches, path)
        raise UnknownLayoutError(
            f"{path}: the layout of the tree {trees[0].name!r} is not known. Name its branches under "
            "[input.tracks] in the config; `netcumulants inspect` prints a mapping to start from"
        )
    return found[0]


def _code_scheme(tree: Tree, layout: Layout, settings: Input) -> CodeScheme:
    if settings.species_codes and settings.species_codes.startswith("urqmd") and "isospin" not in layout.tracks:
        raise ConfigError("UrQMD codes need the branch of 2·I3: add isospin to [input.tracks]")
    if settings.species_codes or settings.private_codes or "pid" not in layout.tracks or not tree.entries:
        return CodeScheme.of(settings)
    stop = tree.reader(layout.tracks["pid"].branches[0]).entry_after(0, tree.entries, _SAMPLE_PARTICLES)
    count = {role: column for role, column in layout.events.items() if role == "count"}
    _, tracks = read_track_columns(
        tree, {"pid": layout.tracks["pid"]}, read_event_columns(tree, count, 0, stop), 0, stop
    )
    codes = tracks["pid"]
    if layout.urqmd_codes or "isospin" in layout.tracks:
        return CodeScheme(guess_urqmd_version(codes))
    try:
        check_looks_like_pdg(codes)
    except InputError as error:
        raise InputError(f"{tree.path}: {error}") from None
    return CodeScheme()


def _ever(tree: Tree, column: Column, test: Callable[[Array], Array]) -> bool:
    starts = range(0, tree.entries, MAX_BATCH_ENTRIES)
    reader = tree.reader(column.branches[0])
    return any(test(reader.read(start, min(start + MAX_BATCH_ENTRIES, tree.entries))[1]).any() for start in starts)


def _drop_meaningless_columns(tree: Tree, layout: Layout) -> None:
    events = layout.events
    if (
        layout.npart_may_be_unfilled
        and "npart" in events
        and not _ever(tree, events["npart"], lambda npart: npart != 0)
    ):
        del events["npart"]
    if "negative_unless_final" in events:
        if _ever(tree, events["negative_unless_final"], lambda b: b >= 0):
            events.pop("step", None)
            return
        # SMASH outside its collider modus has no b and calls every event empty. Only numbers tell its steps apart.
        events.pop("no_collision", None)
        del events["negative_unless_final"]
        has_steps = {"event_number", "step"} <= events.keys() and _ever(tree, events["step"], lambda step: step > 0)
        if has_steps and _ever(tree, events["event_number"], lambda numbers: np.diff(numbers) < 0):
            raise InputError(f"{tree.path} mixes the time steps of several events, and marks none as final")


def _identity(uuid: str, tree: Tree, layout: Layout) -> str:
    branches = [leading_branch(layout), *(layout.tracks["pid"].branches if "pid" in layout.tracks else ())]
    return root_identity(uuid, (tree.first_values(branch, _IDENTITY_VALUES) for branch in branches))


def _idle_keys(layout: Layout) -> Iterator[str]:
    if "spectators" not in layout.events:
        yield "nucleons"
    if "y" not in layout.tracks or "pid" in layout.tracks:
        yield "rapidity_of"
    if "pid" not in layout.tracks:
        yield from ("species_codes", "private_codes")


def _after_conversion(settings: Input, record: Mapping[str, Any]) -> Input:
    """A mapping that made a converted file must not be laid over it again."""
    used = [key for key, value in mapping_digests(settings).items() if record.get("input", {}).get(key) == value]
    return settings.model_copy(update={key: getattr(Input(), key) for key in used})


def _probe(path: str, settings: Input) -> Source:
    with open_root(path) as file:
        skim, scheme, notes = read_record(file, SKIM_RECORD, path), CodeScheme(), []
        made_from = skim or read_record(file, CONVERSION_RECORD, path)
        shifted_by = (
            json.loads(skim["input"].get("input.rapidity_shift", "0")) if skim else made_from.get("rapidity_shift", 0)
        )
        if skim:
            tracks, events = ({name: Column(branch=[name]) for name in skim[part]} for part in ("tracks", "events"))
            tree, layout = Tree(file, SKIM_TREE, path), Layout("skim", tracks, events)
            if tree.entries != skim["entries"]:
                raise InputError(
                    f"{path} is a skim that was changed or joined, as by hadd: run on the skims themselves"
                )
        else:
            settings = _after_conversion(settings, made_from)
            tree, layout = _find_tree(file, path, settings)
            check_branches(layout.tracks | layout.events, tree.branches, path)
            scheme, notes = _code_scheme(tree, layout, settings), idle_notes(settings, _idle_keys(layout))
            _drop_meaningless_columns(tree, layout)
            if made_from.get("version") == 1 and settings.rapidity_shift:
                notes.append("it does not record whether its conversion made the rapidity_shift already")
        if made_from.get("entries") != tree.entries:
            made_from = {}  # hadd keeps the record of only one of the files that it joins
        if "spectators" in layout.events and settings.nucleons is None:
            notes.append(f"Npart assumes {GOLD_ON_GOLD} nucleons (Au+Au); set [input] nucleons to confirm or change it")
        if not tree.entries:
            notes.append("there are no entries")
        identity = _identity(str(file.file.uuid), tree, layout)
        return Source(
            reader=RootReader(),
            path=path,
            identity=identity,
            layout=layout,
            scheme=scheme,
            size=int(file.file.fEND),
            work=tree.estimated_items(leading_branch(layout)),
            tree=tree.name,
            entries=tree.entries,
            notes=(*made_from.get("notes", ()), *notes),
            generator=read_generator(file, path),
            made_from=tuple(made_from.get("sources", ())),
            skim=skim,
            seed=identity if settings.seed_from == "content" else uuid_of(identity),
            collision=read_collision(file, path),
            shifted_by=shifted_by,
        )


class RootReader:
    name, file_names = "ROOT", ("*.root",)

    def recognises(self, item: Item, start: bytes) -> bool:
        return start.startswith(b"root\0")

    def probe(self, item: Item, settings: Input) -> Source:
        return _probe(str(item), settings)

    def read(self, source: Source, settings: Input, needs: Needs, start: int, stop: int | None) -> Iterator[EventBatch]:
        return read_root(source, settings, needs, start, source.entries or 0 if stop is None else stop)
