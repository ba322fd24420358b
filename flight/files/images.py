"""Image files into grey pixels. A file's content decides its format, not its name."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

import cv2
import numpy as np

from flight.errors import InputError
from flight.files import fits, headers, npy, tiff
from flight.files.complaints import decoder_complaints
from flight.files.opening import OPENCV_OUT_OF_MEMORY, open_input
from flight.files.pixels import MAX_PIXELS, check_size, grey_pixels

MAX_IMAGE_BYTES = 600_000_000  # the most pixels, as 64-bit floats or 16-bit RGBA
IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".pnm"}
    | {".fits", ".fit", ".fts", ".npy"}
)
_MAGIC_BYTES = 16
# Complaints that mean pixels were lost. Those about colour profiles or unknown tags do not.
_DAMAGE = re.compile(
    r"Corrupt JPEG data: (?!\d+ extraneous)|Premature end|Not enough image data"
    r"|TIFF_Error (?!.*(?:[Tt]ag|Directory))"
)


class _Encoding(NamedTuple):
    name: str
    magic: tuple[bytes, ...]
    read_size: Callable[[BinaryIO], tuple[int, int]]
    flags: int = cv2.IMREAD_UNCHANGED  # which also ignores EXIF orientation


_LUMA_AS_STORED = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
_ENCODINGS = (
    _Encoding("PNG", (b"\x89PNG",), headers.png_size),
    _Encoding("JPEG", (b"\xff\xd8",), headers.jpeg_size, _LUMA_AS_STORED),
    _Encoding("TIFF", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), tiff.tiff_size),
    _Encoding("BMP", (b"BM",), headers.bmp_size),
    _Encoding("PGM", (b"P2", b"P3", b"P5", b"P6"), headers.pnm_size),
)


def read_image(path: Path | str, *, max_pixels: int = MAX_PIXELS) -> np.ndarray:
    """(height, width) of uint8, uint16 or float32, in the order stored. See docs/files.md."""
    with open_input(Path(path), MAX_IMAGE_BYTES) as stream:
        array, blue_first = _read_array(stream, max_pixels)
        pixels = grey_pixels(array, blue_first=blue_first, max_pixels=max_pixels)
        return np.require(pixels, requirements="W")


def is_stored_bottom_up(path: Path) -> bool:
    """Whether `read_image` reverses the rows of this FITS file."""
    if not path.is_file():
        return False
    with open_input(path, MAX_IMAGE_BYTES) as stream:
        is_fits = stream.read(len(fits.MAGIC)) == fits.MAGIC
        stream.seek(0)
        return is_fits and fits.is_bottom_up(fits.find_image(stream))


def _read_array(stream: BinaryIO, max_pixels: int) -> tuple[np.ndarray, bool]:
    """The array as stored, and whether its colours run blue, green, red."""
    head = stream.read(_MAGIC_BYTES)
    stream.seek(0)
    if head.startswith(fits.MAGIC):
        return fits.read_fits(stream, max_pixels), False
    if head.startswith(npy.MAGIC):
        return npy.read_npy(stream, max_pixels), False
    for encoding in _ENCODINGS:
        if head.startswith(encoding.magic):
            check_size(*encoding.read_size(stream), max_pixels)
            return _decode(stream, encoding), True
    raise InputError("not a PNG, JPEG, TIFF, BMP, PGM, FITS or .npy image")


def _decode(stream: BinaryIO, encoding: _Encoding) -> np.ndarray:
    data = bytearray(stream.seek(0, os.SEEK_END))
    stream.seek(0)
    stream.readinto(data)  # type: ignore[attr-defined]
    if encoding.name == "TIFF":
        tiff.simplify_tags(stream, data)
    with decoder_complaints() as complaints:
        try:
            array = cv2.imdecode(np.frombuffer(data, np.uint8), encoding.flags)
        except cv2.error as error:
            array = None
            complaints.append(str(error))
    if any(map(OPENCV_OUT_OF_MEMORY.search, complaints)):
        raise MemoryError
    if array is None or any(map(_DAMAGE.search, complaints)):
        raise InputError(f"the {encoding.name} data is truncated, damaged or of an unusual kind")
    return array
