"""[loop]: the onboard loop."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoopSettings:
    fps: float = 2.0
