"""Figures, colours and colour bars that all the plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

INK = "#33404d"
BLUE = "#2a6fb0"
PALE_BLUE = "#a9c6e2"
RED = "#b2182b"
MARGIN = "#aab2bb"
NO_DATA = "#d9dde1"


def new_figure(size: tuple[float, float]) -> Figure:
    """A pyplot figure, so that notebooks and `plt.show` find it."""
    import matplotlib.pyplot as plt  # Only now, so that drawing on one's own axes needs no backend.

    return plt.figure(figsize=size, layout="constrained")


def axes_for(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The user's axes, or those of a new figure of `size` inches."""
    return new_figure(size).add_subplot() if ax is None else ax


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def colorbar(ax: Axes, image: ScalarMappable, label: str, **options: Any) -> Colorbar:
    """A slim bar beside the axes. It takes no room from them, so stacked panels stay aligned."""
    width, height = inches(ax)
    share = min(1.0, 3.5 / height)
    slot = ax.inset_axes((1 + 0.1 / width, 1 - share, 0.12 / width, share))
    bar = ax.figure.colorbar(image, cax=slot, **options)
    bar.set_label(label, fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return bar
