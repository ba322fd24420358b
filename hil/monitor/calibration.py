"""What calibration finds out about a monitor bench, and its file."""

from dataclasses import dataclass
from pathlib import Path

from flight.config.reader import read_settings, require, require_version
from flight.config.writer import settings_as_toml
from hil.monitor.mapping import ScreenMapping

CALIBRATION_VERSION = 1
_HEADING = "# From `spearstar monitor`. It holds until the camera, the lens or the screen moves.\n"


@dataclass(frozen=True)
class Calibration:
    version: int
    screen_px: tuple[int, int]
    exposure_s: float  # as the camera reported them; 0 if it did not
    gain: float
    gamma: float
    latency_s: float  # from drawing a picture until the camera sees it
    residual_px: float  # RMS miss of dots that were not used in the fit, in camera pixels
    coverage: float  # the share of the camera's field that the screen fills
    blur_px: float  # Gaussian sigma that the camera adds to a dot
    peak_share: float  # of the sensor's full scale that a white star reaches
    mapping: ScreenMapping

    def __post_init__(self) -> None:
        require_version(self.version, CALIBRATION_VERSION)
        require(0.5 <= self.gamma <= 5, "gamma must be from 0.5 to 5")
        require(abs(self.latency_s) <= 1, "latency_s must be under a second")

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        return read_settings(cls, path)

    def as_toml(self) -> str:
        return _HEADING + settings_as_toml(self)

    def facts(self) -> dict[str, str]:
        """For a person to read."""
        mirror = ", mirrored" if self.mapping.mirrored else ""
        return {
            "Screen": "{}x{}".format(*self.screen_px)
            + f", {self.mapping.screen_px_per_camera_px:.2f} px a camera pixel{mirror}",
            "Field filled": f"{self.coverage:.0%}",
            "Lens distortion": f"{1 / (1 + sum(self.mapping.radial)) - 1:+.1%} in the corners",
            "Mapping residual": f"{self.residual_px:.3f} px",
            "Blur": f"{self.blur_px:.2f} px",
            "White star": f"{self.peak_share:.0%} of full scale",
            "Gamma": f"{self.gamma:.2f}",
            "Display latency": f"{1e3 * self.latency_s:.1f} ms",
        }
