"""The two kinds of compiled work that a run asks for: chunks of iterations, and segments' evidences."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

from erratic.grid.proposal import Grid
from erratic.kernels.schedules import Record, advance
from erratic.kernels.state import State
from erratic.models.target import SummedTarget, Target

CHUNK = {"auto": 50, "paper": 250}
"""Iterations between two returns to the host."""
EVIDENCE_TILE, EVIDENCE_TILES = 128, 64


class Compiled(Protocol):
    def __call__(self, *arguments: Any) -> Any: ...

    def prepare(self, *blanks: Any) -> None:
        """Announce a call with arguments of these shapes."""

    def result_shapes(self, *blanks: Any) -> Any:
        """Likewise, and say what it will return."""


Compiler = Callable[[Callable[..., Any]], Compiled]
"""Like `jax.jit`."""


class Chunk(NamedTuple):
    """A request to advance the chains of one series."""

    seed: UInt64[np.ndarray, ""]
    target: Target
    grid: Grid | None
    state: State
    num_iterations: Int[np.ndarray, ""]


def blank_chunk(target: Target, grid: Grid | None, num_chains: int) -> Chunk:
    """A request of the shapes that a run will ask for."""
    state: Any = (
        np.zeros(num_chains, np.int32),
        np.zeros((num_chains, target.num_slots + 1), np.int32),
        np.zeros((num_chains, target.num_slots, target.num_fields)),
        np.zeros((num_chains, target.num_shared)),
        np.zeros((num_chains, target.num_slots)) if target.keeps_seeds else None,
    )
    return Chunk(np.zeros((), np.uint64), target, grid, State(*state), np.zeros((), np.int32))


def run_chunk(chunk: Chunk) -> tuple[State, Record]:
    capacity = CHUNK["paper" if chunk.grid is None else "auto"]
    return advance(chunk.seed, chunk.target, chunk.grid, chunk.state, chunk.num_iterations, capacity)


def run_chunks(chunks: list[Chunk]) -> list[tuple[State, Record]]:
    """The chunks have one length. A length for each lane would make every iteration copy the records."""
    length = chunks[0].num_iterations
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *chunks)
    results = jax.vmap(lambda chunk: run_chunk(chunk._replace(num_iterations=length)))(stacked)
    return [jax.tree.map(lambda x, lane=lane: x[lane], results) for lane in range(len(chunks))]


def central_segments(
    compiled: Compiler,
    target: SummedTarget,
    start: Int[np.ndarray, "segment"],
    stop: Int[np.ndarray, "segment"],
    field: int | slice,
) -> Float[np.ndarray, "segment *field"]:
    """Any number of `SummedTarget.central_segments`."""
    size = EVIDENCE_TILE * EVIDENCE_TILES
    parts = []
    for first in range(0, max(len(start), 1), size):
        ends = np.stack([start[first : first + size], stop[first : first + size]]).astype(np.int32)
        used = ends.shape[1]
        ends = np.pad(ends, ((0, 0), (0, size - used))).reshape(2, EVIDENCE_TILES, EVIDENCE_TILE)
        rows = compiled(_fit_tiles)(target, *ends, np.int32(-(-used // EVIDENCE_TILE)))
        parts.append(np.concatenate(np.asarray(rows)[:, field], axis=-1).T[:used])
    return np.concatenate(parts)


def _fit_tiles(
    target: SummedTarget,
    start: Int[Array, "tile segment"],
    stop: Int[Array, "tile segment"],
    num_tiles: Int[Array, ""],
) -> Float[Array, "tile field segment"]:
    def fit(tile: Array) -> Array:
        return target.central_segments(start[tile], stop[tile]).T

    rows = jnp.zeros((EVIDENCE_TILES, target.num_fields, EVIDENCE_TILE))
    return jax.lax.fori_loop(jnp.int32(0), num_tiles, lambda tile, rows: rows.at[tile].set(fit(tile)), rows)
