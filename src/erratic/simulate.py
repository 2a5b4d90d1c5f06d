"""Simulated series, with their true change points.

A change point is the first observation of a new segment, counted from 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from erratic.basics.arguments import check_count
from erratic.errors import InputError

__all__ = [
    "SimulatedPanel",
    "SimulatedSeries",
    "from_spectra",
    "piecewise_ar",
    "planted_groups",
    "sensitivity_series",
    "shared_dates",
    "synthetic_series",
]

Seed = int | np.random.Generator

# The paper writes its noise as N(0, 0.1), which is read here as a variance.
_PAPER_SCALE = math.sqrt(0.1)
_BURN_IN = 500
_DATE_SPACING, _JITTER, _SKIPPED, _LOG_SD_STEP, _DEGREES_OF_FREEDOM = 90, 8, 0.1, (0.55, 0.9), 3.5

_SLOW, _FAST, _SLOW_CYCLE, _FAST_CYCLE = (0.9,), (-0.9,), (1.5, -0.75), (0.9, -0.8)
_SYNTHETIC = {
    "x1": (
        [200, 500, 700, 900, 1100, 1300],
        [_SLOW, _SLOW_CYCLE, _SLOW, _FAST_CYCLE, _FAST, _SLOW, _FAST_CYCLE],
    ),
    "x2": (
        [195, 500, 690, 900, 1110, 1300],
        [_SLOW_CYCLE, _FAST_CYCLE, _SLOW_CYCLE, _FAST_CYCLE, _FAST, _SLOW_CYCLE, _FAST_CYCLE],
    ),
    "x3": (
        [190, 500, 685, 900, 1105, 1300],
        [_FAST_CYCLE, _SLOW, _FAST, _FAST_CYCLE, _FAST, _FAST_CYCLE, _SLOW_CYCLE],
    ),
    "x4": (
        [190, 500, 685, 900, 1105, 1300],
        [_FAST, _SLOW, _FAST_CYCLE, _SLOW_CYCLE, _FAST, _FAST_CYCLE, _FAST],
    ),
    "x5": ([750], [_FAST, _SLOW_CYCLE]),
    "x6": ([750], [_FAST_CYCLE, _FAST]),
}


@dataclass(frozen=True, eq=False)
class SimulatedSeries:
    """One series and its true change points."""

    data: Float[np.ndarray, "time"]
    changepoints: Int[np.ndarray, "changepoint"]


@dataclass(frozen=True, eq=False)
class SimulatedPanel:
    """Several series, one a column, and the true change points of each."""

    data: pd.DataFrame
    changepoints: dict[str, Int[np.ndarray, "changepoint"]]
    groups: dict[str, int] = field(default_factory=dict)
    """Each series' group, from 1, where groups were planted."""


def piecewise_ar(
    length: int,
    changepoints: Sequence[int],
    coefficients: Sequence[Sequence[float]],
    *,
    scale: float | Sequence[float] = 1.0,
    seed: Seed = 0,
) -> SimulatedSeries:
    """Draw an autoregression whose coefficients and noise change at given points.

    The recursion runs on across each change, and starts after a burn-in under the first segment's process.

    Args:
        length: The number of observations.
        changepoints: The first observation of each new segment, in rising order.
        coefficients: For each segment, the weights of x[t-1], x[t-2], ...; none for white noise.
        scale: The standard deviation of the Gaussian noise: one number, or one a segment.
        seed: A whole number or a NumPy generator.

    Example:
        >>> piecewise_ar(600, [300], [[0.9], [1.5, -0.75]]).data.shape
        (600,)
    """
    edges = _edges(length, changepoints)
    count = len(edges) - 1
    if not isinstance(coefficients, Sequence | np.ndarray) or len(coefficients) != count:
        raise InputError(f"coefficients must hold one list for each of the {count} segments.")
    processes = [_stationary(weights, segment) for segment, weights in enumerate(coefficients)]
    scales = _finite(scale, "scale")
    if scales.shape not in ((), (count,)) or (scales <= 0).any():
        raise InputError(f"scale={scale!r} must be one number above 0, or {count}: one a segment.")

    lengths = np.diff(edges)
    lengths[0] += _BURN_IN
    noise = _generator(seed).standard_normal(lengths.sum()) * np.repeat(scales * np.ones(count), lengths)
    values = [0.0] * max(map(len, processes))
    for weights, shocks in zip(processes, np.split(noise, np.cumsum(lengths)[:-1]), strict=True):
        for shock in shocks.tolist():
            values.append(shock + sum(weight * values[-lag] for lag, weight in enumerate(weights, 1)))
    return SimulatedSeries(np.array(values[-length:]), edges[1:-1])


def synthetic_series(seed: Seed = 0) -> SimulatedPanel:
    """The paper's six series of 1,500 points: x1 to x4 change six times, x5 and x6 once.

    The paper's noise, N(0, 0.1), is read as a variance of 0.1.
    """
    return _panel(1500, _SYNTHETIC, seed)


def sensitivity_series(seed: Seed = 0) -> SimulatedPanel:
    """The paper's four series of 2,000 points whose AR(1) coefficient drops from 0.9 at 1,000.

    It drops to 0.5 in y1, 0.6 in y2, 0.7 in y3 and 0.8 in y4.
    """
    after = {"y1": 0.5, "y2": 0.6, "y3": 0.7, "y4": 0.8}
    return _panel(2000, {name: ([1000], [(0.9,), (value,)]) for name, value in after.items()}, seed)


def planted_groups(
    num_dates: Sequence[int] = (3, 5, 7, 10),
    *,
    group_size: int = 5,
    length: int = 2500,
    num_crises: int = 0,
    seed: Seed = 0,
) -> SimulatedPanel:
    """Groups of series whose volatility changes on shared dates, with independent noise.

    A group's dates are at least 90 observations from each other, from the crises and from the ends. A member
    skips a date or a crisis one time in ten, meets the others within 8 observations, and moves its log
    standard deviation by 0.55 to 0.9, up or down at random. The noise is Student with 3.5 degrees of freedom.

    Args:
        num_dates: The number of dates of each group.
        group_size: The number of series in each group. With 1, all the series are unrelated.
        length: The number of observations.
        num_crises: The number of further dates that all the groups share.
        seed: A whole number or a NumPy generator.

    Example:
        >>> planted_groups([2, 4], group_size=2).groups
        {'g1_1': 1, 'g1_2': 1, 'g2_1': 2, 'g2_2': 2}
    """
    _edges(length, [])
    counts, most = _finite(num_dates, "num_dates"), max(length // _DATE_SPACING - 1, 0)
    if counts.ndim != 1 or not counts.size or not np.isin(counts, np.arange(most + 1)).all():
        raise InputError(
            f"num_dates={num_dates!r} must list a whole number for each group, from 0 to the {most} "
            f"that length={length} can hold."
        )
    check_count(group_size, "group_size")
    if not isinstance(num_crises, Integral) or not 0 <= num_crises <= most - counts.max():
        raise InputError(
            f"num_crises={num_crises!r} must be a whole number from 0 to the {most - counts.max():.0f} that "
            f"length={length} can hold beside a group's dates."
        )
    rng = _generator(seed)
    crises = _spaced_dates(int(num_crises), length, rng)
    data, changepoints, groups = {}, {}, {}
    for group, count in enumerate(counts.astype(int).tolist(), 1):
        dates = _dates_between(crises, count, length, rng)
        for member in range(1, group_size + 1):
            cuts = (dates + rng.integers(-_JITTER, _JITTER + 1, len(dates)))[
                rng.random(len(dates)) >= _SKIPPED
            ]
            steps = rng.uniform(*_LOG_SD_STEP, len(cuts)) * rng.choice([-1, 1], len(cuts))
            log_sd = np.repeat(np.r_[0, steps.cumsum()], np.diff(np.r_[0, cuts, length]))
            name = f"g{group}_{member}"
            data[name] = np.exp(log_sd) * rng.standard_t(_DEGREES_OF_FREEDOM, length)
            changepoints[name], groups[name] = cuts, group
    return SimulatedPanel(pd.DataFrame(data), changepoints, groups)


def shared_dates(
    num_dates: int = 3,
    *,
    num_series: int = 40,
    length: int = 1000,
    share: float = 0.6,
    step: float = 0.3,
    correlation: float = 0.3,
    seed: Seed = 0,
) -> SimulatedPanel:
    """Series whose scales change a little on common dates: too little to find in any one of them.

    The dates are at least 90 observations from each other and from the ends. The noise is Student with 5
    degrees of freedom, and its Gaussian parts are correlated.

    Args:
        num_dates: The number of dates.
        num_series: The number of series.
        length: The number of observations.
        share: The share of the series that change on each date, chosen afresh for each.
        step: How far each of them moves its log scale, up or down at random.
        correlation: Between any two series' Gaussian parts.
        seed: A whole number or a NumPy generator.
    """
    _edges(length, [])
    if not isinstance(num_dates, Integral) or not 0 <= num_dates <= max(length // _DATE_SPACING - 1, 0):
        raise InputError(
            f"num_dates={num_dates!r} must be a whole number from 0 to the most that length={length} can "
            "hold."
        )
    check_count(num_series, "num_series")
    for name, value in {"share": share, "correlation": correlation}.items():
        if not (isinstance(value, Real) and 0 <= value <= 1):
            raise InputError(f"{name}={value!r} must be a number from 0 to 1.")
    rng, shape = _generator(seed), (length, int(num_series))
    dates, steps = _spaced_dates(int(num_dates), length, rng), np.zeros(shape)
    for date in dates:
        chosen = rng.choice(shape[1], round(share * shape[1]), replace=False)
        steps[date, chosen] = _finite(step, "step") * rng.choice([-1, 1], len(chosen))
    noise = np.sqrt(correlation) * rng.normal(size=(length, 1)) + np.sqrt(1 - correlation) * rng.normal(
        size=shape
    )
    data = pd.DataFrame(np.exp(steps.cumsum(axis=0)) * noise / np.sqrt(rng.chisquare(5, shape) / 5))
    data.columns = [f"s{number + 1}" for number in data.columns]
    return SimulatedPanel(data, {name: np.flatnonzero(own) for name, own in zip(data, steps.T, strict=True)})


def from_spectra(
    length: int,
    changepoints: Sequence[int],
    alpha: Float[np.ndarray, "segment"] | Sequence[float],
    beta: Float[np.ndarray, "segment basis"] | Sequence[Sequence[float]],
    *,
    seed: Seed = 0,
) -> SimulatedSeries:
    """Draw a series from the model's own likelihood, so that the Whittle form is exact for it.

    Segments are independent. Each is a circulant Gaussian with the log spectrum
    `alpha + sum(beta[k - 1] * sqrt(2) * cos(2 pi k f) / (2 pi k))` at frequency `f`. The series is not
    standardised.

    Args:
        length: The number of observations.
        changepoints: The first observation of each new segment, in rising order.
        alpha: Each segment's mean log spectrum.
        beta: Each segment's cosine coefficients, one row a segment.
        seed: A whole number or a NumPy generator.
    """
    edges = _edges(length, changepoints)
    count = len(edges) - 1
    levels, shapes = _finite(alpha, "alpha"), _finite(beta, "beta")
    if levels.shape != (count,) or shapes.ndim != 2 or len(shapes) != count:
        raise InputError(
            f"For {count} segments alpha must have the shape ({count},) and beta ({count}, num_basis), "
            f"not {levels.shape} and {shapes.shape}."
        )
    noise = _generator(seed).standard_normal(length)
    harmonics = 2 * np.pi * np.arange(1, shapes.shape[1] + 1)
    segments = []
    for (start, stop), level, shape in zip(pairwise(edges), levels, shapes, strict=True):
        basis = np.sqrt(2) * np.cos(np.outer(np.fft.rfftfreq(stop - start), harmonics)) / harmonics
        with np.errstate(over="ignore", invalid="ignore"):
            gain = np.exp((level + basis @ shape) / 2)
            segments.append(np.fft.irfft(np.fft.rfft(noise[start:stop]) * gain, stop - start))
    data = np.concatenate(segments)
    if not np.isfinite(data).all():
        raise InputError("The spectrum overflows. alpha and beta describe its logarithm: use smaller values.")
    return SimulatedSeries(data, edges[1:-1])


def _spaced_dates(count: int, length: int, rng: np.random.Generator) -> Int[np.ndarray, "date"]:
    slack = max(length - (count + 1) * _DATE_SPACING, 0)
    return np.sort(rng.integers(0, slack + 1, count)) + _DATE_SPACING * np.arange(1, count + 1)


def _dates_between(
    crises: Int[np.ndarray, "crisis"], count: int, length: int, rng: np.random.Generator
) -> Int[np.ndarray, "date"]:
    """The crises and `count` more dates, shared out among the gaps by the room in each."""
    if not len(crises):
        return _spaced_dates(count, length, rng)
    starts, gaps = np.r_[0, crises], np.diff(np.r_[0, crises, length])
    room = gaps // _DATE_SPACING - 1
    if room.sum() < count:
        raise InputError(
            f"The {len(crises)} crises that were drawn leave room for {room.sum()} more dates, not {count}. "
            "Raise length, or lower num_crises or num_dates."
        )
    shares = rng.multivariate_hypergeometric(room, count)
    own = [start + _spaced_dates(n, gap, rng) for start, n, gap in zip(starts, shares, gaps, strict=True)]
    return np.sort(np.concatenate([crises, *own]))


def _panel(length: int, processes: dict[str, Any], seed: Seed) -> SimulatedPanel:
    generator = _generator(seed)
    drawn = {
        name: piecewise_ar(length, changepoints, coefficients, scale=_PAPER_SCALE, seed=generator)
        for name, (changepoints, coefficients) in processes.items()
    }
    return SimulatedPanel(
        pd.DataFrame({name: series.data for name, series in drawn.items()}),
        {name: series.changepoints for name, series in drawn.items()},
    )


def _generator(seed: Seed) -> np.random.Generator:
    if not isinstance(seed, np.random.Generator) and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed={seed!r} must be a whole number, 0 or more, or a NumPy Generator.")
    return np.random.default_rng(seed)


def _edges(length: int, changepoints: Sequence[int]) -> Int[np.ndarray, "edge"]:
    check_count(length, "length")
    cuts = _finite(changepoints, "changepoints")
    edges = np.array([0, *cuts.ravel(), length])
    if cuts.ndim != 1 or (edges % 1).any() or (np.diff(edges) <= 0).any():
        raise InputError(
            f"changepoints={changepoints!r} must be a list of rising whole numbers from 1 to {length - 1}."
        )
    return edges.astype(int)


def _stationary(weights: Sequence[float], segment: int) -> list[float]:
    name = f"coefficients[{segment}]"
    values = _finite([weights] if isinstance(weights, Real) else weights, name)
    if values.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers.")
    if (np.abs(np.roots([1.0, *-values])) >= 1 - 1e-12).any():
        raise InputError(f"{name}={values.tolist()} is not a stationary process. Use smaller coefficients.")
    return values.tolist()


def _finite(values: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or an infinity. Every value must be finite.")
    return array
