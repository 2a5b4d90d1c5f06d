"""Distances between two distributions or two sets, in the units of their positions."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Float

from erratic.distances.checks import check_p, check_q
from erratic.distances.means import both_ways, power_means
from erratic.distances.nearest import mjw_block
from erratic.distances.transport import QuantileTable
from erratic.errors import InputError
from erratic.posterior.sets import UncertainSet, as_distribution

SetLike = UncertainSet | Iterable[Any]


def wasserstein(a: tuple[Any, Any], b: tuple[Any, Any], q: float = 1) -> float:
    """The exact Wasserstein distance of order `q` between two `(positions, weights)` pairs.

    Example:
        >>> wasserstein(([0, 10], [0.5, 0.5]), ([4], [1]))
        5.0
    """
    q = check_q(q)
    table = QuantileTable([as_distribution(a, "Distribution a"), as_distribution(b, "Distribution b")])
    return float(table.distances(np.array([0]), np.array([1]), q)[0] * table.unit)


def mjw(a: SetLike, b: SetLike, p: float = 1, q: float = 1) -> float:
    """The MJ-Wasserstein distance between two sets with uncertainty.

    Two empty sets are at distance 0. An empty set is infinitely far from any other.

    Args:
        a: An `UncertainSet`, or a list of exact points.
        b: The same.
        p: The order of the mean over change points: above 0, or `math.inf` for the largest.
        q: The order of the Wasserstein distance between two change points: 1 or more.

    Example:
        >>> mjw(UncertainSet([([10, 12], [0.5, 0.5]), ([80], [1])]), UncertainSet.from_points([12, 70]))
        5.5
    """
    p, q = check_p(p), check_q(q)
    first, second = as_set(a, "Set a"), as_set(b, "Set b")
    if not first or not second:
        return math.inf if first or second else 0.0
    return float(mjw_block([first], [second], p, q)[0, 0])


def mj(a: SetLike, b: SetLike, p: float = 1) -> float:
    """The MJ distance of order `p` between two sets of exact points (numbers or dates).

    Example:
        >>> mj([10, 80], [12, 70])
        6.0
    """
    p = check_p(p)
    first, second = _exact_points(a, "Set a"), _exact_points(b, "Set b")
    if not first.size or not second.size:
        return math.inf if first.size or second.size else 0.0
    gaps = np.concatenate([gaps_to_nearest(first, second), gaps_to_nearest(second, first)])
    forth, back = power_means(gaps[None], np.array([len(first), len(second)]), p).T
    return float(both_ways(forth, back, p)[0])


def hausdorff(a: SetLike, b: SetLike, q: float = 1) -> float:
    """The farthest that a change point of either set is from the other set: `mjw` with `p=math.inf`."""
    return mjw(a, b, p=math.inf, q=q)


def gaps_to_nearest(
    points: Float[np.ndarray, "point"], targets: Float[np.ndarray, "target"]
) -> Float[np.ndarray, "point"]:
    """How far each point is from the nearest target. Both must be sorted."""
    handovers = np.searchsorted(points, targets[:-1] / 2 + targets[1:] / 2)
    return np.abs(points - np.repeat(targets, np.diff(np.concatenate([[0], handovers, [len(points)]]))))


def as_set(value: SetLike, place: str) -> UncertainSet:
    """A set as it is, or one made of exact points. Errors start with `place`."""
    if isinstance(value, UncertainSet):
        return value
    try:
        return UncertainSet.from_points(value)
    except InputError as error:
        raise InputError(f"{place} must be an UncertainSet or a list of exact points. {error}") from None


def _exact_points(value: SetLike, place: str) -> Float[np.ndarray, "point"]:
    members = as_set(value, place)
    if any(len(member.positions) > 1 for member in members):
        raise InputError(f"{place} has uncertain change points, and mj takes exact ones. Use mjw.")
    return np.sort(members.means)
