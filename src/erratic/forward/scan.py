"""The scan: the weights of the current segment's possible starts, an observation at a time.

This is the filter of Adams and MacKay (2007) and Fearnhead and Liu (2007), in a fixed number of slots. A slot
holds one forecaster, for a run of neighbouring starts. Each observation opens a slot for a cut there, after
the two neighbours that matter least have merged. Their odds are recorded, so no start is lost: it only shares
its neighbour's forecasts from then on. With a slot for each observation, the sum is exact.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Bool, Float, Int

from erratic.forward.interface import Forecaster, State
from erratic.forward.partitions import VOID, Layers

CHUNK = 512
"""The observations in one call, whatever the series' length."""
LIGHTER_POWER, HEAVIER_POWER, AGE_POWER, NEAR_THE_PEAK = 6.0, 1.5, 0.8, 3.0
"""A merge costs the run's width, over powers of its age and of how far its two sides lie below the peak, in
nats beyond the last number. Old neighbours forecast alike, and a start that lies far below may yet win."""
NODE, FIRST, LAST, YOUNGER = range(4)
"""A run's node, its first and last starts, and the slot of the next run, which for the newest is its own.
Node 0 is the series' start and 1 is none. Time t adds 2t + 2 for its start, and 2t + 3 for its merge."""


class Slots(NamedTuple):
    """Slot 0 keeps the series' first observation to itself, and so has the exact evidence of no change."""

    offset: Float[Array, "slot layer"]
    score: Float[Array, "slot"]
    """The log evidence of the slot's forecaster. With the offset, it is the log weight of its starts."""
    runs: Int[Array, "field slot"]

    @classmethod
    def before_the_data(cls, layers: Layers, num_slots: int) -> "Slots":
        index = np.arange(num_slots, dtype=np.int32)
        start = -layers.min_length * (index > 0)
        offset = np.where(index[:, None] == 0, layers.log_initial, VOID)
        runs = np.array([index.clip(max=1), start, start, (index + 1).clip(max=index[-1])], np.int32)
        return cls(offset, np.zeros(num_slots), runs)  # type: ignore[arg-type]


class Record(NamedTuple):
    """What a backward draw needs of one time."""

    score: Float[Array, "slot"]
    """`VOID` where the segment is too young to end."""
    node: Int[Array, "slot"]
    offsets: Float[Array, "2 layer"]
    """Of the two nodes that this time adds."""
    log_odds: Float[Array, "2 layer"]
    """That the segment before this start was in its own layer; and of the merge's older side."""
    merged: Int[Array, "2"]
    """The older node and the younger."""

    @classmethod
    def blank(cls, size: int, num_slots: int, num_layers: int, zeros: Any = np.zeros) -> Any:
        """For so many times."""
        shapes = (num_slots,), (num_slots,), (2, num_layers), (2, num_layers), (2,)
        dtypes = float, np.int32, float, np.float32, np.int32
        return cls(*(zeros((size, *shape), dtype) for shape, dtype in zip(shapes, dtypes, strict=True)))


class Work(NamedTuple):
    """`slots` has a leading axis of settings. In `forecaster` and `state`, their slots lie end to end."""

    forecaster: Forecaster
    slots: Slots
    state: State
    layers: Layers
    time: Int[Array, ""]
    rows: Float[Array, "chunk column"]
    log_hazard: Float[Array, "chunk"]


def restart(forecaster: Forecaster, state: State, is_new: Bool[Array, "slot"]) -> State:
    return jax.tree.map(
        lambda prior, old: jnp.where(jnp.broadcast_to(is_new, old.shape), prior, old), forecaster.prior, state
    )


def advance(work: Work, num_steps: Int[Array, ""]) -> tuple[Slots, State, Record]:
    """Every setting over one chunk, with the records of the first."""

    def open_slots(slots: Slots, number: Array) -> tuple[Slots, Bool[Array, "setting slot"], Record]:
        log_hazard = _at(work.log_hazard, number)
        each = partial(open_slot, layers=work.layers, time=work.time + number, log_hazard=log_hazard)
        if len(slots.score) > 1:
            return jax.vmap(each)(slots)
        # Vmapped, its slices would become gathers, which are slower.
        return jax.tree.map(lambda x: x[None], each(jax.tree.map(lambda x: x[0], slots)))

    def step(number: Array, carry: tuple[Slots, State, Record]) -> tuple[Slots, State, Record]:
        slots, state, records = carry
        slots, is_new, record = open_slots(slots, number)
        state = restart(work.forecaster, state, is_new.ravel())
        state, log_density = work.forecaster.step(state, once(_at(work.rows, number)))
        put = partial(jax.lax.dynamic_update_index_in_dim, index=number, axis=0, allow_negative_indices=False)
        score = slots.score + log_density.reshape(slots.score.shape)
        records = jax.tree.map(lambda all_, one: put(all_, one[0]), records, record)
        return slots._replace(score=score), state, records

    num_slots, num_layers = work.slots.offset.shape[1:]
    records = Record.blank(CHUNK, num_slots, num_layers, jnp.zeros)
    return jax.lax.fori_loop(jnp.int32(0), num_steps, step, (work.slots, work.state, records))


def open_slot(
    slots: Slots, layers: Layers, time: Int[Array, ""], log_hazard: Float[Array, ""]
) -> tuple[Slots, Bool[Array, "slot"], Record]:
    """Merge two neighbours, keeping the heavier one's forecaster, and start a segment in the free slot."""
    offset, score, runs = slots
    node, first, last, younger = runs
    index, may_end = np.arange(len(score)), once(jnp.where(time - last >= layers.min_length, score, VOID))
    peak = once(jnp.max(offset + may_end[:, None], axis=0))
    origin = jnp.where(peak > VOID / 2, peak, 0.0)
    relative = once((offset + may_end[:, None] - origin[None]).astype(np.float32))
    ending = peak + once(jnp.log(jnp.exp(relative).sum(axis=0).clip(min=1)))

    importance = once(relative.max(axis=1))
    age, width = time - _at(last, younger), _at(last, younger) - first + 1
    depth = once(jnp.log(NEAR_THE_PEAK - importance))
    lighter, heavier = (extreme(depth, _at(depth, younger)) for extreme in (jnp.maximum, jnp.minimum))
    log_width, log_age = jnp.log(width.astype(np.float32)), jnp.log(age.astype(np.float32))
    cost = log_width - AGE_POWER * log_age - LIGHTER_POWER * lighter - HEAVIER_POWER * heavier
    may_merge = (index > 0) & (younger != index) & (age >= layers.min_length)
    older = once(jax.lax.argmin(once(jnp.where(may_merge, cost, np.inf)), 0, np.int32))
    is_second = np.arange(2) == 1
    pair = once(jnp.where(is_second, _at(younger, older), older))
    kept = once(jnp.where(_at(importance, pair[0]) >= _at(importance, pair[1]), pair[0], pair[1]))
    free = pair[0] + pair[1] - kept

    # The new start and the merge are each a sum of two weights: its two ways in, and its two sides.
    ways = layers.log_staying + ending, layers.log_entering + _at(ending, layers.source)
    sides = (_at(offset, pair[k]) + (_at(score, pair[k]) - _at(score, kept)) for k in range(2))
    both = zip(ways, sides, strict=True)
    one, other = once(
        [jnp.where(is_second[:, None], side[None], way[None] + log_hazard) for way, side in both]
    )
    log_odds = once((one - other).astype(np.float32))
    offsets = once(jnp.maximum(one, other).clip(min=VOID) + once(jnp.log(1 + jnp.exp(-jnp.abs(log_odds)))))

    field, is_new, is_kept = np.arange(len(runs))[:, None], (index == free)[None], (index == kept)[None]
    opened = jnp.select([field == NODE, field == YOUNGER], [2 * time + 2, free], time)
    merged = jnp.where(field == FIRST, _at(runs.T, pair[0])[:, None], _at(runs.T, pair[1])[:, None])
    # The younger of the pair is never the newest, which is too young to merge.
    links = jnp.where(younger == pair[0], kept, jnp.where(younger == index, free, younger))
    merged = jnp.where(field == NODE, 2 * time + 3, merged)
    runs = jnp.where(is_kept, merged, jnp.where(field == YOUNGER, links[None], runs))
    offset = jnp.where(is_new.T, offsets[:1], jnp.where(is_kept.T, offsets[1:], offset))
    after = Slots(offset, jnp.where(is_new[0], 0.0, score), jnp.where(is_new, opened, runs))
    return after, once(is_new[0]), Record(may_end, node, offsets, log_odds, _at(node, pair))


def _at(values: Array, index: Any) -> Array:
    if not index.ndim:
        return jax.lax.dynamic_index_in_dim(values, index, keepdims=False, allow_negative_indices=False)
    return jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
