"""The hazard that a pooled fit has learned."""

import numpy as np
from matplotlib.axes import Axes

from erratic.plot.canvas import BLUE, PALE_BLUE, axes_for
from erratic.plot.sizes import WIDE
from erratic.plot.sources import check_fit
from erratic.plot.time_axis import format_time_axis, row_times
from erratic.result.fit import Fit, view_of


def hazard(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot `Fit.hazard`, with the 90% interval and the probability of each date that is more likely than not.

    Args:
        fit: The result of `erratic.fit` with `pool=True`.
        ax: Where to draw; a new figure by default.
    """
    check_fit(fit)
    values, x = fit.hazard().to_numpy(), row_times(fit)
    ax, room = axes_for(ax, WIDE), np.ptp(x) / 1000
    for date in view_of(fit).shared_dates:
        ax.axvspan(x[date.lower] - room, x[date.upper] + room, color=PALE_BLUE, linewidth=0)
        top = values[date.lower : date.upper + 1].max()
        ax.annotate(
            f"{date.probability:.0%}",
            (x[date.row], top),
            (0, 3),
            textcoords="offset points",
            ha="center",
            fontsize=7,
        )
    ax.plot(x, values, color=BLUE, linewidth=1.0)
    ax.set(
        xlim=(x[0], x[-1]), ylim=(0, max(1.15 * values.max(), 0.01)), ylabel="Share of the series that change"
    )
    format_time_axis(ax, fit)
    return ax
