"""Error against time on the countries for both kernels, in one run, with a plot."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import erratic
from benchmarks.exact import reference_errors
from benchmarks.series import countries

LENGTHS = {"auto": [30, 100, 300, 1000, 3000], "paper": [1000, 3000, 10_000, 30_000]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds countries.csv")
    parser.add_argument("reference", help="an .npz of the true posterior: NAME/count and NAME/cut")
    parser.add_argument("--plot", default="error_against_time.png")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    returns = countries(options.data)

    rows = []
    for kernel, lengths in LENGTHS.items():
        erratic.fit(
            returns.iloc[:, :1], model=erratic.Model(), kernel=kernel, num_warmup=1, num_samples=4
        )  # compiles
        for length in lengths:
            warmup = length if kernel == "paper" else None
            start = time.perf_counter()
            fit = erratic.fit(
                returns,
                model=erratic.Model(),
                kernel=kernel,
                num_warmup=warmup,
                num_samples=length,
                progress=False,
            )
            seconds = time.perf_counter() - start
            found = reference_errors(fit, options.reference)
            converged = fit.summary()["converged"].sum()
            rows.append(
                [kernel, length, seconds, converged, *np.median(found, axis=0), *np.max(found, axis=0)]
            )
    columns = [
        "kernel",
        "draws",
        "seconds",
        "converged",
        "count",
        "location",
        "worst count",
        "worst location",
    ]
    table = pd.DataFrame(rows, columns=columns)
    print(table.round(3).to_string(index=False))
    draw(table).savefig(options.plot, dpi=110)


def draw(table):
    figure = Figure(figsize=(8.5, 3.4), layout="constrained")
    for ax, error in zip(figure.subplots(1, 2, sharey=True), ["count", "location"], strict=True):
        for colour, (kernel, rows) in zip(["C0", "C1"], table.groupby("kernel"), strict=True):
            ax.loglog(rows["seconds"], rows[error], "o-", color=colour, label=f"{kernel}, median series")
            ax.loglog(
                rows["seconds"], rows[f"worst {error}"], ".:", color=colour, label=f"{kernel}, worst series"
            )
        ax.set(title=f"{error.capitalize()} error", xlabel="Seconds for 19 series, without compilation")
        for axis, ticks in ((ax.xaxis, [5, 10, 20, 50, 100]), (ax.yaxis, [0.01, 0.03, 0.1, 0.3, 1])):
            axis.set_ticks(ticks, map(str, ticks))
            axis.set_ticks([], minor=True)
        ax.grid(alpha=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    main()
