"""The first fit's account of a series, carried on to later observations: its transform, seasons and noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.ndimage import median_filter

from erratic.data.clock import Clock
from erratic.models.adjustment import HOLIDAYS, Adjusted, Seasons, without_seasons
from erratic.online.calendar import continued_clock
from erratic.seasons.candidates import cycles_named
from erratic.seasons.harmonics import NUM_PHASES
from erratic.seasons.holidays import MOST_YEARS, calendars
from erratic.selection.angles import WINDOWS
from erratic.selection.choice import SMOOTHING

Values = Float[np.ndarray, "time"]


class Continued(NamedTuple):
    series: Adjusted
    occasion: Int[np.ndarray, "time"]
    """The closed observations of one holiday, or of one time in a season, share a number."""


def continued(first: Adjusted, num_seen: int, times: pd.Index, observed: Values) -> Continued:
    """`first` may have more observations than the first fit had, and only those count."""
    clock, n_obs, transform = continued_clock(times, num_seen), len(observed), first.transform
    design = first.design._replace(num_seen=num_seen).seen()

    def padded(values: np.ndarray | None, fill: float) -> np.ndarray | None:
        if values is None:
            return None
        return np.concatenate([values[:num_seen], np.full((n_obs - num_seen, *values.shape[1:]), fill)])

    offset = padded(transform.offset, 0)
    if offset is not None and transform.circle:
        _unwrap(observed, offset, num_seen, transform.circle[1])
    transform = transform._replace(offset=offset, divisor=padded(transform.divisor, 1))
    is_open, seasons, occasion = design.precision_of(num_seen) > 0, first.seasons, np.zeros(n_obs, int)
    if seasons:
        seasons, occasion = _seasons(seasons, clock, is_open)
    labels = [season.label for season in seasons.seasons] if seasons else transform.ranked_by
    cycles = [cycles_named(label, clock) for label in labels if label != HOLIDAYS]
    precision, strata = design.precision, design.strata
    if precision is not None:
        counts = np.ones(n_obs)
        if transform.are_counts:
            values = transform.before_seasons(observed)
            values = without_seasons(values, seasons.effects, seasons.multiplicative) if seasons else values
            counts = _count_level(
                values + transform.shift, np.r_[is_open, occasion[num_seen:] == 0], num_seen
            )
        added = _recurring(np.log(precision / counts[:num_seen] + ~is_open), is_open, clock, cycles)
        precision = np.r_[precision, np.exp(added) * counts[num_seen:] * (occasion[num_seen:] == 0)]
    if strata is not None:
        added, kinds = (
            _by_cycles(strata, np.ones(num_seen, bool), [0 * clock.steps, *cycles])[num_seen:],
            np.unique(strata),
        )
        strata = np.r_[strata, kinds[np.abs(added[:, None] - kinds).argmin(axis=1)]]
    later = (clock.steps[num_seen:] - clock.steps[num_seen - 1]) * (num_seen - 1) / clock.steps[num_seen - 1]
    steps = np.r_[design.times_of(num_seen), num_seen - 1 + later]
    design = design._replace(
        times=None if np.array_equal(steps, np.arange(n_obs)) else steps,
        precision=precision,
        floor=design.floor * first.scale,
        patterns=padded(design.patterns, 0),
        strata=strata,
        num_seen=num_seen,
    )
    return Continued(Adjusted.of(first.model, observed, design, seasons, transform), occasion)


def _unwrap(angles: Values, offset: Values, num_seen: int, turn: float) -> None:
    for time in range(num_seen, len(angles)):
        last = slice(max(time - WINDOWS[0], 0), time)
        offset[time] = turn * np.round((np.mean(angles[last] + offset[last]) - angles[time]) / turn)


def _phases(cycles: Values) -> Values:
    return np.rint(cycles * NUM_PHASES) % NUM_PHASES / NUM_PHASES


def _by_phase(values: Float[np.ndarray, "seen"], counted: Bool[np.ndarray, "seen"], cycles: Values) -> Values:
    """At every time, the mean of the counted values that have its phase, or lie on either side of it."""
    phases = _phases(cycles)
    slots, slot = np.unique(phases[: len(values)][counted], return_inverse=True)
    return np.interp(phases, slots, np.bincount(slot, values[counted]) / np.bincount(slot), period=1)


def _by_cycles(
    values: Float[np.ndarray, "seen"], counted: Bool[np.ndarray, "seen"], cycles: Sequence[Values]
) -> Values:
    """A sum of such patterns, each fitted to what those before it leave."""
    total = np.zeros(len(cycles[0]))
    for each in cycles:
        total += _by_phase(values - total[: len(values)], counted, each)
    return total


def _recurring(
    log_precision: Float[np.ndarray, "seen"],
    is_open: Bool[np.ndarray, "seen"],
    clock: Clock,
    cycles: list[Values],
) -> Float[np.ndarray, "added"]:
    """From the classes of `selection.noise`, at the level of the last observations."""
    num_seen, week = len(is_open), [] if clock.days is None else [clock.days, np.floor(clock.days) / 7]
    pauses = np.zeros(len(clock.steps)) if clock.pauses is None else np.minimum(clock.pauses, 2) / 4
    fitted = _by_cycles(log_precision, is_open, [pauses, *week, *cycles])
    return fitted[num_seen:] + np.median((log_precision - fitted[:num_seen])[is_open][-SMOOTHING:])


def _count_level(values: Values, is_open: Bool[np.ndarray, "time"], num_seen: int) -> Values:
    """Over the first fit's median. That fit looked both ways, and an added count has those before it."""
    values = values[np.flatnonzero(is_open)[np.maximum(np.cumsum(is_open) - 1, 0)]]
    seen, values = values[:num_seen], np.maximum(values, values[:num_seen].min())
    trailing = median_filter(values, SMOOTHING, mode="nearest", origin=SMOOTHING // 2)[num_seen - 1 : -1]
    return np.r_[median_filter(seen, SMOOTHING, mode="nearest"), trailing] / np.median(seen)


def _seasons(
    seasons: Seasons, clock: Clock, is_open: Bool[np.ndarray, "seen"]
) -> tuple[Seasons, Int[np.ndarray, "time"]]:
    """Each keeps its last pattern. Also the occasions, with 0 for a time that is open."""
    num_seen, n_obs = len(is_open), len(clock.steps)
    effects, occasion = (
        np.pad(seasons.effects[:, :num_seen], ((0, 0), (0, n_obs - num_seen))),
        np.zeros(n_obs, int),
    )
    is_holiday = np.zeros(num_seen, bool)
    if seasons.seasons[-1].label == HOLIDAYS and clock.days is not None:
        is_holiday = effects[-1, :num_seen] != 0
        for dates in calendars(np.floor(clock.days))[::-1]:
            date = np.unique(dates, return_inverse=True)[1]
            hits, years = (
                np.bincount(date[:num_seen], x, date.max() + 1) for x in (is_holiday, np.ones(num_seen))
            )
            recurs = (hits >= np.maximum(MOST_YEARS * years, 2))[date]
            occasion[recurs] = _numbered(occasion, dates, clock.days)[recurs]
    for effect, season in zip(effects, seasons.seasons, strict=True):
        if season.label != HOLIDAYS:
            cycles, is_last = (
                cycles_named(season.label, clock),
                np.arange(num_seen) >= max(season.breaks, default=0),
            )
            effect[num_seen:] = _by_phase(effect[:num_seen], is_last & is_open, cycles)[num_seen:]
            is_closed = _by_phase(~is_open, is_last & ~is_holiday, cycles) > MOST_YEARS
            occasion[is_closed] = _numbered(occasion, 0 * occasion, cycles)[is_closed]
    effects[:, num_seen:] *= occasion[num_seen:] == 0
    return seasons._replace(effects=effects), occasion


def _numbered(taken: Int[np.ndarray, "time"], dates: np.ndarray, cycles: Values) -> Int[np.ndarray, "time"]:
    """A new number for each date and phase."""
    return taken.max() + 1 + np.unique(dates + _phases(cycles), return_inverse=True)[1]
