"""What a user must be told about a series' draws."""

import numpy as np

from erratic.errors import Notice
from erratic.models.interface import ForwardModel
from erratic.runs.convergence import MAX_R_HAT, MIN_ESS, has_converged
from erratic.runs.draws import SeriesDraws
from erratic.runs.settings import Job

MASS_AT_CAP = 0.05
"""The probability of the largest allowed count at which the limit shapes the result."""


def sampling_notices(job: Job, draws: SeriesDraws) -> list[Notice]:
    probability = np.bincount(draws.n_segments.ravel()) / draws.n_segments.size
    found = {
        "not_converged": _not_converged(job, draws),
        "max_segments": _at_cap(job, probability),
    } | draws.complaints
    return [Notice(kind, f"Series {job.name!r} {text}", job.name) for kind, text in found.items() if text]


def _not_converged(job: Job, draws: SeriesDraws) -> str | None:
    if isinstance(job.model, ForwardModel):
        few = (
            f"has only {draws.ess:.0f} draws (wanted at least {MIN_ESS}). "
            "Raise num_samples or max_iterations, or leave them out."
        )
        return few if draws.ess < MIN_ESS else None
    if has_converged(draws.r_hat, draws.ess):
        return None
    if job.settings.num_samples:
        remedy = "Raise num_samples, or leave it out to run until convergence."
    else:
        remedy = f"Raise max_iterations to {4 * max(draws.num_iterations, 250):,} or more."
    if job.settings.kernel == "paper":
        remedy += " kernel='auto' needs far fewer iterations."
    return (
        f"has not converged after {draws.num_iterations:,} iterations: R-hat is {draws.r_hat:.3f} (wanted at "
        f"most {MAX_R_HAT}) and ESS {draws.ess:.0f} (at least {MIN_ESS}). {remedy}"
    )


def _at_cap(job: Job, probability: np.ndarray) -> str | None:
    model, n_obs = job.model, len(job.series)
    cap = model.segment_cap(n_obs)
    if cap == model.min_segments or len(probability) <= cap or probability[cap] < MASS_AT_CAP:
        return None
    remedy = "Raise max_segments."
    if cap == n_obs // model.min_length:
        remedy = f"No more segments of min_length={model.min_length} fit in it, so lower min_length."
    return (
        f"presses against max_segments: the largest count allowed, {cap}, has probability "
        f"{probability[cap]:.2f}, so changes may be missed. {remedy}"
    )
