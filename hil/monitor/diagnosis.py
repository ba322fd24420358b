"""What is wrong with a monitor bench, and what to do about it."""

from dataclasses import dataclass

from hil.monitor.calibration import Calibration

MIN_COVERAGE = 0.98
MAX_BLUR_PX = 2.5  # wider stars merge with their neighbours, and the faint ones are lost
MAX_PEAK_SHARE = 0.97
MIN_PEAK_SHARE = 0.05  # the faintest stars are 25 times fainter still
MAX_GLOW_SHARE = 0.3
MAX_RESIDUAL_PX = 0.5

_DARKEN = "lower the exposure, the gain or the monitor's brightness, or close the iris"


@dataclass(frozen=True)
class Problem:
    name: str  # too-bright, too-dim, out-of-focus, field-not-filled, poor-fit, not-seen or moved
    advice: str


class UnusableBenchError(Exception):
    """No calibration can be made, or the saved one no longer holds."""

    def __init__(self, name: str, advice: str) -> None:
        super().__init__(advice)
        self.problem = Problem(name, advice)


def require_dark(glow_share: float) -> None:
    if glow_share > MAX_GLOW_SHARE:
        raise UnusableBenchError(
            "too-bright",
            f"The screen is too bright: its black alone is {glow_share:.0%} of the sensor's "
            f"full scale. Darken the room, and {_DARKEN}.",
        )


def diagnose(calibration: Calibration) -> list[Problem]:
    saturated = calibration.peak_share > MAX_PEAK_SHARE
    blurred = calibration.blur_px > MAX_BLUR_PX
    findings = {
        "field-not-filled": calibration.coverage < MIN_COVERAGE
        and f"The screen does not fill the field: it covers {calibration.coverage:.0%}. "
        "Move the camera closer, and aim it at the middle of the screen.",
        "too-bright": saturated and f"The screen is too bright: stars saturate. Please {_DARKEN}.",
        "out-of-focus": blurred
        and f"The camera is out of focus: the blur is {calibration.blur_px:.1f} px, and should be "
        f"under {MAX_BLUR_PX:g}. Turn the lens while `spearstar monitor --aim` runs.",
        "too-dim": calibration.peak_share < MIN_PEAK_SHARE
        and not blurred
        and f"The screen is too dim: a white star reaches {calibration.peak_share:.1%} of the "
        "sensor's full scale. Raise the exposure, the gain or the monitor's brightness.",
        "poor-fit": calibration.residual_px > MAX_RESIDUAL_PX
        and f"The mapping misses by {calibration.residual_px:.1f} px. Use a flat screen at its "
        "native resolution, and keep the camera still.",
    }
    return [Problem(name, advice) for name, advice in findings.items() if advice]
