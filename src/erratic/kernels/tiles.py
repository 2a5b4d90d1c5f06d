"""Drawing the parameters of whole partitions, at a cost that follows the count and not the padded size."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from erratic import noise
from erratic.models.target import Target
from erratic.padded import SINGLE, count_at_most, running_total, slots

TILE = 32


def draw_partitions(
    target: Target,
    count: Int[Array, "chain"],
    bounds: Int[Array, "chain boundary"],
    seeds: Float[Array, "chain slot"],
) -> Float[Array, "chain slot field"]:
    """The segments are packed into tiles, and the bits of one uniform number seed each segment."""
    ends = running_total(count[None])
    firsts = ends[0] - count
    keys = jax.lax.bitcast_convert_type(seeds, jnp.uint64)

    def draw_tile(tile: Array, rows: Array) -> Array:
        packed = tile * TILE + slots(TILE)
        chain = jnp.minimum(count_at_most(ends, packed)[0], len(count) - 1)
        slot = jnp.minimum(packed[0] - firsts[chain], target.num_slots - 1)
        uniform = jax.vmap(lambda key: noise.uniform(key, (target.noise_size,), SINGLE), out_axes=1)(
            keys[chain, slot]
        ).T
        drawn = target.draw_segments(bounds[chain, slot], bounds[chain, slot + 1], uniform)
        return jax.lax.dynamic_update_index_in_dim(rows, drawn.T, tile, 0)

    # With the segments last, the loop writes whole vectors.
    rows = jnp.zeros((seeds.size // TILE, target.num_fields, TILE))
    rows = jax.lax.fori_loop(jnp.int32(0), (ends[0, -1] + TILE - 1) // TILE, draw_tile, rows)
    packed = firsts[:, None] + slots(target.num_slots)
    return rows[packed // TILE, :, packed % TILE]
