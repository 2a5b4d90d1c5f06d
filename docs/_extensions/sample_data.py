"""What the pages' examples take for granted: a few names, and small files in a scratch folder."""

import os
import tempfile
import warnings

import matplotlib
import numpy as np
import pandas as pd

import erratic

# The docstrings' examples call these bare.
from erratic import *  # noqa: F403
from erratic.simulate import *  # noqa: F403

matplotlib.use("agg")
warnings.simplefilter("ignore", erratic.ErraticWarning)
_folder = tempfile.TemporaryDirectory()
os.chdir(_folder.name)

_names = ["France", "Germany", "Italy", "UK", "US", "Canada", "Japan", "Korea"]
_simulated = erratic.simulate.planted_groups([2, 2], group_size=4, length=500).data
returns = _simulated.set_axis(_names, axis=1).set_axis(pd.bdate_range("2020-01-01", periods=500)) / 100
_prices = 100 * np.exp(returns.cumsum()).rename_axis("Date")
_prices.to_csv("prices.csv")
for _ticker, _name in ("AAPL", "US"), ("MSFT", "Canada"):
    _prices[_name].rename("Close").to_csv(f"{_ticker}.csv")
fit = erratic.fit(returns[["France", "US"]], model=erratic.RobustModel())
fit.save("fit.nc")
