"""Trains a network in closed loop: the loss is the error of the filter that it steers."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
from tqdm import trange

from flight.rate.filter import Array
from flight.rate.signals import FEATURES, OUTPUTS, controls_from_outputs, features
from ground.training.data import measure
from ground.training.networks import ARCHITECTURES, Operations, Weights, initial_weights, step
from ground.training.series import Errors, Series, first_carry, innovate, rate_loss, settle

jax.config.update("jax_enable_x64", True)  # for the filter's covariance; the networks are float32

_OPERATIONS = Operations(jnp.tanh, jax.nn.sigmoid, jnp.clip, jnp.concatenate)
_BATCH_TRIALS = 32
_PEAK_LEARNING_RATE = 4e-3
_ATTITUDE_WEIGHT = 0.1
_UNCERTAINTY_WEIGHT = 0.02


@functools.partial(jax.jit, static_argnums=0)
def roll_out(name: str, weights: Weights, series: Series) -> tuple[Errors, tuple[Array, Array]]:
    """The filter's errors, and the (features, state) that the network was given at each frame."""
    trials = series.step_s.shape[1]

    def advance(carried: tuple, frame: Series) -> tuple:
        carry, state = carried
        innovation = innovate(carry, frame)
        # The gradient through the features is noisy, and learning is quicker without it.
        inputs = jax.lax.stop_gradient(features(innovation, jnp)).reshape(-1, FEATURES)
        outputs, next_state = step(name, weights, inputs, state, _OPERATIONS)
        controls = controls_from_outputs(outputs.reshape(trials, 3, OUTPUTS), innovation, jnp)
        carry, errors = settle(innovation, controls, frame)
        return (carry, next_state), (errors, (inputs, state))

    state = jnp.zeros((3 * trials, ARCHITECTURES[name].state_size), jnp.float32)
    start = first_carry(series.select(0)), state
    return jax.lax.scan(advance, start, series.select(slice(1, None)))[1]


def _loss(weights: Weights, name: str, series: Series) -> Array:
    errors, _ = roll_out(name, weights, series)
    variance_rad2 = series.variance_rad2[1:]
    attitude = jnp.sqrt(errors.attitude_rad**2 / variance_rad2 + 1e-3).mean()
    squared_rad2 = jax.lax.stop_gradient(errors.attitude_rad**2)
    misfit = jnp.log(errors.reported_rad2 / variance_rad2) + squared_rad2 / errors.reported_rad2
    penalty = _ATTITUDE_WEIGHT * attitude + _UNCERTAINTY_WEIGHT * misfit.mean()
    return rate_loss(errors, series) + penalty


def fit(name: str, truth: np.ndarray, steps: int, seed: int) -> Weights:
    """Every batch has new cameras and new noise, so only the motions are ever seen twice."""
    random = np.random.default_rng(seed)
    weights = initial_weights(name, random)
    schedule = optax.warmup_cosine_decay_schedule(
        0, _PEAK_LEARNING_RATE, steps // 30, steps, _PEAK_LEARNING_RATE / 100
    )
    optimizer = optax.chain(
        optax.zero_nans(), optax.clip_by_global_norm(0.3), optax.adamw(schedule, weight_decay=0.01)
    )

    @jax.jit
    def improve(weights: Weights, moments: optax.OptState, series: Series) -> tuple:
        loss, gradient = jax.value_and_grad(_loss)(weights, name, series)
        change, moments = optimizer.update(gradient, moments, weights)
        return optax.apply_updates(weights, change), moments, loss

    moments = optimizer.init(weights)
    progress = trange(steps, desc=f"training the {name} network", mininterval=1)
    for _ in progress:
        series = measure(truth[random.integers(len(truth), size=_BATCH_TRIALS)], random)
        weights, moments, loss = improve(weights, moments, series)
        progress.set_postfix(loss=f"{loss:.2f}", refresh=False)
    return {key: np.asarray(value) for key, value in weights.items()}
