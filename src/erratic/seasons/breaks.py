"""Dates at which a season's pattern may change, and how well each pattern suits each observation."""

import numpy as np
from jaxtyping import Float

from erratic.seasons import candidates
from erratic.seasons.decomposition import Decomposition, Series, closed_slots
from erratic.seasons.harmonics import Pattern
from erratic.seasons.lines import DEGREES_OF_FREEDOM, spectrum_of

MAX_BREAKS, SCANNED_HARMONICS = 4, 6
MIN_GAIN = 5.0
"""In nats: what a season must gain. A period or a date that was searched for must gain log T more."""
MOST_TELLING = 20.0
"""In nats: the most that one observation says between two patterns."""


def likely_breaks(series: Series, found: Decomposition, pattern: Pattern, *, thorough: bool) -> set[int]:
    """Where partial sums of the residuals' harmonics stray furthest, and where closed slots open."""
    stretch = slice(pattern.start, pattern.stop)
    cycles, used = pattern.cycles[stretch], found.used[stretch]
    allowed = np.minimum(cycles - cycles[0], cycles[-1] - cycles) >= candidates.MIN_CYCLES
    if not allowed.any():
        return set()
    adjusted, weight, places = found.adjusted(series.values)[stretch], found.weight[stretch], set()
    harmonics = np.arange(1, min(SCANNED_HARMONICS, pattern.harmonics[-1]) + 1)
    # Cuts can imitate a change in a slow pattern, so a thorough scan takes the residuals about one line too.
    line = np.polyval(np.polyfit(cycles[used], adjusted[used], 1), cycles)
    loading = np.sqrt(weight) * (found.trend[stretch] if found.multiplicative else 1.0)
    pairs = [
        (np.sqrt(weight) * (adjusted - found.trend[stretch]), loading),
        ((adjusted - line) * used, 1.0 * used),
    ]
    for residual, load in pairs[: 1 + thorough]:
        waves = np.exp(2j * np.pi * harmonics[:, None] * cycles) * residual * load
        share = np.cumsum(load**2) / (information := load @ load + 1e-300)
        sums = np.cumsum(waves, axis=1) - share * waves.sum(axis=1, keepdims=True)
        noise = np.minimum(spectrum_of(residual[used])(harmonics * pattern.frequency), residual[used].var())
        gain = (
            (1 / (noise + 1e-300))
            @ np.abs(sums) ** 2
            / (information * (share * (1 - share) + 1e-9))
            * allowed
        )
        if gain.max() > MIN_GAIN + len(harmonics) + np.log(len(cycles)):
            places.add(int(gain.argmax()) + 1)
    # A pattern that fits nowhere leaves residuals that point anywhere, so the greatest step is tried too.
    if places and (
        cuts := [cut - pattern.start for cut in found.cuts.tolist() if pattern.start < cut < pattern.stop]
    ):
        steps = [
            abs(np.median(adjusted[:cut]) - np.median(adjusted[cut:])) * (cut * (len(used) - cut)) ** 0.5
            for cut in cuts
        ]
        places |= {cuts[int(np.argmax(steps))]} & set(np.flatnonzero(allowed).tolist())
    closed, is_odd = (own[stretch] for own in closed_slots(series.values, [pattern]))
    if is_odd.sum() > 2:
        places.add(int(np.argmax(np.abs(np.cumsum(is_odd - closed * is_odd[closed].mean())) * allowed)) + 1)
    return {pattern.start + place for place in places}


def log_ratios(series: Series, found: Decomposition) -> Float[np.ndarray, "time pattern"] | None:
    """Of each observation's density under the patterns of each stretch, over that under its own stretch's.

    There are always as many columns, so that one program serves. None if no pattern changes.
    """
    starts = sorted({pattern.start for pattern in found.patterns})
    if len(starts) < 2:
        return None
    rows, values = np.flatnonzero(found.used), series.values
    trend, weight = (np.interp(np.arange(len(values)), rows, x[rows]) for x in (found.trend, found.weight))
    unit = trend if found.multiplicative else np.ones(len(values))
    effects = found.effects.copy()
    effects[0] += (values - trend) / (unit + 1e-300) * (found.closed & ~series.holidays)
    residual = (found.adjusted(values) - trend) * found.used
    # What Student's weights took from an outlier is given back, which leaves the scale.
    precision = DEGREES_OF_FREEDOM / np.maximum((DEGREES_OF_FREEDOM + 1) / weight - residual**2, 1e-300)
    columns = []
    for start in starts:
        error = residual.copy()
        for pattern in (each for each in found.patterns if each.start <= start < each.stop):
            (phases, slot), effect = pattern.slots, effects[pattern.season]
            counts = 1.0 * (found.used | found.closed & ~series.holidays)[pattern.start : pattern.stop]
            shape = np.bincount(slot, counts * effect[pattern.start : pattern.stop])
            known = (sizes := np.bincount(slot, counts)) > 0
            error += unit * (
                effect - np.interp(pattern.cycles, phases[known], shape[known] / sizes[known], period=1)
            )
        squares = precision * np.array([residual, error]) ** 2 / DEGREES_OF_FREEDOM
        columns.append((DEGREES_OF_FREEDOM + 1) / 2 * np.subtract(*np.log1p(squares)))
    ratios = np.clip(columns, -MOST_TELLING, MOST_TELLING) * (found.used | found.closed & ~series.holidays)
    return np.resize(ratios, (MAX_BREAKS + 1, len(values))).T
