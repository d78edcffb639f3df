"""Names for the kinds of array, so that a signature says which one it means."""

from typing import Any

from numpy.typing import NDArray
from typing_extensions import TypeAliasType

Array = NDArray[Any]

# Awkward arrays. Their shapes are beyond a type checker, but help() shows these names.
Events = TypeAliasType("Events", Any)  # records with a field ``tracks``, or the jagged tracks alone
Jagged = TypeAliasType("Jagged", Any)  # for each event, a list with one item for each track
PerEvent = TypeAliasType("PerEvent", Any)  # one number for each event
PerTrack = TypeAliasType("PerTrack", Any)  # one number for each track, jagged or flat, or one for all
