import numpy as np
import pytest
from scipy import ndimage

from hil.monitor.dots import STAR_SIGMA_PX, Canvas, Dots


@pytest.mark.parametrize("peak", [0.04, 1.0, 6.0])
def test_emitted_light_has_the_asked_centre_and_sum_at_any_phase(peak):
    canvas = Canvas(64, 48)
    for place_px in np.random.default_rng(0).uniform(20, 28, (30, 2)):
        canvas.paint(Dots(place_px[None], peak, gamma=2.4))
        light = (canvas.codes / 255) ** 2.4
        assert ndimage.center_of_mass(light)[::-1] == pytest.approx(place_px, abs=0.01)
        assert light.sum() == pytest.approx(peak * 2 * np.pi * STAR_SIGMA_PX**2, rel=0.02)


def test_close_dots_add_as_light_and_not_as_codes():
    one, two = Canvas(20, 20), Canvas(20, 20)
    one.paint(Dots(np.array([[9.3, 9.6]]), 0.6))
    two.paint(Dots(np.array([[9.3, 9.6]] * 2), 0.3))
    assert np.array_equal(one.codes, two.codes)


def test_the_changed_boxes_alone_bring_a_screen_up_to_date():
    random, canvas, screen = np.random.default_rng(0), Canvas(80, 60), np.zeros((60, 80), np.uint8)
    for ground in (0, 0, 0.2, 0.2, 1, 0):
        dots = Dots(random.uniform(-20, 100, (25, 2)), random.uniform(0, 3, 25), ground=ground)
        for box in canvas.paint(dots):
            screen[box] = canvas.codes[box]
        fresh = Canvas(80, 60)
        fresh.paint(dots)
        assert np.array_equal(screen, fresh.codes)
