"""The paper's Gibbs step for τ², on both sides of one cut."""

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from erratic.paper.kernels.published.relocate import adjacent_pair, set_pair
from erratic.paper.kernels.state import Info, State
from erratic.paper.padded import pick
from erratic.paper.target import BETA, LOG_DENSITY, LOG_WEIGHT, TAU2, Target
from erratic.paper.whittle.priors import log_normal


def noise_size(target: Target) -> int:
    return 1 + 2 * max(target.num_basis, 2)


def draw_tau2(
    uniform: Float[Array, "*batch noise"],
    tau2: Float[Array, "*batch"],
    beta: Float[Array, "*batch basis"],
    limit: Array,
) -> Float[Array, "*batch"]:
    """τ² given β: an inverse gamma with shape J/2 − 1 and scale Σβ²/2, truncated at `limit`.

    A plain draw that passes the limit gives way to a slice step, which needs no loop and also serves
    when the shape is not positive. The choice does not look at the current τ², so both stay exact.
    """
    shape = beta.shape[-1] / 2 - 1
    scale = jnp.sum(beta**2, axis=-1) / 2
    low = scale / limit
    plain = jnp.sum(ndtri(uniform[..., 2:]) ** 2, axis=-1) / 2
    ratio = (scale / tau2 - jnp.log(uniform[..., 0])) / low
    share = uniform[..., 1]
    sliced = low * (ratio**share if shape == 0 else (1 + share * (ratio**shape - 1)) ** (1 / shape))
    return jnp.minimum(scale / jnp.where((plain > low) & jnp.isfinite(plain), plain, sliced), limit)


def gibbs(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    """Leaves the two segments without a `LOG_WEIGHT`, so block moves cannot follow it."""
    pair = adjacent_pair(uniform[:, 0], state)
    rows = pick(state.segments, pair)
    old, beta = rows[..., TAU2], rows[..., BETA]
    new = draw_tau2(uniform[:, 1:].reshape(*pair.shape, -1), old, beta, target.spectrum_prior.tau2_max)
    change = log_normal(beta, new[..., None]) - log_normal(beta, old[..., None])
    rows = (
        rows.at[..., TAU2]
        .set(new)
        .at[..., LOG_DENSITY]
        .add(change.sum(axis=-1))
        .at[..., LOG_WEIGHT]
        .set(jnp.nan)
    )
    always = jnp.ones_like(state.count)
    return set_pair(state, pair, rows), Info.of(always, always)
