"""Each change point's nearest partner in other sets, found exactly but with few Wasserstein distances."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial.distance import cdist

from erratic.distances.means import both_ways, power_means, starts_of
from erratic.distances.transport import NUM_SLICES, QuantileTable
from erratic.posterior.sets import UncertainSet

Costs = Float[np.ndarray, "left_changepoint right_changepoint"]


def mjw_block(
    left: Sequence[UncertainSet], right: Sequence[UncertainSet], p: float, q: float
) -> Float[np.ndarray, "left right"]:
    """MJW between each set on the left and each on the right. No set may be empty."""
    costs = nearest_costs(left, right, q)
    forth = power_means(_least(costs, _sizes(right)).T, _sizes(left), p)
    back = power_means(_least(costs.T, _sizes(left)).T, _sizes(right), p)
    return both_ways(forth.T, back, p)


def nearest_costs(left: Sequence[UncertainSet], right: Sequence[UncertainSet], q: float) -> Costs:
    """W_q between the change points of two groups of sets, or infinity where neither can be nearest.

    The partner with the least lower bound is measured first. That leaves only the partners whose bound
    is below the distance found. Pass one list as both groups to measure each pair once.
    """
    mirrored = left is right
    table = QuantileTable([member for one in (left if mirrored else [*left, *right]) for member in one])
    left_sizes, right_sizes = _sizes(left), _sizes(right)
    offset = 0 if mirrored else left_sizes.sum()

    # W_q rises with q, so the bound for 1 or 2, which SciPy computes quickly, holds for higher orders too.
    metric, norm = ("cityblock", NUM_SLICES) if q < 2 else ("euclidean", np.sqrt(NUM_SLICES))
    bounds = cdist(table.slice_means[: left_sizes.sum()], table.slice_means[offset:], metric) / norm
    costs = np.full(bounds.shape, np.inf)
    if mirrored:
        np.fill_diagonal(costs, 0)

    def to_beat(values: Costs) -> Costs:
        """What a pair must be below to be the nearest for either of its two change points."""
        forth = np.repeat(_least(values, right_sizes), right_sizes, axis=1)
        return np.maximum(forth, np.repeat(_least(values.T, left_sizes).T, left_sizes, axis=0), out=forth)

    def unmeasured(wanted: Bool[np.ndarray, "left_changepoint right_changepoint"]) -> tuple[np.ndarray, ...]:
        wanted &= np.isinf(costs)
        return np.nonzero(np.triu(wanted) if mirrored else wanted)

    def measure(rows: Int[np.ndarray, "pair"], columns: Int[np.ndarray, "pair"]) -> None:
        costs[rows, columns] = table.distances(rows, columns + offset, q)
        if mirrored:
            costs[columns, rows] = costs[rows, columns]

    measure(*unmeasured(bounds <= to_beat(bounds)))
    best = to_beat(costs)
    rows, columns = unmeasured(bounds < best)
    rivals = table.lower_bounds(rows, columns + offset, q) < best[rows, columns]
    measure(rows[rivals], columns[rivals])
    return costs * table.unit


def _sizes(sets: Sequence[UncertainSet]) -> Int[np.ndarray, "set"]:
    return np.array([len(one) for one in sets])


def _least(values: Float[np.ndarray, "row member"], sizes: np.ndarray) -> Float[np.ndarray, "row set"]:
    return np.minimum.reduceat(values, starts_of(sizes), axis=1)
