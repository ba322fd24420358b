"""Time charts as inline SVG. Colours come from the page's style sheet, by class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 960, 74, 14, 8, 24
_PLOT_HEIGHT, _ROW_HEIGHT = 150, 21
_TICKS_UP, _TICKS_ACROSS = 4, 10
_MAX_MARKERS = 400  # beyond this they merge into the line, and only swell the file


@dataclass(frozen=True)
class Span:
    start_s: float
    end_s: float
    label: str
    style: str


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    time_s: np.ndarray
    values: np.ndarray  # NaN leaves a gap
    style: str


def line_chart(title: str, series: Sequence[Series], duration_s: float, shaded: list[Span]) -> str:
    """Nothing, when there are no values."""
    values = np.concatenate([line.values for line in series])
    values = values[np.isfinite(values)]
    if not len(values):
        return ""
    ticks = round_ticks(min(values.min(), 0.0), max(values.max(), 0.0), _TICKS_UP)
    levels = (ticks[0], ticks[-1]), (_TOP + _PLOT_HEIGHT, _TOP)
    parts = [_box(span, duration_s, _TOP, _PLOT_HEIGHT) for span in shaded]
    for tick, y in zip(ticks, np.interp(ticks, *levels), strict=True):
        parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{y + 4:.1f}" text-anchor="end">{tick:.6g}</text>')
    for line in series:
        parts.append(_line(_x(line.time_s, duration_s), np.interp(line.values, *levels), line))
    legend = {s.label: s.style for s in series if s.label and np.isfinite(s.values).any()}
    return _figure(title, legend, parts, duration_s, _PLOT_HEIGHT)


def strip_chart(title: str, rows: dict[str, list[Span]], duration_s: float) -> str:
    """The legend explains the first row."""
    parts = []
    for row, (name, spans) in enumerate(rows.items()):
        y = _TOP + row * _ROW_HEIGHT
        parts.append(f'<text x="{_LEFT - 8}" y="{y + 13}" text-anchor="end">{escape(name)}</text>')
        parts += [_box(span, duration_s, y, _ROW_HEIGHT - 3) for span in spans]
    legend = {span.label: span.style for span in next(iter(rows.values()))}
    return _figure(title, legend, parts, duration_s, len(rows) * _ROW_HEIGHT)


def round_ticks(low: float, high: float, about: int) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten that enclose the range."""
    high = high if high > low else low + 1
    rough = (high - low) / about
    power = 10 ** math.floor(math.log10(rough))
    step = power * min(factor for factor in (1, 2, 5, 10) if factor * power >= 0.999 * rough)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1.0)


def _x(time_s: np.ndarray, duration_s: float) -> np.ndarray:
    return np.interp(time_s, (0, duration_s), (_LEFT, _WIDTH - _RIGHT))


def _box(span: Span, duration_s: float, y: float, height: float) -> str:
    left, right = _x(np.array([span.start_s, span.end_s]), duration_s)
    return (
        f'<rect class="{span.style}" x="{left:.1f}" y="{y}" width="{max(right - left, 2):.1f}" '
        f'height="{height}"><title>{escape(span.label)}, {span.start_s:.1f} to {span.end_s:.1f} s'
        "</title></rect>"
    )


def _line(xs: np.ndarray, ys: np.ndarray, line: Series) -> str:
    known = np.isfinite(ys)
    joined = np.append(False, known[:-1])[known]
    points = [f"{x:.1f} {y:.1f}" for x, y in zip(xs[known], ys[known], strict=True)]
    path = "".join("ML"[int(join)] + point for join, point in zip(joined, points, strict=True))
    marked = [
        p for p, join in zip(points, joined, strict=True) if len(xs) <= _MAX_MARKERS or not join
    ]
    markers = "".join(f"M{point}h0" for point in marked)
    return (
        f'<path class="line {line.style}" d="{path}"/>'
        f'<path class="markers {line.style}" d="{markers}"/>'
    )


def _figure(
    title: str, legend: dict[str, str], parts: list[str], duration_s: float, height: float
) -> str:
    ticks_s = round_ticks(0, duration_s, _TICKS_ACROSS)
    ticks_s = ticks_s[ticks_s <= duration_s]
    axis = [
        f'<text x="{x:.1f}" y="{_TOP + height + 16}" text-anchor="middle">{tick:.6g} s</text>'
        for tick, x in zip(ticks_s, _x(ticks_s, duration_s), strict=True)
    ]
    keys = "".join(
        f'<span><i class="{style}"></i>{escape(label)}</span>' for label, style in legend.items()
    )
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{keys}</figcaption>"
        f'<svg role="img" aria-label="{escape(title)}" '
        f'viewBox="0 0 {_WIDTH + 8} {_TOP + height + _BOTTOM}">'
        f"{''.join(parts + axis)}</svg></figure>"
    )
