"""One series under a custom model, as the sampler sees it.

A segment is fitted by damped Newton steps in NumPyro's unconstrained coordinates. Its parameters are proposed
from Student distributions along the axes of that Laplace approximation.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from erratic.models.custom.tracing import Traced
from erratic.models.design import Design
from erratic.models.interface import time_capacity
from erratic.models.pieces import WIDTH, Pieces, Spans, sum_over_pieces
from erratic.models.pointwise import Proposed, SegmentModel, widening
from erratic.models.student import STUDENT_WIDTH, log_student4, student4_quantile
from erratic.models.target import STATIC
from erratic.padded import barrier, choose, on_matrices, rows_at

MAX_STEPS, CLOSE_ENOUGH = 40, 0.02
"""A fit ends when a full Newton step would gain less than this many nats."""
FAR = 10.0
"""In nats from the mode. Down an exponential, as in a log scale, Newton's steps go one unit each."""
MIN_CURVATURE = 1e-6
"""Of the parameters' own, in any direction. It bounds a step along a ridge."""


class Fits(NamedTuple):
    mode: Float[Array, "entry unconstrained"]
    axes: Float[Array, "entry unconstrained axis"]
    """A square root of the covariance."""
    log_volume: Float[Array, "entry"]
    """The log of its determinant."""
    log_density: Float[Array, "entry"]
    gain: Float[Array, "entry"]
    """What one more Newton step promises."""
    ends: Float[Array, "entry 2"]


def data_rows(
    series: Float[np.ndarray, "time"], design: Design, num_lags: int
) -> Float[np.ndarray, "time column"]:
    """Each observation, its covariates and its lags. The first value stands in for those before it."""
    lags = [series[np.maximum(np.arange(len(series)) - lag, 0)] for lag in range(1, num_lags + 1)]
    return np.column_stack([series, *([] if design.covariates is None else design.covariates.T), *lags])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomSeries(SegmentModel):
    """A segment's row holds the values of its sites, then its unconstrained point."""

    rows: Float[Array, "padded_time column"]
    start: Float[Array, "unconstrained"]
    """The whole series' mode."""
    model: Traced = field(metadata=STATIC)

    @classmethod
    def of(cls, model: Any, series: Float[np.ndarray, "time"], design: Design) -> "CustomSeries":
        rows = data_rows(series, design, model.signature.num_lags)
        # Padding repeats real observations, so that it has a likelihood and no NaN reaches a gradient.
        rows[: model.signature.num_lags] = rows[model.signature.num_lags]
        rows = np.pad(rows, ((0, time_capacity(len(series)) - len(series) + WIDTH), (0, 0)), "edge")
        start = np.zeros(model.size) if design.start is None else design.start
        return cls(jax.device_put(rows), jax.device_put(start), model)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.model.num_values + self.model.size, self.model.size

    def fit(self, given: Any, spans: Spans, guess: Float[Array, "segment parameter"]) -> Fits:
        def expansion(point: Array, is_active: Array) -> tuple[Array, Array, Array]:
            def summand(pieces: Pieces) -> tuple[Array, Array, Array]:
                rows, counts = self._windows(pieces), pieces.inside & self._has_lags(pieces)
                return jax.vmap(_second_order(self._log_likelihood))(
                    rows_at(point, pieces.segment), rows, counts
                )

            prior = jax.vmap(_second_order(lambda own: self.model.prior(own)[0]))(point)
            return sum_over_pieces(
                spans._replace(stop=jnp.where(is_active, spans.stop, spans.start)), summand, prior
            )

        def step(carry: tuple) -> tuple:
            number, best, direction, length = carry
            is_active, point = (
                (best.gain > CLOSE_ENOUGH) & (length > 1e-9),
                best.mode + length[:, None] * direction,
            )
            value, slope, curvature = expansion(point, is_active)
            axes, log_volume = _axes(-curvature)
            whitened_slope = jnp.einsum("sua,su->sa", axes, slope)
            trial = Fits(point, axes, log_volume, value, jnp.sum(whitened_slope**2, axis=1) / 2, best.ends)
            better = is_active & (value > best.log_density) & jnp.isfinite(value + trial.gain + log_volume)
            best, direction = choose(
                better, (trial, jnp.einsum("sua,sa->su", axes, whitened_slope)), (best, direction)
            )
            # Far from the mode Newton's steps can be too short as well as too long.
            longer = jnp.where(trial.gain > FAR, 2 * length, jnp.minimum(2 * length, 1.0))
            length = jnp.where(better, longer, jnp.where(jnp.isfinite(best.log_density), length / 4, 0.0))
            return number + 1, best, direction, length

        def goes_on(carry: tuple) -> Array:
            return (carry[0] < MAX_STEPS) & jnp.any((carry[1].gain > CLOSE_ENOUGH) & (carry[3] > 1e-9))

        point, ones = guess[:, self.model.num_values :], jnp.ones(len(guess))
        point, ends = (
            jnp.where(jnp.isnan(point), self.start[None], point),
            jnp.stack(spans[1:], axis=1).astype(float),
        )
        blank = Fits(
            point,
            ones[:, None, None] * np.eye(self.model.size)[None],
            0 * ones,
            -np.inf * ones,
            np.inf * ones,
            ends,
        )
        with jax.numpy_rank_promotion("allow"):
            return jax.lax.while_loop(goes_on, step, (jnp.int32(0), blank, 0 * point, ones / 2))[1]

    def propose(
        self,
        given: Any,
        spans: Spans,
        fits: Fits,
        entry: Int[Array, "segment"],
        uniform: Float[Array, "noise segment"],
    ) -> Proposed:
        own = jax.tree.map(lambda x: rows_at(x, entry), fits)
        middle, length = own.ends.mean(axis=1), own.ends[:, 1] - own.ends[:, 0]
        width = STUDENT_WIDTH * jnp.sqrt(
            widening(middle, length, (spans.start + spans.stop) / 2, spans.length)
        )
        noise = barrier(student4_quantile(uniform.T))
        point = barrier(own.mode + width[:, None] * jnp.sum(own.axes * noise[:, None], axis=2))
        log_prior, values = jax.vmap(self.model.prior)(point)
        log_proposal = log_student4(noise).sum(axis=1) - own.log_volume - self.model.size * jnp.log(width)
        return Proposed(jnp.concatenate([values, point], axis=1), log_prior, log_proposal)

    def log_terms(
        self, given: Any, pieces: Pieces, parameters: Float[Array, "piece parameter"]
    ) -> Float[Array, "piece width"]:
        terms = jax.vmap(self._terms)(parameters[:, : self.model.num_values], self._windows(pieces))
        return jnp.where(self._has_lags(pieces), terms, 0.0)

    def _terms(
        self, values: Float[Array, "value"], rows: Float[Array, "width column"]
    ) -> Float[Array, "width"]:
        return jax.vmap(self.model.term, (None, 0))(values, rows)

    def _log_likelihood(
        self,
        point: Float[Array, "unconstrained"],
        rows: Float[Array, "width column"],
        counts: Bool[Array, "width"],
    ) -> Float[Array, ""]:
        return jnp.sum(jnp.where(counts, self._terms(self.model.prior(point)[1], rows), 0.0))

    def _windows(self, pieces: Pieces) -> Float[Array, "piece width column"]:
        return jax.vmap(lambda first: jax.lax.dynamic_slice_in_dim(self.rows, first, WIDTH))(pieces.first)

    def _has_lags(self, pieces: Pieces) -> Bool[Array, "piece width"]:
        return pieces.time >= self.model.signature.num_lags


def _second_order(function: Any) -> Any:
    """The function with its gradient and Hessian in its first argument. Forward mode suits so few."""

    def with_slope(point: Array, *rest: Array) -> tuple[Array, tuple[Array, Array]]:
        slope, value = jax.jacfwd(lambda own: (function(own, *rest),) * 2, has_aux=True)(point)
        return slope, (value, slope)

    def expanded(point: Array, *rest: Array) -> tuple[Array, Array, Array]:
        curvature, (value, slope) = jax.jacfwd(with_slope, has_aux=True)(point, *rest)
        return value, slope, curvature

    return expanded


def _axes(precision: Float[Array, "segment unconstrained unconstrained"]) -> tuple[Array, Array]:
    """A root of the inverse, with any negative curvature turned over, and its log determinant."""
    precision = jnp.nan_to_num(precision, posinf=0.0, neginf=0.0)
    scale = jax.lax.rsqrt(jnp.abs(jnp.diagonal(precision, axis1=1, axis2=2)) + 1e-100)
    curvature, vectors = on_matrices(jnp.linalg.eigh, precision * scale[:, None] * scale[..., None])
    widths = jax.lax.rsqrt(jnp.maximum(jnp.abs(curvature), MIN_CURVATURE))
    # The symmetric root varies smoothly, so a seed means the same under neighbouring fits.
    root = (vectors * widths[:, None]) @ vectors.mT
    return scale[..., None] * root, jnp.sum(jnp.log(scale * widths), axis=1)
