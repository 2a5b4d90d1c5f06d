"""The robust model's posterior of a long series, by a forward-backward sum with none of the model's code.

With `max_order=1`, and a spread so small that no line can be told from none, a segment has two parameters.
Every segment's evidence is then a quadrature over running sums, and so is the integral over ν.
"""

from math import comb

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from erratic import RobustModel
from erratic.models.robust.units import Units
from tests.models.robust import truth

TAILS = np.linspace(*truth.TAIL_LIMITS, 33)[1::2]
LOG_SCALES, PHIS = np.linspace(-2, 2, 67), np.linspace(-1, 1, 81)[1::2]
SPREAD = 1e-3


class NoLines(RobustModel):
    def units(self, series, design):
        return Units(SPREAD, 1e-9, series)


MODEL = NoLines(max_order=1)


def series(length=600):
    """Changes of scale, some plain and some in doubt."""
    scale = np.repeat([1, 1.9, 1.3, 0.7, 1.05], length // 5)
    return scale * np.random.default_rng(4).standard_t(6, length)


def posterior(values, most_segments=12):
    """P(0, 1, ... cuts), P(a cut at each observation), and the mean of 1/ν."""
    sums = [_sum_partitions(_evidences(values, 1 / tail), most_segments) for tail in TAILS]
    counts, cuts, log_totals = map(np.array, zip(*sums, strict=True))
    weight = softmax(log_totals)
    return weight @ counts, weight @ cuts, weight @ TAILS


def _evidences(values, nu):
    """The log evidence of the segment from each place to each other."""
    log_scale, phi = (x.ravel()[:, None] for x in np.meshgrid(LOG_SCALES, np.r_[0, PHIS]))
    white, lagged = truth.order_prior(MODEL.min_length, 1)
    log_weight = stats.t.logpdf(log_scale, 4, scale=0.8) + np.log(np.diff(LOG_SCALES)[0])
    log_weight += np.log(np.where(phi == 0, white, lagged / len(PHIS)))
    h = np.exp(2 * log_scale) / (1 - phi**2 * (np.arange(len(values)) == 0))
    terms = truth.log_student(values - phi * np.r_[0, values[:-1]], h, nu)
    # Each observation's best term is taken out, and a segment in blocks, so that nothing overflows.
    best = np.r_[0, terms.max(axis=0).cumsum()]
    running = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0))) - best
    evidence = np.full((len(best),) * 2, -np.inf)
    for first in range(0, len(values), 100):
        heads, tails = (
            running[:, first, None] - running[:, first : first + 100],
            running[:, first:] - running[:, first, None],
        )
        top = tails.max(axis=0)
        with np.errstate(divide="ignore"):
            block = np.log(np.exp(np.minimum(heads, 600) + log_weight).T @ np.exp(tails - top))
        evidence[first : first + 100, first:] = block + top
    place = np.arange(len(best))
    return np.where(place - place[:, None] >= MODEL.min_length, evidence + best - best[:, None], -np.inf)


def _sum_partitions(evidence, most_segments):
    n_obs, counts = len(evidence) - 1, np.arange(1, most_segments + 1)
    log_prior = np.log(truth.count_prior(n_obs, MODEL)[:most_segments])
    log_prior -= [np.log(float(comb(n_obs - m * MODEL.min_length + m - 1, m - 1))) for m in counts.tolist()]
    before, after = [evidence[0]], [evidence[:, -1]]
    for _ in counts[1:]:
        before.append(logsumexp(before[-1][:, None] + evidence, axis=0))
        after.append(logsumexp(evidence + after[-1], axis=1))
    log_count = log_prior + [own[-1] for own in before]
    total = logsumexp(log_count)
    cut = sum(
        np.exp(before[i] + after[j] + log_prior[i + j + 1] - total)
        for i in range(most_segments)
        for j in range(most_segments - 1 - i)
    )
    return np.exp(log_count - total), cut[:n_obs], total
