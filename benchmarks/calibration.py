"""Simulation-based calibration: the truth's rank among the draws is uniform if the sampler is right.

The series go to the sampler as drawn, in fixed units. `fit` would take its units from them, which the prior
does not do.
"""

import argparse
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats
from tests.models.robust import truth as robust

from erratic import Model, RobustModel
from erratic.execution.dispatch import sample
from erratic.execution.outcomes import Failure
from erratic.models.robust.units import Units
from erratic.runs.settings import Job, Settings
from erratic.simulate import from_spectra
from tests.paper.whittle import truth as whittle

NUM_BINS = 10
SPREAD, FLOOR = 1.5, 1e-3
LARGEST_SHOCK = 10.0
"""The shocks are the series held within this, or a persistent segment would feed on its own variance."""


class FixedUnits(RobustModel):
    def units(self, series, design):
        return Units(SPREAD, FLOOR, series.clip(-LARGEST_SHOCK, LARGEST_SHOCK))


def from_paper_prior(rng, model, length):
    """The series, its cuts, its segments' parameters and its shared ones."""
    cuts = np.array(whittle.prior_partition(rng, length, model)[1:-1], int)
    rows = whittle.prior_spectra(rng, model, len(cuts) + 1)
    return from_spectra(length, cuts, rows[:, 1], rows[:, 2:], seed=rng).data, cuts, rows, np.zeros(0)


def from_robust_prior(rng, model, length):
    bounds, tail = robust.prior_partition(rng, length, model), rng.uniform(*robust.TAIL_LIMITS)
    rows = np.vstack([robust.prior_parameters(rng, 1, n, SPREAD, model.max_order) for n in np.diff(bounds)])
    series, shocks = np.zeros(length), rng.standard_t(1 / tail, length) / (1 + tail)
    share, decay = (rng.uniform(0, 0.999), rng.uniform(0.5, 0.99)) if model.garch else (0.0, 0.0)
    recent, reaction = 1.0, share / stats.t.var(1 / tail, scale=1 / (1 + tail))
    for (start, stop), row in zip(pairwise(bounds), rows, strict=True):
        order = len(np.trim_zeros(row[3:], "b"))
        coefficients, widening = robust.predictors(row[None], order)
        line = row[1] + row[2] * (np.arange(stop) - (start + stop - 1) / 2)
        for t in range(start, stop):
            known = min(t, order)
            mean = line[t] + coefficients[known][0] @ (series - np.resize(line, length))[t - known : t][::-1]
            h = (1 - share) * np.exp(2 * row[0]) + FLOOR**2 + reaction * recent
            series[t] = mean + np.sqrt(h * widening[known][0]) * shocks[t]
            recent = decay * recent + (1 - decay) * np.clip(series[t], -LARGEST_SHOCK, LARGEST_SHOCK) ** 2
    return series, np.array(bounds[1:-1], int), rows, np.array([tail, share, decay][: len(model.shared)])


CASES = {
    "paper": (Model(max_segments=5, intercept_variance=0.25, tau2_max=10.0), 400, from_paper_prior),
    "robust": (FixedUnits(), 100, from_robust_prior),
    "garch": (FixedUnits(garch=True), 200, from_robust_prior),
}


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
    cuts, shared = (x[:, draws.spectrum_draw] for x in (draws.cuts, draws.shared))
    length = len(truth[0])
    found = pd.DataFrame(
        [
            quantities(model, length, cuts[at], draws.parameters[at], shared[at])
            for at in np.ndindex(cuts.shape[:2])
        ]
    )
    true = pd.Series(quantities(model, length, *truth[1:]))
    return ((found < true).sum() + rng.random(len(true)) * ((found == true).sum() + 1)) / (len(found) + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    parser.add_argument("--model", choices=list(CASES), default="paper")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    model, length, draw = CASES[options.model]
    truths = [draw(rng, model, length) for _ in range(options.size)]
    jobs = [Job(str(i), truth[0], model, Settings(num_samples=150)) for i, truth in enumerate(truths)]
    outcomes = sample(jobs)
    assert not (failures := [own.reason for own in outcomes if isinstance(own, Failure)]), failures
    ranks = pd.DataFrame([rank(rng, model, *pair) for pair in zip(truths, outcomes, strict=True)])
    table = pd.DataFrame(
        {f"{level:.0%} coverage": ((ranks - 0.5).abs() < level / 2).mean() for level in (0.5, 0.9)}
    )
    table["p of uniform ranks"] = ranks.apply(
        lambda x: stats.chisquare(np.histogram(x, NUM_BINS, (0, 1))[0]).pvalue
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
