"""What a sampler hands over for one series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

NO_CUT = -1


class Draw(NamedTuple):
    """One state of one chain."""

    cuts: Int[np.ndarray, "cut"]
    parameters: Float[np.ndarray, "segment parameter"]
    log_likelihood: float


class Evidences(NamedTuple):
    """The places for a cut in cells, the first and last of which hold the series' two ends."""

    edges: Int[np.ndarray, "cell+1"]
    log_evidence: Float[np.ndarray, "cell cell"]
    """Of a segment from one cell to a later one, with any given hazard at its end."""
    log_within: Float[np.ndarray, "boundary"]
    """The odds of each place against the one that stands for its cell."""


@dataclass(frozen=True)
class SeriesDraws:
    """The kept draws of one standardised series.

    The `changepoint` and `segment` axes are as long as this series' largest draw needs. Parameters take
    far more room than cuts, so they are kept only at the draws numbered in `spectrum_draw`.
    """

    n_segments: Int[np.ndarray, "chain draw"]
    cuts: Int[np.ndarray, "chain draw changepoint"]
    """The first observation of each new segment, counted from 0 and padded with `NO_CUT`."""
    log_density: Float[np.ndarray, "chain draw"]
    acceptance: dict[str, Float[np.ndarray, "chain draw"]]
    """For each move, the share of its proposals accepted since the draw before."""
    spectrum_draw: Int[np.ndarray, "spectrum_draw"]
    parameters: Float[np.ndarray, "chain spectrum_draw segment parameter"]
    """Padded with NaN."""
    shared: Float[np.ndarray, "chain draw shared"]
    r_hat: float
    """The worst over the count and the locations, as is `ess`."""
    ess: float
    converged: bool
    num_warmup: int
    num_iterations: int
    """Iterations of each chain after warm-up, before thinning."""
    diagnostics: dict[str, float]
    """The model's own, as is `complaint`: why its likelihood cannot be trusted on this series."""
    complaint: str = ""
    evidences: Evidences | None = None
    """If the job asked for them."""
