"""The scan as a filter: what can be said at each time from the data up to then, for a series that goes on.

All the settings run side by side, each weighed by its evidence so far. A series with no end has no count to
limit, so the layers are rates of change alone, and each segment pays for the times at which it did not end.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Float, Int

from erratic.forward.interface import OpenMenu, Predictor, State
from erratic.forward.partitions import PartitionPrior
from erratic.forward.passes import chunk_of, first_work
from erratic.forward.scan import CHUNK, LAST, Slots, Work, open_slot, restart
from erratic.runs.requests import Request, Run


class Belief(NamedTuple):
    """All that the filter keeps of the past."""

    slots: Slots
    state: State
    start: Int[Array, "setting slot"]
    """Of each slot's forecaster. It is the likeliest of the starts that have merged there."""


class Filtered(NamedTuple):
    """How far a filter has come, as plain numbers."""

    belief: Float[np.ndarray, "number"]
    readings: Float[np.ndarray, "time reading"]


class Chunk(NamedTuple):
    work: Work
    start: Int[Array, "setting slot"]
    window: Int[Array, ""] | None


def advance_filter(chunk: Chunk, num_steps: Int[Array, ""]) -> tuple[Belief, Float[Array, "chunk reading"]]:
    """With a window, it reads the probability of a change within that. With none, it reads the log density of
    each observation, and then the forecaster's `outlook`."""
    work, layers = chunk.work, chunk.work.layers
    forecaster: Predictor = work.forecaster  # type: ignore[assignment]

    def step(belief: Belief, number: Array) -> tuple[Belief, Array]:
        time, row, log_hazard = work.time + number, once(work.rows[number]), work.log_hazard[number]
        opening = partial(open_slot, layers=layers, time=time, log_hazard=log_hazard)
        slots, is_new, _ = jax.vmap(opening)(belief.slots)
        had_a_choice = is_new | (time - slots.runs[:, LAST] >= layers.min_length)
        price = once(jax.nn.softplus(layers.log_staying + log_hazard))
        offset = once(slots.offset - had_a_choice[..., None] * price[None, None])
        before = restart(forecaster, belief.state, is_new.ravel())
        state, log_density = forecaster.step(before, row)
        score = slots.score + log_density.reshape(slots.score.shape)
        start = jnp.where(is_new, time, belief.start)

        peak = once(offset.max(axis=-1))
        log_weight = peak + jnp.log(jnp.exp((offset - peak[..., None]).astype(np.float32)).sum(axis=-1))
        if chunk.window is None:
            log_prior = once(jax.nn.log_softmax((log_weight + slots.score).ravel()))
            outlook = forecaster.outlook(before, row, jnp.exp(log_prior))
            reading = jnp.append(jax.nn.logsumexp(log_prior + log_density), outlook)
        else:
            is_recent = start > jnp.maximum(time - chunk.window, 0)
            reading = jax.nn.softmax(once(log_weight + score).ravel()) @ is_recent.reshape(-1, 1)
        return Belief(Slots(offset, score, slots.runs), state, start), reading

    def step_and_note(number: Array, carry: tuple[Belief, Array]) -> tuple[Belief, Array]:
        belief, reading = step(carry[0], number)
        return belief, carry[1].at[number].set(reading)

    first = Belief(work.slots, work.state, chunk.start)
    readings = jnp.zeros((CHUNK, *jax.eval_shape(step, first, num_steps)[1].shape))
    return jax.lax.fori_loop(jnp.int32(0), num_steps, step_and_note, (first, readings))


def blank_work(menu: OpenMenu, prior: PartitionPrior) -> tuple[Work, Belief]:
    """Before the data, when each setting and rate has its prior weight."""
    num_slots = menu.filter_slots + int(prior.layers.min_length)
    work = first_work(menu.forecasters, menu.rows, prior, num_slots)
    offset = work.slots.offset + prior.layers.log_final + menu.log_prior[:, None, None]
    return work, Belief(work.slots._replace(offset=offset), work.state, np.zeros(offset.shape[:2], np.int32))  # type: ignore[arg-type]


def belief_of(filtered: Filtered, blank: Belief) -> Belief:
    leaves, structure = jax.tree.flatten(blank)
    parts = np.split(filtered.belief, np.cumsum([leaf.size for leaf in leaves])[:-1])
    pairs = zip(parts, leaves, strict=True)
    return jax.tree.unflatten(
        structure, [part.reshape(like.shape).astype(like.dtype) for part, like in pairs]
    )


def catch_up(
    menu: OpenMenu, prior: PartitionPrior, window: int | None, known: Filtered | None, stop: int
) -> Run[Filtered]:
    """Take the rows from where a filter has come, or else from the first, up to `stop`."""
    work, belief = blank_work(menu, prior)
    belief, readings = (belief_of(known, belief), [known.readings]) if known else (belief, [])
    size = None if window is None else np.array(min(window, len(menu.rows)), np.int32)
    for first in range(len(known.readings) if known else 0, stop, CHUNK):
        inputs = np.array(first, np.int32), chunk_of(menu.rows, first), chunk_of(prior.log_hazard, first)
        work = Work(work.forecaster, belief.slots, belief.state, prior.layers, *inputs)  # type: ignore[arg-type]
        count = min(CHUNK, stop - first)
        belief, found = yield Request(advance_filter, Chunk(work, belief.start, size), count)  # type: ignore[arg-type]
        readings.append(np.asarray(found)[:count])
    flat = np.concatenate([np.ravel(np.asarray(leaf, float)) for leaf in jax.tree.leaves(belief)])
    return Filtered(flat, np.concatenate(readings))
