"""A point estimate for one likely partition. It shapes proposals, and the posterior owes it nothing."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import median_filter
from scipy.optimize import approx_fprime, minimize

from erratic.models.robust.innovations import (
    SHARED_LIMITS,
    log_student,
    recent_power,
    scale_ratio,
    variance_ratio,
)
from erratic.models.robust.priors import OBSERVATIONS_A_LAG
from erratic.models.robust.units import Units
from erratic.scaling import MAD_TO_SD

FIRST_SHARED = np.array([0.2, 0.6, 0.9])
ROUNDS = 3
INVENTED_LAGS = 2
LOCAL_WINDOW = 31
CLEAR, NEARLY_WHITE = 2.0, 0.15
"""In nats; and as a sum of squared correlations."""
LARGEST_REGRESSOR = 1e4
"""In spreads. One larger value would drown the later ones in a running sum."""


class Pilot:
    """Reweighted least squares in each segment, by turns with the scales, the shared parameters and the cuts.

    With no cuts given, a running median of the residuals stands in for the segments' scales.
    """

    def __init__(
        self,
        series: Float[np.ndarray, "time"],
        units: Units,
        cuts: Int[np.ndarray, "cut"] | None,
        *,
        min_length: int,
        max_order: int,
        garch: bool,
    ) -> None:
        self.series, self.units, self.min_length, self.max_order = series, units, min_length, max_order
        self.bounds = np.r_[0, () if cuts is None else cuts, len(series)].astype(int)
        self.shared = FIRST_SHARED[: 3 if garch else 1]
        limit = LARGEST_REGRESSOR * units.spread
        self._padded = np.pad(np.clip(series, -limit, limit), (max_order, 0), mode="reflect")
        self.lags = np.lib.stride_tricks.sliding_window_view(self._padded[:-1], max_order)[:, ::-1]
        self.residual = units.shocks
        self.log_scale = self.local_log_scale()
        for round_ in range(ROUNDS):
            self._regress()
            if cuts is None and not garch:
                self.log_scale = self.local_log_scale()
            else:
                self._fit_scales()
            if round_ < ROUNDS - 1:
                self._polish_cuts()
            if round_:
                limits = SHARED_LIMITS[: len(self.shared)] + np.array([1e-3, -1e-3])
                self.shared = minimize(self._misfit, self.shared, bounds=limits, tol=0.03 / len(series)).x

    def local_log_scale(self) -> Float[np.ndarray, "time"]:
        typical = MAD_TO_SD * median_filter(np.abs(self.residual), LOCAL_WINDOW, mode="mirror")
        return np.log(np.maximum(typical, self.units.floor))

    def variances(self, shared: Float[np.ndarray, "shared"]) -> tuple[float, Float[np.ndarray, "time"]]:
        """h is the first times the squared scale, plus the second and the squared floor."""
        if len(shared) == 1:
            return 1.0, np.zeros(len(self.series))
        return 1 - shared[1], shared[1] / variance_ratio(1 / shared[0]) * recent_power(
            self.units.shocks, shared[2]
        )[:-1]

    def weights(self) -> tuple[Float[np.ndarray, "time"], Float[np.ndarray, "time"]]:
        """Each observation's Student weight, and the share of its h that is not recent shocks."""
        nu, (own, recent) = 1 / self.shared[0], self.variances(self.shared)
        base = own * np.exp(2 * self.log_scale) + self.units.floor**2
        student = (nu + 1) / (nu + self.residual**2 / ((base + recent) * scale_ratio(nu) ** 2))
        return student, base / (base + recent)

    def has_past(self, order: int) -> Bool[np.ndarray, "time"]:
        """The rows for a regression. An invented past serves a low order, and would ruin a high one."""
        return np.arange(len(self.series)) >= (order if order > INVENTED_LAGS else 0)

    @property
    def order(self) -> int:
        return max(len(fit.coefficients) for fit in self._fits)

    def lagged_residuals(self, max_order: int) -> Float[np.ndarray, "time far"]:
        """At the lags beyond the pilot's own, up to this one."""
        limit = LARGEST_REGRESSOR * self.units.spread
        padded = np.pad(np.clip(self.residual, -limit, limit), (max_order, 0))
        return np.lib.stride_tricks.sliding_window_view(padded[:-1], max_order)[:, ::-1][:, self.max_order :]

    def needs_more_lags(self, max_order: int) -> bool:
        """Whether some segment wants further lags, and is too far from white to add them one by one."""
        weighted = np.multiply(*self.weights()) * self.residual / np.exp(self.log_scale)
        earlier = self.lagged_residuals(max_order) / np.exp(self.log_scale)[:, None]
        for fit, (start, stop) in zip(self._fits, pairwise(self.bounds), strict=True):
            own, lags = weighted[start:stop], earlier[start:stop]
            squares = (own @ lags) ** 2 / (own @ own * np.sum(lags**2, axis=0) + 1e-300)
            squares = squares[: max((stop - start) // OBSERVATIONS_A_LAG - self.max_order, 0)]
            evidence = np.cumsum((stop - start) * squares - np.log(stop - start)).max(initial=0) / 2
            if evidence > CLEAR and squares.sum() + np.sum(fit.coefficients**2) > NEARLY_WHITE:
                return True
        return False

    def shared_root(self) -> Float[np.ndarray, "shared shared"]:
        """A square root of the shared parameters' covariance, from the curvature of the likelihood."""
        limits = SHARED_LIMITS[: len(self.shared)]
        width, step = limits[:, 1] - limits[:, 0], 2e-3
        centre = np.clip(self.shared, *(limits + step * np.array([3, -3])).T)
        curvature = len(self.series) * _hessian(self._misfit, centre, step) * np.outer(width, width)
        # Against a limit the likelihood is still rising, and its slope sets the width.
        slope = len(self.series) * approx_fprime(self.shared, self._misfit) * width
        values, vectors = np.linalg.eigh(curvature + np.diag(slope**2))
        return width[:, None] * vectors / np.sqrt(np.abs(values) + 12)  # 12 is the uniform prior's precision

    def _misfit(self, shared: Float[np.ndarray, "shared"]) -> float:
        own, recent = self.variances(shared)
        h = own * np.exp(2 * self.log_scale) + self.units.floor**2 + recent
        return -float(np.mean(log_student(self.residual**2, h, 1 / shared[0])))

    def _regress(self) -> None:
        weight = np.multiply(*self.weights())
        self._fits = []
        for start, stop in pairwise(self.bounds):
            self._fits.append(_best_regression(self, start, stop, weight[start:stop]))
            if start == 0:
                self._backcast(self._fits[0])
        pairs = zip(self._fits, pairwise(self.bounds), strict=True)
        self.residual = np.concatenate([fit.residual(self, *ends) for fit, ends in pairs])

    def _backcast(self, fit: "_Regression") -> None:
        """Invent the past of the first observations. A stationary process looks the same backwards."""
        size, coefficients = self.max_order, fit.coefficients
        following = min(size, len(self.series))
        line = np.zeros(size + following)
        if fit.level or fit.slope:
            time = np.arange(self.bounds[1])
            slope = np.polyfit(time, self._padded[size:][time], 1)[0] if fit.slope else 0.0
            line = self._padded[size:][time].mean() + slope * (np.arange(-size, following) - time.mean())
        centred = self._padded[: size + following] - line
        limit = 4 * np.abs(centred[size:]).max() + self.units.spread
        for t in range(size - 1, -1, -1):
            centred[t] = np.clip(coefficients @ centred[t + 1 : t + 1 + len(coefficients)], -limit, limit)
        self._padded[:size] = (centred + line)[:size]

    def _fit_scales(self) -> None:
        starts, lengths = self.bounds[:-1], np.diff(self.bounds)
        typical = [np.median(np.abs(part)) for part in np.split(self.residual, starts[1:])]
        log_scale = np.log(np.maximum(MAD_TO_SD * np.array(typical), self.units.floor))
        nu, (own, recent) = 1 / self.shared[0], self.variances(self.shared)
        for _ in range(6):  # Fisher scoring, held back by a wide prior
            base = own * np.exp(2 * np.repeat(log_scale, lengths))
            h = base + self.units.floor**2 + recent
            square = self.residual**2 / (h * scale_ratio(nu) ** 2)
            score = np.add.reduceat(base / h * ((nu + 1) * square / (nu + square) - 1), starts)
            information = np.add.reduceat((base / h) ** 2, starts) * 2 * nu / (nu + 3)
            log_scale += np.clip((score - log_scale / (1 + log_scale**2)) / (information + 1), -1, 1)
        self.log_scale = np.repeat(log_scale, lengths)

    def _polish_cuts(self) -> None:
        """Move each cut to where the two fits beside it do best."""
        nu, (own, recent) = 1 / self.shared[0], self.variances(self.shared)
        log_scales = self.log_scale[self.bounds[:-1]]
        for cut in range(1, len(self.bounds) - 1):
            first, last = self.bounds[cut - 1] + self.min_length, self.bounds[cut + 1] - self.min_length
            if first >= last:
                continue
            residuals = [self._fits[side].residual(self, first, last) for side in (cut - 1, cut)]
            bases = own * np.exp(2 * log_scales[cut - 1 : cut + 1]) + self.units.floor**2
            left, right = (
                log_student(r**2, b + recent[first:last], nu) for r, b in zip(residuals, bases, strict=True)
            )
            best = first + np.argmax(np.r_[0, np.cumsum(left - right)])
            moved = np.arange(*sorted((best, self.bounds[cut])))
            moved = moved[(first <= moved) & (moved < last)]
            side = int(best < self.bounds[cut])
            self.residual[moved], self.log_scale[moved] = (
                residuals[side][moved - first],
                log_scales[cut - 1 + side],
            )
            self.bounds[cut] = best


class _Regression(NamedTuple):
    middle: float
    level: float
    """The intercept, as `slope` is the regression's own."""
    slope: float
    coefficients: Float[np.ndarray, "lag"]

    def residual(self, pilot: Pilot, start: int, stop: int) -> Float[np.ndarray, "time"]:
        line = self.level + self.slope * (np.arange(start, stop) - self.middle)
        return (
            pilot.series[start:stop]
            - line
            - pilot.lags[start:stop, : len(self.coefficients)] @ self.coefficients
        )


def _best_regression(pilot: Pilot, start: int, stop: int, weight: Float[np.ndarray, "time"]) -> _Regression:
    """The order and the kind of trend with the best BIC."""
    length, middle = stop - start, (start + stop - 1) / 2
    highest = min(pilot.max_order, length // OBSERVATIONS_A_LAG)
    design = np.c_[
        np.ones(length),
        np.arange(start, stop) - middle,
        pilot.lags[start:stop, :highest],
        pilot.series[start:stop],
    ]
    weight = weight * pilot.has_past(highest)[start:stop]
    gram = (design.T * weight) @ design
    least = weight.sum() * pilot.units.floor**2
    gram += np.diag(1e-14 * np.diag(gram) + 1e-9 * least)
    best = None
    for trend in range(3):
        columns = np.r_[:trend, 2 : len(gram)]
        root = np.linalg.cholesky(gram[np.ix_(columns, columns)])
        squares = np.cumsum(root[-1, ::-1] ** 2)[::-1][trend:]
        bic = length * np.log(np.maximum(squares, least)) + (trend + np.arange(highest + 1)) * (
            np.log(length) + 1
        )
        if best is None or bic.min() < best[0]:
            size = trend + int(bic.argmin())
            best = bic.min(), trend, np.linalg.solve(root[:size, :size].T, root[-1, :size])
    assert best is not None
    _, trend, solution = best
    level, slope = np.pad(solution[:trend], (0, 2 - trend))
    return _Regression(middle, level, slope, solution[trend:])


def _hessian(function: Callable[[np.ndarray], float], point: np.ndarray, step: float) -> np.ndarray:
    steps = step * np.eye(len(point))
    differences = [
        [
            function(point + a + b)
            - function(point + a - b)
            - function(point - a + b)
            + function(point - a - b)
            for b in steps
        ]
        for a in steps
    ]
    return np.array(differences) / (2 * step) ** 2
