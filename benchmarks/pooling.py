"""Pooled fits beside unpooled ones: weak changes on shared dates, panels with none, and the bee dances."""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import erratic
from benchmarks.labelled import f1
from erratic.data.panel import prepare
from erratic.execution.dispatch import sample
from erratic.models.design import PLAIN
from erratic.pooling.panel import learn_hazard
from erratic.result.fit import unpooled
from erratic.runs.settings import Job, Settings
from erratic.simulate import shared_dates

WITHIN = 10


def timed_fit(data, model, pool):
    started = time.process_time()
    fit = erratic.fit(data, model=model, pool=pool, max_iterations=2000, progress=False)
    return fit, time.process_time() - started


def shares_found(fit, truth):
    """Of the series that change on a date and of those that do not, the share more likely than not to."""
    dates = np.unique(np.concatenate([*truth.values()]))
    rows = [
        (date in truth[name], ((np.abs(cuts - date) <= WITHIN) & (cuts >= 0)).any(axis=1).mean() > 0.5)
        for name in fit.names
        for cuts in [fit.cut_draws(name)]
        for date in dates
    ]
    changes, said = np.transpose(rows)
    return said[changes].mean(), said[~changes].mean()


def planted(model, seeds, num_series):
    rows = []
    for seed in seeds:
        panel = shared_dates(num_series=num_series, seed=seed)
        fit, seconds = timed_fit(panel.data, model, True)
        table = erratic.common_changes(fit).query("probability > 0.5")
        dates = np.unique(np.concatenate([*panel.changepoints.values()]))
        covered = [((table["lower"] <= date) & (date <= table["upper"])).any() for date in dates]
        alone = shares_found(unpooled(fit), panel.changepoints)
        width = (table["upper"] - table["lower"] + 1).median()
        rows.append(
            [*shares_found(fit, panel.changepoints), *alone, len(table), np.mean(covered), width, seconds]
        )
        print(seed, np.round(rows[-1], 2), flush=True)
    columns = [
        "found",
        "wrongly said",
        "found alone",
        "wrongly said alone",
        "dates",
        "covered",
        "width",
        "core-s",
    ]
    print(pd.DataFrame(rows, columns=columns).mean().round(2).to_string())


def no_change(model, seeds, num_series):
    """Only the first of a pooled fit's two runs bears on the dates, so the second is left out."""
    for seed in seeds:
        data = shared_dates(0, num_series=num_series, correlation=0.5, seed=seed).data
        panel, settings = prepare(data, min_length=model.min_length, has_level=True), Settings(num_samples=50)
        jobs = [
            Job(name, model.standardise(data[name].to_numpy()).values, model, settings, PLAIN, True)
            for name in data
        ]
        draws = dict(zip(data, sample(jobs, show_progress=False), strict=True))
        found = learn_hazard(panel, model, dict.fromkeys(data, PLAIN), draws)
        print(f"{seed}: {found.dates}, {found.date_probability.sum():.2f} dates expected in all", flush=True)


def cost(model, seeds, num_series):
    data = shared_dates(num_series=num_series, seed=seeds[0]).data
    timed_fit(data.iloc[:, :1], model, False)
    alone, pooled = (timed_fit(data, model, pool)[1] for pool in (False, True))
    print(
        f"{num_series} series: {alone:.0f} core-s alone, {pooled:.0f} pooled, a ratio of {pooled / alone:.2f}"
    )


def bees(model, folder):
    for name, dance in json.loads((folder / "bee_dances.json").read_text()).items():
        fit, _ = timed_fit(pd.DataFrame(dance["values"]), model, True)
        found = [erratic.common_changes(own, min_series=1)["date"].tolist() for own in (unpooled(fit), fit)]
        print(name, "F1 alone {:.3f}, pooled {:.3f}".format(*(f1(own, [dance["changes"]]) for own in found)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["planted", "no_change", "cost", "bees"])
    parser.add_argument("--model", choices=["robust", "rank"], default="robust")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--num-series", type=int, default=40)
    parser.add_argument("--data", type=Path, help="holds bee_dances.json")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    model = {"robust": erratic.RobustModel(), "rank": erratic.RankModel()}[options.model]
    if options.part == "bees":
        return bees(model, options.data)
    {"planted": planted, "no_change": no_change, "cost": cost}[options.part](
        model, options.seeds, options.num_series
    )


if __name__ == "__main__":
    main()
