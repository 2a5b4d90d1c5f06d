"""The prior on partitions, the rank model's evidence and the sum over partitions, as the docs define them."""

from functools import cache
from math import comb, log

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, logsumexp, softmax

from tests.samples import assert_mean


def log_ways(n_obs, min_length):
    """For 1, 2, ... segments."""
    return np.array(
        [log(comb(n_obs - m * min_length + m - 1, m - 1)) for m in range(1, n_obs // min_length + 1)]
    )


def log_weighted_total(log_hazard, odds, min_length):
    """For each of the odds: over all partitions, the product of the odds and the hazard at each cut."""
    starts = np.full((len(log_hazard), len(odds)), -np.inf)
    starts[0] = 0
    for place in range(min_length, len(log_hazard) - min_length + 1):
        starts[place] = logsumexp(starts[: place - min_length + 1], axis=0) + np.log(odds) + log_hazard[place]
    return logsumexp(starts, axis=0)


def count_prior(n_obs, model, log_hazard=None):
    """From 1 segment on, before the limits. With a hazard, it must still be weighed by that."""
    ways = log_ways(n_obs, model.min_length)
    cuts = np.arange(len(ways))
    if model.expected_changes:
        odds = brentq(lambda own: softmax(ways + own * cuts) @ cuts - model.expected_changes, -30, 5)
        return softmax(ways + odds * cuts)
    odds = np.geomspace(0.5 / n_obs, 1 / 6, 16)
    each = np.log(odds)[:, None] * cuts
    total = logsumexp(ways + each, axis=1)
    if log_hazard is not None:
        total = log_weighted_total(log_hazard, odds, model.min_length)
    return odds**-2 @ np.exp(ways + each - total[:, None]) / np.sum(odds**-2)


def prior_partition(rng, n_obs, model):
    """Its bounds."""
    counts = np.arange(model.min_segments, model.segment_cap(n_obs) + 1)
    chance = count_prior(n_obs, model)[counts - 1]
    count = rng.choice(counts, p=chance / chance.sum())
    places = np.sort(rng.choice(n_obs - count * model.min_length + count - 1, count - 1, replace=False))
    return np.r_[0, places + np.arange(1, count) * (model.min_length - 1) + 1, n_obs]


def splits(values, inside=None, depth=4):
    """For each split, the observations on its two sides, and the probability of a share of its own."""
    inside = np.ones(len(values), bool) if inside is None else inside
    limits = np.unique(values[inside])[:-1]
    if depth and limits.size:
        limit = min(limits, key=lambda own: abs(2 * np.sum(values[inside] <= own) - inside.sum()))
        sides = inside & (values <= limit), inside & (values > limit)
        yield sides, 2.0 ** (depth - 5)
        for side in sides:
            yield from splits(values, side, depth - 1)


def log_evidences(values):
    """Of the segment between every two places."""
    total, independent = np.zeros((len(values) + 1,) * 2), 0.0
    for sides, own in splits(values):
        a, b = (np.abs(np.subtract.outer(*[np.r_[0, np.cumsum(side)]] * 2)) for side in sides)
        share = sides[0].sum() / np.sum(sides)
        usual = a * np.log(share) + b * np.log1p(-share)
        total += np.logaddexp(
            usual + np.log1p(-own), betaln(a + 0.5, b + 0.5) - betaln(0.5, 0.5) + np.log(own)
        )
        independent = independent + usual
    ordered, num_tails = np.sort(values), 0
    for size in np.minimum([3, 4, 6, 9, 14, 21, 32, 48], len(values)):
        for tail in (x for x in (values <= ordered[size - 1], values >= ordered[-size]) if x.mean() <= 0.25):
            num_tails, outside = num_tails + 1, np.r_[0, np.cumsum(~tail)]
            a, b = np.nonzero(outside[:, None] == outside)
            total[a, b] = np.logaddexp(
                total[a, b], independent[a, b] - abs(b - a) * log(tail.mean()) - log(64)
            )
    return total - np.log1p(num_tails / 64)


def summed(log_evidence, model, log_hazard=None):
    """The probability of each count, from the least, and of a cut at each observation.

    Given the count, a partition's prior is in proportion to the product of its cuts' hazards.
    """
    n_obs = len(log_evidence) - 1
    place, counts = np.arange(n_obs + 1), range(model.min_segments, model.segment_cap(n_obs) + 1)
    step = np.where(place - place[:, None] >= model.min_length, log_evidence, -np.inf)
    if log_hazard is not None:
        step = step + np.r_[log_hazard, 0.0]

    @cache
    def before(size):
        return logsumexp(before(size - 1)[:, None] + step, axis=0) if size else np.where(place, -np.inf, 0)

    @cache
    def after(size):
        return logsumexp(step + after(size - 1), axis=1) if size else np.where(place < n_obs, -np.inf, 0)

    log_prior = (np.log(count_prior(n_obs, model, log_hazard) + 1e-300) - log_ways(n_obs, model.min_length))[
        counts[0] - 1 : counts[-1]
    ]
    log_count = log_prior + [after(m)[0] for m in counts]
    log_prior -= logsumexp(log_count)
    pairs = zip(counts, log_prior, strict=True)
    cut = sum(np.exp(own + before(k) + after(m - k)) for m, own in pairs for k in range(1, m))
    return np.exp(log_count - logsumexp(log_count)), cut[:-1]


def assert_matches(fit, name, count, cut, width=20):
    cuts = fit.cut_draws(name).reshape(4, -1, fit.cut_draws(name).shape[1])
    assert np.sort(count)[-2] > 0.05
    for number, expected in enumerate(count, fit.model.min_segments - 1):
        if expected > 0.01:
            assert_mean((cuts >= 0).sum(axis=-1) == number, expected)
    for first in range(0, len(cut), width):
        if (expected := cut[first : first + width].sum()) > 0.02:
            assert_mean(
                ((first <= cuts) & (cuts < first + width)).sum(axis=-1), expected, 1 / cuts[..., 0].size
            )
