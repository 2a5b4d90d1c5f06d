"""The MJ distance of every pair against its circular shifts around the period that the two share.

Let d(t) be a series' posterior mean distance from t to its nearest change point, and μ the posterior mean of
its change points as a measure of mass 1. Two posteriors are independent, so the mean MJ distance after
shifting B by δ is S(δ) = ½ Σₜ d_A(t + δ) μ_B(t) + μ_A(t + δ) d_B(t): a cross-correlation.

A pair has only as many shifts as ticks, so its p-value cannot pass a correction for 100,000 pairs. The
q-values therefore rest on a score: −log p, or where p ≤ 0.01, −log min(p, G), with G the tail probability
under a gamma fit to the pair's shifts. The fit need not be right, because the null distribution of the scores
is counted over the shifts of all pairs. If G is never below p, this is Benjamini and Hochberg's rule.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int
from scipy import fft, sparse
from scipy.special import gammainc

from erratic.grouping.clock import Clocked
from erratic.grouping.comparison import ROUNDING, Comparison, Overlap
from erratic.models.segments import NO_CUT
from erratic.posterior.cuts import spread

TICKS_AT_ONCE = 2**17
TAIL = 0.01
"""The share of a pair's shifts that may score more than −log p."""
NUM_BINS, BINS_PER_NAT = 2**14, 256


def against_chance(series: Sequence[Clocked]) -> Comparison:
    cover = np.array([own.cover for own in series])
    profiles = np.array([_profiles(own) for own in series], np.float32)
    strides = np.array([own.stride for own in series])
    overlap = Overlap.of(series, cover)
    lengths, counts, presence, compared = overlap.lengths, overlap.counts, overlap.presence, overlap.compared

    ratio, p_value, q_value = np.ones((3, len(series), len(series)))
    score_bin, tail_counts = np.zeros(ratio.shape, int), np.zeros(NUM_BINS + 1)
    for i, js, shifted in _shifted_ratios(profiles, cover, compared):
        size, both = lengths[i, js].astype(int), presence[i, js] * presence[js, i]
        observed = _as_observed(shifted, size, np.minimum(strides[i], strides[js])) + ROUNDING
        ratio[i, js] = _shrunk(shifted[:, 0].astype(float), both).clip(min=0).round(6)
        p_value[i, js] = (shifted <= observed[:, None]).sum(axis=1) / size

        tail = _GammaTail.of(shifted, size, (counts[i, js] + counts[js, i]) / 2, both)
        score_bin[i, js] = tail.binned_score(observed[:, None], p_value[i, js, None])[:, 0]
        tail_counts += tail.tail_count_steps(shifted, size)

    upper = np.triu(compared)
    rates = _false_discovery_rates(score_bin[upper], np.cumsum(tail_counts)[:-1])
    q_value[upper] = np.maximum(rates, p_value[upper])
    ratio, p_value, q_value = (np.where(upper.T, own.T, own) for own in (ratio, p_value, q_value))
    np.fill_diagonal(ratio, 0)
    return Comparison(ratio, p_value, q_value, overlap)


def ratio_draws(
    series: Sequence[Clocked], compared: Bool[np.ndarray, "series series"], num_draws: int
) -> Float[np.ndarray, "draw series series"]:
    """The ratio between whole partitions, at evenly spaced draws. One with no change is at chance."""
    cover = np.array([own.cover for own in series], np.float32)
    samples = spread(len(series[0].cuts), num_draws)
    cuts = np.full((len(samples), len(series), max(own.cuts.shape[1] for own in series) + 1), NO_CUT)
    for number, own in enumerate(series):
        cuts[:, number, : own.cuts.shape[1]] = own.cuts[samples]
    lengths = np.maximum(cover @ cover.T, 1)
    draws = np.ones((len(samples), len(series), len(series)), np.float32)
    for draw, partitions in zip(draws, cuts, strict=True):
        nearest = _to_nearest(partitions, cover.shape[1]) * cover
        real = partitions != NO_CUT
        owner, tick = np.nonzero(real)[0], partitions[real]
        starts = np.r_[0, real.sum(axis=1).cumsum()]
        covered_cuts = sparse.csr_array(
            (cover[owner, tick], np.arange(len(tick)), starts), (len(series), len(tick))
        )
        counts = covered_cuts @ cover[:, tick].T
        distance = covered_cuts @ nearest[:, tick].T / np.maximum(counts, 1)
        chance = nearest @ cover.T / lengths
        measured = compared & (counts > 0) & (counts.T > 0) & (chance + chance.T > 0)
        np.divide(distance + distance.T, chance + chance.T, out=draw, where=measured)
        np.fill_diagonal(draw, 0)
    return draws


def _to_nearest(cuts: Int[np.ndarray, "series changepoint"], size: int) -> Float[np.ndarray, "series tick"]:
    """Each tick's distance from the nearest cut. It means nothing for a series that has none."""
    ends = np.where(cuts[:, 1:] == NO_CUT, size, (cuts[:, :-1] + cuts[:, 1:] + 1) // 2)
    widths = np.diff(ends, axis=1, prepend=0, append=size)
    nearest = np.repeat(cuts.astype(np.float32), widths.ravel()).reshape(-1, size)
    return np.abs(nearest - np.arange(size, dtype=np.float32))


def _profiles(series: Clocked) -> Float[np.ndarray, "2 tick"]:
    """d and μ among the draws that have a change point."""
    size = len(series.cover)
    cuts = series.cuts[(series.cuts != NO_CUT).any(axis=1)]
    if not len(cuts):
        return np.zeros((2, size))
    real = cuts != NO_CUT
    counts = real.sum(axis=1)
    # In half ticks, d bends upwards at each cut and downwards midway between two.
    midway = (cuts[:, :-1] + cuts[:, 1:])[real[:, 1:]]
    bends = np.bincount(2 * cuts[real], minlength=2 * size) - np.bincount(midway, minlength=2 * size)
    slope = 2 * np.cumsum(bends) - len(cuts)
    nearest = (cuts[:, 0].sum() + np.r_[0, np.cumsum(slope)][: 2 * size : 2] / 2) / len(cuts)
    measure = np.bincount(cuts[real], np.repeat(1 / counts, counts), size) / len(cuts)
    return np.array([nearest, measure])


def _shifted_ratios(
    profiles: Float[np.ndarray, "series 2 tick"],
    cover: Bool[np.ndarray, "series tick"],
    compared: Bool[np.ndarray, "series series"],
) -> Iterator[tuple[int, Int[np.ndarray, "pair"], Float[np.ndarray, "pair shift"]]]:
    """A series, some later ones, and S(δ) over its mean for each pair. NaN pads the shorter periods."""
    size = max(1, TICKS_AT_ONCE // cover.shape[1])

    @cache
    def on_own_period(j: int) -> np.ndarray:
        return _transform(profiles[[j]], cover[[j]], copies=1)[0]

    for i, row in enumerate(np.triu(compared)):
        alike = (cover == cover[i]).all(axis=1)
        for js in _in_batches(row & alike, size):
            first = _transform(profiles[[i]], cover[[i]], copies=2)
            yield i, js, _correlate(first, np.array([on_own_period(j) for j in js]), cover[[i]])
        for js in _in_batches(row & ~alike, size):
            shared = cover[i] & cover[js]
            first, second = (
                _transform(profiles[[i]], shared, copies=2),
                _transform(profiles[js], shared, copies=1),
            )
            yield i, js, _correlate(first, second, shared)


def _in_batches(chosen: Bool[np.ndarray, "series"], size: int) -> list[Int[np.ndarray, "pair"]]:
    numbers = np.flatnonzero(chosen)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _padded(length: int) -> int:
    return 2 * fft.next_fast_len(length, real=True)


def _transform(
    profiles: Float[np.ndarray, "#pair 2 tick"], shared: Bool[np.ndarray, "pair tick"], copies: int
) -> Complex[np.ndarray, "pair 2 frequency"]:
    """Of d and μ on the shared ticks alone. Two copies against one wrap around, whatever a period's
    length."""
    lengths = shared.sum(axis=1).tolist()
    laid = np.zeros((len(shared), 2, _padded(max(lengths))), np.float32)
    profiles = np.broadcast_to(profiles, (len(shared), *profiles.shape[1:]))
    for row, own, ticks, length in zip(laid, profiles, shared, lengths, strict=True):
        row[:, :length] = own.compress(ticks, axis=1)
        if copies == 2:
            row[:, length : 2 * length] = row[:, :length]
    spectra = fft.rfft(laid)
    spectra[:, 1] *= copies / spectra[:, 1, :1].real  # μ gets a mass of 1 a copy.
    return spectra


def _correlate(
    first: Complex[np.ndarray, "#pair 2 frequency"],
    second: Complex[np.ndarray, "pair 2 frequency"],
    shared: Bool[np.ndarray, "#pair tick"],
) -> Float[np.ndarray, "pair shift"]:
    lengths = shared.sum(axis=1, keepdims=True, dtype=np.float32)
    longest = int(lengths.max())
    product = first[:, 0] * second[:, 1].conj() + first[:, 1] * second[:, 0].conj()
    sums = fft.irfft(product, _padded(longest))[:, :longest]
    # The mean over all shifts is the sum of the two means of d.
    chance = (first[:, 0, :1].real / 2 + second[:, 0, :1].real) / lengths
    ratios = np.divide(sums, chance, out=np.ones_like(sums), where=chance > 0)
    return np.where(np.arange(longest) < lengths, ratios, np.nan)


def _as_observed(
    shifted: Float[np.ndarray, "pair shift"],
    lengths: Int[np.ndarray, "pair"],
    strides: Int[np.ndarray, "pair"],
) -> Float[np.ndarray, "pair"]:
    """The worst ratio within half a step: two monthly series cannot agree to the day."""
    pair, half = np.arange(len(shifted)), strides // 2
    return np.max([shifted[pair, shift % lengths] for shift in (0, half, -half)], axis=0)


def _shrunk(ratio: np.ndarray, presence: np.ndarray) -> np.ndarray:
    """The draws in which either series has no change point count as chance."""
    return 1 + presence * (ratio - 1)


def _binned(score: np.ndarray) -> np.ndarray:
    return (BINS_PER_NAT * score).clip(0, NUM_BINS - 1).astype(int)


class _GammaTail(NamedTuple):
    """Scores the shifts of different pairs alike. It decides the power of the test, but not its validity."""

    shape: Float[np.ndarray, "pair 1"]
    """Of a gamma distribution with the variance of the pair's ratios."""
    presence: Float[np.ndarray, "pair 1"]

    @classmethod
    def of(
        cls,
        shifted: Float[np.ndarray, "pair shift"],
        lengths: Int[np.ndarray, "pair"],
        num_changes: Float[np.ndarray, "pair"],
        presence: Float[np.ndarray, "pair"],
    ) -> "_GammaTail":
        variance = np.nansum(np.square(shifted - 1), axis=1) / lengths
        # Few changes give a heavier tail than their variance suggests: with one each, the ratio is uniform.
        limit = np.maximum(3 * num_changes - 2, 1)
        return cls(1 / np.maximum(variance, 1 / limit)[:, None], presence[:, None])

    def binned_score(
        self, ratio: Float[np.ndarray, "pair shift"], p_value: Float[np.ndarray, "pair shift"]
    ) -> Int[np.ndarray, "pair shift"]:
        ratio = _shrunk(np.fmin(ratio, 1), self.presence).clip(min=10 * ROUNDING)
        gamma_tail = gammainc(self.shape, self.shape * ratio).clip(min=1e-30)
        return _binned(-np.log(np.where(p_value <= TAIL, np.minimum(gamma_tail, p_value), p_value)))

    def tail_count_steps(
        self, shifted: Float[np.ndarray, "pair shift"], lengths: Int[np.ndarray, "pair"]
    ) -> Float[np.ndarray, "bin+1"]:
        """Steps whose running sum is the pairs expected to reach each bin through the gamma tail alone."""
        count = int(TAIL * shifted.shape[1])
        closest = np.sort(shifted, axis=1)[:, :count]
        p_values = np.arange(1, count + 1) / lengths[:, None]
        weights = np.repeat(1 / lengths, count)
        by_rank, by_score = (
            np.bincount(score_bins.ravel() + 1, weights, NUM_BINS + 1)
            for score_bins in (_binned(-np.log(p_values)), self.binned_score(closest, p_values))
        )
        return by_rank - by_score


def _false_discovery_rates(
    score_bins: Int[np.ndarray, "pair"], tail_counts: Float[np.ndarray, "bin"]
) -> Float[np.ndarray, "pair"]:
    """The step-up rule: pairs expected by chance over pairs found, at the best threshold that admits each."""
    expected = len(score_bins) * np.exp(-np.arange(NUM_BINS) / BINS_PER_NAT) + tail_counts
    found = np.cumsum(np.bincount(score_bins, minlength=NUM_BINS)[::-1])[::-1]
    return np.minimum.accumulate(expected / np.maximum(found, 1))[score_bins]
