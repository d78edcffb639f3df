"""The detector model: energy loss in a TPC, and time of flight."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netcumulants.cumulants.compiled import Array
from netcumulants.io.batch import hashed, text_key

# The ALEPH form with the parameters of ALICE and NA49. They are not STAR's.
ALEPH_PARAMETERS = (0.076176, 10.632, 1.3279e-5, 1.8631, 1.9479)
_METRES_PER_PICOSECOND = 2.99792458e-4
# Far below any real track the form turns over and goes negative, so it is held constant from here down.
_SLOWEST_BETA_GAMMA = 0.02


@dataclass(frozen=True)
class Detector:
    """A TPC with log-normal smearing, and a time-of-flight system with Gaussian timing.

    Its methods take numbers, numpy arrays or awkward arrays. Momenta are in GeV/c.
    """

    resolution: float = 0.075
    bethe_bloch: tuple[float, float, float, float, float] = ALEPH_PARAMETERS
    tof_resolution_ps: float = 100.0
    tof_path_m: float = 2.2
    tof_matching: float = 0.7

    @property
    def inverse_beta_resolution(self) -> float:
        return self.tof_resolution_ps * _METRES_PER_PICOSECOND / self.tof_path_m

    def expected_dedx(self, momentum: Any, mass: Any, charge: Any = 1) -> Any:
        """z² · P1·(P2 - β^P4 - ln(P3 + (βγ)^-P5))/β^P4, which is about 1 at minimum ionization."""
        p1, p2, p3, p4, p5 = self.bethe_bloch
        with np.errstate(divide="ignore", invalid="ignore"):
            inverse_square = np.minimum(np.true_divide(mass, momentum), 1 / _SLOWEST_BETA_GAMMA) ** 2
            beta_power = np.exp(-p4 / 2 * np.log(1 + inverse_square))
            logarithm = np.log(p3 + np.exp(p5 / 2 * np.log(inverse_square)))
            return charge**2 * p1 * (p2 - beta_power - logarithm) / beta_power

    def measured_dedx(self, momentum: Any, mass: Any, charge: Any, normal: Any) -> Any:
        """dE/dx as measured, given one standard normal number for each track."""
        return self.expected_dedx(momentum, mass, charge) * np.exp(self.resolution * normal)

    def measured_m2(self, momentum: Any, mass: Any, normal: Any) -> Any:
        """The time-of-flight m² = p²(1/β² - 1) as measured, given one standard normal number for each track."""
        return (np.sqrt(momentum**2 + mass**2) + momentum * self.inverse_beta_resolution * normal) ** 2 - momentum**2


def track_uniforms(seed: int, purpose: str, keys: Array, event: Array, position: Array) -> Array:
    """One number in (0, 1) for each track, fixed by the seed, its event's key and its place in the event."""
    bits = hashed(keys ^ text_key(f"{purpose} {seed}"), event, position)
    return np.asarray(((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52)


def track_normals(seed: int, purpose: str, keys: Array, event: Array, position: Array) -> Array:
    """Standard normal numbers, by the Box-Muller transform of `track_uniforms`."""
    radius, angle = (track_uniforms(seed, f"{purpose} {part}", keys, event, position) for part in ("r", "φ"))
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle))
