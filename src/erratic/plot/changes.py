"""Where the changes are: in one series, and in all of them."""

from collections.abc import Hashable, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.patches import Rectangle

from erratic.data.columns import Name
from erratic.errors import InputError
from erratic.grouping import Synchrony, cluster
from erratic.grouping.together import fit_of
from erratic.plot.canvas import BLUE, INK, MARGIN, NO_DATA, RED, axes_for, colorbar
from erratic.plot.groups import BOX_ROOM, blocks_of, date_boxes
from erratic.plot.labels import label_rows, set_title
from erratic.plot.sizes import WIDE, rows_size
from erratic.plot.sources import check_fit, matrix_of, series_name
from erratic.plot.time_axis import Bins, format_time_axis, long_gaps, margins, times
from erratic.result.fit import Fit, view_of

SHADES = LinearSegmentedColormap.from_list("change", ["white", "#f6a36b", RED]).with_extremes(bad=NO_DATA)
# The square root keeps a change visible when its probability is spread over many bins.
SHADE_POWER = 0.5
OUTLINE_BINS = 1000
LEVEL_POINTS = 2000


def series(fit: Fit, name: Name | None = None, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """Plot a series over bands that are shaded by the probability of a change.

    No change can be placed in the hatched margins. A model with a level adds it in blue, with a 90% band.

    Args:
        fit: The result of `erratic.fit`.
        name: The series; needed if the fit has several.
        legend: Whether to add the colour bar.
        ax: Where to draw; a new figure by default.
    """
    name = series_name(fit, name)
    ax = axes_for(ax, WIDE)
    x, y = outline(times(fit, name), view_of(fit).series(name).observations)
    ax.plot(x, y, color=INK, linewidth=0.5)
    if fit.model.has_level:
        at, median, lower, upper = fitted_level(fit, name).T
        ax.fill_between(at, lower, upper, color=BLUE, alpha=0.3, linewidth=0, zorder=2.5)
        ax.plot(at, median, color=BLUE, linewidth=1.2, zorder=3, label="Level")
    low, high = ax.get_ylim()
    _shade(ax, fit, [name], (low, high), legend)
    ax.set_ylim(low, high)
    set_title(ax, name)
    return ax


def raster(fit: Fit | Synchrony, *, order: Sequence[Hashable] | None = None, ax: Axes | None = None) -> Axes:
    """Plot every series' probability of a change as one row of an image.

    Grey is time without data, and no change can be placed in the hatched margins.

    Args:
        fit: The result of `erratic.fit`. That of `erratic.synchrony` gives a block of rows to each group,
            with boxes around its three strongest dates, unless there is an `order`.
        order: The series to show, from the top; by default all, in the order of the dendrogram.
        ax: Where to draw; a new figure by default.
    """
    if isinstance(fit, Synchrony):
        return _by_group(fit, ax) if order is None else raster(fit_of(fit), order=order, ax=ax)
    check_fit(fit)
    names = [series_name(fit, name) for name in (cluster(matrix_of(fit)).order if order is None else order)]
    if not names:
        raise InputError("order is empty. Name at least one series, or leave it out.")
    ax = axes_for(ax, rows_size(len(names)))
    _shade(ax, fit, names, (len(names) - 0.5, -0.5), legend=True)
    label_rows(ax, names)
    return ax


def _by_group(together: Synchrony, ax: Axes | None) -> Axes:
    blocks = blocks_of(together)
    ax = raster(fit_of(together), order=[name for names in blocks for name in names], ax=ax)
    for edge in np.cumsum([len(names) for names in blocks if names])[:-1]:
        ax.axhline(edge - 0.5, color=INK, linewidth=0.6)
    room = BOX_ROOM * np.ptp(ax.get_xlim())
    for top, bottom, left, right in date_boxes(together, together.dates(), blocks):
        corner, width = (left - room, top - 0.5), right - left + 2 * room
        ax.add_artist(
            Rectangle(corner, width, bottom - top, fill=False, edgecolor=BLUE, linewidth=1.2, zorder=3)
        )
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
        norm=PowerNorm(SHADE_POWER, 0, 1),
    )
    edges = np.linspace(y_range[1], y_range[0], len(names) + 1)
    boxes = [
        [(left, top), (right, top), (right, bottom), (left, bottom)]
        for x, top, bottom in zip(positions, edges, edges[1:], strict=False)
        for left, right in margins(x, fit.model.min_length)
    ]
    hatching = PolyCollection(boxes, facecolor="none", edgecolor=MARGIN, linewidth=0, hatch="/////")
    ax.add_collection(hatching, autolim=False)
    # A spare bin keeps the frame from hiding a change in the first or last bin.
    ax.set_xlim(bins.start - bins.width, bins.stop + bins.width)
    format_time_axis(ax, fit)
    if legend:
        label = f"Probability of a change\nin {bins.describe(fit)}"
        colorbar(ax, image, label, ticks=[0, 0.05, 0.25, 0.5, 1], format="%g")


def fitted_level(fit: Fit, name: Name, most: int = LEVEL_POINTS) -> Float[np.ndarray, "point 4"]:
    """The place, median, lower and upper of the level at evenly spaced observations, broken at long gaps."""
    x = times(fit, name)
    gaps = long_gaps(x, (x[-1] - x[0]) / OUTLINE_BINS)
    at = np.unique(np.r_[np.linspace(0, len(x) - 1, most).round().astype(int), gaps - 1, gaps])
    points = np.column_stack([x[at], fit.level(name, at=at)])
    return np.insert(points, np.searchsorted(at, gaps), np.nan, axis=0)


def outline(
    x: Float[np.ndarray, "time"], y: Float[np.ndarray, "time"], num_bins: int = OUTLINE_BINS, most: int = 8
) -> tuple[Float[np.ndarray, "point"], Float[np.ndarray, "point"]]:
    """A line that looks like the series: broken at long gaps, and through each bin's extremes if long.

    It is long when there are more than `most` observations a bin.
    """
    width = (x[-1] - x[0]) / num_bins
    breaks = long_gaps(x, width)
    if len(x) > most * num_bins:
        starts = np.unique((x - x[0]) // width, return_index=True)[1]
        starts = np.union1d(starts, breaks)
        y = np.column_stack([np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)]).ravel()
        x, breaks = np.repeat(x[starts], 2), 2 * np.searchsorted(starts, breaks)
    return np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)
