"""The Whittle likelihood by a plain FFT: the reference that the lag form is checked against."""

import numpy as np
from jaxtyping import Float


def cosine_basis(
    frequency: Float[np.ndarray, "frequency"], num_basis: int
) -> Float[np.ndarray, "frequency basis"]:
    """The functions that β multiplies, at frequencies in cycles per observation."""
    angle = 2 * np.pi * np.arange(1, num_basis + 1)
    return np.sqrt(2) * np.cos(frequency[:, None] * angle) / angle


def periodogram(segment: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
    """The periodogram at every Fourier frequency k / n."""
    return np.abs(np.fft.fft(segment)) ** 2 / len(segment)


def fft_log_likelihood(
    segment: Float[np.ndarray, "time"], alpha: float, beta: Float[np.ndarray, "basis"]
) -> float:
    """The log likelihood of one segment."""
    n = len(segment)
    log_spectrum = alpha + cosine_basis(np.arange(n) / n, len(beta)) @ beta
    return float(
        -0.5 * (n * np.log(2 * np.pi) + np.sum(log_spectrum + periodogram(segment) / np.exp(log_spectrum)))
    )
