import re
from pathlib import Path

import numpy as np
import pytest

import spearstar
from flight.link.encoder import Encoder
from flight.link.packets import SOLUTION
from flight.link.reports import solution_fields

MANUAL = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_manuals_examples_run_and_are_right(tmp_path):
    names, blocks = {}, re.findall(r"```python\n(.*?)```", MANUAL, re.S)
    exec(blocks[0], names)
    assert names["solution"].pointing_deg == pytest.approx((84, -2, 30), abs=0.02)
    exec(blocks[1], names)
    solution = names["solution"]
    assert solution.rate_deg_s == pytest.approx([0.2, 0, 0], abs=0.01)
    exec(blocks[2], names)
    wire = Encoder().telemetry(SOLUTION, 2.5, **solution_fields(solution, 5, np.eye(3)))
    (tmp_path / "wire").write_bytes(b"noise" + wire)
    with (tmp_path / "wire").open("rb") as port:
        assert list(names["attitudes"](port)) == [(2.5, pytest.approx(solution.quaternion))]


def test_every_public_name_exists_and_is_documented():
    for name in spearstar.__all__:
        assert getattr(spearstar, name) and name in MANUAL


def test_centroids_and_colour_arrays_give_the_same_attitude():
    pixels = spearstar.render_frame(spearstar.CameraModel.from_fov(1024, 768, 15), 200, 50).pixels
    colour = spearstar.solve(np.dstack([pixels] * 3).astype(int), 15)
    listed = spearstar.solve_centroids(
        colour.spots.xy_px.tolist(), colour.spots.flux, (1024, 768), 15
    )
    assert listed.quaternion == pytest.approx(colour.quaternion, abs=1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: spearstar.solve(np.zeros(9)),
        lambda: spearstar.solve(np.zeros((99, 99)), -1),
        lambda: spearstar.solve(np.zeros((99, 99)), 15, config=spearstar.Config.load("default")),
        lambda: spearstar.solve_centroids([[1, 2]], [1, 2], (99, 99)),
        lambda: spearstar.solve_centroids([[1, np.nan]], [1], (99, 99)),
        lambda: spearstar.read_image("no such file.png"),
    ],
)
def test_bad_arguments_raise_input_error(call):
    with pytest.raises(spearstar.InputError):
        call()
