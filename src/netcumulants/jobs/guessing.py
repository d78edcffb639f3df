"""Guessing a mapping from the names of a file's tables and branches."""

import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netcumulants.errors import InputError
from netcumulants.io.codes import check_looks_like_pdg
from netcumulants.io.tables.layouts import MOMENTA
from netcumulants.io.tables.probing import by_pattern, is_whole
from netcumulants.io.tables.table import OneTable, Store, Table, joined

_GUESSES: dict[str, dict[str, tuple[str, ...]]] = {
    "tracks": {
        "pid": ("pid", "pdg", "pdgcode", "pdgid", "id", "code", "geantid", "gpid", "type", "species"),
        "charge": ("charge", "q", "ch", "sign"),
        "px": ("px", "momx"),
        "py": ("py", "momy"),
        "pz": ("pz", "momz"),
        "pt": ("pt",),
        "eta": ("eta",),
        "phi": ("phi",),
        "y": ("rapidity", "rap"),
        "dedx": ("dedx", "tpcsignal"),
        "nsigma_pion": ("nsigmapion", "nsigpion", "tpcnsigmapi"),
        "nsigma_kaon": ("nsigmakaon", "nsigkaon", "tpcnsigmaka"),
        "nsigma_proton": ("nsigmaproton", "nsigproton", "tpcnsigmapr"),
        "tof_m2": ("mass2", "m2"),
        "dca": ("dca", "gdca"),
        "hits": ("nhitsfit", "nhits", "hits"),
    },
    "events": {
        "count": ("mul", "n", "ntracks"),
        "b": ("b", "bimp", "imp"),
        "npart": ("npart",),
        "run": ("run", "runid", "runnumber"),
        "vz": ("vz", "posz"),
    },
    "index": {"event_index": ("event", "eventid", "evt", "evtid", "ievent", "ev", "eventnumber", "entry")},
}
# ALICE's full tracks store these in the place of a momentum.
_O2_TRACKS: dict[str, Any] = {
    "pt": {"formula": "1 / abs(fSigned1Pt)"},
    "eta": {"formula": "asinh(fTgl)"},
    "charge": {"sign_of": "fSigned1Pt"},
}
_SAMPLE = 5000
_GEANT3_HADRONS = (8, 9, 11, 12, 14, 15)


def _guess(kind: str, branches: Iterable[str]) -> dict[str, Any]:
    spellings: dict[str, str] = {}
    for branch in branches:
        last = branch.lower().replace(".", "_").rpartition("_")[2]
        for spelling in (branch.lower().replace("_", ""), last, last.removeprefix("f"), last.removeprefix("m")):
            spellings.setdefault(spelling, branch)
    found = {role: [spellings[n] for n in names if n in spellings] for role, names in _GUESSES[kind].items()}
    return {role: matches[0] for role, matches in found.items() if matches}


def _is_list(table: Table, name: str) -> bool:
    return any(mark in table.type_name(name) for mark in ("[", "vector", "RVec"))


def _track_columns(table: Table, names: Sequence[str], remarks: list[str], reading: dict[str, Any]) -> dict[str, Any]:
    tracks = _guess("tracks", names) | (_O2_TRACKS if {"fSigned1Pt", "fTgl"} <= set(names) else {})
    if set(MOMENTA[0]) <= tracks.keys():
        tracks = {role: spec for role, spec in tracks.items() if role not in ("pt", "eta", "phi", "y")}
    if "pid" in tracks:
        codes = table.first_values(tracks["pid"], _SAMPLE)
        try:
            check_looks_like_pdg(codes)
        except InputError:
            if np.isin(codes, _GEANT3_HADRONS).mean() > 0.5 and len(np.unique(codes)) < 40:
                reading["species_codes"] = "geant3"
            else:
                remarks.append(f"{tracks.pop('pid')} does not hold PDG codes, so it is not proposed as pid")
    if isinstance(tracks.get("pt"), str) and (table.first_values(tracks["pt"], _SAMPLE) < 0).any():
        tracks["charge"] = {"sign_of": tracks["pt"]}
    for role, branch in tracks.items():
        if role.startswith("nsigma_") and is_whole(table, branch):
            remarks.append(f"{branch} holds integers, so it needs a scale: check whether that is 0.001")
            tracks[role] = {"branch": branch, "scale": 0.001}
    return tracks


def _flat_reading(store: Store, pattern: str, groups: Mapping[str, list[str]]) -> dict[str, Any] | None:
    """For a table with a row for each track: its index, and the tables that go with it."""
    table = store.table(groups[pattern][0])
    o2_index = next((name for name in table.listing if re.fullmatch(r"fIndex\w*Collisions", name)), None)
    if (index := o2_index or _guess("index", table.listing).get("event_index")) is None:
        return None
    reading: dict[str, Any] = {"event_index": index}
    folder = posixpath.dirname(table.name)
    others = [
        store.table(own[0]) for key, own in groups.items() if key != pattern and posixpath.dirname(own[0]) == folder
    ]
    stem = "o2" + index.lower().removeprefix("findex").removesuffix("s") if o2_index else r"(event|evt|collision)"
    events = next((o for o in others if re.fullmatch(rf"{stem}(_\d+|s)?", posixpath.basename(o.name).lower())), None)
    if events and table.first_values(index, _SAMPLE).max(initial=0) < events.entries:
        reading["event_tree"] = posixpath.basename(events.name)
    join = [
        posixpath.basename(o.name)
        for o in others
        if o.entries == table.entries and o is not events and _guess("tracks", o.listing)
    ]
    return reading | ({"join": join} if join else {})


def guessed_mappings(store: Store) -> Iterator[tuple[dict[str, Any], list[str]]]:
    """For each table that seems to hold tracks, an ``[input]`` table and remarks on it."""
    groups = by_pattern(store.names())
    for pattern, names in groups.items():
        table, remarks = store.table(names[0]), list[str]()
        lists = [name for name in table.listing if _is_list(table, name) and not table.fault(name)]
        reading: dict[str, Any] = {} if isinstance(store, OneTable) else {"tree": pattern}
        event_names = [name for name in table.listing if name not in lists]
        if not _guess("tracks", lists) and (flat := _flat_reading(store, pattern, groups)):
            reading |= flat
            beside = [
                posixpath.join(posixpath.dirname(names[0]), own)
                for own in (*flat.get("join", ()), flat.get("event_tree", ""))
            ]
            table = joined(store, [names[0], *beside[:-1]])
            lists, event_names = (
                table.listing,
                store.table(beside[-1]).listing if "event_tree" in flat else table.listing,
            )
        tracks = _track_columns(table, lists, remarks, reading)
        if any(set(roles) <= tracks.keys() for roles in MOMENTA) and tracks.keys() & {"pid", "charge"}:
            events = {
                role: name
                for role, name in _guess("events", event_names).items()
                if role != "count" or "event_index" not in reading
            }
            yield reading | {"tracks": tracks} | ({"events": events} if events else {}), remarks
