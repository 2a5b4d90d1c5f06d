"""From a pass's graph back to partitions: draws, and the probability of each cut (Fearnhead 2006)."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit, softmax

from erratic.forward.interface import Spans
from erratic.forward.partitions import log_sum
from erratic.forward.passes import Graph

KEPT_EDGES = 2**22
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Partitions(NamedTuple):
    """The segments of all the draws, a draw after another and each in order of time."""

    draw: Int[np.ndarray, "segment"]
    spans: Spans
    log_evidence: Float[np.ndarray, "segment"]
    """As the pass has it, from the forecasters that stood in for the segment's own."""
    log_density: Float[np.ndarray, "draw"]
    """Of the data and the partition, with its layer."""


def draw_partitions(graph: Graph, size: int, rng: np.random.Generator) -> Partitions:
    """Each segment's start given its end, from the last segment to the first.

    Draws that have reached the same place take evenly spread uniform numbers (array-RQMC; L'Ecuyer, Lécot and
    Tuffin 2008). Each still has the posterior's distribution, and together they follow it more closely than
    independent ones would.
    """
    layers, n_obs, slots = graph.prior.layers, len(graph.score) - 1, _SlotChooser(graph, size)
    final = np.cumsum(_final_layer(graph))[:-1]
    layer = np.searchsorted(final, (np.arange(size) + rng.random()) / size, "right")
    draw, stop, found = rng.permutation(size).astype(np.int32), np.full(size, n_obs, np.int32), []
    log_density = np.full(size, -graph.prior.log_mass)
    log_density[draw] += layers.log_final[layer]
    while draw.size:
        order = np.argsort((layer * (n_obs + 1) + stop) * size + draw)
        draw, stop, layer = draw[order], stop[order], layer[order]
        slot, uniform = slots.choose(stop, layer, (GOLDEN_RATIO * np.arange(len(draw)) + rng.random()) % 1)
        top = graph.node[stop, slot]
        node, log_share = _descend(graph, top.copy(), layer, uniform)
        start = np.maximum(node // 2 - 1, 0)
        merged_offset = graph.offset[top, layer] - graph.offset[node, layer]
        log_evidence = merged_offset + graph.score[stop, slot] + log_share
        found.append((draw, start, stop, log_evidence))
        stays = rng.random(len(node)) < expit(graph.log_odds[node, layer])
        log_cut = np.where(stays, layers.log_staying[layer], layers.log_entering[layer])
        log_density[draw] += log_evidence + np.where(node > 0, log_cut + graph.prior.log_hazard[start], 0)
        layer, (going,) = np.where(stays, layer, layers.source[layer]), np.nonzero(node)
        draw, stop, layer = draw[going], start[going], layer[going]
    draw, start, stop, log_evidence = (np.concatenate(parts[::-1]) for parts in zip(*found, strict=True))
    order = np.argsort(draw.astype(np.min_scalar_type(size)), kind="stable")
    return Partitions(draw[order], Spans(start[order], stop[order]), log_evidence[order], log_density)


def cut_probability(graph: Graph) -> Float[np.ndarray, "boundary"]:
    """Of a cut at each place, with no Monte Carlo error. The series' two ends have 1."""
    layers, n_obs = graph.prior.layers, len(graph.score) - 1
    each, mass, share = np.arange(len(layers.source)), np.zeros(graph.offset.shape), expit(graph.log_odds)
    ending = _final_layer(graph)
    for time in range(n_obs, 0, -1):
        weight = graph.offset[graph.node[time]] + graph.score[time, :, None]
        weight = np.exp(weight - weight.max(axis=0))
        mass[graph.node[time]] += weight * (ending / weight.sum(axis=0))
        opened, merged = 2 * time, 2 * time + 1
        mass[graph.children[time, 0]] += mass[merged] * share[merged]
        mass[graph.children[time, 1]] += mass[merged] * (1 - share[merged])
        ending = mass[opened] * share[opened]
        ending += np.bincount(layers.source, mass[opened] - ending, len(each))
    return np.r_[1.0, mass[4::2].sum(axis=1), 1.0]


def _final_layer(graph: Graph) -> Float[np.ndarray, "layer"]:
    layers = graph.prior.layers
    return softmax(layers.log_final + log_sum(graph.log_weights(-1, np.arange(len(layers.source))), axis=1))


class _SlotChooser:
    """The distribution function over slots at each end that draws reach, kept since many do."""

    def __init__(self, graph: Graph, num_draws: int) -> None:
        self._graph, self._num_slots, self._num_rows = graph, graph.score.shape[1], 0
        self._row_after = np.zeros((graph.offset.shape[1], len(graph.score)), np.int32)
        # Row r rises from r to r + 1, so that one search serves all.
        self._edges = np.zeros(1 + max(KEPT_EDGES, 2 * num_draws * self._num_slots))

    def choose(
        self,
        stop: Int[np.ndarray, "draw"],
        layer: Int[np.ndarray, "draw"],
        uniform: Float[np.ndarray, "draw"],
    ) -> tuple[Int[np.ndarray, "draw"], Float[np.ndarray, "draw"]]:
        """The slot in which each uniform number falls, and how far into it. Equal ends lie side by side."""
        if (self._num_rows + len(stop)) * self._num_slots >= len(self._edges):
            self._row_after, self._num_rows = np.zeros(self._row_after.shape, np.int32), 0
        is_first = np.r_[True, (stop[1:] != stop[:-1]) | (layer[1:] != layer[:-1])]
        new = np.flatnonzero(is_first & (self._row_after[layer, stop] == 0))
        log_weights = self._graph.log_weights(stop[new], layer[new])
        rows = self._num_rows + np.arange(len(new))
        relative = (log_weights - log_weights.max(axis=1, keepdims=True)).astype(np.float32)
        cumulative = np.exp(relative.clip(min=-80)).cumsum(axis=1, dtype=float)
        first, self._num_rows = 1 + self._num_rows * self._num_slots, self._num_rows + len(new)
        edges = self._edges[: first + cumulative.size]
        edges[first:] = np.ravel(cumulative / cumulative[:, -1:] + rows[:, None])
        self._row_after[layer[new], stop[new]] = rows + 1

        level = self._row_after[layer, stop] - 1 + uniform.clip(1e-9, 1 - 1e-9)
        found = np.searchsorted(edges, level) - 1
        return found % self._num_slots, (level - edges[found]) / (edges[found + 1] - edges[found])


def _descend(
    graph: Graph,
    node: Int[np.ndarray, "draw"],
    layer: Int[np.ndarray, "draw"],
    uniform: Float[np.ndarray, "draw"],
) -> tuple[Int[np.ndarray, "draw"], Float[np.ndarray, "draw"]]:
    """Undo the merges, down to one start. Returns its node, and the log of its share of the slot."""
    level, log_share = uniform.clip(1e-9, 1 - 1e-9), np.zeros(len(node))
    waiting = np.flatnonzero(node & 1)
    while waiting.size:
        merge, within = node[waiting], level[waiting]
        log_odds = graph.log_odds[merge, layer[waiting]].astype(float)
        older = expit(log_odds)
        is_younger = within > older
        share = np.where(is_younger, 1 - older, older)
        level[waiting] = ((within - is_younger * older) / share).clip(1e-12, 1 - 1e-12)
        log_share[waiting] += np.log(share)
        node[waiting] = child = graph.children[merge >> 1, is_younger.astype(int)]
        waiting = waiting[child & 1 > 0]
    return node, log_share
