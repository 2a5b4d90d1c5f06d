"""The tables of distinct changes, of the segments between them, and of outliers. `Fit` describes each."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from erratic.errors import InputError
from erratic.posterior.cuts import band, spread
from erratic.posterior.events import Events, Sides, find_events
from erratic.posterior.kinds import kinds
from erratic.posterior.lasting import remaining
from erratic.posterior.views import PanelView, SeriesView

LIKELY, LISTED, LEVEL = 0.5, 0.1, 0.9
"""More likely than not; and the defaults of `Fit.events`."""
OUTLIER_DRAWS = 24


class _Event(NamedTuple):
    row: int
    probability: float
    lower: int
    upper: int
    series: int


def events(panel: PanelView, level: float, min_probability: float) -> pd.DataFrame:
    band(level)
    check_min_probability(min_probability)
    rows, columns = [], []
    for series in map(panel.series, panel.names):
        found, lasting = _events(series, level, min_probability)
        sides = Sides.of(series.segments, found)
        both = _described(series, sides.segment, sides.edge, sides.median)
        rows.append(series.rows[found.band].T)
        columns.append(
            {"probability": found.probability}
            | {f"{key}_{side}": x[i] for key, x in both.items() for i, side in enumerate(("before", "after"))}
            | {
                "kind": np.array(kinds(series.adjusted, series.segments, found, sides), str),
                "lasting": lasting,
            }
        )
    return _table(panel, ("date", "lower", "upper"), rows, columns)


def check_min_probability(value: object) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"min_probability={value!r} must be a number from 0 to 1.")


def panel_events(panel: PanelView, min_probability: float) -> pd.DataFrame:
    """The `row` and `probability` of the changes in any series.

    Where the intervals of two series' events meet, they are one change, and the surer stands for both.
    """
    check_min_probability(min_probability)
    found, kept = list[_Event](), list[_Event]()
    for series in map(panel.series, panel.names):
        events = _events(series, LEVEL, min_probability)[0]
        pairs = zip(series.rows[events.band], events.probability, strict=True)
        found += [_Event(row, p, lower, upper, series.number) for (row, lower, upper), p in pairs]
    for new in sorted(found, key=lambda x: (-round(x.probability, 1), x.upper - x.lower)):
        if not any(
            x.series != new.series and x.lower <= new.upper + 1 and new.lower <= x.upper + 1 for x in kept
        ):
            kept.append(new)
    table = pd.DataFrame(sorted(kept), columns=_Event._fields)[["row", "probability"]]
    return table.astype({"row": np.int64, "probability": float})


def counts(series: SeriesView) -> tuple[float, float]:
    """Of the likely changes: those that last, and the others. NaN if the model does not tell them apart."""
    if np.isnan(series.clustering):
        return np.nan, np.nan
    found, lasting = _events(series, LEVEL, LISTED)
    num_lasting, num_likely = (float(np.count_nonzero(x > LIKELY)) for x in (lasting, found.probability))
    return num_lasting, num_likely - num_lasting


def segments(panel: PanelView) -> pd.DataFrame:
    rows, columns = [], []
    for series in map(panel.series, panel.names):
        bounds = _bounds(series)
        middles = (bounds[:-1] + bounds[1:] - 1) // 2
        rows.append(series.rows[np.array([bounds[:-1], bounds[1:] - 1])])
        columns.append(
            {"segment": np.arange(len(middles)), "n_obs": np.diff(bounds)}
            | _described(
                series, series.segments.at(middles), middles[:, None], lambda x: np.median(x, axis=-1)
            )
        )
    return _table(panel, ("start", "end"), rows, columns)


def labels(panel: PanelView) -> pd.DataFrame:
    numbers = np.full(panel.values.shape, np.nan)
    for series in map(panel.series, panel.names):
        lengths = np.diff(_bounds(series))
        numbers[series.rows, series.number] = np.repeat(np.arange(len(lengths)), lengths)
    return pd.DataFrame(numbers, panel.labels, panel.columns).astype("Int64")


def outliers(panel: PanelView) -> pd.DataFrame:
    probability = np.full(panel.values.shape, np.nan)
    for series in map(panel.series, panel.names):
        samples = spread(series.segments.num_samples, OUTLIER_DRAWS).tolist()
        probability[series.rows, series.number] = sum(map(series.segments.outliers, samples)) / len(samples)
    return pd.DataFrame(probability, panel.labels, panel.columns, copy=False)


def _events(series: SeriesView, level: float, least: float) -> tuple[Events, Float[np.ndarray, "event"]]:
    """With the probability that each lasts."""
    if (key := (series.number, level, least)) not in series.panel.found_events:
        found = find_events(series.cuts, len(series.rows), band(level), least)
        lasting = (1 - series.clustering) * found.probability
        if series.clustering > 0:
            lasting += series.clustering * remaining(found, series.lasting_cuts, len(series.rows))
        series.panel.found_events[key] = found, np.minimum(lasting, found.probability)
    return series.panel.found_events[key]


def _bounds(series: SeriesView) -> Int[np.ndarray, "boundary"]:
    found = _events(series, LEVEL, LISTED)[0]
    return np.r_[0, found.band[found.probability > LIKELY, 0], len(series.rows)]


def _described(
    series: SeriesView, segment: Int[np.ndarray, "*batch sample"], time: np.ndarray, median: Any
) -> dict[str, Float[np.ndarray, "*batch"]]:
    """What these segments were like at these times, in the data's units."""
    segments, adjusted = series.segments, series.adjusted
    level = median(segments.level(segment, time))
    unit = adjusted.scale * np.exp(adjusted.log_stretch(level))
    return {
        "sd": np.exp(adjusted.log_noise_unit(level)) * median(np.exp(segments.log_variance[segment] / 2)),
        "autocorrelation": median(segments.autocorrelation[segment]),
        "level": adjusted.shown(level, level),
        **{name: median(values[segment]) for name, values in segments.extras(adjusted.scale).items()},
    } | ({"slope": unit * median(segments.slope[segment])} if segments.has_slope else {})


def _table(
    panel: PanelView, times: tuple[str, ...], rows: list[np.ndarray], columns: list[dict[str, np.ndarray]]
) -> pd.DataFrame:
    """A column that only some series' models have is empty for the others."""
    sizes, keys = [each.shape[1] for each in rows], dict.fromkeys(key for each in columns for key in each)
    return pd.DataFrame(
        {"series": panel.columns.repeat(sizes)}
        | {key: panel.labels[each] for key, each in zip(times, np.hstack(rows), strict=True)}
        | {
            key: np.concatenate(
                [each.get(key, np.full(n, np.nan)) for each, n in zip(columns, sizes, strict=True)]
            )
            for key in keys
        }
    )
