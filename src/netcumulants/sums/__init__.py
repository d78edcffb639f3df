"""Everything that a pass over some events leaves behind, and its stored formats."""

# Users' pickles name these classes here.
from netcumulants.sums.state import InputRecord, Sums

__all__ = ["InputRecord", "Sums"]
