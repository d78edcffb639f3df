"""The one way from any input to checked events."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import awkward as ak

from netcumulants.config import load_config
from netcumulants.config.schema import Input
from netcumulants.errors import InputError
from netcumulants.io.batch import EventBatch
from netcumulants.io.checks import check_columns, check_momenta
from netcumulants.io.kinematics import complete_kinematics
from netcumulants.io.paths import Inputs, expand_inputs
from netcumulants.io.readers import reader_of
from netcumulants.io.source import Item, Needs, Source
from netcumulants.support.arrays import Events


def probe(item: Item, settings: Input) -> Source:
    return reader_of(item).probe(item, settings)


def check_distinct(sources: Iterable[Source]) -> None:
    seen: dict[str, Source] = {}
    for source in sources:
        for identity in source.covers:
            if (first := seen.setdefault(identity, source)) is not source:
                reason = "the same ROOT UUID" if source.tree else "the same content"
                if source.identity != first.identity:
                    reason = "a skim or a conversion of the same events"
                raise InputError(f"{source.path} and {first.path} are the same file given twice ({reason})")


def read_batches(
    source: Source, settings: Input, needs: Needs, start: int = 0, stop: int | None = None
) -> Iterator[EventBatch]:
    """The events of a range of entries. Pass them to `preselect` or to `check_momenta`."""
    for batch in source.reader.read(source, settings, needs, start, stop):
        if "px" in batch.tracks:
            batch.tracks.pop("pt", None)
            batch.tracks.pop("eta", None)
        check_columns(batch)
        if not source.skim and source.memory is None:
            complete_kinematics(batch, settings)
        yield batch


def probe_all(files: Inputs, settings: Input) -> list[Source]:
    sources = [probe(path, settings) for path in expand_inputs(files)]
    check_distinct(sources)
    return sources


def iterate_events(
    files: Inputs,
    settings: Mapping[str, Any] | None = None,
    *,
    event_branches: Iterable[str] = (),
    track_branches: Iterable[str] = (),
) -> Iterator[Events]:
    """Read the events of any supported files in chunks, so that memory stays small.

    Parameters
    ----------
    files
        Files, globs, folders, lists of files or URLs.
    settings
        A config's ``[input]`` table. The columns that it maps become further fields.
    event_branches, track_branches
        More branches to read, under their own names.

    Returns
    -------
    An iterator over arrays like that of `read_events`.

    Examples
    --------
    >>> sum(len(chunk) for chunk in nc.iterate_events("events.root", {"chunk_particles": 20_000}))
    300
    """
    table = load_config({"input": settings or {}}).input
    for source in probe_all(files, table):
        needs = Needs(frozenset(event_branches), frozenset([*track_branches, *source.layout.tracks]))
        for batch in read_batches(source, table, needs):
            yield check_momenta(batch).to_awkward()


def read_events(
    files: Inputs,
    settings: Mapping[str, Any] | None = None,
    *,
    event_branches: Iterable[str] = (),
    track_branches: Iterable[str] = (),
) -> Events:
    """Read the events of any supported files into memory. For large files, use `iterate_events` or `run`.

    Parameters
    ----------
    files
        Files, globs, folders, lists of files or URLs.
    settings
        A config's ``[input]`` table. The columns that it maps become further fields.
    event_branches, track_branches
        More branches to read, under their own names.

    Returns
    -------
    A record for each event. It has ``tracks`` (momentum vectors with ``pdg``, ``charge`` and ``mass``), ``npart`` and
    ``b`` (NaN if unknown), ``collided``, ``entry``, and ``key``, which seeds its simulated losses. As in the package
    `vector`, ``tracks.y`` is p_y, and the rapidity is ``tracks.rapidity``.

    Examples
    --------
    >>> events = nc.read_events("events.root")
    >>> protons = events.tracks[(events.tracks.pdg == 2212) & (abs(events.tracks.rapidity) < 0.5)]
    >>> len(protons)
    300
    """
    chunks = list(iterate_events(files, settings, event_branches=event_branches, track_branches=track_branches))
    if not chunks:
        raise InputError("the files have no entries")
    return ak.concatenate(chunks)
