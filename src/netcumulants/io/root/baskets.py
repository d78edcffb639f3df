"""The fast way to read one TBasket of plain numbers: libdeflate or LZ4, straight into a flat buffer.

This is the only module that knows how ROOT lays out a basket. It uses public parts of uproot alone and
changes nothing in it. For anything unusual, damage included, it returns None and uproot reads the basket.
"""

import struct
from typing import Any

import cramjam
import deflate
import numpy as np
import uproot
import xxhash

from netcumulants.io.tables.baskets import Basket
from netcumulants.support.arrays import Array
from netcumulants.support.kernels import kernel, read_only

_KEY = struct.Struct(">iHiIH")  # bytes on disk, version, bytes unpacked, date, length of the key
_KEY_END = struct.Struct(">iiB")  # entries, end of the data, flag
_BLOCK_HEADER = 9
_LZ4_CHECKSUM = 8


def _unpack(packed: memoryview, size: int) -> Any:
    blocks, position = [], 0
    while position < len(packed):
        header = bytes(packed[position : position + _BLOCK_HEADER])
        length, unpacked = int.from_bytes(header[3:6], "little"), int.from_bytes(header[6:9], "little")
        body = packed[position + _BLOCK_HEADER : position + _BLOCK_HEADER + length]
        position += _BLOCK_HEADER + length
        if header[:2] == b"ZL":
            blocks.append(deflate.zlib_decompress(body, unpacked))
        elif header[:2] == b"L4" and xxhash.xxh64_digest(body[_LZ4_CHECKSUM:]) == body[:_LZ4_CHECKSUM]:
            blocks.append(cramjam.lz4.decompress_block(body[_LZ4_CHECKSUM:], output_len=unpacked))
        else:
            return None
    data = blocks[0] if len(blocks) == 1 else b"".join(blocks)
    return data if len(data) == size else None


@kernel
def _entry_starts(stored: Array, key_length: int, border: int, header: int, itemsize: int) -> tuple[Array, Array, bool]:
    """From the big-endian table after a basket's data: where entries start, their lengths, and whether they fit."""
    entries = len(stored) // 4
    starts, counts = np.full(entries + 1, border, np.int64), np.empty(entries, np.int64)
    for n in range(entries):
        starts[n] = -key_length
        for byte in range(4):
            starts[n] += np.int64(stored[4 * n + byte]) << (24 - 8 * byte)
    valid = starts[0] == 0
    for n in range(entries):
        length = starts[n + 1] - starts[n] - header
        counts[n] = length // itemsize
        valid &= length >= 0 and counts[n] * itemsize == length
    return starts, counts, valid


@kernel
def _without_headers(data: Array, starts: Array, header: int) -> Array:
    out = np.empty(len(data) - header * (len(starts) - 1), np.uint8)
    filled = np.uint64(0)
    for entry in range(len(starts) - 1):
        first = np.uint64(starts[entry] + header)
        length = np.uint64(starts[entry + 1] - starts[entry] - header)
        for i in range(length):
            out[filled + i] = data[first + i]
        filled += length
    return out


class FastBaskets:
    """Reads the baskets of one branch."""

    def __init__(self, branch: Any) -> None:
        interpretation = branch.interpretation
        self._jagged = type(interpretation) is uproot.AsJagged
        self._header = interpretation.header_bytes if self._jagged else 0
        content = interpretation.content if self._jagged else interpretation
        self._dtype = content.from_dtype if type(content) is uproot.AsDtype else None
        self._source = branch.file.source
        self._seeks, self._lengths = branch.member("fBasketSeek"), branch.member("fBasketBytes")
        # The baskets after these are stored inside the tree itself.
        self._on_disk = branch.member("fWriteBasket")

    def read(self, index: int, entries: int) -> Basket | None:
        if self._dtype is None or self._dtype.names or index >= self._on_disk:
            return None
        start = int(self._seeks[index])
        raw = memoryview(self._source.chunk(start, start + int(self._lengths[index])).raw_data)
        try:
            on_disk, _, size, _, key_length = _KEY.unpack_from(raw)
            stored_entries, data_end, _ = _KEY_END.unpack_from(raw, key_length - _KEY_END.size)
            if on_disk != len(raw) or stored_entries != entries:
                return None
            payload = raw[key_length:] if on_disk - key_length == size else _unpack(raw[key_length:], size)
            return None if payload is None else self._items(payload, entries, data_end - key_length, key_length)
        except (ValueError, struct.error, deflate.DeflateError, cramjam.DecompressionError):
            return None

    def _items(self, payload: Any, entries: int, border: int, key_length: int) -> Basket | None:
        assert self._dtype is not None
        if not self._jagged:
            whole = border == entries * self._dtype.itemsize
            return (None, np.frombuffer(payload, self._dtype, entries)) if whole else None
        stored = read_only(np.frombuffer(payload, np.uint8, 4 * entries, border + 4))
        starts, counts, valid = _entry_starts(stored, key_length, border, self._header, self._dtype.itemsize)
        if not valid:
            return None
        data = np.frombuffer(payload, np.uint8, border)
        return counts, np.frombuffer(
            _without_headers(data, starts, self._header) if self._header else data, self._dtype
        )
