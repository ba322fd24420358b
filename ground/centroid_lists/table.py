"""Finding the header of a centroid list, and the rows under it."""

import csv
import difflib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from flight.config.reader import require
from flight.errors import InputError

COLUMNS = ("x", "y", "flux", "mag", "frame")
_ALIASES = {"xcentroid": "x", "ycentroid": "y", "magnitude": "mag"}
_DECORATION = re.compile(r"(?:[(\[](?:px|pix|pixels?|counts?|adu|mag)[)\]]|_px)$|[\s_#]")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]$|N/A$)|```)")  # but not a spreadsheet's #DIV/0!
_BARE_NUMBERS = re.compile(r"[-+0-9.,;eE\t]*")
_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 200
_MISSPELT_LIKENESS = 0.7  # `frme` and `frame_id` are near `frame`; `name` and `time` are not
_BLOCK_CHARACTERS = 1 << 20
_BATCH_ROWS = 2000  # a row of strings takes ten times the memory of its numbers
_WANTED = "the header must be x,y,flux or x,y,mag, and may add frame"


@dataclass(frozen=True)
class Batch:
    """Consecutive rows, as the text of each known column."""

    line_numbers: list[int]
    cells: dict[str, list[str]]


class Table:
    """Lines above the header, comments, empty rows and columns of other names are passed over."""

    def __init__(self, text: str) -> None:
        self._lines = _split_lines(text)
        self._header_line, self.delimiter, self._header = _find_header(self._lines)
        self.places = _column_places(self._header)

    def batches(self) -> Iterator[Batch]:
        lines_read = self._header_line
        while lines := list(itertools.islice(self._lines, _BATCH_ROWS)):
            batch = self._split_plain(lines, lines_read) or self._parse(lines, lines_read)
            lines_read += len(lines)
            if batch.line_numbers:
                yield batch

    def _split_plain(self, lines: list[str], lines_read: int) -> Batch | None:
        """Three times as fast as `_parse`, for rows of bare numbers."""
        width, text = len(self._header), self.delimiter.join(lines)
        counts = set(map(str.count, lines, itertools.repeat(self.delimiter)))
        cells = text.split(self.delimiter)
        if counts != {width - 1} or not _BARE_NUMBERS.fullmatch(text) or not all(cells):
            return None
        line_numbers = list(range(lines_read + 1, lines_read + len(lines) + 1))
        return Batch(line_numbers, {name: cells[at::width] for name, at in self.places.items()})

    def _parse(self, lines: list[str], lines_read: int) -> Batch:
        if self.delimiter == " ":
            lines = [line.strip() for line in lines]
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        rows = {}
        try:
            for row in reader:
                if self._is_data(row, lines_read + reader.line_num):
                    rows[lines_read + reader.line_num] = row
        except csv.Error as error:
            raise InputError(f"line {lines_read + reader.line_num}: {error}") from None
        cells = {name: [row[at] for row in rows.values()] for name, at in self.places.items()}
        return Batch(list(rows), cells)

    def _is_data(self, row: list[str], line: int) -> bool:
        if len(row) == len(self._header) and row[0][:1].isdigit():
            return True
        filled = _without_empty_tail(row)
        if not filled or _names(filled) == self._header:  # joined files repeat their header
            return False
        if _COMMENT.match(row[0]) or (line == self._header_line + 1 and _is_units(filled)):
            return False
        counts = f"line {line} has {len(filled)} values, but the header has {len(self._header)}"
        commas = "; with decimal commas, separate the columns with semicolons"
        require(len(filled) <= len(self._header), counts + commas * (self.delimiter == ","))
        require(len(row) > max(self.places.values()), f"{counts}; is the file truncated?")
        return True


def _split_lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def _without_empty_tail(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def _is_units(row: list[str]) -> bool:
    text = " ".join(row).casefold()
    return bool(re.search(r"\b(?:px|pix)", text)) and not re.search(r"\d", text)


def _names(row: list[str]) -> list[str]:
    names = (_DECORATION.sub("", cell.strip().casefold()) for cell in row)
    return [_ALIASES.get(name, name) for name in names]


def _find_header(lines: Iterator[str]) -> tuple[int, str, list[str]]:
    """(line number, delimiter, names). Failing a whole header, the likeliest is complained of."""
    best_score, best = 0, None
    for number, line in enumerate(itertools.islice(lines, _MAX_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            text = line.strip("# ") if delimiter == " " else line
            row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            names = _names(_without_empty_tail(row))
            whole = {"x", "y"} <= set(names) and {"flux", "mag"} & set(names)
            # A title in words may well mention x, y and flux, so spaces are trusted least.
            if whole and (delimiter != " " or set(names) <= set(COLUMNS)):
                return number, delimiter, names
            score = len(set(names) & set(COLUMNS)) * (delimiter != " ")
            if score > best_score:
                best_score, best = score, (number, delimiter, names)
    if best is None:
        raise InputError(f"no header found: {_WANTED}")
    return best


def _column_places(header: list[str]) -> dict[str, int]:
    places = {name: header.index(name) for name in COLUMNS if name in header}
    for name in places:
        require(header.count(name) == 1, f"the column '{name}' is given twice")
    if "flux" in places:
        places.pop("mag", None)
    brightness = () if places.keys() & {"flux", "mag"} else ("flux", "mag")
    absent = [name for name in ("x", "y", *brightness, "frame") if name not in places]
    for name in header:
        # A misspelt `frame` must not pass as a spare column: all frames would become one.
        nearest = difflib.get_close_matches(name, absent, n=1, cutoff=_MISSPELT_LIKENESS)
        if nearest and name not in COLUMNS:
            raise InputError(f"unknown column {name!r}; did you mean '{nearest[0]}'?")
    if absent and absent[0] != "frame":
        found = ", ".join(map(repr, header[:10]))
        raise InputError(f"no '{absent[0]}' column among {found}: {_WANTED}")
    return places
