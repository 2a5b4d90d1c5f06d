"""Choosing a table's cells, and the pairs of them that are worth an evidence."""

import numpy as np
from jaxtyping import Bool, Float, Int

from erratic.models import Model
from erratic.paper.grid.forward_backward import ForwardBackward, Table
from erratic.paper.padded import time_capacity
from erratic.runs.cells import Pairs, allowed_edges, centres, feasible, spread_edges

MIN_CELLS = 160
PAIR_BUDGET = 1.7
"""Times the number of cells to the power 1.5."""
DENSITY_EXPONENT = 0.3
"""Cells are as dense as this power of the probability of a cut."""
MIN_NARROWING = 1.3
"""The factor by which a further level must narrow the cells that hold the cuts."""
DISCOUNTS = (0.0, 5.0, 9.0)
"""In nats, for neighbours one, two and three cells away."""
NEEDED, WANTED = 12.5, 22.0
"""Pairs within this many nats of certainty are always tabulated, and tabulated as the budget allows.

A chain that strays onto a missing pair is slow to leave it, so more pairs are worth wider cells.
"""

MAX_CELLS = 4096
JAGGED_LENGTH = 250
"""Below this length, a segment's evidence can change by several nats when an end moves by one place."""


def cell_capacity(n_obs: int, model: Model) -> int:
    """It changes only with the padded shapes, and so causes no compilation of its own."""
    return max(min(time_capacity(n_obs) // 8, MAX_CELLS), 8 * model.num_slots)


def refine(
    table: Table, sums: ForwardBackward, model: Model, num_cells: float, insist: bool
) -> tuple[Int[np.ndarray, "cell+1"], Pairs, Pairs] | None:
    """Finer cells and the pairs of them worth tabulating, or None if they would be hardly finer."""
    width, n_obs = np.diff(table.edges), int(table.edges[-2])
    mass = np.bincount(table.stop, np.exp(sums.log_pair), len(width))
    mass[-1] = 0.0
    density = np.exp(
        DENSITY_EXPONENT
        * _neighbourhood_maximum(np.log(_weighted_cut_probability(table, sums, model) / width + 1e-30))
    )
    density += 0.1 * np.average(density, weights=width)

    def narrower_edges(num_cells: float) -> Int[np.ndarray, "cell+1"] | None:
        edges = allowed_edges(spread_edges(table.edges, density, num_cells), n_obs, model)
        new_width = np.repeat(np.log(np.diff(edges)), np.diff(edges))
        gain = mass @ (np.log(width) - np.add.reduceat(new_width, table.edges[:-1]) / width)
        return edges if insist or gain > np.log(MIN_NARROWING) * mass.sum() else None

    if (edges := narrower_edges(num_cells)) is None:
        return None
    log_pair = np.full((len(width),) * 2, -np.inf, np.float32)
    log_pair[table.start, table.stop] = sums.log_pair
    # A coarse table can be wrong by a cell, so each pair counts as its best neighbour does.
    log_pair = _neighbourhood_maximum(_neighbourhood_maximum(log_pair.T).T)
    start, stop = _where(log_pair > -WANTED)
    start, stop = start[start <= stop], stop[start <= stop]
    best_log_odds = log_pair[start, stop]

    budget = int(PAIR_BUDGET * num_cells**1.5)
    while True:
        parent = np.searchsorted(table.edges, centres(edges), side="right") - 1
        num_subcells = np.bincount(parent, minlength=len(width))
        num_subpairs = num_subcells[start] * num_subcells[stop]
        needed = num_subpairs[best_log_odds > -NEEDED].sum()
        if needed <= budget or num_cells < MIN_CELLS:
            break
        num_cells *= min(0.95, float(budget / needed) ** 0.5)
        if (edges := narrower_edges(num_cells)) is None:
            return None

    ranked = np.repeat(best_log_odds, num_subpairs)
    floor = -WANTED if len(ranked) <= budget else min(np.partition(ranked, -budget)[-budget], -NEEDED)
    chosen = (log_pair >= floor).repeat(num_subcells, axis=1).repeat(num_subcells, axis=0)
    return edges, *feasible(edges, *_where(chosen), model)


def _weighted_cut_probability(table: Table, sums: ForwardBackward, model: Model) -> Float[np.ndarray, "cell"]:
    """Each cell's probability of a cut, counted many times over where it bounds a short segment."""
    length = np.maximum(table.points[table.stop] - table.points[table.start], model.min_length)
    weighted = np.exp(sums.log_pair) * (1 + (JAGGED_LENGTH / length) ** 5)
    starting, ending = (np.bincount(end, weighted, len(table.points)) for end in (table.start, table.stop))
    return np.pad((starting + ending)[1:-1], 1)


def _where(chosen: Bool[np.ndarray, "cell cell"]) -> tuple[Pairs, Pairs]:
    """As `np.nonzero`, which is many times slower on two axes."""
    return np.divmod(np.flatnonzero(chosen), len(chosen))


def _neighbourhood_maximum(logs: Float[np.ndarray, "cell ..."]) -> Float[np.ndarray, "cell ..."]:
    """The largest of each cell's own value and its neighbours', which count for less beyond the first."""
    logs = np.ascontiguousarray(logs)
    result = logs.copy()
    for step, discount in enumerate(DISCOUNTS, 1):
        lowered = logs - discount
        np.maximum(result[step:], lowered[:-step], out=result[step:])
        np.maximum(result[:-step], lowered[step:], out=result[:-step])
    return result
