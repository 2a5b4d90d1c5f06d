"""The exact likelihood of segments: each observation given its past.

Segments are cut into pieces of one width, and the pieces of all the chains are packed into tiles, so the
cost follows the series' length and not its padding.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int

from erratic.models.robust.innovations import scale_ratio, variance_ratio
from erratic.padded import (
    last_at_most,
    rows_at,
    running_total,
    settled,
    slots,
    sum_of_logs,
)

WIDTH, TILE = 64, 128
LOG_SCALE, LEVEL, SLOPE, PACF = 0, 1, 2, slice(3, None)
RADIX = 32


class Observed(NamedTuple):
    values: Float[Array, "padded_time"]
    """The series, with `max_order` zeros before it and at least `WIDTH` after."""
    squared_shocks: Float[Array, "capacity"] | None
    """None without GARCH."""
    floor: Float[Array, ""]


def log_likelihood(
    observed: Observed,
    shared: Float[Array, "chain shared"],
    start: Int[Array, "chain slot"],
    stop: Int[Array, "chain slot"],
    parameters: Float[Array, "chain slot parameter"],
) -> Float[Array, "chain slot"]:
    """Minus infinity for a segment that is not stationary."""
    num_chains, num_slots = parameters.shape[:2]
    pacf = parameters[..., PACF]
    stop = jnp.maximum(start, stop)
    nu, share = 1 / shared[:, :1], jnp.zeros(())
    recent = None
    if observed.squared_shocks is not None:
        share = shared[:, 1:2]
        recent = share / variance_ratio(nu) * recent_power(observed.squared_shocks, shared[:, 2])
    base = (1 - share) * jnp.exp(2 * parameters[..., LOG_SCALE]) + observed.floor**2
    stretch = nu * scale_ratio(nu) ** 2

    num_pieces = (stop - start + WIDTH - 1) // WIDTH
    ends = running_total(num_pieces)
    chain_ends = running_total(ends[None, :, -1])
    # Each segment's first piece, in the numbering of all the chains' pieces.
    firsts = (ends - num_pieces + (chain_ends[0] - ends[:, -1])[:, None]).ravel()

    def add_tile(tile: Array, totals: Array) -> Array:
        piece = tile * TILE + slots(TILE)[0]
        own = settled(last_at_most(firsts, piece))
        chain = own // num_slots
        own_start, own_stop, own_first = rows_at(spans, own).T
        first = own_start + WIDTH * (piece - own_first)
        inside = first[:, None] + slots(WIDTH) < own_stop[:, None]
        rows = settled(jnp.where(inside[:, :1], rows_at(flat_parameters, own), 0.0))
        error, log_jacobian = _innovations(observed.values, first, own_start, own_stop, rows)
        h, log_h = rows_at(base.ravel(), own)[:, None], jnp.zeros(())
        if recent is not None:
            added = jax.vmap(lambda c, t: jax.lax.dynamic_slice(recent, (c, t), (1, WIDTH))[0])(chain, first)
            h, log_h = h + added, _sum_of_logs(jnp.where(inside, 1 + added * (1 / h), 1.0))
        misfit = _sum_of_logs(jnp.where(inside, 1 + error**2 * (1 / (h * rows_at(stretch, chain))), 1.0))
        return totals.at[own].add(
            log_jacobian - 0.5 * (log_h + (rows_at(nu[:, 0], chain) + 1) * misfit), mode="clip"
        )

    spans = jnp.stack([start.ravel(), stop.ravel(), firsts], axis=1)
    flat_parameters = parameters.reshape(num_chains * num_slots, -1)
    num_tiles = (chain_ends[0, -1] + TILE - 1) // TILE
    totals = jax.lax.fori_loop(jnp.int32(0), num_tiles, add_tile, jnp.zeros(len(firsts))).reshape(start.shape)
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * jnp.log(np.pi * stretch * base)
    totals += (stop - start) * constant
    return jnp.where(jnp.all(jnp.abs(pacf) < 1, axis=-1), totals, -jnp.inf)


def _innovations(
    values: Float[Array, "padded_time"],
    first: Int[Array, "piece"],
    start: Int[Array, "piece"],
    stop: Int[Array, "piece"],
    rows: Float[Array, "piece parameter"],
) -> tuple[Float[Array, "piece width"], Float[Array, "piece"]]:
    """By the lattice filter, one lag a stage, as far as the tile's highest order.

    An observation with fewer past ones than the order is predicted from those it has, as the stationary
    process would be, and its larger error is shrunk to the innovations' scale. Returns the log
    Jacobian of that too.
    """
    pacf = rows[:, PACF]
    max_order = pacf.shape[1]
    time = first[:, None] + slots(max_order + WIDTH) - max_order
    window = jax.vmap(lambda t: jax.lax.dynamic_slice(values, (t,), (max_order + WIDTH,)))(first)
    middle = (start + stop - 1).astype(float) / 2
    centred = window - rows[:, LEVEL, None] - rows[:, SLOPE, None] * (time - middle[:, None])

    def stage(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        forward, backward = carry[0], jnp.pad(carry[1][:, :-1], ((0, 0), (1, 0)))
        weight = jax.lax.dynamic_index_in_dim(pacf, index, 1)
        shrinking = jnp.sqrt(jnp.abs(1 - weight**2))
        num_shrunk = jnp.maximum(jnp.minimum(index + 1, stop) - first, 0)
        return (
            jnp.where(time > index, forward - weight * backward, forward * shrinking),
            backward - weight * forward,
            carry[2] + num_shrunk * jnp.log(shrinking[:, 0]),
        )

    highest = jnp.max(jnp.where(pacf != 0, slots(max_order) + 1, 0))
    error, _, log_jacobian = jax.lax.fori_loop(jnp.int32(0), highest, stage, (centred, centred, 0 * middle))
    return error[:, max_order:], log_jacobian


def _sum_of_logs(values: Float[Array, "piece width"]) -> Float[Array, "piece"]:
    """A product of four stays in range. One that does not counts as the largest double."""
    a, b, c, d = jnp.split(values, 4, axis=1)
    return sum_of_logs(jnp.abs(a * b * (c * d)))


def recent_power(
    squares: Float[Array, "time"], decay: Float[Array, "chain"]
) -> Float[Array, "chain padded_time"]:
    """As `innovations.recent_power`, with room for a last piece."""
    weighted = (1 - decay[:, None]) * squares[None] + decay[:, None] * (slots(len(squares)) == 0)
    return jnp.pad(_decayed_sums(weighted, jnp.log(decay)), ((0, 0), (1, WIDTH)), constant_values=1.0)


def _decayed_sums(values: Float[Array, "chain time"], log_decay: Float[Array, "chain"]) -> Array:
    """y[t] = values[t] + decay · y[t − 1], by matrix products within blocks and then between them."""
    size = min(RADIX, values.shape[1])
    powers = jnp.exp(log_decay[:, None] * np.arange(size + 1)[None])
    gap = np.arange(size) - np.arange(size)[:, None]
    within = values.reshape(len(values), -1, size) @ (powers[:, np.maximum(gap, 0)] * (gap >= 0)[None])
    if within.shape[1] > 1:
        carried = jnp.pad(_decayed_sums(within[..., -1], size * log_decay)[:, :-1], ((0, 0), (1, 0)))
        within += carried[..., None] * powers[:, None, 1:]
    return within.reshape(values.shape)
