"""Whether synchrony finds true groups and no others, and at what cost; whether events are calibrated.

`crises`, `factors` and `stocks` put the two measures of synchrony on panels with changes in common.
`stocks` and `notices` need `--data`.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import comb
from scipy.stats import mannwhitneyu

import erratic
from erratic.simulate import SimulatedPanel, planted_groups

MODELS = {"auto": erratic.AutoModel(), "paper": erratic.Model(), "robust": erratic.RobustModel()}
NUM_GROUPS, GROUP_SIZE = 4, 5
TOLERANCE = 5
"""An event is real if a true change lies in its 99% interval, or within this many observations of it."""


class Fits:
    """Each panel is fitted once a model, and kept in `folder` if there is one."""

    def __init__(self, size, folder, data, **sampling):
        self.size, self.folder, self.data, self.sampling, self.kept = size, folder, data, sampling, {}

    def of(self, kind, model):
        for seed in range(self.size):
            panel = PANELS[kind](seed)
            yield panel, self._fit(f"{kind}_{model}_{seed}", panel.data, model)

    def of_prices(self, file, model):
        returns = erratic.log_returns(erratic.read_table(self.data / file))
        return self._fit(f"{file.split('.')[0]}_{model}", returns, model)

    def _fit(self, key, data, model):
        path = self.folder and self.folder / f"{key}.nc"
        if key not in self.kept and path and path.exists():
            self.kept[key] = erratic.load(path)
        if key not in self.kept:
            self.kept[key] = erratic.fit(data, model=MODELS[model], **self.sampling)
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                self.kept[key].save(path)
        return self.kept[key]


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


def correlated_noise(seed, num_blocks, num_series=32, length=2500):
    """Eight crises raise and lower every scale on the same days. Noise correlates at 0.4 in a block."""
    rng, data, cuts = np.random.default_rng(seed), {}, {}
    crises = np.sort(rng.choice(np.arange(100, length - 99, 100), 8, replace=False))
    factors = rng.standard_t(3.5, (num_blocks, length))
    for name in range(num_series):
        cuts[name] = np.r_[crises, rng.integers(50, length - 50, 3)]
        steps = rng.uniform(0.55, 0.9, 11) * np.r_[[1, -1] * 4, rng.choice([-1, 1], 3)]
        noise = 0.4**0.5 * factors[name % num_blocks] + 0.6**0.5 * rng.standard_t(3.5, length)
        data[name] = noise * np.exp(np.bincount(cuts[name], steps, length).cumsum())
    return SimulatedPanel(pd.DataFrame(data), cuts)


PANELS = {
    "planted": lambda seed: planted_groups(seed=seed),
    "weak": weak_changes,
    "unrelated": lambda seed: planted_groups(
        [0, 1, 1, 2, 3, 5, 7, 10, 15, 20], group_size=1, seed=1000 + seed
    ),
    "crises_and_groups": lambda seed: planted_groups([3] * 4, group_size=8, num_crises=8, seed=2000 + seed),
    "crises_alone": lambda seed: planted_groups([3] * 32, group_size=1, num_crises=8, seed=3000 + seed),
    "one_factor": lambda seed: correlated_noise(4000 + seed, num_blocks=1),
    "four_factors": lambda seed: correlated_noise(5000 + seed, num_blocks=4),
}


def adjusted_rand(first, second):
    table = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    both, rows, columns = (comb(own, 2).sum() for own in (table, table.sum(axis=1), table.sum(axis=0)))
    chance = rows * columns / comb(table.sum(), 2)
    return (both - chance) / ((rows + columns) / 2 - chance)


def group_labels(together):
    """A series in no group is a group of its own."""
    number = {name: number for number, names in enumerate(together.groups()) for name in names}
    return [number.get(name, -1 - place) for place, name in enumerate(together.ratio.index)]


def both_ways(fit):
    return {beyond: erratic.synchrony(fit, beyond=beyond) for beyond in ("chance", "panel")}


def recovery(fits, models, kind="planted"):
    print(f"Adjusted Rand index of the planted groups ({kind}), a column a panel")
    scores = {}
    for model in models:
        for panel, fit in fits.of(kind, model):
            found = {f"{model}, D": erratic.cluster(erratic.distance_matrix(fit)).labels(NUM_GROUPS)}
            if model == models[0]:
                sizes = erratic.cluster(1 - panel.data.abs().corr())
                found = {"correlation of absolute values": sizes.labels(NUM_GROUPS)} | found
            for beyond, together in both_ways(fit).items():
                found[f"{model}, beyond {beyond}, ratio"] = erratic.cluster(together.ratio).labels(NUM_GROUPS)
                found[f"{model}, beyond {beyond}, groups() with no k"] = group_labels(together)
            for key, labels in found.items():
                scores.setdefault(key, []).append(adjusted_rand(labels, list(panel.groups.values())))
    table = pd.DataFrame(scores).T
    print(table.assign(mean=table.mean(axis=1)).round(2).to_string())


def unrelated(fits, models, kind="unrelated"):
    print(f"Panels with no groups ({kind})")
    for model in models:
        results = [both_ways(fit) for _, fit in fits.of(kind, model)]
        for beyond in results[0]:
            found = [own[beyond] for own in results]
            pairs = pd.concat([own.pairs() for own in found]).query("compared")
            print(
                f"{model}, beyond {beyond}: p < 0.05 in {(pairs['p_value'] < 0.05).mean():.3f} of "
                f"{len(pairs)} pairs compared; no group in {sum(not own.groups() for own in found)} of "
                f"{len(found)} panels"
            )


def crises(fits, models):
    recovery(fits, models, "crises_and_groups")
    unrelated(fits, models, "crises_alone")


def factors(fits, models):
    """Series with correlated noise make the same errors in dating a change, which looks like synchrony."""
    unrelated(fits, models, "one_factor")
    unrelated(fits, models, "four_factors")


def against_sectors(distances, sectors, together=None):
    a, b = np.triu_indices(len(distances), 1)
    sectors, values = sectors[distances.index].to_numpy(), distances.to_numpy()
    same, nearest = sectors[a] == sectors[b], (values + np.diag([np.inf] * len(values))).argmin(axis=1)
    row = {
        "AUC": mannwhitneyu(values[a, b][~same], values[a, b][same]).statistic / same.sum() / (~same).sum(),
        "nearest is of the sector": (sectors[nearest] == sectors).mean(),
    }
    if together is not None:
        found, sizes = together.q_value.to_numpy()[a, b] <= 0.05, [len(own) for own in together.groups()]
        row |= {"pairs with q ≤ 0.05": found.sum(), "of one sector": same[found].sum() / max(found.sum(), 1)}
        row |= {"groups": len(sizes), "largest": max(sizes, default=0)}
    return row


def some_series(fit, names):
    """A fit with the same cuts for only these series, which are sampled independently. No sampler runs."""
    from tests.posterior.fakes import fit_from_cuts

    cuts = {name: fit.cut_draws(name)[None] for name in names}
    return fit_from_cuts(fit.data[names], cuts, model=fit.model, thin=len(cuts[names[0]][0]))


def stocks(fits, models, num_subsets=10, subset_size=61):
    sectors = pd.read_csv(fits.data / "stock_sectors.csv", index_col=0)["sector"]
    for model in models:
        fit, rng = fits.of_prices("stocks.csv.gz", model), np.random.default_rng(0)
        results = both_ways(fit)
        rows = {"D": against_sectors(erratic.distance_matrix(fit), sectors)}
        rows |= {f"beyond {key}": against_sectors(own.ratio, sectors, own) for key, own in results.items()}
        subsets = [rng.choice(fit.names, subset_size, replace=False).tolist() for _ in range(num_subsets)]
        parts = (erratic.synchrony(some_series(fit, names), beyond="panel") for names in subsets)
        scores = pd.DataFrame([against_sectors(own.ratio, sectors, own) for own in parts])
        rows |= {
            f"{num_subsets} subsets of {subset_size}, {how}": scores.agg(how)
            for how in ("mean", "min", "max")
        }
        print(f"{len(fit.names)} stocks against their sectors, under the {model} model")
        print(pd.DataFrame({key: dict(row) for key, row in rows.items()}).T.round(3).to_string())
        for names in results["panel"].groups():
            sector, count = Counter(sectors[names]).most_common(1)[0]
            print(f"{' '.join(names)} ({count} of {len(names)} in {sector})")


def notices(fits, models):
    print("Series with each kind of notice; one about the whole panel counts as 1")
    counts = {}
    for model in models:
        for file in ("countries.csv", "sectors.csv", "stocks.csv.gz"):
            fit = fits.of_prices(file, model)
            print(*(f"{file}: {own.message}" for own in fit.notices if not own.series), sep="\n")
            kinds = Counter(kind for kind, _ in {(notice.kind, notice.series) for notice in fit.notices})
            counts[f"{model}, {file}"] = {"series": len(fit.names), **kinds}
    print(pd.DataFrame(counts).fillna(0).astype(int).to_string())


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


def measure(num_series, ragged, beyond):
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    panel, fit = made_up_fit(num_series, ragged)
    start = time.perf_counter(), time.process_time()
    together = erratic.synchrony(fit, beyond=beyond)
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
        f"{len(fit.names)} series beyond {beyond}, {'each on its own period' if ragged else 'one calendar'}: "
        f"{wall:.1f} s "
        f"({cpu:.1f} s of CPU), peak {peak:.2f} GiB with the fit; support {support:.1f} s of CPU more. "
        f"q ≤ 0.05 for {found[true].mean():.2f} of true pairs, and {(~true[found]).mean():.3f} of those "
        f"found are false; groups() scores {score:.2f}"
    )


def scale(num_series):
    for beyond, ragged in product(("chance", "panel"), (False, True)):
        # A fresh process, so that the peak is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(measure, num_series, ragged, beyond).result())


def main():
    parts = {
        own.__name__: own for own in (recovery, unrelated, crises, factors, calibration, stocks, notices)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=[*parts, "scale"], help="default: all that can run")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--size", type=int, default=3, help="panels of each kind")
    parser.add_argument("--num-series", type=int, default=500, help="for the part 'scale'")
    parser.add_argument("--fits", type=Path, help="a folder that keeps the fits between runs")
    parser.add_argument("--num-samples", type=int, help="a fixed run, which is quicker")
    parser.add_argument("--max-iterations", type=int, help="the budget of a run of open length")
    parser.add_argument("--data", type=Path, help="the folder of real prices")
    options = parser.parse_args()
    runnable = [part for part in [*parts, "scale"] if options.data or part not in ("stocks", "notices")]
    if missing := set(options.parts or ()) - set(runnable):
        parser.error(f"--data is needed for {' and '.join(sorted(missing))}")
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    fits = Fits(
        options.size,
        options.fits,
        options.data,
        num_samples=options.num_samples,
        max_iterations=options.max_iterations,
    )
    for part in options.parts or runnable:
        if part == "scale":
            scale(options.num_series)
        else:
            parts[part](fits, options.models)


if __name__ == "__main__":
    main()
