"""Where a distance matrix breaks the triangle inequality."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from erratic.distances import TriangleTest, triangle_test
from erratic.errors import InputError
from erratic.grouping import cluster
from erratic.plot.canvas import PALE_BLUE, RED, axes_for, new_figure
from erratic.plot.labels import label_square
from erratic.plot.sizes import square_size
from erratic.plot.sources import matrix_of
from erratic.result.fit import Fit

CLASSES = {"Holds": PALE_BLUE, "Ratio up to 2": "#f2b701", "Ratio above 2": RED}
COLOURS = ListedColormap(list(CLASSES.values()))
# The same allowance as `triangle_test` makes for three points on a line.
ROUNDING = 1 + 1e-9
MAX_RULED_SERIES = 60
MAX_TRIPLE_SERIES = 100
MAX_PASSING_DOTS = 30**3


def triangle(
    source: Fit | pd.DataFrame, *, kind: Literal["pairs", "triples"] = "pairs", ax: Axes | None = None
) -> Axes:
    """Plot the triangle test, by the ratio D[i, k] / (D[i, j] + D[j, k]).

    Args:
        source: A fit or a distance matrix.
        kind: "pairs" colours each pair (i, k) by its worst ratio over all j. "triples" is the paper's cube
            with a dot a triple, for at most 100 series; its `ax` must have `projection="3d"`.
        ax: Where to draw; a new figure by default.
    """
    if kind not in ("pairs", "triples"):
        raise InputError(f'kind={kind!r} must be "pairs" or "triples".')
    matrix = matrix_of(source)
    test = triangle_test(matrix)
    ax = _pairs(matrix, ax) if kind == "pairs" else _triples(test, ax)
    title = f"{100 * test.failure_rate:.3g}% of triples fail, with mean ratio {test.mean_failure:.2f}"
    ax.set_title(title if test.n_failures else "No triple fails", fontsize=10, pad=20)
    keys = [Patch(color=colour, label=label) for label, colour in CLASSES.items()]
    ax.legend(
        handles=keys,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        fontsize=8,
        frameon=False,
        borderpad=0,
        handlelength=1,
    )
    return ax


def _pairs(matrix: pd.DataFrame, ax: Axes | None) -> Axes:
    order = cluster(matrix).order
    rows = matrix.index.get_indexer(order)
    ax = axes_for(ax, square_size(order))
    classes = _worst_classes(matrix.to_numpy()[np.ix_(rows, rows)])
    ax.imshow(classes, cmap=COLOURS, vmin=-0.5, vmax=2.5, origin="upper", interpolation="nearest")
    if len(order) <= MAX_RULED_SERIES:
        lines = np.arange(len(order) - 1) + 0.5
        ax.hlines(lines, -0.5, len(order) - 0.5, color="white", linewidth=0.5)
        ax.vlines(lines, -0.5, len(order) - 0.5, color="white", linewidth=0.5)
    label_square(ax, order)
    return ax


def _worst_classes(distances: Float[np.ndarray, "series series"]) -> Int[np.ndarray, "series series"]:
    detours = ROUNDING * np.array([(row[:, None] + distances).min(axis=0) for row in distances])
    return (distances > detours).astype(int) + (distances > 2 * detours)


def _triples(test: TriangleTest, ax: Any) -> Axes:
    n = len(test.names)
    if n > MAX_TRIPLE_SERIES:
        raise InputError(f'{n} series have too many triples to draw. Use kind="pairs".')
    if ax is None:
        ax = new_figure((6.5, 6.5)).add_subplot(projection="3d")
    elif ax.name != "3d":
        raise InputError('kind="triples" needs axes made with projection="3d".')
    classes = test.classes()
    # In a large cube the passing triples would hide the others.
    for number in range(0 if classes.size <= MAX_PASSING_DOTS else 1, len(CLASSES)):
        size = min((600 if number else 80) / n, 30)
        dots = np.nonzero(classes == number)
        ax.scatter(*dots, color=COLOURS(number), s=size, linewidth=0, depthshade=False, zorder=number + 3)
    ax.computed_zorder = False
    limits = (-0.5, n - 0.5)
    ax.set(xlabel="i", ylabel="j", zlabel="k", xlim=limits, ylim=limits, zlim=limits)
    ax.set_box_aspect(None, zoom=0.9)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return ax
