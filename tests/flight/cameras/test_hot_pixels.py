from pathlib import Path

import numpy as np
import pytest

from flight.cameras.hot_pixels import HotPixelMap, find_hot_pixels
from flight.errors import InputError
from flight.frame import Frame

FIXTURE = Path(__file__).parent / "hot-pixels-v1.toml"


def test_hot_pixels_are_found_and_cosmic_rays_glow_and_a_mosaic_are_not():
    generator = np.random.default_rng(0)
    darks = generator.normal(256, 3, (8, 200, 300)) + np.linspace(0, 30, 300)
    darks[:, ::2, ::2] += 40
    hot = {(0, 0), (299, 50), (100, 100), (101, 100), (7, 199)}
    for (x, y), excess in zip(hot, (15, 30, 300, 3000, 100), strict=True):
        darks[:, y, x] += excess
    darks[3, 60, 60:66] += 2000
    assert set(find_hot_pixels(darks.astype(np.uint16), bayer=True).pixels) == hot


def test_a_map_of_version_1_mends_from_the_same_colour_and_touches_nothing_else():
    hot_pixels = HotPixelMap.load(FIXTURE)
    mosaic = np.tile(np.array([[10, 200], [220, 30]], np.uint16), (24, 32))
    damaged = mosaic.copy()
    damaged[[0, 20, 47], [0, 11, 63]] = 4000
    assert np.array_equal(hot_pixels.mend(Frame(damaged)).pixels, mosaic)
    assert damaged[0, 0] == 4000


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("version = 1", "version = 2", "version 2"), ("[63, 47]", "[64, 47]", "outside")],
)
def test_a_bad_map_is_refused(tmp_path, old, new, cause):
    (tmp_path / "map.toml").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        HotPixelMap.load(tmp_path / "map.toml")
