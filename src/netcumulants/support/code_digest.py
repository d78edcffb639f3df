"""A digest of what a Python callable computes. A pickle names an imported function, and says nothing of its body."""

import inspect
import sysconfig
from collections.abc import Iterable
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import xxhash

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    return not (getattr(module, "__file__", None) or _LIBRARIES[0]).startswith(_LIBRARIES)


def _names(code: CodeType) -> set[str]:
    return {
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    }


def _parts(value: Any, names: set[str]) -> Iterable[Any] | None:
    """What a value is made of, or None if it counts as a whole. `names` are the attributes that the code mentions."""
    match value:
        case CodeType():
            return value.co_code, value.co_consts, value.co_names
        case FunctionType() if _is_users(inspect.getmodule(value)):
            used = {name: value.__globals__[name] for name in _names(value.__code__) & value.__globals__.keys()}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
        case MethodType():
            return value.__func__, value.__self__
        case partial():
            return value.func, value.args, value.keywords
        case ModuleType() if _is_users(value):
            return [vars(value)[name] for name in sorted(names & vars(value).keys())]
        case type() if _is_users(inspect.getmodule(value)):
            members = sorted(vars(value).items())
            return [*value.__bases__, *(item for key, item in members if key == "__call__" or not key.startswith("__"))]
        case dict():
            return sorted(value.items(), key=lambda item: repr(item[0]))
        case list() | tuple():
            return value
        case set() | frozenset():
            return sorted(value, key=repr)
    if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):
        return [wrapped]
    if _is_users(inspect.getmodule(type(value))) and hasattr(value, "__dict__"):
        return type(value), vars(value)
    return None


def _whole(value: Any) -> bytes:
    if value is None or isinstance(value, str | bytes | int | float):
        return repr(value).encode()
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:  # such as an open file
        return type(value).__qualname__.encode()


def code_digest(function: Any) -> str:
    """It covers the code, and the functions and data of the user's own modules that the code refers to."""
    state, names = xxhash.xxh3_64(), set[str]()
    seen: dict[int, Any] = {}

    def add(value: Any) -> None:
        names.update(_names(value) if isinstance(value, CodeType) else ())
        if (parts := _parts(value, names)) is None:
            state.update(_whole(value) + b",")
        elif isinstance(value, tuple | frozenset) or id(value) not in seen:
            seen[id(value)] = value
            for part in parts:
                add(part)

    add(function)
    return state.hexdigest()
