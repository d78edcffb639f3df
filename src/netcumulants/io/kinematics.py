"""Completing and shifting the momenta that an input stores."""

import numpy as np

from netcumulants.config.schema import Input
from netcumulants.io.batch import SPECIES, EventBatch
from netcumulants.species import hadron_mass


def complete_kinematics(batch: EventBatch, settings: Input) -> None:
    """Derive η from a stored rapidity, and apply the rapidity shift."""
    tracks, shift = batch.tracks, settings.rapidity_shift
    if "y" not in tracks and not (shift and SPECIES in tracks):
        return
    # Unknown species take the pion's mass, only to stay in the event; no rapidity cut accepts them.
    mass = batch.per_species("mass") if SPECIES in tracks else hadron_mass(settings.rapidity_of)
    mass = np.nan_to_num(mass, nan=hadron_mass("pion"))
    pt = np.hypot(tracks["px"], tracks["py"], dtype=float) if "px" in tracks else tracks["pt"].astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if "y" in tracks:
            rapidity = tracks["stored_y"] = tracks.pop("y").astype(float)
            if "px" not in tracks and "eta" not in tracks:
                tracks["eta"] = np.arcsinh(np.hypot(pt, mass) * np.sinh(rapidity) / pt)
        if shift and SPECIES in tracks:
            pz = tracks["pz"].astype(float) if "px" in tracks else np.nan_to_num(pt * np.sinh(tracks["eta"]))
            pz = pz * np.cosh(shift) + np.sqrt(pt**2 + pz**2 + mass**2) * np.sinh(shift)
            if "px" in tracks:
                tracks |= {"px": tracks["px"].astype(float), "py": tracks["py"].astype(float), "pz": pz}
            else:
                tracks["eta"] = np.arcsinh(pz / pt)
            if "stored_y" in tracks:
                tracks["stored_y"] = tracks["stored_y"] + shift
