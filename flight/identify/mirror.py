"""Stars in a row, or placed evenly about one, also match their own mirror image.

The bound on luck cannot see that, because such spots do come from these stars.
"""

import math

from flight.geometry.vectors import Vector, add_scaled, cross, dot, row, set_row, squared_distance
from flight.identify.hypothesis import MAP_CELLS, Field, Hypothesis
from flight.identify.matching import nearest_star
from flight.identify.rough_lens import ray_through_lens
from flight.identify.scene import Given, Scene
from flight.jit import as_int, subkernel

_MAX_SYMMETRIC_PAIRS = 14  # no field has more stars that mirror each other
_MIRROR_GATE_SIGMAS = 7.0  # wide, because the axis is drawn through two noisy spots
_MOST_STRAYS = 2  # of the pairs may be luck on top of the symmetry
_GATE_MARGIN = 1.01  # of the map's gate over the true one, for rounding


@subkernel
def _reflect(ray: Vector, normal: Vector) -> Vector:
    """The normal may have any length."""
    return add_scaled(ray, -2 * dot(ray, normal) / dot(normal, normal), normal)


@subkernel
def _cell(coordinate: float, cell_rad: float) -> int:
    """Cells wrap round, so any ray has one."""
    return as_int((coordinate + 2) / cell_rad) & (MAP_CELLS - 1)


@subkernel
def _map_stars(field: Field, gate_rad: float, cell_rad: float) -> None:
    """Mark the cells that each star's gate touches. Most mirror images fall in none of them."""
    for y in range(MAP_CELLS):
        field.occupied[y] = 0
    for i in range(field.count):
        x, y = field.ray[0, i], field.ray[1, i]
        columns = 1 << _cell(x - gate_rad, cell_rad) | 1 << _cell(x + gate_rad, cell_rad)
        field.occupied[_cell(y - gate_rad, cell_rad)] |= columns
        field.occupied[_cell(y + gate_rad, cell_rad)] |= columns


@subkernel
def _may_be_symmetric(hypothesis: Hypothesis, normal: Vector, cell_rad: float) -> bool:
    """Whether enough of the first few images fall in marked cells."""
    judged, marked = min(hypothesis.fit.count, _MOST_STRAYS + 3), 0
    for pair in range(judged):
        x, y, _ = _reflect(row(hypothesis.ray, pair), normal)
        marked += hypothesis.field.occupied[_cell(y, cell_rad)] >> _cell(x, cell_rad) & 1
        if pair == _MOST_STRAYS and not marked:  # the usual case
            return False
    return judged - marked <= _MOST_STRAYS


@subkernel
def _mirror_does_as_well(
    scene: Scene, hypothesis: Hypothesis, normal: Vector, gate_rad2: float
) -> bool:
    fit, strays = hypothesis.fit, 0
    for pair in range(fit.count):
        image = _reflect(row(hypothesis.ray, pair), normal)
        strays += nearest_star(hypothesis.field, image)[1] > gate_rad2
        if strays > _MOST_STRAYS:
            return False
    matched = 0
    for spot in range(scene.count):
        image = _reflect(ray_through_lens(row(scene.plane, spot), fit.lens), normal)
        matched += nearest_star(hypothesis.field, image)[1] < gate_rad2
    return matched >= fit.count


@subkernel
def could_be_mirrored(given: Given, scene: Scene, hypothesis: Hypothesis) -> bool:
    fit = hypothesis.fit
    if fit.count > _MAX_SYMMETRIC_PAIRS:
        return False
    variance_rad2 = 0.0
    for pair in range(fit.count):
        variance_rad2 += hypothesis.variance_factor / fit.weight[pair] / fit.count
        set_row(hypothesis.ray, pair, ray_through_lens(row(fit.plane, pair), fit.lens))
    gate_rad2 = _MIRROR_GATE_SIGMAS**2 * variance_rad2
    gate_rad = _GATE_MARGIN * math.sqrt(gate_rad2)
    cell_rad = max(given.field_rad / MAP_CELLS, 2 * gate_rad)
    _map_stars(hypothesis.field, gate_rad, cell_rad)
    for first in range(fit.count):
        for second in range(first):
            a, b = row(hypothesis.ray, first), row(hypothesis.ray, second)
            if squared_distance(a, b) == 0:
                continue
            for normal in (cross(a, b), add_scaled(a, -1.0, b)):  # through both, and between them
                may_be = _may_be_symmetric(hypothesis, normal, cell_rad)
                if may_be and _mirror_does_as_well(scene, hypothesis, normal, gate_rad2):
                    return True
    return False
