"""Matplotlib figures of a fit and its distances.

Each function draws on `ax`, or on a new figure, and returns what it drew on. None calls `show` or changes
Matplotlib's settings.
"""

# Read changes.py first.
from erratic.plot.changes import raster, series
from erratic.plot.count_bars import counts
from erratic.plot.cycles import seasons
from erratic.plot.dependence import correlation, correlation_events
from erratic.plot.hazards import hazard
from erratic.plot.matrices import classical, heatmap
from erratic.plot.outlook import forecast, recent_change
from erratic.plot.spectra import parameter, spectrogram, volatility
from erratic.plot.tree import dendrogram
from erratic.plot.triples import triangle

__all__ = [
    "classical",
    "correlation",
    "correlation_events",
    "counts",
    "dendrogram",
    "forecast",
    "hazard",
    "heatmap",
    "parameter",
    "raster",
    "recent_change",
    "seasons",
    "series",
    "spectrogram",
    "triangle",
    "volatility",
]
