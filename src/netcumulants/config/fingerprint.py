"""The settings that the sums depend on, in a form that two runs can compare."""

import json
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import cloudpickle
import numpy as np
import xxhash

from netcumulants.config.loading import PATH_KEYS
from netcumulants.config.schema import COUNTED_ESTIMATORS, Config
from netcumulants.errors import ConfigError
from netcumulants.support.code_digest import code_digest
from netcumulants.support.histograms import axis_title
from netcumulants.support.ownership import file_digest

# These only say which events to read, or what to make of the sums afterwards.
_IRRELEVANT: dict[str, Any] = {
    "netcumulants_version": True,
    "input": {"files", "chunk_particles"},
    "centrality": True,
    "cumulants": True,
    "corrections": True,
    "baselines": True,
    "collision": True,
    "systematics": True,
    "figures": True,
    "output": True,
}
_SAMPLE_BYTES = 2**20
# Starts a key that older sums may lack. It is compared only where both sides have it.
IF_KNOWN = "?"
# What the sums hold only if a config asks for it. A result need not use it.
SUBSAMPLE_SUMS, NPART_SUMS = "the number of subsamples for the bootstrap", "the cumulants of Npart"


def flatten(value: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return {prefix: value}
    return {k: v for key, item in value.items() for k, v in flatten(item, f"{prefix}.{key}".lstrip(".")).items()}


def estimator_name(column: str | None, branch: str | None) -> str | None:
    """A branch that has the name of a counted estimator is not that count."""
    return f"the branch {branch}" if branch in COUNTED_ESTIMATORS else column


def sum_settings(config: Config) -> dict[str, Any]:
    """By dotted key. Defaults are left out, so that sums stay comparable when a release adds a setting."""
    tables = config.model_dump(exclude=_IRRELEVANT, exclude_defaults=True)
    for override in (*tables.get("selections", {}).values(), *tables.get("variations", {}).values()):
        override.pop("corrections", None)
        override.pop("label", None)
    settings = flatten(tables)
    settings |= {SUBSAMPLE_SUMS: config.cumulants.subsamples} if config.bootstraps else {}
    settings |= {NPART_SUMS: "kept"} if config.keeps_npart else {}
    return {
        key: value for key, value in settings.items() if not (key.startswith("variations.") and key.endswith(".source"))
    } | {
        "selections": sorted(config.selections),
        "centrality.estimator": estimator_name(config.centrality.column, config.centrality.branch),
        "centrality.bin_width": config.centrality.width,
        "cumulants.variables": config.cumulants.variables,
        "cumulants.order": config.cumulants.order,
    }


def _file_digest(path: str, limit: int) -> str:
    try:
        return f"the file with digest {file_digest(path, limit)}"
    except OSError:
        return path  # a URL or a pattern; a missing file is reported where it is read


def _comparable(value: Any, key: str) -> Any:
    if isinstance(value, list | tuple):
        return [_comparable(item, key) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _comparable(item, str(name)) for name, item in value.items()}
    if isinstance(value, str):
        return _file_digest(value, _SAMPLE_BYTES if key == "sample" else -1) if key in PATH_KEYS else value
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float | np.number):
        return int(value) if float(value).is_integer() else float(value)
    contents = value.to_numpy() if hasattr(value, "to_numpy") else value
    try:
        return f"the Python object with digest {xxhash.xxh3_64_hexdigest(cloudpickle.dumps(contents))}"
    except Exception as error:
        raise ConfigError(f"the {key} cannot be pickled, which workers and merging need ({error})") from None


def digest(key: str, value: Any) -> str:
    """A file counts by its content, not by its path, so jobs on different machines can be merged."""
    return json.dumps(_comparable(value, key.rpartition(".")[2]), sort_keys=True, ensure_ascii=False)


def _hidden_details(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """What the pickle of a Python object, or of a histogram's contents, leaves out."""
    if isinstance(value, list | tuple | Mapping):
        for place, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _hidden_details(f"{key}[{place}]", item)
    elif hasattr(value, "axes") and hasattr(value, "to_numpy"):
        yield f"{key} (its axes)", repr([axis_title(axis) for axis in value.axes])
    elif callable(value):
        yield f"{key} (its code, under Python 3.{sys.version_info.minor})", code_digest(value)


def fingerprint(config: Config) -> dict[str, str]:
    scanned = {f"scans.{name}.values": scan.key for name, scan in config.scans.items()}
    settings = sum_settings(config)
    digests = {key: digest(scanned.get(key, key), value) for key, value in settings.items()}
    digests |= {f"{IF_KNOWN}collision.{key}": digest(key, value) for key, value in config.collision if value}
    return digests | {IF_KNOWN + name: text for item in settings.items() for name, text in _hidden_details(*item)}


def first_difference(one: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    for key in sorted(one.keys() | other.keys(), key=lambda key: (key.startswith(IF_KNOWN), key)):
        if one.get(key) != other.get(key) and (not key.startswith(IF_KNOWN) or (key in one and key in other)):
            values = one.get(key, "the default"), other.get(key, "the default")
            return f"{key.removeprefix(IF_KNOWN)} is {values[0]} in one and {values[1]} in the other"
    return None
