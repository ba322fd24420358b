"""Clutter among a hundred stars: each frame must solve, and the stars must survive."""

import functools

import cv2
import numpy as np
import pytest

from flight.centroids.extractor import SpotExtractor
from flight.frame import Frame
from flight.solution import Spots
from tests.support.skies import attitudes, error_arcsec, identifier, paint, project

SHAPE = (1024, 1024)
ROWS = np.arange(1024)[:, None]
extractor = functools.cache(SpotExtractor)


def along_a_line(random, distances_px):
    angle = random.uniform(0, np.pi)
    return random.uniform(400, 600, 2) + np.outer(distances_px, [np.cos(angle), np.sin(angle)])


def flashes(light, random, brightest):
    places_px = along_a_line(random, np.linspace(-380, 380, 20))
    return light + paint(SHAPE, places_px, 2 * brightest, 1.2)


def rippling_trail(light, random, brightest):
    distances_px = np.arange(-400, 400.0)
    flux = brightest / 10 * (1 + np.sin(2 * np.pi * distances_px / 19))
    return light + paint(SHAPE, along_a_line(random, distances_px), flux, 1.2)


def demosaiced_hot_pixels(light, random, _):
    light[tuple(random.integers(0, 1024, (2, 300)))] += random.uniform(500, 4000, 300)
    colour = cv2.cvtColor(light.clip(0, 65535).astype(np.uint16), cv2.COLOR_BayerRG2BGR)
    return cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)


def cosmic_rays(light, random, brightest):
    """Four tracks, a pixel wide, that outshine every star."""
    for _ in range(4):
        start_px, angle = random.uniform(50, 970, 2), random.uniform(0, np.pi)
        track_px = start_px + np.outer(np.arange(7), [np.cos(angle), np.sin(angle)])
        light[tuple(track_px.astype(int).T)] += brightest / 2
    return light


def row_bands(light, *_):
    return light + 60 * (ROWS % 12 < 5)


def column_bands(light, *_):
    return light + 40 * np.sin(ROWS.T / 3)


@pytest.mark.parametrize(
    "clutter",
    [flashes, rippling_trail, demosaiced_hot_pixels, cosmic_rays, row_bands, column_bands],
)
def test_the_stars_are_identified_through_it(clutter):
    random = np.random.default_rng(1)
    for attitude in attitudes(3, seed=5):
        xy_px, flux, _ = project(attitude, count=100)
        flux = flux * (200 / flux[-1])
        light = random.normal(paint(SHAPE, xy_px, flux, 1.2) + 200, 3)
        pixels = clutter(light, random, flux[0]).clip(0, 65535).astype(np.uint16)
        spots = extractor().extract(Frame(pixels))
        fix = identifier().identify(spots)
        assert len(fix.hip) >= 25
        assert np.abs(error_arcsec(fix.icrs_from_camera, attitude)[:2]).max() < 10
        assert spots.smear_px < 1


def test_sharp_stars_on_the_centres_of_pixels_are_kept_while_they_are_few():
    random = np.random.default_rng(2)
    places_px = random.uniform(30, 990, (60, 2))
    places_px[:4] = places_px[:4].round()
    pixels = random.normal(paint(SHAPE, places_px, 5000, 0.6) + 200, 3).astype(np.uint16)
    found_px = extractor().extract(Frame(pixels)).xy_px
    assert np.linalg.norm(found_px[:, None] - places_px[:4], axis=2).min(axis=0).max() < 0.1


def test_a_search_without_the_lines_has_only_a_tenth_of_the_false_match_limit():
    solver, random, bounds = identifier(calibrated=True), np.random.default_rng(3), []
    for attitude in attitudes(150):
        xy_px, flux, _ = project(attitude, count=8)
        line_px = along_a_line(random, np.linspace(-380, 380, 20))
        xy_px = np.vstack([line_px, random.normal(xy_px, random.uniform(0.5, 2))])
        if fix := solver.identify(Spots.from_centroids(xy_px, np.r_[np.ones(20), flux])):
            bounds.append(fix.log10_false_match)
    assert -8.5 < max(bounds) < -8
