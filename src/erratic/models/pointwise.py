"""The target of any model in which an observation has a likelihood given its segment's parameters.

Before sampling, the model is fitted to a library of likely segments. A segment then draws its parameters
from the fit of the entry most like it, several times over. Its weight is the mean of their importance
weights, and one of them is kept in proportion to its own. That is a pseudo-marginal sampler (Andrieu and
Roberts 2009) whose state is the seeds, so it is exact whatever the library holds.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from erratic import noise
from erratic.models.pieces import Pieces, Spans, sum_over_pieces
from erratic.models.target import LOG_WEIGHT, PARAMETERS, Target
from erratic.padded import (
    barrier,
    columns_at,
    last_at_most,
    rough_log,
    rows_at,
    running_total,
    scattered,
    slots,
)

Given = Any
"""What a model works out once from each chain's shared parameters."""
Fits = Any
"""A tree of arrays with a row for each fitted segment."""

LANES, MAX_TRIES = 128, 64
"""The proposals that are made at once, and the most for one segment."""
WIDENING = 2.5
"""Variances grow by this many times the share of observations in which a segment and its entry differ. A
mean's error grows by about that share, and a slope's by more."""


class Proposed(NamedTuple):
    parameters: Float[Array, "segment parameter"]
    log_prior: Float[Array, "segment"]
    log_proposal: Float[Array, "segment"]


class Tries(NamedTuple):
    """The numbers from which proposals are made. They are uniform unless tilted."""

    uniform: Float[Array, "noise lane"]
    log_density: Float[Array, "lane"]


class SegmentModel(ABC):
    """All that the sampler asks of a model: a tree of arrays that holds one series."""

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, int]:
        """How many numbers make a segment's parameters, and the noise for one proposal."""

    @property
    def shared_limits(self) -> Float[np.ndarray, "shared 2"]:
        """Of the shared parameters' uniform priors."""
        return np.zeros((0, 2))

    @property
    def shared_start(self) -> Float[np.ndarray, "shared"]:
        return self.shared_limits.mean(axis=1)

    def given(self, shared: Float[Array, "chain shared"]) -> Given:
        return shared

    def num_free(self, parameters: Float[np.ndarray, "segment parameter"]) -> Int[np.ndarray, "segment"]:
        """How many of these parameters were fitted."""
        return np.full(len(parameters), self.sizes[1])

    def least_length(self, parameters: Float[np.ndarray, "segment parameter"]) -> Int[np.ndarray, "segment"]:
        """Of a segment to which the prior allows these parameters."""
        return np.zeros(len(parameters), int)

    @abstractmethod
    def fit(self, given: Given, spans: Spans, guess: Float[Array, "segment parameter"]) -> Fits:
        """What `propose` needs to know of these segments' posteriors, near the guess unless that is NaN."""

    @abstractmethod
    def propose(
        self,
        given: Given,
        spans: Spans,
        fits: Fits,
        entry: Int[Array, "segment"],
        uniform: Float[Array, "noise segment"],
    ) -> Proposed:
        """Draw each segment's parameters from its entry among the fits.

        Every value that the prior allows must be possible, and uniform numbers of one half give a likely one.
        """

    @abstractmethod
    def log_terms(
        self, given: Given, pieces: Pieces, parameters: Float[Array, "piece parameter"]
    ) -> Float[Array, "piece width"]:
        """The log likelihood of each observation, also beyond its segment's ends."""

    def terms_and_scores(
        self, given: Given, pieces: Pieces, parameters: Float[Array, "piece parameter"]
    ) -> tuple[Float[Array, "piece width"], Float[Array, "piece width"]]:
        """`log_terms`, and the slope of each in a scale over its standard deviation, to sharpen the grid."""
        return self.log_terms(given, pieces, parameters), jnp.zeros(pieces.time.shape)

    def log_likelihood(
        self, given: Given, spans: Spans, parameters: Float[Array, "segment parameter"]
    ) -> Float[Array, "segment"]:
        """The sum of `log_terms`, which a model may have a quicker way to."""

        def summand(pieces: Pieces) -> Array:
            terms = self.log_terms(given, pieces, rows_at(parameters, pieces.segment))
            return jnp.sum(jnp.where(pieces.inside, terms, 0.0), axis=1)

        return sum_over_pieces(spans, summand, jnp.zeros(len(parameters)))


class Library(NamedTuple):
    fits: Fits
    tilts: Float[Array, "entry noise"]
    """Factors on the odds of a proposal's uniform numbers. They move a poor fit's draws to the posterior."""
    num_tries: Int[Array, "entry"]
    """Of a segment that draws from each entry."""
    cell_of: Int[Array, "boundary"]
    entry_of: Int[Array, "cell cell"]
    """For a segment between any two cells."""
    has_tilts: Bool[Array, ""]
    """Most libraries have none, and so are spared their cost."""


class SharedProposal(NamedTuple):
    """The shared parameters are proposed as `origin` + `slope` · count + `root` times Student numbers."""

    origin: Float[Array, "shared"]
    slope: Float[Array, "shared"]
    root: Float[Array, "shared shared"]
    inverse: Float[Array, "shared shared"]
    chance: Float[Array, ""]
    """That an iteration's second move is theirs."""
    walk: Float[Array, ""]
    """That it is a random walk."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class PointwiseTarget(Target):
    model: SegmentModel
    library: Library
    shared_proposal: SharedProposal
    keeps_seeds = True

    @property
    def num_fields(self) -> int:
        return PARAMETERS.start + self.model.sizes[0]

    @property
    def num_shared(self) -> int:
        return len(self.model.shared_limits)

    def log_shared_prior(self, shared: Float[Array, "chain shared"]) -> Float[Array, "chain"]:
        low, high = self.model.shared_limits.T
        inside = jnp.all((low[None] < shared) & (shared < high[None]), axis=1)
        return jnp.where(inside, -np.log(high - low).sum(), -jnp.inf)

    def draw_partitions(
        self,
        shared: Float[Array, "chain shared"],
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        seeds: Float[Array, "chain slot"],
    ) -> Float[Array, "chain slot field"]:
        library, given, lane = self.library, self.model.given(shared), slots(LANES)[0]
        allowed, start, stop = self.prior.screen(bounds[:, :-1].ravel(), bounds[:, 1:].ravel())
        cells = rows_at(library.cell_of, start) * len(library.entry_of) + rows_at(library.cell_of, stop)
        entries = barrier(rows_at(library.entry_of.ravel(), cells).astype(jnp.int32))
        num_tries = barrier(allowed * rows_at(library.num_tries, entries))
        ends = barrier(running_total(num_tries))
        firsts, keys = barrier((ends - num_tries, ((seeds.ravel() - 0.5) * 2.0**32).astype(jnp.int32)))
        segments = barrier(jnp.stack([start, stop, entries, keys, firsts, ends], axis=1))

        def draw_tile(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            done, rows = carry
            slot = last_at_most(firsts, done + lane)
            start, stop, entry, key, first, end = columns_at(segments, slot)
            # A segment whose tries do not all fit into this tile waits for the next.
            wanted, number = (done + lane < end) & (end <= done + LANES), done + lane - first
            spans = Spans(barrier(jax.lax.div(slot, np.int32(seeds.shape[1]))), start, stop)
            plain = Tries(spread_tries(key, number, self.model.sizes[1]), jnp.zeros(LANES))
            tries = jax.lax.cond(
                library.has_tilts, lambda: tilted(plain.uniform, library.tilts, entry), lambda: plain
            )
            drawn = weigh(self.model, given, spans, library.fits, entry, tries, wanted, self.use_likelihood)
            is_kept, drawn = keep_one_try(drawn, key, number, end - first)
            rows = scattered(rows, jnp.where(is_kept & wanted, slot, len(rows)), "set", drawn)
            return jnp.max(jnp.where(wanted, end, 0)), rows

        rows = jnp.full((seeds.size, self.num_fields), -jnp.inf)
        _, rows = jax.lax.while_loop(lambda carry: carry[0] < ends[-1], draw_tile, (jnp.int32(0), rows))
        return rows.reshape(*seeds.shape, -1)


def widening(middle: Array, length: Array, own_middle: Array, own_length: Array) -> Float[Array, "segment"]:
    """The factor on the variances of an entry's fit, for a segment with its own middle and length."""
    return 1 + WIDENING * jnp.maximum(2 * jnp.abs(middle - own_middle), jnp.abs(length - own_length)) / length


def spread_tries(
    keys: Int[Array, "lane"], number: Int[Array, "lane"], size: int
) -> Float[Array, "noise lane"]:
    """One point shifted along a Kronecker sequence. Each try is uniform, and they are spread evenly."""
    base = noise.brief_bits(keys, MAX_TRIES + slots(size).T)
    return barrier(noise.as_uniform(base + _kronecker_steps(size)[:, None] * number[None].astype(jnp.uint32)))


def tilted(
    uniform: Float[Array, "noise lane"], tilts: Float[Array, "entry noise"], entry: Int[Array, "lane"]
) -> Tries:
    """Multiply each number's odds by its entry's factor."""
    factor = columns_at(tilts, entry)
    total = 1 + (factor - 1) * uniform
    density = barrier(jnp.asarray(math.prod(total) ** 2 / math.prod(factor)))
    return barrier(Tries(factor * uniform / total, jnp.log(density)))


def weigh(
    model: SegmentModel,
    given: Given,
    spans: Spans,
    fits: Fits,
    entry: Int[Array, "lane"],
    tries: Tries,
    wanted: Any = True,
    use_likelihood: Any = True,
) -> Float[Array, "lane field"]:
    """A row for one proposal in each lane."""
    parameters, log_prior, log_proposal = model.propose(given, spans, fits, entry, tries.uniform)
    log_prior, log_proposal = barrier((log_prior, log_proposal + tries.log_density))
    possible = barrier(wanted & jnp.isfinite(log_prior - log_proposal))
    parameters = barrier(parameters.T)
    emptied = spans._replace(stop=jnp.where(possible & use_likelihood, spans.stop, spans.start))
    log_likelihood = model.log_likelihood(given, emptied, jnp.where(possible[None], parameters, 0.0).T)
    log_likelihood = barrier(jnp.where(possible & jnp.isfinite(log_likelihood), log_likelihood, -jnp.inf))
    scores = [log_likelihood + jnp.where(possible, x, 0.0) for x in (log_prior, log_prior - log_proposal)]
    return barrier(jnp.concatenate([jnp.stack([*scores, log_likelihood]), parameters])).T


def keep_one_try(
    rows: Float[Array, "lane field"],
    keys: Int[Array, "lane"],
    number: Int[Array, "lane"],
    num_tries: Int[Array, "lane"],
) -> tuple[Bool[Array, "lane"], Float[Array, "lane field"]]:
    """Which try each segment keeps, in proportion to its weight, and the rows with the tries' mean weight.

    A segment's tries lie side by side. The kept one has the largest log weight plus Gumbel noise.
    """
    log_weight, first = rows[:, LOG_WEIGHT], barrier(slots(len(rows))[0] - number)
    score = barrier(
        log_weight
        - rough_log(-rough_log(noise.as_uniform(noise.brief_bits(keys, number)).clip(max=1 - 1e-7)))
    )
    top = barrier(rows_at(scattered(jnp.full(len(rows), -1e300), first, "max", score), first))
    total = rows_at(scattered(jnp.zeros(len(rows)), first, "add", jnp.exp(log_weight - top)), first)
    mean = barrier(top + jnp.log(total / num_tries))
    return score == top, barrier(jnp.where(slots(rows.shape[1]) == LOG_WEIGHT, mean[:, None], rows))


def _kronecker_steps(size: int) -> UInt32[np.ndarray, "noise"]:
    """The fractional parts of the square roots of the primes."""
    primes = (n for n in range(2, 10**6) if all(n % k for k in range(2, int(n**0.5) + 1)))
    return (np.sqrt(np.fromiter(primes, float, size)) % 1 * 2**32).astype(np.uint32)
