"""Cells: runs of neighbouring places for a cut, for which one place stands in a table of evidences."""

import numpy as np
from jaxtyping import Bool, Float, Int

from erratic.models.interface import BaseModel

Pairs = Int[np.ndarray, "pair"]


def allowed_edges(inner: Int[np.ndarray, "edge"], n_obs: int, model: BaseModel) -> Int[np.ndarray, "cell+1"]:
    """Add the series' two ends, and the limits of the places where a cut is allowed."""
    low, high = model.min_length, n_obs - model.min_length + 1
    limits = [low, high] if low < high else []
    inner = inner[(low < inner) & (inner < high)]
    return np.unique(np.concatenate([[0, 1, *limits, n_obs, n_obs + 1], inner])).astype(int)


def is_feasible(
    edges: Int[np.ndarray, "cell+1"], start: Pairs, stop: Pairs, model: BaseModel
) -> Bool[np.ndarray, "pair"]:
    """Which pairs of cells can bound a segment."""
    first, last, n_obs = edges[:-1], edges[1:] - 1, edges[-2]
    usable = (
        (first == 0) | (first == n_obs) | ((first >= model.min_length) & (last <= n_obs - model.min_length))
    )
    return (start < stop) & (last[stop] - first[start] >= model.min_length) & usable[start] & usable[stop]


def feasible(
    edges: Int[np.ndarray, "cell+1"], start: Pairs, stop: Pairs, model: BaseModel
) -> tuple[Pairs, Pairs]:
    kept = is_feasible(edges, start, stop, model)
    return start[kept], stop[kept]


def spread_edges(
    edges: Int[np.ndarray, "cell+1"], density: Float[np.ndarray, "cell"], num_cells: float
) -> np.ndarray:
    """At most `num_cells` edges, as dense as `density` asks but no denser than the observations."""
    width = np.diff(edges)
    low, high = 0.0, 1 / density.min()
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if np.minimum(middle * density, 1) @ width <= num_cells else (low, middle)
    total = np.concatenate([[0], np.cumsum(np.minimum(low * density, 1) * width)])
    return np.rint(np.interp(np.arange(int(total[-1])), total, edges)).astype(int)


def centres(edges: Int[np.ndarray, "cell+1"]) -> Int[np.ndarray, "cell"]:
    return edges[:-1] + np.diff(edges) // 2


def likeliest_places(
    edges: Int[np.ndarray, "cell+1"], logs: Float[np.ndarray, "place"]
) -> Int[np.ndarray, "cell"]:
    """Each cell's place with the highest value; of several, the nearest to its centre."""
    width = np.diff(edges)
    off_centre = np.abs(np.arange(edges[-1]) - np.repeat(centres(edges), width))
    is_best = logs == np.repeat(np.maximum.reduceat(logs, edges[:-1]), width)
    rank = np.where(is_best, off_centre, edges[-1]) * edges[-1] + np.arange(edges[-1])
    return np.minimum.reduceat(rank, edges[:-1]) % edges[-1]
