"""The first image of a FITS file."""

import math
import os
from typing import BinaryIO

import numpy as np

from flight.config.reader import require
from flight.errors import InputError
from flight.files.opening import read_exactly
from flight.files.pixels import check_layout

MAGIC = b"SIMPLE  ="
BLOCK_BYTES, CARD_BYTES = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}  # by BITPIX
_MAX_HEADER_BLOCKS = 300  # 10,800 cards
_MAX_EXTENSIONS = 20
_UNSIGNED_16_ZERO = 32768

Header = dict[str, str]


def read_fits(stream: BinaryIO, max_pixels: int) -> np.ndarray:
    """The first stored row is the top one, unless ROWORDER is BOTTOM-UP."""
    header = find_image(stream)
    bits = _number(header, "BITPIX")
    require(bits in _TYPES, f"the FITS header is damaged: BITPIX is {bits:g}")
    dtype, shape = np.dtype(_TYPES[int(bits)]), _shape(header)
    while len(shape) > 2 and shape[0] == 1:
        shape = shape[1:]
    check_layout(shape, dtype, max_pixels)
    data = read_exactly(stream, math.prod(shape) * dtype.itemsize)
    values = _physical(np.frombuffer(data, dtype).reshape(shape), header)
    rows_axis = int(len(shape) == 3 and shape[0] == 3)
    return np.flip(values, rows_axis) if is_bottom_up(header) else values


def is_bottom_up(header: Header) -> bool:
    return header.get("ROWORDER", "").upper() == "BOTTOM-UP"


def find_image(stream: BinaryIO) -> Header:
    """The header of the first image, with the stream left at its pixels."""
    inherited: Header = {}
    for _ in range(_MAX_EXTENSIONS):
        header = _read_header(stream)
        require(header.get("ZIMAGE") != "T", "tile-compressed FITS is not read; run funpack on it")
        shape = _shape(header)
        count = math.prod(shape) if shape else 0
        if count and header.get("XTENSION", "IMAGE") == "IMAGE":
            return inherited | header
        if "SIMPLE" in header and "ROWORDER" in header:
            inherited = {"ROWORDER": header["ROWORDER"]}
        size_bytes = (count + _number(header, "PCOUNT", 0)) * abs(_number(header, "BITPIX")) / 8
        following = stream.tell() + math.ceil(size_bytes / BLOCK_BYTES) * BLOCK_BYTES
        if not 0 < following < stream.seek(0, os.SEEK_END):
            break
        stream.seek(following)
    raise InputError("the FITS file holds no image")


def _read_header(stream: BinaryIO) -> Header:
    header: Header = {}
    for _ in range(_MAX_HEADER_BLOCKS * BLOCK_BYTES // CARD_BYTES):
        card = read_exactly(stream, CARD_BYTES).decode("ascii", "replace")
        if card[:8].rstrip() == "END":
            stream.seek(-stream.tell() % BLOCK_BYTES, os.SEEK_CUR)
            return header
        if card[8] == "=":
            header.setdefault(card[:8].rstrip(), card[9:].split("/")[0].strip("' "))
    raise InputError("the FITS header is damaged: it has no END")


def _number(header: Header, key: str, default: float = math.nan) -> float:
    try:
        value = float(header[key].replace("D", "E")) if key in header else default
    except ValueError:
        value = math.nan
    require(abs(value) < 1e30, f"the FITS header is damaged: {key} is missing or not a number")
    return value


def _shape(header: Header) -> tuple[int, ...]:
    axes = int(_number(header, "NAXIS"))
    require(0 <= axes <= 8, f"the FITS header is damaged: NAXIS is {axes}")
    return tuple(int(_number(header, f"NAXIS{axis}")) for axis in range(axes, 0, -1))


def _physical(stored: np.ndarray, header: Header) -> np.ndarray:
    scale, zero = _number(header, "BSCALE", 1), _number(header, "BZERO", 0)
    if stored.dtype.kind != "f" and "BLANK" in header:
        blank = np.count_nonzero(stored == _number(header, "BLANK"))
        require(not blank, f"{blank:,} pixels are BLANK; replace them with the background level")
    if (scale, zero) == (1, 0):
        return stored
    if (scale, zero, stored.itemsize) == (1, _UNSIGNED_16_ZERO, 2):
        return stored.view(">u2") ^ np.uint16(_UNSIGNED_16_ZERO)
    values = stored.astype(np.float64)  # unsigned 32-bit data has a zero of 2^31
    with np.errstate(all="ignore"):
        values *= scale
        values += zero
    return values
