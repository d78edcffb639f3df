"""Writing simulated samples to ROOT files."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from netcumulants.collision import Collision, system_name
from netcumulants.errors import ConfigError, InputError
from netcumulants.io.batch import EventBatch
from netcumulants.io.root.records import collision_record
from netcumulants.io.root.writer import star_layout, write_tree
from netcumulants.simulation.defects import Defects
from netcumulants.simulation.generator import check_request, generate_batches
from netcumulants.simulation.reconstruction import mesons_of, reconstruct
from netcumulants.simulation.urqmd import TERMS, UrqmdRun
from netcumulants.support.workers import available_cores, deferred_interrupts

_BUILTIN_SYSTEM, _BUILTIN_ENERGY = "Au+Au", 200.0
BUILTIN_LABEL = "netcumulants built-in Au+Au 200 GeV toy generator (not UrQMD)"


def _b_range(bounds: Sequence[float] | None) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if len(bounds) != 2 or not 0 <= bounds[0] <= bounds[1] < math.inf:
        raise ConfigError(f"the impact parameter must be LOW,HIGH in fm, with 0 ≤ LOW ≤ HIGH, not {list(bounds)}")
    return float(bounds[0]), float(bounds[1])


def _builtin(
    events: int, seed: int, detector: bool, full_events: bool, b_range: Sequence[float] | None, defects: Defects
) -> Iterator[EventBatch]:
    """Events are drawn until the trigger has taken enough."""
    drawn = sys.maxsize if defects else events
    others = generate_batches(drawn, seed, full_events, b_range, stream=[2])
    for number, batch in enumerate(generate_batches(drawn, seed, full_events, b_range)):
        rng = np.random.default_rng([seed, number, 3])
        batch = defects.piled_up(batch, next(others), rng) if defects.pileup else batch
        made = reconstruct(batch, seed, defects.efficiency_factors(len(batch), rng)) if detector else star_layout(batch)
        if defects.trigger_loss:
            made = made.keep_events(defects.triggered(made.events["refMult3"] if detector else mesons_of(batch), rng))
        yield made.slice(0, min(events, len(made)))
        if (events := events - len(made)) <= 0:
            return


def _write_urqmd(
    run: UrqmdRun, path: Path, write: Callable[[Iterable[EventBatch]], int], advance: Callable[[int], None]
) -> int:
    try:
        # An interrupt in the middle of writing would lose the file, so the run stops between events.
        with deferred_interrupts() as interrupted:
            written = write(map(star_layout, run.batches(advance, interrupted)))
    except InputError:
        if run.stopped_by is None:
            raise
        written = 0
    kept = f"{written} finished events are in {path}" if written else "no event had finished"
    if isinstance(run.stopped_by, KeyboardInterrupt):
        raise KeyboardInterrupt(kept)
    if run.stopped_by is not None:
        raise type(run.stopped_by)(f"{run.stopped_by}; {kept}")
    return written


def simulate(
    output: str | os.PathLike[str],
    events: int,
    seed: int = 0,
    *,
    model: str = "builtin",
    system: str = _BUILTIN_SYSTEM,
    energy: float = _BUILTIN_ENERGY,
    impact_parameter: Sequence[float] | None = None,
    detector: bool = False,
    full_events: bool = False,
    pileup: float = 0.0,
    efficiency_spread: float = 0.0,
    trigger_loss: float = 0.0,
    compression: str = "zlib",
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> int:
    """Generate events, and write them as a ROOT tree.

    A UrQMD run that gets Ctrl-C or SIGTERM writes its finished events before it raises KeyboardInterrupt.

    Parameters
    ----------
    output
        The file to write. It has the STAR layout.
    events
        How many.
    seed
        The same seed gives the same events.
    model
        ``"builtin"``, a fast toy of Au+Au at 200 GeV, or ``"urqmd"``.
    system, energy
        For UrQMD: the nuclei, such as ``"Ar+Sc"``, and √s_NN in GeV.
    impact_parameter
        (low, high) in fm. By default the events are minimum-bias.
    detector
        Write the toy's events as an experiment's reduced tree would hold them.
    full_events
        Give the toy neutral hadrons and |y| > 1 too.
    pileup
        The share of the toy's events that are two collisions.
    efficiency_spread
        With `detector`: each event's tracking efficiency is multiplied by 0.8 and by a Gaussian of this width about 1.
    trigger_loss
        An event whose RefMult3 is m is missed with the chance exp(-(m + 1) / trigger_loss).
    compression
        ``"zlib"``, ``"lz4"``, ``"zstd"`` or ``"none"``.
    workers
        How many UrQMD processes to use; by default one for each core.
    progress
        Called now and then with the fraction done.

    Returns
    -------
    The number of events.

    Examples
    --------
    >>> nc.simulate("central.root", 20, seed=1, impact_parameter=(0, 3))
    20
    """
    check_request(events, seed)
    path, done, defects = Path(output), 0, Defects(pileup, efficiency_spread, trigger_loss)
    collision = Collision(system_name(system), float(energy), _b_range(impact_parameter))

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done / events)

    def write(batches: Iterable[EventBatch], identity: str, notes: Mapping[str, str]) -> int:
        tree, strings = "tracks" if detector else "urqmd", {**notes, **collision_record(collision)}
        return write_tree(path, tree, batches, identity=identity, compression=compression, notes=lambda _: strings)

    def builtin() -> Iterator[EventBatch]:
        for batch in _builtin(events, seed, detector, full_events, collision.impact_parameter, defects):
            yield batch
            advance(len(batch))

    if model == "builtin":
        if (collision.system, energy) != (_BUILTIN_SYSTEM, _BUILTIN_ENERGY):
            raise ConfigError("the built-in generator has only Au+Au at --energy 200; use --model urqmd for others")
        if detector and full_events:
            raise ConfigError("--detector sees midrapidity only, so it cannot go with --full-events")
        if efficiency_spread and not detector:
            raise ConfigError("--efficiency-spread needs --detector, because generator events have no losses")
        extras = "".join(f" {extra}" for extra in (collision.impact_parameter, defects) if extra)
        return write(builtin(), f"builtin 200 {seed} {detector} {full_events}{extras}", {"generator": BUILTIN_LABEL})
    if model != "urqmd":
        raise ConfigError(f"unknown model {model!r}: use builtin or urqmd")
    if detector or full_events or defects:
        raise ConfigError("--detector, --full-events, pile-up and losses work with the built-in generator only")
    notes = {"generator": f"UrQMD 3.4, {collision}", "terms": TERMS}
    run = UrqmdRun(collision, events, seed, workers or available_cores())
    return _write_urqmd(run, path, lambda batches: write(batches, f"urqmd {collision} {seed}", notes), advance)
