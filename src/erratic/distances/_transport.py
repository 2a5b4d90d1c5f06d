"""Exact Wasserstein distances for many pairs of distributions at once.

A quantile function is a staircase. The steps of two of them cut [0, 1] into pieces on which both are
constant, and W_q ** q is the sum over pieces of width * gap ** q. Each piece ends where a step of one of
the two ends. So the sum falls into two halves, and a half needs no merge: only a look-up of one
distribution's steps among the other's, which is done for all of a distribution's partners together.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from erratic.distances._means import both_ways, power_means, starts_of
from erratic.sets import Distribution

NUM_SLICES = 32
_NUM_BUCKETS = 2**14
_STEPS_AT_ONCE = 2**15
_PAIRS_AT_ONCE = 2**14
# A piece this narrow comes from rounding (0.1 + 0.2 against 0.3), and would dominate at a large q.
_SLIVER = 1e-15
# Up to this order, gap ** q stays in range without scaling each pair by its own largest gap.
_PLAIN_ORDER = 8

Numbers = Int[np.ndarray, "pair"]


class QuantileTable:
    """The quantile functions of many distributions. All lengths are in multiples of `unit`."""

    def __init__(self, distributions: Sequence[Distribution]):
        self.lowest = np.array([member.positions[0] for member in distributions])
        self.highest = np.array([member.positions[-1] for member in distributions])
        # A power of two, so that scaling is exact.
        self.unit = np.ldexp(0.5, np.frexp(max(-self.lowest.min(), self.highest.max()))[1])
        self.lowest /= self.unit
        self.highest /= self.unit

        stairs = [_staircase(positions / self.unit, weights) for positions, weights in distributions]
        self.slice_means = np.array([_slice_means(*steps) for steps in stairs])
        """Each quantile function's mean over equal slices of [0, 1]."""
        self._means = self.slice_means.mean(axis=1)
        self._sizes = np.array([steps.shape[1] for steps in stairs])

        # Ranking all steps together breaks ties, so that a piece where two steps end is counted once.
        order = np.argsort(np.concatenate([steps[1] for steps in stairs]))
        ranks = np.empty_like(order, dtype=np.int32)
        ranks[order] = np.arange(len(order))
        self._stairs = stairs
        self._ranks = np.split(ranks, starts_of(self._sizes)[1:])
        self._shift = (len(ranks) // _NUM_BUCKETS).bit_length()
        self._num_buckets = (len(ranks) >> self._shift) + 1

    def lower_bounds(self, first: Numbers, second: Numbers, q: float) -> Float[np.ndarray, "pair"]:
        """The gap between means, taken slice by slice. By Jensen's inequality it is at most W_q."""
        bounds = np.empty(len(first))
        for start in range(0, len(first), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            gaps = np.abs(self.slice_means[first[part]] - self.slice_means[second[part]])
            bounds[part] = power_means(gaps, np.array([NUM_SLICES]), q)[:, 0]
        return bounds

    def distances(self, first: Numbers, second: Numbers, q: float) -> Float[np.ndarray, "pair"]:
        """W_q between the distributions numbered `first` and `second`, pair by pair."""
        is_point = self.lowest == self.highest
        points = is_point[first] & is_point[second]
        means = np.where(is_point, self.lowest, self._means)
        result = np.abs(means[first] - means[second])
        apart = (self.highest[first] <= self.lowest[second]) | (self.highest[second] <= self.lowest[first])
        rest = np.flatnonzero(~(apart if q == 1 else points))
        if len(rest):
            own = np.concatenate([first[rest], second[rest]])
            forth, back = self._halves(own, np.roll(own, len(rest)), q).reshape(2, -1)
            result[rest] = both_ways(forth, back, q) * 2 ** (1 / q)
        return result

    def _halves(self, own: Numbers, partner: Numbers, q: float) -> Float[np.ndarray, "pair"]:
        """For each pair, the q-norm of the gap over the pieces that end with a step of `partner`."""
        result = np.empty(len(own))
        order = np.argsort(own, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(own[order])) + 1):
            number = own[group[0]]
            buckets = self._buckets(number)
            # Short batches stay in the processor's cache.
            batch = starts_of(self._sizes[partner[group]]) // _STEPS_AT_ONCE
            for pairs in np.split(group, np.flatnonzero(np.diff(batch)) + 1):
                widths, gaps = self._pieces(number, buckets, partner[pairs].tolist())
                result[pairs] = _norms(widths, gaps, self._sizes[partner[pairs]], q)
        return result

    def _buckets(self, number: int) -> Int[np.ndarray, "bucket"]:
        """How many of a distribution's steps end before each bucket of ranks; -1 if one ends in it."""
        occupied = self._ranks[number] >> self._shift
        lengths = np.diff(np.concatenate([[0], occupied, [self._num_buckets]]))
        buckets = np.repeat(np.arange(len(lengths)), lengths)
        buckets[occupied] = -1
        return buckets

    def _pieces(
        self, number: int, buckets: Int[np.ndarray, "bucket"], partners: list[int]
    ) -> tuple[Float[np.ndarray, "piece"], Float[np.ndarray, "piece"]]:
        """The width and the gap of the piece that ends with each step of the partners."""
        begins, ends, positions = np.concatenate([self._stairs[other] for other in partners], axis=1)
        ranks = np.concatenate([self._ranks[other] for other in partners])
        # A table look-up is several times faster than a binary search, and settles nearly every step.
        step = buckets.take(ranks >> self._shift)
        unsettled = np.flatnonzero(step < 0)
        step[unsettled] = self._ranks[number].searchsorted(ranks[unsettled])

        own_begins, _, own_positions = self._stairs[number]
        ends -= np.maximum(begins, np.append(own_begins, 1.0).take(step), out=begins)
        positions -= own_positions.take(step, mode="clip")
        return ends, np.abs(positions, out=positions)


def _staircase(
    positions: Float[np.ndarray, "support"], weights: Float[np.ndarray, "support"]
) -> Float[np.ndarray, "3 step"]:
    """Where in [0, 1] each step of the quantile function begins and ends, and its position."""
    totals = np.cumsum(weights, dtype=np.longdouble)
    ends = (totals / totals[-1]).astype(float)
    begins = np.concatenate([[0.0], ends[:-1]])
    return np.array([begins, ends, positions]).compress(ends > begins, axis=1)


def _slice_means(begins: np.ndarray, ends: np.ndarray, positions: np.ndarray) -> Float[np.ndarray, "slice"]:
    areas = np.cumsum((ends - begins) * (positions - positions[0]))
    edges = np.arange(NUM_SLICES + 1) / NUM_SLICES
    return positions[0] + NUM_SLICES * np.diff(np.interp(edges, np.append(0, ends), np.append(0, areas)))


def _norms(
    widths: Float[np.ndarray, "piece"], gaps: Float[np.ndarray, "piece"], sizes: Numbers, q: float
) -> Float[np.ndarray, "pair"]:
    """The weighted q-norm of each consecutive group of gaps. Overwrites `gaps`."""
    starts = starts_of(sizes)
    if q == 1:
        return np.add.reduceat(np.multiply(gaps, widths, out=gaps), starts)
    scale = np.ones(len(sizes))
    with np.errstate(under="ignore"):
        if q <= _PLAIN_ORDER:
            widths = widths * (widths > _SLIVER)
        else:
            gaps *= widths > _SLIVER
            scale = np.maximum.reduceat(gaps, starts)
            if q == np.inf:
                return scale
            gaps /= np.repeat(np.where(scale > 0, scale, 1), sizes)
            # Powers that underflow are slow to compute, and add nothing.
            np.maximum(gaps, 1e-200 ** (1 / q), out=gaps)
        gaps **= q
        return scale * np.add.reduceat(np.multiply(gaps, widths, out=gaps), starts) ** (1 / q)
