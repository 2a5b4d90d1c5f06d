"""Drawing a segment's parameters from a fit: its form, its scale, δ, ψ, and then its line."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit
from jaxtyping import Array, Float, Int

from erratic.models.pieces import Spans
from erratic.models.pointwise import Proposed, widening
from erratic.models.robust import priors
from erratic.models.robust.forms import EDGES, Fits, at_delta
from erratic.models.robust.likelihood import Noise, Observed
from erratic.models.robust.line import Line
from erratic.padded import SINGLE, barrier, pick, rows_at, short_sum, slots

NUM_CHOICES = 7
"""Uniform numbers for the form, the scale, δ, the line and a provisional line. Each lag takes one more."""
LOGISTIC_WIDTH = 0.6
"""In standard errors: the logistic nearest a normal is 0.57 wide, and too wide is safer than too narrow."""


def propose(
    observed: Observed,
    noise: Noise,
    spans: Spans,
    fits: Fits,
    entry: Int[Array, "segment"],
    uniform: Float[Array, "noise segment"],
) -> Proposed:
    """`noise` has an entry a segment."""
    max_order = fits.lags.shape[1]
    u_form, u_scale, u_delta = uniform[:3]
    steps = barrier(LOGISTIC_WIDTH * logit(uniform[3:5]))
    normal = _normal(uniform[5:7])

    highest = jnp.minimum(spans.length // priors.OBSERVATIONS_PER_LAG, max_order)
    cumulative = jnp.pad(rows_at(fits.cumulative, entry), ((0, 0), (1, 0)))
    form, _, form_chance = _invert(cumulative, pick(cumulative, 3 * highest[:, None] + 3)[:, 0], u_form)
    order, trend = barrier((form // 3, form % 3))
    row = barrier(fits.forms[entry, form].astype(float))
    low, high, kappa, estimate, information, *marginal_sums = barrier(row[:, :12].T)
    middle, length, unit, recent, *sums = barrier(fits.regressions[entry, jnp.minimum(order, 1)].T)

    own_middle, duration = barrier(observed.middle_and_duration(spans))
    wider, least = (
        barrier(widening(middle, length, own_middle, duration)),
        observed.floor**2 + noise.reaction * recent,
    )
    scale = _draw_scale(estimate, information / wider, least, noise.own_share, u_scale)
    log_scale, h, scale_ratio = barrier(scale)
    cell, within, cell_chance = _invert(row[:, 12:], 1.0, u_delta)
    ends = [short_sum(rows_at(EDGES, cell + step).T * jnp.stack([low, high, 2.0**order])) for step in (0, 1)]
    delta = jnp.where(order > 0, ends[0] + within * (ends[1] - ends[0]), 1.0)
    delta, delta_density = barrier((delta, jnp.where(order > 0, cell_chance / (ends[1] - ends[0]), 1.0)))

    # A small scale goes with a close fit to some of the data, which may lie anywhere in the posterior.
    variance = jnp.maximum(h, estimate) / unit * wider
    widths = priors.line_widths(observed.spread, duration, trend)

    def loadings(kappa: Array) -> tuple[Array, ...]:
        return delta * widths[0], (kappa + delta * (middle - own_middle)) * widths[1], delta * widths[1]

    # ψ is drawn given a provisional line. The ratio of that line's two densities leaves the density of ψ.
    marginal = barrier(Line.regressed(loadings(kappa), at_delta(marginal_sums, delta), variance))
    provisional, (a, b, c) = barrier(marginal.draw(normal)), loadings(kappa)
    columns = -a * provisional[0] - b * provisional[1], -c * provisional[1], delta - 1, jnp.ones_like(delta)
    residual = barrier(jnp.stack(columns, axis=1))

    def add_lag(lag: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        own, z, used = fits.lags[entry, lag], _normal(uniform[NUM_CHOICES + lag]), lag + 1 < order
        weight = barrier(jnp.where(used, short_sum((own[:, :4] * residual).T) + jnp.sqrt(variance) * z, 0.0))
        density = jnp.exp(-(z**2) / 2) * jax.lax.rsqrt(2 * np.pi * variance) / own[:, 4 + lag]
        return carry[0] + own * weight[:, None], carry[1] * jnp.where(used, density, 1.0)

    start = jnp.zeros((len(entry), 4 + max_order)), jnp.ones(len(entry))
    totals, psi_density = jax.lax.fori_loop(jnp.int32(0), jnp.max(order) - 1, add_lag, start)
    psi = totals[:, 4:].T
    pacf = _partial_autocorrelations(jnp.diff(psi, axis=0, prepend=(delta - 1)[None]), jnp.max(order))
    given_lags = at_delta([*sums[:3], sums[3] - totals[:, 0], sums[4] - totals[:, 1], *sums[5:]], delta)
    reverse = barrier(Line.regressed(loadings(kappa), given_lags, variance))
    line = barrier(Line.regressed(loadings(1 - delta - short_sum(psi)), given_lags, variance))
    opens, design = (spans.start == 0) & (order > 0), (widths[0], -own_middle * widths[1])
    stationary = jnp.where(opens, h / jnp.abs(jnp.prod(1 - pacf**2, axis=0)), jnp.inf)
    line = barrier(line.observe(observed.values[max_order], design, stationary, noise.nu)[0])
    level, slope = barrier(line.draw(steps))

    # The densities of the scale and the line are over their priors'.
    density, squares = form_chance * scale_ratio * delta_density, reverse.squares(*provisional)
    for k, (x, precision) in enumerate([(level, line.level_level), (slope, line.slope_precision)]):
        logistic = uniform[3 + k] * (1 - uniform[3 + k]) / LOGISTIC_WIDTH
        density *= jnp.where(trend > k, logistic * jnp.sqrt(2 * np.pi * precision), 1.0)
        squares += (trend > k) * x**2 - normal[k] ** 2
    log_ratio = jnp.log(density) + squares / 2
    log_ratio += jnp.log(psi_density * jnp.sqrt(marginal.determinant / reverse.determinant))
    level, slope = level * widths[0], slope * widths[1]
    log_form = priors.log_form_prior(max_order, spans.length, order, trend)
    log_rest = barrier(priors.log_parameter_prior(widths, log_scale, level, slope))
    log_prior = jnp.where(jnp.all(jnp.abs(pacf) < 1, axis=0), log_form + log_rest, -jnp.inf)
    parameters = jnp.concatenate([jnp.stack([log_scale, level, slope]), pacf]).T
    return Proposed(parameters, log_prior, log_rest + log_ratio)


def _normal(uniform: Array) -> Array:
    signed = (2 * uniform - 1).astype(SINGLE).clip(-1 + 1e-7, 1 - 1e-7)
    return barrier(2**0.5 * jax.lax.erf_inv(signed).astype(float))


def _invert(
    cumulative: Float[Array, "segment cell+1"], total: Array | float, uniform: Array
) -> tuple[Array, Array, Array]:
    """The cell in which a level falls, how far into it, and its probability."""
    level = barrier(uniform * total)
    cell = barrier(jnp.sum(cumulative[:, 1:-1] < level[:, None], axis=1, dtype=jnp.int32))
    below, above = (pick(cumulative, cell[:, None] + step)[:, 0] for step in (0, 1))
    return barrier((cell, (level - below) / (above - below), (above - below) / total))


def _draw_scale(
    estimate: Array, information: Array, least: Array, own_share: Array, uniform: Array
) -> tuple[Array, Array, Array]:
    """The log scale, h, and the proposal's density over the prior's.

    log h is logistic, cut off at the least that the floor and GARCH leave. Where the data allow a scale of 0,
    they say only that it is not large, and a share of the draws come from the prior under that bound.
    """
    ratio = jnp.maximum(estimate / least, 1.0)
    # An estimate under the least leaves a likelihood that falls from the start.
    fall = 2 * information * jnp.maximum(1 - estimate / least, 0)
    width, gap = 1 / (jnp.sqrt(information) / LOGISTIC_WIDTH + fall), jnp.log(ratio)
    lost = jax.nn.sigmoid(-gap / width)
    bound = priors.scale_cdf(0.5 * jnp.log(least * (ratio * jnp.exp(3 * width) - 1) / own_share))
    gap, lost, bound = barrier((gap, lost, bound))
    share = 0.002 + 1.5 * lost  # up to three quarters, and never none
    level = lost + (1 - lost) * (uniform - share) / (1 - share)
    fitted = 0.5 * jnp.log(least * jnp.expm1(gap + width * logit(level)) / own_share)
    log_scale = barrier(jnp.where(uniform < share, priors.scale_quantile(bound * uniform / share), fitted))
    own = own_share * jnp.exp(2 * log_scale)
    level = barrier(jax.nn.sigmoid((jnp.log1p(own / least) - gap) / width))
    density = level * (1 - level) / (width * (1 - lost)) * 2 * own / (own + least)
    density *= (1 - share) * jnp.exp(-priors.log_scale_prior(log_scale))
    under_bound = (uniform < share) | (priors.scale_cdf(log_scale) < bound)
    return log_scale, own + least, density + share * under_bound / bound


def _partial_autocorrelations(
    phi: Float[Array, "lag segment"], highest: Int[Array, ""]
) -> Float[Array, "lag segment"]:
    """By Levinson's recursion run backwards."""
    lag = slots(len(phi))[0]

    def step_down(done: Array, phi: Array) -> Array:
        order = highest - 1 - done
        last, mirrored = phi[order][None], rows_at(phi, order - 1 - lag)
        return jnp.where((lag < order)[:, None], (phi + last * mirrored) / (1 - last**2), phi)

    return jax.lax.fori_loop(jnp.int32(0), highest - 1, step_down, phi)
