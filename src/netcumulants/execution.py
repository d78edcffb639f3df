"""A whole job: files in, a result out, with checkpoints on the way."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from netcumulants.analysis import Analysis
from netcumulants.atomic import check_writable, replacing, unfinished_copies
from netcumulants.backends import Backend, DaskBackend, LocalBackend
from netcumulants.config.fingerprint import first_difference, flatten
from netcumulants.config.loading import ConfigLike, plain
from netcumulants.config.schema import Input
from netcumulants.errors import ConfigError, InputError, MergeError, NetcumulantsError
from netcumulants.io.paths import Inputs, PathLike, expand_inputs
from netcumulants.io.reading import check_distinct, probe
from netcumulants.io.source import Source
from netcumulants.results.requests import with_overrides
from netcumulants.results.result import Result
from netcumulants.skim import check_skim
from netcumulants.storage import CHECKPOINT_FILE, CHECKPOINT_FORMAT, load_sums, read_archive, write_archive
from netcumulants.sums import READ, Sums
from netcumulants.tasks import Partial, plan, remaining_pieces
from netcumulants.workers import available_cores

_TOTAL = "total"


def _probe(path: str, settings: Input, skip_bad_files: bool) -> Source | str:
    try:
        return probe(path, settings)
    except InputError as error:
        if not skip_bad_files:
            raise
        return str(error)


def _save_checkpoint(path: Path, state: Partial) -> None:
    with replacing(path) as scratch:
        write_archive(scratch, CHECKPOINT_FORMAT, ({_TOTAL: state.total} if state.total else {}) | state.unfinished)


def _load_checkpoint(path: Path, analysis: Analysis, sources: Iterable[Source], skipped: Mapping[str, str]) -> Partial:
    current, present = analysis.empty(), {source.identity: source for source in sources}
    parts = {}
    for name, sums in read_archive(path, CHECKPOINT_FORMAT).items():
        if difference := first_difference(sums.fingerprint, current.fingerprint):
            raise MergeError(f"the checkpoint {path} was made with other settings: {difference}")
        if name != _TOTAL and name not in present:
            continue  # part of a file that has since been left out or repaired
        for identity, record in sums.inputs.items():
            source = present.get(identity)
            if source is None or source.entries not in (None, record.entries) or source.size != record.size:
                state = "cannot be read now" if record.path in skipped else "has changed or is not among the inputs"
                raise MergeError(f"the checkpoint {path} holds events of {record.path}, which {state}")
        parts[name] = replace(sums, config=current.config)
    return Partial(parts.pop(_TOTAL, None), parts)


def _collect(
    analysis: Analysis,
    backend: Backend,
    sources: list[Source],
    state: Partial,
    *,
    skip_bad_files: bool,
    checkpoint: Path | None,
    interval: float,
    progress: Callable[[float], None],
) -> Partial:
    pieces = remaining_pieces(sources, state.records)
    tasks = plan(pieces, backend.workers, analysis.config.input.chunk_particles)
    whole = sum(piece.work for piece in remaining_pieces(sources, {}))
    before, within, saved_at = whole - sum(piece.work for piece in pieces), 0.0, time.monotonic()

    def advance(work: float) -> None:
        nonlocal within
        within += work
        progress(min((before + state.work + within) / whole, 1.0))

    try:
        with closing(backend.run(analysis, tasks, skip_bad_files, advance)) as results:
            for part in results:
                # Adding makes a new object, so an interrupt finds either the old state or the new one.
                state, within = state + part, 0.0
                del part
                if checkpoint and time.monotonic() - saved_at >= interval:
                    _save_checkpoint(checkpoint, state)
                    saved_at = time.monotonic()
                advance(0.0)
    except KeyboardInterrupt:
        if checkpoint and state.records:
            _save_checkpoint(checkpoint, state)
        raise
    return state


def run(
    config: ConfigLike | Analysis,
    files: Inputs | None = None,
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    skip_bad_files: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = 30.0,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Analyse `files`, or else the config's own, in one pass.

    The work goes to `workers` processes (by default one for each core), or to a Dask `client`. With
    `output`, the result is written to that folder, and so are the checkpoints that `resume` continues
    from. `progress` is called with the fraction done.
    """
    analysis = config if isinstance(config, Analysis) else Analysis(config)
    settings = analysis.config.input
    if resume and output is None:
        raise ConfigError("resume needs the output folder that holds the checkpoint")
    checkpoint = None if output is None else Path(output) / CHECKPOINT_FILE
    if checkpoint:
        check_writable(checkpoint.parent)
    backend: Backend = (
        LocalBackend(available_cores() if workers is None else workers) if client is None else DaskBackend(client)
    )

    paths = expand_inputs(settings.files if files is None else files)
    probed = backend.map(partial(_probe, settings=settings, skip_bad_files=skip_bad_files), paths)
    skipped = {path: found for path, found in zip(paths, probed, strict=True) if isinstance(found, str)}
    sources = [found for found in probed if isinstance(found, Source)]
    check_distinct(sources)
    for source in sources:
        check_skim(analysis, source)

    state = (
        _load_checkpoint(checkpoint, analysis, sources, skipped)
        if checkpoint and resume and checkpoint.exists()
        else Partial()
    )
    state = _collect(
        analysis, backend, sources, state,
        skip_bad_files=skip_bad_files, checkpoint=checkpoint, interval=checkpoint_seconds,
        progress=progress or (lambda _: None),
    )  # fmt: skip
    skipped |= dict(state.bad.values())
    sums = replace(state.total or analysis.empty(), skipped=skipped)
    if state.unfinished or sums.inputs.keys() != {source.identity for source in sources} - state.bad.keys():
        raise NetcumulantsError("some entries were never read; this is a fault in netcumulants")
    _check_not_empty(sums, paths)
    result = Result(sums)
    if checkpoint:
        result.write(checkpoint.parent)
        for leftover in (checkpoint, *unfinished_copies(checkpoint)):
            leftover.unlink(missing_ok=True)
    return result


def _check_not_empty(sums: Sums, paths: list[str]) -> None:
    if not sums.inputs:
        raise InputError(f"every input file is bad; the first: {next(iter(sums.skipped.values()))}")
    if not sums.counts.get(READ):
        raise InputError(f"there are no entries in {paths[0]}" + (" or any other input" if len(paths) > 1 else ""))


def merge(
    folders: Iterable[PathLike], overrides: Mapping[str, Any] | None = None, *, output: PathLike | None = None
) -> Result:
    """Add the sums in several output folders. `overrides` is as in `Sums.result`."""
    total, first = None, ""
    for folder in [folders] if isinstance(folders, str | os.PathLike) else folders:
        sums = load_sums(folder)
        sums = replace(sums, config=plain(with_overrides(sums.config, sums.fingerprint, overrides)))
        try:
            previous, total = total, sums if total is None else total + sums
        except MergeError as error:
            raise MergeError(f"cannot add {folder} to {first}: {error}") from None
        if previous and (difference := first_difference(_shown(previous), _shown(sums))):
            raise MergeError(f"{first} and {folder} have different settings: {difference}. Choose one with --config")
        first = first or os.fspath(folder)
    if total is None:
        raise ConfigError("there is nothing to merge")
    result = Result(total)
    if output is not None:
        result.write(output)
    return result


def _shown(sums: Sums) -> dict[str, Any]:
    """The settings that turn sums into numbers."""
    return flatten({table: sums.config[table] for table in ("centrality", "cumulants", "systematics")})
