"""Trains the network to lessen the error of the IMM's rate, and to say how large that error is."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax
from tqdm import trange

from flight.rate.signals import CHOICES, ODDS_RANGE, SHARE_RANGE, SIGMA_RANGE
from ground.training.data import Array
from ground.training.examples import Examples, usual_loss
from ground.training.network import STATE_SIZE, Layers, Operations, Weights, initial_weights

_OPERATIONS = Operations(jnp.tanh, lambda x: (jnp.tanh(x / 2) + 1) / 2, jnp.clip, jnp.concatenate)
_BATCH_TRIALS = 20
_STEPS_A_DRAW, _USES = 400, 4  # each example is in this many batches, on average
_PEAK_LEARNING_RATE = 5e-3
_SIGMA_WEIGHT = 0.1  # beside the loss for the rate itself
# Sigma is fitted as the scale of Student's t with this many degrees of freedom. A normal
# distribution would let the rare pulse that has moved nothing yet inflate every sigma.
_FREEDOM = 30
# The RMS rests on a few sudden torques, too rare to learn from alone. But the best guess for a
# square loss is the mean at every size, so each frame's error is squared in units of its sigma, and
# counts by a power of that sigma. An error of more sigmas than the last could not be foreseen.
_SQUARE_WEIGHTS = np.array([[2.4], [2.4], [1.2]], np.float32)  # of each axis
_SIGMA_POWER, _FORESEEN_SIGMAS = 0.65, 4.0


@jax.jit
def roll_out(weights: Weights, features: Array) -> tuple[Array, Array]:
    """The outputs for (frames, 3, trials, ...) features, and the state before each frame."""
    layers, (frames, _, trials, _) = Layers(weights, _OPERATIONS), features.shape

    def advance(state: Array, encoded: Array) -> tuple[Array, tuple[Array, Array]]:
        next_state, hidden = layers.remember(state, encoded)
        return next_state, (hidden, state)

    encoded = layers.encode(features.astype(jnp.float32).reshape(frames, 3 * trials, -1))
    start = jnp.zeros((3 * trials, STATE_SIZE), jnp.float32)
    hidden, states = jax.lax.scan(advance, start, encoded)[1]
    outputs = layers.decode(encoded, hidden)
    return outputs.reshape(frames, 3, trials, -1), states.reshape(frames, 3, trials, -1)


def errors_after(outputs: Array, examples: Examples) -> tuple[Array, Array]:
    """The rate's error and the log of its sigma, in spreads, as flight's `interpret` finds them."""
    chances = jax.nn.softmax(examples.log_chances + ODDS_RANGE * outputs[..., :CHOICES])
    added = SHARE_RANGE * (outputs[..., CHOICES:-1] * examples.terms).sum(-1)
    return examples.error + (chances * examples.gaps).sum(-1) + added, SIGMA_RANGE * outputs[
        ..., -1
    ]


def _loss(weights: Weights, examples: Examples) -> Array:
    errors, log_sigmas = errors_after(roll_out(weights, examples.features)[0], examples)
    scores = jax.lax.stop_gradient(errors) * jnp.exp(-log_sigmas)
    misfit = log_sigmas + (_FREEDOM + 1) / 2 * jnp.log1p(scores**2 / _FREEDOM)
    sigmas = jax.lax.stop_gradient(jnp.exp(log_sigmas))
    squares = optax.huber_loss(errors / sigmas, delta=_FORESEEN_SIGMAS)
    squares *= _SQUARE_WEIGHTS * (sigmas * examples.spread) ** _SIGMA_POWER
    return usual_loss(errors * examples.spread, jnp) + (squares + _SIGMA_WEIGHT * misfit).mean()


def fit(draw: Callable[[int], Examples], steps: int, random: np.random.Generator) -> Weights:
    """`draw` gives as many trials as it is asked for, with new errors each time."""
    weights = initial_weights(random)
    schedule = optax.warmup_cosine_decay_schedule(
        0, _PEAK_LEARNING_RATE, steps // 30, steps, _PEAK_LEARNING_RATE / 100
    )
    optimizer = optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(0.3),
        optax.contrib.muon(schedule, consistent_rms=0.2, weight_decay=0.03),
    )

    @jax.jit
    def improve(weights: Weights, moments: optax.OptState, batch: Examples) -> tuple:
        loss, gradient = jax.value_and_grad(_loss)(weights, batch)
        change, moments = optimizer.update(gradient, moments, weights)
        return optax.apply_updates(weights, change), moments, loss

    moments, trials = optimizer.init(weights), min(steps, _STEPS_A_DRAW) * _BATCH_TRIALS // _USES
    progress = trange(steps, desc="training", mininterval=5)
    for step in progress:
        if step % _STEPS_A_DRAW == 0:
            examples = draw(trials)
        batch = examples.select(random.integers(trials, size=_BATCH_TRIALS))
        weights, moments, loss = improve(weights, moments, batch)
        progress.set_postfix(loss=f"{loss:.2f}", refresh=False)
    return {key: np.asarray(value) for key, value in weights.items()}
