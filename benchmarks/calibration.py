"""Simulation-based calibration: the truth's rank among the draws is uniform if the sampler is right.

The series go to the sampler as drawn. `fit` would standardise them, which the prior does not do.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from erratic import Model
from erratic.execution.dispatch import sample
from erratic.sampling.settings import Job, Settings
from erratic.simulate import from_spectra

LENGTH, PROBE, NUM_BINS = 400, 200, 10
MODEL = Model(max_segments=5, intercept_variance=0.25, tau2_max=10.0)


def draw_truth(rng):
    count, cuts = rng.integers(1, MODEL.max_segments + 1), [0]
    for after in range(count - 1, 0, -1):
        cuts.append(rng.integers(cuts[-1] + MODEL.min_length, LENGTH - after * MODEL.min_length + 1))
    tau2 = rng.uniform(0, MODEL.tau2_max, count)
    alpha = rng.normal(0, np.sqrt(MODEL.intercept_variance), count)
    return (
        np.array(cuts[1:], int),
        tau2,
        alpha,
        rng.normal(size=(count, MODEL.num_basis)) * np.sqrt(tau2)[:, None],
    )


def quantities(cuts, tau2, alpha, beta):
    cuts = cuts[cuts >= 0]
    bounds, own = np.r_[0, cuts, LENGTH], np.sum(cuts <= PROBE)
    return {
        "count": len(cuts) + 1,
        "end of the first segment": bounds[1],
        "start of the middle segment": bounds[own],
        "its tau2": tau2[own],
        "its alpha": alpha[own],
        "its first beta": beta[own, 0],
        "its last beta": beta[own, -1],
    }


def rank(rng, truth, draws):
    """In (0, 1), with ties broken at random."""
    cuts = draws.cuts[:, draws.spectrum_draw]
    spectra = MODEL.name_parameters(draws.parameters).values()
    found = pd.DataFrame(
        [quantities(cuts[at], *(x[at] for x in spectra)) for at in np.ndindex(cuts.shape[:2])]
    )
    true = pd.Series(quantities(*truth))
    return ((found < true).sum() + rng.random(len(true)) * ((found == true).sum() + 1)) / (len(found) + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    rng = np.random.default_rng(0)
    truths = [draw_truth(rng) for _ in range(parser.parse_args().size)]
    series = [from_spectra(LENGTH, cuts, alpha, beta, seed=rng).data for cuts, _, alpha, beta in truths]
    jobs = [Job(str(i), values, MODEL, Settings(num_samples=150)) for i, values in enumerate(series)]
    ranks = pd.DataFrame([rank(rng, truth, draws) for truth, draws in zip(truths, sample(jobs), strict=True)])
    table = pd.DataFrame(
        {f"{level:.0%} coverage": ((ranks - 0.5).abs() < level / 2).mean() for level in (0.5, 0.9)}
    )
    table["p of uniform ranks"] = ranks.apply(
        lambda x: stats.chisquare(np.histogram(x, NUM_BINS, (0, 1))[0]).pvalue
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
