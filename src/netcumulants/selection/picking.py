"""Which events and tracks pass one selection's cuts, and what the detector shows of them."""

import re
from dataclasses import replace

import numpy as np

from netcumulants.config.settings import Cuts, Settings
from netcumulants.cumulants.compiled import Array
from netcumulants.errors import ConfigError
from netcumulants.selection import pid as identification
from netcumulants.selection.pid import Signals
from netcumulants.selection.tracks import TRUTH, Tracks, detector_model
from netcumulants.species import HADRONS
from netcumulants.textfiles import read_text


def _bad_runs(cuts: Cuts) -> tuple[int, ...]:
    runs, text = set(cuts.bad_runs), read_text(cuts.bad_runs_file) if cuts.bad_runs_file else ""
    if cuts.bad_runs_file and not text.strip():
        raise ConfigError(f"{cuts.bad_runs_file} is empty; if no run is bad, say so there in a # comment")
    for number, line in enumerate(text.split("\n"), 1):
        words = re.findall(r"[^\s,;\"]+", line.partition("#")[0])
        # In "19,001,002" the commas separate thousands, not runs.
        if not all(word.isdecimal() for word in words) or (
            re.search(r"\d,\d{3}\b", line) and max(map(len, words)) == 3
        ):
            raise ConfigError(f"{cuts.bad_runs_file}, line {number}: expected plain run numbers, but got {line!r}")
        runs.update(map(int, words))
    return tuple(sorted(runs))


class Picker:
    def __init__(self, settings: Settings) -> None:
        self.settings, pid = settings, settings.pid
        self._bad_runs = _bad_runs(settings.cuts)
        self.detector = detector_model(settings.detector)
        if pid.resolution is not None:
            self.detector = replace(self.detector, resolution=pid.resolution)
        self.uses_tpc = pid.uses_tpc
        self.uses_pid = self.uses_tpc or pid.uses_tof
        self._families = HADRONS if pid.rejection or pid.method == "identity" else tuple(pid.species)
        # Equal keys mean equal masks, which selections then share.
        self._event_key = ("events", tuple(settings.cuts.event.items()), self._bad_runs)
        self._pid_key = ("pid", pid.model_dump_json(exclude={"response"}), settings.detector)

    @property
    def event_columns(self) -> set[str]:
        return {*self.settings.cuts.event, *(["run"] if self._bad_runs else [])}

    def signal_columns(self, mapped: set[str]) -> set[str]:
        """The stored PID signals to read, out of those that the input maps."""
        if self.settings.detector.simulate:
            return set()
        nsigmas = {f"nsigma_{family}" for family in self._families}
        tpc = nsigmas if nsigmas <= mapped else {"dedx"} & mapped
        return (tpc if self.uses_tpc else set()) | ({"tof_m2"} & mapped if self.settings.pid.uses_tof else set())

    def in_good_runs(self, tracks: Tracks) -> Array:
        everything = np.ones(len(tracks.batch), bool)
        return ~np.isin(tracks.event_column("run"), self._bad_runs) if self._bad_runs else everything

    def events(self, tracks: Tracks) -> Array:
        def compute() -> Array:
            mask = self.in_good_runs(tracks)
            for name, (low, high) in self.settings.cuts.event.items():
                values = (tracks.multiplicity if name == "multiplicity" else tracks.event_column(name)).astype(float)
                mask &= (values >= low) & (values < high)
            return mask

        return tracks.cached(self._event_key, compute)

    def passing(self, tracks: Tracks, hypothesis: int) -> Array:
        """The tracks of good events that pass the acceptance and the track cuts under a hypothesis."""
        mask, events = tracks.accepted(self.settings.acceptance, hypothesis), self.events(tracks)
        if not events.all():
            mask &= tracks.cached((self._event_key, "tracks"), lambda: np.repeat(events, tracks.batch.counts))
        for name, bounds in self.settings.cuts.track.items():
            mask &= tracks.in_range(name, bounds, hypothesis)
        return mask if hypothesis == TRUTH else mask & (tracks.charge != 0)

    def signals(self, tracks: Tracks) -> Signals:
        pid, settings = self.settings.pid, self.settings.detector
        # Windows in m² alone need no nσ, unless it must settle a track that passes two of them.
        settles_overlaps = len(pid.species) > 1 and (pid.method == "response" or not self.uses_tpc)
        needs_tof_nsigma = pid.uses_tof and (pid.tof or pid.tof_nsigma or pid.tof_rejection or settles_overlaps)
        return Signals(
            tracks.tpc_nsigma(settings, self.detector, self._families) if self.uses_tpc else {},
            tracks.tof_nsigma(settings, self.detector) if needs_tof_nsigma else {},
            tracks.m2(settings) if pid.uses_tof else None,
            tracks.pt,
        )

    def identified(self, tracks: Tracks) -> dict[int, Array]:
        """The tracks that the PID cuts count under each hypothesis."""
        masks = tracks.cached(self._pid_key, lambda: identification.identified(self.settings.pid, self.signals(tracks)))
        return {HADRONS.index(family): mask for family, mask in masks.items()}


def true_family(tracks: Tracks) -> Array:
    """The place of each track's species in HADRONS, or 3 for any other."""
    return tracks.cached("family", lambda: np.asarray(np.minimum(tracks.kind(TRUTH) >> 1, len(HADRONS)), np.int8))
