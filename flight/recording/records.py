"""A frame and its metadata as bytes. Recordings and `--camera pipe` are streams of these.

A record is a header, a JSON object, and the pixels row by row. All numbers are little-endian.
A reader ignores JSON keys that it does not know, so an optional key needs no new version.
"""

import json
import mmap
import struct
import zlib
from typing import Any

import numpy as np

from flight.errors import InputError, require
from flight.frame import Frame

MAGIC = b"SPEARFRM"
VERSION = 1
_HEADER = struct.Struct("<8sHIII")  # magic, version, JSON bytes, pixel bytes, CRC-32 of both
_MAX_JSON_BYTES = 4096
_MAX_PIXEL_BYTES = 256_000_000
_PIXEL_TYPES = {"uint8": "u1", "uint16": "<u2", "float32": "<f4"}
_DAMAGED = "a damaged frame record"
_METADATA = ("time_s", "exposure_s", "gain", "line_time_s", "white_level")
_SEARCH_BYTES = 1 << 12
# Buffers past this size get pages of their own. On the heap their holes add up all night.
_LARGEST_ON_HEAP_BYTES = 1 << 14

_Buffer = bytearray | mmap.mmap


def pack_record(frame: Frame | None, notes: dict[str, Any]) -> tuple[bytes, memoryview]:
    """The record in two parts, so that the pixels are not copied."""
    pixel_bytes = memoryview(b"")
    if frame is not None:
        kind, shape = frame.pixels.dtype.name, frame.pixels.shape
        require(len(shape) == 2, f"a frame is grey, (height, width), not {shape}: mix any colours")
        require(kind in _PIXEL_TYPES, f"a frame is {' or '.join(_PIXEL_TYPES)}, not {kind}")
        pixel_bytes = np.ascontiguousarray(frame.pixels, _PIXEL_TYPES[kind]).ravel().view("u1").data
        metadata = {name: float(getattr(frame, name)) for name in _METADATA}
        notes = notes | {
            "frame": {"type": kind, "shape": shape, "live": bool(frame.live), **metadata}
        }
    text = json.dumps(notes).encode()
    checksum = zlib.crc32(pixel_bytes, zlib.crc32(text))
    return _HEADER.pack(MAGIC, VERSION, len(text), len(pixel_bytes), checksum) + text, pixel_bytes


def read_record(stream: Any) -> tuple[Frame | None, dict[str, Any]]:
    """The next frame and its notes. EOFError at the end, or if the record is cut short."""
    magic, version, text_size, pixel_size, checksum = _HEADER.unpack(_read(stream, _HEADER.size))
    require(magic == MAGIC, "not a frame record")
    require(version == VERSION, f"frame records of version {version}; this release reads {VERSION}")
    require(text_size <= _MAX_JSON_BYTES and pixel_size <= _MAX_PIXEL_BYTES, "an oversized record")
    # The header has no check of its own, and a wrong size would swallow the records that follow.
    text = _read(stream, text_size, never=MAGIC)
    try:
        notes = json.loads(bytes(text))
        described = notes.get("frame")
        require(pixel_size == (0 if described is None else _size_bytes(described)), _DAMAGED)
        data = _read(stream, pixel_size)
        require(zlib.crc32(data, zlib.crc32(text)) == checksum, _DAMAGED)
        return (None if described is None else _frame(described, data)), notes
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError("a damaged or malformed frame record") from None


def finite_number(notes: dict[str, Any], name: str) -> float:
    value: Any = notes.get(name) if isinstance(notes, dict) else None
    is_number = type(value) in (int, float) and abs(value) < 1e18
    require(is_number, f"a frame record's {name} must be a finite number")
    return float(value)


def _size_bytes(described: dict[str, Any]) -> int:
    height, width = map(int, described["shape"])
    return height * width * np.dtype(_PIXEL_TYPES[described["type"]]).itemsize


def _frame(described: dict[str, Any], data: _Buffer) -> Frame:
    height, width = described["shape"]
    pixels = np.frombuffer(data, _PIXEL_TYPES[described["type"]]).reshape(height, width)
    metadata = {name: finite_number(described, name) for name in _METADATA}
    return Frame(pixels, live=bool(described.get("live")), **metadata)


def _buffer(count: int) -> _Buffer:
    if count <= _LARGEST_ON_HEAP_BYTES:
        return bytearray(count)
    return mmap.mmap(-1, count, access=mmap.ACCESS_COPY)


def _joined(parts: list[memoryview]) -> _Buffer:
    whole, start = _buffer(sum(map(len, parts))), 0
    for part in parts:
        whole[start : start + len(part)] = part
        start += len(part)
    return whole


def _read(stream: Any, count: int, never: bytes = b"") -> _Buffer:
    data = _buffer(count)
    unfilled = memoryview(data)
    while unfilled:
        received = stream.readinto(unfilled)
        if not received:
            raise EOFError
        require(not (never and data.find(never) >= 0), _DAMAGED)
        unfilled = unfilled[received:]
    return data


class RecordStream:
    """Reads no further than it must, because the sender may be waiting for an answer."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._taken: list[memoryview] = []  # by the record that is being read
        self._held: _Buffer = bytearray()  # to be read again from `_place`, before the stream's own
        self._place = 0
        self._is_lost = False

    def read(self) -> tuple[Frame | None, dict[str, Any]]:
        """EOFError at the end. After an InputError, the next call finds the next record."""
        if self._is_lost:
            self._find_magic()
        try:
            return read_record(self)
        except (InputError, EOFError) as error:
            # A record that lost bytes has swallowed the start of the next.
            self._held, self._place = _joined([*self._taken, self._unread()]), 1
            self._is_lost = True
            if isinstance(error, EOFError) and self._held.find(MAGIC, self._place) >= 0:
                raise InputError("a frame record was cut short") from None
            raise
        finally:
            self._taken.clear()

    def readinto(self, target: memoryview) -> int:
        if count := len(again := self._unread()[: len(target)]):
            target[:count] = again
            self._place += count
        else:
            self._held, self._place = bytearray(), 0
            count = self._stream.readinto(target) or 0
        self._taken.append(target[:count])
        return count

    def _unread(self) -> memoryview:
        return memoryview(self._held)[self._place :]

    def _find_magic(self) -> None:
        while (found := self._held.find(MAGIC, self._place)) < 0:
            if not (more := self._stream.read(_SEARCH_BYTES)):
                raise EOFError
            self._held, self._place = bytearray(self._unread()[1 - len(MAGIC) :]) + more, 0
        self._place, self._is_lost = found, False
