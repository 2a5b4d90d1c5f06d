"""The dates that make a group one: its members changed, and the rest of the panel did not."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import ndimage

from erratic.basics.names import name_index
from erratic.distances.collection import times_at
from erratic.distances.upheavals import peaks, within_reach
from erratic.grouping.beyond_panel import MAX_TICKS
from erratic.grouping.clock import Clocked, common_stride, on_one_clock
from erratic.grouping.comparison import LIKELY
from erratic.result.fit import Fit

REACH = 10
"""Of a period to each side of its centre, in typical steps."""
EXCESS = 0.3
"""A date is a group's own if the share of its members that change is this much above that of the rest."""

Members = Int[np.ndarray, "member"]


class Period(NamedTuple):
    """Times are positions of the fit."""

    date: float
    start: float
    end: float
    share: float
    share_of_rest: float
    series: Members


class GroupDates:
    """Each series' probability of a change near every tick, and what that says of any set of series."""

    def __init__(self, series: Sequence[Clocked], *, beyond_rest: bool) -> None:
        self._series, self._beyond_rest = series, beyond_rest
        ticks, reach = np.arange(len(series[0].cover)), REACH * common_stride(series)
        self._windows = (ticks - reach).clip(min=0), (ticks + reach + 1).clip(max=len(ticks))
        self._span = 2 * reach + 1
        self._near = np.array([within_reach(own.cuts, *self._windows)[0] for own in series], np.float32)
        self._observed = np.array([own.cover for own in series]) | (self._near >= LIKELY)
        self._near *= self._observed
        self._all_changing, self._all_observed = (
            self._near.sum(axis=0, dtype=float),
            self._observed.sum(axis=0),
        )

    def excesses(self, members: Members, least: float = EXCESS) -> list[float]:
        """The members' share less the rest's, in each period where that is at least `least`."""
        excess = _excess(*self._shares(members))
        return [excess[centre] for centre in peaks(excess, *self._windows, least)]

    def periods(self, members: Members) -> Iterator[Period]:
        """They do not overlap, and the strongest comes first."""
        inside, outside = self._shares(members)
        height, least = (_excess(inside, outside), EXCESS) if self._beyond_rest else (inside, LIKELY)
        series = [self._series[member] for member in members]
        rate = np.sum([own.rate for own in series], axis=0)
        ticks = np.concatenate([own.ticks for own in series])
        positions = np.concatenate([own.positions for own in series])
        for centre in peaks(np.nan_to_num(height).round(5), *self._windows, least):
            first, stop = (edge[centre] for edge in self._windows)
            mass = np.cumsum(rate[first:stop])
            date = positions[ticks == first + np.searchsorted(mass, mass[-1] / 2)].min()
            period = positions[(first <= ticks) & (ticks < stop)]
            ranked = members[np.argsort(-self._near[members, centre], kind="stable")]
            likely = ranked[self._near[ranked, centre] > LIKELY]
            yield Period(date, period.min(), period.max(), inside[centre], outside[centre], likely)

    def _shares(self, members: Members) -> tuple[Float[np.ndarray, "tick"], Float[np.ndarray, "tick"]]:
        """The expected shares that change, of the members and of the rest who are observed then.

        The rest's is the highest in any period that holds the tick, or a group that met a crisis a day early
        would own it. The members' is NaN where just one of them accounts for it, and the rest's where there
        is no rest.
        """
        near, observed = self._near[members], self._observed[members].sum(axis=0)
        changing, others = near.sum(axis=0, dtype=float), self._all_observed - observed
        inside = changing / np.where(changing - near.max(axis=0) >= EXCESS, observed, np.nan)
        outside = ndimage.maximum_filter1d((self._all_changing - changing) / others.clip(min=1), self._span)
        return inside, np.where(others > 0, outside.clip(0, 1), np.nan)


def _excess(
    inside: Float[np.ndarray, "tick"], outside: Float[np.ndarray, "tick"]
) -> Float[np.ndarray, "tick"]:
    """A time at which most of the rest change too is the panel's, however many more of the members do."""
    return np.nan_to_num(np.where(outside < LIKELY, inside - outside, 0)).round(5)


def dates_table(fit: Fit, groups: Sequence[Members], *, beyond_rest: bool) -> pd.DataFrame:
    """The periods of each group, with the fit's own times and names."""
    dates, names = GroupDates(on_one_clock(fit, MAX_TICKS), beyond_rest=beyond_rest), name_index(fit.names)
    rows = [
        (number, *period[:-1], tuple(names[period.series].tolist()))
        for number, members in enumerate(groups, 1)
        for period in dates.periods(members)
    ]
    table = pd.DataFrame(rows, columns=["group", *Period._fields])
    times = {key: times_at(fit, table[key].to_numpy(float)) for key in ("date", "start", "end")}
    return table.assign(**times).astype({"group": int, "share": float, "share_of_rest": float})
