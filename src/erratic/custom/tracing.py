"""The user's function as two JAX programs: a segment's prior, and one observation's log likelihood.

The function is traced once for each fit, on a single observation. So the programs hold the values that it
closed over at that moment, and what they compute is the fingerprint by which caches know them.
"""

import hashlib
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from threading import RLock
from typing import Any, NamedTuple

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.extend.core import jaxpr_as_fun
from jaxtyping import Array, Float, Int
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from erratic.custom.travel import pickled_by_value
from erratic.errors import InputError
from erratic.models.custom.settings import LAGS
from erratic.models.design import Design

Site = dict[str, Any]
_TRACING = RLock()
"""NumPyro keeps its handlers on one stack for all threads."""


class Signature(NamedTuple):
    """How the function is called. A row of data holds an observation, its covariates, and its lags."""

    function: Callable[..., Any]
    covariates: tuple[str, ...]
    num_lags: int
    is_discrete: bool = False
    is_validated: bool = True
    """NumPyro's setting when the fit began. It changes what the function computes."""

    @property
    def width(self) -> int:
        return 1 + len(self.covariates) + self.num_lags

    def sites(self, rows: Float[Array, "time column"], values: Any = None, key: Any = 0) -> dict[str, Site]:
        """`values` gives a latent site its value. Without it, they are drawn from the prior."""
        arguments = {name: rows[:, 1 + number] for number, name in enumerate(self.covariates)}
        arguments |= {LAGS: rows[:, self.width - self.num_lags :]} if self.num_lags else {}
        model = handlers.seed(self.function, key)
        if values is not None:
            model = handlers.substitute(model, substitute_fn=values)
        return handlers.trace(model).get_trace(
            rows[:, 0].astype(int if self.is_discrete else float), **arguments
        )


def is_latent(site: Site) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def observed_sites(sites: dict[str, Site]) -> dict[str, Site]:
    return {name: site for name, site in sites.items() if site["type"] == "sample" and site["is_observed"]}


def elementwise(site: Site) -> dist.Distribution:
    """Its distribution, with any `to_event` undone."""
    own = site["fn"]
    while isinstance(own, dist.Independent):
        own = own.base_dist
    return own


def site_terms(site: Site) -> Array:
    """The log density of each of its values. NumPyro's own can be finite outside the support."""
    own = elementwise(site)
    terms = own.log_prob(site["value"])
    if not isinstance(own, dist.Unit | dist.MaskedDistribution):
        terms = jnp.where(own.support(site["value"]), terms, -jnp.inf)
    return terms if site["scale"] is None else site["scale"] * terms


def log_terms(sites: dict[str, Site], n_obs: int) -> Float[Array, "time"]:
    return sum(
        (site_terms(site).reshape(n_obs, -1).sum(axis=1) for site in observed_sites(sites).values()),
        jnp.zeros(n_obs),
    )


@jax.tree_util.register_static
class Traced:
    """Equal if they compute the same, so that JAX and the caches reuse a program exactly then."""

    def __init__(self, signature: Signature, shapes: dict[str, list[int]], expected: str = "") -> None:
        """`shapes` are those of the sites that are kept for each segment."""
        self.signature, self.shapes, row = signature, shapes, np.zeros(signature.width)
        self.num_values = sum(map(math.prod, shapes.values()))
        with tracing_mode(signature):
            self._draw = jax.make_jaxpr(
                lambda seed: self.unconstrained_draw(jax.random.key(seed), jnp.asarray(row))
            )(0)
            self.size = self._draw.out_avals[0].shape[0]
            # JAX remembers the trace of a function that it has seen, and these are new.
            self._prior = jax.make_jaxpr(lambda point: self.prior_given(point, jnp.asarray(row)[None])[:2])(
                np.zeros(self.size)
            )
            self._term = jax.make_jaxpr(
                lambda values, own: log_terms(self.sites_at(values, own[None]), 1)[0]
            )(np.zeros(self.num_values), row)
            if found := re.search(r"\b((?!debug)\w+_callback)\[", f"{self._draw}{self._prior}{self._term}"):
                raise InputError(
                    f"The model's function calls back to Python, by JAX's {found[1]}, so what it computes "
                    "cannot be known. Write that step in jax.numpy, or work it out first as a covariate."
                )
            digest = hashlib.sha256(ascii((shapes, signature[1:])).encode())
            for program in self._prior, self._term:
                blanks = [np.zeros(own.shape) for own in program.in_avals]
                digest.update(jax.jit(jaxpr_as_fun(program)).lower(*blanks).as_text().encode())
                digest.update(b"".join(np.asarray(own).tobytes() for own in program.consts))
        self.fingerprint = digest.hexdigest()[:32]
        if expected and self.fingerprint != expected:
            raise InputError(
                "The model's function, or a value that it uses, is not what it was when the fit began. Fit "
                "it again, and see that any workers have the same code."
            )

    def prior(self, point: Float[Array, "unconstrained"]) -> tuple[Float[Array, ""], Float[Array, "value"]]:
        """The log density of a point, and the values of the sites there."""
        log_density, values = jaxpr_as_fun(self._prior)(point)
        return log_density, values

    def draw(self, seed: Int[Array, ""]) -> Float[Array, "unconstrained"]:
        """From the prior."""
        return jaxpr_as_fun(self._draw)(seed)[0]

    def term(self, values: Float[Array, "value"], row: Float[Array, "column"]) -> Float[Array, ""]:
        return jaxpr_as_fun(self._term)(values, row)[0]

    def sites_at(self, values: Float[Array, "value"], rows: Float[Array, "time column"]) -> dict[str, Site]:
        parts = jnp.split(values, np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1])
        named = {
            name: part.reshape(shape) for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }
        return self.signature.sites(rows, lambda site: named[site["name"]] if is_latent(site) else None)

    def prior_given(
        self, point: Float[Array, "unconstrained"], rows: Float[Array, "time column"]
    ) -> tuple[Float[Array, ""], Float[Array, "value"], dict[str, Site]]:
        """Each site's support may depend on those before it, so each is transformed as it is met."""
        used, log_density = 0, jnp.zeros(())

        def constrain(site: Site) -> Array | None:
            nonlocal used, log_density
            if not is_latent(site):
                return None
            transform = biject_to(site["fn"].support)
            shape = transform.inverse_shape(tuple(self.shapes[site["name"]]))
            free = point[used : (used := used + math.prod(shape))].reshape(shape)
            log_density += transform.log_abs_det_jacobian(free, value := transform(free)).sum()
            return value

        sites = self.signature.sites(rows, constrain)
        log_density += sum(site_terms(site).sum() for site in sites.values() if is_latent(site))
        return (
            log_density,
            jnp.concatenate([jnp.ravel(sites[name]["value"]).astype(float) for name in self.shapes]),
            sites,
        )

    def data_rows(
        self, series: Float[np.ndarray, "time"], design: Design
    ) -> Float[np.ndarray, "time column"]:
        """Each observation, its covariates and its lags. The first value stands in for those before it."""
        lags = [
            series[np.maximum(np.arange(len(series)) - lag, 0)]
            for lag in range(1, self.signature.num_lags + 1)
        ]
        return np.column_stack([series, *([] if design.covariates is None else design.covariates.T), *lags])

    def unconstrained_draw(self, key: Array, row: Float[Array, "column"]) -> Float[Array, "unconstrained"]:
        sites = filter(is_latent, self.signature.sites(jnp.asarray(row)[None], key=key).values())
        return jnp.concatenate(
            [jnp.ravel(biject_to(site["fn"].support).inv(site["value"])) for site in sites]
        )

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.signature.function(*arguments, **named)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traced) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"Traced({self.fingerprint})"

    def __reduce__(self) -> tuple:
        """By value, so that a function from a notebook reaches any worker."""
        with _TRACING:
            pickled = pickled_by_value((self.signature, self.shapes), self.signature.function)
        return _arrived, (pickled, self.fingerprint)


def _arrived(pickled: bytes, fingerprint: str) -> Traced | InputError:
    """A fault stands in for the function until that is needed, since one while unpickling kills a worker."""
    try:
        return _traced_again(pickled, fingerprint)
    except InputError as fault:
        return fault
    except Exception as error:
        return InputError(
            f"The model's function could not be loaded in another process ({type(error).__name__}: {error}). "
            "Install what it imports on every worker."
        )


@lru_cache(maxsize=16)
def _traced_again(pickled: bytes, fingerprint: str) -> Traced:
    signature, shapes = cloudpickle.loads(pickled)
    return Traced(signature, shapes, fingerprint)


@contextmanager
def tracing_mode(signature: Signature) -> Iterator[None]:
    """Every call of the function is made in it, so that fingerprints agree whatever the caller's settings."""
    with (
        _TRACING,
        numpyro.validation_enabled(signature.is_validated),
        jax.enable_x64(True),
        jax.default_matmul_precision("highest"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            first_line = str(error).partition("\n")[0]
            raise InputError(
                f"The model's function failed when JAX traced it ({type(error).__name__}: {first_line}). It "
                "must run under jax.jit and jax.jacfwd: use jax.numpy, and jnp.where in place of `if`."
            ) from error
