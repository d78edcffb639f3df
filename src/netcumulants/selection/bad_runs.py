"""Lists of bad runs, as people keep them."""

import re

from netcumulants.config.settings import Cuts
from netcumulants.errors import ConfigError
from netcumulants.support.textfiles import read_text


def bad_runs(cuts: Cuts) -> tuple[int, ...]:
    runs, text = set(cuts.bad_runs), read_text(cuts.bad_runs_file) if cuts.bad_runs_file else ""
    if cuts.bad_runs_file and not text.strip():
        raise ConfigError(f"{cuts.bad_runs_file} is empty; if no run is bad, say so there in a # comment")
    for number, line in enumerate(text.split("\n"), 1):
        words = re.findall(r"[^\s,;\"]+", line.partition("#")[0])
        # In "19,001,002" the commas separate thousands, not runs.
        if not all(word.isdecimal() for word in words) or (
            re.search(r"\d,\d{3}\b", line) and max(map(len, words)) == 3
        ):
            raise ConfigError(f"{cuts.bad_runs_file}, line {number}: expected plain run numbers, but got {line!r}")
        runs.update(map(int, words))
    return tuple(sorted(runs))
