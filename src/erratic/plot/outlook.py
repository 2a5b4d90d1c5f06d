"""What a fit says of the present and the future: alarms, and fan charts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from erratic.data.columns import Name
from erratic.data.timeline import in_days
from erratic.plot.canvas import BLUE, INK, RED, axes_for, colorbar
from erratic.plot.changes import SHADES, outline
from erratic.plot.labels import label_rows, set_title
from erratic.plot.sizes import WIDE, rows_size
from erratic.plot.sources import check_fit, series_name
from erratic.plot.time_axis import Bins, format_time_axis, has_dates, row_times
from erratic.result.fit import Fit

FAN = {0.98: 0.15, 0.9: 0.3, 0.5: 0.5}
"""The opacity of each central interval."""
FEWEST_PAST, PAST_PER_STEP = 60, 4


def recent_change(fit: Fit, name: Name | None = None, *, window: int = 20, ax: Axes | None = None) -> Axes:
    """Plot `Fit.recent_change`: a line for one series, or a row of an image for each of several.

    Args:
        fit: The result of `erratic.fit` or `Fit.update`.
        name: The series; all by default.
        window: The number of observations within which a change is recent.
        ax: Where to draw; a new figure by default.
    """
    check_fit(fit)
    alarms, x = fit.recent_change(window), row_times(fit)
    label = f"Probability of a change\nin the last {window:,} observations"
    if name is None and len(fit.names) > 1:
        ax = axes_for(ax, rows_size(len(fit.names)))
        bins = Bins.across(ax, x[0], x[-1], float(np.median(np.diff(x))))
        highest = alarms.groupby(bins.holding(x)).max().reindex(range(bins.count))
        standing = highest.ffill(limit_area="inside").to_numpy().T
        extent = (bins.start, bins.stop, len(fit.names) - 0.5, -0.5)
        style = {"aspect": "auto", "interpolation": "nearest", "cmap": SHADES, "vmin": 0, "vmax": 1}
        colorbar(ax, ax.imshow(standing, extent=extent, **style), label)  # type: ignore[arg-type]
        ax.set_xlim(bins.start - bins.width, bins.stop + bins.width)
        label_rows(ax, fit.names)
    else:
        name, ax = series_name(fit, name), axes_for(ax, WIDE)
        alarm = alarms[name].to_numpy()
        ax.plot(*outline(x[~np.isnan(alarm)], alarm[~np.isnan(alarm)]), color=RED, linewidth=1.0)
        ax.set(ylim=(-0.02, 1.02), ylabel=label)
        set_title(ax, name)
    format_time_axis(ax, fit)
    return ax


def forecast(
    fit: Fit, name: Name | None = None, horizon: int = 20, *, cumulative: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot a series' last values, and then the median and the 50%, 90% and 98% intervals of `Fit.forecast`.

    Args:
        fit: The result of `erratic.fit` or `Fit.update`.
        name: The series; needed if the fit has several.
        horizon: The number of observations ahead.
        cumulative: Plot running sums, which are 0 at the last observation.
        ax: Where to draw; a new figure by default.
    """
    name = series_name(fit, name)
    ends = [(1 + side * level) / 2 for level in FAN for side in (-1, 1)]
    ahead = fit.forecast(name, horizon, quantiles=(0.5, *ends), cumulative=cumulative)
    values = fit.data[name]
    rows = np.flatnonzero(values.notna())[-max(FEWEST_PAST, PAST_PER_STEP * horizon) :]
    x, past = row_times(fit)[rows], values.to_numpy()[rows]
    past = np.cumsum(past) - past.sum() if cumulative else past
    later = x[-1] + np.median(np.diff(x)) * np.arange(horizon + 1)
    if has_dates(fit):
        dates = values.index[rows[-1:]].append(ahead.index)
        days = in_days(dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates)
        later = x[-1] + days - days[0]
    median, *limits = np.insert(ahead.to_numpy()[:, 2:], 0, past[-1], axis=0).T

    ax = axes_for(ax, WIDE)
    ax.plot(*outline(x, past), color=INK, linewidth=0.8)
    ax.plot(later, median, color=BLUE, linewidth=1.2, label="Median")
    for (level, opacity), lower, upper in zip(FAN.items(), limits[::2], limits[1::2], strict=True):
        ax.fill_between(later, lower, upper, color=BLUE, alpha=opacity, linewidth=0, label=f"{level:.0%}")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=8, borderaxespad=0)
    format_time_axis(ax, fit)
    set_title(ax, name)
    return ax
