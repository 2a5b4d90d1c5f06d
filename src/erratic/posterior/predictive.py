"""Each observation of one series given its past: its log density, and a replicate, under each kept draw."""

import warnings
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int
from scipy.special import gammaln

from erratic.data.timeline import in_utc, is_daily
from erratic.errors import DataWarning, InputError
from erratic.models.custom.settings import TracedModel
from erratic.posterior.cuts import spread
from erratic.posterior.idata import predictive_tree
from erratic.posterior.parameters import require_function
from erratic.posterior.views import SeriesView

MAX_CELLS = 2**24
"""Draws times observations. The two arrays then take 256 MiB."""
MIN_DRAWS = 40
"""Over all chains. With fewer, ArviZ has no tail to smooth."""


def predictive(series: SeriesView, seed: int) -> xr.DataTree:
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed={seed!r} must be a whole number, 0 or more.")
    panel, rows = series.panel, series.rows
    times, kept = spread(len(rows), MAX_CELLS // MIN_DRAWS), panel.array("spectra/draw")
    if len(times) < len(rows):
        message = (
            f"Series {series.name!r} is long, so only {len(times):,} of its {len(rows):,} observations are "
            "given, evenly spaced. Sums such as elpd_loo are over those alone, whatever the model."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    posterior = panel.tree["posterior"].to_dataset().isel(series=series.number, drop=True)
    chains = np.arange(posterior.sizes["chain"])
    draws = spread(len(kept), max(MAX_CELLS // (len(chains) * len(times)), 1))
    return predictive_tree(
        posterior.isel(draw=kept[draws]),
        _coordinate(panel.index, rows[times]),
        series.observations[times],
        *_one_step_ahead(series, chains[:, None] * len(kept) + draws, times, seed),
    )


def _coordinate(index: pd.Index, rows: Int[np.ndarray, "time"]) -> np.ndarray:
    """Labels as ArviZ can take them: unique, and with no time zone."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()[rows] if is_daily(index) else in_utc(index)[rows]
    return index.to_numpy()[rows] if index.is_unique else rows


def _one_step_ahead(
    series: SeriesView,
    samples: Int[np.ndarray, "chain draw"],
    times: Int[np.ndarray, "time"],
    seed: int,
) -> tuple[Float[np.ndarray, "chain draw time"], Float[np.ndarray, "chain draw time"]]:
    """Log densities and replicates, in the data's units, of the values at these times.

    A closed observation is certain: its replicate is itself, and its log density 0.
    """
    model, segments, adjusted = series.panel.model, series.segments, series.adjusted
    if isinstance(model, TracedModel):
        require_function(model, "Fit.predictive")
        from erratic.custom.evaluation import predictions

        log_density, replicate = predictions(model, segments, samples, times, seed)
        return log_density, replicate
    rng, observed = np.random.default_rng(seed), series.observations[times]
    unit = adjusted.scale * adjusted.factor[times]
    log_density, replicate = (np.empty((*samples.shape, len(times))) for _ in range(2))
    for place, sample in np.ndenumerate(samples):
        forecast = segments.forecast(int(sample))
        error, scale, degrees_of_freedom = (
            forecast.error[times],
            forecast.scale[times],
            forecast.degrees_of_freedom,
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            own = _log_density(error / scale, degrees_of_freedom) - np.log(scale) - np.log(unit)
        log_density[place] = np.where(scale > 0, own, 0.0)
        noise = (
            rng.standard_normal(len(times))
            if np.isinf(degrees_of_freedom)
            else rng.standard_t(degrees_of_freedom, len(times))
        )
        replicate[place] = observed + unit * (scale * noise - error)
    return log_density, replicate


def _log_density(z: Float[np.ndarray, "time"], degrees_of_freedom: float) -> Float[np.ndarray, "time"]:
    if np.isinf(degrees_of_freedom):
        return -(z**2 + np.log(2 * np.pi)) / 2
    constant = (
        gammaln((degrees_of_freedom + 1) / 2)
        - gammaln(degrees_of_freedom / 2)
        - np.log(np.pi * degrees_of_freedom) / 2
    )
    return constant - (degrees_of_freedom + 1) / 2 * np.log1p(z**2 / degrees_of_freedom)
