"""Streaming events from text files, plain or gzipped."""

import codecs
from collections.abc import Iterator
from typing import Any

import numpy as np
import xxhash

from netcumulants.config.schema import Input
from netcumulants.errors import InputError
from netcumulants.io.batch import SPECIES, EventBatch, event_keys, offsets_of, with_defaults
from netcumulants.io.codes import CodeScheme, check_looks_like_pdg, encode_species
from netcumulants.io.layouts import Layout
from netcumulants.io.lines import PADDING, Lines, scan
from netcumulants.io.source import TEXT_WORK_PER_PARTICLE, Needs, Source
from netcumulants.io.streams import blaming, open_bytes
from netcumulants.io.text_formats import Oscar2013, TextFormat, recognise_text

_HEAD_BYTES = 2**20
_BYTES_PER_PARTICLE = 150
_MAX_READ_BYTES = 8 * 2**20
_MAX_EVENT_BYTES = 2**30


def _read_head(stream: Any, path: str) -> tuple[bytes, TextFormat]:
    with blaming(path):
        head = stream.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
    if not head.strip():
        raise InputError(f"{path} is empty")
    text_format = recognise_text(path, head[:8192].decode("latin-1"))
    if text_format is None:
        raise InputError(f"{path} is not ROOT, UrQMD f13 or f14, OSC1997A or OSCAR2013, judging by its first line")
    return head, text_format


def probe_text(path: str, settings: Input) -> Source:
    with open_bytes(path) as (stream, size):
        head, text_format = _read_head(stream, path)
    scheme = CodeScheme(text_format.codes)
    if settings.private_codes and text_format.codes == "pdg":
        scheme = CodeScheme("private", {int(code): pdg for code, pdg in settings.private_codes.items()})
    elif settings.species_codes and settings.species_codes.startswith("urqmd") == text_format.codes.startswith("urqmd"):
        scheme = CodeScheme(settings.species_codes)
    work = TEXT_WORK_PER_PARTICLE * size // _BYTES_PER_PARTICLE
    identity = xxhash.xxh3_128_hexdigest(head)
    notes = (text_format.frame_note,) if text_format.frame_note and not settings.rapidity_shift else ()
    return Source(path, identity, Layout(text_format.name), scheme, size, work, notes=notes)


def _whole_events(stream: Any, path: str, read_bytes: int) -> Iterator[tuple[TextFormat, Lines, bool]]:
    """Pieces of the file that end with an event, and whether each is the last."""
    head, text_format = _read_head(stream, path)
    wanted, line = tuple(text_format.columns.values()), 1
    buffer, filled = bytearray(head), len(head)
    while True:
        if filled > _MAX_EVENT_BYTES:
            raise InputError(
                f"{path}, line {line}: the event is past the limit of {_MAX_EVENT_BYTES >> 30} GiB of text"
            )
        room = max(read_bytes, filled)
        buffer = buffer.ljust(filled + room + len(PADDING)) if len(buffer) < filled + room + len(PADDING) else buffer
        with blaming(f"{path}, after line {line},"):
            added = stream.readinto(memoryview(buffer)[filled : filled + room])
        filled, at_end = filled + added, added == 0
        buffer[filled : filled + len(PADDING)] = PADDING
        size = buffer.rfind(b"\n", 0, filled) + 1
        unterminated = buffer[size:filled].strip() if at_end else b""
        lines = scan(path, np.frombuffer(buffer, np.uint8), filled if at_end else size, line, wanted)
        if at_end:
            if getattr(stream, "length", None):
                raise InputError(f"{path}: the server stopped sending before the end of the file")
            # The other formats end in a column that is not used, but this one's last line holds b.
            if unterminated and isinstance(text_format, Oscar2013) and not unterminated.endswith((b" yes", b" no")):
                raise lines.error(len(lines), "the last line is incomplete; the file may be cut short")
            yield text_format, lines, True
            return
        rows = text_format.whole_events(lines)
        if rows:
            yield text_format, lines.head(rows), False
        used, line = (lines.starts[rows], lines.numbers[rows]) if rows < len(lines) else (size, lines.next_line)
        buffer[: filled - used] = buffer[used:filled]
        filled -= used


def read_text_events(source: Source, settings: Input, needs: Needs) -> Iterator[EventBatch]:
    if extra := sorted(needs.events | needs.tracks):
        raise InputError(f"{source.path} is a text file, and has no column {extra[0]!r}")
    entry, check_codes = 0, source.scheme.name == "pdg" and settings.species_codes is None
    with open_bytes(source.path) as (stream, _):
        read_bytes = min(settings.chunk_particles * _BYTES_PER_PARTICLE, _MAX_READ_BYTES)
        for text_format, lines, at_end in _whole_events(stream, source.path, read_bytes):
            blocks = text_format.parse(lines, at_end)
            rows, count = blocks.rows, len(blocks.counts)
            columns = {
                name: values.take(rows)
                for name, values in zip(text_format.columns, lines.values, strict=True)
                if name != "collisions"
            }
            for name, values in columns.items():
                valid = np.isfinite(values) if name in ("px", "py", "pz") else np.abs(values) < 2**31
                valid &= name in ("px", "py", "pz") or values == np.rint(values)
                lines.require(valid, rows, f"{name} is NaN, overflowed its field or is no valid value")
            codes = [
                columns.pop(name).astype(np.int32) if name in columns else None for name in ("pid", "isospin", "charge")
            ]
            assert codes[0] is not None
            try:
                if check_codes and len(rows):
                    check_codes = False
                    check_looks_like_pdg(codes[0][:5000])
                species, columns[SPECIES] = encode_species(source.scheme, codes[0], codes[1], codes[2])
            except InputError as error:
                raise InputError(f"{source.path}: {error}") from None
            entries = entry + np.arange(count)
            events = blocks.events | {"entry": entries, "key": event_keys(source.identity, entries)}
            entry += count
            if count:
                yield EventBatch(offsets_of(blocks.counts), columns, with_defaults(events, count), species, source.path)
    if not entry:
        raise InputError(f"{source.path} has a header but no events; the file may be cut short")
