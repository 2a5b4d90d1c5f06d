"""Where the changes are: in one series, and in all of them."""

from collections.abc import Hashable, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from erratic.analysis import cluster
from erratic.data.columns import Name
from erratic.errors import InputError
from erratic.plot.canvas import INK, NO_DATA, RED, axes_for, colorbar
from erratic.plot.labels import label_rows, set_title
from erratic.plot.sizes import WIDE, rows_size
from erratic.plot.sources import check_fit, matrix_of, series_name
from erratic.plot.time_axis import Bins, format_time_axis, long_gaps, times
from erratic.posterior.fit import Fit

SHADES = LinearSegmentedColormap.from_list("change", ["white", "#f6a36b", RED]).with_extremes(bad=NO_DATA)
OUTLINE_BINS = 1000


def series(fit: Fit, name: Name | None = None, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """Plot a series over bands that are shaded by the probability of a change.

    Args:
        fit: The result of `erratic.fit`.
        name: The series; needed if the fit has several.
        legend: Whether to add the colour bar.
        ax: Where to draw; a new figure by default.
    """
    name = series_name(fit, name)
    ax = axes_for(ax, WIDE)
    x, y = _outline(times(fit, name), fit.data[name].dropna().to_numpy())
    ax.plot(x, y, color=INK, linewidth=0.5)
    low, high = ax.get_ylim()
    _shade(ax, fit, [name], (low, high), legend)
    ax.set_ylim(low, high)
    set_title(ax, name)
    return ax


def raster(fit: Fit, *, order: Sequence[Hashable] | None = None, ax: Axes | None = None) -> Axes:
    """Plot every series' probability of a change as one row of an image. Grey is time without data.

    Args:
        fit: The result of `erratic.fit`.
        order: The series to show, from the top; by default all, in the order of the dendrogram.
        ax: Where to draw; a new figure by default.
    """
    check_fit(fit)
    names = [series_name(fit, name) for name in (cluster(matrix_of(fit)).order if order is None else order)]
    if not names:
        raise InputError("order is empty. Name at least one series, or leave it out.")
    ax = axes_for(ax, rows_size(len(names)))
    _shade(ax, fit, names, (len(names) - 0.5, -0.5), legend=True)
    label_rows(ax, names)
    return ax


def _shade(ax: Axes, fit: Fit, names: list[Name], y_range: tuple[float, float], legend: bool) -> None:
    positions = [times(fit, name) for name in names]
    step = float(np.median([np.median(np.diff(x)) for x in positions]))
    first, last = min(x[0] for x in positions), max(x[-1] for x in positions)
    bins = Bins.across(ax, first, last, step)
    rows = [bins.change_probability(x, fit.cut_draws(name)) for name, x in zip(names, positions, strict=True)]
    image = ax.imshow(
        np.array(rows),
        extent=(bins.start, bins.stop, *y_range),
        origin="upper",
        aspect="auto",
        interpolation="nearest",
        cmap=SHADES,
        # The square root keeps a change visible when its probability is spread over many bins.
        norm=PowerNorm(0.5, 0, 1),
    )
    # The margin keeps the frame from hiding a change in the first or last bin.
    ax.set_xlim(bins.start - bins.width, bins.stop + bins.width)
    format_time_axis(ax, fit)
    if legend:
        label = f"Probability of a change\nin {bins.describe(fit)}"
        colorbar(ax, image, label, ticks=[0, 0.05, 0.25, 0.5, 1], format="%g")


def _outline(
    x: Float[np.ndarray, "time"], y: Float[np.ndarray, "time"]
) -> tuple[Float[np.ndarray, "point"], Float[np.ndarray, "point"]]:
    """A line that looks like the series: broken at long gaps, and through each bin's extremes if long."""
    width = (x[-1] - x[0]) / OUTLINE_BINS
    breaks = long_gaps(x, width)
    if len(x) > 8 * OUTLINE_BINS:
        starts = np.unique((x - x[0]) // width, return_index=True)[1]
        starts = np.union1d(starts, breaks)
        y = np.column_stack([np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)]).ravel()
        x, breaks = np.repeat(x[starts], 2), 2 * np.searchsorted(starts, breaks)
    return np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)
