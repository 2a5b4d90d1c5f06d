"""Forecasts of closed times, such as holidays, of which the model says nothing."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import stats

from erratic.online.continuation import Continued

NUM_OCCASIONS, NOISE = 5, stats.t(4)


def closed_forecasts(whole: Continued, n_obs: int) -> Float[np.ndarray, "2 time"]:
    """The median of the last few values like each, and the scale of its `NOISE`. Open times have NaN.

    Each holiday has few errors, so all share those of the first fit. A shop's Sundays have none.
    """
    series, times = whole.series, np.arange(len(whole.occasion))
    is_closed = ~series.is_open & (whole.occasion > 0)
    values = pd.Series(np.where(times < n_obs, series.observed, np.nan))[is_closed]
    occasion = pd.Series(whole.occasion)[is_closed]
    latest = values.groupby(occasion).rolling(NUM_OCCASIONS, 1).median().droplevel(0).sort_index()
    centre = latest.where(values.notna()).groupby(occasion).ffill().groupby(occasion).shift()
    centre = centre.fillna(values.expanding().median().shift())  # The first of its kind is like any other.
    errors = (values - centre).abs().where(values.index < series.design.num_seen)
    is_exact = errors.groupby(occasion).transform("median") == 0
    scale = errors[~is_exact].mean() * ~is_exact  # This noise has a mean size of 1.
    forecasts = np.full((2, len(times)), np.nan)
    forecasts[:, is_closed] = centre, scale.fillna(0)
    return forecasts
