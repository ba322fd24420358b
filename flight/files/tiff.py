"""The tags of a TIFF file's first image."""

import struct
from typing import BinaryIO, NamedTuple

from flight.config.reader import require
from flight.files.headers import unpack

_WIDTH, _HEIGHT, _ORIENTATION, _TILE_WIDTH, _TILE_HEIGHT, _DNG = 256, 257, 274, 322, 323, 50706
_BIG_TIFF = 43
_INTEGER_LAYOUTS = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i", 16: "Q"}  # by TIFF type
_MAX_TAGS = 4096
_MAX_TILE_SIDE_PX = 8192


class _Tag(NamedTuple):
    value: int
    layout: str  # for `struct`
    offset: int  # of the value, in the file


def tiff_size(stream: BinaryIO) -> tuple[int, int]:
    tags = _integer_tags(stream)
    require(_DNG not in tags, "DNG is not read; export the raw mosaic as TIFF, PGM or FITS")
    require(_WIDTH in tags and _HEIGHT in tags, "the TIFF header is damaged")
    for tile, side in ((_TILE_WIDTH, _WIDTH), (_TILE_HEIGHT, _HEIGHT)):
        fits = tile not in tags or tags[tile].value <= max(_MAX_TILE_SIDE_PX, 2 * tags[side].value)
        require(fits, "the TIFF header is damaged: its tiles are far larger than the image")
    return tags[_WIDTH].value, tags[_HEIGHT].value


def clear_orientation(stream: BinaryIO, data: bytearray) -> None:
    """In `data`, a copy of the file. OpenCV turns a TIFF by this tag even when told not to."""
    if tag := _integer_tags(stream).get(_ORIENTATION):
        struct.pack_into(tag.layout, data, tag.offset, 1)


def _integer_tags(stream: BinaryIO) -> dict[int, _Tag]:
    stream.seek(0)
    order = "<" if stream.read(2) == b"II" else ">"
    big = unpack(stream, order + "H") == (_BIG_TIFF,)
    (directory,) = unpack(stream, order + ("4xq" if big else "I"))
    require(0 < directory < 2**40, "the TIFF header is damaged")
    stream.seek(directory)
    (count,) = unpack(stream, order + ("Q" if big else "H"))
    require(count <= _MAX_TAGS, "the TIFF header is damaged")
    tags: dict[int, _Tag] = {}
    for _ in range(count):
        number, kind, _, field = unpack(stream, order + ("HHQ8s" if big else "HHI4s"))
        layout = order + _INTEGER_LAYOUTS.get(kind, "")
        if 0 < struct.calcsize(layout) <= len(field):
            (value,) = struct.unpack_from(layout, field)
            tags.setdefault(number, _Tag(value, layout, stream.tell() - len(field)))
    return tags
