"""The settings that the sums depend on, in a form that two runs can compare."""

import json
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np
import xxhash

from netcumulants.config.loading import PATH_KEYS
from netcumulants.config.schema import Config
from netcumulants.errors import ConfigError

# These only say which events to read, or what to make of the sums afterwards.
_IRRELEVANT: dict[str, Any] = {
    "netcumulants_version": True,
    "input": {"files", "chunk_particles"},
    "centrality": True,
    "cumulants": True,
    "systematics": True,
    "figures": True,
    "output": True,
}
_SAMPLE_BYTES = 2**20


def flatten(value: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return {prefix: value}
    return {k: v for key, item in value.items() for k, v in flatten(item, f"{prefix}.{key}".lstrip(".")).items()}


def sum_settings(config: Config) -> dict[str, Any]:
    """By dotted key. Defaults are left out, so that sums stay comparable when a release adds a setting."""
    settings = flatten(config.model_dump(exclude=_IRRELEVANT, exclude_defaults=True))
    return {
        key: value for key, value in settings.items() if not (key.startswith("variations.") and key.endswith(".source"))
    } | {
        "selections": sorted(config.selections),
        "centrality.estimator": config.centrality.column,
        "centrality.bin_width": config.centrality.width,
        "cumulants.variables": config.cumulants.variables,
        "cumulants.order": config.cumulants.order,
    }


def _file_digest(path: str, limit: int) -> str:
    try:
        with open(path, "rb") as file:
            return f"the file with digest {xxhash.xxh3_64_hexdigest(file.read(limit))}"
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


def fingerprint(config: Config) -> dict[str, str]:
    scanned = {f"scans.{name}.values": scan.key for name, scan in config.scans.items()}
    return {key: digest(scanned.get(key, key), value) for key, value in sum_settings(config).items()}


def first_difference(one: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    for key in sorted(one.keys() | other.keys()):
        if one.get(key) != other.get(key):
            return f"{key} is {one.get(key, 'the default')} in one and {other.get(key, 'the default')} in the other"
    return None
