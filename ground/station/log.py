"""The raw telemetry log: every byte that came down the line, and when it arrived.

A text line with the version, then records. Each has a marker and a CRC, so a cut or a damaged
sector loses only its own records, and a later run can append.
"""

import struct
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from flight.errors import InputError
from flight.link.deframer import Deframer

VERSION = 1
_TITLE = b"SPEARSTAR TELEMETRY LOG "
_FIRST_LINE = _TITLE + b"%d\n" % VERSION
_MARKER = b"\xe5REC"
_HEAD = struct.Struct(">4sdH")  # marker, Unix time of arrival, bytes of data
_CRC = struct.Struct(">I")  # CRC-32 of head and data
_MAX_DATA_BYTES = 0xFFFF
_MAX_RECORD_BYTES = _HEAD.size + _MAX_DATA_BYTES + _CRC.size
_BLOCK_BYTES = 1 << 18
CAPTURE_SEARCH_BYTES = 1 << 16  # a bare capture must show a packet this soon


@dataclass(frozen=True)
class Chunk:
    data: bytes
    received_unix_s: float | None  # a bare capture has no times


class LogWriter:
    """Appends to a log, or starts one. Unbuffered, so that a kill loses nothing written."""

    def __init__(self, path: Path) -> None:
        is_new = not path.exists() or path.stat().st_size == 0
        if not is_new:
            with path.open("rb") as file:
                if not _is_log(file, path):
                    raise InputError(f"{path}: it exists, and is not a telemetry log to add to")
        self._file = path.open("ab", buffering=0)
        if is_new:
            self._write_all(_FIRST_LINE)

    def write(self, data: bytes, received_unix_s: float | None = None) -> None:
        unix_s = time.time() if received_unix_s is None else received_unix_s
        for start in range(0, len(data), _MAX_DATA_BYTES):
            piece = data[start : start + _MAX_DATA_BYTES]
            record = _HEAD.pack(_MARKER, unix_s, len(piece)) + piece
            self._write_all(record + _CRC.pack(zlib.crc32(record)))

    def close(self) -> None:
        self._file.close()

    def _write_all(self, data: bytes) -> None:
        while data:  # a filling disk takes a part, and refuses only the next write
            data = data[self._file.write(data) :]


class LogReader:
    """The chunks of a log, or of a bare capture of the line, in constant memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.position_bytes = 0
        self.lost_bytes = 0  # in records that were damaged or cut short
        with path.open("rb") as file:
            self._has_records = _is_log(file, path)
            file.seek(0)
            if not (self._has_records or Deframer().feed(file.read(CAPTURE_SEARCH_BYTES))):
                cause = "it is not a telemetry log, and starts with no packets"
                raise InputError(f"{path}: {cause if file.tell() else 'the file is empty'}")

    def __iter__(self) -> Iterator[Chunk]:
        with self.path.open("rb") as file:
            if self._has_records:
                self.position_bytes = len(file.readline())
                yield from self._records(file)
            while data := file.read(_MAX_DATA_BYTES):
                self.position_bytes += len(data)
                yield Chunk(data, None)

    def _records(self, file: BinaryIO) -> Iterator[Chunk]:
        buffer = bytearray()
        while True:
            if len(buffer) < _MAX_RECORD_BYTES:
                buffer += file.read(_BLOCK_BYTES)
            if not buffer:
                return
            chunk = _leading_record(buffer)
            if chunk is None:
                marker = buffer.find(_MARKER, 1)
                used = marker if marker > 0 else max(len(buffer) - len(_MARKER), 1)
                self.lost_bytes += used
            else:
                used = _HEAD.size + len(chunk.data) + _CRC.size
            del buffer[:used]
            self.position_bytes += used
            if chunk is not None:
                yield chunk


def _leading_record(buffer: bytearray) -> Chunk | None:
    if len(buffer) < _HEAD.size:
        return None
    marker, unix_s, size = _HEAD.unpack_from(buffer)
    end = _HEAD.size + size
    if marker != _MARKER or buffer[end : end + _CRC.size] != _CRC.pack(zlib.crc32(buffer[:end])):
        return None
    return Chunk(bytes(buffer[_HEAD.size : end]), unix_s if 0 <= unix_s < 2**32 else None)


def _is_log(file: BinaryIO, path: Path) -> bool:
    line = file.readline(2 * len(_FIRST_LINE))
    if line.startswith(_TITLE) and line != _FIRST_LINE:
        found = line.removeprefix(_TITLE).strip().decode("ascii", "replace")
        raise InputError(f"{path}: a log of version {found!r}; this Spearstar reads {VERSION}")
    return line == _FIRST_LINE
