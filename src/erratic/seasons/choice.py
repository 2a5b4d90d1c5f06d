"""Which seasons a series has, whether they multiply its level, and where their patterns change.

Every step is a comparison of two decompositions' evidences. A season must beat an account with none, in which
cuts and an autoregression are free to imitate it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from erratic.basics.periods import Period
from erratic.basics.scaling import DYNAMIC_RANGE, rounding_noise, shrink
from erratic.data.clock import Clock
from erratic.seasons import candidates
from erratic.seasons.adjustment import Season, Seasons
from erratic.seasons.decomposition import (
    Decomposition,
    Series,
    closed_slots,
    decompose,
    no_seasons,
    spectrum_of,
)
from erratic.seasons.harmonics import Pattern

MIN_GAIN = 5.0
"""In nats: what a season must gain. A period or a date that was searched for must gain log T more."""
MIN_GAIN_PER_OBSERVATION = 0.04
"""In nats an observation: what a period from the periodogram must gain. A faint hum need not go."""
FLAT_SHARE = 0.85
"""Of a pattern's variance. Two flat pieces a cycle explain 0.81 of a sine wave's."""
MAX_UNNAMED, MAX_BREAKS = 3, 4
SCANNED_HARMONICS = 6
CLIP_LIMIT = 1e3
"""In spreads. Values beyond are held at this while patterns are fitted, or they would drown the rest."""
RESOLUTION = 1e-3
"""Of a pattern's size. Rounded phases leave errors of about that, which must not pass for signal."""
NOISE_RANGE = 5.0
"""No season makes the noise larger or smaller than usual by more than this factor."""


def find_seasons(
    values: Float[np.ndarray, "time"], clock: Clock, wanted: Sequence[Period], min_length: int
) -> tuple[Seasons, float] | None:
    """The periods that are `wanted`, which must pass `candidates.can_be_seen`, or else those called for.

    Also the least noise of the adjusted series, whose values no longer show their rounding.
    """
    shrunk, exponent = shrink(values)
    centre = np.median(shrunk)
    reach = CLIP_LIMIT * (np.quantile(np.abs(shrunk - centre), 0.9) or 1.0)
    search = _Search(shrunk.clip(centre - reach, centre + reach), clock)
    if not wanted:
        search.add_what_the_data_call_for(min_length)
    else:
        search.impose(wanted)
    if search.best is None:
        return None

    best = search.best
    # Values that the seasons fit exactly were never rounded.
    rounding = min(
        _least_noise(search.series.values[best.used]), np.quantile(np.abs(best.segmentation.innovations), 0.9)
    )
    found = tuple(
        Season(
            period.label,
            float(1 / np.median(np.diff(search.cycles(period)))),
            [own.start for own in best.patterns if own.season == number and own.start],
        )
        for number, period in enumerate(search.periods)
    )
    floor = max(rounding, RESOLUTION * (search.series.values - best.adjusted(search.series.values)).std())
    effects = best.effects if best.multiplicative else np.ldexp(best.effects, exponent)
    return Seasons(found, best.multiplicative, effects, search.precision()), float(np.ldexp(floor, exponent))


class _Search:
    def __init__(self, values: Float[np.ndarray, "time"], clock: Clock) -> None:
        self.clock, self.periods = clock, list[Period]()
        self.series = Series(values, clock.times, _least_noise(values))
        self.best: Decomposition | None = None

    def cycles(self, period: Period) -> Float[np.ndarray, "time"]:
        cycles = candidates.cycles_of(period, self.clock)
        assert cycles is not None
        return cycles

    def impose(self, periods: Sequence[Period]) -> None:
        found = self._either_kind(self._patterns(periods))
        self._keep(periods, found and self._with_breaks(found))

    def add_what_the_data_call_for(self, min_length: int) -> None:
        named = [own for own in candidates.CALENDAR if self.clock.days is not None]
        named = [own for own in named if candidates.can_be_seen(self.cycles(own))]
        # Breaks wait for a second pass, or they would imitate the seasons that are not in yet. In that pass a
        # season gets another chance, since a stronger one or a change in its own pattern may have hidden it.
        for may_break in False, True:
            for period in named:
                if period not in self.periods and candidates.shows(self._rest(), self.cycles(period)):
                    self._try([period], MIN_GAIN, may_break)
            if self.best and not may_break:
                self.best = self._with_breaks(self.best)
        n_obs = len(self.series.values)
        for _ in range(MAX_UNNAMED):
            known = [self.clock.steps[-1] / self.cycles(own)[-1] for own in self.periods]
            options = candidates.strongest_periods(self._rest(), self.clock, known)
            is_customary = bool(options) and options[0].length in candidates.CUSTOMARY
            margin = max(MIN_GAIN + np.log(n_obs) * (not is_customary), MIN_GAIN_PER_OBSERVATION * n_obs)
            # With breaks, any line that comes and goes would pass.
            if not self._try(options, margin, is_customary, could_be_changes=2 * min_length):
                break
            self.best = self.best and self._with_breaks(self.best)

    def precision(self) -> Float[np.ndarray, "time"]:
        """Of each observation's noise against the usual, if that has a season too. It is 0 where closed."""
        assert self.best is not None
        used, precision = self.best.used, 1.0 * ~self.best.closed
        # The root of a normal number's size is nearly normal, with a mean in proportion to the scale's root.
        sizes = np.sqrt(np.hypot(self.best.segmentation.innovations, self.series.floor))
        series = Series(sizes, self.series.times[used], _least_noise(sizes))
        best, kept = no_seasons(series), list[Pattern]()
        for period in self.periods:
            pattern = Pattern(len(kept), self.cycles(period)[used], 0, len(sizes))
            found = decompose(series, [*kept, pattern], True) if sizes.std() > 0.01 * sizes.mean() else None
            if found and found.score > best.score + MIN_GAIN and found.used.all():
                best, kept = found, [*kept, pattern]
        noise = np.clip(np.prod(1 + best.effects, axis=0) ** 2, 1 / NOISE_RANGE, NOISE_RANGE)
        precision[used] = np.exp(2 * np.log(noise).mean()) / noise**2
        return precision

    def _keep(self, periods: Sequence[Period], found: Decomposition | None) -> None:
        self.periods, self.best = self._shortest_first(periods), found

    def _try(
        self, options: Sequence[Period], margin: float, may_break: bool, could_be_changes: float = np.inf
    ) -> bool:
        """Add one of these rival periods, if it gains enough. A later one must beat an earlier one too."""
        periods, added = list(self.periods), False
        for period in options:
            rival, needed = self.best or self._plain, MIN_GAIN if added else margin
            found = self._either_kind(self._patterns([*periods, period]))
            if found and may_break:
                found = self._with_breaks(found, _evidence(rival) + needed)
            if found and period.length >= could_be_changes and not added and _is_steps(found, rival):
                # Changes at even intervals are still changes, so their cuts go free.
                needed += max(rival.segmentation.penalty - found.segmentation.penalty, 0)
            if found and _evidence(found) > _evidence(rival) + needed:
                self._keep([*periods, period], found)
                added = True
        return added

    def _with_breaks(self, found: Decomposition, to_beat: float = -np.inf) -> Decomposition:
        """Give a season another pattern from a date on, for as long as that pays."""
        while (num_breaks := len(found.patterns) - len(found.effects)) < MAX_BREAKS:
            trials = []
            for number, own in enumerate(found.patterns):
                for place in _likely_breaks(self.series, found, own, thorough=_evidence(found) > to_beat):
                    split = list(found.patterns)
                    split[number : number + 1] = replace(own, stop=place), replace(own, start=place)
                    # By the second break, the kind is plain.
                    trials.append(self._either_kind(split, found.multiplicative if num_breaks else None))
            if (best := _best([found, *trials])) is found or best is None:
                break
            found = best
        return found

    @cached_property
    def _plain(self) -> Decomposition:
        return no_seasons(self.series)

    def _rest(self) -> Float[np.ndarray, "time"]:
        values = self.series.values
        return values if self.best is None else _carried(self.best.adjusted(values), self.best.closed)

    def _shortest_first(self, periods: Sequence[Period]) -> list[Period]:
        return sorted(periods, key=lambda own: -self.cycles(own)[-1])

    def _patterns(self, periods: Sequence[Period]) -> list[Pattern]:
        """Seasons that are in already keep their breaks."""
        patterns = []
        for number, period in enumerate(self._shortest_first(periods)):
            known = (
                [own for own in self.best.patterns if self.periods[own.season] == period] if self.best else []
            )
            patterns += [replace(own, season=number) for own in known] or [
                Pattern(number, self.cycles(period), 0, len(self.clock.steps))
            ]
        return patterns

    def _either_kind(
        self, patterns: Sequence[Pattern], multiplicative: bool | None = None
    ) -> Decomposition | None:
        kinds = [False, True] if self.series.values.min() >= 0 else [False]
        return _best(
            [decompose(self.series, patterns, kind) for kind in kinds if multiplicative in (None, kind)]
        )


def _evidence(found: Decomposition) -> float:
    """Less the cost of each break's date."""
    num_breaks = len(found.patterns) - len(found.effects)
    return np.nan_to_num(found.score, nan=-np.inf) - num_breaks * (MIN_GAIN + np.log(len(found.used)))


def _least_noise(values: Float[np.ndarray, "time"]) -> float:
    return max(rounding_noise(values, common=False), values.std() / DYNAMIC_RANGE, 1e-150)


def _best(trials: Sequence[Decomposition | None]) -> Decomposition | None:
    return max(filter(None, trials), key=_evidence, default=None)


def _is_steps(found: Decomposition, rival: Decomposition) -> bool:
    """Whether the rival's segments, taken as flat, hold nearly all that a new season adds."""
    added, part = (
        (found.effects.sum(axis=0) - rival.effects.sum(axis=0))[rival.used],
        rival.segmentation.segment_of,
    )
    return bool((np.bincount(part, added) / np.bincount(part))[part].var() > FLAT_SHARE * added.var())


def _carried(
    values: Float[np.ndarray, "time"], closed: Bool[np.ndarray, "time"]
) -> Float[np.ndarray, "time"]:
    places = np.flatnonzero(~closed)
    return np.interp(np.arange(len(values)), places, values[places])


def _likely_breaks(series: Series, found: Decomposition, pattern: Pattern, *, thorough: bool) -> set[int]:
    """Where partial sums of the residuals' harmonics stray furthest, and where closed slots open."""
    stretch = slice(pattern.start, pattern.stop)
    cycles, used = pattern.cycles[stretch], found.used[stretch]
    allowed = np.minimum(cycles - cycles[0], cycles[-1] - cycles) >= candidates.MIN_CYCLES
    if not allowed.any():
        return set()
    adjusted, weight, places = found.adjusted(series.values)[stretch], found.weight[stretch], set()
    harmonics = np.arange(1, min(SCANNED_HARMONICS, pattern.basis.shape[1] // 2) + 1)
    # Cuts can imitate a change in a slow pattern, so a thorough scan takes the residuals about one line too.
    line = np.polyval(np.polyfit(cycles[used], adjusted[used], 1), cycles)
    residuals = [np.sqrt(weight) * (adjusted - found.trend[stretch]), (adjusted - line) * used]
    for residual in residuals[: 1 + thorough]:
        waves = np.exp(2j * np.pi * harmonics[:, None] * cycles) * residual
        share = np.cumsum(used) / used.sum()
        sums = np.cumsum(waves, axis=1) - share * waves.sum(axis=1, keepdims=True)
        noise = np.minimum(spectrum_of(residual[used])(harmonics * pattern.frequency), residual[used].var())
        gain = (
            (1 / (noise + 1e-300)) @ np.abs(sums) ** 2 / (used.sum() * share * (1 - share) + 1e-9) * allowed
        )
        if gain.max() > MIN_GAIN + len(harmonics) + np.log(len(cycles)):
            places.add(int(gain.argmax()) + 1)
    closed, is_odd = (own[stretch] for own in closed_slots(series.values, [pattern]))
    if is_odd.sum() > 2:
        places.add(int(np.argmax(np.abs(np.cumsum(is_odd - closed * is_odd[closed].mean())) * allowed)) + 1)
    return {pattern.start + place for place in places}
