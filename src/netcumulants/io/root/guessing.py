"""Guessing a mapping from the names of a tree's branches."""

from collections.abc import Collection
from typing import Any

from netcumulants.io.root.layouts import MOMENTA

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
    if not any(all(role in tracks for role in roles) for roles in MOMENTA):
        tracks = dict.fromkeys(MOMENTA[0], "?") | tracks
    if not tracks.keys() & {"pid", "charge"}:
        tracks["pid"] = "?"
    return {"tracks": tracks, "events": guess("events", event_branches)}
