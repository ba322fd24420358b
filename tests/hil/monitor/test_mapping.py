import cv2
import numpy as np
import pytest

from hil.monitor.mapping import fit_mapping
from hil.monitor.patterns import blink_codes, decode_blinks

SIZE_PX = (1024, 768)


def seen_by_opencv(screen_px, mirrored):
    """OpenCV's own camera model, tilted, with off-centre barrel and a little tangential error."""
    points = np.column_stack([screen_px - (960, 540), np.zeros(len(screen_px))])
    intrinsics = np.array([[2000, 0, 530], [0, 2000, 370], [0, 0, 1.0]])
    pose = np.array([0.15, -0.1, 0.4]), np.array([20, -10, 1900.0])
    camera_px = cv2.projectPoints(points, *pose, intrinsics, (-0.3, 0.2, 2e-4, -1e-4))[0][:, 0]
    return np.abs(camera_px - (SIZE_PX[0] - 1, 0)) if mirrored else camera_px


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_fit_inverts_opencvs_camera_despite_noise_and_strays(mirrored):
    random = np.random.default_rng(1)
    screen_px = random.uniform((400, 0), (1500, 1080), (900, 2))
    inside = np.all(np.abs(seen_by_opencv(screen_px, False) - (512, 384)) < (500, 380), axis=1)
    screen_px = screen_px[inside]
    camera_px = seen_by_opencv(screen_px, mirrored)
    measured_px = camera_px[:200] + random.normal(0, 0.05, (200, 2))
    measured_px[:8] += random.uniform(3, 30, (8, 2))
    mapping, kept = fit_mapping(measured_px, screen_px[:200], SIZE_PX)
    misses_px = mapping.screen_from_camera(camera_px[200:]) - screen_px[200:]
    assert np.sqrt(np.mean(misses_px**2)) < 0.03
    assert not kept[:8].any()
    assert kept.sum() >= 185
    assert mapping.mirrored == mirrored


def test_a_missed_blink_or_a_steady_lamp_never_becomes_another_dot():
    codes = blink_codes(40)
    dots_px = np.column_stack([20.0 * np.arange(40), np.zeros(40)])
    lit = codes.copy()
    lit[5, codes[5].argmax()] = False
    lit[9, codes[9].argmin()] = True
    dots, seen_px = decode_blinks(codes, [np.vstack([[50, 50], dots_px[on]]) for on in lit.T])
    assert dots.tolist() == [dot for dot in range(40) if dot not in (5, 9)]
    assert seen_px.tolist() == dots_px[dots].tolist()
