"""The selection stages one by one, on awkward arrays.

Each takes events as `netcumulants.read_events` gives them, or just their jagged tracks, and gives one
value for each track. They run the same code as a whole analysis.
"""

from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np

from netcumulants.config import load_config
from netcumulants.config.schema import Input
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.io.batch import from_awkward
from netcumulants.selection.efficiency import EfficiencyModel, LookupCache
from netcumulants.selection.tracks import TRUTH, Tracks
from netcumulants.species import HADRONS

Bounds = tuple[float, float] | None


def _tracks(events: Any, multiplicity: Any = None) -> Tracks:
    batch = from_awkward(events)
    if "position" not in batch.tracks:
        batch.tracks["position"] = np.arange(batch.offsets[-1]) - np.repeat(batch.offsets[:-1], batch.counts)
    values = np.full(len(batch), np.nan) if multiplicity is None else np.asarray(multiplicity)
    if values.shape != (len(batch),):
        raise ConfigError("multiplicity must hold one number for each event")
    return Tracks(batch, values, Input())


def _jagged(values: Array, tracks: Tracks) -> Any:
    return ak.unflatten(values, tracks.batch.counts)


def _hypothesis(species: str | None) -> int:
    if species is not None and species not in (*HADRONS, "charged"):
        raise ConfigError(f"unknown species {species!r}: use {', '.join(HADRONS)} or charged")
    return TRUTH if species is None else (*HADRONS, "charged").index(species)


def acceptance_mask(
    events: Any, *, pt: Bounds = None, eta: Bounds = None, y: Bounds = None, species: str | None = None
) -> Any:
    """The strict cuts in pT, η and y. Rapidity takes the mass of `species`, or else the track's own."""
    tracks = _tracks(events)
    acceptance = load_config({"acceptance": {"pt": pt, "eta": eta, "y": y}}).acceptance
    return _jagged(tracks.accepted(acceptance, _hypothesis(species)), tracks)


def track_efficiency(
    events: Any,
    efficiency: Mapping[str, Any],
    *,
    species: str | None = None,
    multiplicity: Any = None,
    where: Any = None,
) -> Any:
    """Each track's ε from a config's ``[efficiency]`` table, as `species` or else as its own species.

    Every track must have one. With a jagged mask `where`, only those tracks must, and the others get 1.
    """
    tracks, settings = _tracks(events, multiplicity), load_config({"efficiency": efficiency}).efficiency
    if not settings.given:
        raise ConfigError("no efficiency is given")
    model = EfficiencyModel(settings, LookupCache(tuple(tracks.batch.tracks)))
    values = np.ones(len(tracks))
    _, mask = ak.broadcast_arrays(_jagged(values, tracks), True if where is None else where)
    index = np.flatnonzero(ak.to_numpy(ak.flatten(mask)))
    values[index] = model(tracks, _hypothesis(species), index)
    return _jagged(values, tracks)


def simulate_losses(events: Any, efficiency: Any, seed: int = 0) -> Any:
    """A mask of the tracks that survive binomial losses, given a number or a jagged array of ε."""
    tracks = _tracks(events)
    if not np.all((efficiency > 0) & (efficiency <= 1)):
        raise ConfigError("an efficiency is outside (0, 1]")
    return _jagged(tracks.loss_uniforms(seed), tracks) < efficiency


def simulate_signals(events: Any, **detector: Any) -> Any:
    """Records of ``dedx`` and ``tof_m2`` (NaN with no match). The keywords are those of ``[detector]``."""
    tracks, settings = _tracks(events), load_config({"detector": detector | {"simulate": True}}).detector
    return _jagged(ak.zip({"dedx": tracks.dedx(settings), "tof_m2": tracks.m2(settings)}), tracks)
