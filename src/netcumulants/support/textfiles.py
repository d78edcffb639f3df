"""Decoding the small text files that people save: configs, lists and tables."""

import codecs
from pathlib import Path

from netcumulants.errors import ConfigError, NetcumulantsError

# Stands for each byte outside ASCII in a file that is not Unicode. Its code page cannot be known,
# so it may appear in comments and titles, but never in a value.
UNDECODABLE = "\ufffd"
NOT_UNICODE = "holds a character in an unknown code page: save the file as UTF-8"
_MAX_BYTES = 256 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 4 * data.count(0) > len(data):
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: str | Path, error_type: type[NetcumulantsError] = ConfigError) -> str:
    """The file's text, with plain newlines and no byte-order mark."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise error_type(f"cannot read {path}: {error.strerror}") from None
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # 0xA0 is the no-break space in all the Windows and ISO code pages.
        text = data.replace(b"\xa0", b" ").decode("ascii", errors="replace") if encoding == "utf-8" else "\0"
    if "\0" in text or len(data) > _MAX_BYTES:
        raise error_type(f"{path} is not a text file of the expected kind")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
