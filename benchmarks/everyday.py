"""Everyday series with no options: how often the answer is right, how often it warns, and what it costs."""

import argparse
import time
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd

import erratic
from benchmarks.series import garch
from tests import everyday
from tests.selection import relatives

SETS = {
    "reported": lambda seed: (
        everyday.levels(seed) | everyday.shapes(seed) | everyday.reported(seed) | everyday.timings(seed)
    ),
    "relatives": lambda seed: relatives.of_form(seed) | relatives.of_time(seed),
}
GARCH = {
    "GARCH(0.08, 0.9), Student 5": {"freedom": 5},
    "GARCH(0.08, 0.9), Gaussian": {},
    "GARCH(0.1, 0.85), Student 8": {"reaction": 0.1, "persistence": 0.85, "freedom": 8},
    "GARCH(0.09, 0.9), Student 7": {"reaction": 0.09, "freedom": 7},
}


def judged(series, changes, model):
    started = time.process_time()
    fit = erratic.fit({"x": pd.Series(series)}, model=model, progress=False)
    seconds, (rows, _) = time.process_time() - started, everyday.likely_changes(fit, "x")
    is_counted = len(rows) == len(changes)
    is_right = is_counted and np.allclose(rows, changes, rtol=0, atol=everyday.slack(changes, len(series)))
    return {"right": is_right, "count right": is_counted, "warned": bool(fit.notices), "core-s": seconds}


def answers(name, seeds):
    rows = defaultdict(list)
    for number, seed in enumerate([seeds[0] - 1, *seeds]):
        for kind, (series, changes, *_) in SETS[name](seed).items():
            row, robust = judged(series, changes, None), judged(series, changes, erratic.RobustModel())
            if number:  # The first round compiles.
                rows[kind].append(row | {"robust right": robust["right"], "robust core-s": robust["core-s"]})
    table = pd.DataFrame({kind: pd.DataFrame(each).mean() for kind, each in rows.items()}).T
    table["cost ratio"] = table["core-s"] / table["robust core-s"]
    print(pd.concat([table, table.agg(["mean", "median", "max"])]).round(2).to_string())


def lasting(seed):
    rng = np.random.default_rng(seed)
    for name, options in GARCH.items():
        steady, broken = (
            erratic.fit({i: garch(rng, 1500, growth=growth, **options) for i in range(20)}).summary()
            for growth in (1, 4)
        )
        print(
            f"{name}: of 20 with no break, {(steady['n_spells'] > 0).sum()} have spells and "
            f"{(steady['n_lasting'] > 0).sum()} a lasting change. Of 20 with one, "
            f"{(broken['n_lasting'] == 1).sum()} have just one.",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*SETS, "lasting"])
    parser.add_argument("--size", type=int, default=5, help="series of each kind")
    parser.add_argument("--seed", type=int, default=100, help="the first")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    if options.part == "lasting":
        return lasting(options.seed)
    answers(options.part, range(options.seed, options.seed + options.size))


if __name__ == "__main__":
    main()
