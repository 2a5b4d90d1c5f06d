"""The dates that series share.

Any time may be a date, and each date has a share, uniform on (0, 1). Each series takes part in it with that
probability, by changing within a few observations of it, and keeps its usual odds of changes of its own.

The posterior is approximated about its mode. EM on a free hazard suggests dates, since it finds the two ends
of a short spell, neither of which has evidence alone. Each date then moves to its best time and share given
the others, and dates are added and dropped, until nothing changes. A date's distribution is its conditional
one, and its probability allows for the absence of its nearest neighbour too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logit, logsumexp

from erratic.pooling.member import MAX_OFFSET, Member

SHARE_EDGES = np.r_[0, 0.02, 0.05, np.linspace(0.1, 1, 10)]
SHARES, LOG_SHARE_PRIOR = (SHARE_EDGES[1:] + SHARE_EDGES[:-1]) / 2, np.log(np.diff(SHARE_EDGES))
EM_ROUNDS, MIN_SERIES = 30, 1.5
"""A peak of EM's hazard is tried as a date if this many series change at it."""
MAX_SWEEPS, MIN_GAIN = 12, 0.1
"""A date moves only to gain this many nats, so that the search ends."""
REACH = 0.1
"""Of the panel's period: how far a date's distribution is followed on each side."""
MIN_PROBABILITY = 0.02
TEMPERING = 0.7
"""Widens a date's distribution, which takes the other dates and the priors on a segment as right."""

Dates = dict[int, int]
"""The number of each date's share, by its time."""
Factors = Float[np.ndarray, "series time"]


class Date(NamedTuple):
    first: int
    density: Float[np.ndarray, "time"]
    """From the time `first` on. It sums to the probability that there is such a date."""


class Pooled(NamedTuple):
    dates: list[Date]
    hazard: Float[np.ndarray, "time"]
    """The expected share of the series that take part in a date at each time."""
    weights: list[Float[np.ndarray, "observation"]]
    """Each series' hazard, given the others."""
    converged: bool


def pool(members: Sequence[Member], num_times: int) -> Pooled:
    panel = _Panel(members, num_times)
    dates, converged = panel.suggested(), False
    for _ in range(MAX_SWEEPS):
        before, dates = dates, panel.improved(dates)
        if converged := dates == before:
            break
    return panel.summary(dates, converged)


class _Panel:
    def __init__(self, members: Sequence[Member], num_times: int) -> None:
        self.members, self.num_times = members, num_times

    def odds(self, dates: Dates) -> Float[np.ndarray, "time"]:
        odds = np.zeros(self.num_times)
        odds[list(dates)] = (SHARES / (1 - SHARES))[list(dates.values())]
        return odds

    def evaluate(self, odds: Float[np.ndarray, "time"]) -> tuple[float, Factors]:
        log_likelihoods, factors = zip(*(own.evaluate(odds) for own in self.members), strict=True)
        return sum(log_likelihoods), np.array(factors)

    def log_odds(self, factors: Factors, num_others: int) -> Float[np.ndarray, "time share"]:
        """Of one more date at each time, with each share."""
        gain = [np.log1p(share * (factors - 1)).sum(axis=0) for share in SHARES]
        return np.transpose(gain) + LOG_SHARE_PRIOR + self.log_prior(num_others)

    def log_prior(self, num_others: int) -> float:
        """The number of dates is geometric with a mean of 1, and their times are uniform."""
        return float(np.log((num_others + 1) / (2 * self.num_times)))

    def suggested(self) -> Dates:
        odds = np.full(self.num_times, 1 / self.num_times)
        for _ in range(EM_ROUNDS):
            odds *= self.evaluate(odds)[1].mean(axis=0)
        mass, dates = np.convolve(odds, np.ones(2 * MAX_OFFSET + 1))[MAX_OFFSET:-MAX_OFFSET], Dates()
        for time in np.argsort(-odds)[: np.count_nonzero(odds * len(self.members) > 0.1)].tolist():
            if mass[time] * len(self.members) >= MIN_SERIES and self._is_clear(dates)[time]:
                dates[time] = int(np.abs(SHARES - mass[time]).argmin())
        return dates

    def improved(self, dates: Dates) -> Dates:
        for time in sorted(dates):
            others, zone = _without(dates, time), self._zone(dates, time)
            log_odds = self.log_odds(self.evaluate(self.odds(others))[1][:, zone], len(others))
            best = np.unravel_index(log_odds.argmax(), log_odds.shape)
            if logsumexp(log_odds) < -MIN_GAIN:
                dates = others
            elif log_odds.max() > log_odds[time - zone.start, dates[time]] + MIN_GAIN:
                dates = others | {zone.start + int(best[0]): int(best[1])}
        while new := next(iter(self._further(dates, least=MIN_GAIN)), None):
            dates = dates | {new[0]: new[1]}
        return dates

    def summary(self, dates: Dates, converged: bool) -> Pooled:
        found, hazard = [], np.zeros(self.num_times)
        extra = np.zeros((len(self.members), self.num_times))
        given_all = self.evaluate(self.odds(dates))[1]
        usual = np.array([np.median(own[own != 1]) if np.any(own != 1) else 1.0 for own in given_all])
        scans = [(self._zone(dates, time), time) for time in dates]
        for zone, time in [
            *scans,
            *((zone, None) for *_, zone in self._further(dates, np.log(MIN_PROBABILITY))),
        ]:
            others = _without(dates, time)
            factors = (given_all if time is None else self.evaluate(self.odds(others))[1])[:, zone]
            log_odds = self.log_odds(factors, len(others))
            if time is not None and others:
                log_odds += self._neighbour_correction(dates, time, log_odds)
            posterior = np.exp(log_odds - (total := np.logaddexp(0, logsumexp(log_odds))))
            by_time = posterior.sum(axis=1, keepdims=True) + 1e-300
            posterior *= by_time ** (TEMPERING - 1) * by_time.sum() / np.sum(by_time**TEMPERING)
            share = float(posterior.sum(axis=0) @ SHARES / posterior.sum())
            counted = (
                share if time is None else max(share, _storey_share(factors[:, time - zone.start], usual))
            )
            hazard[zone] += posterior @ SHARES * counted / share
            found.append(Date(zone.start, posterior.sum(axis=1)))
            is_shared = (factors != 1).sum(axis=0) > 1
            for own, factor in zip(extra, factors, strict=True):
                # A series is given the date as the others alone know it, so its own evidence counts once.
                cavity = posterior / (1 + SHARES * (factor[:, None] - 1))
                odds = cavity @ SHARES / (np.exp(-total) + cavity.sum(axis=0) @ (1 - SHARES))
                own[zone] += is_shared * odds * np.exp(logit(counted) - logit(share))
        weights = [own.weights(odds) for own, odds in zip(self.members, extra, strict=True)]
        return Pooled(sorted(found, key=lambda own: own.first), hazard, weights, converged)

    def _further(self, dates: Dates, least: float) -> list[tuple[int, int, slice]]:
        """The time, share and zone of each further date whose log odds pass `least`, the likeliest first."""
        log_odds = self.log_odds(self.evaluate(self.odds(dates))[1], len(dates))
        by_time, found = np.where(self._is_clear(dates), logsumexp(log_odds, axis=1), -np.inf), []
        while by_time.max() > least - np.log(2 * REACH * self.num_times + 1):
            time = int(by_time.argmax())
            zone = self._zone(dates | {time: 0}, time)
            free = np.flatnonzero(np.isinf(np.r_[-np.inf, by_time, -np.inf]))
            after = np.searchsorted(free, time + 1)
            zone = slice(max(zone.start, free[after - 1]), min(zone.stop, free[after] - 1))
            if logsumexp(by_time[zone]) > least:
                found.append((time, int(log_odds[time].argmax()), zone))
            by_time[zone] = -np.inf
        return found

    def _neighbour_correction(
        self, dates: Dates, time: int, log_odds: Float[np.ndarray, "time share"]
    ) -> float:
        """What a date's log odds lose or gain if its nearest neighbour, too, may be absent."""
        other = min(_without(dates, time), key=lambda own: abs(own - time))
        neither, zones = (
            _without(_without(dates, time), other),
            [self._zone(dates, own) for own in (time, other)],
        )
        base, factors = self.evaluate(self.odds(neither))
        alone, other_alone = (logsumexp(self.log_odds(factors[:, zone], len(neither))) for zone in zones)
        # Chib's identity: the odds of both are those at their mode, over each one's density there.
        with_one, factors = self.evaluate(self.odds(_without(dates, other)))
        both = with_one - base + LOG_SHARE_PRIOR[dates[time]] + self.log_prior(len(neither))
        both += logsumexp(self.log_odds(factors[:, zones[1]], len(neither) + 1))
        both += logsumexp(log_odds) - log_odds[time - zones[0].start, dates[time]]
        return float(np.logaddexp(both, alone) - np.logaddexp(0, other_alone) - logsumexp(log_odds))

    def _zone(self, dates: Dates, time: int) -> slice:
        """The times that are this date's to take: those nearer to it than to any other."""
        reach = int(REACH * self.num_times) + MAX_OFFSET
        first = max([time - reach, 0, *((own + time) // 2 + 1 for own in dates if own < time)])
        last = min([time + reach, self.num_times - 1, *((own + time) // 2 for own in dates if own > time)])
        return slice(first, last + 1)

    def _is_clear(self, dates: Dates) -> np.ndarray:
        """The times too far from every date to be the same one."""
        return (
            np.convolve(self.odds(dates), np.ones(4 * MAX_OFFSET + 1))[2 * MAX_OFFSET : -2 * MAX_OFFSET] == 0
        )


def _storey_share(factors: Float[np.ndarray, "series"], usual: Float[np.ndarray, "series"]) -> float:
    """Storey's (2002) estimate: half of the series that take no part have less evidence than they usually do.

    The likelihood understates the share where changes are smaller than the priors on a segment expect, and
    those are the changes that need pooling. This count assumes nothing of their size.
    """
    is_observed = factors != 1
    return 1 - 2 * (np.sum((factors < usual) & is_observed) + 1) / (is_observed.sum() + 2)


def _without(dates: Dates, time: int | None) -> Dates:
    return {own: share for own, share in dates.items() if own != time}
