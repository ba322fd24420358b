"""Keeps frames out of the C heap, where a small block that lives on can strand a frame's room."""

import contextlib
import ctypes

_M_MMAP_THRESHOLD = -3  # from glibc's malloc.h
_LEAST_MAPPED_BYTES = 1 << 20


def keep_frames_off_heap() -> None:
    """glibc then maps each large block by itself, and gives it back when it is freed."""
    with contextlib.suppress(AttributeError, OSError):  # another C library
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LEAST_MAPPED_BYTES)
