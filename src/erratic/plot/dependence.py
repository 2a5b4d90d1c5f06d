"""How the correlations vary with time, and who moved at each change."""

from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from erratic.correlation import CorrelationChanges
from erratic.correlation.matrices import with_the_rest
from erratic.data.columns import Name
from erratic.errors import InputError
from erratic.plot.canvas import BLUE, INK, NO_DATA, axes_for, colorbar
from erratic.plot.changes import SHADE_POWER, SHADES
from erratic.plot.labels import label_rows, set_title
from erratic.plot.sizes import WIDE, rows_size
from erratic.plot.time_axis import Bins, format_time_axis, row_times
from erratic.posterior.changes import LIKELY
from erratic.posterior.cuts import band
from erratic.posterior.events import find_events


def correlation(
    joint: CorrelationChanges,
    a: Name | None = None,
    b: Name | None = None,
    *,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot a correlation over time with its band, over the probability of a change among all the series.

    Args:
        joint: The result of `erratic.correlation_changes`.
        a: One series. With no names, the mean over all pairs is shown.
        b: The other.
        level: The probability of the band.
        ax: Where to draw; a new figure by default.
    """
    x, path = _times(joint), joint.correlation(a, b, level=level)
    at, ax = x[joint.span(a, b)], axes_for(ax, WIDE)
    ax.fill_between(at, path["lower"], path["upper"], color=BLUE, alpha=0.3, linewidth=0)
    ax.plot(at, path["median"].to_numpy(), color=BLUE, linewidth=1.2)
    ax.axhline(0, color=INK, linewidth=0.5)
    limits, bins = ax.get_ylim(), Bins.across(ax, x[0], x[-1], float(np.median(np.diff(x))))
    image = ax.imshow(
        bins.change_probability(x, joint.cuts)[None],
        extent=(bins.start, bins.stop, -2, 2),
        aspect="auto",
        interpolation="nearest",
        cmap=SHADES,
        norm=PowerNorm(SHADE_POWER, 0, 1),
    )
    label = f"Probability of a change\nin {bins.describe(joint.fit)}"
    colorbar(ax, image, label, ticks=[0, 0.05, 0.25, 0.5, 1], format="%g")
    ax.set(xlim=(bins.start, bins.stop), ylim=limits, ylabel="Correlation")
    format_time_axis(ax, joint.fit)
    a, b = joint.names if a is None and len(joint.names) == 2 else (a, b)
    set_title(ax, "Mean over all pairs" if a is None else f"{a} and {b}")
    return ax


def correlation_events(joint: CorrelationChanges, *, level: float = 0.9, ax: Axes | None = None) -> Axes:
    """Plot each series' mean correlation with the rest, between the changes that are more likely than not.

    A bar above each change spans its interval. Grey is a stretch in which a series has no data.

    Args:
        joint: The result of `erratic.correlation_changes`.
        level: The probability of the intervals.
        ax: Where to draw; a new figure by default.
    """
    x = _times(joint)
    found = find_events(joint.cuts, len(x), band(level), 0.1)
    date, lower, upper = found.band[found.probability > LIKELY].T
    means = np.array([with_the_rest(joint.scores[a:b]) for a, b in pairwise([0, *date, len(x)])]).T
    ax, top = axes_for(ax, rows_size(len(joint.names))), max(np.nanmax(np.abs(means)), 0.2)
    colours = mpl.colormaps["RdBu"].with_extremes(bad=NO_DATA)
    edges = x[np.r_[0, date, -1]], np.arange(len(joint.names) + 1) - 0.5
    colorbar(ax, ax.pcolormesh(*edges, means, cmap=colours, vmin=-top, vmax=top), "Correlation with the rest")
    above: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": INK, "clip_on": False}
    ax.vlines(x[date], 0, 1.02, linewidth=0.8, **above)
    ax.hlines(np.full(len(date), 1.02), x[lower], x[upper], linewidth=2, **above)
    label_rows(ax, joint.names)
    format_time_axis(ax, joint.fit)
    return ax


def _times(joint: CorrelationChanges) -> Float[np.ndarray, "time"]:
    if not isinstance(joint, CorrelationChanges):
        kind = type(joint).__name__
        raise InputError(f"This plot needs the result of erratic.correlation_changes, not a {kind}.")
    return row_times(joint.fit)[joint.rows]
