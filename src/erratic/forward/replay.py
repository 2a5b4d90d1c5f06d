"""Running a forecaster along given segments, with no merging: their exact evidences and last states."""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.forward.interface import Forecaster, Spans, State
from erratic.forward.passes import chunk_of
from erratic.forward.scan import CHUNK, restart
from erratic.runs.requests import Request, Run

NUM_SLOTS, NUM_ENDS = 32, 512
"""The starts that are followed at once, and the ends that one call reads."""


class Work(NamedTuple):
    forecaster: Forecaster
    score: Float[Array, "slot"]
    state: State
    rows: Float[Array, "chunk column"]
    opening: Int[Array, "chunk"]
    """The slot in which a segment starts at each row, if any."""
    ends: Int[Array, "end 3"]
    """The rows to run from and to, and the slot to read then."""


def follow(work: Work, num_ends: Int[Array, ""]) -> tuple[Any, tuple[Array, Array]]:
    """The scores and states after the last end, and the score and the flattened state at each."""

    def step(number: Array, carry: tuple[Array, State]) -> tuple[Array, State]:
        is_new = np.arange(NUM_SLOTS) == work.opening[number]
        state = restart(work.forecaster, carry[1], is_new)
        state, log_density = work.forecaster.step(state, work.rows[number])
        return jnp.where(is_new, 0.0, carry[0]) + log_density, state

    def read(carry: tuple[Array, State], slot: Array) -> tuple[Array, Array]:
        score, *leaves = (jax.lax.dynamic_index_in_dim(x, slot, -1, False) for x in jax.tree.leaves(carry))
        return score, jnp.concatenate([leaf.ravel() for leaf in leaves])

    def to_end(number: Array, both: tuple[Any, Any]) -> tuple[Any, Any]:
        first, stop, slot = work.ends[number]
        carry = jax.lax.fori_loop(first, stop, step, both[0])
        return carry, jax.tree.map(lambda all_, one: all_.at[number].set(one), both[1], read(carry, slot))

    carry = work.score, work.state
    found = jax.tree.map(lambda x: jnp.zeros((NUM_ENDS, *x.shape), x.dtype), jax.eval_shape(read, carry, 0))
    return jax.lax.fori_loop(jnp.int32(0), num_ends, to_end, (carry, found))


def first_work(forecaster: Forecaster, rows: Float[np.ndarray, "time column"]) -> Work:
    state = jax.tree.map(lambda x: np.repeat(x, NUM_SLOTS, axis=-1), forecaster.prior)
    blanks = np.zeros(CHUNK, np.int32), np.zeros((NUM_ENDS, 3), np.int32)
    return Work(forecaster, np.zeros(NUM_SLOTS), state, chunk_of(rows, 0), *blanks)  # type: ignore[arg-type]


def replay(
    forecaster: Forecaster,
    rows: Float[np.ndarray, "time column"],
    spans: Spans,
    on_end: Callable[[Int[np.ndarray, "some"], State], None] | None = None,
) -> Run[Float[np.ndarray, "segment"]]:
    """The log evidences. `on_end` gets the numbers of some segments at a time, and their states."""
    keys, inverse = np.unique(spans.stop.astype(np.int64) * len(rows) + spans.start, return_inverse=True)
    stop, start = np.divmod(keys, len(rows))
    (turn, slot), log_evidence = np.divmod(_lanes(start, stop), NUM_SLOTS), np.empty(len(keys))
    work: Any = jax.device_put(first_work(forecaster, rows))
    by_key, edges = np.argsort(inverse, kind="stable"), np.r_[0, np.cumsum(np.bincount(inverse))]
    for number in range(turn.max() + 1):
        waiting, opening = np.flatnonzero(turn == number), np.full(len(rows), -1, np.int32)
        opening[start[waiting]] = slot[waiting]
        earliest = np.minimum.accumulate(start[waiting][::-1])[::-1]
        time = 0
        while waiting.size:
            # Skip the stretch in which nothing is under way, and stop at the chunk's end or the last end.
            time = max(time, earliest[0])
            count = min(int(np.searchsorted(stop[waiting[:NUM_ENDS]], time + CHUNK, "right")), NUM_ENDS)
            done, stops = waiting[:count], stop[waiting[:count]] - time if count else np.array([CHUNK])
            ends = np.column_stack([np.r_[0, stops[:-1]], stops, slot[done] if count else 0]).astype(np.int32)
            work = work._replace(
                rows=chunk_of(rows, time), opening=chunk_of(opening, time), ends=chunk_of(ends, 0, NUM_ENDS)
            )
            (score, state), (scores, flat) = yield Request(follow, work, len(ends))
            work, log_evidence[done] = work._replace(score=score, state=state), np.asarray(scores)[:count]
            if on_end and count:
                chosen = [by_key[edges[end] : edges[end + 1]] for end in done]
                flat_states = np.repeat(np.asarray(flat)[:count], [*map(len, chosen)], axis=0)
                on_end(np.concatenate(chosen), _unflattened(flat_states, forecaster.prior))
            waiting, earliest, time = waiting[count:], earliest[count:], time + stops[-1]
    return log_evidence[inverse]


def _lanes(start: Int[np.ndarray, "segment"], stop: Int[np.ndarray, "segment"]) -> Int[np.ndarray, "segment"]:
    """The lowest lane that is free at each start. Segments with one start share it until the last ends."""
    starts, inverse = np.unique(start, return_inverse=True)
    latest, lanes = np.zeros(len(starts), int), []
    np.maximum.at(latest, inverse, stop)
    free, busy = [*range(len(starts))], list[tuple[int, int]]()
    for first, last in zip(starts.tolist(), latest.tolist(), strict=True):
        while busy and busy[0][0] <= first:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free))
        heapq.heappush(busy, (last, lanes[-1]))
    return np.array(lanes)[inverse]


def _unflattened(flat: Float[np.ndarray, "segment number"], like: State) -> State:
    leaves, structure = jax.tree.flatten(like)
    parts = np.split(flat.T, np.cumsum([leaf.size for leaf in leaves])[:-1])
    shaped = [part.reshape(*leaf.shape[:-1], -1) for part, leaf in zip(parts, leaves, strict=True)]
    return jax.tree.unflatten(structure, shaped)
