"""The names of the streams: each is one set of sums, for one selection, variation and stage."""

from collections.abc import Sequence
from typing import NamedTuple

NOMINAL = ""
TRUE, MEASURED, CORRECTED, EXCLUSIVE = "true", "measured", "corrected", "corrected-exclusive"
# These are made from the last of those, in this order, and have no sums of their own.
CORRECTION_STAGES = NONBINOMIAL, PILEUP, VOLUME = "nonbinomial", "pileup", "volume"


class StreamKey(NamedTuple):
    selection: str
    variation: str
    stage: str


def final_stage(stages: Sequence[str]) -> str:
    """The stage that one would publish."""
    return next(stage for stage in (*CORRECTION_STAGES[::-1], CORRECTED, EXCLUSIVE, MEASURED) if stage in stages)
