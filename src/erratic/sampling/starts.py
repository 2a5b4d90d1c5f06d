"""Starting states that lie apart."""

import jax
import numpy as np
from jaxtyping import Int

from erratic.kernels.state import State
from erratic.models.interface import BaseModel
from erratic.models.target import Target
from erratic.sampling.requests import Compiler, central_segments
from erratic.survey.paths import PathSums, Table

PLAUSIBLE = 8.0
"""Counts within this many nats of the best are spread over the chains."""

Cuts = Int[np.ndarray, "cut"]


def prior_cuts(rng: np.random.Generator, n_obs: int, model: BaseModel, num_chains: int) -> list[Cuts]:
    """Counts from the whole allowed range, with cuts placed at random."""
    counts = _spread(rng, np.arange(model.min_segments, model.segment_cap(n_obs) + 1), num_chains)
    slack = n_obs - counts * model.min_length
    return [
        np.sort(rng.integers(0, spare + 1, count - 1)) + model.min_length * np.arange(1, count)
        for count, spare in zip(counts, slack, strict=True)
    ]


def grid_cuts(rng: np.random.Generator, table: Table, sums: PathSums, num_chains: int) -> list[Cuts]:
    """Counts from the whole plausible range, with cuts from the grid's posterior given each."""
    counts = _spread(rng, np.flatnonzero(sums.log_count > sums.log_count.max() - PLAUSIBLE), num_chains)
    starts = []
    for count in counts:
        cell, cuts = 0, []
        for remaining in range(count - 1, 0, -1):
            pairs = slice(*np.searchsorted(table.start, [cell, cell + 1]))
            logits = table.log_evidence[pairs] + sums.log_onward[remaining, table.stop[pairs]]
            cell = table.stop[pairs][np.argmax(logits + rng.gumbel(size=len(logits)))]
            cuts.append(table.points[cell])
        starts.append(np.array(cuts, int))
    return starts


def state_at(compiled: Compiler, target: Target, cuts: list[Cuts]) -> State:
    """Chains at these cuts, pushed apart where they lie too close, with typical parameters."""
    n_obs, min_length = int(target.prior.n_obs), int(target.prior.min_length)
    bounds = np.full((len(cuts), target.num_slots + 1), n_obs, np.int32)
    bounds[:, 0] = 0
    for row, own in zip(bounds, cuts, strict=True):
        least = min_length * np.arange(1, len(own) + 1)
        slack = np.clip(own - least, 0, n_obs - (len(own) + 1) * min_length)
        row[1 : len(own) + 1] = least + np.maximum.accumulate(slack)
    rows = central_segments(
        compiled, target, bounds[:, :-1].ravel(), bounds[:, 1:].ravel(), slice(None), n_obs
    )
    count = np.array([len(own) + 1 for own in cuts], np.int32)
    shared = np.tile(target.shared_guess[0], (len(cuts), 1))
    rows = rows.reshape(len(cuts), target.num_slots, -1)
    seeds = np.linspace(0.1, 0.9, bounds[:, 1:].size).reshape(len(cuts), -1) if target.keeps_seeds else None
    return jax.device_put(State(count, bounds, rows, shared, seeds))  # type: ignore[arg-type]


def _spread(
    rng: np.random.Generator, options: Int[np.ndarray, "option"], size: int
) -> Int[np.ndarray, "chain"]:
    """One option from each of `size` equal parts of the list."""
    return options[((np.arange(size) + rng.random(size)) * len(options) / size).astype(int)]
