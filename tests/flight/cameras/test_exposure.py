"""Automatic exposure in a closed loop with rendered skies, and controls that act late."""

from collections import deque
from dataclasses import replace

import pytest

from flight.cameras.exposure import AutoExposure
from flight.centroids.extractor import SpotExtractor
from ground.sim.sky import SkySettings
from tests.support.pi_hardware import ORION, renderer

LATE_FRAMES = 7
LONGEST_S = 0.4


def settle(start_s, frames=70, sky=None, **detector):
    """The exposure of each frame, and the last frame's spots."""
    camera, extractor, automatic = renderer(**detector), SpotExtractor(), AutoExposure(LONGEST_S)
    camera.sky = sky or camera.sky
    coming_s, used_s = deque([start_s] * LATE_FRAMES), []
    for index in range(frames):
        camera.detector = replace(camera.detector, exposure_s=coming_s.popleft())
        frame = camera.render(ORION, time_s=index)
        spots = extractor.extract(frame)
        coming_s.append(automatic.advise(frame, spots, 256) or coming_s[-1])
        used_s.append(frame.exposure_s)
    return used_s, spots


@pytest.mark.parametrize("start_s", [1e-4, 0.003, 0.05, 0.4])
@pytest.mark.parametrize(
    "lens", [{"gain": 1}, {"gain": 16, "aperture_mm": 30}], ids=["slow", "fast"]
)
def test_it_settles_on_strong_unsaturated_stars_from_any_start(start_s, lens):
    used_s, spots = settle(start_s, **lens)
    assert len(set(used_s[-2 * LATE_FRAMES :])) == 1
    peaks = sorted(spots.peak, reverse=True)
    assert 10 < peaks[14] / spots.noise < 100
    assert peaks[7] + spots.background < 4000


def test_a_bright_sky_is_kept_out_of_saturation_though_it_shows_no_stars():
    used_s, spots = settle(0.4, sky=SkySettings(stray_light_e_s=2e7))
    assert len(set(used_s[-2 * LATE_FRAMES :])) == 1
    assert 256 < spots.background < 2300


def test_darkness_ends_at_the_longest_exposure():
    used_s, _ = settle(0.01, frames=12, efficiency=0)
    assert used_s[-1] == LONGEST_S


def test_one_odd_frame_changes_nothing():
    extractor, automatic = SpotExtractor(), AutoExposure(LONGEST_S)
    good_s = settle(0.05, frames=30)[0][-1]
    good = renderer(exposure_s=good_s).render(ORION)
    flash = replace(good, pixels=good.pixels * 0 + 4095)
    for frame in (good, flash, good, good):
        assert automatic.advise(frame, extractor.extract(frame), 256) is None
