"""A pass over a whole series, a chunk at a time, and the evidences that it ends with."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.forward.interface import Forecaster
from erratic.forward.partitions import VOID, PartitionPrior, log_sum
from erratic.forward.scan import CHUNK, LAST, NODE, Record, Slots, Work, advance
from erratic.runs.requests import Request, Run

SCREENED_AT_ONCE, SCREENING_SLOTS = 8, 12
QUICK_SLOTS = 48
"""For a pass that only judges."""


class Evidence(NamedTuple):
    """The log density of the data under each setting."""

    log_unchanged: Float[np.ndarray, "setting"]
    """Given no cut."""
    log_changed: Float[np.ndarray, "setting"]
    """Summed over the other partitions, with their prior weights."""

    def log_total(self, prior: PartitionPrior) -> Float[np.ndarray, "setting"]:
        return np.logaddexp(self.log_unchanged + prior.log_mass_unchanged, self.log_changed) - prior.log_mass


class Graph(NamedTuple):
    """One setting's records, end to end. The last time is the series' end."""

    prior: PartitionPrior
    score: Float[np.ndarray, "boundary slot"]
    node: Int[np.ndarray, "boundary slot"]
    offset: Float[np.ndarray, "node layer"]
    log_odds: Float[np.ndarray, "node layer"]
    children: Int[np.ndarray, "node/2 2"]

    def log_weights(self, time: Any, layer: Any) -> Float[np.ndarray, "*batch slot"]:
        """Of the slots that hold the start of a segment that ends at these times, in these layers."""
        cells = self.node[time] * np.int64(self.offset.shape[1]) + np.asarray(layer)[..., None]
        return self.offset.take(cells) + self.score[time]


def screen(
    forecasters: Sequence[Forecaster], rows: Float[np.ndarray, "time column"], prior: PartitionPrior
) -> Run[Evidence]:
    """Roughly, for several settings at once, with few slots and no record."""
    num_slots, parts = SCREENING_SLOTS * -(-(int(prior.layers.min_length) + 9) // SCREENING_SLOTS), []
    for first in range(0, len(forecasters), SCREENED_AT_ONCE):
        together = forecasters[first : first + SCREENED_AT_ONCE]
        parts.append(_evidence((yield from _scan(together, rows, prior, num_slots, None)), prior))
    return Evidence(*map(np.concatenate, zip(*parts, strict=True)))


def record(
    forecaster: Forecaster, rows: Float[np.ndarray, "time column"], prior: PartitionPrior, num_slots: int
) -> Run[tuple[Evidence, Graph]]:
    size, num_layers = len(rows) + 1, len(prior.layers.source)
    records = Record.blank(size, num_slots, num_layers)
    # Nodes 0 and 1 come before the first time's, and the last time has slots but adds no node.
    shifted = [*records[:2], *(field[1:] for field in records[2:])]
    slots = yield from _scan([forecaster], rows, prior, num_slots, shifted)
    records.score[-1], records.node[-1] = _final_scores(slots, prior)[0], slots.runs[0, NODE]
    records.offsets[0, 0], records.offsets[0, 1] = prior.layers.log_initial, VOID
    by_node = (field.reshape(2 * size, num_layers) for field in (records.offsets, records.log_odds))
    return _evidence(slots, prior), Graph(prior, records.score, records.node, *by_node, records.merged)  # type: ignore[call-arg]


def young_slots(min_length: int) -> int:
    """The starts that are too young to end a segment cannot merge, so each takes a slot."""
    return (min_length + 16) // 32 * 32


def chunk_of(values: np.ndarray, first: int, size: int = CHUNK) -> np.ndarray:
    part = values[first : first + size]
    return np.concatenate([part, np.zeros((size - len(part), *part.shape[1:]), part.dtype)])


def first_work(
    forecasters: Sequence[Forecaster],
    rows: Float[np.ndarray, "time column"],
    prior: PartitionPrior,
    num_slots: int,
) -> Work:
    def joined(*leaves: np.ndarray) -> np.ndarray:
        return np.repeat(np.concatenate(leaves, axis=-1), num_slots, axis=-1)

    forecaster = jax.tree.map(joined, *forecasters) if len(forecasters) > 1 else forecasters[0]
    blank = Slots.before_the_data(prior.layers, num_slots)
    slots = jax.tree.map(lambda x: np.stack([x] * len(forecasters)), blank)
    state = jax.tree.map(joined, *(each.prior for each in forecasters))
    return Work(forecaster, slots, state, prior.layers, *_inputs(rows, prior, 0))


def _inputs(rows: Float[np.ndarray, "time column"], prior: PartitionPrior, first: int) -> tuple[Any, ...]:
    return np.array(first, np.int32), chunk_of(rows, first), chunk_of(prior.log_hazard, first)


def _scan(
    forecasters: Sequence[Forecaster],
    rows: Float[np.ndarray, "time column"],
    prior: PartitionPrior,
    num_slots: int,
    records: list[np.ndarray] | None,
) -> Run[Any]:
    """The last slots. Any `records` are filled with those of the first setting."""
    forecaster, slots, state, layers = jax.device_put(first_work(forecasters, rows, prior, num_slots)[:4])
    for first in range(0, len(rows), CHUNK):
        size = min(CHUNK, len(rows) - first)
        work = Work(forecaster, slots, state, layers, *_inputs(rows, prior, first))
        slots, state, found = yield Request(advance, work, size)
        for whole, part in zip(records or (), found, strict=False):
            whole[first : first + size] = np.asarray(part)[:size]
    return jax.tree.map(np.asarray, slots)


def _final_scores(slots: Any, prior: PartitionPrior) -> Float[np.ndarray, "setting slot"]:
    return np.where(len(prior.log_hazard) - slots.runs[:, LAST] >= prior.layers.min_length, slots.score, VOID)


def _evidence(slots: Any, prior: PartitionPrior) -> Evidence:
    weight = _final_scores(slots, prior) + log_sum(slots.offset + prior.layers.log_final, axis=-1)
    return Evidence(slots.score[:, 0].copy(), log_sum(weight[:, 1:], axis=-1))
