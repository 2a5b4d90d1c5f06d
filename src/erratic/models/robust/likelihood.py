"""The exact likelihood: each observation given its past."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int

from erratic.models.pieces import OFFSETS, WIDTH, Pieces, Spans, sum_over_pieces
from erratic.models.robust.innovations import scale_ratio, variance_ratio
from erratic.padded import barrier, rows_at, short_sum, slots, sum_of_logs

LOG_SCALE, LEVEL, SLOPE, PACF = 0, 1, 2, slice(3, None)
RADIX = 16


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

    def middle_and_duration(self, spans: Spans) -> tuple[Float[Array, "segment"], Float[Array, "segment"]]:
        """In time. At even times they are the mean of the observations' numbers, and their count."""
        past = len(self.lead) - len(self.gain)
        first, last = (t + rows_at(self.lead, t + past) for t in (spans.start, spans.stop - 1))
        return (first + last) / 2, last - first + 1

    def count_open(self, spans: Spans) -> Float[Array, "segment"]:
        return rows_at(self.num_open, spans.stop) - rows_at(self.num_open, spans.start)


class Noise(NamedTuple):
    """The innovations under each chain's shared parameters: h = `own_share` · s² + f² + `reaction` · E."""

    nu: Float[Array, "chain"]
    own_share: Float[Array, "chain"]
    reaction: Float[Array, "chain"]
    stretch: Float[Array, "chain"]
    """The Student density falls as 1 + error² / (h · stretch)."""
    log_constant: Float[Array, "chain"]
    recent: Float[Array, "chain padded_time"] | None
    """E, or None without GARCH."""

    @classmethod
    def of(cls, observed: Observed, shared: Float[Array, "chain shared"]) -> "Noise":
        nu, share, recent = 1 / shared[:, 0], jnp.zeros(len(shared)), None
        if shared.shape[1] > 1:
            share, recent = shared[:, 1], recent_power(observed.shocks, shared[:, 2])
        stretch = nu * scale_ratio(nu) ** 2
        log_constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * jnp.log(np.pi * stretch)
        return barrier(cls(nu, 1 - share, share / variance_ratio(nu), stretch, log_constant, recent))

    def at(self, chain: Int[Array, "item"]) -> "Noise":
        """An entry for each item, in place of each chain."""
        return Noise._make([*(rows_at(x, chain) for x in self[:-1]), self.recent])

    def recent_in(self, chain: Int[Array, "item"], first: Int[Array, "item"]) -> Float[Array, "item #width"]:
        if (recent := self.recent) is None:
            return jnp.zeros((len(first), 1))
        return jax.vmap(lambda c, t: jax.lax.dynamic_slice(recent, (c, t), (1, WIDTH))[0])(chain, first)

    def log_student(self, error: Float[Array, "item time"], h: Float[Array, "item #time"]) -> Array:
        misfit = 1 + error**2 / (h * self.stretch[:, None])
        return self.log_constant[:, None] - 0.5 * (jnp.log(h) + (self.nu[:, None] + 1) * jnp.log(misfit))


class Filter(NamedTuple):
    """A segment's parameters as they are used: error = xₜ − intercept − drift · (t − middle) − Σ φₖ xₜ₋ₖ.

    Here xₜ is the value less `slope` times its lead: what it would have been, had it been taken at time t.
    """

    order: Int[Array, "segment"]
    intercept: Float[Array, "segment"]
    drift: Float[Array, "segment"]
    base: Float[Array, "segment"]
    """The constant part of h."""
    phi: Float[Array, "segment lag"]
    slope: Float[Array, "segment"]
    middle: Float[Array, "segment"]

    def errors(self, observed: Observed, pieces: Pieces) -> Float[Array, "piece width"]:
        """Times their gains. This has an entry a piece."""
        max_order = self.phi.shape[1]
        values, lead = (pieces.windows(x, max_order) for x in (observed.values, observed.lead))
        window = values - self.slope[:, None] * lead
        at_first = barrier(self.intercept + self.drift * (pieces.first - self.middle))

        def less_lag(index: Array, error: Array) -> Array:
            past = jax.lax.dynamic_slice_in_dim(window, max_order - 1 - index, WIDTH, axis=1)
            return error - jax.lax.dynamic_index_in_dim(self.phi, index, 1) * past

        error = window[:, max_order:] - at_first[:, None] - self.drift[:, None] * OFFSETS.astype(float)
        error = jax.lax.fori_loop(jnp.int32(1), jnp.max(self.order), less_lag, less_lag(jnp.int32(0), error))
        return error * pieces.windows(observed.gain)

    def variances(self, noise: Noise, chain: Array, first: Array) -> Float[Array, "segment #width"]:
        return self.base[:, None] + noise.reaction[:, None] * noise.recent_in(chain, first)


class Opening(NamedTuple):
    """The series' first observations, which have fewer past ones than a segment's order."""

    error: Float[Array, "segment lag"]
    h: Float[Array, "segment lag"]


def log_terms(
    observed: Observed, noise: Noise, pieces: Pieces, parameters: Float[Array, "piece parameter"]
) -> Float[Array, "piece width"]:
    noise = noise.at(pieces.spans.chain)
    own, opening = filter_and_opening(observed, noise, pieces.spans, parameters)
    terms = noise.log_student(
        own.errors(observed, pieces), own.variances(noise, pieces.spans.chain, pieces.first)
    )
    early = jnp.take_along_axis(noise.log_student(*opening), pieces.time, axis=1, mode="clip")
    return jnp.where(pieces.time < own.order[:, None], early, terms) * (pieces.windows(observed.gain) > 0)


def log_likelihood(
    observed: Observed, noise: Noise, spans: Spans, parameters: Float[Array, "segment parameter"]
) -> Float[Array, "segment"]:
    """The sum of `log_terms`, with one logarithm a piece in place of one an observation."""
    each = noise.at(spans.chain)
    filters, opening = filter_and_opening(observed, each, spans, parameters)
    later = barrier(spans._replace(start=jnp.clip(filters.order, spans.start, spans.stop)))

    def summand(pieces: Pieces) -> Array:
        own, here = (
            barrier(jax.tree.map(lambda x: rows_at(x, pieces.segment), filters)),
            noise.at(pieces.spans.chain),
        )
        h = own.variances(here, pieces.spans.chain, pieces.first)
        misfit = 1 + own.errors(observed, pieces) ** 2 * barrier(1 / (h * here.stretch[:, None]))
        total = (here.nu + 1) * _sum_of_logs(jnp.where(pieces.inside, misfit, 1.0))
        if noise.recent is None:
            return total
        return total + _sum_of_logs(jnp.where(pieces.inside & (pieces.windows(observed.gain) > 0), h, 1.0))

    constant = each.log_constant - (0.5 * jnp.log(filters.base) if noise.recent is None else 0)
    time = slots(opening.h.shape[1])
    counts = (spans.start[:, None] <= time) & (time < later.start[:, None]) & (observed.gain[time] > 0)
    factors = opening.h, 1 + opening.error**2 / (opening.h * each.stretch[:, None])
    log_h, log_misfit = (sum_of_logs(barrier(jnp.where(counts, x, 1.0))) for x in factors)
    early = counts.sum(axis=1) * each.log_constant - 0.5 * (log_h + (each.nu + 1) * log_misfit)
    misfit = sum_over_pieces(later, summand, jnp.zeros(len(early)))
    return early + observed.count_open(later) * constant - 0.5 * misfit


def filter_and_opening(
    observed: Observed, noise: Noise, spans: Spans, parameters: Float[Array, "segment parameter"]
) -> tuple[Filter, Opening]:
    """Levinson's recursion, and the forecasts of the series' first observations.

    One with fewer past ones than the order is predicted from those it has, as the stationary process would
    be. `noise` has an entry a segment.
    """
    level, slope, pacf = parameters[:, LEVEL], parameters[:, SLOPE], parameters[:, PACF].T
    max_order = len(pacf)
    lag = slots(max_order).T
    order = jnp.max(jnp.where(jnp.abs(pacf) > 0, lag + 1, 0), axis=0)
    middle, gain = observed.middle_and_duration(spans)[0], observed.gain[:max_order, None]
    values, lead = (x[max_order : 2 * max_order, None] for x in (observed.values, observed.lead))
    centred = values - level[None] - slope[None] * (lag + lead - middle[None])

    def step_up(known: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        phi, forecasts = carry
        weight, mirror = pacf[known][None], known - 1 - lag[:, 0]
        forecasts = jax.lax.dynamic_update_index_in_dim(
            forecasts, short_sum(phi * rows_at(centred, mirror)), known, 0
        )
        return jnp.where(lag < known, phi - weight * rows_at(phi, mirror), (lag == known) * weight), forecasts

    phi, forecasts = jax.lax.fori_loop(jnp.int32(0), jnp.max(order), step_up, (jnp.zeros(pacf.shape),) * 2)
    delta, kappa = 1 - short_sum(phi), short_sum((lag + 1) * phi)
    base = noise.own_share * jnp.exp(2 * parameters[:, LOG_SCALE]) + observed.floor**2
    filters = barrier(Filter(order, delta * level + kappa * slope, delta * slope, base, phi.T, slope, middle))
    h = filters.variances(noise, spans.chain, 0 * spans.start)[:, :max_order]
    # With t lags in place of p, the variance lacks the factors 1 − ψₖ² from k = t + 1 on.
    unexplained = jax.lax.cumprod(1 - pacf**2, reverse=True)
    return filters, Opening(((centred - forecasts) * gain).T, h / unexplained.T)


def _sum_of_logs(values: Float[Array, "piece width"]) -> Float[Array, "piece"]:
    """A product of four stays in range. One that does not counts as the largest double."""
    a, b, c, d = jnp.split(values, 4, axis=1)
    return sum_of_logs(barrier(jnp.abs(a * b * (c * d))))


def recent_power(shocks: Float[Array, "time"], decay: Float[Array, "chain"]) -> Float[Array, "chain time"]:
    """As `innovations.recent_power`."""
    squares = barrier(jnp.pad(shocks[:-1] ** 2, (1, 0)))
    return _decayed_sums(
        jnp.where(slots(len(shocks)) > 0, (1 - decay[:, None]) * squares[None], 1.0), jnp.log(decay)
    )


def _decayed_sums(values: Float[Array, "chain time"], log_decay: Float[Array, "chain"]) -> Array:
    """y[t] = values[t] + decay · y[t − 1], by matrix products within blocks and then between them."""
    size = min(RADIX, values.shape[1])
    blocks = jnp.pad(values, ((0, 0), (0, -values.shape[1] % size))).reshape(len(values), -1, size)
    powers = jnp.exp(log_decay[:, None] * np.arange(size + 1)[None])
    gap = np.arange(size) - np.arange(size)[:, None]
    within = blocks @ (powers[:, np.maximum(gap, 0)] * (gap >= 0)[None])
    if within.shape[1] > 1:
        carried = jnp.pad(_decayed_sums(within[..., -1], size * log_decay)[:, :-1], ((0, 0), (1, 0)))
        within = barrier(within + barrier(carried)[..., None] * powers[:, None, 1:])
    return within.reshape(len(values), -1)[:, : values.shape[1]]
