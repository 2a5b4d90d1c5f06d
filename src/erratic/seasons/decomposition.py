"""A series as seasonal patterns and a broken line, by backfitting in a given partition.

Additive seasons are added to the line. Multiplicative ones each multiply it by 1 plus their pattern, and are
fitted by Gauss-Newton steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import bdtrc

from erratic.basics.scaling import LONG_RUN, run_lengths
from erratic.models.adjustment import without_seasons
from erratic.seasons.harmonics import Lines, Pattern, fit_patterns
from erratic.seasons.lines import DEGREES_OF_FREEDOM, about_lines, breaks_in_line, spectrum_of
from erratic.seasons.noise import class_precision, noise_sizes, phase_classes

MAX_ROUNDS, TOLERANCE = 5, 0.05
"""The fit ends when a round moves the adjusted series by less than this share of its noise."""
SHORTEST = 10
"""The fewest observations that a pattern is fitted to."""
MIN_FACTOR = 0.02
"""Dividing by less would blow up the noise."""
CLOSED_SHARE, CLOSED_CHANCE = 0.9, 1e-6
"""A slot is closed if this share of it has one value, and the other slots make that this unlikely."""
EXACT = (2 * np.pi) ** 0.5
"""A value that is known has a density of 1 over this times the floor."""
EXCEPTION_COST = 20.0
"""In nats: the cost of any other value in a closed slot."""


class Series(NamedTuple):
    values: Float[np.ndarray, "time"]
    times: Float[np.ndarray, "time"]
    floor: float
    """The least noise."""
    holidays: Bool[np.ndarray, "time"]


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
    precision: Float[np.ndarray, "used"] | None
    """If the noise has the shortest season too."""
    cuts: Int[np.ndarray, "cut"]
    cost: float
    """In nats: all that parts the evidence of the series from that of the adjusted values that are used."""
    score: float
    """The log density of the series: about the lines or, once a pass has judged it, its evidence."""

    def adjusted(self, values: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
        return without_seasons(values, self.effects, self.multiplicative)


def decompose(
    series: Series, patterns: Sequence[Pattern], multiplicative: bool, cuts: Int[np.ndarray, "cut"]
) -> Decomposition | None:
    """The patterns come with the shortest season first. None if too little of the series varies."""
    values, times, floor, holidays = series
    closed, is_odd = closed_slots(values, patterns)
    used = ~(closed := closed | holidays)
    used[used] = run_lengths(values[used]) < max(LONG_RUN, 1 / patterns[0].frequency)
    if min(used[pattern.start : pattern.stop].sum() for pattern in patterns) < SHORTEST:
        return None
    effects, factor = np.zeros((patterns[-1].season + 1, len(values))), np.ones(len(values))
    rows, trend, weight = np.flatnonzero(used), factor * values[used].mean(), 1.0 * used
    bounds = np.unique(np.r_[0, np.searchsorted(rows, cuts), len(rows)])
    part, kept = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)), bounds[1:-1]
    trend[used], weight[used] = about_lines(values[used], times[used], part, floor)
    spectrum, seasons, adjusted = None, [pattern.season for pattern in patterns], values
    for number in range(MAX_ROUNDS):
        loadings = trend * factor / (1 + effects) if multiplicative else np.ones(effects.shape)
        response = values + np.sum(loadings * effects, axis=0) * multiplicative
        lines = Lines(np.searchsorted(rows[kept], np.arange(len(values)), side="right"), times, factor)
        shapes, cost = fit_patterns(
            response, weight / factor**2, patterns, loadings[seasons], lines, spectrum
        )
        for pattern, shape in zip(patterns, shapes, strict=True):
            stretch = slice(pattern.start, pattern.stop)
            effects[pattern.season, stretch] = _centred(
                shape[pattern.slots[1]], used[stretch], multiplicative
            )
        factor = np.prod(1 + effects * multiplicative, axis=0)
        before, adjusted = adjusted, without_seasons(values, effects, multiplicative)
        trend[used], weight[used] = about_lines(adjusted[used], times[used], part, floor)
        if number and np.mean((weight * (adjusted - before) ** 2)[used]) < TOLERANCE**2:
            break
        spectrum = spectrum_of((np.sqrt(weight) * (adjusted - trend))[used])
        # Each line takes something from a slow season, so a cut in the noise alone gets no new one.
        long_run = spectrum(np.array([0.5 * len(bounds) / len(values)]))[0]
        kept = breaks_in_line(adjusted[used], times[used], weight[used] / long_run, bounds)
    # As in AICc, parameters cost more where they are many for the observations.
    cost *= len(rows) / max(len(rows) - cost - 8, 1)
    cost += np.log(factor[used]).sum() + np.sum(~used & ~holidays) * np.log(EXACT * floor)
    cost += EXCEPTION_COST * np.sum(is_odd & ~holidays)
    # A Student's log density is this, but for a constant, where its weight falls with the residual.
    square = np.minimum((weight * (adjusted - trend) ** 2)[used] / (DEGREES_OF_FREEDOM + 1), 1 - 1e-12)
    score = np.sum(np.log(weight[used]) + DEGREES_OF_FREEDOM * np.log1p(-square)) / 2 - cost
    # Without this, the kind of season would be chosen by how the noise goes with it.
    classes, cycle = phase_classes(patterns[0].cycles[used]), 1 / patterns[0].frequency
    precision, gain = class_precision(noise_sizes(adjusted[used], floor), classes, cycle)
    cost += np.log(len(rows)) / 2 * len(np.unique(precision)[1:])
    fitted = effects, closed, used, trend, weight, precision
    return Decomposition(tuple(patterns), multiplicative, *fitted, cuts, cost, score + gain)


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


def _centred(
    effect: Float[np.ndarray, "time"], used: Bool[np.ndarray, "time"], multiplicative: bool
) -> Float[np.ndarray, "time"]:
    if not multiplicative:
        return (effect - effect[used].mean()) * used
    factor = np.maximum(1 + effect, MIN_FACTOR)
    return (factor / factor[used].mean() - 1) * used
