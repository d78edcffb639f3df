"""Laying one set of settings over another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from netcumulants.config.corrections import LOSS_KEYS
from netcumulants.config.fingerprint import NPART_SUMS, SUBSAMPLE_SUMS, digest, sum_settings
from netcumulants.config.loading import completed, normalise, validated
from netcumulants.config.schema import Config
from netcumulants.config.settings import SOURCE_KEYS, Efficiency, Settings
from netcumulants.errors import MergeError

_MAP_KEYS = ("name", "total", "axes", "bins", "labels", "first_index")
_BIN_KEYS = ("cap", "bad_bins")
_LIMITS = ("range", "species")
LIMITED_SCALE = "limited scale"  # the name of a factor


def _as_dict(value: Any) -> Any:
    if isinstance(value, BaseModel | dict):
        return {key: _as_dict(item) for key, item in dict(value).items() if item is not None}
    return value


def merged(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. `false` removes a key, and a new source replaces the old one."""
    out = dict(base)
    stale: tuple[str, ...]
    for alternatives in ((*SOURCE_KEYS, "sample"), ("edges", "percentiles"), LOSS_KEYS):
        if any(override.get(key, False) is not False and key not in base for key in alternatives):
            maps_stay = "file" in override or "objects" in override
            is_binned = maps_stay or "table" in override
            stale = (
                *alternatives,
                "momentum_edges",
                "truth_branch",
                "parameters",
                *(() if is_binned else _BIN_KEYS),
                *(() if maps_stay else _MAP_KEYS),
            )
            out = {key: value for key, value in out.items() if key not in stale}
    # A calibration stays under new percentiles, which join its classes.
    stale = ("edges", "percentiles") * bool(override.get("calibration"))
    stale += ("calibration", "reweight") * bool(override.get("edges"))
    stale += ("reference",) * (override.get("method", "reference") != "reference")
    out = {key: value for key, value in out.items() if key not in stale}
    for key, value in override.items():
        if value is False and key in out and not isinstance(out[key], bool):
            del out[key]
        elif isinstance(value, Mapping) and isinstance(out.get(key), Mapping):
            out[key] = merged(out[key], value)
        else:
            out[key] = value
    return out


def _efficiency_tables(base: Efficiency, override: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The two tables, made ready to merge."""
    table, change = _as_dict(base), dict(override)
    given = {key for key, value in change.items() if value is not False}
    if given & set(SOURCE_KEYS):
        if not base.sources:
            # The factors were the source. Those that the override names stay.
            named = change.get("factors") or ()
            table["factors"] = {name: factor for name, factor in table["factors"].items() if name in named}
            if base.is_limited:
                table = {key: value for key, value in table.items() if key not in (*_LIMITS, "scale")}
    elif (
        given & set(_LIMITS)
        and isinstance(change.get("scale"), float | int)
        and change["scale"]
        and not base.is_limited
    ):
        # These limits are the scale's. They must not take the other tracks' efficiency away.
        limited = {key: change.pop(key) for key in _LIMITS if key in given}
        limited["scale"] = change.pop("scale") / base.scale
        change["factors"] = {**(change.get("factors") or {}), LIMITED_SCALE: limited}
    return table, change


def overridden(base: Settings, override: Mapping[str, Any], where: str) -> Settings:
    tables = {name: _as_dict(getattr(base, name)) for name in Settings.model_fields}
    # A variable is redefined whole, not weight by weight. Its window can change alone.
    for name, change in (override.get("variables") or {}).items():
        if not (isinstance(change, Mapping) and change.keys() == {"acceptance"}):
            tables["variables"].pop(name, None)
    if isinstance(override.get("efficiency"), Mapping):
        tables["efficiency"], change = _efficiency_tables(base.efficiency, override["efficiency"])
        override = {**override, "efficiency": change}
    return validated(Settings, merged(tables, override), where)


def with_overrides(
    stored: Mapping[str, Any], fingerprint: Mapping[str, str], overrides: Mapping[str, Any] | None
) -> Config:
    """The stored config with changes that leave its sums valid. Any other change is refused."""
    before = validated(Config, stored, "the stored config")
    if not overrides:
        return before
    after = validated(Config, merged(stored, normalise(Config, overrides, Path.cwd())), "the new settings")
    after = completed(after, "the new settings")
    old, new = sum_settings(before), sum_settings(after)
    for key in (NPART_SUMS, SUBSAMPLE_SUMS):
        old.pop(key, None)
        if key in new and digest(key, wanted := new.pop(key)) != fingerprint.get(key):
            raise MergeError(f"these sums were not made with {key} ({wanted}), so this needs a new run on the events")
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key) and (key not in new or digest(key, new[key]) != fingerprint.get(key)):
            raise MergeError(f"{key} went into the sums, so changing it needs a new run on the events")
    return after
