"""Proper names of the brighter stars. names.csv credits its sources."""

import functools
from pathlib import Path


@functools.cache
def star_names() -> dict[int, str]:
    """By Hipparcos number; all in ASCII."""
    lines = Path(__file__).with_name("names.csv").read_text(encoding="ascii").splitlines()
    rows = (line.split(",") for line in lines if not line.startswith("#"))
    return {int(hip): name for hip, name in rows}


def star_name(hip: int) -> str | None:
    return star_names().get(int(hip))
