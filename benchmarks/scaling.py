"""Time and peak memory against the number of series, their length and the number of cores.

Each case runs in a new process, so its time includes import, and compilation unless that is cached.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

CASES = {
    "series": [("market", 5, 2), ("market", 50, 2), ("market", 500, 2)],
    "cores": [("market", 50, 1)],
    "length": [("long", 10_000, 2), ("long", 100_000, 2), ("long", 1_000_000, 2)],
    "robust": [("robust", 100_000, 2), ("robust", 1_000_000, 2)],
}


class Stopwatch:
    def __init__(self):
        self.last = time.perf_counter()

    def lap(self, label):
        now, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"  {label}: {now - self.last:.1f} s, peak {peak:.2f} GiB", flush=True)
        self.last = time.perf_counter()


def market(num_series, watch):
    import erratic
    from benchmarks import series

    fit = erratic.fit(series.market(num_series, 2500), model=erratic.Model(), progress=False)
    watch.lap(f"fit, {fit.summary()['converged'].sum()} converged")
    erratic.distance_matrix(fit)
    watch.lap("distance matrix")
    if num_series >= 100:
        with tempfile.TemporaryDirectory() as folder:
            fit.save(f"{folder}/fit.nc")
            watch.lap("save")
            erratic.report.write_report(fit, f"{folder}/report.html")
            watch.lap("report, with distances, their posterior and clusters")


def long(length, watch, model="Model"):
    import erratic
    from benchmarks import series

    simulated = series.regimes(length, 40)
    fit = erratic.fit(simulated.data, model=getattr(erratic, model)(), progress=False)
    found = fit.changepoints()["median"].to_numpy()
    misses = abs(found[:, None] - simulated.changepoints).min(axis=0)
    hits = (misses <= length / 400).sum()
    converged = fit.summary()["converged"].item()
    watch.lap(f"{len(found)} changes, {hits} of 39 within a tenth of a segment, converged: {converged}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(CASES), help=f"any of {', '.join(CASES)}")
    parser.add_argument("--case", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        kind, size, cores = options.case
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
        warnings.simplefilter("ignore")
        jobs = {"market": market, "long": long, "robust": partial(long, model="RobustModel")}
        return jobs[kind](int(size), Stopwatch())
    for group in options.groups:
        for kind, size, cores in CASES[group]:
            print(f"{kind} {size:,} on {cores} cores", flush=True)
            subprocess.run(
                [sys.executable, "-m", __spec__.name, "--case", kind, str(size), str(cores)], check=True
            )


if __name__ == "__main__":
    main()
