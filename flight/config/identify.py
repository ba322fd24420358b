"""[identify]: the star identifier."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flight.config.reader import require

# Fixed, so that results repeat. Ten years on, 99% of the stars have moved under 4 arcsec.
DEFAULT_EPOCH_YEAR = 2027.0


@dataclass(frozen=True)
class IdentifySettings:
    spd: Path | None = None  # None: built for the camera from the two settings below, and cached
    signal: Literal["radial", "paper"] = "radial"
    epoch_year: float = DEFAULT_EPOCH_YEAR

    def __post_init__(self) -> None:
        require(1800 <= self.epoch_year <= 2200, "epoch_year must be from 1800 to 2200")
