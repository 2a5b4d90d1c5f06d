"""The covariance of the coming values."""

import numpy as np
import pandas as pd

from erratic.correlation.changes import correlation_changes
from erratic.online.outlook import variances_ahead
from erratic.result.fit import Fit, history_of


def forecast_covariance(fit: Fit, horizon: int) -> pd.DataFrame:
    """Each series' mean variance over so many steps, with the posterior mean of the latest correlations."""
    sd = np.sqrt(variances_ahead(history_of(fit), horizon))
    correlation = correlation_changes(fit, fit.names).matrix() if len(fit.names) > 1 else 1.0
    return pd.DataFrame(np.outer(sd, sd), fit.data.columns, fit.data.columns) * correlation
