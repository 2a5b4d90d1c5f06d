"""The exact likelihood: each observation given its past."""

import operator
from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int

from erratic.models.pieces import OFFSETS, WIDTH, Pieces, Spans, sum_over_pieces
from erratic.models.robust.innovations import scale_ratio, variance_ratio
from erratic.padded import barrier, log_product, rough_log, rows_at, short_sum, slots, sum_of_logs

LOG_SCALE, LEVEL, SLOPE, PACF = 0, 1, 2, slice(3, None)
RADIX = 16
LOW_ORDER = 3
"""Up to this many lags cost little more than none."""


class Observed(NamedTuple):
    values: Float[Array, "padded_time"]
    """The series, with `max_order` zeros before it and `WIDTH` or more after."""
    shocks: Float[Array, "padded_time"]
    """With no padding before them."""
    floor: Float[Array, ""]
    spread: Float[Array, ""]
    lead: Float[Array, "padded_time"]
    """Each observation's time less its number, padded as the values are. It is 0 at even times."""
    gain: Float[Array, "padded_time"]
    """The root of each observation's precision, padded as the shocks are. Errors are multiplied by it."""
    num_open: Float[Array, "boundary"]
    """The observations with any precision before each place."""
    total_size: Float[Array, "boundary"]
    """The sum of `Units.sizes` before each place."""
    is_plain: Bool[Array, ""]
    """Whether every lead is 0 and every gain 1."""

    @property
    def max_order(self) -> int:
        return len(self.values) - len(self.gain)

    @property
    def first(self) -> Float[Array, ""]:
        return self.values[self.max_order]

    def middle_and_duration(self, spans: Spans) -> tuple[Float[Array, "segment"], Float[Array, "segment"]]:
        """In time. At even times they are the mean of the observations' numbers, and their count."""
        first, last = (t + rows_at(self.lead, t + self.max_order) for t in (spans.start, spans.stop - 1))
        return (first + last) / 2, last - first + 1

    def windows(self, pieces: Pieces, lags: int) -> tuple[Array, Array]:
        """The pieces' values and leads, with so many earlier ones."""
        later = pieces._replace(first=pieces.first + (self.max_order - lags))
        return later.windows(self.values, lags), later.windows(self.lead, lags)

    def typical_power(self, spans: Spans) -> Float[Array, "segment"]:
        """The variance of normal shocks of the same mean size."""
        total = rows_at(self.total_size, spans.stop) - rows_at(self.total_size, spans.start)
        return np.pi / 2 * (total / spans.length) ** 2

    def count_open(self, spans: Spans) -> Float[Array, "segment"]:
        return rows_at(self.num_open, spans.stop) - rows_at(self.num_open, spans.start)


class Noise(NamedTuple):
    """The innovations under each chain's shared parameters: h = `own_share` · s² + f² + `reaction` · E."""

    nu: Float[Array, "chain"]
    own_share: Float[Array, "chain"]
    reaction: Float[Array, "chain"]
    log_memory: Float[Array, "chain"]
    """Of the number of shocks that E averages, 1 / (1 − b)."""
    stretch: Float[Array, "chain"]
    """The Student density falls as 1 + error² / (h · stretch)."""
    log_constant: Float[Array, "chain"]
    recent: Float[Array, "chain padded_time"] | None
    """E, or None without GARCH."""

    @classmethod
    def of(cls, observed: Observed, shared: Float[Array, "chain shared"]) -> "Noise":
        nu, share, decay = jnp.pad(shared, ((0, 0), (0, 3 - shared.shape[1]))).T
        nu, recent = 1 / nu, recent_power(observed.shocks, decay) if shared.shape[1] > 1 else None
        stretch = nu * scale_ratio(nu) ** 2
        log_constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * jnp.log(np.pi * stretch)
        reaction, log_memory = share / variance_ratio(nu), -rough_log(1 - decay)
        return barrier(cls(nu, 1 - share, reaction, log_memory, stretch, log_constant, recent))

    def at(self, chain: Int[Array, "item"]) -> "Noise":
        """An entry for each item, in place of each chain."""
        return Noise._make([*(rows_at(x, chain) for x in self[:-1]), self.recent])

    def recent_in(self, chain: Int[Array, "item"], first: Int[Array, "item"]) -> Float[Array, "item #width"]:
        if (recent := self.recent) is None:
            return jnp.zeros((len(first), 1))
        return jax.vmap(
            lambda c, t: jax.lax.dynamic_slice(recent, (c, t), (1, WIDTH), allow_negative_indices=False)[0]
        )(chain, first)

    def log_student(self, error: Float[Array, "item time"], h: Float[Array, "item #time"]) -> Array:
        log_misfit = jnp.log(barrier(1 + error**2 / (h * self.stretch[:, None])))
        log_h, log_misfit = barrier((jnp.log(h), log_misfit))
        return self.log_constant[:, None] - 0.5 * (log_h + (self.nu[:, None] + 1) * log_misfit)


ORDER, INTERCEPT, DRIFT, RISE, MIDDLE, BASE, REACTION, PHI = *range(7), slice(7, None)
Filters = Float[Array, "segment field"]
"""A segment's parameters as they are used: error = xₜ − intercept − drift · (t − middle) − Σ φₖ xₜ₋ₖ.

Here xₜ is the value less `RISE`, the slope, times its lead: what it would have been, had it been taken at
time t. The variance is h = base + reaction · E. They are one array, so that a piece gathers them in one step.
"""


class Opening(NamedTuple):
    """The series' first observations, which have fewer past ones than the order.

    Each is predicted from those that it has, as the stationary process would be.
    """

    error: Float[Array, "lag segment"]
    """Times its gain."""
    widening: Float[Array, "lag segment"]
    """The factor on h."""


def errors(observed: Observed, pieces: Pieces, filters: Filters) -> Float[Array, "piece width"]:
    """Times their gains. The filters have a row a piece."""
    max_order = filters[:, PHI].shape[1]
    at_first = barrier(filters[:, INTERCEPT] + filters[:, DRIFT] * (pieces.first - filters[:, MIDDLE]))

    def with_lags(order: int, filters: Filters, *, is_plain: bool = False) -> Array:
        values, lead = observed.windows(pieces, order)
        window = barrier(values if is_plain else values - filters[:, RISE, None] * lead)
        error = window[:, order:] - at_first[:, None] - filters[:, DRIFT, None] * OFFSETS.astype(float)
        for lag in range(order):
            error -= filters[:, PHI.start + lag, None] * window[:, order - 1 - lag :][:, :WIDTH]
        return error if is_plain else error * pieces.windows(observed.gain)

    quick = partial(with_lags, min(LOW_ORDER, max_order), is_plain=True)
    is_quick = observed.is_plain & jnp.all(filters[:, ORDER] <= LOW_ORDER)
    return jax.lax.cond(is_quick, quick, partial(with_lags, max_order), filters)


def variances(noise: Noise, filters: Filters, chain: Array, first: Array) -> Float[Array, "segment #width"]:
    return filters[:, BASE, None] + filters[:, REACTION, None] * noise.recent_in(chain, first)


def terms_and_scores(
    observed: Observed, noise: Noise, pieces: Pieces, parameters: Float[Array, "piece parameter"]
) -> tuple[Float[Array, "piece width"], Float[Array, "piece width"]]:
    noise = noise.at(pieces.spans.chain)
    own, opening = filter_and_opening(observed, noise, pieces.spans, parameters)
    error, h = errors(observed, pieces, own), variances(noise, own, pieces.spans.chain, pieces.first)
    is_early, is_open = pieces.time < own[:, ORDER, None], pieces.windows(observed.gain) > 0
    window = jax.vmap(lambda row, first: jax.lax.dynamic_slice(jnp.pad(row, (0, WIDTH)), (first,), (WIDTH,)))
    early = Opening(*barrier([window(x.T, pieces.first) for x in opening]))
    terms = noise.log_student(
        jnp.where(is_early, early.error, error), jnp.where(is_early, h * early.widening, h)
    )
    nu, share = noise.nu[:, None], error**2 / (h * noise.stretch[:, None] + error**2)
    scores = ((nu + 1) * share - 1) * barrier(jnp.sqrt(0.5 + 1.5 / nu))
    return terms * is_open, jnp.where(is_open & ~is_early, scores, 0.0)


def log_likelihood(
    observed: Observed, noise: Noise, spans: Spans, parameters: Float[Array, "segment parameter"]
) -> Float[Array, "segment"]:
    """The sum of `log_terms`, with one logarithm a piece in place of one an observation."""
    each = noise.at(spans.chain)
    filters, opening = filter_and_opening(observed, each, spans, parameters)
    later = barrier(
        spans._replace(start=jnp.clip(filters[:, ORDER].astype(jnp.int32), spans.start, spans.stop))
    )

    base = filters[:, BASE]

    def summand(pieces: Pieces) -> tuple[Array, ...]:
        """The sum of the logs of the misfits, or under GARCH of their numerators and their denominators."""
        own = barrier(rows_at(filters, pieces.segment))
        squares, counts = (
            errors(observed, pieces, own) ** 2,
            barrier(pieces.spans.stop - pieces.first)[:, None] > OFFSETS,
        )
        if noise.recent is None:
            precision = barrier(rows_at(1 / (base * each.stretch), pieces.segment))
            return (log_product(jnp.where(counts, 1 + squares * precision[:, None], 1.0)),)
        counts &= pieces.windows(observed.gain) > 0
        h = (
            variances(noise, own, pieces.spans.chain, pieces.first)
            * barrier(rows_at(each.stretch, pieces.segment))[:, None]
        )
        return tuple(log_product(jnp.where(counts, x, 1.0)) for x in (h + squares, h))

    misfit, *scales = sum_over_pieces(
        later, summand, (jnp.zeros(len(base)),) * (1 + (noise.recent is not None))
    )
    misfit = (each.nu + 1) * misfit - each.nu * sum(scales)
    constant = each.log_constant - 0.5 * jnp.log(base if noise.recent is None else 1 / each.stretch)

    time = slots(observed.max_order).T
    counts = (spans.start[None] <= time) & (time < later.start[None]) & (observed.gain[time] > 0)
    h = variances(each, filters, spans.chain, 0 * spans.start).T[: observed.max_order] * opening.widening
    factors = h, jnp.abs(1 + opening.error**2 / (h * each.stretch[None]))  # so a NaN counts as huge
    log_h, early_misfit = (sum_of_logs([*barrier(jnp.where(counts, x, 1.0))]) for x in factors)
    early = observed.count_open(spans._replace(stop=later.start)) * each.log_constant
    early -= 0.5 * (log_h + (each.nu + 1) * early_misfit)
    return early + observed.count_open(later) * constant - 0.5 * misfit


def filter_and_opening(
    observed: Observed, noise: Noise, spans: Spans, parameters: Float[Array, "segment parameter"]
) -> tuple[Filters, Opening]:
    """By Levinson's recursion. `noise` has an entry a segment."""
    level, slope, pacf = parameters[:, LEVEL], parameters[:, SLOPE], parameters[:, PACF].T
    max_order = len(pacf)
    lag = slots(max_order).T
    order = barrier(reduce(jnp.maximum, [*jnp.where(jnp.abs(pacf) > 0, lag + 1, 0)]))
    middle = barrier(observed.middle_and_duration(spans)[0])
    values, lead = (x[max_order : 2 * max_order, None] for x in (observed.values, observed.lead))
    centred = values - level[None] - slope[None] * (lag + lead - middle[None])
    base = noise.own_share * jnp.exp(2 * parameters[:, LOG_SCALE]) + observed.floor**2

    def step_up(known: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (phi, early), weight, mirror = carry, pacf[known][None], known - 1 - lag[:, 0]
        error = (centred[known] - short_sum(phi * rows_at(centred, mirror))) * observed.gain[known]
        phi = jnp.where(lag < known, phi - weight * rows_at(phi, mirror), (lag == known) * weight)
        return phi, jax.lax.dynamic_update_index_in_dim(early, error, known, 0)

    phi, early = jax.lax.fori_loop(jnp.int32(0), jnp.max(order), step_up, (jnp.zeros(pacf.shape),) * 2)
    # With t lags in place of p, the variance lacks the factors 1 − ψₖ² from k = t + 1 on.
    unexplained = jnp.stack([*accumulate([*(1 - pacf**2)][::-1], operator.mul)][::-1])
    delta, kappa = 1 - short_sum(phi), short_sum((lag + 1) * phi)
    fields = (
        order.astype(float),
        delta * level + kappa * slope,
        delta * slope,
        slope,
        middle,
        base,
        noise.reaction,
    )
    return barrier((jnp.concatenate([jnp.stack(barrier(fields)), phi]).T, Opening(early, 1 / unexplained)))


def recent_power(shocks: Float[Array, "time"], decay: Float[Array, "chain"]) -> Float[Array, "chain time"]:
    """As `innovations.recent_power`."""
    squares = barrier(jnp.pad(shocks[:-1] ** 2, (1, 0)))
    return _decayed_sums(squares, 1 - decay, jnp.log(decay), 1 / decay)


def _decayed_sums(
    values: Float[Array, "*chain time"], weight: Array, log_decay: Array, before: Array
) -> Array:
    """y[t] = weight · values[t] + decay · y[t − 1], from y[−1] = `before`, by matrix products in blocks."""
    n_obs = values.shape[-1]
    size = min(RADIX, n_obs)
    blocks = jnp.pad(values, (*[(0, 0)] * (values.ndim - 1), (0, -n_obs % size))).reshape(
        *values.shape[:-1], -1, size
    )
    powers = barrier(jnp.exp(log_decay[:, None] * np.arange(size + 1)[None]))
    gap = np.arange(size) - np.arange(size)[:, None]
    kernel = (weight[:, None] * powers)[:, np.maximum(gap, 0)] * (gap >= 0)[None]
    within, carried = (
        jnp.einsum("cbi,cij->cbj" if values.ndim > 1 else "bi,cij->cbj", blocks, kernel),
        before[:, None],
    )
    if n_obs > size:
        ends = _decayed_sums(within[..., -1], jnp.ones_like(weight), size * log_decay, before)
        carried = barrier(jnp.concatenate([carried, ends[:, :-1]], axis=1))
    return barrier(within + carried[..., None] * powers[:, None, 1:]).reshape(len(weight), -1)[:, :n_obs]
