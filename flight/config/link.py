"""[link]: the serial line."""

from dataclasses import dataclass

from flight.config.reader import require


@dataclass(frozen=True)
class LinkSettings:
    baud: int = 115200
    star_list: bool = False  # at the start; a command turns it on and off

    def __post_init__(self) -> None:
        require(1200 <= self.baud <= 4_000_000, "baud must be from 1200 to 4000000")
