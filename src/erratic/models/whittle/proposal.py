"""Proposing the parameters of segments, and weighing them against the target.

The proposal depends on the segment alone. A segment's weight, target over proposal, is therefore an
unbiased estimate of its evidence that stays valid for as long as the segment lives.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from erratic.kernels.state import ALPHA, BETA, TAU2
from erratic.models.whittle.density import Target
from erratic.models.whittle.lags import lag_spectrum, log_likelihood, whitened_power
from erratic.models.whittle.mode import (
    FEW_LAGS,
    SINGLE,
    conditional_gaussian,
    cosine_scale,
    estimate_coefficients,
)
from erratic.models.whittle.priors import log_spectrum_prior
from erratic.models.whittle.tau2_proposal import tau2_proposal
from erratic.padded import count_at_most, running_total, slots

TILE = 32


def noise_size(target: Target) -> int:
    """The uniform numbers that one segment uses: for τ², α and β."""
    return target.num_basis + 2


def num_fields(target: Target) -> int:
    return BETA.start + target.num_basis


def draw_segments(
    target: Target,
    start: Int[Array, "segment"],
    stop: Int[Array, "segment"],
    uniform: Float[Array, "segment noise"],
    given: Float[Array, "segment field"] | None = None,
    keep: Bool[Array, "segment"] | None = None,
) -> tuple[Float[Array, "segment field"], Float[Array, "segment"]]:
    """Draw the parameters of each x[start:stop].

    With `given`, τ² is taken from those rows, and so are α and β where `keep` is set. Returns the new
    rows and their log weights given τ². A segment that is too short has weight zero.
    """
    prior = target.prior
    allowed = (stop - start >= prior.min_length) & (start >= 0) & (stop <= prior.n_obs)
    start, stop = jnp.where(allowed, start, 0), jnp.where(allowed, stop, prior.n_obs)
    length = stop - start
    spectrum = lag_spectrum(target.sums, start, stop)

    shape = spectrum * (1 / jnp.maximum(jnp.sum(spectrum, axis=0, keepdims=True), 1e-300))
    shape = shape.astype(SINGLE) if target.sums.num_lags <= FEW_LAGS else shape
    observed = length * 1.0 if target.use_likelihood else jnp.full(length.shape, 1e-8)
    information = (observed / 4).astype(SINGLE)
    estimate = estimate_coefficients(shape, information, target.num_basis)
    uniform = jnp.clip(uniform.T.astype(SINGLE), 2.0**-24, 1 - 2.0**-24)
    normal = 2**0.5 * jax.lax.erf_inv(2 * uniform[1:] - 1)

    smoothing = tau2_proposal(estimate, information, prior.tau2_max)
    if given is None:
        tau2 = jnp.exp(smoothing.quantile(uniform[0]).astype(float))
        tau2 = jnp.minimum(tau2, prior.tau2_max)
    else:
        tau2 = given[:, TAU2]
    log_tau2 = jnp.log(tau2)
    log_q_tau2 = smoothing.log_density(log_tau2.astype(SINGLE)) - log_tau2

    scale = cosine_scale(target.num_basis)
    gaussian = conditional_gaussian(shape, information, estimate, tau2.astype(SINGLE))
    beta_normal = normal[1:]
    beta = gaussian.draw(beta_normal) / scale
    if given is not None and keep is not None:
        beta = jnp.where(keep[None], given[:, BETA].T, beta)
        beta_normal = jnp.where(keep[None], gaussian.whiten((beta * scale).astype(SINGLE)), beta_normal)
    log_q_beta = gaussian.log_density(beta_normal).astype(float) + np.log(scale).sum()

    # Given β, exp(−α) is nearly gamma. These are its moments on the log scale, joined with the prior's.
    power = whitened_power(spectrum, beta)
    data_precision = jnp.maximum(observed - 1, 0) / 2
    precision = data_precision + 1 / prior.intercept_variance
    mean = jnp.log(jnp.maximum(power, 1e-300) / (length - 1)) * data_precision / precision
    alpha = mean + normal[0] * jax.lax.rsqrt(precision)
    if given is not None and keep is not None:
        alpha = jnp.where(keep, given[:, ALPHA], alpha)
    log_q_alpha = 0.5 * (jnp.log(precision / (2 * np.pi)) - precision * (alpha - mean) ** 2)

    likelihood = log_likelihood(power, length, alpha) if target.use_likelihood else jnp.zeros_like(alpha)
    density = likelihood + log_spectrum_prior(prior, tau2, alpha, beta)
    conditional = density - log_q_beta - log_q_alpha
    conditional = jnp.where(allowed & jnp.isfinite(conditional), conditional, -jnp.inf)
    fields = jnp.concatenate([jnp.stack([density, conditional - log_q_tau2, likelihood, tau2, alpha]), beta])
    return fields.T, conditional


def redraw_segments(
    target: Target,
    start: Int[Array, "chain item"],
    stop: Int[Array, "chain item"],
    uniform: Float[Array, "chain item*noise"],
    given: Float[Array, "chain item field"],
    keep: Bool[Array, "chain item"],
) -> tuple[Float[Array, "chain item field"], Float[Array, "chain item"]]:
    """`draw_segments` at a given τ², for a few segments in each chain."""
    size = start.size
    rows, weight = draw_segments(
        target, start.ravel(), stop.ravel(), uniform.reshape(size, -1), given.reshape(size, -1), keep.ravel()
    )
    return rows.reshape(given.shape), weight.reshape(start.shape)


def draw_partitions(
    target: Target,
    count: Int[Array, "chain"],
    bounds: Int[Array, "chain boundary"],
    seeds: Float[Array, "chain tile"],
) -> Float[Array, "chain slot field"]:
    """Draw the parameters of every segment of each chain's partition.

    The segments are packed into tiles, and the bits of one uniform number seed each tile, so that the
    cost follows the number of segments and not the padded size.
    """
    ends = running_total(count[None])
    firsts = ends[0] - count
    keys = jax.lax.bitcast_convert_type(seeds.ravel(), jnp.uint32)

    def draw_tile(tile: Array, rows: Array) -> Array:
        packed = tile * TILE + slots(TILE)
        chain = jnp.minimum(count_at_most(ends, packed)[0], len(count) - 1)
        slot = jnp.minimum(packed[0] - firsts[chain], target.num_slots - 1)
        key = jax.random.wrap_key_data(keys[tile], impl="threefry2x32")
        uniform = jax.random.uniform(key, (noise_size(target), TILE), SINGLE).T
        drawn, _ = draw_segments(target, bounds[chain, slot], bounds[chain, slot + 1], uniform)
        return jax.lax.dynamic_update_index_in_dim(rows, drawn, tile, 0)

    rows = jnp.zeros((seeds.size, TILE, num_fields(target)))
    rows = jax.lax.fori_loop(jnp.int32(0), (ends[0, -1] + TILE - 1) // TILE, draw_tile, rows)
    return rows.reshape(seeds.size * TILE, -1)[firsts[:, None] + slots(target.num_slots)]
