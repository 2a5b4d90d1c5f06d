"""Reading back what a plot drew."""

import numpy as np


def image_of(ax):
    """The values of the axes' image, with NaN where it is masked."""
    return np.ma.filled(ax.images[0].get_array().astype(float), np.nan)


def bin_centres(ax):
    left, right, *_ = ax.images[0].get_extent()
    edges = np.linspace(left, right, image_of(ax).shape[1] + 1)
    return (edges[1:] + edges[:-1]) / 2


def row_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def pixels_inside(ax):
    """The rendered colours within the frame, as [row, column, channel]."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    left, bottom, right, top = ax.bbox.extents.astype(int)
    return pixels[bottom + 2 : top - 1, left + 2 : right - 1]
