"""Matching a tree's branches to a known layout, or to the user's mapping."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from netcumulants.config.schema import Column, Input
from netcumulants.errors import ConfigError, InputError

NO_LAYOUT = "none"
_MOMENTA = (("px", "py", "pz"), ("pt", "eta"), ("pt", "y"))


@dataclass(frozen=True)
class Layout:
    name: str
    tracks: dict[str, Column] = field(default_factory=dict)
    events: dict[str, Column] = field(default_factory=dict)
    urqmd_codes: bool = False
    npart_may_be_unfilled: bool = False


@cache
def known_layouts() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("layouts.toml").read_text(encoding="utf-8"))


def _present(table: Mapping[str, Any], branches: Collection[str]) -> dict[str, Column]:
    columns = {role: Column.model_validate(spec) for role, spec in table.items()}
    return {role: column for role, column in columns.items() if all(b in branches for b in column.branches)}


def recognise(branches: Collection[str], settings: Input) -> Layout | None:
    """The layout of a tree with these branches, with the user's mapping laid over it."""
    wanted = settings.layout and settings.layout.lower()
    if wanted not in (None, NO_LAYOUT, *known_layouts()):
        raise ConfigError(f"input.layout: {wanted!r} is not one of {', '.join(known_layouts())} or {NO_LAYOUT}")
    name, known = "mapping", {}
    for candidate, table in known_layouts().items():
        required = [*table["tracks"].values(), *table.get("requires", [])]
        if wanted in (None, candidate) and all(branch in branches for branch in required):
            name, known = candidate, table
            break
    if not known and wanted not in (None, NO_LAYOUT):
        return None
    tracks = _present(known.get("tracks", {}) | known.get("optional_tracks", {}), branches)
    if "pt" in settings.tracks:
        tracks = {role: column for role, column in tracks.items() if role not in _MOMENTA[0]}
    tracks |= settings.tracks
    momenta = next((roles for roles in _MOMENTA if all(role in tracks for role in roles)), None)
    if momenta is None or not tracks.keys() & {"pid", "charge"}:
        if settings.tracks and not known:
            raise ConfigError("[input.tracks] needs px, py and pz, or pt with eta or y; and it needs pid or charge")
        return None
    if tracks[momenta[0]].branches[0] not in branches:
        return None
    events = _present(known.get("events", {}), branches)
    if "npart" in settings.events:
        events.pop("spectators", None)
    flags = {flag: known.get(flag, False) for flag in ("urqmd_codes", "npart_may_be_unfilled")}
    return Layout(name, tracks, events | settings.events, **flags)


def check_branches(columns: Mapping[str, Column], branches: Collection[str], path: str) -> None:
    for role, column in columns.items():
        for branch in column.branches:
            if branch not in branches:
                purpose = "" if role == branch else f" (for {role})"
                raise InputError(f"{path} has no branch {branch!r}{purpose}. `netcumulants inspect` lists its branches")


_GUESSES = {
    "tracks": {
        "pid": ("pid", "pdg", "pdgcode", "pdgid", "id", "code", "geantid", "gpid", "type", "species"),
        "charge": ("charge", "q", "ch"),
        "px": ("px", "momx"),
        "py": ("py", "momy"),
        "pz": ("pz", "momz"),
        "pt": ("pt",),
        "eta": ("eta",),
        "phi": ("phi",),
        "y": ("rapidity", "rap"),
        "dedx": ("dedx",),
        "nsigma_pion": ("nsigmapion", "nsigpion"),
        "nsigma_kaon": ("nsigmakaon", "nsigkaon"),
        "nsigma_proton": ("nsigmaproton", "nsigproton"),
        "tof_m2": ("mass2", "m2"),
    },
    "events": {
        "count": ("mul", "n", "ntracks"),
        "b": ("b", "bimp", "imp"),
        "npart": ("npart",),
        "run": ("run", "runid"),
    },
}


def suggest_mapping(track_branches: Collection[str], event_branches: Collection[str]) -> dict[str, dict[str, Any]]:
    """A mapping to start from, guessed from the branches' names."""

    def guess(table: str, branches: Collection[str]) -> dict[str, str]:
        spellings: dict[str, str] = {}
        for branch in branches:
            last = branch.lower().replace(".", "_").rpartition("_")[2]
            for spelling in (branch.lower().replace("_", ""), last, last.removeprefix("f"), last.removeprefix("m")):
                spellings.setdefault(spelling, branch)
        found = {role: [spellings[n] for n in names if n in spellings] for role, names in _GUESSES[table].items()}
        return {role: matches[0] for role, matches in found.items() if matches}

    tracks = guess("tracks", track_branches)
    if not any(all(role in tracks for role in roles) for roles in _MOMENTA):
        tracks = dict.fromkeys(_MOMENTA[0], "?") | tracks
    if not tracks.keys() & {"pid", "charge"}:
        tracks["pid"] = "?"
    return {"tracks": tracks, "events": guess("events", event_branches)}
