"""Worker processes that leave interrupts to their parent and never outlive it."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import loky

# The workers are the parallelism: library thread pools on top would fight them for the cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)  # batch systems send the second to every process of a job


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Within the block, Ctrl-C and SIGTERM only set an event."""
    interrupted = threading.Event()
    numbers = _INTERRUPTS if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, lambda *_: interrupted.set()) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)


def available_cores() -> int:
    """The cores that this process may use, which on a batch node is fewer than the machine has."""
    return int(loky.cpu_count())


def _follow_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    for number in _INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def forked_pool(workers: int) -> ProcessPoolExecutor:
    """Copies of this process. Only one of our own workers may call it, since a user's may hold threads and locks."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _follow_parent, (os.getpid(),))


@contextmanager
def process_pool(workers: int, *, reuse: bool, may_fork: bool = False) -> Iterator[Any]:
    """A pool. With `reuse` it stays warm for the next call, which spares a notebook the start-up.

    A fork spares three new interpreters, and is safe while no other thread can hold a lock.
    """
    options: dict[str, Any] = {"initializer": _follow_parent, "initargs": (os.getpid(),), "env": _ONE_THREAD}
    if may_fork and sys.platform == "linux" and threading.active_count() == 1:
        options["context"] = multiprocessing.get_context("fork")
    create = loky.get_reusable_executor if reuse else loky.ProcessPoolExecutor
    pool = create(workers, timeout=120 if reuse else None, **options)
    finished = False
    try:
        yield pool
        finished = True
    finally:
        if not (finished and reuse):
            pool.shutdown(kill_workers=True)
