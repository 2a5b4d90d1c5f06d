"""The robust recursion as the docs state it, by other arithmetic, and series drawn from each forecaster."""

from itertools import pairwise

import numpy as np
from scipy import stats

from erratic.execution.batch import finish
from erratic.execution.programs import compiled
from erratic.forecasters import rank
from erratic.forecasters.robust_menu import RobustMenu
from erratic.forward.run import run_series
from erratic.models import RankModel, RobustModel
from erratic.models.design import PLAIN
from erratic.models.robust.innovations import recent_power
from erratic.runs.settings import Job, Settings
from tests.forward.truth import prior_partition

LARGEST_VALUE = 1e12
"""An explosive series is drawn again, as `fit` would refuse it. A choice by the data alone biases no rank."""
LARGEST_SHOCK = 10.0
"""GARCH's shocks are the series held within this, or a persistent segment would feed on its own variance."""


class Segment:
    """One segment, with a forecaster's priors. Its regressions are Gentleman's rotations, one at a time."""

    def __init__(self, forecaster):
        self.tail, self.outliers, self.floor, self.reaction, self.filters, self.wander = (
            np.squeeze(x, -1) for x in forecaster[1:]
        )
        families = forecaster.prior.families
        self.priors = [own for family in families for own in family.regression.variance[..., 0].T]
        self.variances = [own.astype(float) for own in self.priors]
        self.rotations = [np.zeros((len(own), len(own) + 1)) for own in self.priors]
        self.weight, self.log_scale, self.doubt = (
            np.concatenate([family[field][..., 0].T.ravel() for family in families]).astype(float)
            for field in (1, 2, 3)
        )
        self.duration, self.assumed = 0.0, np.full(len(families), self.log_scale[0])
        self.family = np.repeat(np.arange(len(families)), [family.weight.size for family in families])

    def forecast(self, row):
        """Of each form: the error, its variance, the noise's, the form's own share, and the tail."""
        (value, step, precision), lags = row[:3], row[6:]
        lists = [
            [0, lags[0], lags[1], value],
            [1, lags[0], lags[1], value],
            [1, self.duration + step, lags[0], value],
            [0, step, step, value - lags[0]],
            [*self.filters[1:] @ lags, value - self.filters[0] @ lags],
        ]
        self.stages, errors, leverages = [], [], []
        for rest, rotations, variance in zip(lists, self.rotations, self.variances, strict=False):
            stages = [np.array(rest, float)]
            for number, own in enumerate(rotations):
                stages.append(stages[-1] - stages[-1][number] * own)
            self.stages.append(np.array(stages[1:]))
            errors.append(self.stages[-1][:, -1])
            leverages.append(np.cumsum(variance * np.diagonal(self.stages[-1]) ** 2))
        own, known = np.exp(2 * self.log_scale), self.floor**2 + self.reaction @ row[3:6]
        noise = (own + known) / (1 + self.tail) ** 2 / precision
        total = noise + np.concatenate(leverages)
        share = noise / total * own / (own + known)
        return (
            np.concatenate(errors),
            total,
            noise,
            share,
            np.minimum(self.tail + 2 * self.doubt * share**2, 1),
        )

    def draw(self, row, rng):
        error, total, _, _, tail = self.forecast(row)
        form = rng.choice(len(total), p=self.weight / self.weight.sum())
        shock = 10 * rng.standard_cauchy() if rng.random() < self.outliers else rng.standard_t(1 / tail[form])
        return row[0] - error[form] + shock * total[form] ** 0.5

    def observe(self, row):
        """The log density."""
        for variance in self.variances[1:3]:
            variance[0] += self.wander * row[1] * np.exp(2 * self.assumed[0])
        if not row[2]:
            self.duration += row[1]
            return 0.0
        error, total, noise, share, tail = self.forecast(row)
        usual = (1 - self.outliers) * stats.t.pdf(error, 1 / tail, scale=total**0.5)
        density = usual + self.outliers * 10 * total**0.5 / np.pi / (100 * total + error**2)
        trust, square, evidence = usual / density, error**2 / total, self.weight @ density
        self.weight, pull = self.weight * density / evidence, (1 + tail) / (1 + tail * square)
        leap = np.where(self.doubt > 0.8, np.log1p(tail * square) / 2 - self.doubt, 0).clip(min=0)
        self.log_scale = self.log_scale + self.doubt * trust * share * (pull * square - 1) + leap
        self.doubt = 1 / (1 / self.doubt + 2 * trust * share**2 * pull**2 * square / (1 + tail))
        level, weights = (
            np.bincount(self.family, self.weight * values) / (np.bincount(self.family, self.weight) + 1e-300)
            for values in (self.log_scale, trust * pull / noise)
        )
        rises = np.exp(2 * np.maximum(level - self.assumed, 0))
        for stages, rotations, variance, prior, family in zip(
            self.stages, self.rotations, self.variances, self.priors, (0, 0, 0, 0, 1), strict=False
        ):
            weight, rise = weights[family], rises[family]
            for number in np.flatnonzero(prior):
                regressor = stages[number, number]
                information = 1 / variance[number] + weight * regressor**2
                rotations[number, number + 1 :] += (
                    weight * regressor / information * stages[number, number + 1 :]
                )
                weight /= variance[number] * information
                variance[number] = 1 / (1 / prior[number] + (information - 1 / prior[number]) / rise)
                rotations[number, -1] *= variance[number] * information / rise
        self.weight = np.maximum(self.weight, 1e-30 * (self.weight > 0))
        self.duration += row[1]
        self.assumed = np.clip(self.assumed, level, level + 0.07)
        return np.log(evidence)


def from_robust_prior(rng, model, bounds):
    """In the units of some white noise. A fit would take them from the series, as no prior does."""
    menu = RobustMenu(np.random.default_rng(0).normal(size=bounds[-1]), model, PLAIN)
    setting, values = rng.choice(len(menu.log_prior), p=np.exp(menu.log_prior)), np.zeros(bounds[-1] + 2)
    for start, stop in pairwise(bounds):
        segment = Segment(menu.forecasters[setting])
        for time, row in enumerate(menu.rows[start:stop], start):
            shocks = values[2 : time + 3].clip(-LARGEST_SHOCK, LARGEST_SHOCK)
            row[3:6] = [recent_power(shocks, decay)[-2] if model.garch else 0 for decay in (0.8, 0.9, 0.95)]
            row[6:] = values[time : time + 2][::-1]
            values[time + 2] = row[0] = segment.draw(row, rng)
            if abs(row[0]) > LARGEST_VALUE:
                return None
            segment.observe(row)
    return menu, menu.shared[setting]


def from_rank_prior(rng, model, bounds):
    menu = rank.RankMenu(np.arange(bounds[-1]) % 16)
    rows, odds = menu.rows.copy(), np.r_[1, menu.forecasters[0].prior.tails[:, 0]]
    for start, stop in pairwise(bounds):
        if tail := rng.choice(len(odds), p=odds / odds.sum()):
            menu.rows[start:stop] = rng.choice(rows[rows[:, tail] > 0], stop - start)
            continue
        shares = np.where(
            rng.random(15) < rank.OWN_SHARE[:, 0], rng.beta(0.5, 0.5, 15), menu.forecasters[0].usual[:, 0]
        )
        split = np.zeros(stop - start, int)
        for _ in range(4):
            split = 2 * split + 1 + (rng.random(len(split)) >= shares[split])
        menu.rows[start:stop] = rows[split - 15]
    return menu, []


CASES = {
    "robust": (RobustModel(), from_robust_prior),
    "garch": (RobustModel(garch=True), from_robust_prior),
    "rank": (RankModel(expected_changes=2), from_rank_prior),
}


def calibration_ranks(name, size, n_obs, rng):
    """Of the true count, first cut and shared parameters among the draws. A right pass makes them uniform."""
    (model, simulate), ranks = CASES[name], []
    for seed in range(size):
        while not (simulated := simulate(rng, model, bounds := prior_partition(rng, n_obs, model))):
            pass
        menu, shared = simulated
        job = Job("a", menu.rows[:, 0], model, Settings(seed, num_chains=1, num_samples=128))
        draws = finish(run_series(job, menu, compiled))
        first = np.pad(draws.cuts[0], ((0, 0), (0, 1)), constant_values=-1)[:, 0] % (n_obs + 1)
        found, true = (
            np.column_stack([draws.n_segments[0], first, draws.shared[0]]),
            [len(bounds) - 1, bounds[1], *shared],
        )
        ranks.append(
            ((found < true).sum(axis=0) + rng.random(len(true)) * ((found == true).sum(axis=0) + 1)) / 129
        )
    return np.array(ranks)
