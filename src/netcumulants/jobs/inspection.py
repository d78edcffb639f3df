"""`netcumulants inspect`: what a file holds, and what is suspicious about it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import tomli_w
from particle import InvalidParticle, Particle, ParticleNotFound

from netcumulants.config.schema import Input
from netcumulants.errors import InputError
from netcumulants.io.batch import SPECIES
from netcumulants.io.readers import reader_of
from netcumulants.io.reading import read_batches
from netcumulants.io.root.guessing import suggest_mapping
from netcumulants.io.root.reader import RootReader, UnknownLayoutError
from netcumulants.io.root.trees import Tree, open_root, tree_names
from netcumulants.io.source import Needs, Source, frame_warning
from netcumulants.selection.preselection import Envelope, preselect
from netcumulants.species import Species

_SAMPLE_PARTICLES = 20_000_000
_LISTED_SPECIES = 30


def _species_name(species: Species) -> str:
    try:
        return f"{Particle.from_pdgid(species.pdg).name} ({species.pdg})"
    except (ParticleNotFound, InvalidParticle):
        return str(species)


def _describe_events(source: Source, settings: Input) -> Iterator[str]:
    species: Counter[Species] = Counter()
    totals: Counter[str] = Counter()
    ranges: dict[str, list[float]] = {"b": [], "npart": []}
    pions, complete = np.zeros(2, np.int64), True
    for batch in read_batches(source, settings, Needs()):
        if totals["particles"] >= _SAMPLE_PARTICLES:
            complete = False
            break
        totals.update(events=len(batch), particles=int(batch.offsets[-1]), empty=int((batch.counts == 0).sum()))
        totals["no collision"] += int((~batch.events["collided"]).sum())
        pions += preselect(batch, Envelope()).pions
        for kind, count in zip(batch.species, np.bincount(batch.tracks.get(SPECIES, np.zeros(0, int))), strict=False):
            species[kind] += int(count)
        for name, seen in ranges.items():
            if (known := batch.events[name][~np.isnan(batch.events[name])]).size:
                seen += [known.min(), known.max()]

    if source.entries is not None:
        yield f"entries: {source.entries}"
    yield f"{'events' if complete else 'events examined (the first only)'}: {totals['events']}"
    yield f"  with no collision: {totals['no collision']}"
    yield f"  with no particles: {totals['empty']}"
    yield f"particles: {totals['particles']}"
    for label, seen in zip(("b", "Npart"), ranges.values(), strict=True):
        yield f"{label}: " + (f"{min(seen):.4g} to {max(seen):.4g}" if seen else "not known")
    yield f"species ({source.scheme.name} codes):" if species else "species: none"
    yield from (f"  {_species_name(kind):<28}{count:>12}" for kind, count in species.most_common(_LISTED_SPECIES))

    unknown = {kind.code: count for kind, count in species.items() if not kind.pdg}
    frame = None if source.skim else frame_warning(*pions)
    warnings = [
        *source.notes,
        frame,
        unknown and f"{sum(unknown.values())} particles have unknown species codes: {'; '.join(unknown)}",
    ]
    if 0 < totals["events"] == totals["no collision"]:
        warnings.append("every event is marked as having no collision")
    yield from (f"warning: {warning}" for warning in warnings if warning)


def _describe_branches(path: str) -> Iterator[str]:
    with open_root(path) as file:
        for name in tree_names(file):
            tree = Tree(file, name, path)
            yield from ("", f"tree {name}, {tree.entries} entries:")
            types = {branch: tree.type_name(branch) for branch in tree.listing}
            yield from (f"  {branch:<32} {kind}" for branch, kind in types.items())
            per_track = [
                branch for branch, kind in types.items() if any(mark in kind for mark in ("[", "vector", "RVec"))
            ]
            mapping = suggest_mapping(per_track, [branch for branch in types if branch not in per_track])
            if "pt" in mapping["tracks"] and "px" not in mapping["tracks"] and tree.entries:
                pt = tree.reader(mapping["tracks"]["pt"])
                if (pt.read(0, pt.entry_after(0, tree.entries, 1000))[1] < 0).any():
                    mapping["tracks"] = {k: v for k, v in mapping["tracks"].items() if v != "?"}
                    mapping["tracks"].setdefault("charge", {"sign_of": mapping["tracks"]["pt"]})
            yield from ("", "# A mapping to start from, guessed from the names. Check it, and fill in any ?.")
            yield tomli_w.dumps({"input": {"tree": name, **mapping}}).rstrip()


def describe(path: str, settings: Input) -> Iterator[str]:
    """The lines to print. A fault in the file is raised after all that can be said about it."""
    yield f"file: {path}"
    reader = reader_of(path)
    try:
        source = reader.probe(path, settings)
    except UnknownLayoutError:
        yield "layout: not known"
        yield from _describe_branches(path)
        return
    except InputError:
        if isinstance(reader, RootReader):
            yield from _describe_branches(path)
        raise
    yield f"layout: {source.layout.name}" + (f", in the tree {source.tree}" if source.tree else "")
    if source.generator:
        yield f"generator: {source.generator}"
    if stated := str(source.collision):
        yield f"collision: {stated}"
    yield from _describe_events(source, settings)
