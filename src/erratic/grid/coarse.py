"""A small, dense table of one series' evidences, which gives its likelihood under any hazard.

A sampler's own table leaves out the segments that are negligible for the series alone. The other series of a
panel can revive those, so this one has fewer cells and every pair of them.
"""

import numpy as np
from jaxtyping import Float, Int

from erratic.draws import Evidences
from erratic.grid.candidates import Evidence
from erratic.grid.cells import allowed_edges, feasible, spread_edges
from erratic.grid.forward_backward import ForwardBackward, Table, likeliest_places
from erratic.models.interface import BaseModel

NUM_CELLS = 256
"""A table then takes half a megabyte."""
CELL_POWER, MIN_PROBABILITY = 0.15, 1e-9
"""Cells are as dense as this power of the probability of a cut."""


def coarse_evidences(
    evidence: Evidence,
    table: Table,
    sums: ForwardBackward,
    model: BaseModel,
    log_hazard: Float[np.ndarray, "boundary"],
) -> Evidences:
    """Each cell stands for its likeliest place, and the odds of its others are the sampler's."""
    n_obs = int(table.edges[-2])
    mass = np.bincount(table.stop, np.exp(sums.log_pair), len(table.points))
    probability = np.repeat(mass, np.diff(table.edges)) * table.shares
    log_odds = np.log(probability + MIN_PROBABILITY) + np.minimum(log_hazard + 30, 0)
    density = (probability + MIN_PROBABILITY) ** CELL_POWER
    edges = spread_edges(np.arange(n_obs + 2), density + 0.5 * density.mean(), NUM_CELLS - 4)
    edges = allowed_edges(edges, n_obs, model)
    points = likeliest_places(edges, log_odds)
    start, stop = feasible(edges, *np.triu_indices(len(points), 1), model)
    # Two cells can hold a segment though their points lie too close. Each missing observation costs a nat.
    missing = np.maximum(model.min_length - (points[stop] - points[start]), 0)
    log_evidence = np.full((len(points),) * 2, -np.inf)
    log_evidence[start, stop] = evidence(points[start], points[stop]) - missing + log_hazard[points[stop]]
    return Evidences(edges, log_evidence, log_odds - np.repeat(log_odds[points], np.diff(edges)))


def stretched_evidence(
    evidence: Evidence,
    start: Int[np.ndarray, "pair"],
    stop: Int[np.ndarray, "pair"],
    n_obs: int,
    model: BaseModel,
) -> Float[np.ndarray, "pair"]:
    """A segment that is too short borrows the evidence per observation of the shortest one around it."""
    length = stop - start
    stretched = np.maximum(length, model.min_length)
    begin = np.clip(start - (stretched - length) // 2, 0, n_obs - stretched)
    return evidence(begin, begin + stretched) * length / stretched
