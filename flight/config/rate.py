"""[rate]: the rate estimator."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RateSettings:
    coast_limit_s: float = 10.0
