"""Calibrate a monitor bench over the serial link: geometry, light, focus and latency."""

import itertools
import math

import numpy as np
from tqdm import tqdm

from flight.config.reader import require
from hil.monitor import survey
from hil.monitor.bench import SETTLE_S, MonitorBench, View
from hil.monitor.calibration import CALIBRATION_VERSION, Calibration
from hil.monitor.diagnosis import MAX_PEAK_SHARE, MAX_RESIDUAL_PX, UnusableBenchError, require_dark
from hil.monitor.dots import STANDARD_GAMMA, STAR_SIGMA_PX, Dots
from hil.monitor.mapping import ScreenMapping
from hil.monitor.patterns import brightest_near

_DIMMED = 0.4  # of the light, if the screen's gamma is the standard one
_MAX_DIMMINGS = 5
_GAMMA_RANGE = (1.0, 3.0)
_SWEEP_VIEWS = 7
_SWEEP_S = 4.0  # for one turn; much longer than any latency, so that none is mistaken for another
_SWEEP_RADIUS = 0.1  # of the shorter side of the lit field


def calibrate(bench: MonitorBench) -> Calibration:
    """Raises UnusableBenchError when the camera cannot make out the screen at all."""
    layout = "Calibrating the monitor {bar:20} {desc}"
    with tqdm(
        total=4, desc="finding the screen", bar_format=layout, leave=False, disable=None
    ) as bar:

        def advance(step: str) -> None:
            bar.set_description_str(step)
            bar.update()

        dark = bench.look(Dots())
        require_dark(dark.packet["background"] / _white_level(dark))
        mapping = survey.find_roughly(bench)
        advance("geometry")
        mapping = survey.refine(bench, mapping)
        advance("light and focus")
        peak, bright = _dim_until_unsaturated(bench, mapping)
        dimmed = survey.sight(bench, mapping, peak=peak * _DIMMED)
        blur_px = _blur_px(bright, mapping)
        star_share = _star_share(bright, mapping, blur_px) / peak
        advance("latency")
        return Calibration(
            version=CALIBRATION_VERSION,
            screen_px=bench.screen_px,
            exposure_s=round(dark.packet["frame_exposure_s"], 6),
            gain=round(dark.packet["frame_gain"], 3),
            gamma=round(_gamma(bright, dimmed), 3),
            latency_s=round(measure_latency_s(bench, mapping), 5),
            residual_px=round(bright.residual_px, 4),
            coverage=round(survey.lit_field_px(mapping, bench.screen_px)[1], 3),
            blur_px=round(blur_px, 3),
            peak_share=round(star_share, 4),
            mapping=mapping,
        )


def confirm(bench: MonitorBench, calibration: Calibration) -> None:
    """Check with one pattern that a saved calibration still holds."""
    again = "Run `spearstar monitor` again."
    sizes_px = bench.screen_px, bench.look(Dots()).size_px
    if sizes_px != (calibration.screen_px, calibration.mapping.camera_size_px):
        raise UnusableBenchError("moved", f"The screen or the frame has another size. {again}")
    residual_px = survey.sight(bench, calibration.mapping).residual_px
    if residual_px > calibration.residual_px + MAX_RESIDUAL_PX:
        raise UnusableBenchError(
            "moved", f"The camera has moved by {residual_px:.1f} px since calibration. {again}"
        )


def measure_latency_s(bench: MonitorBench, mapping: ScreenMapping) -> float:
    """Swing a dot round a circle. Where the camera saw it tells when that picture was drawn."""
    lit_px = survey.lit_field_px(mapping, bench.screen_px)[0]
    centre_px, radius_px = lit_px.mean(axis=0), _SWEEP_RADIUS * np.ptp(lit_px, axis=0).min()
    rate_rad_s = math.tau / _SWEEP_S

    def aim_px(time_s: float) -> np.ndarray:
        angle = rate_rad_s * time_s
        return centre_px + radius_px * np.array([[math.cos(angle), math.sin(angle)]])

    def film(time_s: float) -> Dots:
        return Dots(mapping.screen_from_camera(aim_px(time_s)), 1.0, survey.DOT_SIGMA_PX)

    latencies_s = []
    for view in itertools.islice(bench.watch(film), _SWEEP_VIEWS):
        offsets_px = view.xy_px - centre_px
        on_circle = np.abs(np.hypot(*offsets_px.T) / radius_px - 1) < 0.1
        for x, y in offsets_px[on_circle][:1]:
            behind_rad = math.remainder(rate_rad_s * view.time_s - math.atan2(y, x), math.tau)
            latencies_s.append(behind_rad / rate_rad_s)
    if len(latencies_s) <= _SWEEP_VIEWS / 2:
        raise UnusableBenchError("not-seen", "The camera loses a moving dot: shorten the exposure.")
    latency_s = float(np.median(latencies_s))
    if abs(latency_s) > SETTLE_S:
        raise UnusableBenchError(
            "slow-display",
            f"The display lags by {latency_s:.2f} s, and the limit is {SETTLE_S:g} s. "
            "Turn off the monitor's picture processing.",
        )
    return latency_s


def peak_share(view: View, peaks: np.ndarray) -> float:
    """Of the sensor's full scale, for the brighter spots, which are mid-frame."""
    return float(np.percentile(peaks, 90) + view.packet["background"]) / _white_level(view)


def _white_level(view: View) -> float:
    require(view.packet["white_level"] > 0, "the tracker's camera does not give its white level")
    return view.packet["white_level"]


def _dim_until_unsaturated(
    bench: MonitorBench, mapping: ScreenMapping
) -> tuple[float, survey.Sighting]:
    """Saturated dots look wide and do not dim, which would pass for defocus and a low gamma."""
    for dimmings in range(_MAX_DIMMINGS + 1):
        sighting = survey.sight(bench, mapping, peak=_DIMMED**dimmings)
        if peak_share(sighting.view, sighting.column("peak")) < MAX_PEAK_SHARE:
            break
    return _DIMMED**dimmings, sighting


def _blur_px(sighting: survey.Sighting, mapping: ScreenMapping) -> float:
    drawn_px = survey.DOT_SIGMA_PX / mapping.screen_px_per_camera_px
    return math.sqrt(max(0.0, np.median(sighting.column("spot_width_px")) ** 2 - drawn_px**2))


def _star_share(sighting: survey.Sighting, mapping: ScreenMapping, blur_px: float) -> float:
    """A star is narrower than a calibration dot, so blur takes more of its peak."""
    blur_px2 = (blur_px * mapping.screen_px_per_camera_px) ** 2
    narrowing = (1 + blur_px2 / survey.DOT_SIGMA_PX**2) / (1 + blur_px2 / STAR_SIGMA_PX**2)
    background = sighting.view.packet["background"]
    peak = np.percentile(sighting.column("peak"), 90) * narrowing
    return float(peak / (_white_level(sighting.view) - background))


def _gamma(bright: survey.Sighting, dimmed: survey.Sighting) -> float:
    """The same dots at two levels. Peaks are compared, since flux depends on the threshold."""
    pairs = brightest_near(dimmed.aimed_px, bright.aimed_px, 1.0)
    ratios = (dimmed.column("peak") / bright.column("peak")[pairs])[pairs >= 0]
    gamma = STANDARD_GAMMA * math.log(np.median(ratios)) / math.log(_DIMMED)
    return float(np.clip(gamma, *_GAMMA_RANGE))
