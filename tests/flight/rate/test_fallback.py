from pathlib import Path

import numpy as np
import pytest

from flight.config.settings import RateSettings
from flight.rate.adviser import PROBATION_FRAMES
from flight.rate.estimator import RateEstimator, open_estimator
from flight.rate.network import SHIPPED_MODEL, SIGNATURE, Network
from flight.solution import RateSource
from tests.support.rate_trials import Observer

MODEL = SHIPPED_MODEL.read_bytes()
RELEASED_MODEL = Path(__file__).parents[2] / "released" / "6737ed8" / "lstm.tflite"


class StuckNetwork(Network):
    stuck_at = None

    def step(self, inputs):
        outputs = super().step(inputs)
        return outputs if self.stuck_at is None else np.full_like(outputs, self.stuck_at)


@pytest.mark.parametrize(
    "content",
    [None, b"", b"not a model" * 9, MODEL[:9000], MODEL.replace(b"_rate_v3", b"_rate_v2")],
    ids=["missing", "empty", "garbage", "truncated", "another version"],
)
def test_an_unusable_model_leaves_the_kalman_filter_flying(tmp_path, content):
    path = tmp_path / "model.tflite"
    if content is not None:
        path.write_bytes(content)
    estimator, observer = open_estimator(RateSettings(model=path)), Observer()
    estimate = observer.feed(estimator, np.arange(21) / 2)[-1]
    assert str(path) in estimator.fault
    assert content is None or SIGNATURE in estimator.fault
    assert estimate.source is RateSource.KALMAN_FALLBACK
    assert observer.rate_error_arcsec_s(estimate, 10) < 60


@pytest.mark.parametrize("model", [SHIPPED_MODEL, RELEASED_MODEL], ids=["shipped", "released"])
@pytest.mark.parametrize("stuck_at", [np.nan, np.inf, 1e6, 1.0])
def test_an_unreasonable_network_is_dropped_and_taken_back_once_it_behaves(model, stuck_at):
    network, observer = StuckNetwork(model), Observer()
    estimator, times_s = RateEstimator(RateSettings(), network), np.arange(200) / 2
    assert observer.feed(estimator, times_s[:20])[-1].source is RateSource.LSTM
    network.stuck_at = stuck_at
    estimates = observer.feed(estimator, times_s[20:100])
    assert estimates[-1].source is RateSource.KALMAN_FALLBACK
    assert max(map(observer.rate_error_arcsec_s, estimates, times_s[20:])) < 400
    network.stuck_at = None
    estimates = observer.feed(estimator, times_s[100 : 120 + PROBATION_FRAMES])
    assert estimates[-1].source is RateSource.LSTM


def test_the_kalman_filter_by_choice_is_no_fault():
    estimator = open_estimator(RateSettings("kalman"))
    assert Observer().feed(estimator, [0, 1, 2])[-1].source is RateSource.KALMAN
    assert not estimator.fault


def test_the_shipped_model_is_a_small_one_with_int8_weights():
    from ai_edge_litert.interpreter import Interpreter

    tensors = Interpreter(model_content=MODEL).get_tensor_details()
    large = [tensor for tensor in tensors if np.prod(tensor["shape"]) > 1000]
    assert len(MODEL) <= 64_000
    assert large and all(tensor["dtype"] == np.int8 for tensor in large)
