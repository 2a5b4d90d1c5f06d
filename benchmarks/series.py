"""Series that the benchmarks share."""

from pathlib import Path

import numpy as np
import pandas as pd

import erratic
from erratic.simulate import piecewise_ar, sensitivity_series


def countries(data_folder):
    return erratic.log_returns(erratic.read_table(Path(data_folder) / "countries.csv"))


def stock_returns():
    """Twenty US stocks, 1990 to 2022, from skfolio."""
    from skfolio.datasets import load_sp500_dataset

    return erratic.log_returns(load_sp500_dataset())


def garch(rng, length, reaction=0.08, persistence=0.9, freedom=None, growth=1):
    """GARCH(1, 1) returns, with Student shocks if `freedom` is given. Halfway, ω grows by `growth`."""
    shocks = rng.normal(size=length + 500)
    if freedom:
        shocks = rng.standard_t(freedom, len(shocks)) * np.sqrt(1 - 2 / freedom)
    variance, values = 1.0, []
    for time, shock in enumerate(shocks, -500):
        values.append(shock * np.sqrt(variance))
        omega = (1 - reaction - persistence) * (growth if time + 1 >= length // 2 else 1)
        variance = omega + reaction * values[-1] ** 2 + persistence * variance
    return np.array(values[500:])


def bursts(rng, length, places, duration, scale):
    values = rng.normal(size=length)
    for place in places:
        values[place : place + duration] *= scale
    return values


def market(num_series, length, seed=0):
    """Windows of real stocks' returns, each with its own stock and start."""
    rng, stocks = np.random.default_rng(seed), stock_returns().loc["1998":].to_numpy()
    starts = rng.integers(0, len(stocks) - length, num_series)
    columns = {f"s{i}": stocks[start : start + length, i % stocks.shape[1]] for i, start in enumerate(starts)}
    return pd.DataFrame(columns, pd.bdate_range("2010-01-01", periods=length))


def regimes(length, num_segments, seed=0):
    """Segments of unequal length that differ in variance or in autocorrelation."""
    rng = np.random.default_rng(seed)
    cuts = (
        (np.arange(1, num_segments) + rng.uniform(-0.3, 0.3, num_segments - 1)) * length / num_segments
    ).astype(int)
    kinds = [([0.0], 1.0), ([0.0], 1.6), ([0.5], 1.4), ([-0.3], 0.8)]
    coefficients, scale = zip(*(kinds[j % 4] for j in range(num_segments)), strict=True)
    return piecewise_ar(length, cuts, coefficients, scale=scale, seed=rng)


def varied(seed=0):
    """Series of many kinds, by kind and name."""
    rng, stocks = np.random.default_rng(seed), stock_returns().loc["1998":]
    starts = rng.integers(0, len(stocks) - 2500, 8)
    names = rng.choice(stocks.columns, 8, replace=False)

    def ar(cuts, *coefficients):
        return piecewise_ar(2000, cuts, coefficients, seed=rng).data

    return {
        "single stocks": {
            name: stocks[name].to_numpy()[start : start + 2500]
            for name, start in zip(names, starts, strict=True)
        },
        "autocorrelated": {
            "AR 0.99": ar([], [0.99]),
            "AR 0.97, 0.9, -0.95": ar([700, 1300], [0.97], [0.9], [-0.95]),
            "sharp AR(2)": ar([], [1.69, -0.97]),
            "moving peak": ar([500, 1000, 1500], [1.69, -0.81], [1.32, -0.81], [1.5, -0.9], [0.95]),
            "AR 0.9 to 0.7": sensitivity_series(rng).data["y3"].to_numpy(),
            "AR 0.999": ar([], [0.999]),
        },
        "stationary": {
            "white": rng.normal(size=2000),
            "Student 3": rng.standard_t(3, 2500),
            "GARCH": garch(rng, 2500),
            "GARCH, Student 4": garch(rng, 2500, 0.12, 0.86, 4),
        },
        "short bursts": {
            "one of 40, x2": bursts(rng, 2500, [900], 40, 2.0),
            "three of 15, x4": bursts(rng, 2500, [300, 1200, 1260], 15, 4.0),
            "eight of 45, x2.2": bursts(rng, 2500, range(150, 2400, 300), 45, 2.2),
            "five outliers, x12": bursts(rng, 2500, [20, 700, 750, 1500, 2490], 1, 12.0),
        },
    }
