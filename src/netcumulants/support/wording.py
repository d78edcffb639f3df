"""Lists in messages."""

from collections.abc import Iterable

_LISTED = 4


def in_brief(names: Iterable[str]) -> str:
    """Short enough for a warning to stay on one line.

    >>> in_brief("ab"), in_brief("abcdefg")
    ('a, b', 'a, b, ..., g (7 in all)')
    """
    own = list(names)
    return ", ".join(own) if len(own) <= _LISTED else f"{own[0]}, {own[1]}, ..., {own[-1]} ({len(own)} in all)"
