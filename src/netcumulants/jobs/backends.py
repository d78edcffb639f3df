"""Where tasks run: in this process, in worker processes, or on a Dask cluster."""

import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from itertools import islice
from typing import Any, Protocol, TypeVar

from netcumulants.analysis.analysis import Analysis
from netcumulants.errors import ConfigError, NetcumulantsError
from netcumulants.jobs.tasks import Partial, Task, combine, run_task
from netcumulants.support.workers import process_pool

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_FEW_FILES = 32
_FAN_IN = 4
# The client adds up this many results at most, and can save a checkpoint after each.
_TREE_ROOTS = 16


class Backend(Protocol):
    @property
    def workers(self) -> int: ...

    def map(self, function: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
        """For short jobs, such as opening each file."""

    def run(
        self, analysis: Analysis, tasks: Sequence[Task], skip_bad: bool, advance: Callable[[float], None]
    ) -> Generator[Partial, None, None]:
        """Yield results that together cover every task once."""


class LocalBackend:
    def __init__(self, workers: int) -> None:
        if workers < 1:
            raise ConfigError("the number of workers must be at least 1")
        self.workers = workers

    def map(self, function: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
        if self.workers == 1 or len(items) <= _FEW_FILES:
            return list(map(function, items))
        with process_pool(self.workers, reuse=True) as pool:
            return list(pool.map(function, items, chunksize=8))

    def run(
        self, analysis: Analysis, tasks: Sequence[Task], skip_bad: bool, advance: Callable[[float], None]
    ) -> Generator[Partial, None, None]:
        if self.workers == 1 or len(tasks) <= 1:
            for task in tasks:
                yield run_task(analysis, task, skip_bad, advance)
            return
        queue, workers = iter(tasks), min(self.workers, len(tasks))
        running: set[Any] = set()
        finished: set[Any] = set()
        try:
            with process_pool(workers, reuse=True) as pool:
                while True:
                    # Only a few tasks are out at a time, so that results cannot pile up in memory.
                    running |= {
                        pool.submit(run_task, analysis, t, skip_bad) for t in islice(queue, 2 * workers - len(running))
                    }
                    while finished:
                        yield finished.pop().result()
                    if not running:
                        return
                    finished, running = wait(running, return_when=FIRST_COMPLETED)
        except BrokenExecutor:
            raise NetcumulantsError("a worker process died, perhaps for lack of memory; try fewer --workers") from None


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError('--scheduler needs Dask: run pip install ".[dask]" in a checkout of netcumulants') from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConfigError(f"cannot reach the Dask scheduler at {address}: {error}") from None


class DaskBackend:
    """Dask reruns the tasks of a lost worker, and `Sums` refuses any entry that comes back twice."""

    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def workers(self) -> int:
        # A cluster that is still starting has no workers yet.
        return max(int(sum(self._client.nthreads().values())), 2)

    def map(self, function: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
        return list(self._client.gather(self._client.map(function, items, pure=False)))

    def run(
        self, analysis: Analysis, tasks: Sequence[Task], skip_bad: bool, advance: Callable[[float], None]
    ) -> Generator[Partial, None, None]:
        from distributed import KilledWorker, as_completed

        client, name = self._client, uuid.uuid4().hex
        # Scattered data dies with its worker, but the result of a task can be made again.
        shared = client.submit(lambda: analysis, key=f"analysis-{name}")
        futures = [
            client.submit(run_task, shared, task, skip_bad, key=(f"read-{name}", n), priority=-n)
            for n, task in enumerate(tasks)
        ]
        while len(futures) > min(_TREE_ROOTS, max(len(tasks) - 1, 1)):
            groups = [futures[start : start + _FAN_IN] for start in range(0, len(futures), _FAN_IN)]
            futures = [client.submit(combine, *group, pure=False, priority=1) for group in groups]
            del groups  # a future that is still held keeps its sums in the cluster's memory
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()
        except KilledWorker as error:
            raise NetcumulantsError(
                f"Dask workers keep dying on the same task, perhaps for lack of memory ({error})"
            ) from None
        finally:
            client.cancel(futures)
