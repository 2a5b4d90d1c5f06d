"""Which series change together: beyond chance, or beyond what the whole panel shares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from erratic.basics.blas import one_blas_thread
from erratic.basics.names import list_names, name_index
from erratic.data.columns import Name
from erratic.distances.collection import require_fit
from erratic.errors import DataWarning, InputError, warn_the_caller
from erratic.grouping.beyond_panel import MAX_TICKS, BeyondPanel
from erratic.grouping.branches import BranchTest
from erratic.grouping.caveats import (
    CHANCE_INSTEAD,
    GIVEN_HAZARD,
    SmallPanelError,
    not_compared,
    panel_caveats,
    require_changing,
    require_panel,
)
from erratic.grouping.chance import against_chance, ratio_draws
from erratic.grouping.clock import on_one_clock
from erratic.grouping.comparison import Comparison
from erratic.grouping.curves import agreement
from erratic.grouping.dates import GroupDates, Members, dates_table
from erratic.result.fit import Fit, unpooled

Beyond = Literal["chance", "panel"]

FALSE_DISCOVERY_RATE = 0.05
# Ticks over all pairs, which sets the time taken: about 1,000 a pair for 500 series.
_TICK_BUDGET, _MIN_TICKS, _MAX_TICKS = 2**27, 2**10, 2**16
# Small enough that the ratio only orders links that are otherwise equal.
_TIE_BREAK = 1e-6


def num_support_draws(num_series: int) -> int:
    """Enough for a branch's support to be right to about 4 points in 100, or 5 in a large panel."""
    return 100 if num_series > 100 else 200


@dataclass(frozen=True, eq=False, repr=False)
class Synchrony:
    """How closely every two series change together. Pairs not compared have 1 throughout."""

    ratio: pd.DataFrame
    """The distance over what chance would give: 0 is in step, and 1 is unrelated."""
    p_value: pd.DataFrame
    """The probability that chance brings the pair as close. The diagonal is 1."""
    q_value: pd.DataFrame
    """The lowest false discovery rate at which the pair is in step, never below its p-value."""
    unchanged: list[Name]
    """The series that more likely than not have no change point."""
    beyond: Beyond
    """What the pairs were set against: "chance" or "panel"."""
    _compared: Bool[np.ndarray, "series series"] = field(repr=False)
    _draw: Callable[[int], np.ndarray] = field(repr=False)
    _find_groups: Callable[[float], list[Members]] = field(repr=False)
    _fit: Fit = field(repr=False)

    @cached_property
    def draws(self) -> Float[np.ndarray, "draw series series"]:
        """The ratio in 200 posterior draws, or 100 above 100 series, as [draw, series, series]."""
        with one_blas_thread():
            return self._draw(num_support_draws(len(self.ratio)))

    @cached_property
    def direction(self) -> pd.DataFrame:
        """Where a pair changes at once: 1 if both rise or both fall, and −1 if they go opposite ways."""
        with one_blas_thread():
            found = agreement(on_one_clock(self._fit, MAX_TICKS), beyond_panel=self.beyond == "panel")
        return pd.DataFrame(found.astype(float).round(4), index=self.ratio.index, columns=self.ratio.index)

    def groups(self, *, fdr: float = FALSE_DISCOVERY_RATE) -> list[list[Name]]:
        """The groups of two or more series that are in step, largest first. The other series are in none.

        Beyond chance, two groups join while at least half of the pairs between them have a q-value of at most
        `fdr`. Beyond the panel, each group is tested as a whole, and `fdr` is the share of false groups.
        """
        names = self.ratio.index
        return [names[members].tolist() for members in self._members(fdr)]

    def dates(self, *, fdr: float = FALSE_DISCOVERY_RATE) -> pd.DataFrame:
        """Why each group is one: the periods in which its members change, strongest first.

        Beyond the panel, these are the periods in which the rest mostly do not. The columns are `group`, its
        place in `groups` from 1; the median `date` of the members' changes; the period's `start` and `end`;
        the expected `share` of the members that change in it; the highest `share_of_rest` in any period
        that holds its centre; and the `series` of the group that more likely than not change in it.
        """
        return dates_table(self._fit, self._members(fdr), beyond_rest=self.beyond == "panel")

    def pairs(self, *, fdr: float = FALSE_DISCOVERY_RATE) -> pd.DataFrame:
        """A row a pair, the surest first.

        The columns are `series_a`, `series_b`, `ratio`, `p_value`, `q_value`, `compared`, `group` and
        `direction`. The group is the place in `groups`, from 1, of the one that holds both, or 0.
        """
        names = self.ratio.index
        a, b = np.triu_indices(len(names), 1)
        group = np.zeros(len(names), int)
        for number, members in enumerate(self._members(fdr), 1):
            group[members] = number
        columns = {
            "series_a": names[a],
            "series_b": names[b],
            **{key: getattr(self, key).to_numpy()[a, b] for key in ("ratio", "p_value", "q_value")},
            "compared": self._compared[a, b],
            "group": np.where(group[a] == group[b], group[a], 0),
            "direction": self.direction.to_numpy()[a, b],
        }
        return pd.DataFrame(columns).sort_values(["q_value", "p_value", "ratio"], ignore_index=True)

    def __repr__(self) -> str:
        groups, n = self.groups(), len(self.ratio)
        in_step = (self.q_value.to_numpy() <= FALSE_DISCOVERY_RATE).sum() // 2
        title = f"Synchrony of {n:,} series{' beyond the panel' * (self.beyond == 'panel')}"
        lines = [f"{title}: {in_step:,} of {n * (n - 1) // 2:,} pairs in step (q ≤ 0.05)"]
        if self.beyond == "panel" and not groups:
            lines.append(
                f"No group. Changes that most of the series share count as the panel's. {CHANCE_INSTEAD}"
            )
        lines += [f"Group {number}: {list_names(own, 12)}" for number, own in enumerate(groups[:10], 1)]
        if len(groups) > 10:
            lines.append(f"{len(groups) - 10:,} more in groups().")
        placed = {name for own in [*groups, self.unchanged] for name in own}
        alone = [name for name in self.ratio.index.tolist() if name not in placed]
        rest = {"In no group": alone, "No change point": self.unchanged}
        return "\n".join(lines + [f"{label}: {list_names(own, 12)}" for label, own in rest.items() if own])

    def _members(self, fdr: float) -> list[Members]:
        if not (isinstance(fdr, Real) and 0 < fdr < 1):
            raise InputError(f"fdr={fdr!r} must lie between 0 and 1, such as 0.05.")
        return sorted(self._find_groups(fdr), key=lambda own: (-len(own), own[0]))


def synchrony(fit: Fit, *, beyond: Beyond | None = None) -> Synchrony:
    """Test every pair of series for changing at the same times, over all counts of change points.

    Each pair is compared on the period that both cover, and a series gains nothing by having many changes.
    A series with no change point is at chance. So is a pair with no shared period, which a warning names.
    Pooling draws series to the same dates, so a pooled fit is judged by the draws that it had before.

    Args:
        fit: The result of `erratic.fit`.
        beyond: What the series must beat. "chance" is the same change points, shifted by any amount around
            the period. It assumes that an unrelated series is as likely to change at one time as at another,
            so a crisis that shakes every series is synchrony. "panel" takes out what the series have in
            common, and suits markets. It assumes that unrelated series differ in how often they change but
            not in when, so which of them change at any one time is chance. It needs at least 8 series.
            If not given, it is "panel" where 8 series or more change, and otherwise "chance".

    Raises:
        InputError: `beyond="panel"` was asked of a panel that is too small.
    """
    require_fit(fit, "synchrony")
    check_beyond(beyond)
    fit, beyond = unpooled(fit), beyond or ("chance" if why_no_panel(fit) else "panel")
    draw: Callable[[int], np.ndarray]
    find_groups: Callable[[float], list[Members]]
    with one_blas_thread():
        if beyond == "chance":
            num_pairs = max(len(fit.names) * (len(fit.names) - 1) // 2, 1)
            series = on_one_clock(fit, min(max(_TICK_BUDGET // num_pairs, _MIN_TICKS), _MAX_TICKS))
            found, caveats = against_chance(series), []
            draw, find_groups = partial(ratio_draws, series, found.overlap.compared), partial(_linked, found)
        else:
            series = on_one_clock(fit, MAX_TICKS)
            require_panel(series)
            panel = BeyondPanel(series)
            ratios = panel.ratios()
            found, test = panel.comparison(ratios), BranchTest(ratios, GroupDates(series, beyond_rest=True))
            draw, find_groups = panel.draws, test
            caveats = panel_caveats(fit, series, test.majority(FALSE_DISCOVERY_RATE))
    for message in (
        not_compared(fit.names, found.overlap) + caveats + [GIVEN_HAZARD] * fit.settings.get("hazard", False)
    ):
        warn_the_caller(message, DataWarning)
    names = name_index(fit.names)
    ratio, p_value, q_value = (pd.DataFrame(own, index=names, columns=names) for own in found[:3])
    unchanged = names[~found.overlap.changing].tolist()
    return Synchrony(
        ratio, p_value, q_value, unchanged, beyond, found.overlap.compared, draw, find_groups, fit
    )


def why_no_panel(fit: Fit) -> str:
    """Why its common changes cannot be told from a pair's, or "" if they can."""
    try:
        require_changing(alone := unpooled(fit))
        require_panel(on_one_clock(alone, MAX_TICKS))
    except SmallPanelError as error:
        return error.reason
    return ""


def fit_of(together: Synchrony) -> Fit:
    return together._fit


def check_beyond(beyond: object) -> None:
    if beyond is not None and not (isinstance(beyond, str) and beyond in ("chance", "panel")):
        raise InputError(f'beyond={beyond!r} must be "chance" or "panel".')


def _linked(found: Comparison, fdr: float) -> list[Members]:
    """Two groups join while at least half of the pairs between them are in step."""
    if len(found.ratio) < 2:
        return []
    apart = (found.q_value > fdr) + _TIE_BREAK * found.ratio.clip(max=1)
    tree = hierarchy.linkage(squareform(apart, checks=False), method="average")
    labels = hierarchy.fcluster(tree, 0.5 + 2 * _TIE_BREAK, "distance")
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
