"""What varies along one series, with pointwise credible bands. `Fit` describes each."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from erratic.basics.arguments import check_count
from erratic.errors import DataWarning, InputError, warn_the_caller
from erratic.models.segments import Segments, Steps, in_blocks
from erratic.posterior.cuts import BAND, band
from erratic.posterior.parameters import parameter_steps
from erratic.posterior.views import SeriesView


def spectrum(
    series: SeriesView, level: float, num_times: int, at: Any, num_frequencies: int, log: bool
) -> xr.Dataset:
    check_count(num_times, "num_times")
    check_count(num_frequencies, "num_frequencies")
    rows = series.rows
    evenly_spaced = np.linspace(0, len(rows) - 1, min(num_times, len(rows))).round().astype(int)
    times = evenly_spaced if at is None else _observation_numbers(at, len(rows))
    frequencies = np.linspace(0, 0.5, num_frequencies)
    values = log_spectrum_quantiles(series.segments, times, frequencies, band(level))
    values += 2 * _log_unit(series, times)[:, None]
    if not log:
        if np.abs(values).max() > np.log(np.finfo(float).max):
            message = f"The spectrum of {series.name!r} is beyond floating-point range. Pass log=True."
            warn_the_caller(message, DataWarning)
        with np.errstate(over="ignore"):
            values = np.exp(values)
    return xr.Dataset(
        {key: (("time", "frequency"), own) for key, own in zip(BAND, values, strict=True)},
        coords={"time": series.panel.times(rows[times]).rename("time"), "frequency": frequencies},
    )


def volatility(series: SeriesView, level: float) -> pd.DataFrame:
    log_variance = step_quantiles(series.segments.log_variance_steps(), len(series.rows), band(level))
    log_unit = _log_unit(series, np.arange(len(series.rows)))
    return pd.DataFrame(np.exp(log_variance / 2 + log_unit).T, series.labels, list(BAND))


def fitted_level(series: SeriesView, level: float, at: Any) -> pd.DataFrame:
    labels, segments = series.labels, series.segments
    if at is None:
        values = step_quantiles(segments.level_steps(), len(labels), band(level))
    else:
        times = _observation_numbers(at, len(labels))
        values = np.quantile(segments.level(segments.at(times), times[:, None]), band(level), axis=1)
        labels = labels[times]
    return pd.DataFrame(series.adjusted.shown(values, values[0]).T, labels, list(BAND))


def parameter(series: SeriesView, label: str, level: float) -> pd.DataFrame:
    steps = parameter_steps(series.panel.model, series.segments, label)
    return pd.DataFrame(step_quantiles(steps, len(series.rows), band(level)).T, series.labels, list(BAND))


def seasons(series: SeriesView) -> pd.DataFrame:
    if (found := series.adjusted.seasons) is None:
        return pd.DataFrame(index=series.labels)
    adjusted, (level,) = (
        series.adjusted,
        step_quantiles(series.segments.level_steps(), len(series.rows), [0.5]),
    )
    values = adjusted.transform.before_seasons(series.observations)
    parts = found.parts(values, adjusted.restored(level), ~adjusted.is_open)
    return pd.DataFrame(parts.T, series.labels, [own.label for own in found.seasons])


def log_spectrum_quantiles(
    segments: Segments,
    times: Int[np.ndarray, "time"],
    frequencies: Float[np.ndarray, "frequency"],
    levels: list[float],
) -> Float[np.ndarray, "level time frequency"]:
    quantiles = [
        np.quantile(segments.log_spectrum(segments.at(block), frequencies), levels, axis=1)
        for block in in_blocks(times, segments.num_samples * len(frequencies))
    ]
    return np.concatenate(quantiles, axis=1)


def step_quantiles(
    steps: Iterable[Steps], n_obs: int, levels: list[float]
) -> Float[np.ndarray, "level time"]:
    times, quantiles = zip(
        *((times, np.quantile(values, levels, axis=1)) for times, values in steps), strict=True
    )
    return np.repeat(np.concatenate(quantiles, axis=1), np.diff(np.concatenate(times), append=n_obs), axis=1)


def _log_unit(series: SeriesView, times: Int[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
    """Of the model's unit in the data's. For logarithms it follows the median level."""
    adjusted, level = series.adjusted, np.zeros(len(times))
    if adjusted.transform.logs:
        level = step_quantiles(series.segments.level_steps(), len(series.rows), [0.5])[0, times]
    return adjusted.log_noise_unit(level)


def _observation_numbers(at: Any, n_obs: int) -> Int[np.ndarray, "time"]:
    numbers = np.asarray(at, dtype=object)
    if (
        numbers.ndim != 1
        or not numbers.size
        or not all(type(n) is not bool and isinstance(n, Integral) and 0 <= int(n) < n_obs for n in numbers)
    ):
        raise InputError(f"at must be a list of whole observation numbers from 0 to {n_obs - 1}.")
    return numbers.astype(np.int64)
