"""Frames in order, from a folder of images or a video. A damaged frame does not stop the rest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from flight.config.reader import require
from flight.errors import InputError
from flight.files.complaints import decoder_complaints
from flight.files.images import IMAGE_SUFFIXES, read_image
from flight.files.opening import naming
from flight.files.pixels import check_size, grey_pixels

VIDEO_SUFFIXES = frozenset(
    {".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".ts", ".mts"}
    | {".h264", ".mjpg", ".mjpeg", ".y4m", ".ser"}
)
ANNOTATED_ENDING = "-annotated.png"  # of the pictures that --out writes, which are not frames
_MAX_FAILED_READS = 100  # in a row; OpenCV reports a damaged frame and the end alike
_MAX_FPS = 10_000


@dataclass(frozen=True, eq=False)
class Shot:
    """One place in a sequence: its pixels, or why there are none."""

    path: Path
    index: int  # from 0; a damaged frame keeps its place, so later frames keep their times
    pixels: np.ndarray | None
    fault: str = ""  # names the file and the cause


class ImageFolder:
    """The images of a folder in natural order. Hidden files and other kinds are passed over."""

    fps: float | None = None

    def __init__(self, folder: Path) -> None:
        with naming(folder):
            self.paths = sorted(filter(_is_image, folder.iterdir()), key=_natural_order)
            require(self.paths, "the folder holds no PNG, JPEG, TIFF, BMP, PGM, FITS or .npy image")
        self.count = len(self.paths)

    def __iter__(self) -> Iterator[Shot]:
        return (read_shot(path, index) for index, path in enumerate(self.paths))


class Video:
    """A file that OpenCV's FFmpeg can decode. Frames come as 8-bit grey, not turned."""

    def __init__(self, path: Path) -> None:
        self.path = path
        capture = self._open()
        fps = capture.get(cv2.CAP_PROP_FPS)
        self.fps = fps if 0 < fps <= _MAX_FPS else None
        self.count = max(0, int(capture.get(cv2.CAP_PROP_FRAME_COUNT)))  # 0: the file does not say
        capture.release()

    def __iter__(self) -> Iterator[Shot]:
        capture = self._open()
        try:
            yield from self._shots(capture)
        finally:
            capture.release()

    def _open(self) -> cv2.VideoCapture:
        with naming(self.path):
            require(self.path.stat().st_size, "the file is empty")
            name = str(self.path.resolve())  # so that FFmpeg cannot take it for a URL
            require(not re.search("[\ud800-\udfff]", name), "rename it: the path is not UTF-8")
            with decoder_complaints() as complaints:
                # With one thread, a complaint comes during the read of the frame that caused it.
                capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
            self._troubled = bool(complaints)
            require(capture.isOpened(), "the video is truncated, damaged or of an unusual kind")
            capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
            sides = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
            check_size(*(int(capture.get(side)) for side in sides))
        return capture

    def _shots(self, capture: cv2.VideoCapture) -> Iterator[Shot]:
        """One frame behind the decoder: the last of a truncated file may be only part of one."""
        held: list[Shot] = []
        index = failed = 0
        troubled = False
        while failed < _MAX_FAILED_READS:
            with decoder_complaints() as complaints:
                decoded, colour = capture.read()
            troubled |= bool(complaints)
            if not decoded:
                failed += 1
                continue
            yield from held
            yield from map(self._damaged, range(index, index + failed))
            index, failed = index + failed, 0
            grey = grey_pixels(colour, blue_first=True)
            held = [self._damaged(index) if complaints else Shot(self.path, index, grey)]
            index += 1
        # Only AVI counts its frames exactly; elsewhere a longer sound track inflates the count.
        trusted = troubled or self._troubled or self.path.suffix.lower() == ".avi"
        if not held or (trusted and index < self.count):
            index -= len(held)
            fault = f"{self.path}: truncated: the video ends after {index} of {self.count} frames"
            held = [Shot(self.path, index, None, fault)]
        yield from held

    def _damaged(self, index: int) -> Shot:
        return Shot(self.path, index, None, f"{self.path}: frame {index} is damaged")


def open_sequence(path: Path) -> ImageFolder | Video:
    """Iterate over the result for its shots. It has `count`, and `fps` if the source knows it."""
    if path.is_dir():
        return ImageFolder(path)
    require(path.exists(), f"{path}: no such file or folder")
    kinds = " ".join(sorted(VIDEO_SUFFIXES))
    require(path.suffix.lower() in VIDEO_SUFFIXES, f"{path}: not a folder or a video ({kinds})")
    return Video(path)


def read_shot(path: Path, index: int = 0) -> Shot:
    try:
        return Shot(path, index, read_image(path))
    except InputError as error:
        return Shot(path, index, None, str(error))


def _is_image(path: Path) -> bool:
    # macOS leaves a hidden `._frame1.png` beside each file on a foreign disk.
    wanted = not path.name.startswith(".") and not path.name.endswith(ANNOTATED_ENDING)
    return (
        wanted and path.suffix.lower() in IMAGE_SUFFIXES and (path.is_file() or not path.exists())
    )


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    """frame2 before frame10, whatever the letter case or the extension."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name
