"""Coverage, detection and false alarms of both models and of ruptures, on simulated series."""

import argparse
import re
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import erratic
from benchmarks.pelt import by_ruptures
from benchmarks.series import bursts, garch
from erratic.posterior.notices import MISFITS
from erratic.simulate import piecewise_ar, sensitivity_series, synthetic_series

LENGTH, TOLERANCE = 1500, 50
MODELS = {
    "auto": erratic.AutoModel(),
    "paper": erratic.Model(),
    "robust": erratic.RobustModel(),
    "garch": erratic.RobustModel(garch=True),
}


def cases(size):
    """(kind, values, true change points)."""
    rng, time = np.random.default_rng(0), np.arange(LENGTH)
    for _ in range(max(size // 4, 1)):
        panel = synthetic_series(rng)
        yield from (("paper's six", panel.data[n].to_numpy(), panel.changepoints[n]) for n in panel.data)
    for _ in range(size):
        panel = sensitivity_series(rng)
        yield "AR 0.9 to 0.7", panel.data["y3"].to_numpy(), panel.changepoints["y3"]
        steps = piecewise_ar(LENGTH, [400, 750, 1100], [[0.2]] * 4, scale=[1, 1.6, 1, 1.6], seed=rng)
        yield "AR 0.2, noise 1 and 1.6", steps.data, steps.changepoints
        yield "GARCH, fourfold omega", garch(rng, LENGTH, freedom=5, growth=4), np.array([LENGTH // 2])
        stationary = {
            "Gaussian noise": rng.normal(size=LENGTH),
            "Student 3": rng.standard_t(3, LENGTH),
            "five spikes of 12 sd": bursts(rng, LENGTH, rng.integers(0, LENGTH, 5), 1, 12.0),
            "AR 0.99": piecewise_ar(LENGTH, [], [[0.99]], seed=rng).data,
            "cycle": 2 * np.sin(2 * np.pi * time / rng.uniform(8, 60)) + rng.normal(size=LENGTH),
            "weekly pattern": np.resize(rng.normal(0, 3, 7), LENGTH) + rng.normal(size=LENGTH),
            "straight line": rng.uniform(-0.02, 0.02) * time + rng.normal(size=LENGTH),
            "GARCH, Student 5": garch(rng, LENGTH, freedom=5),
        }
        yield from ((kind, values, np.zeros(0, int)) for kind, values in stationary.items())


def matched(found, true):
    """Indices of the found and true change points that pair off within the tolerance."""
    gap = np.abs(found[:, None] - true)
    i, j = linear_sum_assignment(np.minimum(gap, TOLERANCE + 1))
    near = gap[i, j] <= TOLERANCE
    return i[near], j[near]


def detect(method, panel, num_samples):
    """For each series: its change points and their intervals, and whether it converged and is flagged."""
    if method == "ruptures":
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            return [
                (cuts, cuts * np.nan, cuts * np.nan, np.nan, np.nan) for cuts in pool.map(by_ruptures, panel)
            ]
    fit = erratic.fit(dict(enumerate(panel)), model=MODELS[method], num_samples=num_samples)
    table, flagged = fit.changepoints(), {notice.series for notice in fit.notices if notice.kind in MISFITS}
    return [
        (
            *table[table["series"] == name][["median", "lower", "upper"]].to_numpy(float).T,
            converged,
            str(name) in flagged,
        )
        for name, converged in fit.summary()["converged"].items()
    ]


def score(listed, results):
    """Lists of outcomes, for each kind and measure."""
    outcomes = defaultdict(lambda: defaultdict(list))
    for (kind, _, true), (median, lower, upper, converged, flagged) in zip(listed, results, strict=True):
        i, j = matched(median, true)
        own = {
            "detected": np.isin(np.arange(len(true)), j),
            "90% covers": np.where(np.isnan(lower[i]), np.nan, (lower[i] <= true[j]) & (true[j] <= upper[i])),
            "median width": upper[i] - lower[i],
            "count right": [len(median) == len(true)],
            "any false": [len(median) > len(i)],
            "converged": [converged],
            "flagged": [flagged],
        }
        for measure, values in own.items():
            outcomes[kind][measure].extend(values)
    return pd.DataFrame(
        {
            kind: {
                key: (np.median if "median" in key else np.mean)(x) if x else np.nan for key, x in own.items()
            }
            for kind, own in outcomes.items()
        }
    ).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=20, help="series of each kind")
    parser.add_argument("--methods", nargs="+", default=[*MODELS, "ruptures"], choices=[*MODELS, "ruptures"])
    parser.add_argument("--num-samples", type=int, help="a fixed run, which is quicker")
    parser.add_argument("--kinds", default="", help="a pattern that the kinds must match")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    chosen = [case for case in cases(options.size) if re.search(options.kinds, case[0])]
    for method in options.methods:
        listed = [case for case in chosen if method != "garch" or "GARCH" in case[0]]
        if listed:
            table = score(listed, detect(method, [values for _, values, _ in listed], options.num_samples))
            print(method, table.round(2).to_string(na_rep=""), sep="\n", flush=True)


if __name__ == "__main__":
    main()
