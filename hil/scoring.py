"""From a run's samples to its measurements, and from those to pass or fail."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hil.faults import Fault
from hil.limits import Limits
from hil.samples import Sample
from hil.scenario import Scenario

FINAL_S = 5.0  # the end of the run, over which a controller must hold its target
TIME_SLACK_S = 0.01  # for frames on a fault's edge, whose times carry the alignment's error


@dataclass(frozen=True)
class Check:
    """A measurement and its limit. A limit with nothing to measure fails, unless `skipped`."""

    name: str
    label: str
    value: float | None
    limit: float | None
    unit: str = ""
    at_least: bool = False
    skipped: bool = False

    @property
    def verdict(self) -> str:
        """'pass', 'fail', 'skip', or '' when there is no limit."""
        if self.limit is None:
            return ""
        if self.value is None:
            return "skip" if self.skipped else "fail"
        within = self.value >= self.limit if self.at_least else self.value <= self.limit
        return "pass" if within else "fail"

    @property
    def value_text(self) -> str:
        if self.value is None:
            return "not in lockstep" if self.skipped else "none"
        digits = f"{self.value:,.0f}" if self.value >= 1000 else f"{self.value:.3g}"
        return f"{digits} {self.unit}".strip()

    @property
    def limit_text(self) -> str:
        return "" if self.limit is None else f"{'≥' if self.at_least else '≤'} {self.limit:g}"


def score(
    scenario: Scenario, samples: Sequence[Sample], missing_s: Sequence[float], *, lockstep: bool
) -> list[Check]:
    """`missing_s` are the frames that no packet reported. The first two checks always apply."""
    checks = [
        Check("wrong_attitudes", "Wrong attitudes called valid", sum(s.wrong for s in samples), 0),
        Check("good_attitudes", "Good attitudes", sum(s.good for s in samples), 1, at_least=True),
    ]
    measured = _measure_timing(scenario, samples, missing_s) | _measure_errors(samples)
    measured |= _measure_final_state(scenario, samples)
    for field in fields(Limits):
        value, limit = measured[field.name], getattr(scenario.limits, field.name)
        skipped = lockstep and field.name == "latency_p95_ms"
        if value is not None or limit is not None:
            checks.append(
                Check(field.name, value=value, limit=limit, skipped=skipped, **field.metadata)
            )
    return checks


def recovery_s(fault: Fault, samples: Sequence[Sample]) -> float | None:
    """From the fault's end to the exposure of the next good attitude."""
    return _wait_s(fault.end_s, samples)


def gaps_s(times_s: Sequence[float], duration_s: float, fps: float) -> list[float]:
    """When a camera that gave frames at these times should have given others."""
    period_s = 1 / fps
    times_s = sorted(times_s)
    phase_s = (times_s[0] + TIME_SLACK_S) % period_s - TIME_SLACK_S if times_s else 0.0
    missing_s, last_s = [], phase_s - period_s
    for time_s in times_s:
        missing_s += [last_s + n * period_s for n in range(1, round((time_s - last_s) * fps))]
        last_s = time_s
    trailing = math.ceil((duration_s - TIME_SLACK_S - last_s) * fps)
    return missing_s + [last_s + n * period_s for n in range(1, trailing)]


def _measure_timing(
    scenario: Scenario, samples: Sequence[Sample], missing_s: Sequence[float]
) -> dict[str, float | None]:
    outages = [fault for fault in scenario.faults if fault.is_outage]
    frames = [(s.time_s, s.good) for s in samples] + [(time_s, False) for time_s in missing_s]
    clear = [
        good
        for time_s, good in frames
        if not any(f.start_s <= time_s + TIME_SLACK_S < f.end_s for f in outages)
    ]
    # A fault that ends inside an outage is recovered from when that outage is.
    ended = [f for f in scenario.faults if not any(o.start_s <= f.end_s < o.end_s for o in outages)]
    recoveries_s = [recovery_s(fault, samples) for fault in ended]
    return {
        "availability_percent": _statistic(np.mean, [100.0 * good for good in clear]),
        "acquire_s": _wait_s(0.0, samples),
        "recover_s": None if None in recoveries_s else _statistic(np.max, recoveries_s),
        "latency_p95_ms": _statistic(
            lambda values: np.percentile(values, 95), [s.latency_ms for s in samples]
        ),
    }


def _measure_errors(samples: Sequence[Sample]) -> dict[str, float | None]:
    valid = [sample for sample in samples if sample.valid]
    rate_errors = [math.hypot(*sample.rate_error_arcsec_s) for sample in samples]
    coasting = [math.hypot(*sample.error_arcsec) for sample in samples if not sample.valid]
    return {
        "cross_rms_arcsec": _statistic(_rms, [sample.cross_arcsec for sample in valid]),
        "roll_rms_arcsec": _statistic(_rms, [sample.error_arcsec[2] for sample in valid]),
        "coast_max_arcsec": _statistic(np.max, coasting),
        "rate_median_arcsec_s": _statistic(np.median, rate_errors),
        "rate_rms_arcsec_s": _statistic(_rms, rate_errors),
    }


def _measure_final_state(scenario: Scenario, samples: Sequence[Sample]) -> dict[str, float | None]:
    wanted = scenario.control or scenario.limits.final_rate_deg_s is not None
    final = [s.truth for s in samples if wanted and s.time_s >= scenario.duration_s - FINAL_S]
    control = scenario.control
    misses_deg = [control.miss_deg(truth.icrs_from_camera) for truth in final if control]
    rates_deg_s = [math.degrees(math.hypot(*truth.rate_rad_s)) for truth in final]
    return {
        "final_pointing_deg": _statistic(np.max, misses_deg),
        "final_rate_deg_s": _statistic(np.max, rates_deg_s),
    }


def _wait_s(start_s: float, samples: Sequence[Sample]) -> float | None:
    waits_s = [s.time_s - start_s for s in samples if s.good and s.time_s > start_s - TIME_SLACK_S]
    return max(0.0, round(min(waits_s), 2)) if waits_s else None


def _statistic(reduce: Callable[[np.ndarray], Any], values: Sequence[float | None]) -> float | None:
    known = np.array(values, float)
    known = known[~np.isnan(known)]
    return float(reduce(known)) if len(known) else None


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))
