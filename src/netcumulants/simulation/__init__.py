"""Event generators and the detector model. The built-in generator is a toy: it is not UrQMD."""

from netcumulants.detector.model import Detector
from netcumulants.simulation.generator import generate, true_cumulant
from netcumulants.simulation.samples import simulate

__all__ = ["Detector", "generate", "simulate", "true_cumulant"]
