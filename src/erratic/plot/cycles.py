"""One series' seasons."""

import numpy as np
from matplotlib.axes import Axes

from erratic.data.columns import Name
from erratic.errors import InputError
from erratic.plot.canvas import MARGIN, axes_for
from erratic.plot.labels import set_title
from erratic.plot.sizes import WIDE
from erratic.plot.sources import series_name
from erratic.plot.time_axis import format_time_axis, times
from erratic.result.fit import Fit, view_of

NUM_CYCLES, MAX_MARKERS = 3, 100


def seasons(
    fit: Fit, name: Name | None = None, *, period: str | float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot what each season adds to a series' level, over the last three cycles of the longest.

    Args:
        fit: The result of `erratic.fit`.
        name: The series; needed if the fit has several.
        period: Show this season alone. It is a column of `Fit.seasons`.
        ax: Where to draw; a new figure by default.
    """
    name = series_name(fit, name)
    found = view_of(fit).series(name).adjusted.seasons
    if found is None:
        raise InputError(
            f"Series {name!r} was fitted with no season. To impose one, give its period, as in "
            "erratic.RobustModel(seasons=(7,))."
        )
    shown = [own for own in found.seasons if period is None or own.label == str(period)]
    if not shown:
        labels = [own.label for own in found.seasons]
        raise InputError(f"Series {name!r} has no season {period!r}. Choose from {labels}.")
    ax, x, parts = axes_for(ax, WIDE), times(fit, name), fit.seasons(name)
    last = x >= x[-1] - NUM_CYCLES * shown[-1].length * np.median(np.diff(x))
    ax.axhline(0, color=MARGIN, linewidth=0.8)
    for own in shown:
        marker = "." if last.sum() <= MAX_MARKERS else ""
        ax.plot(x[last], parts[own.label].to_numpy()[last], marker=marker, linewidth=1.2, label=own.label)
    ax.set(xlim=x[last][[0, -1]], ylabel="Added to the level")
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=len(shown), frameon=False, fontsize=8, borderpad=0
    )
    format_time_axis(ax, fit)
    set_title(ax, name)
    return ax
