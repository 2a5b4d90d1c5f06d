"""What the paper's model says of its kept draws."""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from erratic.models.segments import Segments, in_blocks
from erratic.models.whittle.fft import cosine_basis

POINTS_A_COSINE = 16


class WhittleSegments(Segments):
    def log_spectrum(
        self, segment: Int[np.ndarray, "*batch"], frequency: Float[np.ndarray, "frequency"]
    ) -> Float[np.ndarray, "*batch frequency"]:
        alpha, beta = self.parameters["alpha"][segment], self.parameters["beta"][segment]
        return alpha[..., None] + beta @ cosine_basis(frequency, beta.shape[-1]).T

    @cached_property
    def log_variance(self) -> Float[np.ndarray, "segment"]:
        size = POINTS_A_COSINE * max(8, self.parameters["beta"].shape[1])
        midpoints = (np.arange(size) + 0.5) / (2 * size)
        blocks = in_blocks(np.arange(len(self.start)), size)
        return np.concatenate([logsumexp(self.log_spectrum(b, midpoints), axis=1) for b in blocks]) - np.log(
            size
        )
