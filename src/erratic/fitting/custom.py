"""Readying a custom model for one panel: its function traced and checked, and each series' own mode found."""

from dataclasses import fields
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.custom import checks
from erratic.custom.modes import CLOSE_ENOUGH, fit_segments, prior_draws
from erratic.custom.tracing import Traced, elementwise, observed_sites, site_terms, tracing_mode
from erratic.data.columns import Name, and_more
from erratic.data.covariates import on_rows
from erratic.data.panel import Panel
from erratic.errors import InputError
from erratic.execution.programs import compiled, numerics
from erratic.forward.interface import Spans
from erratic.models.custom.segments import element_labels
from erratic.models.custom.settings import CustomModel, TracedModel
from erratic.models.design import Design

NUM_STARTS, MAX_STEPS = 12, 500
RIVAL_MASS, APART = 0.05, 6.0
"""Another mode counts if it has this share of the best one's mass, and is so many standard errors off."""


class PreparedCustom(NamedTuple):
    model: TracedModel
    designs: dict[Name, Design]
    covariates: dict[str, Float[np.ndarray, "row"]]
    faults: dict[Name, str]
    """Of the series that the model cannot take, which have no design."""


def prepare_custom(model: CustomModel, panel: Panel, covariates: dict[str, Any]) -> PreparedCustom:
    if model.segment is None:
        raise InputError("A loaded fit holds no function. Fit erratic.CustomModel(segment) with your own.")
    signature = checks.signature_of(model.segment, [*covariates], model.lags or 0)
    columns = {name: on_rows(name, covariates[name], panel) for name in signature.covariates}
    table = np.reshape([*columns.values()], (-1, len(panel.index))).T
    designs = {name: Design(covariates=table[panel.rows(name)]) for name in panel.names}
    faults, longest = {}, max(panel.names, key=lambda name: len(panel.rows(name)))
    with numerics(), tracing_mode(signature):
        traced, along = checks.traced(signature)
        starts, rows = _starts(traced), traced.data_rows(panel.observations(longest), designs[longest])
        (check := checks.independence_check(traced, rows))(starts)
        for name in panel.names:
            try:
                designs[name] = designs[name]._replace(
                    start=_mode(traced, panel, name, designs[name], starts)
                )
            except InputError as fault:
                faults[name] = str(fault)
                del designs[name]
        if longest in designs:  # The data may lie far from where the priors do.
            check(designs[longest].start + starts)
    limits = {own.name: getattr(model, own.name) for own in fields(CustomModel) if own.name != "segment"}
    known: dict[str, Any] = {
        "fingerprint": traced.fingerprint,
        "sites": traced.shapes,
        "covariates": [*columns],
    }
    function = getattr(signature.function, "__name__", type(signature.function).__name__)
    return PreparedCustom(
        TracedModel(segment=traced, function=function, along=along, **limits, **known),
        designs,
        columns,
        faults,
    )


def _starts(traced: Traced) -> Float[np.ndarray, "start unconstrained"]:
    """The origin, as in Stan, points around it, and draws from the prior, which a vague one puts far out."""
    drawn = prior_draws(traced, compiled)[: NUM_STARTS // 2]
    near = np.random.default_rng(0).uniform(-2, 2, (NUM_STARTS // 2, traced.size))
    return np.r_[0 * near[:1], near[1:], np.nan_to_num(drawn, posinf=0, neginf=0)]


def _mode(
    traced: Traced, panel: Panel, name: Name, design: Design, starts: Float[np.ndarray, "start unconstrained"]
) -> Float[np.ndarray, "unconstrained"]:
    values = panel.observations(name)
    if len(values) <= (num_lags := traced.signature.num_lags):
        raise InputError(
            f"Series {name!r} has {len(values)} observations, too few for lags={num_lags}. Lower it."
        )
    is_whole = values % 1 == 0 if traced.signature.is_discrete else np.ones(len(values), bool)
    if not is_whole.all():
        raise _unusable(traced, panel, name, design, starts, ~is_whole)
    whole = Spans(np.zeros(len(starts), int), np.full(len(starts), len(values)))
    fits = fit_segments(traced, traced.data_rows(values, design), whole, starts, compiled, MAX_STEPS)
    points, best = fits.mode, int(np.argmax(fits.log_density))
    if not np.isfinite(fits.log_density[best]):
        raise _unusable(traced, panel, name, design, starts, None)
    log_mass = fits.log_density + fits.log_volume
    errors = np.linalg.norm(np.linalg.solve(fits.axes[best], (points - points[best]).T), axis=0)
    rivals = (fits.gain <= CLOSE_ENOUGH) & (log_mass > log_mass[best] + np.log(RIVAL_MASS)) & (errors > APART)
    if rivals.any():
        both = np.asarray(jax.vmap(traced.prior)(jnp.asarray(points[[best, rivals.argmax()]]))[1])
        labels = [label for site, shape in traced.shapes.items() for label in element_labels(site, shape)]
        at = int(np.argmax(np.abs(both[0] - both[1]) / (np.abs(both).sum(axis=0) + 1e-300)))
        raise InputError(
            f"On series {name!r} the posterior of a segment has several modes: the site {labels[at]!r} may "
            f"be {both[0, at]:.3g} or {both[1, at]:.3g}. The sampler would see one, and misjudge the count. "
            "Tell them apart in the prior, as by an ordered vector or a positive parameter."
        )
    return points[best]


def _unusable(
    traced: Traced, panel: Panel, name: Name, design: Design, starts: np.ndarray, broken: np.ndarray | None
) -> InputError:
    """Which site and observation leave the series no finite density. `broken` are fractions among counts."""
    rows = traced.data_rows(panel.observations(name), design)

    def faults(point: Array) -> dict[str, tuple[Array, Array]]:
        sites = observed_sites(traced.prior_given(point, jnp.asarray(rows))[2])
        return {
            key: (
                jnp.broadcast_to(~elementwise(site).support(site["value"]), len(rows)),
                ~jnp.isfinite(site_terms(site)),
            )
            for key, site in sites.items()
        }

    for site, (outside, infinite) in jax.jit(jax.vmap(faults))(starts).items():
        bad = np.all(outside, axis=0) if broken is None else broken
        why = (
            "lies outside the support of",
            "Correct it, replace it with NaN, or choose a distribution that allows it.",
        )
        if not bad.any():
            bad = np.asarray(infinite[np.argmin(np.sum(infinite, axis=1))])
            why = (
                "has no finite likelihood under",
                "See that its parameters are valid, as that a scale is positive.",
            )
        if bad.any():
            return InputError(
                f"The value {rows[bad.argmax(), 0]:g} of series {name!r} at "
                f"{panel.namer(name)(int(bad.argmax()))}{and_more(int(bad.sum()) - 1)} {why[0]} the site "
                f"{site!r}. {why[1]}"
            )
    return InputError(
        f"On series {name!r} the priors of the sites {list(traced.shapes)}, or the likelihood's derivatives "
        "in them, are nowhere finite. See that their parameters are valid."
    )
