"""One segment's step in a sum over partitions: in logarithms, or many times faster as a sparse product."""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

FLOOR = -340.0
"""No product of two numbers above this underflows, which would be slow."""

Cells = Float[np.ndarray, "cell"]
Layers = Float[np.ndarray, "remaining cell"]


class LogTransitions:
    """Takes and gives logarithms, of any size."""

    best = -np.inf

    def __init__(
        self,
        start: Int[np.ndarray, "pair"],
        stop: Int[np.ndarray, "pair"],
        log_evidence: Float[np.ndarray, "pair"],
        num_cells: int,
    ) -> None:
        self.start, self.stop, self.log_evidence, self.num_cells = start, stop, log_evidence, num_cells

    def backward(self, onward: Cells) -> Cells:
        return self._total(self.start, self.log_evidence + onward[self.stop])

    def forward(self, leaving: Cells) -> Cells:
        return self._total(self.stop, self.log_evidence + leaving[self.start])

    def log_pair(self, leaving: Layers, onward: Layers) -> Float[np.ndarray, "pair"]:
        pairs = zip(leaving, onward, strict=True)
        return np.log(sum(_exp(a[self.start] + self.log_evidence + b[self.stop]) for a, b in pairs))

    def group_weights(
        self, onward: Layers, size: int, num_groups: int
    ) -> Float[np.ndarray, "remaining cell group"]:
        """The chance that the next cut lies in each group of `size` cells, up to a factor for each cell."""
        group, rows = self.start * num_groups + self.stop // size, []
        for layer in onward:
            shares = self._shares(self.start, self.log_evidence + layer[self.stop])[1]
            rows.append(np.bincount(group, shares, self.num_cells * num_groups))
        return np.reshape(rows, (len(onward), self.num_cells, num_groups))

    def _shares(
        self, cell: Int[np.ndarray, "pair"], logs: Float[np.ndarray, "pair"]
    ) -> tuple[Cells, np.ndarray]:
        largest = np.full(self.num_cells, -np.inf)
        np.maximum.at(largest, cell, logs)
        return largest, _exp(logs - np.maximum(largest, -1e300)[cell])

    def _total(self, cell: Int[np.ndarray, "pair"], logs: Float[np.ndarray, "pair"]) -> Cells:
        largest, shares = self._shares(cell, logs)
        return largest + np.log(np.bincount(cell, shares, self.num_cells))


class ScaledTransitions(LogTransitions):
    """Measures every path against the best way on from its cell, whatever the count, and leaves logarithms.

    Paths some hundreds of nats worse than that are lost, which matters only if the limits forbid the rest.
    """

    def __init__(
        self,
        start: Int[np.ndarray, "pair"],
        stop: Int[np.ndarray, "pair"],
        log_evidence: Float[np.ndarray, "pair"],
        log_cut: Cells,
    ) -> None:
        super().__init__(start, stop, log_evidence, len(log_cut))
        firsts = np.searchsorted(start, np.arange(self.num_cells + 1))
        # The best way on from each cell, before and after paying for a cut in it.
        self.onward, self.entering = np.zeros((2, self.num_cells))
        costs, limits = log_cut.tolist(), firsts.tolist()
        for cell in reversed(range(self.num_cells - 1)):
            own = slice(limits[cell], limits[cell + 1])
            ways = log_evidence[own] + self.entering[stop[own]]
            self.onward[cell] = best = max(ways[ways.argmax()], -1e15) if len(ways) else -1e15
            self.entering[cell] = best + costs[cell]
        self.best = self.onward[0]
        self.log_weight = log_evidence + self.entering[stop] - self.onward[start]
        self.matrix = csr_array(
            (_exp(self.log_weight) * (self.log_weight > FLOOR), stop, firsts), shape=(self.num_cells,) * 2
        )
        self.transposed = self.matrix.T

    def backward(self, onward: Cells) -> Cells:
        scaled, shift = _scaled(onward - self.entering)
        return np.log(self.matrix @ scaled) + (self.onward + shift)

    def forward(self, leaving: Cells) -> Cells:
        scaled, shift = _scaled(leaving + self.onward)
        return np.log(self.transposed @ scaled) - (self.entering - shift)

    def log_pair(self, leaving: Layers, onward: Layers) -> Float[np.ndarray, "pair"]:
        after, shift = _scaled(onward - self.entering)
        before = _exp(np.minimum(leaving + self.onward + shift, -FLOOR))
        # A dense product would wake the BLAS's threads, which then spin on cores that other series need.
        layers = zip(before, after, strict=True)
        return self.log_weight + np.log(sum(a.take(self.start) * b.take(self.stop) for a, b in layers))

    def group_weights(
        self, onward: Layers, size: int, num_groups: int
    ) -> Float[np.ndarray, "remaining cell group"]:
        firsts = np.searchsorted(
            self.start * num_groups + self.stop // size, np.arange(self.num_cells * num_groups + 1)
        )
        by_group = csr_array((self.matrix.data, self.stop, firsts), shape=(len(firsts) - 1, self.num_cells))
        return (by_group @ _scaled(onward - self.entering)[0].T).T.reshape(
            len(onward), self.num_cells, num_groups
        )


def _scaled(logs: Float[np.ndarray, "*batch cell"]) -> tuple[np.ndarray, np.ndarray]:
    shift = np.maximum(logs.max(axis=-1, keepdims=True), -1e300)
    return _exp(logs - shift) * (logs - shift > FLOOR), shift


def _exp(values: Float[np.ndarray, "pair"]) -> Float[np.ndarray, "pair"]:
    return np.exp(np.maximum(values, FLOOR))
