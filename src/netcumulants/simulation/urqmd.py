"""Minimum-bias Au+Au events from UrQMD 3.4, through the optional package `chromo`."""

import importlib.util
import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from functools import cache
from typing import Any

import numpy as np

from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError, NetcumulantsError
from netcumulants.io.batch import SPECIES, EventBatch, offsets_of
from netcumulants.io.codes import CodeScheme, encode_species
from netcumulants.workers import process_pool

TERMS = (
    "UrQMD's terms forbid passing generated events to third parties without its authors' consent. "
    "See https://urqmd.org, and cite UrQMD when you publish."
)
_GOLD = (197, 79)
# chromo sets these CTOptions for air showers. Zero is UrQMD's own default; 27 selects the frame.
_AIR_SHOWER_OPTIONS = (1, 7, 27, 34)
_ENERGY_RANGE = (3.0, 200.0)
_EVENTS_PER_BATCH = 100

_Event = tuple[float, int, Array, Array]


@cache
def _generator(energy: float, scratch: str) -> Any:
    """The one instance that a process may have."""
    # UrQMD writes tables.dat into the working directory, and prints from Fortran.
    os.chdir(tempfile.mkdtemp(dir=scratch))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    from chromo.kinematics import CenterOfMass
    from chromo.models import UrQMD34

    generator = UrQMD34(CenterOfMass(energy, _GOLD, _GOLD), seed=0)
    for option in _AIR_SHOWER_OPTIONS:
        generator._lib.options.ctoption[option - 1] = 0
    return generator


def _one_event(energy: float, seed: int, number: int, scratch: str) -> _Event:
    generator = _generator(energy, scratch)
    generator.random_state = np.random.default_rng([seed, number]).bit_generator.state
    # chromo's public iterator boosts from the target frame, so read the Fortran stack itself.
    generator._generate()
    stack = generator._lib
    count = int(stack.sys.npart)
    spectators = int(((stack.isys.ityp[:count] == 1) & (stack.isys.ncoll[:count] == 0)).sum())
    momenta = np.array([stack.coor.px[:count], stack.coor.py[:count], stack.coor.pz[:count]], np.float32)
    return float(stack.rsys.bimp), 2 * _GOLD[0] - spectators, stack.hepevt.idhep[:count].copy(), momenta


def _batch(events: list[_Event]) -> EventBatch:
    b, npart, codes, momenta = zip(*events, strict=True)
    species, index = encode_species(CodeScheme(), np.concatenate(codes))
    px, py, pz = np.concatenate(momenta, axis=1)
    tracks = {SPECIES: index, "px": px, "py": py, "pz": pz}
    offsets = offsets_of(np.array(list(map(len, codes))))
    return EventBatch(offsets, tracks, {"b": np.array(b), "npart": np.array(npart, float)}, species)


class UrqmdRun:
    """Batches of events. If the run is cut short they end early, and `stopped_by` holds the reason."""

    def __init__(self, events: int, seed: int, energy: float, workers: int, advance: Callable[[int], None]):
        if importlib.util.find_spec("chromo") is None:
            raise ConfigError(
                'UrQMD needs the optional package chromo: run pip install ".[urqmd]" in a checkout of '
                'netcumulants, or pip install "chromo>=0.11,<0.12"'
            )
        if not _ENERGY_RANGE[0] <= energy <= _ENERGY_RANGE[1]:
            raise ConfigError(f"--energy must be from {_ENERGY_RANGE[0]:g} to {_ENERGY_RANGE[1]:g} GeV")
        self._events, self._seed, self._energy = events, seed, energy
        self._workers, self._advance = min(workers, events), advance
        self.stopped_by: BaseException | None = None

    def __iter__(self) -> Iterator[EventBatch]:
        finished: dict[int, _Event] = {}
        running: dict[Any, int] = {}
        submitted = written = 0
        with (
            tempfile.TemporaryDirectory(prefix="netcumulants-urqmd-") as scratch,
            process_pool(self._workers, reuse=False) as pool,
        ):
            try:
                while running or submitted < self._events:
                    while submitted < self._events and len(running) < 2 * self._workers:
                        running[pool.submit(_one_event, self._energy, self._seed, submitted, scratch)] = submitted
                        submitted += 1
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        finished[running.pop(future)] = future.result()
                        self._advance(1)
                    if min(running.values(), default=submitted) >= written + _EVENTS_PER_BATCH:
                        yield _batch([finished.pop(written + n) for n in range(_EVENTS_PER_BATCH)])
                        written += _EVENTS_PER_BATCH
            except KeyboardInterrupt as interrupt:
                self.stopped_by = interrupt
            except BrokenExecutor:
                self.stopped_by = NetcumulantsError("a UrQMD process died")
        if self.stopped_by is not None:
            # Peripheral events finish sooner, so those past the first gap would bias the sample.
            first_gap = next(n for n in range(written, self._events + 1) if n not in finished)
            finished = {number: event for number, event in finished.items() if number < first_gap}
        if finished:
            yield _batch([finished[number] for number in sorted(finished)])
