"""Laplace approximations to segments' posteriors, by damped Newton steps in unconstrained coordinates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from erratic.basics.scaling import repeat_numbers
from erratic.custom.tracing import Traced
from erratic.forward.interface import Spans
from erratic.runs.requests import Compiler

MAX_STEPS, CLOSE_ENOUGH = 40, 0.02
"""A fit ends when a full Newton step would gain less than this many nats."""
FAR = 10.0
"""In nats from the mode. Down an exponential, as in a log scale, Newton's steps go one unit each."""
MIN_CURVATURE = 1e-6
"""Of the parameters' own, in any direction. It bounds a step along a ridge."""
WIDTH, NUM_PIECES, NUM_PRIOR_DRAWS = 16, 256, 512
"""Segments are cut into pieces of one width, so that one program serves any lengths."""


class Fits(NamedTuple):
    mode: Float[np.ndarray, "segment unconstrained"]
    axes: Float[np.ndarray, "segment unconstrained axis"]
    """A square root of the covariance."""
    log_volume: Float[np.ndarray, "segment"]
    """The log of its determinant."""
    log_density: Float[np.ndarray, "segment"]
    gain: Float[np.ndarray, "segment"]
    """What one more Newton step promises."""
    rise: Float[np.ndarray, "segment"]
    """Of the log density, from the guess."""


def prior_draws(model: Traced, compiled: Compiler) -> Float[np.ndarray, "draw unconstrained"]:
    return np.asarray(compiled(_draws)(model, np.arange(NUM_PRIOR_DRAWS)))


@np.errstate(all="ignore")
def fit_segments(
    model: Traced,
    rows: Float[np.ndarray, "time column"],
    spans: Spans,
    guess: Float[np.ndarray, "segment unconstrained"],
    compiled: Compiler,
    max_steps: int = MAX_STEPS,
) -> Fits:
    size, direction, length = len(guess), 0 * guess, np.full(len(guess), 0.5)
    axes = np.tile(np.eye(model.size), (size, 1, 1))
    zero, infinite = np.zeros(size), np.full(size, np.inf)
    best = Fits(guess.copy(), axes, zero.copy(), -infinite, infinite, zero)
    for _ in range(max_steps):
        if not (active := np.flatnonzero((best.gain > CLOSE_ENOUGH) & (length > 1e-9))).size:
            break
        point, old = best.mode[active] + length[active, None] * direction[active], best.log_density[active]
        value, slope, curvature = _expand(model, rows, spans.chosen(active), point, compiled)
        axes, log_volume = _axes(-curvature)
        whitened_slope = np.einsum("sua,su->sa", axes, slope)
        gain, rise = np.sum(whitened_slope**2, axis=1) / 2, np.where(old > -np.inf, value - old, 0)
        better = (value > old) & np.isfinite(value + gain + log_volume)
        trial = point, axes, log_volume, value, gain, best.rise[active] + rise
        step = np.einsum("sua,sa->su", axes, whitened_slope)
        for whole, new in zip((*best, direction), (*trial, step), strict=True):
            whole[active[better]] = new[better]
        # Far from the mode Newton's steps can be too short as well as too long.
        longer = np.where(gain > FAR, 2 * length[active], np.minimum(2 * length[active], 1.0))
        length[active] = np.where(better, longer, np.where(old > -np.inf, length[active] / 4, 0.0))
    return best


def _expand(
    model: Traced,
    rows: Float[np.ndarray, "time column"],
    spans: Spans,
    point: Float[np.ndarray, "segment unconstrained"],
    compiled: Compiler,
) -> list[np.ndarray]:
    """Each segment's log posterior density, with its gradient and its Hessian."""
    num_pieces = -(-(spans.stop - spans.start) // WIDTH)
    segment = np.repeat(np.arange(len(point)), num_pieces)
    number = repeat_numbers(segment)
    totals = [np.zeros((len(point), *[model.size] * order)) for order in range(3)]
    for first in range(0, len(segment), NUM_PIECES):
        piece = np.arange(first, first + NUM_PIECES).clip(max=len(segment) - 1)
        times = (spans.start[segment[piece]] + WIDTH * number[piece])[:, None] + np.arange(WIDTH)
        # Padding repeats the segment's observations, so that no NaN reaches a gradient.
        real = np.maximum(np.minimum(times, spans.stop[segment[piece], None] - 1), model.signature.num_lags)
        parts = compiled(_pieces)(model, point[segment[piece]], rows[real], times == real, number[piece] == 0)
        used = segment[first : first + NUM_PIECES]
        for total, part in zip(totals, parts, strict=True):
            np.add.at(total, used, np.asarray(part)[: len(used)])
    return totals


def _pieces(
    model: Traced,
    point: Float[Array, "piece unconstrained"],
    rows: Float[Array, "piece width column"],
    counts: Bool[Array, "piece width"],
    has_prior: Bool[Array, "piece"],
) -> tuple[Array, Array, Array]:
    def log_density(point: Array, rows: Array, counts: Array, has_prior: Array) -> Array:
        log_prior, values = model.prior(point)
        terms = jax.vmap(model.term, (None, 0))(values, rows)
        return has_prior * log_prior + jnp.where(counts, terms, 0.0).sum()

    with jax.numpy_rank_promotion("allow"):
        return jax.vmap(_second_order(log_density))(point, rows, counts, has_prior)


def _draws(model: Traced, seeds: Array) -> Array:
    with jax.numpy_rank_promotion("allow"):
        return jax.vmap(model.draw)(seeds)


def _second_order(function: Any) -> Any:
    """The function with its gradient and Hessian in its first argument. Forward mode suits so few."""

    def with_slope(point: Array, *rest: Array) -> tuple[Array, tuple[Array, Array]]:
        slope, value = jax.jacfwd(lambda at: (function(at, *rest),) * 2, has_aux=True)(point)
        return slope, (value, slope)

    def expanded(point: Array, *rest: Array) -> tuple[Array, Array, Array]:
        curvature, (value, slope) = jax.jacfwd(with_slope, has_aux=True)(point, *rest)
        return value, slope, curvature

    return expanded


def _axes(
    precision: Float[np.ndarray, "segment unconstrained unconstrained"],
) -> tuple[np.ndarray, np.ndarray]:
    """A root of the inverse, with any negative curvature turned over, and its log determinant."""
    precision = np.nan_to_num(precision, posinf=0.0, neginf=0.0)
    scale = (np.abs(np.diagonal(precision, axis1=1, axis2=2)) + 1e-100) ** -0.5
    curvature, vectors = np.linalg.eigh(np.clip(precision * scale[:, None] * scale[..., None], -1e100, 1e100))
    widths = np.maximum(np.abs(curvature), MIN_CURVATURE) ** -0.5
    return scale[..., None] * vectors * widths[:, None], np.sum(np.log(scale * widths), axis=1)
