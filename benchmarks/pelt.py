"""ruptures' point estimate, with a cost that sees changes in variance and autocorrelation."""

import numpy as np
import ruptures
from ruptures.base import BaseCost

ORDER = 2


class GaussianAR(BaseCost):
    """Minus twice the log likelihood of an AR(2). The built-in "ar" cost is blind to changes in variance."""

    model, min_size = "gaussian_ar", 10

    def fit(self, signal):
        self.signal, self.ridge = signal, 1e-10 * signal.var() * np.eye(ORDER + 1)
        lagged = np.lib.stride_tricks.sliding_window_view(np.pad(signal, (ORDER, 0)), ORDER + 1)
        self.sums = np.cumsum(np.pad(lagged[:, :, None] * lagged[:, None], ((1, 0), (0, 0), (0, 0))), axis=0)
        return self

    def error(self, start, end):
        squares = 1 / np.linalg.inv(self.sums[end] - self.sums[start] + self.ridge)[-1, -1]
        return (end - start) * np.log(squares / (end - start))


def by_ruptures(values, min_size=40, jump=5):
    """PELT with the BIC penalty for two coefficients, a variance and a position."""
    search = ruptures.Pelt(custom_cost=GaussianAR(), min_size=min_size, jump=jump).fit(values)
    return np.array(search.predict(pen=(ORDER + 2) * np.log(len(values)))[:-1])
