"""The compiled work on a library's entries: their fits, their evidences, and their observations' terms."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import logit, softmax

from erratic.grid.extrapolation import SEARCH_PENALTY, Extrapolation, Places, reach
from erratic.models.pieces import WIDTH, Pieces, Spans
from erratic.models.pointwise import Fits, SegmentModel, spread_tries, tilted, weigh
from erratic.models.target import LOG_WEIGHT, PARAMETERS
from erratic.padded import Tree, pick
from erratic.sampling.requests import Compiler

FIT_BATCH, WEIGH_BATCH, TERMS_BATCH = 128, 64, 1024
GROUP = 16
"""The tries for one estimate of an evidence. The first is the proposal's centre."""
MAX_SHORTFALL = 5.0
"""In nats. So much stands for a group whose tries all fail."""
TILT_GROUPS, LEAST_ESS, MAX_FACTOR = 32, 8, 20.0
"""A tilt is learnt from so many groups, whose largest weights are levelled until this many count. The cap
bounds what a wrong tilt can add to a weight."""
MIN_TERM, MIN_EVIDENCE = -1e3, -1e9
"""Floors that keep running sums finite. Nothing that low has a chance."""


class Entries(NamedTuple):
    start: Places
    stop: Places
    fits: Fits
    tilts: Float[np.ndarray, "entry noise"]
    shared: Float[np.ndarray, "entry shared"]
    """At which each was fitted."""


class Measured(NamedTuple):
    rows: Float[np.ndarray, "entry field"]
    """Of likely parameters, each with the evidence for its weight."""
    shortfall: Float[np.ndarray, "entry"]
    """How far a group's log evidence falls below that, on average. A perfect fit has none."""

    @property
    def lower_bound(self) -> Float[np.ndarray, "entry"]:
        """Of the log evidence. It ranks the fits of one segment, where the shortfall would favour a fit that
        misses a mode."""
        return self.rows[:, LOG_WEIGHT] - self.shortfall


class Fitter(NamedTuple):
    """One series' compiled programs, at one value of its shared parameters."""

    series: SegmentModel
    shared: Float[np.ndarray, "shared"]
    compiled: Compiler

    def fit(
        self, start: Places, stop: Places, guess: Float[np.ndarray, "entry parameter"] | None = None
    ) -> Entries:
        """A batch of short segments is quick, so it pays to give them in order of length."""
        guess = np.full((len(start), self.series.sizes[0]), np.nan) if guess is None else guess
        fits = rows_of(joined(*self._batches(_fit, FIT_BATCH, start, stop, guess)), slice(len(start)))
        tilts = np.ones((len(start), self.series.sizes[1]))
        return Entries(start, stop, fits, tilts, np.tile(self.shared, (len(start), 1)))

    def tilt(self, entries: Entries, step: int) -> Entries:
        """Move each uniform number's log odds to their posterior mean, as the cross-entropy method does."""
        # Each step has tries of its own. On those of `measure`, a tilt would seem better than it is.
        _, logs, uniform = self._tries(entries, -1 - np.arange(TILT_GROUPS) - step * TILT_GROUPS)
        logs = np.fmax(logs.reshape(len(logs), -1), MIN_EVIDENCE)
        level = np.sort(logs, axis=1)[:, -LEAST_ESS:]
        level = np.min(level, axis=1, keepdims=True, where=level > MIN_EVIDENCE, initial=np.inf)
        weight = softmax(np.minimum(logs, level), axis=1)
        shift = np.einsum("et,etn->en", weight, logit(uniform).reshape(*logs.shape, -1))
        # Shrunk by its sampling variance, so that a number that needs no tilt gets none.
        variance = np.pi**2 / 3 * np.sum(weight**2, axis=1, keepdims=True)
        shift *= 1 - variance / np.maximum(shift**2, variance)
        return entries._replace(tilts=(entries.tilts * np.exp(shift)).clip(1 / MAX_FACTOR, MAX_FACTOR))

    def weigh(self, entries: Entries) -> Float[np.ndarray, "entry field"]:
        """A row of likely parameters, whose weight is the evidence."""
        return self.measure(entries, 1).rows

    def measure(self, entries: Entries, num_groups: int) -> Measured:
        (rows,) = self._tries(entries, np.arange(num_groups), num_results=1)
        logs = np.fmax(rows[..., LOG_WEIGHT], MIN_EVIDENCE)
        rows, top = rows[np.arange(len(rows)), logs.argmax(axis=1)], logs.max(axis=1, keepdims=True)
        log_evidence = top + np.log(np.mean(np.exp(logs - top), axis=1, keepdims=True))
        rows[:, LOG_WEIGHT] = log_evidence[:, 0]
        return Measured(rows, np.minimum(log_evidence - logs, MAX_SHORTFALL).mean(axis=1).clip(0))

    def extrapolation(
        self, entries: Entries, rows: Float[np.ndarray, "entry field"], n_obs: int, min_length: int
    ) -> Extrapolation:
        first, last = reach(entries.start, entries.stop, n_obs)
        num_pieces = -(-(last - first) // WIDTH)
        at = WIDTH * (np.cumsum(num_pieces) - num_pieces) - first
        entry = np.repeat(np.arange(len(at)), num_pieces)
        pieces = entries.start[entry], entries.stop[entry], WIDTH * np.arange(len(entry)) - at[entry]
        running, scores = both = np.zeros((2, len(entry) * WIDTH + 1))
        # A batch at a time, since these are the largest arrays of a long series.
        for number, batch in enumerate(self._batches(_terms, TERMS_BATCH, *pieces, rows[entry, PARAMETERS])):
            for totals, terms in zip(both[:, number * TERMS_BATCH * WIDTH :], batch, strict=True):
                part = totals[1 : terms.size + 1]
                np.cumsum(np.asarray(terms).ravel()[: len(part)], out=part)
                part += totals[0]
        least = np.minimum(self.series.least_length(rows[:, PARAMETERS]), entries.stop - entries.start)
        least = np.where(least > min_length, least, 1)
        return Extrapolation(
            entries.start,
            entries.stop,
            rows[:, LOG_WEIGHT].copy(),
            at,
            running,
            scores,
            least,
            self.series.num_free(rows[:, PARAMETERS]),
            min_length,
            n_obs,
        )

    def prepare(self) -> Fits:
        """Start on two programs, and give the shapes of some fits. More at once would only take memory."""
        series, shared = self.series, self.shared[None]
        places, parameters = np.zeros(TERMS_BATCH, np.int32), np.zeros((TERMS_BATCH, series.sizes[0]))
        self.compiled(_terms).prepare(series, shared, places, places, places, parameters)
        batch = blank_rows((places, places, parameters), FIT_BATCH)
        return self.compiled(_fit).result_shapes(series, shared, *batch)

    def _tries(
        self, entries: Entries, keys: Int[np.ndarray, "group"], num_results: int = 3
    ) -> list[np.ndarray]:
        """The first results of `_weigh`, by entry and group."""
        entry, group = np.divmod(np.arange(len(entries.start) * len(keys)), len(keys))
        own = rows_of(entries[:4], entry) if len(keys) > 1 else entries[:4]  # a copy is not free
        batches = self._batches(_weigh, WEIGH_BATCH, *own, keys[group])
        results = joined(*(batch[:num_results] for batch in batches))
        return [x[: len(entry)].reshape(-1, len(keys), *x.shape[1:]) for x in results]

    def _batches(self, function: Callable[..., Any], size: int, *arrays: Any) -> Iterator[Any]:
        total, program = len(arrays[0]), self.compiled(function)
        arrays = jax.tree.map(lambda x: x.astype(np.int32) if x.dtype.kind == "i" else x, arrays)
        for first in range(0, total, size):
            # The last row is the longest segment, which would be a costly filler.
            rows = np.arange(first, first + size)
            chosen = slice(first, first + size) if rows[-1] < total else rows * (rows < total)
            yield program(self.series, self.shared[None], *rows_of(arrays, chosen))


def rows_of(tree: Tree, chosen: np.ndarray | slice) -> Tree:
    return jax.tree.map(lambda x: x[chosen], tree)


def blank_rows(tree: Tree, size: int) -> Tree:
    """The shapes of so many rows."""
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct((size, *x.shape[1:]), x.dtype), tree)


def joined(*trees: Tree) -> Tree:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *trees)


def _fit(series: SegmentModel, shared: Array, start: Array, stop: Array, guess: Array) -> Fits:
    return series.fit(series.given(shared), Spans(0 * start, start, stop), guess)


def _weigh(
    series: SegmentModel, shared: Array, start: Array, stop: Array, fits: Fits, tilts: Array, keys: Array
) -> tuple[Float[Array, "entry field"], Float[Array, "entry try"], Float[Array, "entry try noise"]]:
    """A likely row with the evidence for its weight, and the tries' log weights and uniform numbers.

    The random numbers are common, so that the errors of like entries agree.
    """
    entry, number = np.divmod(np.arange(len(start) * GROUP, dtype=np.int32), GROUP)
    uniform = spread_tries(keys[entry], jnp.asarray(number), series.sizes[1])
    spans = Spans(0 * start[entry], start[entry], stop[entry])
    numbers = tilted(jnp.where(number[None] == 0, 0.5, uniform), tilts, jnp.asarray(entry))
    rows = weigh(series, series.given(shared), spans, fits, jnp.asarray(entry), numbers)
    rows = rows.reshape(len(start), GROUP, -1)
    tries = rows[:, 1:, LOG_WEIGHT]
    top = jnp.max(tries, axis=1, keepdims=True)
    weight = jnp.nan_to_num(jnp.exp(tries - top))
    # The largest weight is truncated, or the entries that win would be those that drew one.
    second = jnp.max(jnp.where(weight < 1, weight, 0.0), axis=1, keepdims=True)
    log_evidence = top[:, 0] + jnp.log(jnp.mean(jnp.minimum(weight, jnp.maximum(2 * second, 0.25)), axis=1))
    # The first try is the proposal's centre, which serves unless it is unlike the posterior.
    best = jnp.where(rows[:, 0, LOG_WEIGHT] > log_evidence - 3, 0, jnp.argmax(rows[..., LOG_WEIGHT], axis=1))
    row = pick(rows, best[:, None].astype(jnp.int32))[:, 0].at[:, LOG_WEIGHT].set(log_evidence)
    return row, tries, uniform.T.reshape(len(start), GROUP, -1)[:, 1:]


# They take long to compile, and little of a run's time.
_fit.compiles_in_haste = _weigh.compiles_in_haste = True  # type: ignore[attr-defined]


def _terms(
    series: SegmentModel, shared: Array, start: Array, stop: Array, first: Array, parameters: Array
) -> tuple[Array, Array]:
    pieces = Pieces(0 * start, Spans(0 * start, start, stop), first)
    terms, scores = series.terms_and_scores(series.given(shared), pieces, parameters)
    own = (start[:, None] <= pieces.time) & pieces.inside
    penalty = jnp.where(own, SEARCH_PENALTY, -SEARCH_PENALTY) / (stop - start)[:, None]
    return jnp.fmax(terms, MIN_TERM) + penalty, jnp.nan_to_num(scores)
