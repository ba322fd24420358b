"""Catching what the C decoders print: it is their only report of damage that they paint over."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

_STDERR = 2
_ONE_AT_A_TIME = threading.Lock()  # the descriptor belongs to the whole process
_DECODER_LINE = re.compile(
    rb"(?:\[(?: WARN|ERROR|FATAL):\d"  # OpenCV
    rb"|OpenCV|imdecode_"
    rb"|libpng (?:warning|error)"
    rb"|Corrupt JPEG|Premature end of JPEG|Invalid SOS|Inconsistent progression"  # libjpeg
    rb"|Warning: unknown JFIF|Unknown Adobe|Application transferred"
    rb"|\[[^]\n]* @ (?:0x)?[0-9a-f]+\]|    Last message repeated"  # FFmpeg
    rb"|\[IMGUTILS).*\n*(?:>.*\n*)*"
)


@contextmanager
def decoder_complaints() -> Iterator[list[str]]:
    """A list that, after the block, holds the decoders' lines. Other threads' output goes on."""
    complaints: list[str] = []
    with _ONE_AT_A_TIME, ExitStack() as cleanup:
        with suppress(OSError):  # with no stderr or no scratch space, decoding still works
            original = os.dup(_STDERR)
            cleanup.callback(os.close, original)
            capture = cleanup.enter_context(_scratch_file())
            cleanup.callback(_restore, original, capture, complaints)
            os.dup2(capture.fileno(), _STDERR)
        yield complaints


def _scratch_file() -> BinaryIO:
    if hasattr(os, "memfd_create"):  # needs no disk, which may be full
        return os.fdopen(os.memfd_create("stderr"), "w+b")
    return tempfile.TemporaryFile()


def _restore(original: int, capture: BinaryIO, complaints: list[str]) -> None:
    os.dup2(original, _STDERR)
    capture.seek(0)
    printed = capture.read()
    complaints += [line.decode(errors="replace").strip() for line in _DECODER_LINE.findall(printed)]
    if others := _DECODER_LINE.sub(b"", printed):
        with suppress(OSError):
            os.write(_STDERR, others)
