"""Trails painted as rows of Gaussians, and the windows that measure them."""

import functools
import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from flight.centroids import trails
from flight.centroids.extractor import SpotExtractor
from flight.centroids.trails import Window
from flight.frame import Frame
from tests.support.skies import paint

SHAPE = (480, 640)
PLACES_PX = np.array([(x + 0.3, y + 0.6) for y in (90, 240, 390) for x in (90, 240, 390, 540)])
FLUXES = 150_000 * 0.8 ** np.arange(len(PLACES_PX))
SLANTED = Window(30.4, 25.7, 20.0, 9.0, 8.0)
COVARIANCE_PX2 = np.array([[20.0, 9.0], [9.0, 8.0]])
extractor = functools.cache(SpotExtractor)


def extract(length_px, angle_rad, places_px=PLACES_PX):
    direction = np.array([math.cos(angle_rad), math.sin(angle_rad)])
    along_px = np.linspace(-0.5, 0.5, 100)[:, None, None] * length_px * direction
    light = paint(SHAPE, (places_px + along_px).reshape(-1, 2), np.tile(FLUXES, 100) / 100, 1.2)
    return extractor().extract(Frame(np.random.default_rng(0).normal(light + 200, 4).astype("u2")))


@pytest.mark.parametrize(("length_px", "angle_rad"), [(12, 0.4), (20, 1.3), (30, -0.9), (30, 0.0)])
def test_each_trail_is_one_spot_at_its_middle_with_its_flux_and_direction(length_px, angle_rad):
    spots = extract(length_px, angle_rad)
    assert len(spots) == len(PLACES_PX)
    assert np.abs(spots.xy_px - PLACES_PX).max() < 0.3
    assert spots.flux == pytest.approx(FLUXES, rel=0.15)
    assert np.arctan2(spots.trails[:, 1], spots.trails[:, 0]) == pytest.approx(angle_rad, abs=0.03)


@pytest.mark.parametrize(
    ("cut_px", "angle_rad"), [((8, 90), 0), ((631, 165), 0), ((90, 8), 1.57), ((165, 471), 1.57)]
)
def test_a_trail_that_an_edge_cuts_short_has_no_true_middle_and_is_left_out(cut_px, angle_rad):
    spots = extract(28, angle_rad, np.vstack([cut_px, PLACES_PX[1:]]))
    assert spots.xy_px == pytest.approx(PLACES_PX[1:], abs=0.3)


def test_round_stars_are_no_trails():
    assert extract(1, 0).trails is None


def test_a_windows_distances_axes_and_weights():
    offset_px = np.array([3.0, -2.0])
    chi2 = offset_px @ np.linalg.solve(COVARIANCE_PX2, offset_px)
    assert trails._chi2(SLANTED, *offset_px) == pytest.approx(chi2)
    assert trails._axes_px2(SLANTED) == pytest.approx(np.linalg.eigvalsh(COVARIANCE_PX2)[::-1])
    for chi2 in (0, 1, 4, 11):
        assert trails._bell(chi2) == pytest.approx(math.exp(-chi2 / 2), abs=0.02)


def test_a_window_that_fits_stays_as_it_is_and_has_a_matched_filters_signal_to_noise():
    shape = multivariate_normal(SLANTED[:2], COVARIANCE_PX2).pdf(np.indices((60, 50)).T)
    flux, window = trails._moments(100 + 5000 * shape, 100.0, SLANTED)
    assert flux == pytest.approx(5000, rel=0.04)
    assert window[:2] == pytest.approx(SLANTED[:2], abs=0.01)
    assert window[2:] == pytest.approx(SLANTED[2:], rel=0.06)
    matched = 5000 * np.linalg.norm(shape) / 4
    assert trails._signal_to_noise(5000, SLANTED, 4.0) == pytest.approx(matched)


def test_faint_trails_do_not_shrink_onto_their_pieces():
    places_px, along_px = PLACES_PX[::2], np.linspace(-8, 8, 100)[:, None, None] * [0.94, 0.34]
    fluxes = np.tile([2500, 260, 260, 260, 260, 260], 100) / 100
    light = paint(SHAPE, (places_px + along_px).reshape(-1, 2), fluxes, 1.2)
    widths_over_lengths = []
    for seed in range(12):
        pixels = np.random.default_rng(seed).normal(light + 200, 3).round().astype("u2")
        if (found := extractor().extract(Frame(pixels)).trails) is not None:
            widths_over_lengths += found[:, 2].tolist()
    assert len(widths_over_lengths) > 55
    assert max(widths_over_lengths) < 0.3


@pytest.mark.parametrize("centre_px", [(30.4, 25.7), (2.2, 1.6), (58.1, 48.9)])
def test_a_window_takes_in_just_the_pixels_of_its_ellipse(centre_px):
    window = Window(*centre_px, *SLANTED[2:])
    image = np.random.default_rng(0).uniform(0, 9, (50, 60))
    offsets_px = np.indices((60, 50)).T - centre_px
    chi2 = np.sum(offsets_px @ np.linalg.inv(COVARIANCE_PX2) * offsets_px, axis=2)
    inside = chi2 < 11
    inside[0] = inside[:, 0] = False  # the frame's rim may fall either way
    image[0] = image[:, 0] = 0
    flux, _ = trails._moments(image, 0.0, window)
    assert flux == pytest.approx(2 * np.sum(image * (1 - chi2 / 32) ** 16, where=inside))


@pytest.mark.parametrize(
    ("offset_px", "is_new"), [((4, 2), False), ((-4, -2), False), ((-4, 2), True)]
)
def test_a_second_piece_of_one_trail_is_not_a_new_one(offset_px, is_new):
    known = np.array([np.add(SLANTED[:2], offset_px)])
    assert trails._is_whole_and_new(np.zeros((50, 60)), known, 1, SLANTED) == is_new
