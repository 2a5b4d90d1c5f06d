"""Each observation of one series given its past: its log density, and a replicate, under each kept draw."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from erratic.basics.arguments import check_count
from erratic.data.timeline import in_utc, is_daily
from erratic.errors import DataWarning, warn_the_caller
from erratic.models.custom.settings import TracedModel
from erratic.models.noise import log_student
from erratic.posterior.cuts import spread
from erratic.posterior.idata import predictive_tree
from erratic.posterior.parameters import require_function
from erratic.posterior.views import SeriesView

MAX_CELLS = 2**24
"""Draws times observations. The two arrays then take 256 MiB."""
MIN_DRAWS = 40
"""Over all chains. With fewer, ArviZ has no tail to smooth."""


def predictive(series: SeriesView, seed: int) -> xr.DataTree:
    check_count(seed, "seed", least=0)
    panel, rows = series.panel, series.rows
    times, kept = spread(len(rows), MAX_CELLS // MIN_DRAWS), panel.array("spectra/draw")
    if len(times) < len(rows):
        message = (
            f"Series {series.name!r} is long, so only {len(times):,} of its {len(rows):,} observations are "
            "given, evenly spaced. Sums such as elpd_loo are over those alone, whatever the model."
        )
        warn_the_caller(message, DataWarning)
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
    if isinstance(index, pd.DatetimeIndex) and index.is_unique:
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
    log_unit, values = adjusted.log_units[times], adjusted.values[times]
    log_density, replicate = (np.empty((*samples.shape, len(times))) for _ in range(2))
    for place, sample in np.ndenumerate(samples):
        forecast = segments.forecast(int(sample))
        error, scale, degrees_of_freedom = (
            forecast.error[times],
            forecast.scale[times],
            forecast.degrees_of_freedom,
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            own = log_student(error / scale, degrees_of_freedom) - np.log(scale) - log_unit
        log_density[place] = np.where(scale > 0, own, 0.0)
        noise = (
            rng.standard_normal(len(times))
            if np.isinf(degrees_of_freedom)
            else rng.standard_t(degrees_of_freedom, len(times))
        )
        move = adjusted.restored(values + scale * noise - error) - adjusted.restored(values)
        replicate[place] = observed + adjusted.factor[times] * move
    if circle := adjusted.transform.circle:
        replicate = circle[0] + (replicate - circle[0]) % circle[1]
    return log_density, replicate
