"""[loop]: the onboard loop."""

from dataclasses import dataclass

from flight.config.reader import require


@dataclass(frozen=True)
class LoopSettings:
    fps: float = 2.0

    def __post_init__(self) -> None:
        require(0.1 <= self.fps <= 10_000, "fps must be from 0.1 to 10000")

    @property
    def period_s(self) -> float:
        return 1 / self.fps
