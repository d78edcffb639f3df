"""Sharing out the files as tasks, running one, and adding up what comes back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from netcumulants.analysis.analysis import Analysis, add_source
from netcumulants.errors import InputError
from netcumulants.io.source import Source
from netcumulants.sums import InputRecord, Sums
from netcumulants.sums.state import added

# In chunks. A task should outweigh sending its sums back, and be short enough to lose in a crash.
_SMALLEST_TASK, _LARGEST_TASK = 5, 125


@dataclass(frozen=True)
class Piece:
    source: Source
    start: int = 0
    stop: int | None = None  # None is the end of the file

    @property
    def work(self) -> float:
        """In particles, with every file worth at least one."""
        entries = self.source.entries
        share = ((entries if self.stop is None else self.stop) - self.start) / entries if entries else 1.0
        return share * max(self.source.work, 1)


# Whole files, or one part of one file.
Task = tuple[Piece, ...]


@dataclass(frozen=True)
class Partial:
    """Finished work. A file's parts stay apart until all are in, so that a bad file can be left out whole."""

    total: Sums | None = None
    unfinished: dict[str, Sums] = field(default_factory=dict)  # by the file's identity
    bad: dict[str, tuple[str, str]] = field(default_factory=dict)  # identity: path and reason
    work: float = 0.0

    def __add__(self, other: "Partial") -> "Partial":
        bad, unfinished = self.bad | other.bad, {}
        totals = [total for total in (self.total, other.total) if total is not None]
        for identity, sums in added(self.unfinished, other.unfinished).items():
            record = sums.inputs[identity]
            if record.entries_read == record.entries:
                totals.append(sums)
            elif identity not in bad:
                unfinished[identity] = sums
        return Partial(sum(totals[1:], totals[0]) if totals else None, unfinished, bad, self.work + other.work)

    @property
    def records(self) -> dict[str, InputRecord]:
        parts = [*self.unfinished.values(), *([self.total] if self.total else [])]
        return {identity: record for sums in parts for identity, record in sums.inputs.items()}


def combine(*parts: Partial) -> Partial:
    return sum(parts, Partial())


def remaining_pieces(sources: Iterable[Source], done: Mapping[str, InputRecord]) -> list[Piece]:
    pieces = []
    for source in sources:
        if source.identity not in done:
            pieces.append(Piece(source))
        elif source.entries is not None:
            edges = [0, *(edge for span in done[source.identity].ranges for edge in span), source.entries]
            pieces += [
                Piece(source, start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop
            ]
    return pieces


def share_out(pieces: Sequence[Piece], workers: int, chunk_particles: int) -> list[Task]:
    """Tasks that shrink towards the end, so that the workers finish together."""
    left = sum(piece.work for piece in pieces)
    tasks: list[Task] = []
    group: list[Piece] = []

    def size() -> float:
        share = left if workers == 1 else 0.75 * left / workers
        return min(max(share, _SMALLEST_TASK * chunk_particles), _LARGEST_TASK * chunk_particles)

    for piece in pieces:
        entries = piece.source.entries
        if piece.stop is None and (not entries or piece.work <= 1.5 * size()):
            group.append(piece)
            if (work := sum(member.work for member in group)) >= size():
                tasks.append(tuple(group))
                group, left = [], left - work
            continue
        start, end = piece.start, piece.stop or entries or 0
        per_entry = piece.work / (end - start)
        while start < end:
            step = max(1, round(size() / per_entry))
            stop = end if end - start < 1.5 * step else start + step
            tasks.append((replace(piece, start=start, stop=stop),))
            start, left = stop, left - (stop - start) * per_entry
    return tasks + ([tuple(group)] if group else [])


def run_task(
    analysis: Analysis, task: Task, skip_bad_files: bool, advance: Callable[[float], None] | None = None
) -> Partial:
    """`advance` hears of the work done within the task."""
    bad: dict[str, tuple[str, str]] = {}
    sums, done, queue = analysis.empty(), [], list(task)
    while queue:
        piece = queue.pop(0)
        source = piece.source
        try:
            add_source(sums, analysis, source, piece.start, piece.stop, advance)
            done.append(piece)
        except InputError as error:
            if not skip_bad_files:
                raise
            # Some of its events may be in the sums already, so start again without it.
            bad[source.identity] = source.path, str(error)
            sums, done, queue = analysis.empty(), [], done + queue
    work = sum(piece.work for piece in task)
    if task[0].stop is None:
        return Partial(sums, bad=bad, work=work)
    return Partial(None, {} if bad else {task[0].source.identity: sums}, bad, work)
