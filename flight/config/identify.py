"""[identify]: the star identifier."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class IdentifySettings:
    spd: Path | None = None  # None: built for the camera, and cached
    signal: Literal["radial", "paper"] = "radial"
