"""Laying one set of settings over another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from netcumulants.config.fingerprint import digest, sum_settings
from netcumulants.config.loading import normalise, validated
from netcumulants.config.schema import Config
from netcumulants.config.settings import SOURCE_KEYS, Settings
from netcumulants.errors import MergeError

_MAP_KEYS = ("name", "total", "axes", "bins", "labels")


def _as_dict(value: Any) -> Any:
    if isinstance(value, BaseModel | dict):
        return {key: _as_dict(item) for key, item in dict(value).items() if item is not None}
    return value


def merged(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. `false` removes a key, and a new source replaces the old one."""
    out = dict(base)
    for alternatives in ((*SOURCE_KEYS, "sample"), ("edges", "percentiles")):
        if any(override.get(key, False) is not False and key not in base for key in alternatives):
            maps_stay = "file" in override or "objects" in override
            stale = (*alternatives, "momentum_edges", *(() if maps_stay else _MAP_KEYS))
            out = {key: value for key, value in out.items() if key not in stale}
    for key, value in override.items():
        if value is False and key in out and not isinstance(out[key], bool):
            del out[key]
        elif isinstance(value, Mapping) and isinstance(out.get(key), Mapping):
            out[key] = merged(out[key], value)
        else:
            out[key] = value
    return out


def overridden(base: Settings, override: Mapping[str, Any], where: str) -> Settings:
    tables = {name: _as_dict(getattr(base, name)) for name in Settings.model_fields}
    # A variable is redefined whole, not weight by weight.
    for name in override.get("variables") or ():
        tables["variables"].pop(name, None)
    return validated(Settings, merged(tables, override), where)


def with_overrides(
    stored: Mapping[str, Any], fingerprint: Mapping[str, str], overrides: Mapping[str, Any] | None
) -> Config:
    """The stored config with changes that leave its sums valid. Any other change is refused."""
    before = validated(Config, stored, "the stored config")
    if not overrides:
        return before
    after = validated(Config, merged(stored, normalise(Config, overrides, Path.cwd())), "the new settings")
    old, new = sum_settings(before), sum_settings(after)
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key) and (key not in new or digest(key, new[key]) != fingerprint.get(key)):
            raise MergeError(f"{key} went into the sums, so changing it needs a new run on the events")
    return after
