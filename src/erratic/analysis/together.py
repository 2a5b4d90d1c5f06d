"""Which series change together beyond chance."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from erratic.data.columns import Name
from erratic.data.table import name_index
from erratic.distances.chance import Comparison, against_chance, ratio_draws
from erratic.distances.checks import list_names
from erratic.distances.clock import Clocked, on_one_clock
from erratic.distances.collection import require_fit
from erratic.errors import DataWarning, InputError
from erratic.posterior.fit import Fit

FALSE_DISCOVERY_RATE = 0.05
# Ticks over all pairs, which sets the time taken: about 1,000 a pair for 500 series.
_TICK_BUDGET, _FEWEST_TICKS, _MOST_TICKS = 2**27, 2**10, 2**16
# Small enough that the ratio only orders links that are otherwise equal.
_TIE_BREAK = 1e-6


def num_support_draws(num_series: int) -> int:
    """Enough for a branch's support to be right to about 4 points in 100, or 5 in a large panel."""
    return 100 if num_series > 100 else 200


@dataclass(frozen=True, eq=False, repr=False)
class Synchrony:
    """How closely every two series change together, against chance. Pairs not compared have 1 throughout."""

    ratio: pd.DataFrame
    """The posterior mean distance over what chance would give: 0 is in step, and 1 is chance."""
    p_value: pd.DataFrame
    """The share of turns around the shared period that bring the pair as close. The diagonal is 1."""
    q_value: pd.DataFrame
    """The lowest false discovery rate at which the pair is in step. The diagonal is 1."""
    unchanged: list[Name]
    """The series that more likely than not have no change point."""
    _compared: Bool[np.ndarray, "series series"] = field(repr=False)
    _series: list[Clocked] = field(repr=False)

    @cached_property
    def draws(self) -> Float[np.ndarray, "draw series series"]:
        """The ratio in 200 posterior draws, or 100 above 100 series. Worked out on first use."""
        return ratio_draws(self._series, self._compared, num_support_draws(len(self._series)))

    def groups(self, *, fdr: float = FALSE_DISCOVERY_RATE) -> list[list[Name]]:
        """The groups of two or more series that are in step, largest first. The other series are in none.

        Two groups join while at least half of the pairs between them have a q-value of at most `fdr`.
        """
        names = self.ratio.index
        return [names[members].tolist() for members in self._members(fdr)]

    def pairs(self, *, fdr: float = FALSE_DISCOVERY_RATE) -> pd.DataFrame:
        """A row a pair, the surest first.

        The columns are `series_a`, `series_b`, `ratio`, `p_value`, `q_value`, `compared` and `group`: the
        place in `groups`, from 1, of the group that holds both, or 0.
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
        }
        return pd.DataFrame(columns).sort_values(["q_value", "p_value", "ratio"], ignore_index=True)

    def __repr__(self) -> str:
        groups, n = self.groups(), len(self.ratio)
        in_step = (self.q_value.to_numpy() <= FALSE_DISCOVERY_RATE).sum() // 2
        lines = [f"Synchrony of {n:,} series: {in_step:,} of {n * (n - 1) // 2:,} pairs in step (q ≤ 0.05)"]
        lines += [f"Group {number}: {list_names(own, 12)}" for number, own in enumerate(groups[:10], 1)]
        if len(groups) > 10:
            lines.append(f"{len(groups) - 10:,} more in groups().")
        placed = {name for own in [*groups, self.unchanged] for name in own}
        alone = [name for name in self.ratio.index.tolist() if name not in placed]
        rest = {"In no group": alone, "No change point": self.unchanged}
        return "\n".join(lines + [f"{label}: {list_names(own, 12)}" for label, own in rest.items() if own])

    def _members(self, fdr: float) -> list[np.ndarray]:
        if not (isinstance(fdr, Real) and 0 < fdr < 1):
            raise InputError(f"fdr={fdr!r} must lie between 0 and 1, such as 0.05.")
        if len(self.ratio) < 2:
            return []
        apart = (self.q_value.to_numpy() > fdr) + _TIE_BREAK * self.ratio.to_numpy().clip(max=1)
        tree = hierarchy.linkage(squareform(apart, checks=False), method="average")
        labels = hierarchy.fcluster(tree, 0.5 + 2 * _TIE_BREAK, "distance")
        members = [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
        return sorted(members, key=lambda own: (-len(own), own[0]))


def synchrony(fit: Fit) -> Synchrony:
    """Test every pair of series for changing at the same times, over all counts of change points.

    Each pair is compared on the period that both cover. Chance is the same change points, turned by any
    amount around that period, so a series gains nothing by having many. The test assumes that an unrelated
    series is as likely to change at one time as at another: a crisis that shakes every series is synchrony.

    A series with no change point, and a pair with no shared period, is at chance and named in a warning.

    Args:
        fit: The result of `erratic.fit`.
    """
    require_fit(fit, "synchrony")
    names = name_index(fit.names)
    num_pairs = max(len(names) * (len(names) - 1) // 2, 1)
    series = on_one_clock(fit, min(max(_TICK_BUDGET // num_pairs, _FEWEST_TICKS), _MOST_TICKS))
    found = against_chance(series)
    for message in _not_compared(fit.names, found):
        warnings.warn(message, DataWarning, stacklevel=2)
    ratio, p_value, q_value = (pd.DataFrame(own, index=names, columns=names) for own in found[:3])
    return Synchrony(ratio, p_value, q_value, names[~found.changing].tolist(), found.compared, series)


def _not_compared(names: list[Name], found: Comparison) -> list[str]:
    at_chance = "at chance, with a ratio and a p-value of 1."
    messages = []
    if len(names) > 1 and not found.changing.all():
        unchanged = [names[number] for number in np.flatnonzero(~found.changing)]
        listed = list_names(unchanged, len(unchanged))
        messages.append(f"There is probably no change point in {listed}. Such a series is {at_chance}")
    left_out = np.triu(np.outer(found.changing, found.changing) & ~found.compared, 1)
    reasons = {
        "share no period in which a change could be placed": left_out & ~found.overlapping,
        "do not both change in the period that they share": left_out & found.overlapping,
    }
    for reason, chosen in reasons.items():
        if pairs := [(names[a], names[b]) for a, b in np.argwhere(chosen)]:
            messages.append(f"These pairs {reason}: {list_names(pairs, 10)}. They are {at_chance}")
    return messages
