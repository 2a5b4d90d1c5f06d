"""Coverage, detection and false alarms where the Whittle likelihood is only an approximation."""

import argparse
import warnings

import numpy as np
import pandas as pd
import ruptures
from ruptures.base import BaseCost
from scipy.optimize import linear_sum_assignment

import erratic
from benchmarks.series import garch
from erratic.simulate import piecewise_ar, sensitivity_series, synthetic_series

LENGTH, TOLERANCE, ORDER = 1500, 50, 2


class GaussianAR(BaseCost):
    """Minus twice the log likelihood of an AR(2). The built-in "ar" cost is blind to changes in variance."""

    model, min_size = "gaussian_ar", 40

    def fit(self, signal):
        self.signal = signal
        lagged = np.lib.stride_tricks.sliding_window_view(np.pad(signal, (ORDER, 0)), ORDER + 1)
        self.sums = np.cumsum(np.pad(lagged[:, :, None] * lagged[:, None], ((1, 0), (0, 0), (0, 0))), axis=0)
        return self

    def error(self, start, end):
        squares = 1 / np.linalg.inv(self.sums[end] - self.sums[start])[-1, -1]
        return (end - start) * np.log(squares / (end - start))


def by_ruptures(values):
    """PELT with the BIC penalty for two coefficients, a variance and a position."""
    search = ruptures.Pelt(custom_cost=GaussianAR(), min_size=40, jump=5).fit(values)
    return np.array(search.predict(pen=(ORDER + 2) * np.log(len(values)))[:-1])


def cases(size):
    """(kind, values, true change points)."""
    rng = np.random.default_rng(0)
    for _ in range(size // 2):
        panel = synthetic_series(rng)
        yield from (("paper's six", panel.data[n].to_numpy(), panel.changepoints[n]) for n in panel.data)
    for _ in range(size):
        panel = sensitivity_series(rng)
        for name, after in {"y1": 0.5, "y3": 0.7, "y4": 0.8}.items():
            yield f"AR 0.9 to {after}", panel.data[name].to_numpy(), panel.changepoints[name]
        steps = piecewise_ar(LENGTH, [400, 750, 1100], [[0.2]] * 4, scale=[1, 1.6, 1, 1.6], seed=rng)
        yield "AR 0.2, noise 1 and 1.6", steps.data, steps.changepoints
        stationary = {
            "Gaussian noise": rng.normal(size=LENGTH),
            "AR 0.9": piecewise_ar(LENGTH, [], [[0.9]], seed=rng).data,
            "AR 0.99": piecewise_ar(LENGTH, [], [[0.99]], seed=rng).data,
            "Student 5": rng.standard_t(5, LENGTH),
            "Student 3": rng.standard_t(3, LENGTH),
            "GARCH": garch(rng, LENGTH),
            "GARCH, Student 5": garch(rng, LENGTH, freedom=5),
        }
        yield from ((kind, values, np.zeros(0, int)) for kind, values in stationary.items())


def matched(found, true):
    """Indices of the found and true change points that pair off within the tolerance."""
    gap = np.abs(found[:, None] - true)
    i, j = linear_sum_assignment(np.minimum(gap, TOLERANCE + 1))
    near = gap[i, j] <= TOLERANCE
    return i[near], j[near]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=20, help="series of each kind")
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    listed = list(cases(parser.parse_args().size))
    fit = erratic.fit({i: values for i, (_, values, _) in enumerate(listed)})
    changes, rows = fit.changepoints(), []
    for number, (kind, values, true) in enumerate(listed):
        own, theirs = changes[changes["series"] == number], by_ruptures(values)
        median, lower, upper = (own[column].to_numpy(float) for column in ("median", "lower", "upper"))
        i, j = matched(median, true)
        their_hits = len(matched(theirs, true)[0])
        covered = np.sum((lower[i] <= true[j]) & (true[j] <= upper[i]))
        rows.append(
            [kind, 1, len(true), len(i), covered, len(own) - len(i), their_hits, len(theirs) - their_hits]
        )
    names = ["kind", "series", "changes", "found", "covered", "false", "their found", "their false"]
    rows = pd.DataFrame(rows, columns=names)
    total = rows.assign(alarmed=rows["false"] > 0).groupby("kind", sort=False).sum()
    table = {
        "series": total["series"],
        "changes": total["changes"],
        "90% coverage": total["covered"] / total["found"],
        "detected": total["found"] / total["changes"],
        "false a series": total["false"] / total["series"],
        "any false": total["alarmed"] / total["series"],
        "ruptures detected": total["their found"] / total["changes"],
        "ruptures false a series": total["their false"] / total["series"],
    }
    print(pd.DataFrame(table).round(2).to_string())
    print(f"{fit.summary()['converged'].sum()} of {len(listed)} converged")


if __name__ == "__main__":
    main()
