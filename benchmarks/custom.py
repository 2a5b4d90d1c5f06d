"""CustomModel: its error against exact sums, simulation-based calibration, and its cost."""

import argparse
import time
import warnings

import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import stats
from scipy.special import gammaln

import erratic
from tests.everyday import steps
from tests.forward.truth import prior_partition, summed


def exponential(x):
    numpyro.sample("x", dist.Exponential(numpyro.sample("rate", dist.Gamma(2.0, 3.0))), obs=x)


def negative_binomial(x):
    mean, shape = numpyro.sample("mean", dist.LogNormal(1, 1)), numpyro.sample("shape", dist.Gamma(2.0, 0.5))
    numpyro.sample("x", dist.NegativeBinomial2(mean, shape), obs=x)


def vague_regression(x, market):
    alpha, beta = (numpyro.sample(name, dist.Normal(0, 100)) for name in ("alpha", "beta"))
    numpyro.sample(
        "x", dist.StudentT(4, alpha + beta * market, numpyro.sample("scale", dist.HalfNormal(100))), obs=x
    )


def exact(rng, size):
    model = erratic.CustomModel(exponential)
    panel = {i: rng.exponential(steps(400, [120, 170, 300], rng.lognormal(0, 0.5, 4))) for i in range(size)}
    fit, errors = erratic.fit(panel, model=model, progress=False), []
    for name, values in panel.items():
        total, length = (np.abs(np.subtract.outer(x, x)) for x in (np.r_[0, values.cumsum()], np.arange(401)))
        count, cut = summed(2 * np.log(3) + gammaln(2 + length) - (2 + length) * np.log(3 + total), model)
        found = fit.count_probability()[name]
        gaps = np.convolve(fit.changepoint_probability()[name] - cut, np.ones(21))
        errors.append(
            [np.abs(np.pad(found, (0, len(count) - len(found))) - count).sum() / 2, np.abs(gaps).max()]
        )
    print(
        f"Count and location errors: median {np.median(errors, axis=0).round(3)}, worst "
        f"{np.max(errors, axis=0).round(3)}"
    )


def calibration(rng, size, n_obs=120):
    model, panel, truths = erratic.CustomModel(negative_binomial, max_segments=5), {}, []
    for name in range(size):
        bounds = prior_partition(rng, n_obs, model)
        mean, shape = (
            np.repeat(x, np.diff(bounds))
            for x in (rng.lognormal(1, 1, 5)[: len(bounds) - 1], rng.gamma(2, 2, len(bounds) - 1))
        )
        panel[name] = rng.negative_binomial(shape, shape / (shape + mean))
        truths.append([len(bounds) - 1, bounds[1], mean[0], shape[0]])
    fit, ranks = erratic.fit(panel, model=model, num_samples=32, progress=False, on_error="skip"), []
    for name in fit.names:
        cuts, first = (
            np.pad(fit.cut_draws(name), ((0, 0), (0, 1)), constant_values=-1),
            fit.idata.spectra.sel(series=str(name), segment=1),
        )
        draws = (
            (cuts >= 0).sum(axis=1) + 1,
            np.where(cuts[:, 0] < 0, n_obs, cuts[:, 0]),
            first["mean"].values,
            first["shape"].values,
        )
        ranks.append(
            [
                np.mean(x < true) + rng.random() * np.mean(x == true)
                for x, true in zip(draws, truths[name], strict=True)
            ]
        )
    for label, own in zip(
        ["count", "first cut", "first mean", "first shape"], np.transpose(ranks), strict=True
    ):
        print(
            f"{label}: 90% interval covers {np.mean(np.abs(own - 0.5) < 0.45):.2f}, p of uniform ranks "
            f"{stats.kstest(own, 'uniform').pvalue:.2f}"
        )


def cost(rng, _):
    for length in 1000, 1000, 1000, 1000, 8000:
        market = rng.normal(size=length)
        values = steps(length, [length // 2], [1, 2]) * market + rng.standard_t(4, length)
        started, clock = time.process_time(), time.perf_counter()
        fit = erratic.fit(
            values, model=erratic.CustomModel(vague_regression), covariates={"market": market}, progress=False
        )
        print(
            f"{length}: {time.process_time() - started:.1f} core-s, {time.perf_counter() - clock:.1f} s, "
            f"converged {fit.summary()['converged'].item()}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["exact", "calibration", "cost"])
    parser.add_argument("--size", type=int, default=10, help="the number of series")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    {"exact": exact, "calibration": calibration, "cost": cost}[options.part](
        np.random.default_rng(2718), options.size
    )


if __name__ == "__main__":
    main()
