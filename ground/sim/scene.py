"""A scene file: what `spearstar render` draws. See docs/simulator.md."""

from dataclasses import dataclass, field

from flight.config.reader import require_version
from ground.sim.detector import DetectorSettings
from ground.sim.motion import MotionSettings
from ground.sim.sky import SkySettings

SCENE_VERSION = 1


@dataclass(frozen=True)
class Scene:
    motion: MotionSettings = field(default_factory=MotionSettings)
    detector: DetectorSettings = field(default_factory=DetectorSettings)
    sky: SkySettings = field(default_factory=SkySettings)
    version: int = SCENE_VERSION

    def __post_init__(self) -> None:
        require_version(self.version, SCENE_VERSION)
