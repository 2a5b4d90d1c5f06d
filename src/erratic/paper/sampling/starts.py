"""Starting states that lie apart."""

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.models import Model
from erratic.models.design import NEVER
from erratic.paper.grid.forward_backward import ForwardBackward, Table
from erratic.paper.grid.proposal import Partitions
from erratic.paper.target import Target

PLAUSIBLE = 8.0
"""Counts within this many nats of the best are spread over the chains."""

Cuts = Int[np.ndarray, "cut"]


def prior_cuts(rng: np.random.Generator, n_obs: int, model: Model, num_chains: int) -> list[Cuts]:
    """Counts from the whole allowed range, with cuts placed at random."""
    counts = _spread(rng, np.arange(model.min_segments, model.segment_cap(n_obs) + 1), num_chains)
    slack = n_obs - counts * model.min_length
    return [
        np.sort(rng.integers(0, spare + 1, count - 1)) + model.min_length * np.arange(1, count)
        for count, spare in zip(counts, slack, strict=True)
    ]


def grid_cuts(rng: np.random.Generator, table: Table, sums: ForwardBackward, num_chains: int) -> list[Cuts]:
    """Counts from the whole plausible range, with cuts from the grid's posterior given each."""
    counts = _spread(rng, np.flatnonzero(sums.log_count > sums.log_count.max() - PLAUSIBLE), num_chains)
    starts = []
    for count in counts:
        cell, cuts = 0, []
        for remaining in range(count - 1, 0, -1):
            pairs = slice(*np.searchsorted(table.start, [cell, cell + 1]))
            logits = table.log_evidence[pairs] + sums.log_backward[remaining, table.stop[pairs]]
            cell = table.stop[pairs][np.argmax(logits + rng.gumbel(size=len(logits)))]
            cuts.append(table.points[cell])
        starts.append(np.array(cuts, int))
    return starts


def allowed_cuts(cuts: Cuts, log_hazard: Float[np.ndarray, "boundary"], model: Model) -> Cuts:
    """Where the hazard forbids some places, the nearest cuts that it and the limits allow."""
    if log_hazard.min() > NEVER:
        return cuts
    places, latest = np.flatnonzero(log_hazard > NEVER), [len(log_hazard) - 1]
    while len(latest) <= len(cuts) and (room := places[places <= latest[0] - model.min_length][1:]).size:
        if room[-1] < model.min_length:
            break
        latest.insert(0, room[-1])
    chosen = [0]
    for cut, last in zip(cuts, latest[:-1], strict=False):
        room = places[(chosen[-1] + model.min_length <= places) & (places <= last)]
        chosen.append(room[np.abs(room - cut).argmin()])
    return np.array(chosen[1:], int)


def partitions_at(target: Target, cuts: list[Cuts]) -> Partitions:
    """These cuts, pushed apart where they lie too close."""
    n_obs, min_length = int(target.prior.n_obs), int(target.prior.min_length)
    bounds = np.full((len(cuts), target.num_slots + 1), n_obs, np.int32)
    bounds[:, 0] = 0
    for row, own in zip(bounds, cuts, strict=True):
        least = min_length * np.arange(1, len(own) + 1)
        slack = np.clip(own - least, 0, n_obs - (len(own) + 1) * min_length)
        row[1 : len(own) + 1] = least + np.maximum.accumulate(slack)
    return Partitions(*jax.device_put((np.array([len(own) + 1 for own in cuts], np.int32), bounds)))


def _spread(
    rng: np.random.Generator, options: Int[np.ndarray, "option"], size: int
) -> Int[np.ndarray, "chain"]:
    """One option from each of `size` equal parts of the list."""
    return options[((np.arange(size) + rng.random(size)) * len(options) / size).astype(int)]
