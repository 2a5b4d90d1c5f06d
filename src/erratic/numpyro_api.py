"""The sampler and the model in NumPyro's own terms."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

from erratic.data.panel import prepare
from erratic.draws import NO_CUT
from erratic.errors import DataWarning, InputError
from erratic.execution.batch import finish
from erratic.execution.programs import compiled, numerics
from erratic.kernels.schedules import advance
from erratic.kernels.state import State, state_log_density
from erratic.models import CustomModel
from erratic.models.interface import BaseModel
from erratic.models.target import PARAMETERS
from erratic.models.whittle.numpyro_model import spectra_model
from erratic.models.whittle.settings import Model
from erratic.padded import slots
from erratic.sampling.run import checked_sampler
from erratic.sampling.sampler import Sampler
from erratic.sampling.settings import Job, Settings
from erratic.seasons.adjustment import Adjusted
from erratic.seasons.panel import adjust

NUM_STARTS = 256


class KernelState(NamedTuple):
    z: dict[str, Array]
    potential_energy: Array
    spectra: dict[str, Array]
    chain: State
    rng_key: Array


class AdaptSPEC(MCMCKernel):
    """The reversible-jump sampler for one series, as a kernel for `numpyro.infer.MCMC`.

    It needs JAX's 64-bit mode (`numpyro.enable_x64()`). The samples are `n_segments`, `cuts`, padded
    with -1, and any parameters of the whole series. The extra field `spectra` holds each segment's
    parameters, padded with NaN. All are named as in `Fit.idata`.

    Args:
        series: One series, in any form that `fit` takes.
        model: The priors; `Model()` if not given.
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
        self._job = Job("", adjusted.values, model, Settings(kernel=kernel), adjusted.design)
        self._job.settings.check_for(model)
        self._sampler: Sampler | None = None

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> KernelState:
        if not jax.enable_x64.value:
            raise InputError("The AdaptSPEC kernel needs 64-bit numbers. Call numpyro.enable_x64() first.")
        if init_params is not None:
            raise InputError("The AdaptSPEC kernel chooses its own starting points. Leave init_params out.")
        if self._sampler is None:
            # MCMC may be tracing this call, and the set-up works on the host with real arrays.
            with jax.core.eval_context(), numerics():
                self._sampler = finish(checked_sampler(self._job, compiled))
                self._starts = self._sampler.start(np.random.default_rng(0), NUM_STARTS)
        return _per_chain(self._start, rng_key)(rng_key)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        return _per_chain(self._step, state.rng_key)(state)

    def _start(self, key: Array) -> KernelState:
        key, start_key = jax.random.split(key)
        index = jax.random.randint(start_key, (1,), 0, NUM_STARTS)
        return self._describe(jax.tree.map(lambda x: x[index], self._starts), key)

    def _step(self, state: KernelState) -> KernelState:
        assert self._sampler is not None
        key, step_key = jax.random.split(state.rng_key)
        with numerics():
            chain, _ = advance(
                jax.random.bits(step_key, dtype=jnp.uint64),
                self._sampler.target,
                self._sampler.grid,
                state.chain,
                1,
                1,
            )
        return self._describe(chain, key)

    def _describe(self, chain: State, key: Array) -> KernelState:
        assert self._sampler is not None
        cap = self._job.model.segment_cap(len(self._job.series))
        used = slots(cap)[0] < chain.count[0]
        rows = jnp.where(used[:, None], chain.segments[0, :cap], jnp.nan)
        return KernelState(
            z={
                "n_segments": chain.count[0] * 1.0,
                "cuts": jnp.where(used[1:], chain.bounds[0, 1:cap], NO_CUT),
                **self._job.model.name_shared(chain.shared[0]),
            },
            potential_energy=-state_log_density(self._sampler.target, chain)[0],
            spectra=self._job.model.name_parameters(rows[:, PARAMETERS]),
            chain=chain,
            rng_key=key,
        )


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
    panel = prepare(
        series, min_length=model.min_length, min_segments=model.min_segments, has_level=model.has_level
    )
    if len(panel.names) > 1:
        raise InputError(
            f"This takes one series, and got {len(panel.names)}. Select a column, or use erratic.fit."
        )
    adjusted, notices = adjust(panel, panel.names[0], model)
    for notice in (*panel.notices, *notices):
        warnings.warn(notice.message, DataWarning, stacklevel=3)
    return adjusted


def _per_chain(function: Callable[[Any], KernelState], key: Array) -> Callable[[Any], KernelState]:
    """With chain_method="vectorized", MCMC passes a batch of keys."""
    return jax.vmap(function) if jax.random.key_data(key).ndim > 1 else function
