"""The grammar of UrQMD f13 and f14, OSC1997A and OSCAR2013, checked on all lines at once."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from netcumulants.cumulants.compiled import Array
from netcumulants.errors import InputError
from netcumulants.io.batch import offsets_of
from netcumulants.io.lines import MALFORMED, TEXT, Lines
from netcumulants.limits import MAX_PARTICLES_PER_EVENT

_CUT_SHORT = "the file may be cut short"
_FIRST_URQMD_4 = 40000


@dataclass(frozen=True)
class Blocks:
    """Each event's final block of particles."""

    first_rows: Array
    counts: Array
    events: dict[str, Array] = field(default_factory=dict)

    @property
    def rows(self) -> Array:
        offsets = offsets_of(self.counts)
        return np.asarray(np.arange(offsets[-1]) + np.repeat(self.first_rows - offsets[:-1], self.counts))


class TextFormat(Protocol):
    name: str
    codes: str
    columns: dict[str, int]
    frame_note: str | None

    def whole_events(self, lines: Lines) -> int:
        """How many rows belong to events that are known to be complete."""

    def parse(self, lines: Lines, at_end: bool) -> Blocks:
        """Check the rows, which hold whole events only, and find the final blocks."""


def _checked_counts(
    lines: Lines, openers: Array, counts: Array, first_rows: Array, markers: Array, width: int
) -> Array:
    """Require each block to run to the next marker row, with rows of one width that is at least `width`."""
    lines.require((counts >= 0) & (counts == np.floor(counts)), openers, "cannot read the number of particles")
    lines.require(
        counts <= MAX_PARTICLES_PER_EVENT,
        openers,
        f"the event is past the limit of {MAX_PARTICLES_PER_EVENT} particles",
    )
    counts = counts.astype(np.int64)
    ends = np.append(markers, len(lines))[np.searchsorted(markers, openers, side="right")]
    if (wrong := np.flatnonzero(first_rows + counts != ends)).size:
        at = wrong[0]
        found = max(ends[at] - first_rows[at], 0)
        raise lines.error(openers[at], f"the event announces {counts[at]} particles, but {found} follow; {_CUT_SHORT}")
    rows = Blocks(first_rows, counts).rows
    fields = lines.fields[rows]
    lines.require(fields != MALFORMED, rows, "a momentum or species code is NaN or not a number")
    same = fields == lines.fields[np.repeat(first_rows, counts)]
    lines.require((fields >= width) & same, rows, f"a particle has the wrong number of columns; {_CUT_SHORT}")
    covered = np.zeros(len(lines), bool)
    covered[rows] = covered[openers] = covered[first_rows - 1] = True
    lines.require(covered | (lines.fields == TEXT), np.arange(len(lines)), "these numbers belong to no event")
    return counts


class Urqmd:
    """f13 and f14: a header from ``UQMD`` to ``pvec:``, then one block for each output time."""

    def __init__(self, path: str, head: str) -> None:
        self.columns = {"px": 5, "py": 6, "pz": 7, "pid": 9, "isospin": 10, "charge": 11, "collisions": 13}
        version = re.search(r"version:\s*(\d+).*output_file\s*(\d+)", head)
        if version is None or version[2] not in ("13", "14"):
            raise InputError(f"{path}, line 1: of UrQMD's own outputs, only f13 and f14 list final particles")
        self.name = f"UrQMD f{version[2]}"
        self.codes = "urqmd4.0" if int(version[1]) >= _FIRST_URQMD_4 else "urqmd3.4"
        beta = re.search(r"transformation betas[^)]*\)\s*(-?0?\.\d+)", head)
        self.frame_note = None
        if beta and abs(float(beta[1])) > 1e-4:
            self.frame_note = (
                f"the header shows that this is not the centre-of-mass frame (β = {beta[1]}); "
                f"[input] rapidity_shift = {-math.atanh(float(beta[1])):.4f} moves it there"
            )
        self._last_time = math.nan

    def whole_events(self, lines: Lines) -> int:
        return int(lines.containing("UQMD").max(initial=0))

    def parse(self, lines: Lines, at_end: bool) -> Blocks:
        heads = lines.containing("UQMD")

        def header_rows(word: str) -> Array:
            rows = lines.containing(word)
            each = np.bincount(np.searchsorted(heads, rows, side="right"), minlength=len(heads) + 1)[1:]
            lines.require(each == 1, heads, f"the event's header has no single line with {word!r}; {_CUT_SHORT}")
            return rows

        header_ends, nuclei = header_rows("pvec:"), header_rows("projectile:")
        version_4 = lines.number(heads, "version:") >= _FIRST_URQMD_4
        lines.require(version_4 == (self.codes == "urqmd4.0"), heads, "the UrQMD version changes within the file")
        openers = np.flatnonzero(lines.fields == 2)
        lines.require(np.isin(header_ends + 1, openers), heads, f"no particles follow this header; {_CUT_SHORT}")
        counters = np.append(lines.fields, 0)[openers + 1]
        lines.require(counters == 8, openers, f"the line of collision counters is missing; {_CUT_SHORT}")
        counts = _checked_counts(lines, openers, lines.number(openers), openers + 2, np.union1d(openers, heads), 15)
        last = np.searchsorted(openers, np.append(heads[1:], len(lines))) - 1

        times = np.append(self._last_time, lines.number(openers[last], skip=1))
        self._last_time = times[-1]
        if (
            at_end
            and times[-1] != times[-2]
            and times[-1] + 0.5 < lines.number(header_rows("event#"), "total_time")[-1]
        ):
            raise lines.error(openers[-1], f"the last event stops before its final time step; {_CUT_SHORT}")

        blocks = Blocks(openers[last] + 2, counts[last])
        ityp, collisions = (lines.values[list(self.columns).index(name)] for name in ("pid", "collisions"))
        spectators = offsets_of((ityp == 1) & (collisions == 0))
        projectile, target = lines.number(nuclei, "projectile:"), lines.number(nuclei, "target:")
        # An afterburner has no nuclei, and a meson beam is given by its ityp.
        has_nuclei = (projectile > 0) & (target > 0)
        npart = projectile + target - (spectators[blocks.first_rows + blocks.counts] - spectators[blocks.first_rows])
        blocks.events["npart"] = np.where(has_nuclei & ~lines.search(nuclei, "ityp")[0], npart, np.nan)
        blocks.events["collided"] = ~has_nuclei | (lines.number(openers[last] + 1) != 0)
        blocks.events["b"] = lines.number(header_rows("impact_parameter"), "impact_parameter")
        return blocks


class Osc1997:
    """f19: three header lines, then for each event ``number count b phi`` and its particles."""

    name, codes = "OSC1997A", "pdg"

    def __init__(self, path: str, head: str) -> None:
        self.columns = {"pid": 1, "px": 2, "py": 3, "pz": 4}
        header = [line.strip() for line in head.split("\n")[:-1] if line.strip()][:3]
        if len(header) < 3 or header[1] != "final_id_p_x":
            raise InputError(f"{path}, line 2: expected the three header lines of a final_id_p_x list")
        frame = re.search(r"\)\s*(lab|tar|pro)\w*\b", header[2])
        self.frame_note = frame and (
            f"the header shows that this is not the centre-of-mass frame ({frame[1]}); see [input] rapidity_shift"
        )
        if (
            (test_particles := header[2].split()[-1]).isdecimal()
            and int(test_particles) > 1
            and "." in header[2].split()[-2]
        ):
            raise InputError(f"{path}, line 3: the events have test particles, which rescale every fluctuation")

    def whole_events(self, lines: Lines) -> int:
        self._mark_headers(lines)
        return int(np.flatnonzero(lines.fields == 4).max(initial=0))

    def _mark_headers(self, lines: Lines) -> Array:
        """The third header line can start with a digit, as ``3DHydro`` does."""
        heads = lines.containing("OSC1997A")
        lines.fields[(heads + 2)[heads + 2 < len(lines)]] = TEXT
        return heads

    def parse(self, lines: Lines, at_end: bool) -> Blocks:
        heads = self._mark_headers(lines)
        text = np.flatnonzero(lines.fields == TEXT)
        lines.require(np.isin(text, heads[:, None] + np.arange(3)), text, "unexpected text among the events")
        openers = np.flatnonzero(lines.fields == 4)
        counts = _checked_counts(
            lines, openers, lines.number(openers, skip=1), openers + 1, np.union1d(openers, heads), 11
        )
        return Blocks(openers + 1, counts, {"b": lines.number(openers, skip=2)})


class Oscar2013:
    """Blocks that open with ``# event N out M``; an event's closing line holds b."""

    name, codes = "OSCAR2013", "pdg"
    frame_note: str | None = None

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

    def parse(self, lines: Lines, at_end: bool) -> Blocks:
        titles = lines.containing("#!")
        lines.require(lines.search(titles, self._title)[0], titles, "the columns change within the file")
        text = np.flatnonzero(lines.fields == TEXT)
        lines.require(lines.search(text, "#")[0], text, "unexpected text among the events")
        closers, finals = self._event_rows(lines, " end"), self._event_rows(lines, " out ")
        openers = np.union1d(finals, self._event_rows(lines, " in "))
        announced = np.where(np.isin(openers, finals), lines.number(openers, " out "), lines.number(openers, " in "))
        counts = _checked_counts(lines, openers, announced, openers + 1, text, self._width)
        started = lines.containing("# event")
        lines.require(started <= closers.max(initial=-1), started, f"the event has no closing line; {_CUT_SHORT}")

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


FORMATS_BY_START: dict[str, Callable[[str, str], TextFormat]] = {
    "UQMD": Urqmd,
    "OSC1997A": Osc1997,
    "#!OSCAR2013": Oscar2013,
    "#!ASCII": Oscar2013,
}


def recognise_text(path: str, head: str) -> TextFormat | None:
    head = head.lstrip()
    return next((reader(path, head) for start, reader in FORMATS_BY_START.items() if head.startswith(start)), None)
