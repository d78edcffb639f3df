"""Running UrQMD 3.4 in worker processes, through the optional package `chromo`."""

import importlib.util
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any

import numpy as np

from netcumulants.collision import Collision
from netcumulants.errors import ConfigError, NetcumulantsError
from netcumulants.io.batch import SPECIES, EventBatch
from netcumulants.io.codes import CodeScheme, encode_species
from netcumulants.simulation.urqmd_model import Event, generate_event
from netcumulants.support.indexing import offsets_of
from netcumulants.support.workers import process_pool

TERMS = (
    "UrQMD's terms forbid passing generated events to third parties without its authors' consent. "
    "See https://urqmd.org, and cite UrQMD when you publish."
)
_ENERGY_RANGE = (2.4, 200.0)
_EVENTS_PER_BATCH = 100
_POLL_SECONDS = 0.2


def _batch(events: list[Event]) -> EventBatch:
    b, npart, codes, momenta = zip(*events, strict=True)
    species, index = encode_species(CodeScheme(), np.concatenate(codes))
    px, py, pz = np.concatenate(momenta, axis=1)
    tracks = {SPECIES: index, "px": px, "py": py, "pz": pz}
    offsets = offsets_of(np.array(list(map(len, codes))))
    return EventBatch(offsets, tracks, {"b": np.array(b), "npart": np.array(npart, float)}, species)


class UrqmdRun:
    """Batches of events. If the run is cut short they end early, and `stopped_by` holds the reason."""

    def __init__(self, collision: Collision, events: int, seed: int, workers: int) -> None:
        if importlib.util.find_spec("chromo") is None:
            raise ConfigError(
                'UrQMD needs the optional package chromo: run pip install ".[urqmd]" in a checkout of '
                'netcumulants, or pip install "chromo>=0.11,<0.12"'
            )
        if not _ENERGY_RANGE[0] <= (collision.energy or 0) <= _ENERGY_RANGE[1]:
            raise ConfigError(f"--energy must be from {_ENERGY_RANGE[0]:g} to {_ENERGY_RANGE[1]:g} GeV")
        self._collision, self._events, self._seed, self._workers = collision, events, seed, min(workers, events)
        self.stopped_by: BaseException | None = None

    def batches(self, advance: Callable[[int], None], interrupted: threading.Event) -> Iterator[EventBatch]:
        finished: dict[int, Event] = {}
        running: dict[Any, int] = {}
        submitted = written = 0
        with (
            tempfile.TemporaryDirectory(prefix="netcumulants-urqmd-") as scratch,
            process_pool(self._workers, reuse=False) as pool,
        ):
            try:
                while running or submitted < self._events:
                    if interrupted.is_set():
                        raise KeyboardInterrupt
                    while submitted < self._events and len(running) < 2 * self._workers:
                        running[pool.submit(generate_event, self._collision, self._seed, submitted, scratch)] = (
                            submitted
                        )
                        submitted += 1
                    for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                        finished[running.pop(future)] = future.result()
                        advance(1)
                    if min(running.values(), default=submitted) >= written + _EVENTS_PER_BATCH:
                        yield _batch([finished.pop(written + n) for n in range(_EVENTS_PER_BATCH)])
                        written += _EVENTS_PER_BATCH
            except (KeyboardInterrupt, NetcumulantsError) as reason:
                self.stopped_by = reason
            except BrokenExecutor:
                died = NetcumulantsError("a UrQMD process died")
                self.stopped_by = KeyboardInterrupt() if interrupted.is_set() else died
        if self.stopped_by is not None:
            # Peripheral events finish sooner, so those past the first gap would bias the sample.
            first_gap = next(n for n in range(written, self._events + 1) if n not in finished)
            finished = {number: event for number, event in finished.items() if number < first_gap}
        if finished:
            yield _batch([finished[number] for number in sorted(finished)])
