"""Inverting a PID response into track weights whose expectation is 1 for the true species and 0 for the others."""

import numpy as np

from netcumulants.config.settings import Pid
from netcumulants.cumulants.compiled import Array, kernel
from netcumulants.errors import EfficiencyError
from netcumulants.selection import pid as identification
from netcumulants.selection.pid import Signals
from netcumulants.selection.response import ResponseGrid, pt_thresholds
from netcumulants.selection.response import features as response_features
from netcumulants.species import HADRONS

_NOTABLE_CONTAMINATION = 0.01


@kernel
def _apply(inverse: Array, place: Array, fraction: Array, classes: Array, features: Array) -> Array:
    """W = R⁺·features, with R⁺[place] interpolated towards R⁺[place + 1]. A class stands for its indicator."""
    weights = np.zeros((len(place), inverse.shape[2]))
    for i in range(len(place)):
        first, stop = (classes[i], classes[i] + 1) if len(classes) else (0, inverse.shape[1])
        for c in range(first, stop):
            feature = 1.0 if len(classes) else features[c, i]
            for s in range(inverse.shape[2]):
                here = inverse[place[i], c, s]
                weights[i, s] += feature * (here + fraction[i] * (inverse[place[i] + 1, c, s] - here))
    return weights


def _inverted(square: Array) -> tuple[Array, Array]:
    """The inverse, which is merely huge where there is none, and the direction that is hardest to see."""
    left, values, right = np.linalg.svd(square)
    return right.swapaxes(-1, -2) / np.maximum(values, 1e-100)[..., None, :] @ left.swapaxes(-1, -2), right[..., -1, :]


def left_inverse(pid: Pid, response: Array) -> tuple[Array, Array, Array]:
    """From R as (..., features, species): R⁺ as (..., species, features), the factor by which each species'
    variance grows, and a mask of the species that are to blame where it is large.
    """
    priors = np.array([pid.priors[family] for family in HADRONS])
    if pid.method in ("response", "identity"):
        # Generalised least squares weights each class by its expected count. The identity method's ω is
        # the same thing with every signal a class of its own, so its R is already the normal matrix.
        expected = (response @ priors)[..., None]
        posterior = np.divide(response * priors, expected, np.zeros_like(response), where=expected > 0)
        project = posterior.swapaxes(-1, -2) if pid.method == "response" else np.eye(len(HADRONS))
        inverse, blind = _inverted(project @ response)
        variance = np.abs(np.diagonal(inverse, axis1=-2, axis2=-1))
        return inverse @ project, variance, np.abs(blind) > 0.2
    variance = 1 / np.maximum(np.diagonal(response, axis1=-2, axis2=-1), 1e-100)
    variance = np.where([family in _singled_out(pid) for family in HADRONS], variance, 0.0)
    inverse = variance[..., None] * np.eye(len(HADRONS))
    if pid.method == "two-step":
        # Every track adds 1 to "any charged", in the pion's place; an identified one moves 1/e out of it.
        inverse[..., 0, :] = -variance
    return inverse, variance, variance > pid.max_variance


def _singled_out(pid: Pid) -> list[str]:
    return [family for family in pid.species if not (pid.method == "two-step" and family == "pion")]


class Unfolding:
    """The weights of one PID method, before tracking losses."""

    def __init__(self, pid: Pid, grid: ResponseGrid, in_use: Array, where: str) -> None:
        """`in_use` holds the lowest and highest momentum that the acceptance allows in each pT region."""
        self._pid, self._grid, self._thresholds = pid, grid, pt_thresholds(pid)
        inverse, variance, blamed = left_inverse(pid, grid.matrix)
        # One more row lets the kernel look past the last one.
        rows = inverse.swapaxes(-1, -2).reshape(-1, *grid.matrix.shape[2:])
        self._inverse = np.concatenate([rows, rows[-1:]])

        lower, upper = (grid.momenta, grid.momenta) if grid.smooth else (grid.momenta[:-1], grid.momenta[1:])
        used = (upper > in_use[:, :1]) & (lower < in_use[:, 1:])
        singular = used & (variance.max(axis=-1) > pid.max_variance)
        if singular.any():
            names = " and ".join(np.array(HADRONS)[blamed[singular].any(axis=0)])
            start, end = grid.span(np.nonzero(singular)[1])
            raise EfficiencyError(
                f"{where}: the response from {grid.origin} is near singular for {names} at {start:.2f} < p < "
                f"{end:.2f} GeV/c, where it multiplies the variance by up to {min(variance[singular].max(), 1e9):.2g}. "
                "Use the time of flight (tof, m2 or tof_nsigma), loosen the cuts, narrow the pT range, "
                "or raise pid.max_variance to accept the errors"
            )
        self.notes = [] if pid.method in ("response", "identity", "truth") else self._contamination_notes(used, where)

    def _contamination_notes(self, used: Array, where: str) -> list[str]:
        counts = self._grid.matrix * [self._pid.priors[family] for family in HADRONS]
        impurity = 1 - np.diagonal(counts, axis1=-2, axis2=-1) / np.maximum(counts.sum(axis=-1), 1e-100)
        notes = []
        for family in _singled_out(self._pid):
            own = impurity[..., HADRONS.index(family)]
            if (impure := used & (own > _NOTABLE_CONTAMINATION)).any():
                start, end = self._grid.span(np.nonzero(impure)[1])
                notes.append(
                    f"{where} assumes pure samples, but other species make up to {own[impure].max():.0%} of its "
                    f"{family}s at {start:.2f} < p < {end:.2f} GeV/c. The methods response and identity allow for that"
                )
        return notes

    def weights(self, signals: Signals, momentum: Array) -> Array:
        """(tracks, species)."""
        grid, pid = self._grid, self._pid
        if (outside := (momentum < grid.momenta[0]) | (momentum >= grid.momenta[-1])).any():
            raise EfficiencyError(
                f"{grid.origin} covers {grid.momenta[0]:.3g} < p < {grid.momenta[-1]:.3g} GeV/c, "
                f"but a selected track has p = {momentum[outside][0]:.4g}"
            )
        if grid.smooth:
            steps = np.log(momentum / grid.momenta[0]) / np.log(grid.momenta[1] / grid.momenta[0])
            place = np.minimum(steps.astype(np.int64), len(grid.momenta) - 2)
            fraction = steps - place
        else:
            place, fraction = (np.searchsorted(grid.momenta, momentum, side="right") - 1, np.zeros(len(momentum)))
        for threshold in self._thresholds:
            place += (signals.pt >= threshold) * grid.matrix.shape[1]
        classes, features = np.empty(0, np.int64), np.empty((0, 0))
        if pid.method == "response":
            classes = identification.response_class(pid, signals).astype(np.int64)
        else:
            features = np.ascontiguousarray(response_features(pid, signals), float)
        weights = _apply(self._inverse, place, fraction, classes, features)
        if pid.method == "two-step":
            weights[:, 0] += 1
        return weights
