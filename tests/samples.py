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


def assert_mean(draws, expected, known_to=0.0):
    """Within 4.5 Monte Carlo standard errors."""
    import arviz as az

    draws = np.asarray(draws, float)
    error = np.hypot(float(np.squeeze(az.mcse(draws))) if draws.std() else 0.0, known_to)
    assert abs(draws.mean() - expected) <= 4.5 * error + 1e-12
