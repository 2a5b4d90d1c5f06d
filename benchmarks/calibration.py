"""Simulation-based calibration: the truth's rank among the draws is uniform if the engine is right.

The series go to it as drawn, in fixed units. `fit` would take its units from them, which the prior
does not do.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from erratic import Model
from erratic.execution.dispatch import sample
from erratic.execution.outcomes import Failure
from erratic.execution.programs import numerics
from erratic.runs.settings import Job, Settings
from erratic.simulate import from_spectra
from tests.forecasters.truth import CASES, calibration_ranks
from tests.paper.whittle import truth as whittle

NUM_BINS = 10
MODEL, LENGTH = Model(max_segments=5, intercept_variance=0.25, tau2_max=10.0), 400


def from_paper_prior(rng, model, length):
    """The series, its cuts, its segments' parameters and its shared ones."""
    cuts = np.array(whittle.prior_partition(rng, length, model)[1:-1], int)
    rows = whittle.prior_spectra(rng, model, len(cuts) + 1)
    return from_spectra(length, cuts, rows[:, 1], rows[:, 2:], seed=rng).data, cuts, rows, np.zeros(0)


def quantities(model, length, cuts, rows, shared):
    cuts = cuts[cuts >= 0]
    bounds, own = np.r_[0, cuts, length], np.sum(cuts <= length // 2)
    return {
        "count": len(cuts) + 1,
        "end of the first segment": bounds[1],
        "start of the middle segment": bounds[own],
        **{f"its {name}": np.ravel(value)[0] for name, value in model.name_parameters(rows[own]).items()},
        **model.name_shared(shared),
    }


def rank(rng, model, truth, draws):
    """In (0, 1), with ties broken at random."""
    cuts, shared = (x[:, draws.parameter_draw] for x in (draws.cuts, draws.shared))
    length = len(truth[0])
    found = pd.DataFrame(
        [
            quantities(model, length, cuts[at], draws.parameters[at], shared[at])
            for at in np.ndindex(cuts.shape[:2])
        ]
    )
    true = pd.Series(quantities(model, length, *truth[1:]))
    return ((found < true).sum() + rng.random(len(true)) * ((found == true).sum() + 1)) / (len(found) + 1)


def papers_ranks(size, rng):
    truths = [from_paper_prior(rng, MODEL, LENGTH) for _ in range(size)]
    outcomes = sample(
        [Job(str(i), truth[0], MODEL, Settings(num_samples=150)) for i, truth in enumerate(truths)]
    )
    assert not (failures := [own.reason for own in outcomes if isinstance(own, Failure)]), failures
    return pd.DataFrame([rank(rng, MODEL, *pair) for pair in zip(truths, outcomes, strict=True)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    parser.add_argument("--model", choices=["paper", *CASES], default="paper")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    if options.model == "paper":
        ranks = papers_ranks(options.size, rng)
    else:
        with numerics():
            found = calibration_ranks(options.model, options.size, 40, rng)
        ranks = pd.DataFrame(found, columns=["count", "first cut", *CASES[options.model][0].shared])
    table = pd.DataFrame(
        {f"{level:.0%} coverage": ((ranks - 0.5).abs() < level / 2).mean() for level in (0.5, 0.9)}
    )
    table["p of uniform ranks"] = ranks.apply(
        lambda x: stats.chisquare(np.histogram(x, NUM_BINS, (0, 1))[0]).pvalue
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
