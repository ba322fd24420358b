"""A CSV file of centroids into one list a frame. See docs/files.md."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flight.config.reader import require
from flight.errors import InputError
from flight.files.opening import naming
from flight.files.text import UNDECODED, read_text
from ground.centroid_lists.numbers import NumberReader
from ground.centroid_lists.table import Batch, Table

LIST_SUFFIXES = frozenset({".csv", ".tsv", ".txt"})
MAX_LIST_BYTES = 100_000_000
MAX_ROWS = 4_000_000
MAX_FRAMES = 500_000
_EDGE_MARGIN_PX = 5.0  # a centroid this near the sensor is left out; farther, the size is wrong
_MAX_MAGNITUDE = 40.0
_MAX_FLUX = 1e30
_MAX_LABEL_CHARACTERS = 300

Label = int | str


@dataclass(frozen=True, eq=False)
class CentroidLists:
    """Iterates as (label, xy_px, flux), in the order in which the frames first appear."""

    labels: list[Label]
    starts: np.ndarray  # (frames + 1,) into `rows`
    rows: np.ndarray  # (n, 3) of x, y and flux

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[tuple[Label, np.ndarray, np.ndarray]]:
        for label, start, end in zip(self.labels, self.starts[:-1], self.starts[1:], strict=True):
            yield label, self.rows[start:end, :2].copy(), self.rows[start:end, 2].copy()


def read_centroid_lists(path: Path, size_px: tuple[int, int]) -> CentroidLists:
    """The whole file is checked before any frame is given out."""
    text = read_text(path, MAX_LIST_BYTES)
    with naming(path):
        require(text.count("\n") <= MAX_ROWS + 1, f"more than the limit of {MAX_ROWS:,} rows")
        table = Table(text)
        numbers = NumberReader(table.delimiter)
        frames: dict[Label, int] = {}
        frame_parts, row_parts = [], []
        for batch in table.batches():
            indices = _frame_indices(batch, frames)
            batch, kept = _without_bare_frames(batch)
            rows = _spots(batch, numbers, size_px)
            on_sensor = _overhang_px(rows, size_px).max(axis=1) <= 0
            frame_parts.append(indices[kept][on_sensor])
            row_parts.append(rows[on_sensor])
        require(frames, "there are no rows under the header")
        indices, rows = np.concatenate(frame_parts), np.concatenate(row_parts)
        starts = np.r_[0, np.cumsum(np.bincount(indices, minlength=len(frames)))]
        return CentroidLists(list(frames), starts, rows[np.argsort(indices, kind="stable")])


def _frame_indices(batch: Batch, frames: dict[Label, int]) -> np.ndarray:
    """Each row's place in `frames`, to which new labels are added."""
    cells = batch.cells.get("frame", ["0"] * len(batch.line_numbers))
    places = {}
    for cell in dict.fromkeys(cells):
        if fault := _label_fault(cell):
            raise InputError(f"line {batch.line_numbers[cells.index(cell)]}: frame {fault}")
        places[cell] = frames.setdefault(_label(cell.strip()), len(frames))
    require(len(frames) <= MAX_FRAMES, f"more than the limit of {MAX_FRAMES:,} frames")
    return np.array([places[cell] for cell in cells], np.int32)


def _label_fault(cell: str) -> str | None:
    if not cell.strip():
        return "is empty; give it on every row"
    if UNDECODED in cell:
        return "is in an unknown code page; save the file as UTF-8"
    if len(cell) > _MAX_LABEL_CHARACTERS:
        return f"is longer than {_MAX_LABEL_CHARACTERS} characters"
    return None


def _label(text: str) -> Label:
    """A whole number however it is spelt, or else the text. 1.000 may be a thousand: text."""
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    if re.fullmatch(r"\d+[.,](?!\d{3}$)\d+(?:[eE]\+?\d\d?)?", text):
        with suppress(ValueError):
            number = float(text.replace(",", "."))
            if number.is_integer() and number < 1e15:
                return int(number)
    return text


def _without_bare_frames(batch: Batch) -> tuple[Batch, np.ndarray | slice]:
    """A row with a frame and nothing else stands for a frame with no spots."""
    if "frame" not in batch.cells or all(batch.cells["x"]):
        return batch, slice(None)
    columns = [cells for name, cells in batch.cells.items() if name != "frame"]
    kept = [row for row, cells in enumerate(zip(*columns, strict=True)) if any(cells)]
    cells = {name: [column[row] for row in kept] for name, column in batch.cells.items()}
    return Batch([batch.line_numbers[row] for row in kept], cells), np.array(kept, int)


def _overhang_px(rows: np.ndarray, size_px: tuple[int, int]) -> np.ndarray:
    """How far x and y lie beyond the sensor's edge."""
    half_px = np.array(size_px) / 2
    return np.abs(rows[:, :2] + 0.5 - half_px) - half_px


def _spots(batch: Batch, numbers: NumberReader, size_px: tuple[int, int]) -> np.ndarray:
    def refuse(bad: np.ndarray, name: str, cause: str) -> None:
        for row in np.flatnonzero(bad)[:1]:
            value = batch.cells[name][row].strip()
            raise InputError(f"line {batch.line_numbers[row]}: {name} is {value}, {cause}")

    if not batch.line_numbers:
        return np.empty((0, 3))
    brightness = "flux" if "flux" in batch.cells else "mag"
    rows = numbers.read(batch, ["x", "y", brightness])
    outside = f"outside a frame of {size_px[0]}x{size_px[1]} px; is the size right?"
    for name, overhang_px in zip("xy", _overhang_px(rows, size_px).T, strict=True):
        refuse(overhang_px > _EDGE_MARGIN_PX, name, outside)
    if brightness == "mag":
        refuse(np.abs(rows[:, 2]) > _MAX_MAGNITUDE, "mag", "too large for a magnitude; is it flux?")
        rows[:, 2] = 10 ** (-0.4 * rows[:, 2])
    else:
        refuse(rows[:, 2] < 0, "flux", "below zero; if these are magnitudes, name the column mag")
        refuse(rows[:, 2] > _MAX_FLUX, "flux", f"over the limit of {_MAX_FLUX:g}")
    return rows
