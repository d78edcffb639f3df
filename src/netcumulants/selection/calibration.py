"""Choosing and loading the response that a selection unfolds with."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from netcumulants.config.schema import Column, Input
from netcumulants.config.settings import Acceptance, Response
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.io.reading import probe_all, read_batches
from netcumulants.io.source import Needs
from netcumulants.selection import response
from netcumulants.selection.picking import Picker, true_family
from netcumulants.selection.pid import Signals
from netcumulants.selection.preselection import Envelope, preselect, reach
from netcumulants.selection.tracks import DERIVED_COLUMNS, TRUTH, Tracks
from netcumulants.selection.unfolding import Unfolding
from netcumulants.species import HADRON_CODES, HADRONS, hadron_mass

_HIGHEST_MOMENTUM = 1000.0


def _highest_momentum(acceptance: Acceptance, settings: Input, pt: float) -> float:
    mass = hadron_mass("proton")
    unboosted = "charge" in settings.tracks and "pid" not in settings.tracks
    y = reach(acceptance.y and [edge - settings.rapidity_shift * unboosted for edge in acceptance.y])
    pz = min(pt * math.sinh(min(reach(acceptance.eta), 50)), math.hypot(pt, mass) * math.sinh(min(y, 50)))
    return math.hypot(pt, pz)


def _labelled_tracks(
    picker: Picker, source: Response, settings: Input
) -> Iterator[tuple[Signals, Array, Array, Array]]:
    if source.truth_branch:
        settings = settings.model_copy(
            update={"tracks": settings.tracks | {"pid": Column(branch=[source.truth_branch])}}
        )
    own = picker.settings
    columns = picker.signal_columns(set(settings.tracks)) | own.cuts.track.keys() - set(DERIVED_COLUMNS)
    needs = Needs(frozenset(picker.event_columns - {"multiplicity"}), frozenset(columns))
    envelope = Envelope.around([own.acceptance], 0.0, False, [s * code for code in HADRON_CODES for s in (1, -1)])
    if "multiplicity" in own.cuts.event:
        raise ConfigError("a response from a sample cannot go with an event cut on multiplicity")
    for file in probe_all(source.sample or [], settings):
        for batch in read_batches(file, settings, needs):
            tracks = Tracks(preselect(batch, envelope).batch, np.zeros(len(batch)), settings)
            if not tracks.has_truth:
                raise ConfigError(f"{file.path} has no species codes: name their branch in pid.response.truth_branch")
            family = true_family(tracks)
            yield (
                picker.signals(tracks),
                tracks.momentum,
                family,
                picker.passing(tracks, TRUTH) & (family < len(HADRONS)),
            )


def calibrate(picker: Picker, settings: Input, where: str) -> Unfolding:
    pid, acceptance = picker.settings.pid, picker.settings.acceptance
    pt_low, pt_high = acceptance.pt or (0.0, math.inf)
    high = _highest_momentum(acceptance, settings, pt_high)
    if pt_low <= 0 or not high < _HIGHEST_MOMENTUM:
        raise ConfigError(
            f"{where}: a PID response needs an acceptance with pT above 0, and closed in pT and in η or y"
        )
    source = pid.response
    if source is None:
        grid = response.from_model(pid, picker.detector, pt_low, high)
    elif source.table is not None:
        grid = response.from_table(pid, source.table)
    elif source.sample is not None:
        chunks = _labelled_tracks(picker, source, settings)
        grid = response.from_sample(pid, np.array(source.momentum_edges), chunks, f"the sample {source.sample[0]}")
    else:
        grid = response.from_function(pid, source.function, pt_low, high)
    bounds = np.clip([0, *response.pt_thresholds(pid), math.inf], pt_low, pt_high)
    in_use = [
        (low, _highest_momentum(acceptance, settings, top) if top > low else 0.0) for low, top in pairwise(bounds)
    ]
    return Unfolding(pid, grid, np.array(in_use), where)
