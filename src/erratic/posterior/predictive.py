"""Each observation of one series given its past: its log density, and a replicate, under each kept draw."""

import numpy as np
from jaxtyping import Float, Int
from scipy.special import gammaln

from erratic.models import BaseModel
from erratic.models.custom.settings import TracedModel
from erratic.models.segments import Segments
from erratic.posterior.parameters import require_function
from erratic.seasons.adjustment import Adjusted

MOST_CELLS = 2**24
"""Draws times observations. The two arrays then take 256 MiB."""
FEWEST_DRAWS = 40
"""Over all chains. With fewer, ArviZ has no tail to smooth."""


def one_step_ahead(
    model: BaseModel,
    segments: Segments,
    adjusted: Adjusted,
    observed: Float[np.ndarray, "time"],
    samples: Int[np.ndarray, "chain draw"],
    times: Int[np.ndarray, "time"],
    seed: int,
) -> tuple[Float[np.ndarray, "chain draw time"], Float[np.ndarray, "chain draw time"]]:
    """Log densities and replicates, in the data's units, of the `observed` values at these times.

    A closed observation is certain: its replicate is itself, and its log density 0.
    """
    if isinstance(model, TracedModel):
        require_function(model, "Fit.predictive")
        from erratic.models.custom.evaluation import predictions

        log_density, replicate = predictions(model, segments, samples, times, seed)
        return log_density, replicate
    rng = np.random.default_rng(seed)
    unit = adjusted.scale * adjusted.factor[times]
    log_density, replicate = (np.empty((*samples.shape, len(times))) for _ in range(2))
    for place, sample in np.ndenumerate(samples):
        forecast = segments.forecast(int(sample))
        error, scale, freedom = forecast.error[times], forecast.scale[times], forecast.freedom
        with np.errstate(divide="ignore", invalid="ignore"):
            own = _log_density(error / scale, freedom) - np.log(scale) - np.log(unit)
        log_density[place] = np.where(scale > 0, own, 0.0)
        noise = rng.standard_normal(len(times)) if np.isinf(freedom) else rng.standard_t(freedom, len(times))
        replicate[place] = observed + unit * (scale * noise - error)
    return log_density, replicate


def _log_density(z: Float[np.ndarray, "time"], freedom: float) -> Float[np.ndarray, "time"]:
    if np.isinf(freedom):
        return -(z**2 + np.log(2 * np.pi)) / 2
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(np.pi * freedom) / 2
    return constant - (freedom + 1) / 2 * np.log1p(z**2 / freedom)
