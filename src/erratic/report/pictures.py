"""The report's pictures, as the parts that `templates/pictures.html` lays out.

Each is a small bitmap or a path that stretches to the page, with its labels as the page's own text. So the
labels stay legible on a phone, and no figure has to be drawn, which would take most of the report's time.
"""

import base64
import io
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.colors import Colormap, to_rgb
from matplotlib.ticker import MaxNLocator
from PIL import Image

from erratic.data.columns import Name
from erratic.grouping import Clustering
from erratic.plot.canvas import NO_DATA
from erratic.plot.changes import SHADE_POWER, SHADES, fitted_level, outline
from erratic.plot.groups import BOX_ROOM, blocks_of, date_boxes
from erratic.plot.time_axis import Bins, margins, row_times, tickers, times
from erratic.plot.tree import SUPPORT_COLOURS, forks_of
from erratic.report.dependence import Dependence
from erratic.report.findings import Findings
from erratic.result.fit import Fit, view_of

Parts = dict[str, Any]

# No more bins than a phone has pixels across a picture, so that none is dropped.
NUM_BINS = 220
NUM_TICKS = 6
MAX_NAMED = 40
"""Beyond this many series, the raster names groups and a heat map names nothing."""
SIDE = 1000
"""Paths run from 0 to this, both ways."""
MARGIN_COLOUR = "#e6eef7"
_SHADES = 254


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time axis that the raster and every series share."""

    fit: Fit
    bins: Bins
    shading: dict[Name, Float[np.ndarray, "bin"]]
    """From 0 to 1; NaN without data, and negative in the margins."""
    ticks: list[tuple[float, str]]
    """Places from 0 to 1, and their labels."""

    @classmethod
    def of(cls, fit: Fit) -> "Timeline":
        places = {name: times(fit, name) for name in fit.names}
        step = float(np.median([np.median(np.diff(x)) for x in places.values()]))
        first, last = min(x[0] for x in places.values()), max(x[-1] for x in places.values())
        bins, shading = Bins.at_most(NUM_BINS, first, last, step), {}
        for name, x in places.items():
            shading[name] = shade = bins.change_probability(x, fit.cut_draws(name)) ** SHADE_POWER
            for left, right in margins(x, fit.model.min_length):
                inside = (left - step / 4 < bins.centres) & (bins.centres < right + step / 4)
                shade[inside & (shade == 0)] = -1
        return cls(fit, bins, shading, _time_ticks(fit, bins))

    @property
    def bin_width(self) -> str:
        return self.bins.describe(self.fit)

    def series(self, name: Name) -> Parts:
        """One series over its shading, with its level if the model has one."""
        x, y = outline(
            times(self.fit, name), view_of(self.fit).series(name).observations, 2 * NUM_BINS, most=2
        )
        low, high = np.nanmin(y), np.nanmax(y)

        def path(x: np.ndarray, y: np.ndarray) -> str:
            down = (high / 2 - y / 2) / (high / 2 - low / 2)
            return _path((x - self.bins.start) / (self.bins.stop - self.bins.start), 0.03 + 0.94 * down)

        has_level = self.fit.model.has_level
        return {
            "shading": _bitmap(self.shading[name][None], SHADES),
            "line": path(x, y),
            "level": path(*fitted_level(self.fit, name, NUM_BINS).T[:2]) if has_level else "",
            "low": low,
            "high": high,
        }


def hazard(timeline: Timeline) -> Parts:
    """A pooled fit's hazard, added up within each bin."""
    bins, x = timeline.bins, row_times(timeline.fit)
    inside = (bins.start <= x) & (x <= bins.stop)
    total = np.bincount(bins.holding(x[inside]), timeline.fit.hazard().to_numpy()[inside], bins.count)
    high = max(total.max(), 0.05)
    edges = np.repeat(np.linspace(0, 1, bins.count + 1), 2)[1:-1]
    return {"line": _path(edges, 0.98 - 0.95 * np.repeat(total, 2) / high), "high": high}


def correlation(dependence: Dependence, timeline: Timeline) -> Parts | None:
    """The mean correlation with its band, over the probability of a change."""
    if not (joint := dependence.joint):
        return None
    bins, x = timeline.bins, row_times(timeline.fit)[joint.rows]
    shown = np.unique(np.linspace(0, len(x) - 1, SIDE).round().astype(int))
    across, band = (x[shown] - bins.start) / (bins.stop - bins.start), joint.correlation().to_numpy()[shown].T
    low, high = np.floor(10 * min(band.min(), 0)) / 10, np.ceil(10 * max(band.max(), 0.1)) / 10
    median, lower, upper = (high - band) / (high - low)
    return {
        "shading": _bitmap(bins.change_probability(x, joint.cuts)[None] ** SHADE_POWER, SHADES),
        "line": _path(across, median),
        "band": _path(np.r_[across, across[::-1]], np.r_[lower, upper[::-1]]),
        "low": low,
        "high": high,
    }


def raster(findings: Findings, timeline: Timeline) -> Parts:
    """A block of rows for each group and one for the rest, with the dates that the answer names."""
    blocks, bins = blocks_of(findings.together), timeline.bins
    num_rows, span = len(findings.fit.names), bins.stop - bins.start
    # Left, top, width and height, from 0 to 1.
    boxes = [
        (
            (left - bins.start) / span - BOX_ROOM,
            top / num_rows,
            (right - left) / span + 2 * BOX_ROOM,
            (bottom - top) / num_rows,
        )
        for top, bottom, left, right in date_boxes(findings.together, findings.together.dates(), blocks)
    ]
    titles = [f"Group {number}" for number in range(1, len(blocks))] + ["No group"]
    rows = np.array([timeline.shading[name] for names in blocks for name in names])
    return {
        "image": _bitmap(rows, SHADES),
        "blocks": [(title, names) for title, names in zip(titles, blocks, strict=True) if names],
        "named": num_rows <= MAX_NAMED,
        "boxes": boxes,
    }


def heatmap(matrix: pd.DataFrame, order: Sequence[Hashable], top: float | None = None) -> Parts:
    """`top` is the lightest value; by default the largest, unless a few pairs lie far beyond the rest."""
    rows = matrix.index.get_indexer_for(list(order))
    values = matrix.to_numpy()[np.ix_(rows, rows)]
    top = top or min(values.max(), 2 * np.quantile(values, 0.8)) or 1.0
    colours = mpl.colormaps["YlGnBu_r"]
    return {
        "image": _bitmap(values / top, colours),
        "scale": _bitmap(np.linspace(0, 1, 64)[None], colours),
        "top": top,
        "names": order if len(order) <= MAX_NAMED else [],
    }


def dendrogram(tree: Clustering) -> Parts:
    """Each branch's path, colour and support, and the place of its fork, from 0 to 1."""
    assert tree.support is not None
    width = 1.08 * tree.linkage[:, 2].max() or 1.0
    forks = (forks_of(tree) + np.array([0, 0.5])) / [width, len(tree.names)]
    side = SIDE * len(tree.names)
    branches = [
        {
            "path": _path(fork[:, 0], fork[:, 1], side),
            "colour": mpl.colors.to_hex(SUPPORT_COLOURS(float(support))),
            "support": support,
            "place": fork[1:3].mean(axis=0),
        }
        for fork, support in zip(forks, tree.support, strict=True)
    ]
    ticks = [(tick / width, f"{tick:g}") for tick in MaxNLocator(4).tick_values(0, width) if tick <= width]
    return {"names": tree.order, "branches": branches, "ticks": ticks, "side": side}


def _time_ticks(fit: Fit, bins: Bins) -> list[tuple[float, str]]:
    with mpl.rc_context({"text.usetex": False}):
        locator, formatter = tickers(fit, NUM_TICKS)
    locator.create_dummy_axis()
    assert locator.axis is not None
    locator.axis.set_view_interval(bins.start, bins.stop)
    ticks = [tick for tick in locator() if bins.start <= tick <= bins.stop]
    labels = formatter.format_ticks(ticks)
    places = (np.array(ticks) - bins.start) / (bins.stop - bins.start)
    return [(place, label.replace(r"\$", "$")) for place, label in zip(places, labels, strict=True)]


def _path(x: Float[np.ndarray, "point"], y: Float[np.ndarray, "point"], side: int = SIDE) -> str:
    """An SVG path through points of the unit square, broken at NaN."""
    points = np.column_stack([x, y]) * side
    pieces = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    numbers = (piece[~np.isnan(piece[:, 0])].round().astype(int).ravel().tolist() for piece in pieces)
    return "".join("M" + " ".join(map(str, own)) for own in numbers if own)


def _bitmap(values: Float[np.ndarray, "row column"], colours: Colormap) -> str:
    """The `data:` address of a PNG with a pixel a value."""
    shades = np.nan_to_num(values).clip(0, 1) * (_SHADES - 1)
    pixels = np.select([np.isnan(values), values < 0], [_SHADES, _SHADES + 1], shades.round())
    used, pixels = np.unique(pixels.astype(int), return_inverse=True)
    palette = np.vstack([colours(np.linspace(0, 1, _SHADES))[:, :3], to_rgb(NO_DATA), to_rgb(MARGIN_COLOUR)])
    image = Image.fromarray(pixels.reshape(values.shape).astype(np.uint8))
    image.putpalette((255 * palette[used]).round().astype(np.uint8).tobytes())
    buffer = io.BytesIO()
    image.save(buffer, "png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
