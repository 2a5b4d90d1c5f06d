"""Refusing, before any sampling, a function whose posterior the sampler would get wrong."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float

from erratic.custom.tracing import (
    Signature,
    Site,
    Traced,
    elementwise,
    is_latent,
    log_terms,
    observed_sites,
    site_terms,
)
from erratic.errors import InputError
from erratic.models.custom.settings import LAGS

PROBE, OTHER_PROBE = 37, 41
"""Lengths of segments that no site is likely to have for another reason."""
MAX_PARAMETERS = 30
RESERVED = ("chain", "draw", "series", "segment", "spectra")
OWN_PAST = "For earlier values use CustomModel(segment, lags=1), and for time or anything else, covariates."


def signature_of(function: Callable[..., Any], covariates: Sequence[str], num_lags: int) -> Signature:
    """With the covariates that the function names."""
    function = function.signature.function if isinstance(function, Traced) else function
    parameters = [*inspect.signature(function).parameters.values()]
    if not parameters:
        raise InputError(
            "The model's function takes no argument. Its first must be a segment's observations."
        )
    takes_any = any(own.kind is own.VAR_KEYWORD for own in parameters)
    named = {own.name: own for own in parameters[1:] if own.kind not in (own.VAR_KEYWORD, own.VAR_POSITIONAL)}
    given = [*covariates, *[LAGS] * bool(num_lags)]
    for name, own in named.items():
        if own.default is own.empty and name not in given:
            remedy = (
                "Pass CustomModel(segment, lags=1)."
                if name == LAGS
                else f"Pass fit(..., covariates={{{name!r}: values}})."
            )
            raise InputError(
                f"The model's function has the argument {name!r}, and nothing was given for it. {remedy}"
            )
    if num_lags and not (LAGS in named or takes_any):
        raise InputError(
            f"lags={num_lags} was given, so the model's function needs an argument named {LAGS!r}. Add it."
        )
    used = tuple(name for name in covariates if takes_any or name in named)
    if covariates and not used:
        raise InputError(
            f"The model's function has no argument named as a covariate is: {list(covariates)}. Add one for "
            "each."
        )
    return Signature(function, used, num_lags)


def traced(signature: Signature) -> tuple[Traced, list[str]]:
    """Also the deterministic sites that have a value for each observation."""
    sites, other = (_outline(signature, length) for length in (PROBE, OTHER_PROBE))
    if not (observed := observed_sites(sites)):
        raise InputError("The model's function observes nothing. Give one of its sample sites obs=x.")
    shapes, along = {}, []
    for name, site in sites.items():
        if name not in other:
            raise InputError(
                f"The site {name!r} exists only for some lengths of segment. Give all the same sites."
            )
        varies = site["type"] != "plate" and site["shape"] != other[name]["shape"]
        if fault := _fault(site, varies):
            raise InputError(f"The site {name!r} {fault}")
        if site["type"] == "deterministic" and varies:
            along.append(name)
        elif site["type"] == "deterministic" or is_latent(site):
            shapes[name] = list(site["shape"])
    if not any(map(is_latent, sites.values())):
        raise InputError(
            "The model's function has no latent site, so nothing can change. Sample its parameters from "
            "priors."
        )
    if (size := sum(math.prod(shapes[name]) for name in shapes if is_latent(sites[name]))) > MAX_PARAMETERS:
        raise InputError(
            f"The sites {list(shapes)} have {size} parameters, above the limit of {MAX_PARAMETERS}. Use "
            "fewer."
        )
    is_discrete = all(site["is_discrete"] for site in observed.values())
    return Traced(signature._replace(is_discrete=is_discrete), shapes), along


def check_independence(
    model: Traced, point: Float[np.ndarray, "unconstrained"], rows: Float[np.ndarray, "time column"]
) -> None:
    """The function on a whole segment must agree with its programs, which saw one observation at a time."""
    order = np.argsort(rows[:, 0], kind="stable")[np.linspace(0, len(rows) - 1, PROBE).astype(int)]
    probe = rows[np.random.default_rng(0).permutation(order)]

    def by_site(point: Array, rows: Array) -> dict[str, Array]:
        _, _, sites = model.prior_given(point, rows)
        found = {name: jnp.ravel(sites[name]["value"]).astype(float) for name in model.shapes}
        return found | {
            name: site_terms(site).sum()[None] if is_latent(site) else log_terms({name: site}, len(rows))
            for name, site in sites.items()
            if site["type"] == "sample"
        }

    def both(point: Array, rows: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        return by_site(point, rows), jax.vmap(lambda row: by_site(point, row[None]))(rows)

    whole, singly = jax.jit(both)(point, probe)
    for name in [*model.shapes, *whole]:
        one_by_one = np.asarray(singly[name]) if name in model.shapes else np.asarray(singly[name])[:, 0]
        if not np.allclose(whole[name], one_by_one, rtol=1e-6, atol=1e-8, equal_nan=True):
            what = (
                "the segment's observations or its length"
                if name in model.shapes
                else "the segment's other observations, or their number or order"
            )
            raise InputError(
                f"The site {name!r} depends on {what}. Priors may not use the data, and each observation "
                f"needs a likelihood of its own. {OWN_PAST}"
            )


def _outline(signature: Signature, length: int) -> dict[str, Site]:
    """Each site's kind and shape, with nothing computed."""
    found: dict[str, Site] = {}

    def stand_in(site: Site) -> Array | None:
        if not is_latent(site):
            return None
        own = site["fn"]
        return jnp.zeros(own.shape(site["kwargs"]["sample_shape"]), int if own.support.is_discrete else float)

    def run(rows: Array) -> None:
        for name, site in signature.sites(rows, stand_in).items():
            found[name] = own = {"name": name, "type": site["type"], "shape": jnp.shape(site["value"])}
            if site["type"] == "sample":
                inner = elementwise(site)
                inner = inner.base_dist if isinstance(inner, dist.ExpandedDistribution) else inner
                own |= {"is_observed": site["is_observed"], "is_discrete": inner.support.is_discrete}
                own["is_improper"] = isinstance(
                    inner, dist.ImproperUniform | dist.MaskedDistribution | dist.Delta
                )
                if site["is_observed"]:
                    own["shape"] = jnp.broadcast_shapes(
                        inner.batch_shape,
                        elementwise(site).batch_shape,
                        own["shape"][: len(own["shape"]) - inner.event_dim],
                    )

    try:
        jax.eval_shape(run, np.zeros((length, signature.width)))
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        raise InputError(
            f"The model's function failed when JAX traced it ({type(error).__name__}: {first_line}). It must "
            "run under jax.jit: use jax.numpy, and jnp.where in place of `if`."
        ) from error
    return found


def _fault(site: Site, varies: bool) -> str:
    if site["type"] == "param":
        return "is a numpyro.param, which has no prior. Make it a numpyro.sample."
    if site["type"] == "sample" and site["is_observed"]:
        if site["shape"] != (PROBE,):
            return (
                f"has a likelihood of shape {site['shape']} for {PROBE} observations, and needs one term for "
                f"each. Put any factor that is no likelihood into a prior. {OWN_PAST}"
            )
        return ""
    if site["type"] != "plate" and (site["name"] in RESERVED or "/" in site["name"]):
        return f"has a name that the trace cannot hold: one of {RESERVED}, or one with a slash. Rename it."
    if not is_latent(site):
        return ""
    if site["is_discrete"]:
        return (
            "is a discrete latent variable. Sum it out, as dist.MixtureSameFamily does, or make it "
            "continuous."
        )
    if varies:
        return (
            "has a latent value for each observation. Integrate it out, as a Student or a negative "
            "binomial does."
        )
    if site["is_improper"]:
        return (
            "has no proper prior density, and the number of segments cannot be judged without one. Give it a "
            "wide prior, such as dist.Normal(0, 100), or make a fixed value a plain number."
        )
    return ""
