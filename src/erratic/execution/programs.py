"""The compiled programs, and the JAX settings under which they run."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from erratic.kernels.schedules import Record, advance
from erratic.kernels.state import State
from erratic.models.whittle.density import Target
from erratic.models.whittle.proposal import draw_segments, noise_size, num_fields
from erratic.survey.grid import Grid

CHUNK = {"auto": 50, "paper": 250}
"""Iterations between two returns to the host."""
SURVEY_TILE, SURVEY_TILES = 64, 128

# The arrays are small and each core has a series of its own, so handing work between threads only costs.
CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_backend_optimization_level": 1,
}


@contextmanager
def numerics() -> Iterator[None]:
    """What the kernels assume. These settings hold for this thread only, and the user's come back after."""
    with (
        jax.enable_x64(True),
        jax.default_matmul_precision("highest"),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("standard"),
        jax.threefry_partitionable(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def signature(arguments: Any) -> Hashable:
    """What a compiled program depends on."""
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@cache
def _compiler_options() -> dict[str, Any]:
    """Those of `CPU_OPTIONS` that this XLA knows."""
    known = {}
    for name, value in CPU_OPTIONS.items() if jax.default_backend() == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
            known[name] = value
    return known


class Program:
    """A function that is compiled once for each shape and device, however many threads ask at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._locks: dict[Hashable, Lock] = {}
        self._compiled: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        key = signature(arguments), jax.default_device.value
        with self._locks.setdefault(key, Lock()):
            if key not in self._compiled:
                jitted = jax.jit(self.function, compiler_options=_compiler_options())
                self._compiled[key] = jitted.lower(*arguments).compile()
        return self._compiled[key](*arguments)


class Chunk(NamedTuple):
    """A request to advance the chains of one series."""

    key: UInt32[np.ndarray, "2"]
    target: Target
    grid: Grid | None
    state: State
    num_iterations: Int[np.ndarray, ""]


def _run_chunk(chunk: Chunk) -> tuple[State, Record]:
    key = jax.random.wrap_key_data(jnp.asarray(chunk.key), impl="threefry2x32")
    capacity = CHUNK["paper" if chunk.grid is None else "auto"]
    return advance(key, chunk.target, chunk.grid, chunk.state, chunk.num_iterations, capacity)


def _run_chunks(chunks: list[Chunk]) -> list[tuple[State, Record]]:
    """The chunks have one length. A length for each lane would make every iteration copy the records."""
    length = chunks[0].num_iterations
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *chunks)
    results = jax.vmap(lambda chunk: _run_chunk(chunk._replace(num_iterations=length)))(stacked)
    return [jax.tree.map(lambda x, lane=lane: x[lane], results) for lane in range(len(chunks))]


def _fit_tiles(
    target: Target,
    start: Int[Array, "tile segment"],
    stop: Int[Array, "tile segment"],
    num_tiles: Int[Array, ""],
) -> Float[Array, "tile segment field"]:
    def fit(tile: Array) -> Array:
        medians = jnp.full((SURVEY_TILE, noise_size(target)), 0.5)
        return draw_segments(target, start[tile], stop[tile], medians)[0]

    rows = jnp.zeros((SURVEY_TILES, SURVEY_TILE, num_fields(target)))
    return jax.lax.fori_loop(jnp.int32(0), num_tiles, lambda tile, rows: rows.at[tile].set(fit(tile)), rows)


run_chunk = Program(_run_chunk)
run_chunks = Program(_run_chunks)
fit_tiles = Program(_fit_tiles)


def central_segments(
    target: Target, start: Int[np.ndarray, "segment"], stop: Int[np.ndarray, "segment"], field: int | slice
) -> Float[np.ndarray, "segment *field"]:
    """Segments with their parameters at the proposal's centre, where the weight is a Laplace evidence."""
    size = SURVEY_TILE * SURVEY_TILES
    parts = []
    for first in range(0, max(len(start), 1), size):
        ends = np.stack([start[first : first + size], stop[first : first + size]]).astype(np.int32)
        used = ends.shape[1]
        ends = np.pad(ends, ((0, 0), (0, size - used))).reshape(2, SURVEY_TILES, SURVEY_TILE)
        rows = fit_tiles(target, *ends, np.int32(-(-used // SURVEY_TILE)))
        parts.append(np.asarray(rows).reshape(size, -1)[:used, field].copy())
    return np.concatenate(parts)
