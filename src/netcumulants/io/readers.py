"""The input formats. The first that recognises an input reads it."""

import codecs

from netcumulants.errors import InputError
from netcumulants.io.arrays import ArrayReader
from netcumulants.io.root.reader import RootReader
from netcumulants.io.source import Item, Reader
from netcumulants.io.streams import blaming, open_bytes
from netcumulants.io.text.osc1997 import Osc1997
from netcumulants.io.text.oscar2013 import Oscar2013
from netcumulants.io.text.reader import TextReader
from netcumulants.io.text.urqmd import Urqmd

READERS: tuple[Reader, ...] = (
    ArrayReader(),
    RootReader(),
    TextReader(Urqmd),
    TextReader(Osc1997),
    TextReader(Oscar2013),
)
_START_BYTES = 8192


def reader_of(item: Item) -> Reader:
    """Recognise an input by its content."""
    start = b""
    if isinstance(item, str):
        with open_bytes(item) as (stream, _), blaming(item):
            start = stream.read(_START_BYTES)
    for reader in READERS:
        if reader.recognises(item, start):
            return reader
    if not start.removeprefix(codecs.BOM_UTF8).strip():
        raise UnknownFormatError(f"{item} is empty")
    *names, last = (reader.name for reader in READERS if reader.file_names)
    raise UnknownFormatError(f"{item} is not {', '.join(names)} or {last}, judging by its first line")


class UnknownFormatError(InputError):
    """The file is of some other kind."""
