"""Portfolios rebalanced monthly, with no look-ahead, under our estimators and the usual ones.

covariance  long-only least variance, under RegimeCovariance, the sample's, Ledoit and Wolf's, and an
            exponential covariance
distance    hierarchical risk parity, under SynchronyDistance and correlation
paper       the same under the paper's D, which is slow

Each estimator has its defaults, and sees the last `--window` days of the stocks that have them all. Weights
drift with prices within a month. Turnover is the sum of the changes in weight at a rebalancing.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio.distance import PearsonDistance
from skfolio.moments import EmpiricalCovariance, EWCovariance, LedoitWolf
from skfolio.optimization import HierarchicalRiskParity, MeanRisk
from skfolio.prior import EmpiricalPrior

import erratic
from erratic.integrations.skfolio import RegimeCovariance, SynchronyDistance


def least_variance(estimator):
    return MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=estimator))


def risk_parity(estimator):
    return HierarchicalRiskParity(distance_estimator=estimator)


PARTS = {
    "covariance": {
        "regime": least_variance(RegimeCovariance()),
        "sample": least_variance(EmpiricalCovariance()),
        "Ledoit and Wolf": least_variance(LedoitWolf()),
        "exponential": least_variance(EWCovariance()),
    },
    "distance": {
        "synchrony": risk_parity(SynchronyDistance()),
        "correlation": risk_parity(PearsonDistance()),
    },
    "paper": {"D": risk_parity(SynchronyDistance(erratic.Model()))},
}


def walk(optimiser, returns, window):
    """The portfolio's daily returns, and its turnover at each rebalancing."""
    months, held, daily, turnover = returns.index.to_period("M"), None, [], []
    for month in months[window:].unique()[1:]:
        past = returns[months < month].tail(window).dropna(axis=1)
        weights = pd.Series(optimiser.fit(past).weights_, past.columns)
        turnover += [] if held is None else [weights.sub(held, fill_value=0).abs().sum()]
        stakes = (1 + returns.loc[months == month, past.columns].fillna(0)).cumprod() * weights
        worth = stakes.sum(axis=1)
        daily.append(worth / worth.shift(fill_value=1) - 1)
        held = stakes.iloc[-1] / worth.iloc[-1]
    return pd.concat(daily), np.array(turnover)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("prices", type=Path, help="a file of daily prices, such as stocks.csv.gz")
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--window", type=int, default=504, help="days of history")
    parser.add_argument("--step", type=int, default=1, help="take one stock in so many")
    parser.add_argument("--first", type=int, default=0, help="starting from this one")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    prices = erratic.read_table(options.prices).iloc[:, options.first :: options.step]
    returns = np.expm1(erratic.log_returns(prices))
    first, last = returns.index[[options.window, -1]]
    print(f"{returns.shape[1]} stocks, held from {first:%Y-%m} to {last:%Y-%m}")
    for label, optimiser in (pair for part in options.parts for pair in PARTS[part].items()):
        start = time.process_time()
        daily, turnover = walk(optimiser, returns, options.window)
        worth = (1 + daily).cumprod()
        print(
            f"{label}: volatility {daily.std() * 252**0.5:.2%}, worst drawdown "
            f"{(1 - worth / worth.cummax()).max():.1%}, turnover {turnover.mean():.2f} a month, "
            f"{(time.process_time() - start) / (len(turnover) + 1):.2f} core-s each",
            flush=True,
        )
