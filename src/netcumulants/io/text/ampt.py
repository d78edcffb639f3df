"""ampt.dat: a line ``event run count b Npartp Npartt ...``, then rows of ``pdg px py pz m x y z t``."""

import re

import numpy as np

from netcumulants.io.text.grammar import Blocks, Grammar, checked_counts
from netcumulants.io.text.lines import TEXT, Lines

_ROW_FIELDS = 9
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_START = re.compile(rf"\d+ +\d+ +\d+(?: +{_NUMBER}){{7,8}}\s*\n")


class Ampt(Grammar):
    name = title = "ampt.dat"
    starts, file_names = (), ("ampt.dat",)

    @classmethod
    def fits(cls, head: str) -> bool:
        return bool(_START.match(head))

    def __init__(self, path: str, head: str) -> None:
        self.columns = {"pid": 0, "px": 1, "py": 2, "pz": 3}

    def whole_events(self, lines: Lines) -> int:
        return int(np.flatnonzero(lines.fields > _ROW_FIELDS).max(initial=0))

    def parse(self, lines: Lines, at_end: bool) -> Blocks:
        lines.require(lines.fields != TEXT, np.arange(len(lines)), "unexpected text among the events")
        openers = np.flatnonzero(lines.fields > _ROW_FIELDS)
        counts = checked_counts(lines, openers, lines.number(openers, skip=2), openers + 1, openers, _ROW_FIELDS)
        npart = lines.number(openers, skip=4) + lines.number(openers, skip=5)
        return Blocks(openers + 1, counts, {"b": lines.number(openers, skip=3), "npart": npart})
