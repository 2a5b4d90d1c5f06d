"""The cost of one iteration of the paper's kernel on one core, beside the NumPy version."""

import argparse
import os
import time

import numpy as np
import pandas as pd

ROUNDS = 3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds countries.csv")
    folder = parser.parse_args().data
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX counts the cores

    from benchmarks.series import countries

    returns = countries(folder)
    panels = {"countries": [returns[name].dropna().to_numpy() for name in returns]}
    # Noise that follows each country's volatility, with every day stretched to ten.
    rng = np.random.default_rng(0)
    panels["ten times the length"] = [
        np.repeat(pd.Series(x**2).rolling(60, min_periods=1).mean().to_numpy() ** 0.5 + 1e-4, 10)
        * rng.normal(size=10 * len(x))
        for x in panels["countries"]
    ]
    rows = {label: np.median([measure(x) for x in panel], axis=0) for label, panel in panels.items()}
    table = pd.DataFrame(rows, ["erratic", "NumPy and SciPy", "segments"]).T
    print("Microseconds a chain-iteration, median over the series:", table.round(1), sep="\n")


def measure(values):
    """The two take turns, from the same partition."""
    from benchmarks.numpy_sampler import Chain
    from erratic import Model
    from erratic.execution.batch import finish
    from erratic.execution.programs import compiled, numerics
    from erratic.paper.sampling.history import History
    from erratic.paper.sampling.sampler import Sampler
    from erratic.paper.target import make_target
    from erratic.runs.settings import Job, Settings

    series, rng, model = (values - values.mean()) / values.std(), np.random.default_rng(0), Model()
    ours, plain = [], []
    with numerics():
        job = Job("", series, model, Settings(kernel="paper", num_warmup=2000))
        sampler = Sampler(job, make_target(series, model), compiled)
        state = finish(sampler.warm_up(rng))
        count = int(state.count[0])
        chain = Chain(series, model, np.asarray(state.bounds)[0, 1:count].tolist(), rng)
        for _ in range(ROUNDS):
            start = time.perf_counter()
            state = finish(sampler.advance(rng, state, 500, History(500, 4, len(series))))
            middle = time.perf_counter()
            for _ in range(40):
                chain.iterate()
            ours.append((middle - start) / (500 * job.settings.num_chains))
            plain.append((time.perf_counter() - middle) / 40)
    return 1e6 * np.median(ours), 1e6 * np.median(plain), count


if __name__ == "__main__":
    main()
