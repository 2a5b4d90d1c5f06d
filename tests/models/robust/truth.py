"""Ground truth for the robust model, written from its documented definition with none of its code."""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise
from math import comb

import numpy as np
from scipy import stats
from scipy.special import beta, logsumexp, softmax, zeta

from erratic import RobustModel
from erratic.models.design import PLAIN
from erratic.models.robust.units import Units
from tests.samples import once_a_run

SHORT_MODEL = RobustModel(min_length=8)
TAIL_LIMITS = (0.005, 0.48)
TAILS = np.linspace(*TAIL_LIMITS, 21)[1::2]
"""Midpoints for the integral over 1/ν."""
NUM_PRIOR_DRAWS = 40_000


def short_series():
    """A step in the level and one in the scale, both in doubt."""
    noise = np.random.default_rng(7).normal(size=32)
    return SHORT_MODEL.standardise(noise * np.repeat([1, 2.4], [21, 11]) + 1.3 * (np.arange(32) < 11)).values


def partitions(n_obs, model):
    """Every allowed partition's boundaries, and its log prior."""
    shortest, counts = model.min_length, range(model.min_segments, model.segment_cap(n_obs) + 1)
    for count, probability in zip(counts, count_prior(n_obs, model), strict=True):
        options = [
            (0, *cuts, n_obs) for cuts in combinations(range(shortest, n_obs - shortest + 1), count - 1)
        ]
        options = [bounds for bounds in options if min(np.diff(bounds)) >= shortest]
        assert len(options) == comb(n_obs - count * shortest + count - 1, count - 1)
        yield from ((bounds, np.log(probability / len(options))) for bounds in options)


def count_prior(n_obs, model):
    weight = np.cumprod(
        [1.0] + [25 / (m**2 + 49) for m in range(model.min_segments, model.segment_cap(n_obs))]
    )
    return weight / weight.sum()


def prior_partition(rng, n_obs, model):
    count = model.min_segments + rng.choice(len(chances := count_prior(n_obs, model)), p=chances)
    bars = np.sort(rng.choice(n_obs - count * model.min_length + count - 1, count - 1, replace=False))
    return (0, *(bars + np.arange(1, count) * (model.min_length - 1) + 1).tolist(), n_obs)


def order_prior(length, max_order):
    weight = np.array([0.6] + [0.4 / zeta(3) / k**3 for k in range(1, min(max_order, length // 8) + 1)])
    return weight / weight.sum()


def prior_parameters(rng, size, length, spread, max_order):
    """Rows of the log scale, the level, the slope and the partial autocorrelations."""
    order = rng.choice(len(chances := order_prior(length, max_order)), size, p=chances)
    trend, lag = rng.choice(3, size, p=[0.7, 0.2, 0.1]), np.arange(1, max_order + 1)
    # These make the coefficients uniform over the stationary region.
    pacf = (2 * rng.beta((lag + 1) // 2, lag // 2 + 1, (size, max_order)) - 1) * (lag <= order[:, None])
    level, slope = (
        rng.normal(0, spread, size) * (trend > 0),
        rng.normal(0, 2 * spread / length, size) * (trend > 1),
    )
    return np.column_stack([0.8 * rng.standard_t(4, size), level, slope, pacf])


def log_parameter_prior(row, length, spread):
    order, trend = len(np.trim_zeros(row[3:], "b")), 2 if row[2] else int(row[1] != 0)
    volume = np.prod([2**k * beta((k + 1) // 2, k // 2 + 1) for k in range(1, order + 1)])
    value = np.log(order_prior(length, len(row) - 3)[order] / volume * [0.7, 0.2, 0.1][trend])
    widths = [spread, 2 * spread / length][:trend]
    return (
        value
        + stats.t.logpdf(row[0], 4, scale=0.8)
        + stats.norm.logpdf(row[1 : 1 + trend], scale=widths).sum()
    )


def predictors(rows, order):
    """The coefficients from 0, 1, ..., `order` past values, and how much wider each one's error is."""
    found, pacf = [np.zeros((len(rows), 0))], rows[:, 3 : 3 + order]
    for k in range(order):
        found.append(np.column_stack([found[-1] - pacf[:, k, None] * found[-1][:, ::-1], pacf[:, k]]))
    return found, [1 / np.prod(1 - pacf[:, k:] ** 2, axis=1) for k in range(order + 1)]


def forecasts(series, start, stop, rows, floor, share=0.0, recent=None, design=PLAIN):
    """For each row of parameters, each observation's mean and h given its past."""
    order = int(np.flatnonzero(np.r_[True, rows[:, 3:].any(axis=0)])[-1])
    coefficients, widening = predictors(rows, order)
    times = np.arange(stop) if design.times is None else design.times[:stop]
    line = rows[:, 1:2] + rows[:, 2:3] * (times - (times[start] + times[-1]) / 2)
    means, variances = [], []
    for t in range(start, stop):
        known = min(t, order)
        past = (series[t - known : t] - line[:, t - known : t])[:, ::-1]
        means.append(line[:, t] + np.sum(coefficients[known] * past, axis=1))
        h = (
            (1 - share) * np.exp(2 * np.clip(rows[:, 0], -50, 50))
            + floor**2
            + (share * recent[t] if share else 0)
        )
        variances.append(h * widening[known])
    return np.transpose(means), np.transpose(variances)


def log_student(error, h, nu):
    scale = np.sqrt(h) * nu / (nu + 1)
    return stats.t.logpdf(0, nu) - np.log(scale) - (nu + 1) / 2 * np.log1p((error / scale) ** 2 / nu)


def recent_power(shocks, decay):
    power = [1.0]
    for shock in shocks:
        power.append(decay * power[-1] + (1 - decay) * shock**2)
    return power


def log_terms(series, start, stop, row, shared, design=PLAIN):
    """The log likelihood of each of a segment's observations. `shared` is 1/ν and, with GARCH, γ and b."""
    units, nu, garch = Units.of(series, design), 1 / shared[0], ()
    if len(shared) > 1:
        garch = shared[1], recent_power(units.shocks, shared[2]) / stats.t.var(nu, scale=nu / (nu + 1))
    mean, h = forecasts(series, start, stop, row[None], units.floor, *garch, design=design)
    precision = 1 if design.precision is None else design.precision[start:stop]
    # The precisions' logarithms add up to 0 over the series, so they are left out.
    return log_student((series[start:stop] - mean) * precision**0.5, h, nu)[0] * (precision > 0)


def log_joint(series, model, bounds, rows, shared):
    units, count = Units.of(series), len(bounds) - 1
    room = len(series) - count * model.min_length + count - 1
    value = np.log(
        count_prior(len(series), model)[count - model.min_segments] / comb(room, count - 1) / 0.475
    )
    for (start, stop), row in zip(pairwise(bounds), rows, strict=False):
        value += log_terms(series, start, stop, row, shared).sum()
        value += log_parameter_prior(row, stop - start, units.spread)
    return value - np.log(0.999 * 0.49) * model.garch


def likelihoods_of_prior_draws(series, start, stop, size, tails, max_order=4, share=0.8):
    """Weighted, since a share of the draws take their scale from near the segment's own."""
    units, rng = Units.of(series), np.random.default_rng([start, stop])
    rows = prior_parameters(rng, size, stop - start, units.spread, max_order)
    near, prior = stats.norm(np.log(series[start:stop].std()) - 0.15, 0.3), stats.t(4, scale=0.8)
    rows[:, 0] = np.where(rng.random(size) < share, near.rvs(size, rng), rows[:, 0])
    log_weight = -np.log(1 - share + share * np.exp(near.logpdf(rows[:, 0]) - prior.logpdf(rows[:, 0])))
    mean, h = forecasts(series, start, stop, rows, units.floor)
    squares, logs = (series[start:stop] - mean) ** 2 / h, []
    for nu in 1 / np.asarray(tails):
        with np.errstate(over="ignore"):  # A draw that overflows has no weight to speak of.
            misfit = np.log(np.prod(1 + squares * ((nu + 1) ** 2 / nu**3), axis=1))
        logs.append((stop - start) * log_student(0, 1, nu) - (nu + 1) / 2 * misfit)
    return rows, np.array(logs) - np.log(h).sum(axis=1) / 2 + log_weight


@cache
def short_posterior(model=SHORT_MODEL):
    """Every partition of the short series, and its probability jointly with each of `TAILS`."""
    listed = list(partitions(len(short_series()), model))
    logits = [
        log_prior + sum(_short_evidences()[pair][0] for pair in pairwise(bounds))
        for bounds, log_prior in listed
    ]
    return [bounds for bounds, _ in listed], softmax(logits)


def short_mean(statistic, model=SHORT_MODEL):
    """The posterior mean of a function of the boundaries, and its standard error from the evidences."""
    options, joint = short_posterior(model)
    probability, values = joint.sum(axis=1), np.array([statistic(bounds) for bounds in options], float)
    mean, slopes = probability @ values, defaultdict(float)
    for bounds, share in zip(options, probability * (values - mean), strict=True):
        for pair in pairwise(bounds):
            slopes[pair] += share
    return mean, np.sqrt(sum((slope * _short_evidences()[pair][1]) ** 2 for pair, slope in slopes.items()))


@once_a_run
def _short_evidences():
    pairs = {pair for bounds, _ in partitions(len(short_series()), SHORT_MODEL) for pair in pairwise(bounds)}
    return {pair: _short_evidence(*pair) for pair in pairs}


def _short_evidence(start, stop):
    """The log evidence at each of `TAILS`, and its standard error."""
    _, logs = likelihoods_of_prior_draws(short_series(), start, stop, NUM_PRIOR_DRAWS, TAILS)
    error = np.linalg.norm(softmax(logs, axis=1).mean(axis=0))
    return logsumexp(logs, axis=1) - np.log(NUM_PRIOR_DRAWS), error
