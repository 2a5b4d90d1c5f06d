"""Whether synchrony finds planted groups and no others, and at what cost; whether events are calibrated."""

import argparse
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import comb

import erratic
from erratic.simulate import SimulatedPanel, planted_groups

MODELS = {"paper": erratic.Model(), "robust": erratic.RobustModel()}
NUM_GROUPS, GROUP_SIZE = 4, 5
TOLERANCE = 5
"""An event is real if a true change lies in its 99% interval, or within this many observations of it."""


class Fits:
    """Each panel is fitted once a model, and kept in `folder` if there is one."""

    def __init__(self, size, folder, num_samples):
        self.num_samples = num_samples
        self.size, self.folder, self.kept = size, folder, {}

    def of(self, kind, model):
        for seed in range(self.size):
            if kind == "planted":
                panel = planted_groups(seed=seed)
            elif kind == "weak":
                panel = weak_changes(seed)
            else:
                panel = planted_groups([0, 1, 1, 2, 3, 5, 7, 10, 15, 20], group_size=1, seed=1000 + seed)
            key = f"{kind}_{model}_{seed}"
            if key not in self.kept:
                self.kept[key] = self._fit(panel, model, self.folder and self.folder / f"{key}.nc")
            yield panel, self.kept[key]

    def _fit(self, panel, model, path):
        if path and path.exists():
            return erratic.load(path)
        fit = erratic.fit(panel.data, model=MODELS[model], num_samples=self.num_samples)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            fit.save(path)
        return fit


def weak_changes(seed, num_series=50, length=520):
    """Up to four changes in the log scale of Student noise, many of them too small to be sure of."""
    rng, data, cuts = np.random.default_rng(seed), {}, {}
    for name in range(num_series):
        count = rng.integers(5)
        cuts[name] = np.sort(rng.integers(0, length - 40 * (count + 1), count)) + 40 * np.arange(1, count + 1)
        log_scale = np.cumsum(rng.uniform(0.25, 0.8, count + 1) * rng.choice([-1, 1], count + 1))
        data[name] = rng.standard_t(5, length) * np.repeat(
            np.exp(log_scale), np.diff([0, *cuts[name], length])
        )
    return SimulatedPanel(pd.DataFrame(data), cuts)


def adjusted_rand(first, second):
    table = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    both, rows, columns = (comb(own, 2).sum() for own in (table, table.sum(axis=1), table.sum(axis=0)))
    chance = rows * columns / comb(table.sum(), 2)
    return (both - chance) / ((rows + columns) / 2 - chance)


def group_labels(together):
    """A series in no group is a group of its own."""
    number = {name: number for number, names in enumerate(together.groups()) for name in names}
    return [number.get(name, -1 - place) for place, name in enumerate(together.ratio.index)]


def recovery(fits, models):
    print("Adjusted Rand index of the planted groups, a column a panel")
    scores = {}
    for model in models:
        for panel, fit in fits.of("planted", model):
            together = erratic.synchrony(fit)
            matrices = {f"{model}, D": erratic.distance_matrix(fit), f"{model}, ratio": together.ratio}
            if model == models[0]:
                matrices = {"correlation of absolute values": 1 - panel.data.abs().corr()} | matrices
            found = {key: erratic.cluster(own).labels(NUM_GROUPS) for key, own in matrices.items()}
            for key, labels in (found | {f"{model}, groups() with no k": group_labels(together)}).items():
                scores.setdefault(key, []).append(adjusted_rand(labels, list(panel.groups.values())))
    table = pd.DataFrame(scores).T
    print(table.assign(mean=table.mean(axis=1)).round(2).to_string())


def unrelated(fits, models):
    print("Panels of ten unrelated series, with 0 to 20 dates each")
    for model in models:
        found = [erratic.synchrony(fit) for _, fit in fits.of("unrelated", model)]
        pairs = pd.concat([own.pairs() for own in found]).query("compared")
        print(
            f"{model}: p < 0.05 in {(pairs['p_value'] < 0.05).mean():.3f} of {len(pairs)} pairs compared; "
            f"no group in {sum(not own.groups() for own in found)} of {len(found)} panels"
        )


def calibration(fits, models):
    """Each true change makes at most one event real."""
    for model in models:
        judged, num_true = [], 0
        for panel, fit in fits.of("weak", model):
            events = fit.events(level=0.99)
            narrow = fit.events()
            for name, own in events.groupby("series"):
                true = panel.changepoints[name]
                date, lower, upper = (own[key].to_numpy()[:, None] for key in ("date", "lower", "upper"))
                inside = (lower - TOLERANCE <= true) & (true <= upper + TOLERANCE)
                i, j = linear_sum_assignment(np.where(inside, abs(date - true), 1e9))
                truth = pd.Series(true[j], own.index[i])[inside[i, j]].reindex(own.index)
                covered = truth.between(narrow["lower"][own.index], narrow["upper"][own.index])
                judged.append(
                    own.assign(real=truth.notna(), covered=covered.where(truth.notna()).astype(float))
                )
            num_true += sum(map(len, panel.changepoints.values()))
        events = pd.concat(judged)
        bands = pd.cut(events["probability"], [0.1, 0.3, 0.6, 0.8, 0.95, 1], include_lowest=True)
        table = events.groupby(bands, observed=False).agg(
            events=("real", "size"),
            claimed=("probability", "mean"),
            real=("real", "mean"),
            covered=("covered", "mean"),
        )
        table["standard error"] = np.sqrt(table["claimed"] * (1 - table["claimed"]) / table["events"])
        print(f"Events under the {model} model: {events['real'].sum()} of {num_true} true changes have one")
        print(table.round(2).to_string())


def made_up_fit(num_series, ragged):
    """4,000 draws scattered around the true changes of planted groups. No sampler runs."""
    from tests.posterior.fakes import fit_from_cuts, scattered_cuts

    rng = np.random.default_rng(0)
    panel = planted_groups(np.resize([3, 5, 7, 10], num_series // GROUP_SIZE), length=4500)
    data, cuts = panel.data.set_axis(pd.bdate_range("2003-01-01", periods=4500)), {}
    for name, true in panel.changepoints.items():
        present = np.ones(len(data), bool)
        if ragged:
            present = rng.random(len(data)) > 0.03
            present[: rng.integers(500)] = present[len(data) - rng.integers(500) :] = False
        data.loc[~present, name] = np.nan
        own = present.cumsum()[true]
        own = own[(own > 60) & (own < present.sum() - 60)]
        cuts[name] = scattered_cuts(own, rng, num_draws=1000, spread=20).astype(np.int16)
    return panel, fit_from_cuts(data, cuts, thin=100)


def measure(num_series, ragged):
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    panel, fit = made_up_fit(num_series, ragged)
    start = time.perf_counter(), time.process_time()
    together = erratic.synchrony(fit)
    wall, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    start = time.process_time()
    erratic.cluster(together)
    support = time.process_time() - start
    pairs = together.pairs()
    found = pairs["q_value"] <= 0.05
    true = pairs["series_a"].map(panel.groups) == pairs["series_b"].map(panel.groups)
    score = adjusted_rand(group_labels(together), list(panel.groups.values()))
    return (
        f"{len(fit.names)} series, {'each on its own period' if ragged else 'one calendar'}: {wall:.1f} s "
        f"({cpu:.1f} s of CPU), peak {peak:.2f} GiB with the fit; support {support:.1f} s of CPU more. "
        f"q ≤ 0.05 for {found[true].mean():.2f} of true pairs, and {(~true[found]).mean():.3f} of those "
        f"found are false; groups() scores {score:.2f}"
    )


def scale(num_series):
    for ragged in (False, True):
        # A fresh process, so that the peak is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(measure, num_series, ragged).result())


def main():
    parts = {"recovery": recovery, "unrelated": unrelated, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=[*parts, "scale"], default=[*parts, "scale"])
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--size", type=int, default=3, help="panels of each kind")
    parser.add_argument("--num-series", type=int, default=500, help="for the part 'scale'")
    parser.add_argument("--fits", type=Path, help="a folder that keeps the fits between runs")
    parser.add_argument("--num-samples", type=int, help="a fixed run, which is quicker")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    fits = Fits(options.size, options.fits, options.num_samples)
    for part in options.parts:
        if part == "scale":
            scale(options.num_series)
        else:
            parts[part](fits, options.models)


if __name__ == "__main__":
    main()
