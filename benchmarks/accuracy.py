"""The default fit against the exact posterior, on stocks and on series made to be awkward."""

import argparse
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

import erratic
from benchmarks.exact import errors, exact_posterior
from benchmarks.series import varied


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    rows = []
    for kind, group in varied(seed).items():
        fit = erratic.fit(group, model=erratic.Model(), seed=seed)
        with ThreadPoolExecutor(2) as pool:
            truths = pool.map(exact_posterior, [fit.data[name].dropna().to_numpy() for name in group])
        for name, truth in zip(group, truths, strict=True):
            rows.append([kind, name, fit.summary().loc[name, "converged"], *errors(fit, name, truth)])
    table = pd.DataFrame(rows, columns=["kind", "series", "converged", "count", "location"])
    print(table.round(3).to_string(index=False))
    print(table.groupby("kind", sort=False)[["count", "location"]].agg(["size", "median", "max"]).round(3))


if __name__ == "__main__":
    main()
