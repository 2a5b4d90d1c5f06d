"""Average-linkage clustering, and how much of the posterior stands behind each branch."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from erratic.basics.arguments import check_count
from erratic.basics.names import list_names, name_index
from erratic.distances import DistancePosterior
from erratic.distances.checks import check_matrix
from erratic.errors import InputError
from erratic.grouping.together import Synchrony

Linkage = Float[np.ndarray, "branch 4"]

# Heights this close, relative to their size, are tied: averaging equal distances can round them apart.
_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Clustering:
    """An average-linkage dendrogram."""

    linkage: Linkage
    """SciPy's linkage matrix, whose leaves are numbered as in `names`."""
    names: list[Hashable]
    support: Float[np.ndarray, "branch"] | None
    """For each row of `linkage`, the share of posterior draws whose dendrogram has just that group."""

    @property
    def order(self) -> list[Hashable]:
        """The names as the dendrogram's leaves run, from left to right."""
        return [self.names[leaf] for leaf in self._groups(1)[0]]

    def labels(self, k: int) -> pd.Series:
        """Each series' cluster when the tree is cut into exactly `k`, numbered from 1, largest first."""
        labels = np.empty(len(self.names), dtype=int)
        for label, group in enumerate(sorted(self._groups(k), key=lambda g: (-len(g), min(g))), 1):
            labels[group] = label
        return pd.Series(labels, index=name_index(self.names), name="cluster")

    def anomalies(self, k: int) -> list[Hashable]:
        """The series that are alone in their cluster when the tree is cut into `k`."""
        return [self.names[group[0]] for group in self._groups(k) if len(group) == 1]

    def branches(self) -> pd.DataFrame:
        """For each row of `linkage`: its `height`, `n_series`, `series` and `support` (NaN without draws)."""
        members: list[tuple[Hashable, ...]] = [(name,) for name in self.names]
        for left, right in _children(self.linkage):
            members.append(members[left] + members[right])
        return pd.DataFrame(
            {
                "height": self.linkage[:, 2],
                "n_series": self.linkage[:, 3].astype(int),
                "series": pd.Series(members[len(self.names) :], dtype=object),
                "support": np.nan if self.support is None else self.support,
            }
        ).rename_axis("branch")

    def __repr__(self) -> str:
        support = "without" if self.support is None else "with"
        return f"Clustering({len(self.names)} series, {support} support: {list_names(self.order, 8)})"

    def _groups(self, k: int) -> list[list[int]]:
        """The leaves of each cluster. SciPy's `fcluster` gives fewer than `k` where heights are tied."""
        n = len(self.names)
        k = check_count(k, "k", most=n)
        groups = {leaf: [leaf] for leaf in range(n)}
        for node, (left, right) in enumerate(_children(self.linkage[: n - k]), n):
            groups[node] = groups.pop(left) + groups.pop(right)
        return list(groups.values())


def cluster(
    distances: pd.DataFrame | ArrayLike | Synchrony, draws: DistancePosterior | Synchrony | None = None
) -> Clustering:
    """Cluster series by average linkage.

    Args:
        distances: A distance matrix, such as that of `distance_matrix` or the `ratio` of `synchrony`.
            The result of `synchrony` itself stands for its ratio and its draws.
        draws: The result of `distance_posterior` or `synchrony`, to give each branch its support. It may
            hold more series than `distances`, in any order.

    Example:
        >>> cluster([[0, 1, 8], [1, 0, 9], [8, 9, 0]]).anomalies(2)
        [2]
    """
    if isinstance(distances, Synchrony):
        distances, draws = distances.ratio, draws or distances
    frame = check_matrix(distances)
    names = frame.index.tolist()
    linkage = _average_linkage(frame.to_numpy())
    return Clustering(linkage, names, None if draws is None else _support(linkage, names, draws))


def _average_linkage(distances: Float[np.ndarray, "series series"]) -> Linkage:
    if len(distances) == 1:
        return np.empty((0, 4))
    return hierarchy.linkage(squareform(distances, checks=False), method="average")


def _support(
    linkage: Linkage, names: list[Hashable], draws: DistancePosterior | Synchrony
) -> Float[np.ndarray, "branch"]:
    if not isinstance(draws, DistancePosterior | Synchrony):
        raise InputError(
            f"draws must be the result of distance_posterior or synchrony, not a {type(draws).__name__}."
        )
    labelled = draws.ratio if isinstance(draws, Synchrony) else draws.mean
    numbers = {str(name): number for number, name in enumerate(labelled.index)}
    if missing := [name for name in names if str(name) not in numbers]:
        raise InputError(
            f"The draws have no series {list_names(missing)}. Take the matrix and the draws from one fit."
        )
    chosen = [numbers[str(name)] for name in names]
    branches = _leaf_masks(linkage)
    seen: Counter[int] = Counter()
    for draw in draws.draws:
        seen.update(_resolved_branches(_average_linkage(draw[np.ix_(chosen, chosen)])).intersection(branches))
    return np.array([seen[branch] for branch in branches]) / len(draws.draws)


def _resolved_branches(linkage: Linkage) -> set[int]:
    """The branches that lie below their parent. One as high as its parent only records how a tie fell."""
    n = len(linkage) + 1
    heights = linkage[:, 2]
    parent_heights = np.full(2 * n - 1, np.inf)
    parent_heights[linkage[:, :2].astype(int)] = heights[:, None]
    resolved = heights < parent_heights[n:] * (1 - _TIE)
    return {mask for mask, keep in zip(_leaf_masks(linkage), resolved, strict=True) if keep}


def _leaf_masks(linkage: Linkage) -> list[int]:
    """Each branch's leaves, as the bits of an integer."""
    masks = [1 << leaf for leaf in range(len(linkage) + 1)]
    for left, right in _children(linkage):
        masks.append(masks[left] | masks[right])
    return masks[len(linkage) + 1 :]


def _children(linkage: Linkage) -> list[list[int]]:
    return linkage[:, :2].astype(int).tolist()
