"""[rate]: the rate estimator."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flight.config.reader import require


@dataclass(frozen=True)
class RateSettings:
    estimator: Literal["lstm", "kalman"] = "lstm"
    model: Path | None = None  # a .tflite file from `spearstar train`; None is the shipped one
    coast_limit_s: float = 10.0  # how long after a fix a predicted attitude is still given

    def __post_init__(self) -> None:
        require(0 <= self.coast_limit_s <= 3600, "coast_limit_s must be from 0 to 3600")
