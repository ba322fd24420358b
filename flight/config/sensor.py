"""[sensor]: how a Pi camera is driven."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SensorSettings:
    exposure_s: float = 0.05
    gain: float = 8.0
