"""Which branches of the ratio's tree are groups, by a test of each branch as a whole.

A branch is chosen for being tight, so it cannot be judged as if it had been named beforehand. Every
shuffled panel is therefore clustered too, and a branch's score sets it against the tightest that chance
gives at its size. The false groups to expect at each score are counted in the shuffled trees, over all sizes.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.cluster import hierarchy

from erratic.grouping.comparison import LIKELY, ROUNDING
from erratic.grouping.dates import GroupDates, Members

HIGHEST_JOIN = 0.9
"""The mean ratio between a group's two parts. Given enough series, the faintest likeness is significant."""
MIN_DATES = 2
"""On one date alone, a group cannot be told from a crisis that happened to hit some series."""
MAJORITY = 0.6, 0.9
"""The least and the greatest share of the panel."""
MIN_MISSED = 10
"""Of a majority's changes, by all the rest. Fewer are what any few calm series might miss."""


class _Tree(NamedTuple):
    children: list[list[int]]
    """Leaves and branches are numbered as in SciPy."""
    heights: Float[np.ndarray, "branch"]
    sizes: Int[np.ndarray, "branch"]
    closeness: Float[np.ndarray, "branch"]
    """1 less the mean ratio of the branch's pairs."""

    @classmethod
    def of(cls, ratios: Float[np.ndarray, "pair"]) -> "_Tree":
        linkage = hierarchy.linkage(ratios.astype(float), method="average")
        children, heights, sizes = linkage[:, :2].astype(int), linkage[:, 2], linkage[:, 3].astype(int)
        between = (1 - heights) * np.r_[np.ones(len(sizes) + 1), sizes][children].prod(axis=1)
        sums = [0.0] * (len(sizes) + 1)
        for (left, right), joined in zip(children.tolist(), between.tolist(), strict=True):
            sums.append(sums[left] + sums[right] + joined)
        closeness = np.array(sums[-len(sizes) :]) / (sizes * (sizes - 1) / 2)
        return cls(children.tolist(), heights, sizes, closeness)

    def members(self) -> list[Members]:
        members = [np.array([leaf]) for leaf in range(len(self.sizes) + 1)]
        for left, right in self.children:
            members.append(np.sort(np.r_[members[left], members[right]]))
        return members[-len(self.sizes) :]

    @property
    def tightness(self) -> Float[np.ndarray, "branch"]:
        """Fisher's z of the closeness, whose spread is about the same however close."""
        return np.arctanh(self.closeness.clip(-0.99, 0.99))

    def tightest(self) -> Float[np.ndarray, "size"]:
        """The greatest tightness of a branch with at least each size."""
        best = np.full(len(self.sizes) + 2, -np.inf)
        np.maximum.at(best, self.sizes, self.tightness)
        return np.maximum.accumulate(best[::-1])[::-1]

    def without_nesting(self, scores: Float[np.ndarray, "branch"]) -> list[float]:
        """The scores of branches that could be groups. At any level, nested ones count once."""
        best, kept = [-np.inf] * (len(self.sizes) + 1), []
        eligible = np.where(self.heights <= HIGHEST_JOIN, scores, -np.inf).tolist()
        for (left, right), score in zip(self.children, eligible, strict=True):
            kept.append(min(best[left], best[right]))
            best.append(max(best[left], best[right], score))
        return [*kept, best[-1]]

    def best_fitting(self, passed: Bool[np.ndarray, "branch"]) -> list[int]:
        """Of nested branches that passed, those whose means explain the most of the pairs' sum of squares.

        So a group takes in neither a stray series nor a second group with which it has little in common.
        """
        explained = passed * self.sizes * (self.sizes - 1) * self.closeness**2
        best: list[tuple[float, list[int]]] = [(0.0, [])] * (len(self.sizes) + 1)
        for branch, (left, right) in enumerate(self.children):
            parts = best[left][0] + best[right][0], best[left][1] + best[right][1]
            best.append((explained[branch], [branch]) if explained[branch] > parts[0] else parts)
        return best[-1][1]


class BranchTest:
    """The branches of the first panel's tree, against those of the shuffled panels."""

    def __init__(self, ratios: Float[np.ndarray, "panel pair"], dates: GroupDates) -> None:
        trees = [_Tree.of(own) for own in ratios]
        tightest = np.array([tree.tightest() for tree in trees])
        centre, spread = tightest.mean(axis=0), tightest.std(axis=0) + ROUNDING
        scores = [(tree.tightness - centre[tree.sizes]) / spread[tree.sizes] for tree in trees]
        by_chance = np.sort(np.concatenate([*map(_Tree.without_nesting, trees[1:], scores[1:])]))
        as_high = len(by_chance) - np.searchsorted(by_chance, scores[0] - ROUNDING)

        self._tree, self._members, self._dates = trees[0], trees[0].members(), dates
        # Series can also be alike in what they miss, and that is not changing together.
        eligible = [
            height <= HIGHEST_JOIN and len(dates.excesses(own)) >= MIN_DATES
            for height, own in zip(self._tree.heights, self._members, strict=True)
        ]
        self._expected = np.where(eligible, (as_high + 1) / len(trees), np.inf)

    def __call__(self, fdr: float) -> list[Members]:
        """The most groups among which no more than a share `fdr` is expected by chance."""
        count = len(self._members)
        while len(chosen := self._tree.best_fitting(self._expected <= fdr * count)) < count:
            count = len(chosen)
        return [self._members[branch] for branch in chosen]

    def majority(self, fdr: float) -> Members | None:
        """Most of the series, if they share several dates that the rest lack and the groups do not show it.

        They make the panel's mean, so their ratios are near 1 and the test has little to go on. The tree
        often shows them best as what is left beside a branch.
        """
        everyone = self._members[-1]
        grouped = np.isin(everyone, [member for own in self(fdr) for member in own])
        least, most = (share * len(everyone) for share in MAJORITY)
        sides = (side for own in self._members for side in (own, np.setdiff1d(everyone, own)))
        missed = [
            (sum(excesses) * (len(everyone) - len(own)), own)
            for own in sides
            if least <= len(own) <= most
            and grouped[own].mean() <= 0.5
            and len(excesses := self._dates.excesses(own, LIKELY)) >= MIN_DATES
        ]
        count, members = max(missed, key=lambda own: own[0], default=(0, None))
        return members if count >= MIN_MISSED else None
