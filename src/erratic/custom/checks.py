"""Refusing, before any sampling, a function whose posterior the sampler would get wrong."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpyro.distributions.transforms import biject_to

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
MAX_PARAMETERS, MAX_ROWS = 30, 20_000
TOLERANCE, NUDGE = 1e-9, 1e-12
"""Relative. Terms may also differ by as much as a nudge to the parameters moves them, which is rounding."""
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
    return Signature(function, used, num_lags, is_validated=dist.Distribution._validate_args)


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


def independence_check(
    model: Traced, rows: Float[np.ndarray, "time column"]
) -> Callable[[Float[np.ndarray, "point unconstrained"]], None]:
    """The function on a whole series must agree with its programs, which saw one observation at a time."""
    rows = rows[:: -(-len(rows) // MAX_ROWS)]

    def by_site(point: Array, rows: Array) -> dict[str, Array]:
        _, _, sites = model.prior_given(point, rows)
        found = {name: jnp.ravel(sites[name]["value"]).astype(float) for name in model.shapes}
        return found | {
            name: site_terms(site).sum()[None] if is_latent(site) else log_terms({name: site}, len(rows))
            for name, site in sites.items()
            if site["type"] == "sample"
        }

    whole = jax.jit(jax.vmap(by_site, (0, None)))
    singly = jax.jit(jax.vmap(jax.vmap(by_site, (None, 0)), (0, None)))

    @np.errstate(all="ignore")
    def check(points: Float[np.ndarray, "point unconstrained"]) -> None:
        nudged = points * (1 + NUDGE * np.random.default_rng(0).standard_normal(points.shape))
        found, moved, expected = whole(points, rows), whole(nudged, rows), singly(points, rows[:, None])
        for name in [*model.shapes, *found]:
            shape = len(points), *((1, -1) if name in model.shapes else (-1, 1))
            terms, near = (np.reshape(each[name], shape) for each in (found, moved))
            rounding = np.nan_to_num(np.abs(terms - near), posinf=0).max(axis=(1, 2), keepdims=True)
            if not np.allclose(terms, expected[name], TOLERANCE, TOLERANCE + rounding, equal_nan=True):
                what = (
                    "the segment's observations or its length"
                    if name in model.shapes
                    else "the segment's other observations, or their number or order"
                )
                raise InputError(
                    f"The site {name!r} depends on {what}. Priors may not use the data, and each observation "
                    f"needs a likelihood of its own. {OWN_PAST}"
                )

    return check


def _outline(signature: Signature, length: int) -> dict[str, Site]:
    """Each site's kind and shape, with nothing computed."""
    found, is_fixed = dict[str, Site](), dict[str, bool]()

    def stand_in(site: Site) -> Array | None:
        if not is_latent(site):
            return None
        prior, is_fixed[site["name"]] = site["fn"], site["value"] is not None
        return jnp.zeros(
            prior.shape(site["kwargs"]["sample_shape"]), int if prior.support.is_discrete else float
        )

    def run(rows: Array) -> None:
        for name, site in signature.sites(rows, stand_in).items():
            found[name] = own = {"name": name, "type": site["type"], "shape": jnp.shape(site["value"])}
            if site["type"] == "sample":
                inner = elementwise(site)
                inner = inner.base_dist if isinstance(inner, dist.ExpandedDistribution) else inner
                own |= {"is_observed": site["is_observed"], "is_discrete": inner.support.is_discrete}
                if site["is_observed"]:
                    own["shape"] = jnp.broadcast_shapes(
                        inner.batch_shape,
                        elementwise(site).batch_shape,
                        own["shape"][: len(own["shape"]) - inner.event_dim],
                    )
                else:
                    own["prior_fault"] = _prior_fault(site, is_fixed.get(name, True))

    jax.eval_shape(run, np.zeros((length, signature.width)))
    return found


def _prior_fault(site: Site, is_fixed: bool) -> str:
    """`is_fixed` if a handler of the user's gave the latent site its value."""
    if site.get("_control_flow_done"):
        return "is sampled inside scan or cond. Sample it before, as a vector if need be, and pass it in."
    if is_fixed or _is_improper(site["fn"]):
        return (
            "has no proper prior density, and the number of segments cannot be judged without one. Give it a "
            "wide prior, such as dist.Normal(0, 100), or make a fixed value a plain number."
        )
    if not (site["scale"] is None or (np.isscalar(site["scale"]) and site["scale"] == 1)):
        return (
            "has its prior scaled, by handlers.scale or a subsample, which would multiply the odds of every "
            "change. Scale the observed sites alone."
        )
    with suppress(NotImplementedError):
        biject_to(site["fn"].support), site["fn"].sample(jax.random.key(0))
        return ""
    return (
        "has a prior that NumPyro cannot draw from, or cannot map to free coordinates. Sample another, "
        "such as a Normal vector in place of a ProjectedNormal, and transform it in the function."
    )


def _is_improper(prior: dist.Distribution | None) -> bool:
    is_flat = isinstance(prior, dist.ImproperUniform | dist.MaskedDistribution | dist.Delta)
    return is_flat or (prior is not None and _is_improper(getattr(prior, "base_dist", None)))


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
    return site["prior_fault"]
