"""The periods that are worth a fit: the calendar's, and those of lines in the periodogram."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy import fft
from scipy.ndimage import maximum_filter1d

from erratic.basics.periods import Period, plain_periods
from erratic.basics.scaling import mid_ranks
from erratic.data.clock import Clock
from erratic.seasons.lines import LONGEST_LAG

CALENDAR = tuple(map(Period.of, ("1h", "1D", "7D", "1Y")))
YEAR = CALENDAR[-1]
CUSTOMARY = (4, 7, 12, 24, 52, 168)
"""The calendar's periods in observations. A peak at one of these is no accident of the search."""
MIN_CYCLES, MIN_UNNAMED_CYCLES = 1.95, 4
"""A period that the calendar or the user names must be seen about twice, and any other more often."""
UNSCREENED, SCREEN_HEIGHT, SCREENED_HARMONICS = 200, 9.0, 8
"""A longer series needs one of these harmonics at this many times the mean power. One white series in a
thousand has that."""
FAINT = 0.005
"""A harmonic with less of the variance than twice this is not worth a fit, however long the series."""
PEAK_HEIGHT = 3.0
"""Added to log T, which is about the height of the highest of T peaks in noise."""
PADDING, BAND = 8, 25
"""Frequencies for each Fourier frequency, and Fourier frequencies for each estimate of the background."""
HIGHEST_HARMONIC = 12
SIDEBAND = 0.1
"""In harmonics. It is under the seventh that parts a week's from a day's."""


def cycles_of(period: Period, clock: Clock) -> Float[np.ndarray, "time"] | None:
    """Each observation's time in cycles, or None if the period is a time and there are no dates."""
    times = getattr(clock, period.unit)
    return None if times is None else (times - times[0]) / period.length


def cycles_named(label: str, clock: Clock) -> Float[np.ndarray, "time"]:
    """Of a season that the series was found to have."""
    cycles = cycles_of(Period.of(plain_periods([label])[0]), clock)
    assert cycles is not None
    return cycles


def can_be_seen(cycles: Float[np.ndarray, "time"]) -> bool:
    """Whether the series has enough cycles, and two observations in each."""
    step = np.median(np.diff(cycles))
    return bool(0 < step < 0.505 and cycles[-1] + step >= MIN_CYCLES)


def shows(values: Float[np.ndarray, "time"], cycles: Float[np.ndarray, "time"]) -> bool:
    """A quick screen, which spares returns any fit."""
    if len(values) < UNSCREENED:
        return True
    wave, terms = np.exp(2j * np.pi * cycles), _views(values).astype(complex)
    height = max(SCREEN_HEIGHT, FAINT * len(values))
    for _ in range(SCREENED_HARMONICS):
        terms *= wave
        # Differencing white noise doubles its power at the highest frequency.
        if np.any(np.abs(terms.sum(axis=1)) ** 2 / len(values) > height * np.array([1, 2])):
            return True
    return False


def strongest_periods(
    values: Float[np.ndarray, "time"], clock: Clock, known: Sequence[float]
) -> list[Period]:
    """That of the plainest line in the periodogram, in steps, after the nearest whole number if it is near.

    Lines beside the harmonics of the `known` periods are those of a pattern that varies, and are passed over.
    """
    place = np.rint(clock.steps).astype(int)
    span = int(place[-1]) + 1
    if not 4 * MIN_UNNAMED_CYCLES <= span <= 20 * len(values):
        return []
    size = 2 * fft.next_fast_len(PADDING * span // 2)
    power = np.abs(fft.rfft([np.bincount(place, view) for view in _views(values)], size)) ** 2
    height = np.max([own / _background(own) for own in power], axis=0)
    height[: MIN_UNNAMED_CYCLES * size // span - PADDING // 2] = 0
    for length in known:
        off_harmonic = np.abs((np.arange(len(height)) * length / size + 0.5) % 1 - 0.5)
        height[(off_harmonic < SIDEBAND) & (np.arange(len(height)) > size / length / 2)] = 0
    peak = int(height.argmax())
    least = np.log(len(values)) + PEAK_HEIGHT
    if height[peak] < min(least, len(values) / 6):
        return []

    # The peak may be any harmonic. The fundamental is the one whose harmonics stand out the most.
    excess = maximum_filter1d(np.maximum(np.minimum(height, 3 * least) - least / 2, 0), PADDING // 2 + 1)
    combs = [
        np.arange(1, min(int(number * len(height) / peak), 4 * HIGHEST_HARMONIC) + 1) * peak / number
        for number in range(1, HIGHEST_HARMONIC + 1)
        if number == 1 or peak / number * span / size >= MIN_UNNAMED_CYCLES - 0.5
    ]
    comb = max(
        combs, key=lambda own: excess[own.round().astype(int).clip(max=size // 2)].sum() - 2 * len(own)
    )
    stretches = 1 + np.linspace(-1, 1, 41) / peak
    strong = comb[np.argsort(-np.interp(comb, np.arange(len(height)), height))[:3]]
    length = size / (
        comb[0] * max(stretches, key=lambda own: _power(values, clock.steps, own * strong / size))
    )
    # Over the whole series, the rounded period would slip by less than a quarter of a cycle.
    is_whole = abs(length - round(length)) * span / length**2 < 0.25
    # An autoregression follows a short cycle, and a short season of no whole length is mostly an alias.
    lengths = [round(length)] * int(is_whole) + [float(f"{length:.6g}")] * int(length > LONGEST_LAG)
    return [Period.of(own) for own in dict.fromkeys(lengths) if own >= 2]


def _views(values: Float[np.ndarray, "time"]) -> Float[np.ndarray, "2 time"]:
    """The ranks of the values and of their differences, standardised. No outlier or trend hides both."""
    ranks = (
        np.array([mid_ranks(own) for own in (values, np.diff(values, prepend=values[0]))]) - len(values) / 2
    )
    return ranks / (ranks.std(axis=1, keepdims=True) + 1e-300)


def _background(power: Float[np.ndarray, "frequency"]) -> Float[np.ndarray, "frequency"]:
    """The mean power of the noise, from the medians of overlapping bands."""
    width = min(PADDING * BAND, len(power))
    firsts = np.unique(np.r_[0 : len(power) - width : width // 2, len(power) - width])
    medians = np.median(np.lib.stride_tricks.sliding_window_view(power, width)[firsts], axis=1)
    centres, logs = np.log(firsts + width / 2), np.log(medians / np.log(2) + 1e-12)
    # Below the first band's centre, red noise goes on rising as a power of the frequency.
    rise = np.clip((logs[0] - logs[1]) / (centres[1] - centres[0]), 0, 2) if len(firsts) > 2 else 0.0
    places = np.log(np.arange(len(power)) + 1.0)
    return np.exp(np.interp(places, centres, logs) + rise * np.maximum(centres[0] - places, 0))


def _power(
    values: Float[np.ndarray, "time"],
    steps: Float[np.ndarray, "time"],
    frequencies: Float[np.ndarray, "line"],
) -> float:
    tapered = (values - np.polyval(np.polyfit(steps, values, 1), steps)) * np.hanning(len(values)) ** 0.5
    return float(np.sum(np.abs(np.exp(2j * np.pi * frequencies[:, None] * steps) @ tapered) ** 2))
