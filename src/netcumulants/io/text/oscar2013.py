"""OSCAR2013, which SMASH writes."""

import numpy as np

from netcumulants.errors import InputError
from netcumulants.io.text.grammar import CUT_SHORT, Blocks, Grammar, checked_counts
from netcumulants.io.text.lines import TEXT, Lines
from netcumulants.support.arrays import Array


class Oscar2013(Grammar):
    """Blocks that open with ``# event N out M``; an event's closing line holds b."""

    name = title = "OSCAR2013"
    starts, file_names = ("#!OSCAR2013", "#!ASCII"), ("*.oscar",)

    def __init__(self, path: str, head: str) -> None:
        self._title = head.partition("\n")[0].strip()
        words = self._title.split()
        self._width = len(words) - 2
        if "\n" not in head or words[1:2] != ["particle_lists"] or not {"px", "py", "pz", "pdg"} <= set(words):
            raise InputError(f"{path}, line 1: expected particle_lists with the columns px, py, pz and pdg")
        wanted = [name for name in ("px", "py", "pz", "pdg", "charge") if name in words]
        self.columns = {name.replace("pdg", "pid"): words.index(name) - 2 for name in wanted}

    @staticmethod
    def _event_rows(lines: Lines, word: str) -> Array:
        rows = lines.containing("# event ")
        return np.asarray(rows[lines.search(rows, word)[0]])

    def whole_events(self, lines: Lines) -> int:
        return int(self._event_rows(lines, " end").max(initial=-1)) + 1

    def may_end_with(self, unterminated: bytes) -> bool:
        return unterminated.endswith((b" yes", b" no"))  # the last line holds b

    def parse(self, lines: Lines, at_end: bool) -> Blocks:
        titles = lines.containing("#!")
        lines.require(lines.search(titles, self._title)[0], titles, "the columns change within the file")
        text = np.flatnonzero(lines.fields == TEXT)
        lines.require(lines.search(text, "#")[0], text, "unexpected text among the events")
        closers, finals = self._event_rows(lines, " end"), self._event_rows(lines, " out ")
        openers = np.union1d(finals, self._event_rows(lines, " in "))
        announced = np.where(np.isin(openers, finals), lines.number(openers, " out "), lines.number(openers, " in "))
        counts = checked_counts(lines, openers, announced, openers + 1, text, self._width)
        started = lines.containing("# event")
        lines.require(started <= closers.max(initial=-1), started, f"the event has no closing line; {CUT_SHORT}")

        no_collision = lines.search(closers, "target no")[0] | lines.search(closers, "empty yes")[0]
        # One more row, which matches no event, stands for "no block before this closing line".
        last = np.searchsorted(openers, closers) - 1
        opener, count = np.append(openers, 0)[last], np.append(counts, 0)[last]
        listed = (last >= 0) & (opener + 1 + count == closers) & np.isin(opener, finals)
        listed &= lines.number(opener, "event") == lines.number(closers, "event")
        lines.require(listed | no_collision, closers, "no list of final particles comes before this closing line")
        # Every block must be closed by a later line of its own event, or an event would be lost unseen.
        closed_by = closers[np.searchsorted(closers, openers)] if len(closers) else closers
        same_event = lines.number(openers, "event") == lines.number(closed_by, "event")
        lines.require(same_event, openers, "the event has no closing line")
        events = {"b": lines.number(closers, "impact"), "collided": ~no_collision}
        return Blocks(opener + 1, np.where(listed, count, 0), events)
