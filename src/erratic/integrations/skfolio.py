"""A distance and a covariance for skfolio's optimisers."""

from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from skfolio.distance import BaseDistance
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError(f"{__name__} needs skfolio: pip install 'erratic[skfolio]'") from error

from erratic.correlation.covariance import forecast_covariance
from erratic.data.returns import logs_of_simple_returns
from erratic.distances import affinity, distance_matrix
from erratic.fitting.fit import fit
from erratic.grouping.together import Beyond, synchrony
from erratic.models import BaseModel, Model

__all__ = ["RegimeCovariance", "SynchronyDistance"]


class SynchronyDistance(BaseDistance):
    """Assets are close if they change at the same times.

    Args:
        model: As in `erratic.fit`. Under `Model()` the distance is the paper's D, and otherwise the
            `ratio` of `erratic.synchrony`.
        beyond: As in `erratic.synchrony`.
        p: The order of the mean over change points in D.
        q: The order of the Wasserstein distance in D.
        seed: As in `erratic.fit`.

    Attributes:
        distance_: The matrix of distances.
        codependence_: One less the ratio, or the `erratic.affinity` of D.
        fit_: The `Fit` of the log returns.
    """

    def __init__(
        self,
        model: BaseModel | None = None,
        beyond: Beyond | None = None,
        p: float = 1,
        q: float = 1,
        seed: int = 0,
    ) -> None:
        self.model, self.beyond, self.p, self.q, self.seed = model, beyond, p, q, seed

    def fit(self, X: Any, y: None = None) -> Self:
        """`X` has simple returns, with a column an asset and NaN where one has no return."""
        self.fit_ = fit(logs_of_simple_returns(_table(self, X)), model=self.model, seed=self.seed)
        if isinstance(self.model, Model):
            distances = distance_matrix(self.fit_, p=self.p, q=self.q)
            codependence = affinity(distances)
        else:
            distances = synchrony(self.fit_, beyond=self.beyond).ratio
            codependence = 1 - distances
        self.distance_, self.codependence_ = np.array(distances), np.array(codependence)
        return self


class RegimeCovariance(BaseCovariance):
    """The forecast volatilities with the current correlations. It is always positive definite.

    Args:
        horizon: The number of periods ahead, such as those up to the next rebalancing.
        model: As in `erratic.fit`: the default, `RobustModel()` or `RankModel()`.
        seed: As in `erratic.fit`.

    Attributes:
        covariance_: Of one period's simple returns, on average over the horizon.
        location_: The mean returns so far.
        fit_: The `Fit` of the returns.
    """

    def __init__(self, horizon: int = 21, model: BaseModel | None = None, seed: int = 0) -> None:
        super().__init__(nearest=False)
        self.horizon, self.model, self.seed = horizon, model, seed

    def fit(self, X: Any, y: None = None) -> Self:
        """`X` has simple returns, with a column an asset and NaN where one has no return."""
        self.fit_ = fit(_table(self, X), model=self.model, seed=self.seed)
        self.location_ = self.fit_.data.mean().to_numpy()
        self._set_covariance(np.array(forecast_covariance(self.fit_, self.horizon)))
        return self


def _table(estimator: Any, returns: Any) -> pd.DataFrame:
    """The estimator learns its features' names. The values are left to our checks, which name the place."""
    table = pd.DataFrame(returns)
    validate_data(estimator, table, skip_check_array=True)
    return table
