"""The two kinds of compiled work that a run asks for: chunks of iterations, and segments' evidences."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

from erratic.paper.grid.proposal import Grid
from erratic.paper.kernels.schedules import Record, advance
from erratic.paper.kernels.state import State
from erratic.paper.target import Target
from erratic.runs.requests import Compiler

CHUNK = {"auto": 50, "paper": 250}
"""Iterations between two returns to the host."""
EVIDENCE_TILE, EVIDENCE_TILES = 128, 64


class Chunk(NamedTuple):
    """The chains of one series, to be advanced."""

    seed: UInt64[np.ndarray, ""]
    target: Target
    grid: Grid | None
    state: State


def blank_chunk(target: Target, grid: Grid | None, num_chains: int) -> Chunk:
    """One of the shapes that a run will ask for."""
    state: Any = (
        np.zeros(num_chains, np.int32),
        np.zeros((num_chains, target.num_slots + 1), np.int32),
        np.zeros((num_chains, target.num_slots, target.num_fields)),
    )
    return Chunk(np.zeros((), np.uint64), target, grid, State(*state))


def run_chunk(chunk: Chunk, num_iterations: Int[Array, ""]) -> tuple[State, Record]:
    capacity = CHUNK["paper" if chunk.grid is None else "auto"]
    return advance(chunk.seed, chunk.target, chunk.grid, chunk.state, num_iterations, capacity)


def central_segments(
    compiled: Compiler,
    target: Target,
    start: Int[np.ndarray, "segment"],
    stop: Int[np.ndarray, "segment"],
    field: int | slice,
) -> Float[np.ndarray, "segment *field"]:
    """Any number of `Target.central_segments`."""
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
    target: Target,
    start: Int[Array, "tile segment"],
    stop: Int[Array, "tile segment"],
    num_tiles: Int[Array, ""],
) -> Float[Array, "tile field segment"]:
    def fit(tile: Array) -> Array:
        return target.central_segments(start[tile], stop[tile]).T

    rows = jnp.zeros((EVIDENCE_TILES, target.num_fields, EVIDENCE_TILE))
    return jax.lax.fori_loop(jnp.int32(0), num_tiles, lambda tile, rows: rows.at[tile].set(fit(tile)), rows)
