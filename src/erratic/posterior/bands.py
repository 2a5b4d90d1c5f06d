"""Quantiles over the draws of what varies along one standardised series."""

import numpy as np
from jaxtyping import Float, Int

from erratic.models.segments import Segments, in_blocks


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


def log_variance_quantiles(segments: Segments, levels: list[float]) -> Float[np.ndarray, "level time"]:
    # The quantiles change only where some draw has a cut.
    steps = np.unique(segments.start)
    quantiles = [
        np.quantile(segments.log_variance[segments.at(block)], levels, axis=1)
        for block in in_blocks(steps, segments.num_samples)
    ]
    return np.repeat(np.concatenate(quantiles, axis=1), np.diff(steps, append=len(segments.series)), axis=1)
