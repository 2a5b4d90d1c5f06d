"""The posterior of the number of segments."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from erratic.data.columns import Name
from erratic.plot.canvas import BLUE, PALE_BLUE, axes_for, colorbar
from erratic.plot.labels import label_rows, set_title
from erratic.plot.sizes import rows_size
from erratic.plot.sources import check_fit, series_name
from erratic.result.fit import Fit


def counts(fit: Fit, name: Name | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the posterior of the number of segments.

    Args:
        fit: The result of `erratic.fit`.
        name: One series, drawn as bars with the modal count darker. By default every series is a row of
            a heat map, sorted by mean count.
        ax: Where to draw; a new figure by default.
    """
    check_fit(fit)
    if name is None and len(fit.names) > 1:
        ax = axes_for(ax, rows_size(len(fit.names)))
        _rows(ax, fit.count_probability().fillna(0.0))
    else:
        name = series_name(fit, name)
        ax = axes_for(ax, (4.5, 3.0))
        _bars(ax, fit.count_probability()[name])
        set_title(ax, name)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Number of segments")
    return ax


def _bars(ax: Axes, probability: pd.Series) -> None:
    seen = probability[probability > 0]
    ax.bar(seen.index, seen, color=np.where(seen.index == seen.idxmax(), BLUE, PALE_BLUE))
    ax.set_xlim(max(seen.index[0] - 2.5, 0.5), seen.index[-1] + 2.5)
    ax.set_ylim(0, 1.02)
    ax.set_ylabel("Probability")


def _rows(ax: Axes, probability: pd.DataFrame) -> None:
    seen = probability.index[probability.any(axis=1)]
    probability = probability.loc[seen[0] : seen[-1]]
    order = np.argsort(probability.index.to_numpy() @ probability.to_numpy(), kind="stable")
    image = ax.imshow(
        probability.to_numpy().T[order],
        extent=(seen[0] - 0.5, seen[-1] + 0.5, len(order) - 0.5, -0.5),
        origin="upper",
        aspect="auto",
        interpolation="nearest",
        cmap="Blues",
        vmin=0,
        vmax=1,
    )
    label_rows(ax, list(probability.columns[order]))
    colorbar(ax, image, "Probability")
