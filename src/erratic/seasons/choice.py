"""Which seasons a series has, whether they multiply its level, and where their patterns change.

Patterns are fitted in a partition, and the forward pass then judges what they leave and partitions it anew. A
season must beat an account with none, in which cuts and an autoregression are free to imitate it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from erratic.basics.periods import Period
from erratic.basics.scaling import DYNAMIC_RANGE, rounding_noise, shrink
from erratic.data.clock import Clock
from erratic.data.suspicions.levels import is_level
from erratic.forecasters.trials import robust_partition
from erratic.models import BaseModel
from erratic.models.adjustment import HOLIDAYS, Adjusted, Season, Seasons
from erratic.models.design import Design
from erratic.runs.requests import Run
from erratic.seasons import candidates
from erratic.seasons.breaks import MAX_BREAKS, MIN_GAIN, likely_breaks, log_ratios
from erratic.seasons.decomposition import MIN_FACTOR, SHORTEST, Decomposition, Series, decompose
from erratic.seasons.harmonics import Pattern
from erratic.seasons.holidays import find_holidays

MIN_GAIN_PER_OBSERVATION = 0.04
"""In nats an observation: what a period from the periodogram must gain. A faint hum need not go, and a
customary period that is louder than the noise is none."""
FLAT_SHARE = 0.85
"""Of a pattern's variance. Two flat pieces a cycle explain 0.81 of a sine wave's."""
MAX_UNNAMED, MAX_REFITS, SETTLED = 3, 2, 2.0
"""A fit is repeated in its own partition until that gains fewer nats than the last."""
STILL = 0.03
"""Of the usual range of a cycle's values."""
FEW_CYCLES, WIDER_SWING = 6, 1.2
"""A season of no more cycles may widen the level's swings in any one of them by at most this factor."""
SLOW = 10
"""In observations. Part of a longer cycle can be a segment."""
CLIP_LIMIT = 1e3
"""In spreads. Values beyond are held at this while patterns are fitted, or they would drown the rest."""
RESOLUTION = 1e-3
"""Of a pattern's size. Rounded phases leave errors of about that, which must not pass for signal."""
WEEKS = {("days", 7), *(("steps", 7 * a_day) for a_day in (24, 48, 96, 144, 288))}
NO_CUTS = np.zeros(0, int)


class Found(NamedTuple):
    seasons: Seasons
    closed: Bool[np.ndarray, "time"]
    floor: float
    """The least noise of the adjusted series, whose values no longer show their rounding."""
    log_ratios: Float[np.ndarray, "time pattern"] | None


def find_seasons(
    values: Float[np.ndarray, "time"], clock: Clock, wanted: Sequence[Period] | None, model: BaseModel
) -> Run[Found | None]:
    """The periods that are `wanted`, which must pass `candidates.can_be_seen`, or else those called for."""
    if len(values) < SHORTEST:
        return None
    shrunk, exponent = shrink(values)
    centre = np.median(shrunk)
    reach = CLIP_LIMIT * (np.quantile(np.abs(shrunk - centre), 0.9) or 1.0)
    search = _Search(shrunk.clip(centre - reach, centre + reach), clock, model)
    yield from search.impose(wanted) if wanted else search.add_what_the_data_call_for()
    best, series = search.best, search.series
    if not (best.patterns or series.holidays.any()):
        return None

    seasons = [
        Season(
            period.label,
            float(1 / np.median(np.diff(search.cycles(period)))),
            [pattern.start for pattern in best.patterns if pattern.season == number and pattern.start],
        )
        for number, period in enumerate(search.periods)
    ]
    adjusted, effects = best.adjusted(series.values), best.effects
    # Values that the seasons fit exactly were never rounded.
    rounding = min(
        _least_noise(series.values[best.used]), np.quantile(np.abs(np.diff(adjusted[best.used])), 0.9)
    )
    floor = max(rounding, RESOLUTION * (series.values - adjusted).std())
    if seasons and not best.multiplicative:
        effects = effects * ~_is_still(series.values, max(SHORTEST, round(seasons[0].length)))
    if series.holidays.any():
        seasons.append(Season(HOLIDAYS, float(1 / np.median(np.diff(search.cycles(candidates.YEAR)))), []))
        effect = (shrunk - search.usual) * series.holidays
        if best.multiplicative:
            effect = np.maximum(effect / np.maximum(search.usual, series.floor), MIN_FACTOR - 1)
        effects = np.vstack([effects, effect])
    effects = effects if best.multiplicative else np.ldexp(effects, exponent)
    found = Seasons(tuple(seasons), best.multiplicative, effects)
    return Found(found, best.closed, float(np.ldexp(floor, exponent)), log_ratios(series, best))


class _Search:
    def __init__(self, values: Float[np.ndarray, "time"], clock: Clock, model: BaseModel) -> None:
        self.clock, self.model, self.periods, self.usual = clock, model, list[Period](), values
        self.series = Series(values, clock.times, _least_noise(values), np.zeros(len(values), bool))
        self.best, self._trials = self._plain(), dict[object, Decomposition | None]()

    def cycles(self, period: Period) -> Float[np.ndarray, "time"]:
        cycles = candidates.cycles_of(period, self.clock)
        assert cycles is not None
        return cycles

    def impose(self, periods: Sequence[Period]) -> Run[None]:
        if found := (yield from self._settled([self._patterns(periods)])):
            self.periods, self.best = self._shortest_first(periods), found
            if any(self.clock.days is not None and self._is_yearly(period) for period in periods):
                yield from self._close_holidays()
            if not self.series.holidays.any():
                self.best = yield from self._with_breaks(self.best)

    def add_what_the_data_call_for(self) -> Run[None]:
        named = [period for period in candidates.CALENDAR if self.clock.days is not None]
        named = [period for period in named if candidates.can_be_seen(self.cycles(period))]
        for periods in [x for x in named if x != candidates.YEAR], [x for x in named if x == candidates.YEAR]:
            if candidates.YEAR in periods:
                yield from self._close_holidays()
            # Breaks wait for a second round, or a day's would imitate the week. In that round a season gets
            # another chance, since a stronger one or a change in its pattern may have hidden it.
            for may_break in False, True:
                num_known = len(self.periods)
                for period in periods:
                    if period not in self.periods and candidates.shows(self._rest(), self.cycles(period)):
                        yield from self._try([period], may_break)
                if not may_break and len(self.periods) > num_known:
                    self.best = yield from self._with_breaks(self.best)
        for _ in range(MAX_UNNAMED):
            known = [self.clock.steps[-1] / self.cycles(period)[-1] for period in self.periods]
            options = candidates.strongest_periods(self._rest(), self.clock, known)
            # With breaks, any line that comes and goes would pass.
            is_customary = bool(options) and options[0].length in candidates.CUSTOMARY
            if not (yield from self._try(options, may_break=is_customary)):
                break
            self.best = yield from self._with_breaks(self.best)

    def _close_holidays(self) -> Run[None]:
        days, series = self.clock.days, self.series
        if days is None or np.median(np.diff(days)) > 8 or not (self.periods or is_level(series.values)):
            return
        holidays, self.usual = find_holidays(self._rest(), days, ~self.best.closed, series.floor)
        if holidays.any():
            self.series = series._replace(holidays=holidays)
            # A break may have stood in for a holiday, so the patterns start afresh.
            periods, self.periods, self.best = self.periods, [], self._plain()._replace(cuts=self.best.cuts)
            if periods and (found := (yield from self._settled([self._patterns(periods)]))):
                self.periods, self.best = periods, (yield from self._with_breaks(found))

    def _try(self, options: Sequence[Period], may_break: bool) -> Run[bool]:
        """Add one of these rival periods, if it gains enough. A later one must beat an earlier one too."""
        periods, added = list(self.periods), False
        for period in options:
            if np.isnan(self.best.score):
                self.best = yield from self._judged(self.best)
            rival = self.best
            if (key := (period, rival.score, len(periods))) not in self._trials:
                self._trials[key] = yield from self._settled([self._patterns([*periods, period])])
            found = self._trials[key]
            if not found:
                continue
            if may_break:
                found = yield from self._with_breaks(found, _evidence(rival) + MIN_GAIN)
            needed = MIN_GAIN
            if not (added or period in candidates.CALENDAR):
                needed += _search_cost(period, self.series.values, found, rival)
            if _evidence(found) > _evidence(rival) + needed and self._recurs(period, found, rival):
                self.periods, self.best, added = self._shortest_first([*periods, period]), found, True
        return added

    def _recurs(self, period: Period, found: Decomposition, rival: Decomposition) -> bool:
        """One upheaval can bend a pattern of few cycles, which then makes another cycle's level swing."""
        twelfth = np.floor(12 * self.cycles(period)[found.used]).astype(int)
        if twelfth[-1] > 12 * FEW_CYCLES or len(twelfth) < 3 * twelfth[-1]:
            return True
        parts, cycles = np.flatnonzero(np.diff(twelfth)) + 1, round(twelfth[-1] / 12)
        swings = []
        for account in found, rival:
            levels = [np.median(x) for x in np.split(account.adjusted(self.series.values)[found.used], parts)]
            swings.append([np.abs(x - np.median(x)).sum() for x in np.array_split(np.diff(levels), cycles)])
        return bool(np.all(np.array(swings[0]) <= WIDER_SWING * np.array(swings[1])))

    def _with_breaks(self, found: Decomposition, to_beat: float = -np.inf) -> Run[Decomposition]:
        """Give a season another pattern from a date on, for as long as that pays."""
        while len(found.patterns) - len(found.effects) < MAX_BREAKS:
            splits, old = [], found.patterns
            for i, whole in enumerate(old):
                for at in likely_breaks(self.series, found, whole, thorough=_evidence(found) > to_beat):
                    splits.append(
                        [*old[:i], replace(whole, stop=at), replace(whole, start=at), *old[i + 1 :]]
                    )
            if not (best := (yield from self._settled(splits, found))) or _evidence(best) <= _evidence(found):
                break
            found = best
        return found

    def _settled(
        self, options: Sequence[Sequence[Pattern]], rival: Decomposition | None = None
    ) -> Run[Decomposition | None]:
        """The best of these sets of patterns, added or multiplied.

        Cuts can imitate a slow season, and a season a step. So fits start in the rival's cuts and in none.
        """
        rival = rival or self.best
        known = {(pattern.start, pattern.stop, pattern.frequency) for pattern in rival.patterns}
        new = {(x.start, x.stop, x.frequency) for patterns in options for x in patterns} - known
        is_slow = any(frequency < 1 / SLOW for *_, frequency in new)
        starts, trials = [rival.cuts, NO_CUTS][: 1 + (is_slow and len(rival.cuts) > 0)], []
        for cuts in starts:
            if fitted := self._fitted(options, cuts):
                trials.append(((yield from self._judged(fitted)), cuts))
        if not trials:
            return None
        found, cuts = max(trials, key=lambda trial: _evidence(trial[0]))
        for _ in range(MAX_REFITS):
            if np.array_equal(found.cuts, cuts) or not (fitted := self._fitted([found.patterns], found.cuts)):
                break
            refit, last, cuts = (yield from self._judged(fitted)), found, found.cuts
            found = max(last, refit, key=_evidence)
            if refit.score < last.score + SETTLED:
                break
        return found

    def _fitted(
        self, options: Sequence[Sequence[Pattern]], cuts: Int[np.ndarray, "cut"]
    ) -> Decomposition | None:
        kinds = [False, True] if self.series.values.min() >= 0 else [False]
        fits = (decompose(self.series, patterns, kind, cuts) for patterns in options for kind in kinds)
        return max(filter(None, fits), key=_evidence, default=None)

    def _judged(self, found: Decomposition) -> Run[Decomposition]:
        rows, series = np.flatnonzero(found.used), self.series
        times = series.times[rows] - series.times[rows[0]]
        design = Design(times * (len(rows) - 1) / times[-1], found.precision, series.floor)
        adjusted = Adjusted.of(self.model, found.adjusted(series.values)[rows], design)
        evidence, cuts = yield from robust_partition(adjusted)
        return found._replace(cuts=rows[cuts], score=evidence - found.cost)

    def _plain(self) -> Decomposition:
        """Not yet judged, since most series have no season that is worth a pass."""
        closed, ones = self.series.holidays, np.ones(len(self.series.values))
        return Decomposition(
            (), False, np.zeros((0, len(ones))), closed, ~closed, ones, ones, None, NO_CUTS, 0, np.nan
        )

    def _rest(self) -> Float[np.ndarray, "time"]:
        places = np.flatnonzero(~self.best.closed)
        return np.interp(
            np.arange(len(self.best.closed)), places, self.best.adjusted(self.series.values)[places]
        )

    def _is_yearly(self, period: Period) -> bool:
        return bool(abs(self.cycles(period)[-1] / self.cycles(candidates.YEAR)[-1] - 1) < 0.01)

    def _shortest_first(self, periods: Sequence[Period]) -> list[Period]:
        return sorted(periods, key=lambda period: -self.cycles(period)[-1])

    def _patterns(self, periods: Sequence[Period]) -> list[Pattern]:
        """Seasons that are in already keep their breaks."""
        patterns = []
        for number, period in enumerate(self._shortest_first(periods)):
            known = [each for each in self.best.patterns if self.periods[each.season] == period]
            whole = Pattern(number, self.cycles(period), 0, len(self.clock.steps))
            if (period.unit, period.length) in WEEKS and whole.frequency < 1 / 20:
                whole = whole.in_blocks(self.series.values, 7)
            patterns += [replace(each, season=number) for each in known] or [whole]
        return patterns


def _evidence(found: Decomposition) -> float:
    """Less the cost of each break's date."""
    num_breaks = len(found.patterns) - len(found.effects)
    return np.nan_to_num(found.score, nan=-np.inf) - num_breaks * (MIN_GAIN + np.log(len(found.used)))


def _least_noise(values: Float[np.ndarray, "time"]) -> float:
    return max(rounding_noise(values, common=False), values.std() / DYNAMIC_RANGE, 1e-150)


def _is_still(values: Float[np.ndarray, "time"], window: int) -> Bool[np.ndarray, "time"]:
    """Stretches that barely move for a cycle, as a station's after it closes. They can hold no pattern."""
    swing = maximum_filter1d(values, window | 1) - minimum_filter1d(values, window | 1)
    return maximum_filter1d(swing < STILL * np.median(swing), window | 1)


def _search_cost(
    period: Period, values: Float[np.ndarray, "time"], found: Decomposition, rival: Decomposition
) -> float:
    """What a period from the periodogram must gain besides, in nats."""
    added, n_obs = found.effects.sum(axis=0) - rival.effects.sum(axis=0), len(found.used)
    cost, adjusted = MIN_GAIN_PER_OBSERVATION * n_obs - MIN_GAIN, found.adjusted(values)
    if period.length not in candidates.CUSTOMARY:
        cost = max(cost, np.log(n_obs))
    elif np.std(rival.adjusted(values) - adjusted) > np.std(np.diff(adjusted[found.used])):
        cost = 0.0
    part = np.searchsorted(rival.cuts, np.arange(n_obs), side="right")
    is_steps = (np.bincount(part, added) / np.bincount(part))[part].var() > FLAT_SHARE * added.var()
    # Changes at even intervals are still changes, so their cuts go free.
    free_cuts = max(len(rival.cuts) - len(found.cuts), 0) * (is_steps and period.length >= 2 * SHORTEST)
    return max(cost, 0.0) + free_cuts * 2.5 * np.log(n_obs)
