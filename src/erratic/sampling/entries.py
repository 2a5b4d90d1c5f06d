"""The compiled work on a library's entries: their fits, their evidences, and their observations' terms."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.grid.extrapolation import SEARCH_PENALTY, Extrapolation, Places, reach
from erratic.models.pieces import WIDTH, Pieces, Spans
from erratic.models.pointwise import MAX_TRIES, Fits, SegmentModel, spread_tries, weigh
from erratic.models.target import LOG_WEIGHT, PARAMETERS
from erratic.padded import pick
from erratic.sampling.requests import Compiler

FIT_BATCH, WEIGH_BATCH, TERMS_BATCH = 128, 64, 1024
MIN_TERM, MIN_EVIDENCE = -1e3, -1e9
"""Floors that keep running sums finite. Nothing that low has a chance."""


class Entries(NamedTuple):
    start: Places
    stop: Places
    fits: Fits
    shared: Float[np.ndarray, "entry shared"]
    """At which each was fitted."""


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
        fits = self._in_batches(_fit, FIT_BATCH, start, stop, guess)
        return Entries(start, stop, fits, np.tile(self.shared, (len(start), 1)))

    def weigh(self, entries: Entries) -> Float[np.ndarray, "entry field"]:
        """A row of likely parameters, whose weight is the evidence."""
        return self._in_batches(_weigh, WEIGH_BATCH, *entries[:3])

    def extrapolation(
        self, entries: Entries, rows: Float[np.ndarray, "entry field"], n_obs: int, min_length: int
    ) -> Extrapolation:
        first, last = reach(entries.start, entries.stop, n_obs)
        num_pieces = -(-(last - first) // WIDTH)
        at = WIDTH * (np.cumsum(num_pieces) - num_pieces) - first
        entry = np.repeat(np.arange(len(at)), num_pieces)
        pieces = entries.start[entry], entries.stop[entry], WIDTH * np.arange(len(entry)) - at[entry]
        terms = self._in_batches(_terms, TERMS_BATCH, *pieces, rows[entry, PARAMETERS])
        running, scores = both = np.zeros((2, terms[0].size + 1))
        for own, totals in zip(terms, both, strict=True):
            np.cumsum(own, out=totals[1:])
        least = np.minimum(self.series.least_length(rows[:, PARAMETERS]), entries.stop - entries.start)
        log_evidence = np.fmax(rows[:, LOG_WEIGHT], MIN_EVIDENCE)
        least = np.where(least > min_length, least, 1)
        return Extrapolation(
            entries.start,
            entries.stop,
            log_evidence,
            at,
            running,
            scores,
            least,
            self.series.num_free(rows[:, PARAMETERS]),
            min_length,
            n_obs,
        )

    def prepare(self) -> None:
        """Start on the one program whose shapes do not wait for a fit."""
        places, parameters = np.zeros(TERMS_BATCH, np.int32), np.zeros((TERMS_BATCH, self.series.sizes[0]))
        self.compiled(_terms).prepare(self.series, self.shared[None], places, places, places, parameters)

    def _in_batches(self, function: Callable[..., Any], size: int, *arrays: Any) -> Any:
        total, program, results = len(arrays[0]), self.compiled(function), []
        arrays = jax.tree.map(lambda x: x.astype(np.int32) if x.dtype.kind == "i" else x, arrays)
        for first in range(0, total, size):
            # The last row is the longest segment, which would be a costly filler.
            rows = np.arange(first, first + size)
            rows[rows >= total] = 0
            results.append(
                program(self.series, self.shared[None], *jax.tree.map(lambda x, rows=rows: x[rows], arrays))
            )
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:total], *results)


def _fit(series: SegmentModel, shared: Array, start: Array, stop: Array, guess: Array) -> Fits:
    return series.fit(series.given(shared), Spans(0 * start, start, stop), guess)


# A first run can start on no other large program until it has this one's results.
_fit.compiles_in_haste = True  # type: ignore[attr-defined]


def _weigh(series: SegmentModel, shared: Array, start: Array, stop: Array, fits: Fits) -> Array:
    """By importance sampling, with common random numbers so that the errors of like entries agree."""
    entry, number = np.divmod(np.arange(len(start) * MAX_TRIES, dtype=np.int32), MAX_TRIES)
    uniform = spread_tries(jnp.zeros(len(entry), jnp.int32), jnp.asarray(number), series.sizes[1])
    spans = Spans(0 * start[entry], start[entry], stop[entry])
    rows = weigh(
        series,
        series.given(shared),
        spans,
        fits,
        jnp.asarray(entry),
        jnp.where(number[None] == 0, 0.5, uniform),
    )
    rows = rows.reshape(len(start), MAX_TRIES, -1)
    tries = rows[:, 1:, LOG_WEIGHT]
    top = jnp.max(tries, axis=1, keepdims=True)
    weight = jnp.nan_to_num(jnp.exp(tries - top))
    # The largest weight is truncated, or the entries that win would be those that drew one.
    second = jnp.max(jnp.where(weight < 1, weight, 0.0), axis=1, keepdims=True)
    log_evidence = top[:, 0] + jnp.log(jnp.mean(jnp.minimum(weight, jnp.maximum(2 * second, 0.25)), axis=1))
    # The first try is the proposal's centre, which serves unless it is unlike the posterior.
    best = jnp.where(rows[:, 0, LOG_WEIGHT] > log_evidence - 3, 0, jnp.argmax(rows[..., LOG_WEIGHT], axis=1))
    return pick(rows, best[:, None].astype(jnp.int32))[:, 0].at[:, LOG_WEIGHT].set(log_evidence)


def _terms(
    series: SegmentModel, shared: Array, start: Array, stop: Array, first: Array, parameters: Array
) -> tuple[Array, Array]:
    pieces = Pieces(0 * start, Spans(0 * start, start, stop), first)
    terms, scores = series.terms_and_scores(series.given(shared), pieces, parameters)
    own = (start[:, None] <= pieces.time) & pieces.inside
    penalty = jnp.where(own, SEARCH_PENALTY, -SEARCH_PENALTY) / (stop - start)[:, None]
    return jnp.fmax(terms, MIN_TERM) + penalty, jnp.nan_to_num(scores)
