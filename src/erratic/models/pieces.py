"""Sums over the observations of segments of any lengths, in compiled code.

Segments are cut into pieces of one width, which are worked on a tile at a time. So the cost follows the
number of observations, and not their padding.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from erratic.padded import Tree, barrier, last_at_most, rows_at, running_total, slots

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
        return jax.vmap(lambda t: jax.lax.dynamic_slice(values, (t,), (past + WIDTH,)))(self.first)


def sum_over_pieces(spans: Spans, summand: Callable[[Pieces], Tree], zeros: Tree) -> Tree:
    """`summand` gives arrays with a row a piece, and the result has a row a segment."""
    num_pieces = jnp.maximum(spans.length + WIDTH - 1, 0) // WIDTH
    ends = running_total(num_pieces)
    firsts = ends - num_pieces

    def add_tile(tile: Array, totals: Tree) -> Tree:
        piece = tile * PIECES_PER_TILE + slots(PIECES_PER_TILE)[0]
        segment = barrier(last_at_most(firsts, piece))
        own = Spans(*(rows_at(x, segment) for x in spans))
        terms = summand(barrier(Pieces(segment, own, own.start + WIDTH * (piece - rows_at(firsts, segment)))))
        segment = jnp.where(piece < ends[-1], segment, len(ends))
        return jax.tree.map(lambda total, x: total.at[segment].add(x, mode="drop"), totals, terms)

    return jax.lax.fori_loop(jnp.int32(0), -(-ends[-1] // PIECES_PER_TILE), add_tile, zeros)
