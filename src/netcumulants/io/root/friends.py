"""The friends that a TTree lists, which uproot skips."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

_CLASS = b"\xff\xff\xff\xffTFriendElement\0"
_WORD, _COUNT_FLAG = struct.Struct(">I"), 0x40000000
_TO_NAME = 22  # the sizes and versions of a TFriendElement and its TNamed, and the TObject


class Friend(NamedTuple):
    alias: str
    file: str  # empty for the tree's own
    tree: str


def _string(stored: bytes, at: int) -> tuple[str, int]:
    size, at = (stored[at], at + 1) if stored[at] < 255 else (_WORD.unpack_from(stored, at + 1)[0], at + 5)
    return stored[at : at + size].decode(errors="surrogateescape"), at + size


def listed_friends(stored: bytes) -> Iterator[Friend]:
    """From a tree's bytes. The first item of the list names the class, and the others refer to it in a word."""
    if (found := stored.find(_CLASS)) < 0:
        return
    start, tag = found - _WORD.size, len(_CLASS)
    for _ in range(_WORD.unpack_from(stored, start - _WORD.size)[0]):
        alias, at = _string(stored, start + _WORD.size + tag + _TO_NAME)
        file, at = _string(stored, at)
        yield Friend(alias, file, _string(stored, at)[0])
        end = start + _WORD.size + (_WORD.unpack_from(stored, start)[0] & ~_COUNT_FLAG)
        start, tag = _string(stored, end)[1], _WORD.size  # each item is followed by its option
