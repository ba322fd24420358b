"""TOML files into frozen dataclasses, with every key and value checked."""

import dataclasses
import difflib
import math
import tomllib
import types
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, TypeVar

from flight.errors import InputError
from flight.files.text import read_text

Settings = TypeVar("Settings")

MAX_TOML_BYTES = 1_000_000
_ROOT = Path(__file__).resolve().parents[2]
# A checkout has `configs`. The wheel renames it, so as to claim no common name.
_IN_CHECKOUT = (_ROOT / "pyproject.toml").exists()
SHIPPED_CONFIGS = _ROOT / ("configs" if _IN_CHECKOUT else "spearstar_configs")


def suggest(word: str, known: Iterable[str]) -> str:
    """'did you mean …?' for the nearest of `known`, or else the whole list."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"


def find_toml(name_or_path: str | Path, kind: str) -> Path:
    """A user's file, or the shipped `configs/<kind>/<name>.toml`."""
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    shipped = {path.stem: path for path in (SHIPPED_CONFIGS / kind).glob("*.toml")}
    name = str(name_or_path).lower()
    if name not in shipped:
        hint = suggest(name, shipped)
        raise InputError(f"{name_or_path}: neither a file nor one of the shipped {kind}; {hint}")
    return shipped[name]


def read_settings(kind: type[Settings], path: Path) -> Settings:
    """Read a file into the dataclass `kind`; nested dataclasses are its tables.

    A dataclass checks its own ranges in `__post_init__`, with `require`. A `Path` field is
    relative to the file.
    """
    try:
        table = tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    try:
        return _convert(table, kind, "", path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def _convert(value: Any, kind: Any, key: str, folder: Path) -> Any:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # `X | None`; TOML has no null
        return _convert(value, parts[0], key, folder)
    if dataclasses.is_dataclass(kind):
        return _convert_table(value, kind, key, folder)
    if origin is Literal:
        choices = {str(part).lower(): part for part in parts}
        word = str(value).strip().lower()
        require(word in choices, f"{key} cannot be {value!r}; {suggest(word, choices)}")
        return choices[word]
    if origin is tuple:
        require(isinstance(value, list), f"{key} must be a list, not {value!r}")
        kinds = [parts[0]] * len(value) if parts[-1] is ... else list(parts)
        require(len(value) == len(kinds), f"{key} must have {len(kinds)} values")
        return tuple(_convert(v, k, key, folder) for v, k in zip(value, kinds, strict=True))
    if kind is Path:
        return folder / Path(_convert(value, str, key, folder)).expanduser()
    if kind is float:
        number = type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value)
        require(number, f"{key} must be a finite number, not {value!r}")
        return float(value)
    wanted = {int: "a whole number", bool: "true or false", str: "text in quotes"}[kind]
    require(type(value) is kind, f"{key} must be {wanted}, not {value!r}")
    return value


def _convert_table(table: Any, kind: Any, key: str, folder: Path) -> Any:
    require(isinstance(table, dict), f"{key} must be a table, like [{key}]")
    hints = typing.get_type_hints(kind)
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    prefix = f"{key}." if key else ""
    values: dict[str, Any] = {}
    for written, value in table.items():
        name = written.strip().lower()
        require(name in fields, f"unknown key '{prefix}{written}'; {suggest(name, fields)}")
        require(name not in values, f"'{prefix}{name}' is given twice")
        values[name] = _convert(value, hints[name], prefix + name, folder)
    for name, field in fields.items():
        optional = not (field.default is field.default_factory is dataclasses.MISSING)
        require(optional or name in values, f"'{prefix}{name}' is missing")
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"[{key}] {error}" if key else str(error)) from None
