"""Sums and checkpoints on disk: a NumPy archive with a JSON header, and no pickle. docs/formats.md has the layout."""

import json
import os
import struct
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from netcumulants.config.streams import StreamKey
from netcumulants.cumulants.binned import BinArrays, BinnedSums
from netcumulants.errors import MergeError
from netcumulants.sums import InputRecord, Sums
from netcumulants.sums.sketch import EventSketch
from netcumulants.sums.state import upgrade
from netcumulants.support.archives import Archive, write_arrays
from netcumulants.support.atomic import replacing
from netcumulants.support.keyed_sums import KeyedSums
from netcumulants.support.ownership import check_replaceable
from netcumulants.version import __version__

SUMS_FILE, CHECKPOINT_FILE = "sums.npz", "checkpoint.npz"
SUMS_FORMAT, CHECKPOINT_FORMAT = "netcumulants sums", "netcumulants checkpoint"
FORMAT_VERSION = 2
_PLAIN_FIELDS = ("config", "fingerprint", "notes", "counts", "skipped")
_GROUPS = {
    "streams": "stream",
    "replicas": "replicas",
    "participants": "participants",
}  # a field of `Sums`, and its word in the archive
_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    EOFError,
    NotImplementedError,
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    TokenError,
)


def write_archive(path: Path, kind: str, parts: Mapping[str, Sums]) -> None:
    header: dict[str, Any] = {"format": kind, "version": FORMAT_VERSION, "written_by": __version__, "parts": {}}
    arrays: dict[str, Any] = {}
    for place, (name, sums) in enumerate(parts.items()):
        header["parts"][name] = {
            **{key: getattr(sums, key) for key in _PLAIN_FIELDS},
            **{group: list(getattr(sums, group)) for group in _GROUPS},
            "attached": sums.attached,
            "terms": sums.space.cut,
            "keyed": list(sums.keyed),
            "tallies": list(sums.tallies),
            "inputs": {identity: asdict(record) for identity, record in sums.inputs.items()},
        }
        for group, word in _GROUPS.items():
            for number, binned in enumerate(getattr(sums, group).values()):
                own = (binned.on_grid() if kind == SUMS_FORMAT else binned).arrays._asdict()
                arrays |= {f"{place}/{word}{number}/{key}": array for key, array in own.items()}
        arrays |= {f"{place}/tally{number}": tally for number, tally in enumerate(sums.tallies.values())}
        for number, keyed in enumerate(sums.keyed.values()):
            arrays[f"{place}/keyed{number}/keys"], arrays[f"{place}/keyed{number}/sums"] = keyed.totals()
        arrays[f"{place}/sketch"] = np.stack([sums.sketch.hashes, sums.sketch.repeats])
    with path.open("wb") as file:
        write_arrays(file, {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays})


def _read_part(archive: Any, place: int, part: Mapping[str, Any], version: int) -> Sums:
    fields = [name for name in BinArrays._fields if version > 1 or name != "parts"]
    cut = tuple(map(tuple, part.get("terms") or ())) or None
    groups = {
        group: {
            StreamKey(*key): BinnedSums.of(
                BinArrays.of({n: archive[f"{place}/{word}{number}/{n}"] for n in fields}),
                None if group == "participants" else cut,
            )
            for number, key in enumerate(part.get(group, ()))
        }
        for group, word in _GROUPS.items()
    }
    tallies = {name: archive[f"{place}/tally{number}"] for number, name in enumerate(part["tallies"])}
    inputs = {identity: InputRecord(**record) for identity, record in part["inputs"].items()}
    sums = Sums(**{key: part[key] for key in _PLAIN_FIELDS}, **groups, tallies=tallies, inputs=inputs)  # type: ignore[arg-type]
    if version == 1:
        upgrade(sums)
    else:
        sums.sketch, sums.attached = EventSketch(*archive[f"{place}/sketch"]), part["attached"]
        sums.keyed = {
            name: KeyedSums(((archive[f"{place}/keyed{number}/keys"], archive[f"{place}/keyed{number}/sums"]),))
            for number, name in enumerate(part["keyed"])
        }
    return sums


def read_archive(path: Path, kind: str) -> dict[str, Sums]:
    try:
        with path.open("rb", buffering=0) as file:
            header = json.loads((archive := Archive(file))["header"].tobytes())
            if header["format"] != kind:
                raise MergeError(f"{path} is a {header['format']} file, not a {kind} file")
            if header["version"] > FORMAT_VERSION:
                raise MergeError(f"{path} has format version {header['version']}: upgrade netcumulants to read it")
            return {
                name: _read_part(archive, place, part, header["version"])
                for place, (name, part) in enumerate(header["parts"].items())
            }
    except OSError as error:
        raise MergeError(f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise MergeError(f"{path} is damaged, or is no {kind} file ({error})") from None


def is_own_archive(path: Path) -> bool:
    with suppress(OSError, *_DAMAGE), path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
        return json.loads(archive["header"].tobytes())["format"] in (SUMS_FORMAT, CHECKPOINT_FORMAT)
    return False


def save_sums(sums: Sums, path: str | os.PathLike[str]) -> None:
    check_replaceable(Path(path), is_own_archive)
    with replacing(Path(path)) as scratch:
        write_archive(scratch, SUMS_FORMAT, {"total": sums})


def sums_file(path: str | os.PathLike[str]) -> Path:
    return Path(path, SUMS_FILE) if Path(path).is_dir() else Path(path)


def load_sums(path: str | os.PathLike[str]) -> Sums:
    """Read stored sums.

    Parameters
    ----------
    path
        An output folder, or a file that `Sums.save` wrote.

    Returns
    -------
    The sums.

    Examples
    --------
    >>> nc.Analysis({}).process(nc.generate(100)).save("sums.npz")
    >>> nc.load_sums("sums.npz")
    <Sums of 100 events for 1 selections and stages>
    """
    if Path(path, CHECKPOINT_FILE).exists():
        raise MergeError(f"{path} holds a run that did not finish: complete it with --resume")
    return read_archive(sums_file(path), SUMS_FORMAT)["total"]
