"""Which charts a report shows."""

import itertools
from dataclasses import replace

import numpy as np

from hil.reports.charts import Series, Span, line_chart, strip_chart
from hil.result import Result


def plots(result: Result) -> str:
    samples, scenario = result.samples, result.scenario
    faults = [Span(f.start_s, f.end_s, f.kind, "fault") for f in scenario.faults]
    rows = {"frames": _mode_spans(result)}
    for span in faults:
        rows.setdefault(span.label, []).append(span)
    strip = strip_chart("Availability", rows, scenario.duration_s)
    if not samples:
        return strip
    time_s = np.array([sample.time_s for sample in samples] + result.missing_s)
    order, gaps = np.argsort(time_s), np.full(len(result.missing_s), np.nan)
    shaded = [replace(span, style="shade") for span in faults]
    charts = []
    for title, lines in _quantities(result).items():
        series = [
            Series(label, time_s[order], np.append(np.array(values, float), gaps)[order], style)
            for label, values, style in lines
        ]
        charts.append(line_chart(title, series, scenario.duration_s, shaded))
    return strip + "".join(charts)


def _quantities(result: Result) -> dict[str, list[tuple[str, object, str]]]:
    """For each chart, its lines: label, values and style."""
    samples, control = result.samples, result.scenario.control
    valid = np.array([[sample.valid] for sample in samples])
    all_errors = np.array([sample.error_arcsec for sample in samples])
    x, y, z = np.where(valid, all_errors, np.nan).T
    sigma = np.where(valid, [sample.packet["sigma_arcsec"] for sample in samples], np.nan)
    coast_sigma = np.where(valid, np.nan, [sample.packet["sigma_arcsec"] for sample in samples])
    coast = np.linalg.norm(np.where(valid, np.nan, all_errors), axis=1)
    coast_bound = 3 * np.linalg.norm(coast_sigma, axis=1) + 0 * coast
    misses_deg = [control.miss_deg(s.truth.icrs_from_camera) for s in samples] if control else None
    return {
        "Attitude error across the boresight, arcsec": [
            ("x", x, "x"),
            ("y", y, "y"),
            *_bounds(sigma[:, :2].max(axis=1)),
        ],
        "Attitude error about the boresight, arcsec": [("z", z, "z"), *_bounds(sigma[:, 2])],
        "Attitude error while coasting, arcsec": [
            ("whole turn", coast, "coasting"),
            ("reported 3σ", coast_bound, "bound"),
        ],
        "Rate error, arcsec/s": _axes([sample.rate_error_arcsec_s for sample in samples]),
        "True rate, deg/s": _axes([np.degrees(sample.truth.rate_rad_s) for sample in samples]),
        **({"True turn left to the target, deg": [("", misses_deg, "x")]} if control else {}),
        "Latency, ms": [
            ("mid-exposure to packet received", [sample.latency_ms for sample in samples], "x"),
            (
                "extract and solve",
                [s.packet["extract_ms"] + s.packet["solve_ms"] for s in samples],
                "y",
            ),
        ],
        "Stars": [
            ("spots", [sample.packet["stars"] for sample in samples], "x"),
            ("matched", [sample.packet["matched"] for sample in samples], "tracking"),
        ],
    }


def _axes(vectors: list[np.ndarray]) -> list[tuple[str, object, str]]:
    return [(axis, values, axis) for axis, values in zip("xyz", np.transpose(vectors), strict=True)]


def _bounds(sigma: np.ndarray) -> list[tuple[str, object, str]]:
    return [("reported ±3σ", 3 * sigma, "bound"), ("", -3 * sigma, "bound")]


def _mode_spans(result: Result) -> list[Span]:
    frames = [(time_s, "missing") for time_s in result.missing_s]
    frames += [
        (s.time_s, "wrong" if s.wrong else s.packet["mode"].name.lower()) for s in result.samples
    ]
    starts = [next(run) for _, run in itertools.groupby(sorted(frames), key=lambda frame: frame[1])]
    ends_s = [time_s for time_s, _ in starts[1:]] + [result.scenario.duration_s]
    return [
        Span(start_s, end_s, state.replace("_", " "), state)
        for (start_s, state), end_s in zip(starts, ends_s, strict=False)
    ]
