"""The posterior of the MJ distance, over all counts of change points."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.basics.arguments import check_count, check_level
from erratic.basics.names import name_index
from erratic.data.columns import Name
from erratic.distances.checks import check_p
from erratic.distances.collection import require_fit
from erratic.distances.means import both_ways, power_means
from erratic.distances.pairwise import gaps_to_nearest
from erratic.models.segments import NO_CUT
from erratic.posterior.cuts import spread
from erratic.result.fit import Fit

_MAX_DRAWS, _MIN_DRAWS = 1000, 100
_ENTRY_BUDGET = 50_000_000
_GAPS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False, repr=False)
class DistancePosterior:
    """The posterior of the MJ distance between every two series, as a share of the span."""

    mean: pd.DataFrame
    """The posterior mean, as a labelled matrix."""
    lower: pd.DataFrame
    """The lower end of each central interval."""
    upper: pd.DataFrame
    """Its upper end."""
    level: float
    """The probability between `lower` and `upper`, with equal tails."""
    draws: Float[np.ndarray, "draw series series"]
    """Series are in the order of `mean`. Large arrays are in single precision, to save memory."""

    def __repr__(self) -> str:
        return f"DistancePosterior({len(self.mean)} series, {len(self.draws)} draws, level={self.level})"


def distance_posterior(
    fit: Fit, *, p: float = 1, level: float = 0.9, num_draws: int | None = None
) -> DistancePosterior:
    """The posterior mean and a credible interval of the MJ distance between every two series.

    Each draw takes one whole partition of every series, whatever its count, so nothing rests on the modal
    count. Draws are spread evenly over the chains, and the result needs no seed.

    Args:
        fit: The result of `erratic.fit`.
        p: The order of the mean over change points: above 0, or `math.inf`.
        level: The probability inside each interval.
        num_draws: How many draws to use, if the fit has as many. By default 1,000, falling above 223
            series (200 for 500) to no fewer than 100.
    """
    require_fit(fit, "distance_posterior")
    p, level = check_p(p), check_level(level)
    names = name_index(fit.names)
    if num_draws is None:
        num_draws = min(max(_ENTRY_BUDGET // len(names) ** 2, _MIN_DRAWS), _MAX_DRAWS)
    num_draws = check_count(num_draws, "num_draws")
    partitions = [_spread_draws(fit, name, num_draws) for name in names]

    shape = (len(partitions[0]), len(names), len(names))
    draws = np.empty(shape, dtype=np.float32 if math.prod(shape) > _ENTRY_BUDGET / 2 else np.float64)
    for number, draw in enumerate(draws):
        points = [cuts[number][~np.isnan(cuts[number])] for cuts in partitions]
        draw[:] = _mj_matrix(points, p, fit.span)

    tail = (1 - level) / 2
    # Row by row, because a quantile copies its input.
    lower, upper = np.stack([np.quantile(row, [tail, 1 - tail], axis=0) for row in draws.swapaxes(0, 1)], 1)
    mean, lower, upper = (
        pd.DataFrame(values, index=names, columns=names, dtype=float)
        for values in (draws.mean(axis=0, dtype=float), lower, upper)
    )
    return DistancePosterior(mean, lower, upper, level, draws)


def _spread_draws(fit: Fit, name: Name, num_draws: int) -> Float[np.ndarray, "draw changepoint"]:
    """The positions of the cuts at evenly spaced draws, padded with NaN."""
    cuts = fit.cut_draws(name)
    cuts = cuts[spread(len(cuts), num_draws)]
    return np.where(cuts == NO_CUT, np.nan, fit.positions(name)[cuts])


def _mj_matrix(sets: list[np.ndarray], p: float, span: float) -> Float[np.ndarray, "series series"]:
    """D for sets of sorted, exact points."""
    filled = np.array([len(points) > 0 for points in sets])
    matrix = np.not_equal.outer(filled, filled).astype(float)
    sets = [points for points in sets if len(points)]
    if not sets:
        return matrix
    sizes = np.array([len(points) for points in sets])
    places, place_of = np.unique(np.concatenate(sets), return_inverse=True)
    one_way = np.empty((len(sets), len(sets)))
    batch = max(_GAPS_AT_ONCE // len(place_of), 1)
    for start in range(0, len(sets), batch):
        gaps = np.array([gaps_to_nearest(places, targets) for targets in sets[start : start + batch]])
        one_way[start : start + batch] = power_means(gaps.take(place_of, axis=1), sizes, p)
    matrix[np.ix_(filled, filled)] = both_ways(one_way, one_way.T, p) / span
    return matrix
