"""The target of any model in which an observation has a likelihood given its segment's parameters.

Before sampling, the model is fitted to a library of likely segments. A segment then draws its parameters
from the fit of the entry most like it, several times over. Its weight is the mean of their importance
weights, and one of them is kept in proportion to its own. That is a pseudo-marginal sampler (Andrieu and
Roberts 2009) whose state is the seeds, so it is exact whatever the library holds.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

from erratic import noise
from erratic.models.pieces import Pieces, Spans, sum_over_pieces
from erratic.models.target import LOG_WEIGHT, PARAMETERS, Packing, Target
from erratic.padded import barrier, last_at_most, rows_at, slots

Given = Any
"""What a model works out once from each chain's shared parameters."""
Fits = Any
"""A tree of arrays with a row for each fitted segment."""

LANES, MAX_TRIES = 128, 16
"""The proposals that are made at once, and the most for one segment."""
WIDENING = 2.5
"""Variances grow by this many times the share of observations in which a segment and its entry differ. A
mean's error grows by about that share, and a slope's by more."""


class Proposed(NamedTuple):
    parameters: Float[Array, "segment parameter"]
    log_prior: Float[Array, "segment"]
    log_proposal: Float[Array, "segment"]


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
    cell_of: Int[Array, "boundary"]
    entry_of: Int[Array, "cell cell"]
    """For a segment between any two cells."""
    effort: Float[Array, ""]
    """A segment of n observations gets this many tries over √n."""


class SharedProposal(NamedTuple):
    """The shared parameters are proposed as `centre` plus `root` times standard logistic numbers."""

    centre: Float[Array, "shared"]
    root: Float[Array, "shared shared"]
    inverse: Float[Array, "shared shared"]
    chance: Float[Array, ""]
    """That an iteration's second move is theirs."""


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
        packing = Packing.of(count, bounds, seeds)
        chain, start, stop, keys = packing.at(slots(seeds.size)[0])
        allowed, start, stop = self.prior.screen(start, stop)
        entry = library.entry_of[rows_at(library.cell_of, start), rows_at(library.cell_of, stop)]
        # A short segment is the least like its fit, and the cheapest to try again.
        num_tries = jnp.ceil(library.effort * jax.lax.rsqrt((stop - start).astype(float))).astype(jnp.int32)
        num_tries = jnp.where(allowed, num_tries.clip(1, MAX_TRIES), 1)
        firsts = jnp.cumsum(num_tries, dtype=jnp.int32) - num_tries
        segments = barrier(
            jnp.stack([chain, start, stop, entry.astype(jnp.int32), allowed, firsts, num_tries], axis=1)
        )

        def draw_tile(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            done, rows = carry
            *_, own_firsts, own_tries = rows_at(segments, done + lane).T
            own_firsts = barrier(jnp.where(done + lane < packing.size, own_firsts - own_firsts[0], LANES))
            segment = barrier(last_at_most(own_firsts, lane))
            chain, start, stop, entry, allowed, _, tries = barrier(rows_at(segments, done + segment).T)
            number = lane - rows_at(own_firsts, segment)
            uniform = spread_tries(*barrier((rows_at(keys, done + segment), number)), self.model.sizes[1])
            spans, wanted = Spans(chain, start, stop), (allowed > 0) & (number < tries)
            drawn = weigh(self.model, given, spans, library.fits, entry, uniform, wanted, self.use_likelihood)
            kept = keep_one_try(drawn, rows_at(keys, done + lane), own_firsts, own_tries)
            # The next tile writes over the rows of segments that did not fit into this one.
            finished = jnp.sum(own_firsts + own_tries <= LANES, dtype=jnp.int32)
            return done + finished, jax.lax.dynamic_update_slice(rows, kept, (done, jnp.int32(0)))

        rows = jnp.zeros((seeds.size + LANES, self.num_fields))
        _, rows = jax.lax.while_loop(lambda carry: carry[0] < packing.size, draw_tile, (jnp.int32(0), rows))
        return rows_at(rows, packing.places)


def widening(middle: Array, length: Array, own_middle: Array, own_length: Array) -> Float[Array, "segment"]:
    """The factor on the variances of an entry's fit, for a segment with its own middle and length."""
    return 1 + WIDENING * jnp.maximum(2 * jnp.abs(middle - own_middle), jnp.abs(length - own_length)) / length


def spread_tries(
    keys: UInt64[Array, "lane"], number: Int[Array, "lane"], size: int
) -> Float[Array, "noise lane"]:
    """One point shifted along a Kronecker sequence. Each try is uniform, and they are spread evenly."""
    base = jax.vmap(lambda key: noise.uniform(key, (size,)), out_axes=1)(keys)
    shifted = base + _kronecker_steps(size)[:, None] * number[None]
    return barrier(jnp.clip(shifted - jnp.floor(shifted), 2.0**-53, 1 - 2.0**-53))


def weigh(
    model: SegmentModel,
    given: Given,
    spans: Spans,
    fits: Fits,
    entry: Int[Array, "lane"],
    uniform: Float[Array, "noise lane"],
    wanted: Any = True,
    use_likelihood: Any = True,
) -> Float[Array, "lane field"]:
    """A row for one proposal in each lane."""
    parameters, log_prior, log_proposal = barrier(model.propose(given, spans, fits, entry, uniform))
    possible = wanted & jnp.isfinite(log_prior - log_proposal)
    emptied = spans._replace(stop=jnp.where(possible & use_likelihood, spans.stop, spans.start))
    log_likelihood = model.log_likelihood(given, emptied, jnp.where(possible[:, None], parameters, 0.0))
    log_density = log_likelihood + log_prior
    scores = jnp.stack([log_density, log_density - log_proposal, log_likelihood], axis=1)
    scores = jnp.where(possible[:, None] & jnp.isfinite(scores), scores, -jnp.inf)
    return barrier(jnp.concatenate([scores, parameters], axis=1))


def keep_one_try(
    rows: Float[Array, "lane field"],
    keys: UInt64[Array, "segment"],
    first: Int[Array, "segment"],
    num_tries: Int[Array, "segment"],
) -> Float[Array, "segment field"]:
    """One of each segment's tries, in proportion to its weight, with their mean weight."""
    number = slots(MAX_TRIES).T
    log_weight = rows_at(barrier(rows[:, LOG_WEIGHT]), first[None] + number)
    log_weight = barrier(jnp.where(number < num_tries[None], log_weight, -jnp.inf))
    top = jnp.maximum(jnp.max(log_weight, axis=0), -1e300)
    cumulative = np.tri(MAX_TRIES) @ jnp.exp(log_weight - top[None])
    level = barrier(jax.vmap(lambda key: noise.uniform(~key, ()))(keys) * cumulative[-1])
    kept = barrier(first + jnp.sum(cumulative < level[None], axis=0, dtype=jnp.int32))
    mean = barrier(top + jnp.log(cumulative[-1] / num_tries))
    return jnp.where(slots(rows.shape[1]) == LOG_WEIGHT, mean[:, None], rows_at(rows, kept))


def _kronecker_steps(size: int) -> Float[np.ndarray, "noise"]:
    """The square roots of the primes."""
    primes = (n for n in range(2, 10**6) if all(n % k for k in range(2, int(n**0.5) + 1)))
    return np.sqrt(np.fromiter(primes, float, size)) % 1
