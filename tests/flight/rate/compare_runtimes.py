"""Flies the shipped model on one runtime; prints its rates, or checks them against another's.

Run by .ci/test-tflite-runtime, in environments that have no pytest.
"""

import json
import sys
from pathlib import Path

import numpy as np

from flight.config.rate import RateSettings
from flight.rate.estimator import open_estimator
from flight.solution import RateSource
from tests.support.rate_trials import Observer


def main(runtime, reference=None):
    observer, estimator = Observer(), open_estimator(RateSettings())
    estimates = observer.feed(estimator, np.arange(120) / 2)[2:]
    assert f"{runtime}.interpreter" in sys.modules, f"{runtime} was not the runtime"
    assert all(e.source is RateSource.LSTM for e in estimates), estimator.fault or "it fell back"
    rates = np.array([estimate.rate_rad_s / observer.sigma_rad for estimate in estimates])
    if reference is None:
        print(json.dumps(rates.tolist()))
        return
    gap = np.abs(rates - json.loads(Path(reference).read_text())).max()
    print(f"{runtime}, numpy {np.__version__}: rates within {gap:.3f} sigma/s of the reference")
    assert gap < 0.2


if __name__ == "__main__":
    main(*sys.argv[1:])
