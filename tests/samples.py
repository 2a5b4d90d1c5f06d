"""Small panels, and quick settings that share compiled programs."""

import numpy as np
import pandas as pd

QUICK = {"num_warmup": 20, "num_samples": 60, "progress": False}


def stepped(seed, length=240, at=120, scale=3.0):
    values = np.random.default_rng(seed).normal(size=length)
    values[at:] *= scale
    return values


def panel(size=4):
    """Series of unequal length."""
    return pd.DataFrame({f"s{i}": pd.Series(stepped(i, 240 + 3 * i, 90 + 15 * i)) for i in range(size)})


def assert_same_draws(first, second, names=None):
    for name in names or first.names:
        np.testing.assert_array_equal(first.cut_draws(name), second.cut_draws(name))
        lp = [fit.idata.sample_stats["lp"].sel(series=str(name)) for fit in (first, second)]
        np.testing.assert_allclose(*lp, rtol=0, atol=1e-3)
