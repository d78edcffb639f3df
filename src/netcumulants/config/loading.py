"""From a TOML file or a dict to a `Config`, and back."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError

from netcumulants.config.completion import completed_cumulants
from netcumulants.config.schema import Config, CumulantSettings
from netcumulants.config.settings import Factor, Settings
from netcumulants.config.toml_errors import explained
from netcumulants.errors import ConfigError
from netcumulants.support.textfiles import NOT_UNICODE, UNDECODABLE, read_text

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str]
PATH_KEYS = ("table", "file", "files", "sample", "bad_runs_file", "calibration", "response")
_FORMS = ("list_type", "dict_type", "bool_type")
_Model = TypeVar("_Model", bound=BaseModel)


def _annotations(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _annotations(argument)


def _nested_model(model: type[BaseModel], key: str) -> tuple[type[BaseModel] | None, bool]:
    """The table under `key`, and whether there is one for each name that the user picks."""
    if key in ("selections", "variations") and model is Config:
        return Settings, True
    annotation = model.model_fields[key].annotation
    tables = (a for a in _annotations(annotation) if isinstance(a, type) and issubclass(a, BaseModel))
    return next(tables, None), get_origin(annotation) is dict


def _absolute(value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple):
        return [_absolute(item, folder) for item in value]
    if isinstance(value, os.PathLike) or (isinstance(value, str) and "://" not in value):
        return str(folder / Path(value).expanduser())
    return value


def _with_constant(table: Any) -> Any:
    """An efficiency, its key ``value`` or its formula may be a plain number."""

    def is_number(value: Any) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool)

    table = {"value": table} if is_number(table) else table
    if not isinstance(table, Mapping):
        return table
    keys = [key for key in table if str(key).strip().lower() in ("value", "formula")]
    if len(keys) != 1 or not is_number(number := table[keys[0]]):
        return table
    if not 0 < number <= 1:
        raise ConfigError(f"an efficiency must be above 0 and at most 1, not {number}")
    return {key: value for key, value in table.items() if key not in keys} | {"formula": repr(float(number))}


def normalise(model: type[BaseModel], data: Any, folder: Path) -> Any:
    """Put known keys and choices in lower case, and make paths absolute."""
    data = _with_constant(data) if issubclass(model, Factor) else data
    if not isinstance(data, Mapping):
        return data
    out: dict[Any, Any] = {}
    for typed, value in data.items():
        key = str(typed).strip().lower()
        if key not in model.model_fields:
            out[typed] = value
            continue
        if key in out:
            raise ConfigError(f"the key {key} is given twice, in different letter case")
        nested, by_name = _nested_model(model, key)
        choice = any(get_origin(a) is Literal for a in _annotations(model.model_fields[key].annotation))
        if nested and by_name and isinstance(value, Mapping):
            value = {name: normalise(nested, item, folder) for name, item in value.items()}
        elif nested and isinstance(value, list):
            value = [normalise(nested, item, folder) for item in value]
        elif nested:
            value = normalise(nested, value, folder)
        elif key in PATH_KEYS:
            value = _absolute(value, folder)
        elif choice and isinstance(value, str):
            value = value.strip().lower()
        out[key] = value
    return out


def _known_keys(model: type[BaseModel] | None, location: tuple[int | str, ...]) -> list[str]:
    while model and location and location[0] in model.model_fields:
        model, by_name = _nested_model(model, str(location[0]))
        location = location[2 if by_name else 1 :]
    return list(model.model_fields) if model else []


def validated(model: type[_Model], data: Any, where: str) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # Where a key takes several forms, the complaint that matters is about the one that was given.
        problem = min(error.errors(), key=lambda item: (item["type"] != "extra_forbidden", item["type"] in _FORMS))
    key = ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
    if problem["type"] == "extra_forbidden":
        known = _known_keys(model, problem["loc"][:-1])
        close = difflib.get_close_matches(str(problem["loc"][-1]), known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
        raise ConfigError(f"{where}: unknown key {key}; {hint}")
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] not in ("value_error", "missing"):
        message += f" (got {problem['input']!r})"
    raise ConfigError(f"{where}: {key}: {message}")


def read_toml(path: str, model: type[BaseModel] = Config) -> dict[str, Any]:
    """The file's tables, with paths made absolute."""
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid TOML: {explained(str(error), text)}") from None
    if not data:
        raise ConfigError(f"{path} holds no settings")
    if UNDECODABLE in str(data):
        raise ConfigError(f"{path}: a key or value {NOT_UNICODE}")
    return dict(normalise(model, data, Path(path).absolute().parent))


def load_config(config: ConfigLike) -> Config:
    """Validate a config. Everything that takes one calls this.

    Parameters
    ----------
    config
        The path of a TOML file, or a dict of the same shape. Paths inside are relative to the file, or to the working
        folder.

    Returns
    -------
    The settings, with every default filled in.

    Examples
    --------
    >>> nc.load_config({"acceptance": {"eta": 0.5}}).acceptance.eta
    (-0.5, 0.5)
    """
    if isinstance(config, Config):
        return config
    if isinstance(config, Mapping):
        data, where, folder = config, "config", Path.cwd()
    else:
        where, folder = os.fspath(config), Path(config).absolute().parent
        data = read_toml(where)
    loaded = validated(Config, normalise(Config, data, folder), where)
    # Anchoring the values of a scan here gives its paths the same meaning as all others.
    for scan in loaded.scans.values():
        if scan.key.rpartition(".")[2] in PATH_KEYS:
            scan.values[:] = _absolute(scan.values, folder)
    return completed(loaded, where)


def completed(config: Config, where: str) -> Config:
    if changes := completed_cumulants(config):
        settings = validated(CumulantSettings, config.cumulants.model_dump(exclude_unset=True) | changes, where)
        return config.model_copy(update={"cumulants": settings})
    return config


def plain(value: Any) -> Any:
    """Settings as JSON or TOML can hold them. A Python object becomes its description."""
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    return f"<Python object {getattr(value, '__qualname__', type(value).__qualname__)}>"


def named_files(settings: Any, kinds: Sequence[str] = PATH_KEYS, key: str = "") -> Iterator[str]:
    """The paths in a config, as `plain` gives it."""
    if isinstance(settings, Mapping):
        for name, item in settings.items():
            yield from named_files(
                item, kinds, settings["key"].rpartition(".")[2] if name == "values" and "key" in settings else name
            )
    elif isinstance(settings, list):
        for item in settings:
            yield from named_files(item, kinds, key)
    elif key in kinds and isinstance(settings, str):
        yield settings
