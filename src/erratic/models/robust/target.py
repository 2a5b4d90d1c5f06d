"""The robust model's posterior of one series."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.robust.innovations import SHARED_LIMITS
from erratic.models.robust.likelihood import LEVEL, LOG_SCALE, PACF, SLOPE, Observed, log_likelihood
from erratic.models.robust.priors import log_segment_prior
from erratic.models.robust.proposals.coefficients import draw_coefficients, draw_trend
from erratic.models.robust.proposals.damping import damp
from erratic.models.robust.proposals.forms import draw_form
from erratic.models.robust.proposals.guess import guess_likelihood
from erratic.models.robust.proposals.regression import partial_autocorrelations
from erratic.models.robust.proposals.scales import draw_scale
from erratic.models.robust.proposals.sums import SegmentSums
from erratic.models.robust.proposals.tables import Tables
from erratic.models.target import LOG_LIKELIHOOD, PARAMETERS, STATIC, Target
from erratic.padded import SINGLE, settled, slots

NARROW = 2
"""The lags in the proposals' regression, unless the series needs them all, which is dearer."""
NUM_CHOICES = 5
WORST_EXCESS = 15.0
"""In nats."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class RobustTarget(Target):
    observed: Observed
    spread: Float[Array, ""]
    tables: Tables
    guess: tuple[Float[Array, "shared"], Float[Array, "shared shared"]]
    max_order: int = field(metadata=STATIC)
    reach: int = field(metadata=STATIC)
    """The lags in the proposals' regression. `far_lags` proposes the rest."""
    keeps_seeds = True

    @property
    def num_fields(self) -> int:
        return PARAMETERS.start + PACF.start + self.max_order

    @property
    def noise_size(self) -> int:
        return NUM_CHOICES + 4 + self.max_order

    @property
    def shared_guess(self) -> tuple[Float[Array, "shared"], Float[Array, "shared shared"]]:
        return self.guess

    def draw_segments(
        self,
        start: Int[Array, "segment"],
        stop: Int[Array, "segment"],
        uniform: Float[Array, "segment noise"],
    ) -> Float[Array, "segment field"]:
        allowed, start, stop = self.prior.screen(start, stop)
        uniform = jnp.clip(uniform.T.astype(SINGLE), 2.0**-24, 1 - 2.0**-24)
        u_form, u_scale, u_reversion, u_damp, u_far = uniform[:NUM_CHOICES]
        normal = 2**0.5 * jax.lax.erf_inv(2 * uniform[NUM_CHOICES:] - 1)
        z_trend, z_phi, z_far = jnp.split(normal, [2, 4 + self.reach])

        sums = SegmentSums(self, start, stop)
        form, far, log_q_form = draw_form(sums, u_form)
        log_scale, log_q_scale, variance = draw_scale(sums, form, u_scale)
        phi, xi, log_q_phi = draw_coefficients(sums, form, variance, z_phi.astype(float), u_reversion)
        if self.reach > NARROW:
            centre = draw_coefficients(sums, form, variance, jnp.zeros(z_phi.shape), 0 * u_reversion + 0.5)[0]
            phi, log_q_damp = damp(phi, centre, form.order, stop - start, u_damp)
            log_q_phi += log_q_damp
        pacf, order = partial_autocorrelations(phi, jnp.max(form.order)), form.order
        level, slope, log_q_trend = draw_trend(sums, form, variance, phi, pacf, z_trend.astype(float))
        log_q = log_q_form + log_q_scale + log_q_phi + log_q_trend
        likelihood = guess_likelihood(sums, form, log_scale, phi, xi, level, slope)
        if far is not None:
            more, far_pacf, log_q_far = far.draw(order == self.reach, u_far, z_far, self.reach + 1)
            pacf, order, log_q = jnp.concatenate([pacf, far_pacf]), order + more, log_q + log_q_far
            likelihood += far.guess_gain(far_pacf)

        # Outside the stationary region the guess only dips, so that the survey has no holes.
        pacf, likelihood, log_scale, level, slope, log_q = settled(
            (pacf, likelihood, log_scale, level, slope, log_q)
        )
        length = stop - start
        excess = length * jnp.clip(jnp.max(jnp.abs(pacf), axis=0) - 1, 0, 1)
        likelihood = likelihood * self.use_likelihood - jnp.minimum(excess**2 / 8, WORST_EXCESS)
        prior = log_segment_prior(
            self.spread, self.max_order, length, order, form.trend, log_scale, level, slope
        )
        weight = likelihood + prior - log_q
        weight = jnp.where(allowed & jnp.isfinite(weight), weight, -jnp.inf)
        fields = jnp.stack(settled([likelihood + prior, weight, likelihood, log_scale, level, slope]))
        return jnp.concatenate([fields, pacf]).T

    def central_segments(
        self, start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> Float[Array, "segment field"]:
        """The proposal's centre need not be stationary, so it is moved in."""
        rows, pacf = super().central_segments(start, stop), slice(PARAMETERS.start + PACF.start, None)
        limit = jnp.where(jnp.abs(rows[:, pacf]) < 1, 1, 1 - 1 / jnp.maximum(stop - start, 2)[:, None])
        return rows.at[:, pacf].set(jnp.clip(rows[:, pacf], -limit, limit))

    def rescore(
        self,
        shared: Float[Array, "chain shared"],
        start: Int[Array, "chain slot"],
        stop: Int[Array, "chain slot"],
        rows: Float[Array, "chain slot field"],
    ) -> Float[Array, "chain slot field"]:
        exact = self._log_likelihood(shared, start, stop, rows[..., PARAMETERS])[..., None]
        scores = (rows[..., : PARAMETERS.start] - rows[..., LOG_LIKELIHOOD, None]) + exact
        return rows.at[..., : PARAMETERS.start].set(jnp.where(jnp.isfinite(scores), scores, -jnp.inf))

    def log_shared_prior(self, shared: Float[Array, "chain shared"]) -> Float[Array, "chain"]:
        low, high = SHARED_LIMITS[: shared.shape[1]].T
        inside = jnp.all((low[None] < shared) & (shared < high[None]), axis=1)
        return jnp.where(inside, -np.log(high - low).sum(), -jnp.inf)

    def log_density(
        self,
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        parameters: Float[Array, "chain slot parameter"],
        shared: Float[Array, "chain shared"],
    ) -> Float[Array, "chain"]:
        """The joint log density of the data and each chain's draw, with every normalising constant.

        A segment's order and kind of trend show in which of its parameters are zero.
        """
        rows = parameters.reshape(-1, parameters.shape[-1])
        order = jnp.max(jnp.where(rows[:, PACF] != 0, slots(self.max_order) + 1, 0), axis=1)
        trend = jnp.where(rows[:, SLOPE] != 0, 2, rows[:, LEVEL] != 0)
        length = jnp.maximum(jnp.diff(bounds).ravel(), 1)
        prior = log_segment_prior(
            self.spread,
            self.max_order,
            length,
            order,
            trend,
            rows[:, LOG_SCALE],
            rows[:, LEVEL],
            rows[:, SLOPE],
        )
        terms = prior.reshape(parameters.shape[:2]) + self._log_likelihood(
            shared, bounds[:, :-1], bounds[:, 1:], parameters
        )
        total = jnp.sum(jnp.where(slots(terms.shape[1]) < count[:, None], terms, 0.0), axis=1)
        return total + self.prior.log_density(count, bounds) + self.log_shared_prior(shared)

    def _log_likelihood(
        self, shared: Array, start: Array, stop: Array, parameters: Array
    ) -> Float[Array, "chain slot"]:
        if self.use_likelihood:
            return log_likelihood(self.observed, shared, start, stop, parameters)
        return jnp.where(jnp.all(jnp.abs(parameters[..., PACF]) < 1, axis=-1), 0.0, -jnp.inf)
