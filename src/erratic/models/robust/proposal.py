"""Drawing a segment's parameters from a fit: its form, its scale, δ, ψ, and then its line."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.pieces import Spans
from erratic.models.pointwise import Proposed, widening
from erratic.models.robust import priors
from erratic.models.robust.forms import EDGES, Fits
from erratic.models.robust.likelihood import Noise, Observed
from erratic.models.robust.line import Line
from erratic.noise import as_normal
from erratic.padded import SINGLE, barrier, columns_at, last_at_most, rough_log, rows_at, short_sum, slots

NUM_CHOICES = 7
"""Uniform numbers for the form, the scale, δ, the line and a provisional line. Each lag takes one more."""
LOGISTIC_WIDTH = 0.58
"""In standard errors: the logistic nearest a normal is 0.57 wide, and too wide is safer than too narrow."""
MEMORY_POWER, CURVATURE = 0.2, 0.35
"""Calm times weigh most, so a fit's E rises with the memory, and its h with any swing in the reaction."""


def propose(
    observed: Observed, noise: Noise, spans: Spans, fits: Fits, entry: Int[Array, "segment"], uniform: Array
) -> Proposed:
    """`noise` has an entry a segment, and `uniform` a column."""
    max_order, (u_form, u_scale, u_delta), u_line = fits.lags.shape[1], uniform[:3], uniform[3:5]
    steps, normal = barrier((LOGISTIC_WIDTH * rough_log(u_line / (1 - u_line)), as_normal(uniform[5:7])))

    highest = jnp.minimum(jax.lax.div(spans.length, np.int32(priors.OBSERVATIONS_PER_LAG)), max_order)
    form, _, form_chance = _invert(fits.cumulative, entry, 3 * highest + 3, u_form)
    order, trend, row = barrier((form // 3, form % 3, entry * fits.forms.shape[1] + form))
    numbers = barrier(columns_at(fits.forms.reshape(-1, fits.forms.shape[2]), row).astype(float))
    low, high, kappa, estimate, information, log_volume, *marginal_sums = numbers
    regression = columns_at(fits.regressions.reshape(2 * len(fits.forms), -1), 2 * entry + (order > 0))
    middle, length, power, reaction, log_memory, unit, recent, *sums = regression

    own_middle, duration = barrier(observed.middle_and_duration(spans))
    wider = barrier(widening(middle, length, own_middle, duration))
    excess, swing = (observed.typical_power(spans) / power).clip(0.5, 2) - 1, noise.reaction - reaction
    estimate *= 1 + (order == 0) * noise.own_share * excess + CURVATURE * (swing * recent / unit) ** 2
    recent *= jnp.exp(MEMORY_POWER * (noise.log_memory - log_memory))
    least = barrier(observed.floor**2 + noise.reaction * recent)
    log_scale, h, scale_density = _draw_scale(estimate, information / wider, least, noise.own_share, u_scale)
    # A form that has no use for a row reads the first, which stays in the cache.
    cell, within, cell_chance = _invert(fits.deltas, barrier(row * (order > 0)), len(EDGES) - 1, u_delta)
    weights, limit = columns_at(np.c_[EDGES[:-1], np.diff(EDGES, axis=0)], cell), 1 << order
    below, width = (a * low + b * high + c * limit for a, b, c in (weights[:3], weights[3:]))
    delta = barrier(jnp.where(order > 0, below + within * width, 1.0))

    # A small scale goes with a close fit to some of the data, which may lie anywhere in the posterior.
    variance = barrier(jnp.maximum(h, estimate) / unit * wider)
    widths = barrier(priors.line_widths(observed.spread, duration, trend))

    def loadings(kappa: Array) -> tuple[Array, ...]:
        return delta * widths[0], (kappa + delta * (middle - own_middle)) * widths[1], delta * widths[1]

    # ψ is drawn given a provisional line. The ratio of that line's two densities leaves the density of ψ.
    marginal = Line.regressed(loadings(kappa), marginal_sums, delta, variance)
    provisional, (a, b, c) = barrier(marginal.draw(normal)), loadings(kappa)
    residual = barrier((-a * provisional[0] - b * provisional[1], -c * provisional[1]))
    (deviation, num_lags), first_lag = barrier((jnp.sqrt(variance), order.max())), entry * max_order

    def add_lag(lag: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        own = barrier(rows_at(fits.lags.reshape(-1, 4 + max_order), (first_lag + lag) * (lag + 1 < order)))
        step = jnp.where(lag + 1 < order, barrier(as_normal(uniform[NUM_CHOICES + lag])), 0.0)
        mean = own[:, 0] * residual[0] + own[:, 1] * residual[1] + own[:, 2] * (delta - 1) + own[:, 3]
        weight = barrier(jnp.where(lag + 1 < order, mean + deviation * step, 0.0))
        return sums[0] + own * weight[:, None], sums[1] + step**2

    first = jnp.zeros((len(entry), 4 + max_order)), short_sum(normal**2)
    totals, squares = jax.lax.fori_loop(jnp.int32(0), num_lags - 1, add_lag, first)
    psi = (totals := barrier(totals.T))[4:]
    pacf = _partial_autocorrelations(jnp.diff(psi, axis=0, prepend=(delta - 1)[None]), num_lags)
    given_lags = [*sums[:3], sums[3] - totals[0], *sums[4:7], sums[7] - totals[1]]
    reverse = Line.regressed(loadings(kappa), given_lags, delta, variance)
    line = Line.regressed(loadings(barrier(1 - delta - short_sum(psi))), given_lags, delta, variance)
    unexplained = barrier(jnp.asarray(math.prod(jnp.maximum(1 - pacf**2, 0))))
    stationary = barrier(jnp.where((spans.start == 0) & (order > 0), h / unexplained, 1e200))
    line = line.observe(observed.first, widths[0], -own_middle * widths[1], stationary, noise.nu)[0]
    level, slope = barrier([x * width for x, width in zip(line.draw(steps), widths, strict=True)])

    density = form_chance * scale_density * jnp.where(order > 0, cell_chance / width, 1.0)
    for k, precision in enumerate([line.level_precision, line.slope_precision]):
        logistic = u_line[k] * (1 - u_line[k]) / LOGISTIC_WIDTH
        density *= jnp.where(trend > k, logistic * jnp.sqrt(precision) / widths[k], 1.0)
    squares -= reverse.squares(*provisional)
    rest = squares / 2 + log_volume + jnp.maximum(order - 1, 0) * rough_log(deviation)
    log_prior = priors.log_form_prior(max_order, spans.length, order, trend)
    log_prior += priors.log_parameter_prior(widths, log_scale, level, slope)
    parameters = jnp.concatenate([jnp.stack([log_scale, level, slope]), pacf]).T
    density, rest = barrier((density * jnp.sqrt(marginal.determinant / reverse.determinant), rest))
    return Proposed(parameters, jnp.where(unexplained > 0, log_prior, -jnp.inf), jnp.log(density) - rest)


def _invert(cumulative: Array, row: Array, num_cells: Array | int, uniform: Array) -> tuple[Array, ...]:
    """Among a row's first cells, the one in which a level falls, how far into it, and its probability."""

    def at(cell: Array | int) -> Array:
        return barrier(rows_at(cumulative.ravel(), row * cumulative.shape[-1] + cell).astype(float))

    total = at(num_cells)
    cell = last_at_most(cumulative, uniform * total, row)
    below, above = at(cell), at(cell + 1)
    return cell, (uniform * total - below) / (above - below), (above - below) / total


def _draw_scale(
    estimate: Array, information: Array, least: Array, own_share: Array, uniform: Array
) -> tuple[Array, Array, Array]:
    """The log scale, h, and the proposal's density.

    log h is logistic, cut off at the least that the floor and GARCH leave. Where the data allow a scale of 0,
    they say only that it is not large. So a share of the draws come from under that bound, and from a Student
    distribution that is like the prior but has two degrees of freedom, and so a plain quantile.
    """
    # An estimate under the least leaves a likelihood that falls from the start.
    fall = 2 * information * jnp.maximum(1 - estimate / least, 0)
    width = barrier(1 / (jnp.sqrt(information) / LOGISTIC_WIDTH + fall))
    gap = barrier(2 * rough_log(jnp.sqrt(estimate / least)).clip(0))  # the root keeps it in range
    origin = barrier(rough_log(least / own_share) / 2)

    def log_scale_at(step: Array | float) -> Array:
        rise = barrier(gap + width * step)
        return origin + (rise + rough_log(barrier(1 - jnp.exp(-rise)))) / 2

    lost = barrier(jax.nn.sigmoid((-gap / width).astype(SINGLE)).astype(float))
    bound = barrier(log_scale_at(3.0) / priors.SCALE_WIDTH)
    below = barrier(0.5 + bound * jax.lax.rsqrt(8 + 4 * bound**2))
    share = 0.002 + 1.5 * lost  # up to three quarters, and never none
    above, level = (1 - lost) * (1 - uniform) / (1 - share), below * uniform / share
    small = (2 * level - 1) / jnp.sqrt(2 * level * (1 - level)) * priors.SCALE_WIDTH
    log_scale = barrier(jnp.where(uniform < share, small, log_scale_at(rough_log(1 / above - 1))))
    ratio = barrier(jnp.exp(2 * (log_scale - origin)))
    tail = jnp.exp(-jnp.abs((2 * rough_log(jnp.sqrt(1 + ratio)) - gap) / width))
    density = (1 - share) * tail / ((1 + tail) ** 2 * width * (1 - lost)) * 2 * ratio / (1 + ratio)
    spread = 2 + (log_scale / priors.SCALE_WIDTH) ** 2
    student = share / (below * priors.SCALE_WIDTH * spread * jnp.sqrt(spread))
    is_under = (uniform < share) | (log_scale < bound * priors.SCALE_WIDTH)
    return barrier((log_scale, least * (1 + ratio), density + is_under * student))


def _partial_autocorrelations(phi: Float[Array, "lag segment"], highest: Int[Array, ""]) -> Array:
    """By Levinson's recursion run backwards."""

    def step_down(done: Array, phi: Array) -> Array:
        order, lag = highest - 1 - done, slots(len(phi))[0]
        last, mirrored = phi[order][None], rows_at(phi, order - 1 - lag)
        return jnp.where((lag < order)[:, None], (phi + last * mirrored) / (1 - last**2), phi)

    return jax.lax.fori_loop(jnp.int32(0), highest - 1, step_down, phi)
