"""The report's figures, as `data:` addresses."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from erratic import plot
from erratic.data.columns import Name
from erratic.plot.sizes import rows_size, square_size, tree_size
from erratic.posterior.fit import Fit
from erratic.report.findings import Findings

SERIES_SIZE = (9.6, 1.9)
# Beyond this many series, each one's figure is plainer, to keep the page quick to write and to open.
MOST_DETAILED = 60
PALETTE_SIZE = 64


@dataclass(frozen=True)
class Picture:
    """An image, and its size in CSS pixels."""

    address: str
    width: int
    height: int


def panel_pictures(findings: Findings) -> dict[str, Picture]:
    """The raster and, for two series or more, the dendrogram and the heat map."""
    n, order = len(findings.fit.names), findings.tree.order
    with _own_style():
        pictures = {"raster": _svg(rows_size(n), lambda ax: plot.raster(findings.fit, order=order, ax=ax))}
        if n > 1:
            pictures["tree"] = _svg(tree_size(n), lambda ax: plot.dendrogram(findings.tree, ax=ax))
            pictures["heatmap"] = _svg(square_size(order), lambda ax: plot.heatmap(findings.distances, ax=ax))
    return pictures


def series_picture(fit: Fit, name: Name) -> Picture:
    """A series with its changes and, in a small panel, the posterior of its count."""
    detailed = len(fit.names) <= MOST_DETAILED
    with _own_style():
        # Fixed margins, because working them out takes longer than drawing.
        figure = Figure(SERIES_SIZE, dpi=150 if detailed else 100)
        ax = figure.add_axes((0.07, 0.22, 0.65 if detailed else 0.91, 0.69))
        plot.series(fit, name, legend=detailed, ax=ax).set_title("", loc="left", y=1)
        ax.locator_params(axis="y", nbins=4)
        ax.xaxis.set_label_coords(0.5, -0.18)
        ax.yaxis.set_label_coords(0, 0.5)
        if detailed:
            ax = figure.add_axes((0.83, 0.22, 0.11, 0.69))
            plot.counts(fit, name, ax=ax).set_title("", loc="left", y=1)
            ax.yaxis.set(ticks_position="right", label_position="right", ticks=[0, 0.5, 1])
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    image.quantize(PALETTE_SIZE, Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    return _picture("image/png", buffer, SERIES_SIZE)


@contextmanager
def _own_style() -> Iterator[None]:
    """The same look whatever the user's settings. Names stay text, so the browser finds fonts for them."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": "erratic", "font.size": 9}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from|Matplotlib currently does not")
        yield


def _svg(size: tuple[float, float], draw: Callable[[Axes], object]) -> Picture:
    figure = Figure(size, layout="constrained")
    draw(figure.add_subplot())
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return _picture("image/svg+xml", buffer, size)


def _picture(kind: str, content: io.BytesIO, size: tuple[float, float]) -> Picture:
    address = f"data:{kind};base64,{base64.b64encode(content.getvalue()).decode()}"
    return Picture(address, round(100 * size[0]), round(100 * size[1]))
