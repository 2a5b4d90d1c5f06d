"""The dendrogram, with each branch's posterior support."""

from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from erratic.distances import distance_posterior
from erratic.grouping import Clustering, Synchrony, cluster
from erratic.plot.canvas import BLUE, INK, NO_DATA, axes_for, colorbar
from erratic.plot.labels import label_rows
from erratic.plot.sizes import tree_size
from erratic.plot.sources import RATIO_LABEL, matrix_of
from erratic.result.fit import Fit

SUPPORT_COLOURS = LinearSegmentedColormap.from_list("support", ["#c3c8ce", BLUE, "#081d45"])
# In larger trees, only the branches that are more likely than not get a number.
ALL_NUMBERED = 30


def dendrogram(source: Fit | Synchrony | Clustering | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the average-linkage tree. Branches are coloured and numbered by their support, where it is known.

    Args:
        source: A fit, the result of `erratic.synchrony` or `erratic.cluster`, or a distance matrix.
        ax: Where to draw; a new figure by default.
    """
    if isinstance(source, Clustering):
        tree = source
    elif isinstance(source, Synchrony):
        tree = cluster(source)
    else:
        tree = cluster(matrix_of(source), distance_posterior(source) if isinstance(source, Fit) else None)
    n = len(tree.names)
    ax = axes_for(ax, tree_size(n))
    forks = forks_of(tree)
    lines = LineCollection(list(forks), colors=INK, linewidths=1.5 if n <= ALL_NUMBERED else 1.0)
    ax.add_collection(lines)
    _distance_axis(ax, tree.linkage[:, 2])
    if isinstance(source, Synchrony):
        ax.set_xlabel(ax.get_xlabel().replace("Distance", RATIO_LABEL))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="x", top=n > 100, labeltop=n > 100)
    label_rows(ax, tree.order)
    # The root holds every series, so its support says nothing.
    if tree.support is not None and n > 2:
        lines.set(color=None, array=tree.support, cmap=SUPPORT_COLOURS, norm=Normalize(0, 1))
        colorbar(ax, lines, "Posterior support", format=PercentFormatter(1))
        _number_branches(ax, forks[:-1], tree.support[:-1])
    return ax


def forks_of(tree: Clustering) -> Float[np.ndarray, "branch corner xy"]:
    """The bracket that joins each branch's two children. SciPy's layout recurses too deep for long chains."""
    rows = {name: row for row, name in enumerate(tree.order)}
    nodes = [(0.0, float(rows[name])) for name in tree.names]
    forks = np.empty((len(tree.linkage), 4, 2))
    for fork, (left, right, height, _) in zip(forks, tree.linkage, strict=True):
        upper, lower = nodes[int(left)], nodes[int(right)]
        fork[:] = [upper, (height, upper[1]), (height, lower[1]), lower]
        nodes.append((height, (upper[1] + lower[1]) / 2))
    return forks


def _distance_axis(ax: Axes, heights: Float[np.ndarray, "branch"]) -> None:
    root, rest = heights.max(initial=0) or 1.0, 1.08 * heights[:-1].max(initial=0)
    if not (np.isclose(root, 1) and 0 < rest < 0.5):
        ax.set(xlim=(-0.005 * root, 1.06 * root), xlabel="Distance")
        return
    # Series with no change point join at 1 by convention, which would leave no room for the other branches.
    distance, place = [-rest, rest, 2.0], [-0.85, 0.85, 1.15]
    scale = (partial(np.interp, xp=distance, fp=place), partial(np.interp, xp=place, fp=distance))
    ax.set_xscale("function", functions=scale)
    ticks = [tick for tick in MaxNLocator(6).tick_values(0, rest) if 0 <= tick <= rest] + [1.0]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.axvline(rest, color=NO_DATA, linestyle="--", zorder=0)
    ax.set(xlim=(-0.005 * rest, 1.1), xlabel="Distance (squeezed beyond the dashed line)")


def _number_branches(
    ax: Axes, forks: Float[np.ndarray, "branch corner xy"], support: Float[np.ndarray, "branch"]
) -> None:
    is_small = len(forks) + 2 <= ALL_NUMBERED
    for fork, share in zip(forks, support, strict=True):
        if is_small or share >= 0.5:
            ax.annotate(
                f"{share:.0%}",
                fork[1:3].mean(axis=0),
                xytext=(2, 1),
                textcoords="offset points",
                va="bottom",
                size=7.5 if is_small else 6,
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.3},
            )
