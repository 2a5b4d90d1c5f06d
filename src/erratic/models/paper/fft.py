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
    """The log likelihood of one segment. The cosines sum to zero over its Fourier frequencies."""
    n, cepstrum = len(segment), np.zeros((2, len(segment)))
    cepstrum[0], cepstrum[1, 1 : len(beta) + 1] = segment, beta * cosine_basis(np.zeros(1), len(beta))[0]
    transform, shape = np.fft.fft(cepstrum)
    power = (transform.real**2 + transform.imag**2) / n
    return float(-0.5 * (n * (np.log(2 * np.pi) + alpha) + power @ np.exp(-alpha - shape.real)))
