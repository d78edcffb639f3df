"""The names of the streams: each is one set of sums, for one selection, variation and stage."""

from collections.abc import Sequence
from typing import NamedTuple

NOMINAL = ""
TRUE, MEASURED, CORRECTED, EXCLUSIVE = "true", "measured", "corrected", "corrected-exclusive"


class StreamKey(NamedTuple):
    selection: str
    variation: str
    stage: str


def final_stage(stages: Sequence[str]) -> str:
    """The stage that one would publish."""
    return next(stage for stage in (CORRECTED, EXCLUSIVE, MEASURED) if stage in stages)
