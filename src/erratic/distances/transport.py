"""Exact Wasserstein distances for many pairs of distributions at once.

A quantile function is a staircase. The steps of two of them cut [0, 1] into pieces on which both are
constant, and W_q ** q is the sum over pieces of width * gap ** q. Each piece ends where a step of one of
the two ends. So the sum falls into two halves, and a half needs no merge: only a look-up of one
distribution's steps among the other's, which is done for all of a distribution's partners together.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from erratic.distances.lattice import LatticeTable, Numbers
from erratic.distances.means import both_ways, power_means, starts_of
from erratic.posterior.sets import Distribution

NUM_SLICES = 32
_SLICE_EDGES = np.arange(NUM_SLICES + 1) / NUM_SLICES
_NUM_BUCKETS = 2**14
_STEPS_AT_ONCE = 2**15
_PAIRS_AT_ONCE = 2**14
# A piece this narrow comes from rounding (0.1 + 0.2 against 0.3), and would dominate at a large q.
_SLIVER = 1e-15
# Up to this order, gap ** q stays in range without scaling each pair by its own largest gap.
_PLAIN_ORDER = 8


class QuantileTable:
    """The quantile functions of many distributions. All lengths are in multiples of `unit`."""

    def __init__(self, distributions: Sequence[Distribution]):
        self.lowest = np.array([member.positions[0] for member in distributions])
        self.highest = np.array([member.positions[-1] for member in distributions])
        # A power of two, so that scaling is exact.
        self.unit = np.ldexp(0.5, np.frexp(max(-self.lowest.min(), self.highest.max()))[1])
        self.lowest /= self.unit
        self.highest /= self.unit

        self._steps = [_steps(positions / self.unit, weights) for positions, weights in distributions]
        self.slice_means = np.array([_slice_means(*steps) for steps in self._steps])
        """Each quantile function's mean over equal slices of [0, 1]."""
        self._means = self.slice_means.mean(axis=1)
        self._sizes = np.array([steps.shape[1] for steps in self._steps])
        self._lattice: LatticeTable | None = None
        self._shift = (int(self._sizes.sum()) // _NUM_BUCKETS).bit_length()
        self._num_buckets = (int(self._sizes.sum()) >> self._shift) + 1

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
        if not len(rest):
            return result
        if q == 1 and self._lattice is None:
            self._lattice = LatticeTable.if_worthwhile(self._steps, len(rest))
        if q == 1 and self._lattice is not None:
            result[rest] = self._lattice.distances(first[rest], second[rest])
        else:
            own = np.concatenate([first[rest], second[rest]])
            forth, back = self._halves(own, np.roll(own, len(rest)), q).reshape(2, -1)
            result[rest] = both_ways(forth, back, q) * 2 ** (1 / q)
        return result

    @cached_property
    def _ranks(self) -> list[Int[np.ndarray, "step"]]:
        """The order in which all steps end. It breaks ties, so that no piece is counted in both halves."""
        order = np.argsort(np.concatenate([ends for ends, _ in self._steps]))
        ranks = np.empty_like(order, dtype=np.int32)
        ranks[order] = np.arange(len(order))
        return np.split(ranks, starts_of(self._sizes)[1:])

    def _halves(self, own: Numbers, partner: Numbers, q: float) -> Float[np.ndarray, "pair"]:
        """For each pair, the q-norm of the gap over the pieces that end with a step of `partner`."""
        order = np.argsort(own, kind="stable")
        own, partner = own[order], partner[order]
        sizes = self._sizes[partner]
        # A batch has one distribution of its own, and is short enough to stay in the processor's cache.
        steps_before = starts_of(sizes)
        batch = (steps_before - steps_before[np.searchsorted(own, own)]) // _STEPS_AT_ONCE
        edges = np.flatnonzero(np.diff(own) | np.diff(batch)) + 1
        result = np.empty(len(own))
        for start, stop in pairwise([0, *edges.tolist(), len(own)]):
            firsts = steps_before[start:stop] - steps_before[start]
            widths, gaps = self._pieces(own[start], partner[start:stop].tolist(), firsts)
            result[order[start:stop]] = _norms(widths, gaps, firsts, q)
        return result

    def _pieces(
        self, number: int, partners: list[int], firsts: Numbers
    ) -> tuple[Float[np.ndarray, "piece"], Float[np.ndarray, "piece"]]:
        """The width and the gap of the piece that ends with each of the partners' steps, end to end."""
        ends, positions = np.concatenate([self._steps[other] for other in partners], axis=1)
        step = self._locate(number, np.concatenate([self._ranks[other] for other in partners]))
        own_ends, own_positions = self._steps[number]

        begins = np.concatenate([[0.0], own_ends]).take(step, mode="clip")
        at_firsts = begins[firsts]
        np.maximum(begins[1:], ends[:-1], out=begins[1:])
        begins[firsts] = at_firsts
        ends -= begins
        positions -= own_positions.take(step, mode="clip", out=begins)
        return ends, np.abs(positions, out=positions)

    def _locate(self, number: int, ranks: Int[np.ndarray, "piece"]) -> Int[np.ndarray, "piece"]:
        """How many of a distribution's steps end before each of these ranks."""
        own = self._ranks[number]
        if len(ranks) < _NUM_BUCKETS // 8:
            return own.searchsorted(ranks)
        # A table is several times faster than a binary search, and settles all but the occupied buckets.
        occupied = own >> self._shift
        lengths = np.diff(np.concatenate([[0], occupied, [self._num_buckets]]))
        table = np.repeat(np.arange(len(lengths)), lengths)
        table[occupied] = -1
        counts = table.take(ranks >> self._shift, mode="clip")
        unsettled = np.flatnonzero(counts < 0)
        counts[unsettled] = own.searchsorted(ranks[unsettled])
        return counts


def _steps(
    positions: Float[np.ndarray, "support"], weights: Float[np.ndarray, "support"]
) -> Float[np.ndarray, "2 step"]:
    """Where in [0, 1] each step of the quantile function ends, and its position."""
    totals = weights.cumsum(dtype=np.longdouble)
    ends = (totals / totals[-1]).astype(float)
    return np.array([ends, positions]).compress(ends > np.concatenate([[0.0], ends[:-1]]), axis=1)


def _slice_means(
    ends: Float[np.ndarray, "step"], positions: Float[np.ndarray, "step"]
) -> Float[np.ndarray, "slice"]:
    levels = np.concatenate([[0.0], ends])
    areas = np.concatenate([[0.0], ((ends - levels[:-1]) * (positions - positions[0])).cumsum()])
    return positions[0] + NUM_SLICES * np.diff(np.interp(_SLICE_EDGES, levels, areas))


def _norms(
    widths: Float[np.ndarray, "piece"], gaps: Float[np.ndarray, "piece"], firsts: Numbers, q: float
) -> Float[np.ndarray, "pair"]:
    """The weighted q-norm of each consecutive group of gaps. Overwrites its input."""
    if q == 1:
        return np.add.reduceat(np.multiply(gaps, widths, out=gaps), firsts)
    scale = np.ones(len(firsts))
    with np.errstate(under="ignore"):
        if q <= _PLAIN_ORDER:
            widths *= widths > _SLIVER
        else:
            gaps *= widths > _SLIVER
            scale = np.maximum.reduceat(gaps, firsts)
            if q == np.inf:
                return scale
            gaps /= np.repeat(np.where(scale > 0, scale, 1), np.diff(firsts, append=len(gaps)))
            # Powers that underflow are slow to compute, and add nothing.
            np.maximum(gaps, 1e-200 ** (1 / q), out=gaps)
        gaps **= q
        return scale * np.add.reduceat(np.multiply(gaps, widths, out=gaps), firsts) ** (1 / q)
