"""Quantiles over the draws of what varies along one standardised series."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int

from erratic.models.segments import Segments, Steps, in_blocks


def log_spectrum_quantiles(
    segments: Segments,
    times: Int[np.ndarray, "time"],
    frequencies: Float[np.ndarray, "frequency"],
    levels: list[float],
) -> Float[np.ndarray, "level time frequency"]:
    quantiles = [
        np.quantile(segments.log_spectrum(segments.at(block), frequencies), levels, axis=1)
        for block in in_blocks(times, segments.num_samples * len(frequencies))
    ]
    return np.concatenate(quantiles, axis=1)


def step_quantiles(
    steps: Iterable[Steps], n_obs: int, levels: list[float]
) -> Float[np.ndarray, "level time"]:
    times, quantiles = zip(
        *((times, np.quantile(values, levels, axis=1)) for times, values in steps), strict=True
    )
    return np.repeat(np.concatenate(quantiles, axis=1), np.diff(np.concatenate(times), append=n_obs), axis=1)
