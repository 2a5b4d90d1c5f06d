"""A series as seasonal patterns and a broken line, by backfitting.

Additive seasons are added to the line. Multiplicative ones each multiply it by 1 plus their pattern, and are
fitted by Gauss-Newton steps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import bdtrc

from erratic.basics.scaling import LONG_RUN, run_lengths
from erratic.seasons.harmonics import Lines, Pattern, fit_patterns
from erratic.seasons.segmentation import SHORTEST, Segmentation, autoregression, breaks_in_line, segment

MAX_ROUNDS, TOLERANCE = 10, 0.05
"""The fit ends when a round moves the adjusted series by less than this share of its noise."""
SLOW = 30
"""In observations. Half of a longer cycle can be a segment."""
MIN_FACTOR = 0.02
"""Dividing by less would blow up the noise."""
DEGREES_OF_FREEDOM = 5
"""The degrees of freedom of the weights, which keep holidays and outliers out of a pattern."""
CLOSED_SHARE, CLOSED_CHANCE = 0.9, 1e-6
"""A slot is closed if this share of it has one value, and the other slots make that this unlikely."""
EXCEPTION_COST = 20.0
"""In nats: the cost of any other value in a closed slot."""


class Series(NamedTuple):
    values: Float[np.ndarray, "time"]
    times: Float[np.ndarray, "time"]
    floor: float
    """The least noise."""


class Decomposition(NamedTuple):
    patterns: tuple[Pattern, ...]
    multiplicative: bool
    effects: Float[np.ndarray, "season time"]
    closed: Bool[np.ndarray, "time"]
    used: Bool[np.ndarray, "time"]
    """Neither closed, nor in a constant stretch that outlasts a cycle."""
    trend: Float[np.ndarray, "time"]
    weight: Float[np.ndarray, "time"]
    """Of the adjusted series about its trend."""
    segmentation: Segmentation
    """Of the adjusted observations that are used."""
    score: float
    """Roughly the log evidence."""

    def adjusted(self, values: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
        return without_seasons(values, self.effects, self.multiplicative)


def without_seasons(
    values: Float[np.ndarray, "time"], effects: Float[np.ndarray, "season time"], multiplicative: bool
) -> Float[np.ndarray, "time"]:
    return values / np.prod(1 + effects, axis=0) if multiplicative else values - effects.sum(axis=0)


def no_seasons(series: Series) -> Decomposition:
    found, ones = segment(*series), np.ones(len(series.values))
    effects = np.zeros((0, len(ones)))
    return Decomposition((), False, effects, ones < 0, ones > 0, 0 * ones, ones, found, found.score)


def decompose(series: Series, patterns: Sequence[Pattern], multiplicative: bool) -> Decomposition | None:
    """The patterns come with the shortest season first. None if too little of the series varies."""
    values, times, floor = series
    closed, is_odd = closed_slots(values, patterns)
    used = ~closed
    used[used] = run_lengths(values[used]) < max(LONG_RUN, 1 / patterns[0].frequency)
    if min(used[own.start : own.stop].sum() for own in patterns) < SHORTEST:
        return None
    effects, factor = np.zeros((patterns[-1].season + 1, len(values))), np.ones(len(values))
    trend, weight, segment_of = factor * values[used].mean(), 1.0 * used, np.zeros(len(values), int)
    spectrum, seasons, adjusted = None, [own.season for own in patterns], values
    for number in range(MAX_ROUNDS):
        loadings = trend * factor / (1 + effects) if multiplicative else np.ones(effects.shape)
        response = values + np.sum(loadings * effects, axis=0) * multiplicative
        lines = Lines(segment_of, times, factor)
        shapes, cost = fit_patterns(
            response, weight / factor**2, patterns, loadings[seasons], lines, spectrum
        )
        for own, shape in zip(patterns, shapes, strict=True):
            stretch = slice(own.start, own.stop)
            effects[own.season, stretch] = _centred(shape[own.slots[1]], used[stretch], multiplicative)
        factor = np.prod(1 + effects * multiplicative, axis=0)
        before, adjusted = adjusted, without_seasons(values, effects, multiplicative)
        found = segment(adjusted[used], times[used], floor)
        trend[used], weight[used] = _about_lines(adjusted[used], times[used], found, floor)
        if number and np.mean((weight * (adjusted - before) ** 2)[used]) < TOLERANCE**2:
            break
        spectrum = spectrum_of((np.sqrt(weight) * (adjusted - trend))[used])
        # Each line takes something from a slow season, so a cut in the noise alone gets no new one.
        long_run = spectrum(np.array([0.5 * len(found.bounds) / len(values)]))[0]
        cuts = breaks_in_line(adjusted[used], times[used], weight[used] / long_run, found.bounds)
        segment_of = np.searchsorted(np.flatnonzero(used)[cuts], np.arange(len(values)), side="right")
    # As in AICc, parameters cost more where they are many for the observations.
    spare = max(used.sum() - cost - 4 * len(found.bounds), 1)
    score = (
        found.score - cost * used.sum() / spare - np.log(factor[used]).sum() - np.sum(~used) * np.log(floor)
    )
    score += _noise_gain(found, patterns[0], used, floor) - EXCEPTION_COST * is_odd.sum()
    return Decomposition(tuple(patterns), multiplicative, effects, closed, used, trend, weight, found, score)


def closed_slots(
    values: Float[np.ndarray, "time"], patterns: Sequence[Pattern]
) -> tuple[Bool[np.ndarray, "time"], Bool[np.ndarray, "time"]]:
    """The observations in slots that always have one value, as a shop's Sundays do, and the exceptions."""
    closed, is_odd = np.zeros((2, len(values)), bool)
    for own in patterns:
        stretch, slot = slice(own.start, own.stop), own.slots[1]
        distinct, counts = np.unique(values[stretch], return_counts=True)
        is_usual, sizes = values[stretch] == distinct[counts.argmax()], np.bincount(slot)
        inside = ((np.bincount(slot, is_usual) >= CLOSED_SHARE * sizes) & (sizes > 2))[slot]
        if inside.any() and not inside.all():
            # The overall share is the one that chance would give every slot.
            chance = bdtrc(is_usual[inside].sum() - 1, inside.sum(), is_usual.mean())
            if chance < CLOSED_CHANCE and is_usual[~inside].mean() < 0.5:
                closed[stretch] |= inside
                is_odd[stretch] |= inside & ~is_usual
    return closed, is_odd


def spectrum_of(residuals: Float[np.ndarray, "time"]) -> Callable[[np.ndarray], np.ndarray]:
    own, variance, _ = autoregression(residuals)
    return lambda frequency: (variance + 1e-12) / np.abs(np.polyval(own, np.exp(2j * np.pi * frequency))) ** 2


def _noise_gain(found: Segmentation, pattern: Pattern, used: Bool[np.ndarray, "time"], floor: float) -> float:
    """By BIC, of a variance for each phase of a short season. Cuts can follow that of a long one."""
    if pattern.frequency < 1 / SLOW:
        return 0.0
    part, squares = found.segment_of, found.innovations**2 + floor**2
    squares /= (np.bincount(part, squares) / np.bincount(part))[part]
    num_bins = round(1 / pattern.frequency)
    phase = np.rint(pattern.cycles[used] * num_bins).astype(int) % num_bins
    variance = np.bincount(phase, squares)[phase] / np.bincount(phase)[phase]
    return max(0.0, -(np.log(variance).sum() + num_bins * np.log(len(part))) / 2)


def _centred(
    effect: Float[np.ndarray, "time"], used: Bool[np.ndarray, "time"], multiplicative: bool
) -> Float[np.ndarray, "time"]:
    if not multiplicative:
        return (effect - effect[used].mean()) * used
    factor = np.maximum(1 + effect, MIN_FACTOR)
    return (factor / factor[used].mean() - 1) * used


def _about_lines(
    values: Float[np.ndarray, "time"], times: Float[np.ndarray, "time"], found: Segmentation, floor: float
) -> tuple[Float[np.ndarray, "time"], Float[np.ndarray, "time"]]:
    """Each segment's line, and Student weights about it."""
    part, weight = found.segment_of, np.ones(len(values))
    for _ in range(3):
        time, value = (
            x - (np.bincount(part, weight * x) / np.bincount(part, weight))[part] for x in (times, values)
        )
        slope = np.bincount(part, weight * time * value) / (np.bincount(part, weight * time**2) + 1e-300)
        residual = value - slope[part] * time
        scale = 1.25 * (np.bincount(part, np.abs(residual)) / np.bincount(part))[part]
        # One very quiet segment must not outweigh all the others.
        scale = np.maximum(scale, max(floor, 0.2 * np.median(scale)))
        weight = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM * scale**2 + residual**2)
    return values - residual, weight
