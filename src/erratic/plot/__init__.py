"""Matplotlib figures of a fit and its distances.

Each function draws on `ax`, or on a new figure, and returns what it drew on. None calls `show` or changes
Matplotlib's settings.
"""

from erratic.plot._changes import raster, series
from erratic.plot._counts import counts
from erratic.plot._dendrogram import dendrogram
from erratic.plot._matrices import classical, heatmap
from erratic.plot._spectra import spectrogram, volatility
from erratic.plot._triangle import triangle

__all__ = [
    "classical",
    "counts",
    "dendrogram",
    "heatmap",
    "raster",
    "series",
    "spectrogram",
    "triangle",
    "volatility",
]
