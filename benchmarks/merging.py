"""Default fits beside the exact sum: the same pass with a slot for every start, and many more draws.

The errors are those of `exact.py`. They include merging, the screening of settings and the draws' own noise.
"""

import argparse
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import erratic
from benchmarks.convergence import load
from benchmarks.exact import Posterior, errors
from erratic.forward import passes, run
from erratic.forward.interface import Menu

CASES = {
    "returns": ("countries", erratic.RobustModel()),
    "stocks": ("stocks", erratic.RobustModel()),
    "garch": ("countries", erratic.RobustModel(garch=True)),
    "rank": ("countries", erratic.RankModel()),
    "turing": ("turing", erratic.RobustModel()),
    "seismograms": ("seismograms", erratic.RobustModel()),
}


def unmerged(values, model):
    num_slots = len(values) // 512 * 512 + 512
    wide = patch.object(run, "NEAR", 8.0)
    with wide, patch.object(passes, "SCREENING_SLOTS", 64), patch.object(Menu, "num_slots", num_slots):
        fit = erratic.fit({"x": values}, model=model, num_samples=10_000, seed=1)
    return Posterior(
        fit.count_probability()["x"].to_numpy(), fit.changepoint_probability()["x"].dropna().to_numpy()
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds countries.csv, stocks.csv.gz and labelled/")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--every", type=int, default=1, help="take only every so-manyth series")
    parser.add_argument("--length", type=int, default=2500, help="the last so many observations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    for case in options.cases:
        (data, model), rows = CASES[case], {}
        for name, values in list(load(options.data, data).items())[:: options.every]:
            series = np.array(values[-options.length :])
            rows[name] = errors(erratic.fit({"x": series}, model=model), "x", unmerged(series, model))
        table = pd.DataFrame(rows, ["count", "location"]).T
        print(case, len(table), table.agg(["median", "max"]).round(3), table.idxmax(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
