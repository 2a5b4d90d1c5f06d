"""The dates that series share, by Gibbs sampling.

Any time may be a date, and each date has a share, uniform on (0, 1). Each series takes part in it with that
probability, by changing within a few observations of it, and keeps its usual odds of changes of its own.

The sampler has a seat for each time that could be a date, and most are empty. A step empties one seat and
draws it again given the rest: no date, or any time with any share, and then the place near it at which each
series may change. Whether it does is summed out with its partitions, so the likelihood is linear in each
series' odds and one sum serves all times. The results are means of those conditional distributions.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # It imports `signal` on first use, which takes as long as a fit.
from jaxtyping import Float, Int
from scipy.special import expit

from erratic.models.segments import NO_CUT
from erratic.pooling.member import KERNEL, MAX_OFFSET, ByBoundary, Member

SHARE_EDGES = np.r_[0, 0.02, 0.05, np.linspace(0.1, 1, 10)]
SHARES, SHARE_PRIOR = (SHARE_EDGES[1:] + SHARE_EDGES[:-1]) / 2, np.diff(SHARE_EDGES)
EM_ROUNDS = 30
WARMUP, MIN_SWEEPS, MIN_STEPS = 4, 8, 300
"""In sweeps; and in steps that give a date, with one more for each sweep."""
DRAWS_A_SWEEP = 40
OWN_EVIDENCE = 3
"""Times its usual Bayes factor: what a series needs, however many others change, to be said to change too."""


class Dates(NamedTuple):
    draws: Int[np.ndarray, "sample date"]
    """Padded with `NO_CUT`."""
    probability: Float[np.ndarray, "share time"]
    odds: Float[np.ndarray, "series time"]
    """Of each series taking part, as the others tell it."""


class Seated(NamedTuple):
    odds: float
    places: list[int]
    """Where each series has those odds of a change."""


class Conditional:
    """The distribution of a date, given the others."""

    def __init__(self, members: Sequence[Member], others: Sequence[Seated]) -> None:
        self._members, odds = members, [date.odds for date in others]
        self._places = np.array([date.places for date in others], int).reshape(-1, len(members)).T
        self._by_place: list[ByBoundary] = [
            member.factors(np.bincount(at, odds, member.n_obs + 1))
            for member, at in zip(members, self._places, strict=True)
        ]
        self.factors = np.array([*map(Member.on_dates, members, self._by_place)], np.float32)
        logs = np.array([np.log(1 - share + share * self.factors).sum(0, float) for share in SHARES.tolist()])
        weights = np.exp(logs - logs.max()) * SHARE_PRIOR[:, None]
        self.probability: Float[np.ndarray, "share time"] = weights / weights.sum()
        # Of there being such a date. The number of dates is geometric with a mean of 1.
        self.log_odds: float = logs.max() + np.log(weights.sum(axis=0).mean() * (len(others) + 1) / 2)

    def draw(self, rng: np.random.Generator) -> Seated:
        cell = rng.choice(self.probability.size, p=self.probability.ravel())
        number, time = divmod(cell, self.probability.shape[1])
        share, pairs = SHARES[number], zip(self._members, self._by_place, strict=True)
        places = [member.draw_place(factors, time, share, rng) for member, factors in pairs]
        return Seated(share / (1 - share), places)

    def odds(self) -> Float[np.ndarray, "series time"]:
        """Of each series taking part, with its own likelihood divided out so that it counts once."""
        odds, apart = np.zeros(self.factors.shape), np.zeros(len(self.factors))
        for share, probability in zip(SHARES, self.probability, strict=True):
            times = np.flatnonzero(probability > 1e-12)
            by_others = probability[times] / (1 - share + share * self.factors[:, times])
            odds[:, times] += share * by_others
            apart += (1 - share) * by_others.sum(axis=1)
        return odds / (expit(-self.log_odds) + expit(self.log_odds) * apart)[:, None]

    def room(self) -> Float[np.ndarray, "series"]:
        """Up to 1: the log of the distance to the next date or end, over that of a typical distance."""
        time = self.probability.sum(axis=0).argmax()
        place, n_obs = np.transpose([(member.place[time], member.n_obs) for member in self._members])
        distance = np.abs(np.c_[0 * n_obs, self._places, n_obs] - place[:, None]).min(axis=1)
        typical = n_obs / (self._places.shape[1] + 1) / 4
        return (np.log(distance.clip(min=1)) / np.log(typical.clip(min=2))).clip(max=1)

    def usual_factors(self) -> Float[np.ndarray, "series"]:
        """Each series' lower quartile over its times, which a faint change of its own hardly moves."""
        pairs = zip(self._members, self.factors, strict=True)
        observed = (factors[member.is_observed] for member, factors in pairs)
        return np.array([np.quantile(factors, 0.25) if factors.size else 1.0 for factors in observed])


def sample_dates(members: Sequence[Member]) -> Dates:
    """The random numbers are fixed, so the same tables give the same dates."""
    rng, seats, num_times = np.random.default_rng(0), dict(enumerate(_start(members))), len(members[0].place)
    for _ in range(WARMUP):
        for _ in _sweep(members, seats, rng):
            pass
    usual = Conditional(members, [*seats.values()]).usual_factors()
    probability, odds = np.zeros((len(SHARES), num_times)), np.zeros((len(members), num_times))
    sweeps: list[list[np.ndarray]] = []
    while len(sweeps) < MIN_SWEEPS or len(sweeps) + sum(map(len, sweeps)) < MIN_STEPS:
        sweeps.append([])
        for date in _sweep(members, seats, rng):
            probability += date.probability
            # A short segment tells little either way, so its usual factor is nearer to 1.
            odds += _capped(date.odds(), date.factors, usual ** date.room())
            sweeps[-1].append(rng.choice(num_times, DRAWS_A_SWEEP, p=date.probability.sum(axis=0)))
    draws = np.full((len(sweeps), max(map(len, sweeps)), DRAWS_A_SWEEP), NO_CUT)
    for padded, times in zip(draws, sweeps, strict=True):
        padded[: len(times)] = np.reshape(times, (-1, DRAWS_A_SWEEP))
    return Dates(np.hstack([*draws]).T, probability / len(sweeps), odds / len(sweeps))


def _capped(
    odds: Float[np.ndarray, "series time"],
    factors: Float[np.ndarray, "series time"],
    usual: Float[np.ndarray, "series"],
) -> Float[np.ndarray, "series time"]:
    """At most the odds that are even at `OWN_EVIDENCE`, and none with no more evidence than usual."""
    total, usual = odds.sum(axis=1) + 1e-100, usual + 1e-100
    evidence = (odds * factors).sum(axis=1) / total / usual
    most = (evidence - 1).clip(0, 1) / (OWN_EVIDENCE * usual)
    return odds * np.minimum(most / total, 1)[:, None]


def _start(members: Sequence[Member]) -> list[Seated]:
    """The peaks that EM finds if every time has odds of its own.

    Those include the two ends of a short spell. Neither has evidence alone, so steps would not find them.
    """
    odds = np.full(members[0].place.shape, 1 / len(members[0].place))
    for _ in range(EM_ROUNDS):
        factors = [member.on_dates(member.factors(member.around_dates(odds))) for member in members]
        odds *= np.mean(factors, axis=0)
    mass = scipy.ndimage.convolve1d(odds, np.ones_like(KERNEL), mode="constant")
    peaks = scipy.signal.find_peaks(odds, distance=MAX_OFFSET + 1)[0]
    return [
        Seated(mass[time], [member.place[time] for member in members])
        for time in peaks[mass[peaks] * len(members) > 1]
    ]


def _sweep(
    members: Sequence[Member], seats: dict[int, Seated], rng: np.random.Generator
) -> Iterator[Conditional]:
    """Draw every seat again, and give the distribution of each date that is drawn."""
    date, num_seats = None, len(members[0].place)
    for seat, noise in enumerate(rng.logistic(size=num_seats).tolist()):
        if seats.pop(seat, None) or date is None:
            date = Conditional(members, [*seats.values()])
        if noise < date.log_odds - np.log(num_seats - len(seats)):  # Any empty seat could hold it.
            yield date
            seats[seat], date = date.draw(rng), None
