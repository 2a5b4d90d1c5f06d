"""Small panels, and quick settings that share compiled programs."""

import os
import pickle
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import erratic
from erratic.basics.atomic import atomic_path

QUICK = {"num_warmup": 20, "num_samples": 60, "progress": False}
fit_paper = partial(erratic.fit, model=erratic.Model())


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


def assert_enumerated_under_a_hazard(truth, error):
    """`error` bounds that of an enumerated probability, whose evidences are sampled too."""
    series, (options, probability) = truth.short_series(), truth.short_posterior(truth.SHORT_MODEL)
    weights = np.random.default_rng(0).choice([0, 0.2, 1, 8], len(series))
    probability = probability.reshape(len(options), -1).sum(axis=1)
    probability = probability * [weights[[*bounds[1:-1]]].prod() for bounds in options]
    fit = erratic.fit(series, model=truth.SHORT_MODEL, hazard=weights, num_samples=2500)
    cuts = fit.cut_draws(0).reshape(4, 2500, -1)
    for t in range(1, len(series)):
        expected = probability @ [t in bounds for bounds in options] / probability.sum()
        assert_mean((cuts == t).any(axis=-1), expected, error * np.sqrt(expected))


def once_a_run(function):
    """Like `functools.cache` for a function of no arguments, but shared by all of the run's workers."""

    @cache
    def shared():
        if not (folder := os.environ.get("ERRATIC_TEST_RESULTS")):
            return function()
        path = Path(folder, f"{function.__module__}.{function.__name__}")
        if not path.exists():
            with atomic_path(path) as unfinished:
                unfinished.write_bytes(pickle.dumps(function()))
        return pickle.loads(path.read_bytes())

    return shared
