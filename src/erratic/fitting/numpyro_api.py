"""The engines and the model in NumPyro's own terms."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

from erratic.data.panel import prepare
from erratic.errors import DataWarning, InputError, warn_the_caller
from erratic.execution.batch import finish, run_series
from erratic.execution.programs import compiled, numerics
from erratic.fitting.preparation import needs_of
from erratic.models import BaseModel, CustomModel, Model, RobustModel
from erratic.models.adjustment import Adjusted
from erratic.paper.numpyro_chain import Chain, Draw
from erratic.paper.sampling.run import checked_sampler
from erratic.paper.whittle.numpyro_model import spectra_model
from erratic.runs.draws import SeriesDraws
from erratic.runs.settings import Job, Settings
from erratic.selection.panel import seasons_left_out, survey

STOCK = 4000
"""Of the forward pass's draws, among which the kernel picks."""


class KernelState(NamedTuple):
    z: dict[str, Array]
    potential_energy: Array
    spectra: dict[str, Array]
    chain: Any
    rng_key: Array


class _Stock:
    """In place of a chain, for a model that has the forward pass: each step picks one of its draws."""

    def __init__(self, draws: SeriesDraws) -> None:
        count, cuts = draws.n_segments[:, 0], draws.cuts[:, 0]
        self._arrays = count, cuts, draws.parameters[:, 0], draws.shared[:, 0], draws.log_density[:, 0]

    def start(self, key: Array) -> Array:
        return jax.random.randint(key, (), 0, STOCK)

    def step(self, key: Array, number: Array) -> Array:
        return self.start(key)

    def describe(self, number: Array) -> Draw:
        return Draw(*(jnp.asarray(own)[number] for own in self._arrays))


class AdaptSPEC(MCMCKernel):
    """The reversible-jump sampler for one series, as a kernel for `numpyro.infer.MCMC`.

    It needs JAX's 64-bit mode (`numpyro.enable_x64()`). The samples are `n_segments`, `cuts`, padded
    with -1, and any parameters of the whole series. The extra field `spectra` holds each segment's
    parameters, padded with NaN. All are named as in `Fit.idata`.

    Args:
        series: One series, in any form that `fit` takes.
        model: The priors; `Model()` if not given. Under another, each sample is picked from 4,000 draws of
            the forward pass.
        kernel: "auto" or "paper", as in `fit`.
    """

    sample_field = "z"
    default_fields = ("z", "potential_energy")
    model = None
    """ArviZ asks for a NumPyro model, and none has a varying number of sites."""

    def __init__(
        self, series: Any, *, model: BaseModel | None = None, kernel: Literal["auto", "paper"] = "auto"
    ) -> None:
        model = model or Model()
        if isinstance(model, CustomModel):
            raise InputError(
                "The AdaptSPEC kernel takes no CustomModel. Use erratic.fit(series, model=model)."
            )
        adjusted = _one_series(series, model)
        self._job = Job("", adjusted.values, adjusted.model, Settings(kernel=kernel), adjusted.design)
        self._job.settings.check_for(model)
        self._chain: Chain | _Stock | None = None

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> KernelState:
        if not jax.enable_x64.value:
            raise InputError("The AdaptSPEC kernel needs 64-bit numbers. Call numpyro.enable_x64() first.")
        if init_params is not None:
            raise InputError("The AdaptSPEC kernel chooses its own starting points. Leave init_params out.")
        if self._chain is None:
            # MCMC may be tracing this call, and the set-up works on the host with real arrays.
            with jax.core.eval_context(), numerics():
                if isinstance(self._job.model, Model):
                    self._chain = Chain(finish(checked_sampler(self._job, compiled)))
                else:
                    settings = Settings(num_chains=STOCK, num_samples=1)
                    self._chain = _Stock(finish(run_series(self._job._replace(settings=settings))))
        return _per_chain(self._next, rng_key)(rng_key, None)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        return _per_chain(self._next, state.rng_key)(state.rng_key, state.chain)

    def _next(self, key: Array, state: Any) -> KernelState:
        assert self._chain is not None
        model, (key, own_key) = self._job.model, jax.random.split(key)
        with numerics():
            state = self._chain.start(own_key) if state is None else self._chain.step(own_key, state)
        draw = self._chain.describe(state)
        z = {"n_segments": draw.n_segments * 1.0, "cuts": draw.cuts, **model.name_shared(draw.shared)}
        return KernelState(z, -draw.log_density, model.name_parameters(draw.parameters), state, key)


def partition_model(series: Any, cuts: Sequence[int], *, model: Model | None = None) -> Callable[[], None]:
    """A NumPyro model of one series' spectra, given its change points.

    The model takes no arguments. Its sites `tau2`, `alpha` and `beta` have one entry a segment, and
    describe the standardised series, as in a `Fit`.

    Args:
        series: One series, in any form that `fit` takes.
        cuts: The first observation of each new segment, counted from 0 over the series' own observations.
        model: The priors; `Model()` if not given.
    """
    model = model or Model()
    if not isinstance(model, Model):
        raise InputError(
            f"partition_model takes only erratic.Model: under {type(model).__name__} the number of a "
            "segment's parameters varies, which NUTS cannot sample. Use AdaptSPEC(series, model=model)."
        )
    values, places = _one_series(series, model).values, np.asarray(cuts)
    if places.ndim != 1 or (places.size and places.dtype.kind not in "iu"):
        raise InputError(f"cuts={cuts!r} must be a list of whole observation numbers.")
    if np.diff(places, prepend=0, append=len(values)).min() < model.min_length:
        raise InputError(
            f"cuts={places.tolist()} must rise, and split the {len(values)} observations into segments of "
            f"at least min_length={model.min_length}."
        )
    return spectra_model(values, places.astype(int), model)


def _one_series(series: Any, model: BaseModel) -> Adjusted:
    panel = prepare(series, **needs_of(model))
    if len(panel.names) > 1:
        raise InputError(
            f"This takes one series, and got {len(panel.names)}. Select a column, or use erratic.fit."
        )
    (name,) = panel.names
    adjusted = Adjusted.of(model, panel.observations(name))
    if isinstance(model, RobustModel):
        with numerics():
            adjusted = finish(run_series(survey(panel, name, model)))
    for notice in (*panel.notices, *seasons_left_out(model, name, adjusted)):
        warn_the_caller(notice.message, DataWarning)
    return adjusted


def _per_chain(function: Callable[..., KernelState], key: Array) -> Callable[..., KernelState]:
    """With chain_method="vectorized", MCMC passes a batch of keys."""
    return jax.vmap(function) if jax.random.key_data(key).ndim > 1 else function
