"""How one series' spectrum, volatility and parameters vary with time."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from jaxtyping import Int
from matplotlib.axes import Axes

from erratic.data.columns import Name
from erratic.models.segments import NO_CUT
from erratic.plot.canvas import BLUE, NO_DATA, PALE_BLUE, RED, axes_for, colorbar
from erratic.plot.labels import set_title
from erratic.plot.sizes import WIDE
from erratic.plot.sources import series_name
from erratic.plot.time_axis import Bins, format_time_axis, long_gaps, times
from erratic.posterior.cuts import given_count
from erratic.result.fit import Fit


def spectrogram(fit: Fit, name: Name | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the posterior median of a series' log spectrum over time. Grey is time without data.

    Args:
        fit: The result of `erratic.fit`.
        name: The series; needed if the fit has several.
        ax: Where to draw; a new figure by default.
    """
    name = series_name(fit, name)
    ax = axes_for(ax, WIDE)
    x = times(fit, name)
    bins = Bins.across(ax, x[0], x[-1], float(np.median(np.diff(x))))
    spectrum = fit.spectrum(name, at=_one_observation_a_bin(fit, name, bins), log=True)["median"]
    values = np.where(bins.covered(x), spectrum.to_numpy().T / np.log(10), np.nan)
    # At least a decade of colour, or a flat spectrum's noise would look like structure.
    low, high = np.nanmin(values), np.nanmax(values)
    padding = max(1 - (high - low), 0) / 2
    half_step = float(spectrum["frequency"][1]) / 2
    image = ax.imshow(
        values,
        extent=(bins.start, bins.stop, -half_step, 0.5 + half_step),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        cmap=mpl.colormaps["magma"].with_extremes(bad=NO_DATA),
        vmin=low - padding,
        vmax=high + padding,
    )
    if len(x) > fit.model.min_length * bins.count:
        # A whole segment can now be one thin bin, so mark the changes.
        changes = bins.centres[bins.change_probability(x, fit.cut_draws(name)) >= 0.5]
        ax.plot(changes, np.full(len(changes), 0.5), "v", color=RED, markersize=5, clip_on=False)
    ax.set(xlim=(bins.start, bins.stop), ylim=(0, 0.5), ylabel="Cycles per observation")
    colorbar(ax, image, "log₁₀ spectral density")
    format_time_axis(ax, fit)
    set_title(ax, name)
    return ax


def volatility(fit: Fit, name: Name | None = None, *, level: float = 0.9, ax: Axes | None = None) -> Axes:
    """Plot a series' standard deviation over time, in the data's units, with a credible band.

    Args:
        fit: The result of `erratic.fit`.
        name: The series; needed if the fit has several.
        level: The probability of the band.
        ax: Where to draw; a new figure by default.
    """
    name = series_name(fit, name)
    ax = _band(fit, name, fit.volatility(name, level=level), level, ax)
    ax.set(ylim=(0, 1.05 * ax.get_ylim()[1]), ylabel="Standard deviation")
    return ax


def parameter(
    fit: Fit,
    name: Name | None = None,
    parameter: str | None = None,
    *,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot a `CustomModel`'s parameter over time, with a credible band.

    Args:
        fit: The result of `erratic.fit`.
        name: The series; needed if the fit has several.
        parameter: As in `Fit.parameter`; by default the first.
        level: The probability of the band.
        ax: Where to draw; a new figure by default.
    """
    name, label = series_name(fit, name), parameter or next(iter(fit.model.quantities))
    ax = _band(fit, name, fit.parameter(name, label, level=level), level, ax)
    ax.set_ylabel(label, parse_math=False, usetex=False)
    return ax


def _band(fit: Fit, name: Name, band: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    values, ax, x = band.to_numpy(), axes_for(ax, WIDE), times(fit, name)
    # The curves are flat between cuts, so the ends of the flat stretches are all that needs drawing.
    gaps = long_gaps(x, (x[-1] - x[0]) / 1000)
    starts = np.union1d(np.flatnonzero(np.diff(values, axis=0).any(axis=1)) + 1, gaps)
    kept = np.unique(np.concatenate([[0, len(x) - 1], starts - 1, starts]))
    points = np.insert(np.column_stack([x, values])[kept], np.searchsorted(kept, gaps), np.nan, axis=0)
    at, median, lower, upper = points.T
    ax.fill_between(at, lower, upper, color=PALE_BLUE, linewidth=0, label=f"{100 * level:g}% band")
    ax.plot(at, median, color=BLUE, linewidth=1.2, label="Median")
    ax.set_xlim(x[0], x[-1])
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=8, borderpad=0)
    format_time_axis(ax, fit)
    set_title(ax, name)
    return ax


def _one_observation_a_bin(fit: Fit, name: Name, bins: Bins) -> Int[np.ndarray, "bin"]:
    """The observation nearest each bin's centre, or the middle of a segment that those would all miss."""
    x = times(fit, name)
    shown = np.interp(bins.centres, x, np.arange(len(x))).round().astype(int)
    cuts = fit.cut_draws(name)
    cuts = given_count(cuts, int(np.bincount((cuts != NO_CUT).sum(axis=1)).argmax()) + 1)
    edges = np.concatenate([[0], np.median(cuts, axis=0), [len(x)]]).astype(int)
    missed = np.diff(np.searchsorted(shown, edges)) == 0
    middles = ((edges[:-1] + edges[1:]) // 2)[missed]
    shown[bins.holding(x[middles])] = middles
    return shown
