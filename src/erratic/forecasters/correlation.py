"""The correlation segment: a panel's leading principal components, under a multivariate Student.

The first component's variance against the rest's is the panel's *cohesion*. It has a loose prior on a grid,
and for a pair it is the correlation itself. All else, the rest's regression on the first and their
covariance, is the segment's scatter shrunk to the whole sample's. The total variance is held at that of
standardised series, so it tells of no change. The model is defined by this recursion, and so is exact.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Float
from scipy.special import gammaln

from erratic.forward.interface import Menu, Spans

NU, MOST_COMPONENTS = 8, 10
GRID = np.linspace(-2.8, 2.8, 41)
"""The log cohesion is the hyperbolic sine of these, with a standard Cauchy prior. 0 is the whole sample's."""
STRENGTHS = (1e12, 200.0, 16.0)
"""The settings: how many observations the whole sample's scatter counts for."""
FLOOR = 0.005
"""The least variance in any direction. Below it, errors of standardising would pass for changes."""
LEAST_WEIGHT = 1e-200


class State(NamedTuple):
    scatter: Float[Array, "component component slot"]
    """In units in which the whole sample's covariance is the identity."""
    weight: Float[Array, "cohesion slot"]


class CorrelationForecaster(NamedTuple):
    prior: State
    cohesion: Float[Array, "cohesion #slot"]
    shares: Float[Array, "component #slot"]
    """Of the whole sample's variance."""

    def step(self, state: State, row: Float[Array, "column"]) -> tuple[State, Float[Array, "slot"]]:
        """The row has the number of readings, Student's constant, and the readings of `_rows`."""
        scatter, size, count = state.scatter, len(self.shares), row[0]
        loading = once(scatter[0] / scatter[0, :1])
        rest = once(scatter - loading[:, None] * scatter[:1])
        diagonal = once(jnp.sum(rest * np.eye(size)[..., None], axis=0))
        unit = once((size - 1) / diagonal.sum(axis=0, keepdims=True))
        usual = once(1 / jnp.sum(state.weight / self.cohesion, axis=0, keepdims=True))
        covariance = unit[None] * rest + usual[None] * loading[:, None] * loading[None]
        mean, doubt, sums = _condition(covariance, loading, row[2:].reshape(size, -1))

        # Another cohesion is a change of rank one, so the same sums serve the whole grid.
        squares, products, leverage, determinant = sums[:, None]
        first = once(jnp.sum(self.shares * loading**2, axis=0, keepdims=True))
        others = once(1 + jnp.sum(self.shares * (unit * diagonal - 1), axis=0, keepdims=True))
        total, excess = others + self.cohesion * first, self.cohesion - usual
        widening = 1 + excess * leverage
        spread = once(1 + total * (squares - excess * products**2 / widening) / NU)
        density = jnp.exp(count / 2 * jnp.log(total / spread)) / (spread ** (NU // 2) * jnp.sqrt(widening))
        weight = once(state.weight * density)
        evidence = once(weight.sum(axis=0, keepdims=True))
        precision = once((1 + count / NU) * jnp.sum(weight * total / spread, axis=0) / evidence[0])
        after = State(
            scatter + doubt + precision[None, None] * mean[:, None] * mean[None],
            jnp.maximum(weight / evidence, LEAST_WEIGHT),
        )
        return after, row[1] + jnp.log(evidence[0] / jnp.sqrt(determinant[0]))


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
        """The scores are Student with a scale of 1, or NaN. `usual` is the whole sample's correlation."""
        variances, axes = (x[..., ::-1] for x in np.linalg.eigh(usual))
        variances, size = np.maximum(variances - FLOOR, FLOOR), min(len(usual), MOST_COMPONENTS)
        remainder = variances[size:].sum() / max(len(usual) - size, 1)
        self.rows = _rows(scores, axes[:, :size], variances[:size], remainder)
        self._most = 1 + variances[1:].mean() / FLOOR
        cohesion, weight = np.minimum(np.exp(np.sinh(GRID)), self._most)[:, None], 1 / np.cosh(GRID)[:, None]
        # In a pair, all but the cohesion is the series' own variances.
        strengths = STRENGTHS if size > 2 else STRENGTHS[:1]
        priors: Any = [(each * np.eye(size)[..., None], weight / weight.sum()) for each in strengths]
        shares = variances[:size, None] / variances.sum()
        self.forecasters = [CorrelationForecaster(State(*prior), cohesion, shares) for prior in priors]
        self.log_prior = np.full(len(strengths), -np.log(len(strengths)))
        self.shared = np.zeros((len(strengths), 0))

    def draw_parameters(
        self, setting: int, state: State, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment 1"]:
        """The cohesion, from anywhere in its cell of the grid."""
        cell = np.sum(np.cumsum(state.weight, axis=0)[:-1] < rng.random(len(spans.start)), axis=0)
        place = GRID[cell] + (GRID[1] - GRID[0]) * (rng.random(len(cell)) - 0.5)
        return np.minimum(np.exp(np.sinh(place)), self._most)[:, None]


def _rows(
    scores: Float[np.ndarray, "time series"],
    axes: Float[np.ndarray, "series component"],
    variances: Float[np.ndarray, "component"],
    remainder: float,
) -> Float[np.ndarray, "time column"]:
    """What the series present say of the components: independent readings, each a direction, value and noise.

    A direction that they see only in part is blurred by the components left out, and one unseen is blank.
    """
    size, products = len(variances), axes[:, :, None] * axes[:, None]
    seen, directions = np.linalg.eigh(np.tensordot(~np.isnan(scores), products, 1))
    is_read = seen > 1e-8
    root = np.sqrt(seen * is_read)
    values = np.einsum("tc,tcr->tr", np.nan_to_num(scores) @ axes, directions) * is_read / root.clip(1e-4)
    noise = np.where(is_read, FLOOR + remainder * (1 - seen), 1.0)
    readings = np.dstack([root[..., None] * directions.swapaxes(1, 2) * np.sqrt(variances), values, noise])
    count = is_read.sum(axis=1)
    constant = gammaln((NU + count) / 2) - gammaln(NU / 2) - count / 2 * np.log(NU * np.pi)
    return np.column_stack([count, constant, readings.reshape(-1, size * (size + 2))])
