"""The engine: weighted tracks in, mixed cumulants and their covariance out.

Use `mixed_cumulants` for arrays that fit in memory, and an `Accumulator` to add up chunks or to split
by centrality. Choose the ``"unbiased"`` estimator unless you must match a code that takes the logarithm
of the sample moments, which is ``"plugin"``. `kappa` gives the paper's κ(r,s,t) for each event.
"""

from netcumulants.cumulants.accumulator import Accumulator
from netcumulants.cumulants.estimators import Cumulants, estimate, mixed_cumulants
from netcumulants.cumulants.kappa_sums import kappa

__all__ = ["Accumulator", "Cumulants", "estimate", "kappa", "mixed_cumulants"]
