"""Updates, alarms and forecasts, beside FOCuS and GARCH(1, 1). Needs `arch` and `changepoint-online`.

speed      one new row for the stocks, with its alarms, against a refit; and 1,000 updates of one row
alarms     delays and false alarms under Student(6) noise, after a first fit of 300 quiet rows
returns    forecasts of the second half of the countries and the stocks, fitted on the first
risk       how often the 1% and 5% quantiles of the next 10 days' sum are breached, on the countries
crash      the US in February 2020
ridership  90% intervals one week ahead, from a fit on 2017 and 2018, up to February 2020

All but `alarms` need `--data`. Times are core-seconds, in a process that has compiled.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import erratic

THRESHOLD, FIRST, LATER, CHANGE_AT = 0.9, 300, 1000, 200


def returns_of(folder, name, step=1):
    return erratic.log_returns(erratic.read_table(folder / name)).iloc[:, ::step]


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def speed(options):
    returns = returns_of(options.data, "stocks.csv.gz", options.step)
    erratic.fit(returns.iloc[:-1, :4]).update(returns.iloc[-1:, :4]).recent_change()
    fit, refit = timed(lambda: erratic.fit(returns.iloc[:-2]))
    print(f"{returns.shape[1]} stocks: a fit takes {refit:.1f}")
    for label, row in (("first", returns.iloc[-2:-1]), ("next", returns.iloc[-1:])):
        fit, adding = timed(lambda: fit.update(row))  # noqa: B023
        seconds = adding + timed(fit.recent_change)[1]
        print(f"  the {label} update with its alarms: {seconds:.2f}, or {seconds / refit:.3f} of that")
    one, seconds = returns.iloc[:, :1].dropna(), []
    fit = erratic.fit(one.iloc[:1000])
    for row in range(1000, 2000):
        fit, adding = timed(lambda: fit.update(one.iloc[row : row + 1]))  # noqa: B023
        seconds.append(adding + timed(fit.recent_change)[1])
    print(
        f"1,000 updates: the first 50 {np.median(seconds[:50]):.4f}, the last {np.median(seconds[-50:]):.4f}"
    )


def focus(values):
    """The larger of its statistics for the mean and for the scale, in the units of the first rows."""
    from changepoint_online import Focus, Gamma, Gaussian

    values = (values - values[:FIRST].mean()) / values[:FIRST].std()
    found = []
    for detector, stream in ((Focus(Gaussian()), values), (Focus(Gamma(shape=0.5)), values**2)):
        found.append([(detector.update(value), detector.statistic())[1] for value in stream])
    return np.array(found)[:, FIRST:]


def alarms(options):
    rng, size = np.random.default_rng(options.seed), options.size
    noise = rng.standard_t(6, (3, FIRST + LATER, size)) / 1.5**0.5
    after = (np.arange(FIRST + LATER) >= FIRST + CHANGE_AT)[:, None]
    panels = {
        "quiet": noise[0],
        "a step of 2 sd": noise[1] + 2 * after,
        "a tripled scale": noise[2] * 3**after,
    }
    for label, panel in panels.items():
        panel = panel if label == "quiet" else panel[: FIRST + 2 * CHANGE_AT]
        ours = erratic.fit(panel[:FIRST]).update(panel[FIRST:]).recent_change().to_numpy()[FIRST:] > THRESHOLD
        theirs = np.stack([focus(values) for values in panel.T], axis=-1)
        if label == "quiet":
            rate = ours.any(axis=0).mean()
            limits = np.quantile(theirs.max(axis=1), 1 - rate / 2, axis=1)[:, None, None]
            print(
                f"quiet series that alarm: {rate:.3f}, FOCuS {(theirs > limits).any(axis=(0, 1)).mean():.3f}"
            )
            continue
        delays = [
            np.median(np.where(x[CHANGE_AT:].any(axis=0), x[CHANGE_AT:].argmax(axis=0) + 1, np.inf))
            for x in (ours, (theirs > limits).any(axis=0))
        ]
        print(f"{label}: median delay {delays[0]:g}, FOCuS {delays[1]:g}, counting the first changed row")


def garch(values, half):
    from arch import arch_model
    from scipy import stats

    fitted = arch_model(100 * values[:half], dist="t").fit(disp="off").params
    nu, sd = fitted["nu"], arch_model(100 * values, dist="t").fix(fitted).conditional_volatility
    forecast = stats.t(nu, fitted["mu"] / 100, sd[half:] * np.sqrt(1 - 2 / nu) / 100)
    return forecast.logpdf(values[half:]).mean(), np.mean(forecast.cdf(values[half:]) < 0.01)


def returns(options):
    for file, step in (("countries.csv", 1), ("stocks.csv.gz", options.step)):
        rows = []
        for name, series in returns_of(options.data, file, step).items():
            series, half = series.dropna(), series.count() // 2
            test = erratic.fit(series[:half]).update(series[half:]).backtest(name).query("not seen")
            rows.append(
                [test["log_density"].mean(), np.mean(test["pit"] < 0.01), *garch(series.to_numpy(), half)]
            )
        ours, breached, theirs, their_breached = np.transpose(rows)
        print(
            f"{file}: {1000 * np.mean(ours - theirs):+.1f} thousandths of a nat over GARCH, ahead in "
            f"{np.sum(ours > theirs)} of {len(rows)}; 1% breached on {breached.mean():.2%}, "
            f"GARCH {their_breached.mean():.2%}"
        )


def risk(options):
    breaches = []
    for name, series in returns_of(options.data, "countries.csv", options.step).items():
        series, half = series.dropna(), series.count() // 2
        fit = erratic.fit(series[:half])
        for row in range(half, len(series) - 10, 10):
            fit = fit.update(series[row - 10 : row])
            limits = fit.forecast(name, 10, quantiles=(0.01, 0.05), cumulative=True).iloc[-1, 2:]
            breaches.append(series[row : row + 10].sum() < limits)
    print(f"{len(breaches):,} sums of 10 days: 1% and 5% breached on {np.mean(breaches, axis=0).round(4)}")


def crash(options):
    us = returns_of(options.data, "countries.csv")["US"].dropna()
    print(erratic.fit(us[:"2019"]).update(us["2020":"2020-02-27"]).recent_change().tail(5))


def ridership(options):
    table = erratic.read_table(options.data / "labelled/ridership.csv.gz").iloc[:, :: options.step]
    fit, covered = erratic.fit(table[:"2018"]), []
    for day in pd.date_range("2018-12-31", "2020-02-22", freq="8D"):
        fit = fit.update(table[:day].iloc[-8:])
        for name in table:
            week = fit.forecast(name, 7, quantiles=(0.05, 0.95))
            covered.append(table[name].reindex(week.index).between(week[0.05], week[0.95]).to_numpy())
    print(f"covered: {np.mean(covered):.3f} over the week, and by day {np.mean(covered, axis=0).round(2)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, alarms, returns, risk, crash, ridership)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, help="the folder of countries.csv, stocks.csv.gz and labelled/")
    parser.add_argument("--step", type=int, default=1, help="take one series in so many")
    parser.add_argument("--size", type=int, default=200, help="simulated series of each kind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    for part in options.parts:
        parts[part](options)
