"""The rank segment: a finite Pólya tree on the series' own quantiles.

The values are split at their median, and each half again, with ties kept together. In a segment, each split
either keeps the share that it has in the whole series, or has a share of its own with a Beta(½, ½) prior. The
shares integrate out, so a forecast needs only the counts so far. A few segments keep instead to the series'
highest or lowest values, which lets a brief and extreme spell show.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Bool, Float, Int

from erratic.basics.scaling import quantiles_within
from erratic.forward.interface import Menu, Spans
from erratic.models.design import PLAIN, Design

DEPTH = 4
NUM_BINS = 2**DEPTH
LOW, MIDDLE, HIGH = np.array(
    [
        (low, low + width // 2, low + width)
        for width in 2 ** np.arange(DEPTH, 0, -1)
        for low in range(0, NUM_BINS, width)
    ]
).T
"""Each split parts the bins from `LOW` to `MIDDLE` from those from there to `HIGH`."""
OWN_SHARE = (HIGH - LOW)[:, None] / (2 * NUM_BINS)
"""The prior probability that a split has a share of its own: ½ at the median, and half that at each level
below. With ½ for all fifteen, a segment would pay some seven nats for the splits that it has no use for."""
TAIL_SIZES, TAIL_ODDS = np.array([3, 4, 6, 9, 14, 21, 32, 48]), 1 / 64
"""The values in each tail, at either end; and the prior odds of each against the tree."""
LARGEST_ODDS = 1e250


def bins_of(series: Float[np.ndarray, "time"]) -> Int[np.ndarray, "time"]:
    """Equal values that cannot be split stay in the lower half, and leave the upper one empty."""
    _, value, counts = np.unique(series, return_inverse=True, return_counts=True)
    below, edges = np.r_[0, np.cumsum(counts)], np.r_[np.zeros(NUM_BINS, int), len(counts)]
    for low, middle, high in zip(LOW, MIDDLE, HIGH, strict=True):
        first, stop = edges[low], edges[high]
        imbalance = np.abs(2 * below[first + 1 : stop] - below[first] - below[stop])
        edges[middle] = first + 1 + imbalance.argmin() if imbalance.size else stop
    return np.searchsorted(edges, value, side="right") - 1


def tails_of(series: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "time tail"]:
    """Ties are kept together, and a tail that would then hold over a quarter of the values is empty."""
    sides = [x[:, None] <= np.sort(x).take(TAIL_SIZES - 1, mode="clip") for x in (series, -series)]
    return np.hstack(sides) & (4 * np.hstack(sides).sum(axis=0) <= len(series))


class State(NamedTuple):
    lower: Float[Array, "split slot"]
    upper: Float[Array, "split slot"]
    """The observations on each side, and the prior's half."""
    odds: Float[Array, "split slot"]
    """That the split has a share of its own."""
    tails: Float[Array, "tail slot"]
    """The odds of each against the tree."""


class RankForecaster(NamedTuple):
    prior: State
    usual: Float[Array, "split 1"]
    """The lower side's share in the whole series."""

    def step(self, state: State, row: Float[Array, "column"]) -> tuple[State, Float[Array, "slot"]]:
        """The row has the bin, and its probability under each tail."""
        is_lower, is_upper = (
            ((a <= row[0]) & (row[0] < b))[:, None] for a, b in ((LOW, MIDDLE), (MIDDLE, HIGH))
        )
        is_reached = (is_lower | is_upper) & (self.usual < 1)
        learned = jnp.where(is_lower, state.lower, state.upper) / (state.lower + state.upper)
        usual = jnp.where(is_lower, self.usual, 1 - self.usual)
        probability = jnp.where(is_reached, (state.odds * learned + usual) / (state.odds + 1), 1.0)
        odds = jnp.where(is_reached, jnp.minimum(state.odds * learned / usual, LARGEST_ODDS), state.odds)
        tree = once(math.prod(probability))
        tails = once(jnp.minimum(state.tails * row[1:, None] / tree[None], LARGEST_ODDS))
        after = State(state.lower + is_lower, state.upper + is_upper, odds, tails)
        return after, jnp.log(tree * (1 + sum(tails)) / (1 + sum(state.tails)))

    def mixture(self, state: State, row: Float[Array, "column"]) -> Float[Array, "1 component slot"]:
        """The probabilities of the bins under the tree, and then those of the tails."""
        learned = state.lower / (state.lower + state.upper)
        lower = jnp.where(self.usual < 1, (state.odds * learned + self.usual) / (state.odds + 1), 1.0)
        bins = lower[:1] ** 0
        for depth in range(DEPTH):
            share = lower[2**depth - 1 : 2 ** (depth + 1) - 1]
            bins = jnp.stack([bins * share, bins * (1 - share)], axis=1).reshape(-1, bins.shape[-1])
        return (jnp.concatenate([bins, state.tails]) / (1 + state.tails.sum(axis=0))[None])[None]

    def outlook(
        self, state: State, row: Float[Array, "column"], weight: Float[Array, "slot"]
    ) -> Float[Array, "component"]:
        return self.mixture(state, row)[0] @ weight


class RankMenu(Menu):
    """An added value has the row of the nearest in rank that the first fit had."""

    def __init__(self, series: Float[np.ndarray, "time"], design: Design = PLAIN) -> None:
        self._series, self._seen = series, series[: design.num_seen]
        self._strata = np.zeros(len(series), int) if design.strata is None else design.strata
        series = self._seen
        series = series if design.strata is None else quantiles_within(series, design.strata[: len(series)])
        bins, tails = bins_of(series), tails_of(series)
        below = np.r_[0, np.cumsum(counts := np.bincount(bins, minlength=NUM_BINS))]
        usual = (below[MIDDLE] - below[LOW]) / np.maximum(below[HIGH] - below[LOW], 1)
        fields: Any = *np.full((2, len(LOW), 1), 0.5), OWN_SHARE / (1 - OWN_SHARE)
        fields += (TAIL_ODDS * tails.max(axis=0)[:, None],)
        self.rows = np.column_stack([bins, tails * counts[bins, None] / tails.sum(axis=0).clip(min=1)])
        self._by_rank = self.rows[np.argsort(series)]
        if design.num_seen:
            self.rows = np.r_[self.rows, self._rows_at(self._levels()[design.num_seen :])]
        self.forecasters = [RankForecaster(State(*fields), usual[:, None])]

    def _sorted(self, stratum: int) -> Float[np.ndarray, "value"]:
        return np.sort(self._seen[self._strata[: len(self._seen)] == stratum])

    def _levels(self) -> Float[np.ndarray, "time"]:
        """Each value's quantile among those seen in its stratum, with ties broken at random."""
        levels = np.random.default_rng(0).random(len(self._series))
        for stratum in np.unique(self._strata):
            seen, members = self._sorted(stratum), self._strata == stratum
            low, high = (np.searchsorted(seen, self._series[members], side) for side in ("left", "right"))
            place = np.where(high > low, low + levels[members] * (high - low), low + levels[members] - 0.5)
            levels[members] = (place / len(seen)).clip(0.25 / len(seen), 1 - 0.25 / len(seen))
        return levels

    def _rows_at(self, levels: Float[np.ndarray, "some"]) -> Float[np.ndarray, "some column"]:
        return self._by_rank[(levels * len(self._by_rank)).astype(int)]

    def draw_parameters(
        self, setting: int, state: State, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment 0"]:
        """They are integrated out."""
        return np.zeros((len(spans.start), 0))
