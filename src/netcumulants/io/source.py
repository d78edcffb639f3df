"""What is known about an input file before its events are read."""

from dataclasses import dataclass, field
from typing import Any

from netcumulants.io.batch import EventBatch
from netcumulants.io.codes import CodeScheme
from netcumulants.io.layouts import Layout

_NOTABLE_ASYMMETRY = 0.1
TEXT_WORK_PER_PARTICLE = 4


@dataclass(frozen=True)
class Needs:
    """The columns to read besides momenta and species. A name outside the mapping is a branch's own."""

    events: frozenset[str] = frozenset()
    tracks: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Source:
    path: str
    identity: str  # the ROOT UUID, or a digest of a text file's beginning
    layout: Layout
    scheme: CodeScheme
    size: int  # in bytes
    work: int  # an estimate, in particles read from ROOT
    tree: str | None = None  # None for text, which cannot be split or counted in advance
    entries: int | None = None
    notes: tuple[str, ...] = ()
    generator: str = ""  # if the file names it
    made_from: tuple[str, ...] = ()  # for a skim or a converted file
    skim: dict[str, Any] = field(default_factory=dict)

    def work_of(self, batch: EventBatch) -> float:
        """Roughly what part of `work` a batch of this file is."""
        return (
            self.work * len(batch) / self.entries if self.entries else TEXT_WORK_PER_PARTICLE * int(batch.offsets[-1])
        )

    @property
    def covers(self) -> list[str]:
        """The identities of the files that the events first came from."""
        return list(self.made_from or [self.identity])


def frame_warning(forward: int, backward: int) -> str | None:
    """Flat trees do not record their frame, but in the centre of mass as many pions go each way."""
    total, excess = forward + backward, abs(forward - backward)
    if excess <= max(_NOTABLE_ASYMMETRY * total, 6 * total**0.5):
        return None
    return (
        f"{forward / total:.0%} of the pions go forward, so this is not the centre-of-mass frame, or the nuclei "
        "are unequal; see [input] rapidity_shift"
    )
