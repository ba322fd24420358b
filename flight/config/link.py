"""[link]: the serial line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinkSettings:
    baud: int = 115200
