"""Sums and checkpoints on disk: a NumPy archive with a JSON header, and no pickle. docs/formats.md has the layout."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from netcumulants.config.streams import StreamKey
from netcumulants.cumulants.binned import BinArrays, BinnedSums
from netcumulants.errors import MergeError
from netcumulants.sums import InputRecord, Sums
from netcumulants.support.atomic import replacing
from netcumulants.version import __version__

SUMS_FILE, CHECKPOINT_FILE = "sums.npz", "checkpoint.npz"
SUMS_FORMAT, CHECKPOINT_FORMAT = "netcumulants sums", "netcumulants checkpoint"
FORMAT_VERSION = 1


def write_archive(path: Path, kind: str, parts: Mapping[str, Sums]) -> None:
    header: dict[str, Any] = {"format": kind, "version": FORMAT_VERSION, "written_by": __version__, "parts": {}}
    arrays: dict[str, Any] = {}
    for place, (name, sums) in enumerate(parts.items()):
        header["parts"][name] = {
            **{key: getattr(sums, key) for key in ("config", "fingerprint", "notes", "counts", "skipped")},
            "streams": list(sums.streams),
            "tallies": list(sums.tallies),
            "inputs": {identity: asdict(record) for identity, record in sums.inputs.items()},
        }
        for number, stream in enumerate(sums.streams.values()):
            arrays |= {f"{place}/stream{number}/{key}": array for key, array in stream.arrays._asdict().items()}
        arrays |= {f"{place}/tally{number}": tally for number, tally in enumerate(sums.tallies.values())}
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _read_part(archive: Any, place: int, part: Mapping[str, Any]) -> Sums:
    streams = {
        StreamKey(*key): BinnedSums.of(BinArrays(*(archive[f"{place}/stream{number}/{n}"] for n in BinArrays._fields)))
        for number, key in enumerate(part["streams"])
    }
    tallies = {name: archive[f"{place}/tally{number}"] for number, name in enumerate(part["tallies"])}
    inputs = {identity: InputRecord(**record) for identity, record in part["inputs"].items()}
    return Sums(
        part["config"], part["fingerprint"], streams, part["notes"], part["counts"], tallies, inputs, part["skipped"]
    )


def read_archive(path: Path, kind: str) -> dict[str, Sums]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != kind:
                raise MergeError(f"{path} is a {header['format']} file, not a {kind} file")
            if header["version"] > FORMAT_VERSION:
                raise MergeError(f"{path} has format version {header['version']}: upgrade netcumulants to read it")
            return {
                name: _read_part(archive, place, part) for place, (name, part) in enumerate(header["parts"].items())
            }
    except OSError as error:
        raise MergeError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise MergeError(f"{path} is damaged, or is no {kind} file ({error})") from None


def save_sums(sums: Sums, path: str | os.PathLike[str]) -> None:
    with replacing(Path(path)) as scratch:
        write_archive(scratch, SUMS_FORMAT, {"total": sums})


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
    file = Path(path)
    if file.is_dir():
        if (file / CHECKPOINT_FILE).exists():
            raise MergeError(f"{file} holds a run that did not finish: complete it with --resume")
        file /= SUMS_FILE
    return read_archive(file, SUMS_FORMAT)["total"]
