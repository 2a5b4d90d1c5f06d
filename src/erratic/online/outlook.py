"""Alarms, back-tests and forecasts: the filter's readings, in the data's units. `Fit` describes each."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.basics.arguments import check_count
from erratic.basics.scaling import shrink
from erratic.data.columns import Name
from erratic.errors import InputError
from erratic.execution.fingerprint import FILTER_FINGERPRINT
from erratic.forecasters.robust import WIDEST
from erratic.forecasters.watching import Watch
from erratic.forward.filtering import Filtered
from erratic.forward.paths import FEW_PATHS, MANY_PATHS
from erratic.inference.panel import Runner
from erratic.models import RankModel
from erratic.models.adjustment import Adjusted
from erratic.online.calendar import times_ahead, times_of
from erratic.online.closures import NOISE, closed_forecasts
from erratic.online.continuation import Continued
from erratic.online.updating import adjusted, carried_on, require_filter
from erratic.posterior.history import History
from erratic.runs.settings import Settings
from erratic.selection import shapes

MAX_HORIZON = 2000
MARKS = (0.01, 0.16, 0.5, 0.84, 0.99)
"""Heavy tails have no mean or variance, so paths count in those only up to `WIDEST` sds of their middle."""


def recent_change(history: History, window: int) -> pd.DataFrame:
    require_filter(history.drawn.model, "raise alarms")
    check_count(window, "window")
    series = {number: adjusted(history, number) for number in range(history.values.shape[1])}
    alarms = np.full(history.values.shape, np.nan)
    for number, found in _watched(history, series, int(window)).items():
        alarms[history.rows(number), number] = found.clip(0, 1)
    return history.frame(alarms)


def backtest(history: History, name: Name) -> pd.DataFrame:
    require_filter(history.drawn.model, "be back-tested")
    rows = history.rows(number := history.drawn.series(name).number)
    whole = carried_on(history, number, times_of(history.index, rows), history.values[rows, number])
    series = whole.series
    log_density, pit, mean, sd = _watched(history, {number: series}, None)[number]
    if isinstance(series.model, RankModel):
        log_density = log_density + shapes.log_density_ahead(series)
    else:
        log_density = log_density - series.log_units
    sd = sd * series.scale
    if series.transform.logs:
        variance = np.minimum(sd**2, np.log(WIDEST))
        sd = np.exp(series.log_stretch(mean) + variance / 2) * np.sqrt(np.expm1(variance))
    columns = {"log_density": log_density, "pit": pit, "sd": sd * series.factor}
    table = pd.DataFrame(columns, history.labelled(history.index[rows]))
    centre, scale = closed_forecasts(whole, len(rows))[:, ~series.is_open]
    scale = np.where(scale > 0, scale, np.nan)
    error = (series.observed[~series.is_open] - centre) / scale
    table[~series.is_open] = np.c_[NOISE.logpdf(error) - np.log(scale), NOISE.cdf(error), NOISE.std() * scale]
    return table.assign(seen=np.arange(len(table)) < history.num_seen[number])


def forecast(
    history: History, name: Name, horizon: int, quantiles: Sequence[float], cumulative: bool
) -> pd.DataFrame:
    levels = np.atleast_1d(quantiles)
    if levels.ndim > 1 or levels.dtype.kind != "f" or not np.all((levels > 0) & (levels < 1)):
        raise InputError(f"quantiles={quantiles!r} must be numbers between 0 and 1, such as (0.01, 0.5).")
    [(times, paths, is_ranked)] = _futures(history, [history.drawn.series(name).number], horizon, MANY_PATHS)
    paths = np.cumsum(paths, axis=0) if cumulative else paths
    found = np.quantile(paths, levels, axis=1, method="inverted_cdf" if is_ranked else "linear")
    paths, exponent = shrink(paths if is_ranked else _bounded(paths))
    columns = {"mean": np.ldexp(paths.mean(axis=1), exponent), "sd": np.ldexp(paths.std(axis=1), exponent)}
    return pd.DataFrame(columns | dict(zip(levels.tolist(), found, strict=True)), history.labelled(times))


def variances_ahead(history: History, horizon: int) -> Float[np.ndarray, "series"]:
    """The mean square of `forecast`'s sd, for all the series at once."""
    futures = _futures(history, range(history.values.shape[1]), horizon, FEW_PATHS)
    return np.array([(x.paths if x.is_ranked else _bounded(x.paths)).var(axis=1).mean() for x in futures])


class _Future(NamedTuple):
    times: pd.Index
    paths: Float[np.ndarray, "step path"]
    is_ranked: bool


def _futures(history: History, numbers: Iterable[int], horizon: int, num_paths: int) -> list[_Future]:
    require_filter(history.drawn.model, "forecast")
    check_count(horizon, "horizon", MAX_HORIZON)
    wholes, aheads, settings = {}, {}, Settings(history.drawn.attribute("settings")["seed"])
    for number in numbers:
        times = times_of(history.index, rows := history.rows(number))
        aheads[number], observed = times_ahead(times, horizon), history.values[rows, number]
        wholes[number] = carried_on(
            history, number, times.append(aheads[number]), np.pad(observed, (0, horizon), "edge")
        )
    streams = {number: settings.stream(str(history.drawn.names[number])) for number in wholes}
    series = {number: whole.series for number, whole in wholes.items()}
    drawn = _watched(history, series, None, horizon, num_paths, streams)
    return [
        _Future(
            aheads[number],
            _in_units_of_the_data(whole, drawn[number], streams[number]),
            isinstance(whole.series.model, RankModel),
        )
        for number, whole in wholes.items()
    ]


def _bounded(paths: Float[np.ndarray, "step path"]) -> Float[np.ndarray, "step path"]:
    lowest, low, middle, high, highest = np.quantile(paths, MARKS, axis=1, keepdims=True)
    reach = np.maximum(WIDEST * (high - low) / 2, highest - lowest)
    return paths.clip(middle - reach, middle + reach)


def _in_units_of_the_data(
    whole: Continued, paths: Float[np.ndarray, "step path"], rng: np.random.Generator
) -> Float[np.ndarray, "step path"]:
    series, n_obs = whole.series, len(whole.occasion) - len(paths)
    if series.transform.logs:  # A few wild paths would swamp every mean and sum, once they are raised.
        median, high = np.quantile(paths, (0.5, 0.95), axis=1, keepdims=True)
        reach = np.maximum(2 * (high - median), series.values.max() - np.median(series.values))
        paths = paths.clip(max=median + reach)
    values = series.restored(paths) * series.factor[n_obs:, None]
    if series.seasons and not series.seasons.multiplicative:
        values += series.seasons.effects[:, n_obs:, None].sum(axis=0)
    centre, scale = closed_forecasts(whole, n_obs)[:, n_obs:]
    for step in np.flatnonzero(~np.isnan(centre)):
        values[step] = centre[step] + scale[step] * NOISE.rvs(paths.shape[1], random_state=rng)
    if series.transform.circle:
        lowest, turn = series.transform.circle
        return values - turn * np.floor((np.median(values, axis=1, keepdims=True) - lowest) / turn)
    if series.observed.min() < 0:
        return values
    if np.any(series.observed % 1):
        return _not_negative(values)
    values = (
        _not_negative(values) if series.observed.max() > 1 else 1 - _not_negative(1 - _not_negative(values))
    )
    return np.floor(values + rng.random(values.shape))  # Rounding at random keeps the mean of rare counts.


def _not_negative(paths: Float[np.ndarray, "step path"]) -> Float[np.ndarray, "step path"]:
    """With the same mean. Cutting off the negative half of the noise would raise that of a series near 0."""
    if paths.min() >= 0:
        return paths
    bounded = _bounded(paths)
    before, after = (x.mean(axis=1, keepdims=True) for x in (bounded, bounded.clip(min=0)))
    return paths.clip(min=0) * np.divide(before.clip(min=0), after, out=np.ones_like(after), where=after > 0)


def _watched(
    history: History,
    series: dict[int, Adjusted],
    window: int | None,
    horizon: int = 0,
    num_paths: int = 0,
    streams: dict[int, np.random.Generator] | None = None,
) -> dict[int, Any]:
    """Each filter starts from where this fit, or one that it came from, has left it."""
    keys = {number: f"{FILTER_FINGERPRINT} {number} {window}" for number in series}
    watches, known = {}, history.first_filters | history.filters
    for number, each in series.items():
        name, start = history.drawn.names[number], known.get(keys[number])
        watch: Any = str(name), each.values, each.model, each.design, window, start and Filtered(*start)
        watches[name] = Watch(*watch, horizon, num_paths, streams and streams[number])  # type: ignore[call-arg]
    results = {}
    for number, (first, latest, result) in zip(series, Runner().outcomes(watches).values(), strict=True):
        history.filters[keys[number]], results[number] = latest, result
        history.first_filters |= {keys[number]: first} if first else {}
    history.filters = {key: x for key, x in history.filters.items() if key.startswith(FILTER_FINGERPRINT)}
    return results
