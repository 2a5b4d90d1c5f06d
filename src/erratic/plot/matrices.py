"""Heat maps of the distances and of the classical measures."""

from collections.abc import Hashable, Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from erratic.distances import classical_measures
from erratic.errors import InputError
from erratic.grouping import Synchrony, cluster
from erratic.plot.canvas import NO_DATA, axes_for, colorbar, inches, new_figure
from erratic.plot.labels import label_square
from erratic.plot.sizes import square_size
from erratic.plot.sources import RATIO_LABEL, matrix_of
from erratic.result.fit import Fit

# In inches: the smallest cell that holds its value as text.
NUMBERED_CELL = 0.4
TITLES = {
    "cosine": "Cosine similarity",
    "correlation": "Correlation",
    "manhattan": "Manhattan distance",
    "euclidean": "Euclidean distance",
    "chebyshev": "Chebyshev distance",
}


def heatmap(
    source: Fit | Synchrony | pd.DataFrame, *, order: Sequence[Hashable] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a matrix of distances or similarities. Darker cells are pairs that are more alike.

    Args:
        source: A fit, the result of `erratic.synchrony`, or a square matrix: D, the ratio, an affinity
            or a classical measure.
        order: The series to show; by default all, in the order of the dendrogram if the matrix holds
            distances, and as given if not.
        ax: Where to draw; a new figure by default.
    """
    matrix = matrix_of(source)
    is_distance = not np.nan_to_num(np.diag(matrix)).any()
    if order is None and is_distance and matrix.notna().all(axis=None):
        order = cluster(matrix).order
    if order is not None:
        matrix = _reordered(matrix, order)
    ax = axes_for(ax, square_size(list(matrix.index)))
    label = RATIO_LABEL if isinstance(source, Synchrony) else "Distance" if is_distance else "Similarity"
    _draw(ax, matrix, is_distance, label)
    return ax


def classical(source: Fit | pd.DataFrame, *, order: Sequence[Hashable] | None = None) -> Figure:
    """Plot the five classical measures side by side. For one of them alone, use `heatmap`.

    Args:
        source: A fit, or the returns themselves.
        order: The series to show; by default all, as given.
    """
    measures = classical_measures(source)
    if order is not None:
        measures = {key: _reordered(matrix, order) for key, matrix in measures.items()}
    names = list(measures["cosine"].index)
    width, height = square_size(names, shrink=0.65 if len(names) < 50 else 0.45)
    figure = new_figure((3 * width, 2 * height))
    for place, (key, title) in zip([1, 2, 4, 5, 6], TITLES.items(), strict=True):
        ax = figure.add_subplot(2, 3, place, title=title)
        _draw(ax, measures[key], title.endswith("distance"), "")
    return figure


def _reordered(matrix: pd.DataFrame, order: Sequence[Hashable]) -> pd.DataFrame:
    rows = matrix.index.get_indexer_for(list(order))
    if not len(rows) or (rows < 0).any():
        unknown = [name for name in order if name not in matrix.index]
        raise InputError(f"order must list series that the matrix has; it has none of {unknown}.")
    return matrix.iloc[rows, rows]


def _draw(ax: Axes, matrix: pd.DataFrame, is_distance: bool, label: str) -> None:
    values = matrix.to_numpy()
    known = values[np.isfinite(values)]
    low, high = known.min(initial=0.0), known.max(initial=0.0) or 1.0
    # One far series, such as one with no change point, would leave all other pairs the same colour.
    usual = np.quantile(known, 0.8) if len(known) else 0.0
    clipped = is_distance and 0 < 4 * usual < high
    colours = mpl.colormaps["YlGnBu_r" if is_distance else "YlGnBu"].with_extremes(bad=NO_DATA)
    image = ax.imshow(
        values,
        origin="upper",
        aspect="equal",
        interpolation="nearest",
        cmap=colours,
        vmin=low,
        vmax=2 * usual if clipped else high,
    )
    label_square(ax, list(matrix.index))
    colorbar(ax, image, label, extend="max" if clipped else "neither")
    if min(inches(ax)) / len(values) >= NUMBERED_CELL:
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                is_dark = np.mean(image.to_rgba(value)[:3]) < 0.55
                text = f"{value:,.0f}" if 100 <= abs(value) < 1e4 else f"{value:.2g}"
                ax.text(column, row, text, ha="center", va="center", size=7, color="w" if is_dark else "k")
