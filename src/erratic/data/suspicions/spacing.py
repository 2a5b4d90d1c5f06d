"""Rows whose spacing changes, as when a weekly history is joined to a daily one."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import median_filter
from scipy.special import xlogy

from erratic.data.suspicions.observed import Observed, middle
from erratic.data.timeline import offset_alias
from erratic.errors import Notice

MIN_STEPS = 6
MIN_RATIO = 1.4
# Months differ in length, and a holiday moves a weekly row by a day.
_SAME_STEP = 1.2
_CALENDAR = {7: ("week", "W"), 30.4: ("month", "ME"), 91.3: ("quarter", "QE"), 365.25: ("year", "YE")}


class _Stretch(NamedTuple):
    start: int
    stop: int
    step: float


class NewSpacing(NamedTuple):
    first: int
    """Its first step."""
    before: float
    after: float


def new_spacings(series: Observed) -> list[NewSpacing]:
    """Where one regular spacing gives way to another. Weekends, nights and missing rows are no change."""
    steps = np.diff(series.times)
    counted = np.flatnonzero((steps > 0) & ~series.breaks)
    steps = steps[counted]
    if len(steps) < 2 * MIN_STEPS or steps.max() < MIN_RATIO * steps.min():
        return []
    return [
        NewSpacing(counted[number], before.step, after.step)
        for before, after in pairwise(_stretches(steps))
        if (number := _boundary(steps, before, after)) is not None
    ]


def changes(series: Observed) -> list[Notice]:
    """For a model that takes all steps as equal."""
    if not (found := new_spacings(series)):
        return []
    numbers, befores, afters = map(np.array, zip(*found, strict=True))
    text = (
        f"changes its spacing at {series.place(numbers[0])}: its rows are {_wording(befores[0], series)} "
        f"apart until then, and {_wording(afters[0], series)} apart from {series.place(numbers[0] + 1)}."
        f"{series.likewise(numbers[1:])} The model takes all steps as equal, so it may find a false change "
        "point there. Fit each part on its own"
    )
    if series.dated:
        rule = _resampling(max(befores.max(), afters.max()))
        text += (
            f", or keep one spacing: prices.resample({rule}).last() for prices or levels, "
            f"returns.resample({rule}).sum(min_count=1) for log returns"
        )
    return [series.notice("spacing", f"{text}.")]


def _stretches(steps: Float[np.ndarray, "step"]) -> list[_Stretch]:
    """The runs of steps that mostly have one length, each unlike the run before it."""
    usual = median_filter(steps, size=2 * MIN_STEPS - 1, mode="mirror")
    edges = np.r_[0, np.flatnonzero(~_alike(usual[1:], usual[:-1])) + 1, len(steps)]
    lengths = np.diff(edges)
    regular = np.add.reduceat(_alike(steps, usual), edges[:-1], dtype=int) >= 0.6 * lengths
    stretches: list[_Stretch] = []
    for run in np.flatnonzero(regular & (lengths >= MIN_STEPS)):
        start, stop = edges[run : run + 2]
        step = middle(steps[start:stop])
        if stretches and 1 / MIN_RATIO < step / stretches[-1].step < MIN_RATIO:
            stretches[-1] = stretches[-1]._replace(stop=stop)
        else:
            stretches.append(_Stretch(start, stop, step))
    return stretches


def _alike(left: Float[np.ndarray, "step"], right: Float[np.ndarray, "step"]) -> np.ndarray:
    return (left < _SAME_STEP * right) & (right < _SAME_STEP * left)


def _boundary(steps: Float[np.ndarray, "step"], before: _Stretch, after: _Stretch) -> int | None:
    """The first step of the new spacing, or None if rows missing at random could explain the two."""
    is_long = steps[before.start : after.stop] > 0.75 * max(before.step, after.step)
    is_old = is_long == (before.step > after.step)
    cut = int(np.cumsum(is_old - 0.5)[:-1].argmax()) + 1
    coarse, fine = sorted([is_long[:cut], is_long[cut:]], key=np.mean, reverse=True)
    evidence = _log_likelihood(coarse) + _log_likelihood(fine) - _log_likelihood(is_long)
    if coarse.mean() < 0.9 or fine.mean() > 0.5 or evidence < np.log(len(steps)) + 7:
        return None
    return before.start + cut


def _log_likelihood(outcomes: np.ndarray) -> float:
    """Of independent yes-or-no outcomes, at their own rate."""
    counts = np.array([outcomes.sum(), (~outcomes).sum()])
    return float(xlogy(counts, counts / len(outcomes)).sum())


def _calendar_unit(days: float) -> tuple[str, str] | None:
    return next((unit for length, unit in _CALENDAR.items() if abs(days / length - 1) < 0.1), None)


def _wording(step: float, series: Observed) -> str:
    if not series.dated:
        return f"{step:g}"
    if unit := _calendar_unit(step):
        return f"a {unit[0]}"
    if step > 0.95:
        return "a day" if round(step) == 1 else f"{step:.0f} days"
    return offset_alias(step)


def _resampling(days: float) -> str:
    if unit := _calendar_unit(days):
        return f'"{unit[1]}"'
    return f'"{days:.0f}D"' if days > 0.95 else f'"{offset_alias(days)}", closed="right", label="right"'
