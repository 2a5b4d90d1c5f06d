"""Everyday series: how often the count is right, and how often a notice fires on a series that suits."""

import argparse
import time
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import erratic
from tests import everyday

TOLERANCE = 20
POINTERS = {"shape", "brief", "growth", "dependence", "cycle", "margin"}


def judged(series, changes, model):
    started = time.process_time()
    fit = erratic.fit({"x": series}, model=model, max_iterations=2000, progress=False)
    found = everyday.modal_changes(fit, "x")
    return fit, {
        "right": len(found) == len(changes) and np.all(np.abs(np.subtract(found, changes)) <= TOLERANCE),
        "a misfit notice": bool(POINTERS & {notice.kind for notice in fit.notices}),
        "core-s": time.process_time() - started,
    }


def seasons(seed):
    for kind, (series, changes, periods) in everyday.seasonal(seed).items():
        fit, row = judged(series, changes, erratic.RobustModel())
        yield kind, row | {"seasons right": list(fit.seasons("x")) == periods}
    for kind, (series, changes, _) in everyday.needing_a_notice(seed).items():
        yield kind, judged(series, changes, erratic.RobustModel())[1]


def rank(seed):
    rng = np.random.default_rng(seed)
    kinds = everyday.of_any_shape(seed) | {
        "Gaussian noise, 1,000": (rng.normal(size=1000), []),
        "Cauchy noise, 50": (rng.standard_cauchy(50), []),
        "counts, 1,000, two changes": (rng.poisson(everyday.steps(1000, [300, 700], [2, 4, 1])), [300, 700]),
        "AR 0.5": (lfilter([1], [1, -0.5], rng.normal(size=500)), []),
    }
    for kind, (series, changes) in kinds.items():
        yield kind, judged(series, changes, erratic.RankModel())[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["seasons", "rank"])
    parser.add_argument("--size", type=int, default=10, help="series of each kind")
    parser.add_argument("--seed", type=int, default=100, help="the first")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    rows = defaultdict(list)
    for seed in range(options.seed, options.seed + options.size):
        for kind, row in {"seasons": seasons, "rank": rank}[options.part](seed):
            rows[kind].append(row)
    tables = {kind: pd.DataFrame(own) for kind, own in rows.items()}
    means = {kind: dict(own.mean()) | {"core-s": own["core-s"].median()} for kind, own in tables.items()}
    print(pd.DataFrame(means).T.round(2).to_string())


if __name__ == "__main__":
    main()
