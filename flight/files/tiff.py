"""The tags of a TIFF file's first image."""

import struct
from typing import BinaryIO, NamedTuple

from flight.config.reader import require
from flight.files.headers import unpack

_WIDTH, _HEIGHT, _BITS, _PHOTOMETRIC, _ORIENTATION, _SAMPLES = 256, 257, 258, 262, 274, 277
_PLANAR, _TILE_WIDTH, _TILE_HEIGHT, _EXTRA_SAMPLES, _DNG = 284, 322, 323, 338, 50706
_GREY, _MOSAIC, _SEPARATE_PLANES, _PREMULTIPLIED = 1, 32803, 2, 1  # values of those tags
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
    require(
        _DNG not in tags or _value(tags, _PHOTOMETRIC) == _MOSAIC,
        "this DNG starts with a preview; export its raw mosaic as TIFF, PGM or FITS",
    )
    require(
        _value(tags, _SAMPLES) != 2 or _value(tags, _BITS) <= 8,
        "a grey TIFF of over 8 bits with alpha is not read; save it without the alpha",
    )
    require(_WIDTH in tags and _HEIGHT in tags, "the TIFF header is damaged")
    for tile, side in ((_TILE_WIDTH, _WIDTH), (_TILE_HEIGHT, _HEIGHT)):
        fits = _value(tags, tile) <= max(_MAX_TILE_SIDE_PX, 2 * tags[side].value)
        require(fits, "the TIFF header is damaged: its tiles are far larger than the image")
    return tags[_WIDTH].value, tags[_HEIGHT].value


def simplify_tags(stream: BinaryIO, data: bytearray) -> None:
    """In `data`, a copy of the file, rewrite the tags that OpenCV would misread or refuse."""
    tags = _integer_tags(stream)
    # It turns the image even when told not to, and darkens it by any alpha but this kind.
    values = {_ORIENTATION: 1, _EXTRA_SAMPLES: _PREMULTIPLIED}
    # It scrambles deep colour stored plane by plane; as a grey image, that is the red plane.
    if _value(tags, _PLANAR) == _SEPARATE_PLANES and _value(tags, _SAMPLES) > 1:
        values |= {_SAMPLES: 1, _PHOTOMETRIC: _GREY}
    if _value(tags, _PHOTOMETRIC) == _MOSAIC:
        values[_PHOTOMETRIC] = _GREY
    for number in values.keys() & tags.keys():
        struct.pack_into(tags[number].layout, data, tags[number].offset, values[number])


def _value(tags: dict[int, _Tag], number: int) -> int:
    return tags[number].value if number in tags else 0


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
