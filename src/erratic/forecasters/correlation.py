"""The correlation segment: the direction in which up to ten of a panel's principal components point.

Only a row's direction is scored, under the angular Gaussian. That is the same for every elliptical
distribution, so neither heavy tails nor a volatility that the series share can pass for a change.

The first component's variance against the rest's is the panel's *cohesion*. It has a loose prior on a grid,
and for a pair it fixes the correlation. All else, the rest's regression on the first and their covariance,
is the segment's scatter shrunk to the whole sample's. The model is defined by this recursion, so it is exact.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Float, Int

from erratic.forward.interface import Menu, Spans
from erratic.models.segments import in_blocks

MOST_COMPONENTS, NUM_LEADING = 10, 7
"""The others are spread down to the median. They show when the leading ones grow against the bulk."""
GRID = np.linspace(-2.8, 2.8, 41)
"""The log cohesion is the hyperbolic sine of these, with a standard Cauchy prior. 0 is the whole sample's."""
STRENGTHS = (1e12, 200.0, 16.0)
"""The settings: how many observations the whole sample's scatter counts for."""
FLOOR, FAINT = 0.005, 0.03
"""The least variance in any direction, and of any component beyond the second. What is left of a duplicate,
or of a total beside its parts, is the error of standardising, which would pass for changes."""
LEAST_WEIGHT, LEAST_SQUARE = 1e-200, 1e-12


class State(NamedTuple):
    scatter: Float[Array, "component component slot"]
    """In units in which the whole sample's covariance is the identity."""
    weight: Float[Array, "cohesion slot"]


class CorrelationForecaster(NamedTuple):
    prior: State
    cohesion: Float[Array, "cohesion #slot"]

    def step(self, state: State, row: Float[Array, "column"]) -> tuple[State, Float[Array, "slot"]]:
        """The density is that of the row's direction, but for a factor that all segments share."""
        scatter, size, count = state.scatter, len(state.scatter), row[0]
        loading = once(scatter[0] / scatter[0, :1])
        rest = once(scatter - loading[:, None] * scatter[:1])
        unit = once((size - 1) / jnp.sum(rest * np.eye(size)[..., None], axis=(0, 1)))
        usual = once(1 / jnp.sum(state.weight / self.cohesion, axis=0, keepdims=True))
        covariance = unit[None, None] * rest + usual[None] * loading[:, None] * loading[None]
        mean, doubt, sums = _condition(covariance, loading, row[1:].reshape(size, -1))

        # Another cohesion is a change of rank one, so the same sums serve the whole grid.
        squares, products, leverage, determinant = sums[:, None]
        excess = self.cohesion - usual
        widening = 1 + excess * leverage
        square = once(jnp.maximum(squares - excess * products**2 / widening, LEAST_SQUARE))
        density = jnp.exp(-count / 2 * jnp.log(square)) / jnp.sqrt(widening)
        weight = once(state.weight * density)
        evidence = once(weight.sum(axis=0, keepdims=True))
        precision = once(count * jnp.sum(weight / square, axis=0) / evidence[0])
        after = State(
            scatter + doubt + precision[None, None] * mean[:, None] * mean[None],
            jnp.maximum(weight / evidence, LEAST_WEIGHT),
        )
        return after, jnp.log(evidence[0] / jnp.sqrt(determinant[0]))


def _condition(
    covariance: Float[Array, "component component slot"],
    loading: Float[Array, "component slot"],
    readings: Float[Array, "reading component+2"],
) -> tuple[Float[Array, "component slot"], Float[Array, "component component slot"], Float[Array, "4 slot"]]:
    """Kalman's update, a reading at a time: the components' mean and covariance given them all.

    The sums are the quadratic forms of the values and the loading, and the readings' determinant.
    """

    def take(carry: Any, reading: Array) -> tuple[Any, None]:
        (known, sums), direction, value, noise = carry, reading[:-2, None, None], reading[-2], reading[-1]
        seen = once(sum(direction * known))
        gain, error, along = seen[:-2], value - seen[-2], seen[-1]
        variance = once(noise + sum(direction[:, 0] * gain))
        moves = once(jnp.concatenate([gain, -error[None], along[None]]) / variance[None])
        terms = jnp.stack([error**2, error * along, along**2]) / variance[None]
        return (known - gain[:, None] * moves[None], jnp.vstack([sums[:3] + terms, sums[3] * variance])), None

    known = jnp.concatenate([covariance, 0 * loading[:, None], loading[:, None]], axis=1)
    (known, sums), _ = jax.lax.scan(take, (known, np.c_[[0.0, 0, 0, 1]] + 0 * loading[:1]), readings)
    return known[:, -2], known[:, :-2], sums


class CorrelationMenu(Menu):
    num_slots = 64

    def __init__(self, scores: Float[np.ndarray, "time series"], usual: Float[np.ndarray, "series series"]):
        """The scores are standardised, or NaN. `usual` is the whole sample's correlation."""
        variances, axes = (x[..., ::-1] for x in np.linalg.eigh(usual))
        ranks, variances = followed(variances), np.maximum(variances - FLOOR, FLOOR)
        size, self.axes = len(ranks), axes[:, ranks]
        remainder = np.delete(variances, ranks).sum() / max(len(usual) - size, 1)
        self.rows = np.empty((len(scores), 1 + size * (size + 2)))
        for times in in_blocks(np.arange(len(scores)), self.rows.shape[1]):
            self.rows[times] = _rows(scores[times], self.axes, variances[ranks], remainder)
        self._most = 1 + variances[1:].mean() / FLOOR
        cohesion, weight = np.minimum(np.exp(np.sinh(GRID)), self._most)[:, None], 1 / np.cosh(GRID)[:, None]
        # In a pair, all but the cohesion is the series' own variances.
        strengths = STRENGTHS if len(usual) > 2 else STRENGTHS[:1]
        priors: Any = [(each * np.eye(size)[..., None], weight / weight.sum()) for each in strengths]
        self.forecasters = [CorrelationForecaster(State(*prior), cohesion) for prior in priors]
        self.log_prior = np.full(len(strengths), -np.log(len(strengths)))
        self.shared = np.zeros((len(strengths), 0))

    def draw_parameters(
        self, setting: int, state: State, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment 1"]:
        """The cohesion, from anywhere in its cell of the grid."""
        cell = np.sum(np.cumsum(state.weight, axis=0)[:-1] < rng.random(len(spans.start)), axis=0)
        place = GRID[cell] + (GRID[1] - GRID[0]) * (rng.random(len(cell)) - 0.5)
        return np.minimum(np.exp(np.sinh(place)), self._most)[:, None]


def followed(variances: Float[np.ndarray, "series"]) -> Int[np.ndarray, "component"]:
    """The ranks of the components that the forecaster follows."""
    count = max(int(np.sum(variances > FAINT)), 2)
    last = max(count // 2, MOST_COMPONENTS)
    spread = np.linspace(NUM_LEADING, last, MOST_COMPONENTS - NUM_LEADING + 1).round().astype(int) - 1
    return np.r_[: NUM_LEADING - 1, spread][:count]


def _rows(
    scores: Float[np.ndarray, "time series"],
    axes: Float[np.ndarray, "series component"],
    variances: Float[np.ndarray, "component"],
    remainder: float,
) -> Float[np.ndarray, "time column"]:
    """What the series present say of the components: a number of independent readings, and those.

    Each has a direction, a value and a noise. A direction that the series see only in part is blurred by the
    components left out, and one unseen is blank.
    """
    size, products = len(variances), axes[:, :, None] * axes[:, None]
    seen, directions = np.linalg.eigh(np.tensordot(~np.isnan(scores), products, 1))
    is_read = seen > 1e-8
    root = np.sqrt(seen * is_read)
    values = np.einsum("tc,tcr->tr", np.nan_to_num(scores) @ axes, directions) * is_read / root.clip(1e-4)
    noise = np.where(is_read, FLOOR + remainder * (1 - seen), 1.0)
    readings = np.dstack([root[..., None] * directions.swapaxes(1, 2) * np.sqrt(variances), values, noise])
    return np.column_stack([is_read.sum(axis=1), readings.reshape(-1, size * (size + 2))])
