"""The prior on partitions: each place is a cut at the same odds, which are learned unless they are given.

The pass keeps a weight for each start in several *layers*, which share their forecasters. A layer stands for
one value of the odds or, where the count has limits, for one count so far.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # It imports `optimize` on first use.
from jaxtyping import Float, Int
from scipy.special import gammaln, log_softmax, softmax

from erratic.models.design import NEVER
from erratic.models.interface import ForwardModel

VOID = -1e30
"""The logarithm of a weight of 0. Sums and differences with it are still numbers."""
NUM_RATES, FEWEST_CHANGES, HIGHEST_ODDS = 16, 0.5, 1 / 6
"""The odds lie evenly in logarithms between these, with prior weights inverse to their squares."""


class Layers(NamedTuple):
    """A new segment in a layer follows one that ended there, or in the layer `source`."""

    log_initial: Float[np.ndarray, "layer"]
    log_staying: Float[np.ndarray, "layer"]
    source: Int[np.ndarray, "layer"]
    log_entering: Float[np.ndarray, "layer"]
    log_final: Float[np.ndarray, "layer"]
    min_length: Int[np.ndarray, ""]


class PartitionPrior(NamedTuple):
    layers: Layers
    log_hazard: Float[np.ndarray, "time"]
    log_mass_unchanged: float
    log_mass_changed: float
    """The weights of the partitions with no cut and with some. Limits and hazards move their sum from 1."""
    log_by_count: Float[np.ndarray, "cuts"]
    """The weight of one partition with so many cuts, before those."""

    @classmethod
    def of(cls, model: ForwardModel, log_hazard: Float[np.ndarray, "boundary"]) -> "PartitionPrior":
        n_obs, log_hazard = len(log_hazard) - 1, np.where(log_hazard > NEVER, log_hazard, VOID)[:-1]
        log_ways = _log_ways(n_obs, model.min_length)
        log_odds, log_weight = _rates(model, n_obs, log_ways)
        log_each = log_odds[:, None] * np.arange(len(log_ways))
        log_total = log_sum(log_each + log_ways, axis=1)
        if log_hazard.any():
            # Each rate keeps its prior probability. High weights would otherwise favour the highest rate.
            zero, void = np.zeros(len(log_odds)), np.full(len(log_odds), VOID)
            rates = Layers(zero, log_odds, np.arange(len(zero)), void, zero, np.array(model.min_length))
            log_total = np.logaddexp(0, _log_mass_changed(rates, log_hazard))
        log_weight = log_weight - log_total
        log_by_count = log_sum(log_weight[:, None] + log_each, axis=0)
        layers = _layers(model, n_obs, log_odds, log_weight, log_by_count)
        allowed = (log_by_count + log_ways)[: model.segment_cap(n_obs)]
        allowed[: model.min_segments - 1] = VOID
        changed = float(log_sum(np.r_[VOID, allowed[1:]]))
        if log_hazard.any():
            changed = float(log_sum(_log_mass_changed(layers, log_hazard)))
        return cls(layers, log_hazard, float(allowed[0]), changed, log_by_count)

    @classmethod
    def without_end(
        cls, model: ForwardModel, log_hazard: Float[np.ndarray, "boundary"], n_obs: int
    ) -> "PartitionPrior":
        """For a filter: the rates that a series of `n_obs` has, with their probabilities as `log_final`."""
        log_odds, log_weight = _rates(model, n_obs, _log_ways(n_obs, model.min_length))
        unlimited = replace(model, min_segments=1, max_segments=None)
        layers = _layers(unlimited, n_obs, log_odds, log_weight, np.zeros(0))
        return cls(layers, np.where(log_hazard > NEVER, log_hazard, VOID)[:-1], np.nan, np.nan, np.zeros(0))

    @property
    def log_mass(self) -> float:
        return float(np.logaddexp(self.log_mass_unchanged, self.log_mass_changed))


def log_sum(logs: Float[np.ndarray, "..."], axis: int | None = None) -> Float[np.ndarray, "..."]:
    """SciPy's `logsumexp` takes far longer on a few numbers."""
    peak = logs.max(axis=axis, keepdims=True)
    return np.squeeze(peak, axis) + np.log(np.exp(logs - peak).sum(axis=axis))


def _log_ways(n_obs: int, min_length: int) -> Float[np.ndarray, "cuts"]:
    """Of placing 0, 1, 2, ... cuts."""
    cuts = np.arange(n_obs // min_length)
    slack = n_obs - (cuts + 1) * min_length
    return gammaln(slack + cuts + 1) - gammaln(cuts + 1) - gammaln(slack + 1)


def _rates(
    model: ForwardModel, n_obs: int, log_ways: Float[np.ndarray, "cuts"]
) -> tuple[Float[np.ndarray, "rate"], Float[np.ndarray, "rate"]]:
    """The log odds of a cut, and the log prior probability of each."""
    if model.expected_changes is None:
        log_odds = np.linspace(np.log(FEWEST_CHANGES / n_obs), np.log(HIGHEST_ODDS), NUM_RATES)
        return log_odds, log_softmax(-2 * log_odds)
    cuts, limits = np.arange(len(log_ways)), (-50.0, 20.0)

    def mean_cuts(log_odds: float) -> float:
        return float(softmax(log_ways + log_odds * cuts) @ cuts)

    wanted = np.clip(model.expected_changes, mean_cuts(limits[0]), mean_cuts(limits[1]))
    found = scipy.optimize.brentq(lambda log_odds: mean_cuts(log_odds) - wanted, *limits)
    return np.array([found]), np.zeros(1)


def _layers(
    model: ForwardModel,
    n_obs: int,
    log_odds: Float[np.ndarray, "rate"],
    log_weight: Float[np.ndarray, "rate"],
    log_by_count: Float[np.ndarray, "cuts"],
) -> Layers:
    """First a layer for each count that the limits tell apart, and then, with no cap, one for each rate."""
    needed = model.min_segments - 1
    num_counts = model.segment_cap(n_obs) if model.max_segments else needed
    num_rates = 0 if model.max_segments else len(log_odds)
    # Few sizes, so that few programs are compiled.
    size = max(NUM_RATES, 1 << (num_counts + num_rates - 1).bit_length())
    initial, staying, entering, final = np.full((4, size), VOID)
    source = np.clip(np.arange(size) - 1, 0, max(num_counts - 1, 0)).astype(np.int32)
    initial[: 1 if num_counts else num_rates] = entering[1:num_counts] = 0.0
    final[needed:num_counts] = log_by_count[needed:num_counts]
    if num_rates:
        rates = slice(num_counts, num_counts + num_rates)
        staying[rates], final[rates] = log_odds, log_weight
        entering[rates] = needed * log_odds if needed else VOID
    return Layers(initial, staying, source, entering, final, np.array(model.min_length, np.int32))


def _log_mass_changed(layers: Layers, log_hazard: Float[np.ndarray, "time"]) -> Float[np.ndarray, "layer"]:
    """The pass's own recursion, with no data."""
    length = int(layers.min_length)
    opened = np.full((length, len(layers.source)), VOID)
    changed = opened[0].copy()
    for time in range(length, len(log_hazard) + 1):
        changed = np.logaddexp(changed, opened[time % length])
        if time < len(log_hazard):
            ending = np.logaddexp(changed, layers.log_initial)
            either = np.logaddexp(layers.log_staying + ending, layers.log_entering + ending[layers.source])
            opened[time % length] = either + log_hazard[time]
    return changed + layers.log_final
