"""The density of a series' values in any order, with no assumed shape and with Student's.

The rank model gives a probability to bins alone. With the first of these, its evidence is a density too.
"""

from itertools import product

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.special import rel_entr

from erratic.basics.scaling import LONG_RUN, half_step, mid_ranks, run_lengths, shrink
from erratic.data.clock import Clock
from erratic.models.adjustment import HOLIDAYS, Adjusted, Seasons
from erratic.models.noise import log_student
from erratic.seasons.candidates import cycles_named

MAX_STRATA, LEAST_STRATUM = 7, 50
MANY_TIES, MIN_RETURNS = 0.3, 4
"""Rounding to the noise's standard deviation gives the first share to one value."""
COMMON, SMOOTHER = 0.08, 1.0
"""The share from which a value is judged by its ties; and in nats an observation."""
TAILS = (2.5, 6.0, 40.0)


def has_many_ties(values: Float[np.ndarray, "time"]) -> bool:
    return bool(np.unique(values, return_counts=True)[1].max() >= MANY_TIES * len(values))


def is_plateaus(values: Float[np.ndarray, "time"]) -> bool:
    """Whether it rests on one value after another, and seldom comes back to any."""
    runs = values[np.diff(values, prepend=np.nan) != 0]
    lengths = run_lengths(values)
    return bool(
        np.mean(lengths >= LONG_RUN) > 0.5
        and lengths.min() > 2
        and np.unique(runs, return_counts=True)[1].max() < MIN_RETURNS
    )


def chain_gain(values: Float[np.ndarray, "time"]) -> float:
    """In nats, by the BIC: what a Markov chain gains on two values. Cuts would imitate its runs."""
    if len(kinds := np.unique(values)) != 2:
        return 0.0
    counts = np.bincount(2 * (values[:-1] == kinds[1]) + (values[1:] == kinds[1]), minlength=4).reshape(2, 2)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(rel_entr(counts, expected).sum() - np.log(len(values)) / 2)


def strata(seasons: Seasons, is_open: Bool[np.ndarray, "time"], clock: Clock) -> Int[np.ndarray, "time"]:
    """Groups of observations to which the seasons add about the same. The closed ones have their own.

    They go by the phase alone. Strata that followed a break in a pattern would rank that change away.
    """
    effect, is_closed = np.zeros(len(is_open)), np.zeros(len(is_open), bool)
    for season, own in zip(seasons.seasons, seasons.effects, strict=True):
        if season.label == HOLIDAYS:
            is_closed |= own != 0
            continue
        slot = np.rint(cycles_named(season.label, clock) * round(season.length)) % round(season.length)
        means = pd.DataFrame(np.c_[own, is_open]).groupby(slot).transform("mean").to_numpy()
        effect, is_closed = effect + means[:, 0], is_closed | (means[:, 1] < 0.5)
    count = int(np.clip(len(effect) // LEAST_STRATUM, 2, MAX_STRATA))
    return np.where(is_closed, count, mid_ranks(effect) * count // len(effect)).astype(int)


def log_density(
    values: Float[np.ndarray, "time"], groups: Int[np.ndarray, "time"] | None
) -> Float[np.ndarray, "time"]:
    """Of each value in its group: from its ties if they are common, or else from the spacing of its
    neighbours in size."""
    values, exponent = shrink(values)
    groups = np.zeros(len(values), int) if groups is None else groups
    found, resolution = np.empty(len(values)), 2 * half_step(values) + 1e-300
    finest = np.diff(np.unique(values)).min()
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        _, inverse, counts = np.unique(values[members], return_inverse=True, return_counts=True)
        ties, total = counts[inverse], len(members)
        found[members] = np.log((ties - 1).clip(min=1) / total) - np.log(resolution)
        if (is_rare := ties < max(COMMON * total, 3)).any():
            # The neighbours must reach past any rounding, whose grid may not be the same throughout.
            members, reach = members[is_rare], max(1 + int(total**0.5 / 3), ties[is_rare].max())
            members, place = members[np.argsort(values[members])], np.arange(len(members))
            low, high = (np.clip(place + side, 0, place[-1]) for side in (-reach, reach))
            width = np.maximum(values[members[high]] - values[members[low]], finest)
            width = np.where(high > low, width, np.ptp(values))
            found[members] = np.log((high - low).clip(min=1) / total) - np.log(width) - 0.25 / reach
    return found - exponent * np.log(2)


def log_density_ahead(series: Adjusted) -> Float[np.ndarray, "time"]:
    """That of the nearest value that the first fit had in the stratum. It falls away beyond their range."""
    values, num_seen, found = series.observed, series.design.num_seen, np.empty(len(series.observed))
    groups = np.zeros(len(values), int) if series.design.strata is None else series.design.strata
    known, width = log_density(values[:num_seen], groups[:num_seen]), values[:num_seen].std()
    for group in np.unique(groups):
        members, is_in = groups == group, groups[:num_seen] == group
        seen, first = np.unique(values[:num_seen][is_in], return_index=True)
        nearest = np.searchsorted(seen[1:] / 2 + seen[:-1] / 2, values[members])
        beyond = np.abs(values[members] - values[members].clip(seen[0], seen[-1]))
        far = -np.log(2 * is_in.sum() * width) - 2 * np.log1p(beyond / width)
        found[members] = np.where(beyond > 0, far, known[is_in][first][nearest])
    return found


def student_log_density(series: Adjusted) -> float:
    """Of all the open observations, in the data's units, under the best of a few tails.

    That of their moves counts too, less a charge: ranks are too coarse for a series that is far smoother.
    """
    values, best = series.values[series.is_open], -np.inf
    moves = np.diff(values, prepend=values[1])
    for nu, (squares, charge) in product(TAILS, [(values**2, 0.0), (moves**2, SMOOTHER)]):
        variance = np.quantile(squares, 0.7) + series.design.floor**2 + 1e-12
        for _ in range(4):
            variance = max(
                np.mean(squares * (nu + 1) / (nu + squares / variance)), series.design.floor**2, 1e-12
            )
        best = max(best, np.sum(log_student(np.sqrt(squares / variance), nu) - np.log(variance) / 2 - charge))
    return best - series.log_units[series.is_open].sum()
