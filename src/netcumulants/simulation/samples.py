"""Writing simulated samples to ROOT files."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from netcumulants.errors import ConfigError, InputError, NetcumulantsError
from netcumulants.io.batch import EventBatch
from netcumulants.io.writer import star_layout, write_tree
from netcumulants.simulation.generator import check_request, generate_batches
from netcumulants.simulation.reconstruction import reconstruct
from netcumulants.simulation.urqmd import TERMS, UrqmdRun
from netcumulants.workers import available_cores

_BUILTIN_ENERGY = 200.0
BUILTIN_LABEL = "netcumulants built-in Au+Au 200 GeV toy generator (not UrQMD)"


def simulate(
    output: str | os.PathLike[str],
    events: int,
    seed: int = 0,
    *,
    model: str = "builtin",
    energy: float = _BUILTIN_ENERGY,
    detector: bool = False,
    full_events: bool = False,
    compression: str = "zlib",
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> int:
    """Write minimum-bias Au+Au events, and return their number.

    The file has the STAR layout, or with `detector` that of a reduced detector tree. `progress` is called
    with the fraction done. An interrupted UrQMD run writes its finished events before it raises.
    """
    check_request(events, seed)
    path, done = Path(output), 0
    identity = f"{model} {energy:g} {seed} {detector} {full_events}"

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done / events)

    def builtin() -> Iterator[EventBatch]:
        for batch in generate_batches(events, seed, full_events):
            yield reconstruct(batch, seed) if detector else star_layout(batch)
            advance(len(batch))

    if model == "builtin":
        if energy != _BUILTIN_ENERGY:
            raise ConfigError("the built-in generator has only --energy 200; use --model urqmd for others")
        if detector and full_events:
            raise ConfigError("--detector sees midrapidity only, so it cannot go with --full-events")
        notes = {"generator": BUILTIN_LABEL}
        tree = "tracks" if detector else "urqmd"
        return write_tree(path, tree, builtin(), identity=identity, compression=compression, notes=lambda _: notes)
    if model != "urqmd":
        raise ConfigError(f"unknown model {model!r}: use builtin or urqmd")
    if detector or full_events:
        raise ConfigError("--detector and --full-events work with the built-in generator only")

    run = UrqmdRun(events, seed, energy, workers or available_cores(), advance)
    notes = {"generator": f"UrQMD 3.4, Au+Au {energy:g} GeV", "terms": TERMS}
    try:
        written = write_tree(
            path, "urqmd", map(star_layout, run), identity=identity, compression=compression, notes=lambda _: notes
        )
    except InputError:
        if run.stopped_by is None:
            raise
        written = 0
    kept = f"{written} finished events are in {path}" if written else "no event had finished"
    if isinstance(run.stopped_by, KeyboardInterrupt):
        raise KeyboardInterrupt(kept)
    if run.stopped_by is not None:
        raise NetcumulantsError(f"{run.stopped_by}; {kept}")
    return written
