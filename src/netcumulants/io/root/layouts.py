"""Matching a tree's branches to a known layout, or to the user's mapping."""

import tomllib
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from netcumulants.config.schema import Column, Input
from netcumulants.errors import ConfigError, InputError
from netcumulants.io.source import Layout

NO_LAYOUT = "none"
MOMENTA = (("px", "py", "pz"), ("pt", "eta"), ("pt", "y"))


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
        tracks = {role: column for role, column in tracks.items() if role not in MOMENTA[0]}
    tracks |= settings.tracks
    momenta = next((roles for roles in MOMENTA if all(role in tracks for role in roles)), None)
    if momenta is None or not tracks.keys() & {"pid", "charge"}:
        if settings.tracks and not known:
            raise ConfigError("[input.tracks] needs px, py and pz, or pt with eta or y; and it needs pid or charge")
        return None
    if tracks[momenta[0]].branches[0] not in branches:
        return None
    events = _present(known.get("events", {}), branches)
    if "npart" in settings.events:
        events.pop("spectators", None)
    flags = {flag: known.get(flag, False) for flag in ("urqmd_codes", "npart_may_be_unfilled", "has_spectators")}
    return Layout(name, tracks, events | settings.events, **flags)


def check_branches(columns: Mapping[str, Column], branches: Collection[str], path: str) -> None:
    for role, column in columns.items():
        for branch in column.branches:
            if branch not in branches:
                purpose = "" if role == branch else f" (for {role})"
                raise InputError(f"{path} has no branch {branch!r}{purpose}. `netcumulants inspect` lists its branches")
