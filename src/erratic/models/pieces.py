"""Sums over the observations of segments of any lengths, in compiled code.

Segments are cut into pieces of one width, which are worked on a tile at a time. So the cost follows the
number of observations, and not their padding.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from erratic.padded import Tree, barrier, last_at_most, rows_at, running_total, scattered, slots

WIDTH, PIECES_PER_TILE = 64, 128
OFFSETS = np.arange(WIDTH, dtype=np.int32)[None]


class Spans(NamedTuple):
    """Segments, each of some chain."""

    chain: Int[Array, "segment"]
    start: Int[Array, "segment"]
    stop: Int[Array, "segment"]

    @property
    def length(self) -> Int[Array, "segment"]:
        return self.stop - self.start


class Pieces(NamedTuple):
    segment: Int[Array, "piece"]
    spans: Spans
    """Of each piece's segment."""
    first: Int[Array, "piece"]

    @property
    def time(self) -> Int[Array, "piece width"]:
        return self.first[:, None] + OFFSETS

    @property
    def inside(self) -> Bool[Array, "piece width"]:
        return self.time < self.spans.stop[:, None]

    def windows(self, values: Float[Array, "padded_time"], past: int = 0) -> Float[Array, "piece past+width"]:
        """Of an array that is padded with `past` values before the series, and `WIDTH` after."""
        window = partial(
            jax.lax.dynamic_slice, values, slice_sizes=[past + WIDTH], allow_negative_indices=False
        )
        return jax.vmap(window)(self.first[:, None])


def sum_over_pieces(
    spans: Spans, summand: Callable[[Pieces], Tree], zeros: Tree, tile: int = PIECES_PER_TILE
) -> Tree:
    """`summand` gives arrays with a row a piece, and the result has a row a segment."""
    num_pieces = barrier(jax.lax.div(jnp.maximum(spans.length, 0) + WIDTH - 1, np.int32(WIDTH)))
    ends = running_total(num_pieces)
    firsts = barrier(ends - num_pieces)
    table = barrier(jnp.stack([*spans, spans.start - WIDTH * firsts], axis=1))

    def add_tile(carry: tuple[Array, Tree]) -> tuple[Array, Tree]:
        piece = carry[0] + slots(tile)[0]
        segment = last_at_most(firsts, piece)
        chain, start, stop, origin = barrier(rows_at(table, segment)).T
        terms = summand(Pieces(segment, Spans(chain, start, stop), barrier(origin + WIDTH * piece)))
        segment = jnp.where(piece < ends[-1], segment, len(ends))
        totals = jax.tree.map(lambda total, x: scattered(total, segment, "add", x), carry[1], terms)
        return carry[0] + tile, totals

    return jax.lax.while_loop(lambda carry: carry[0] < ends[-1], add_tile, (jnp.int32(0), zeros))[1]
