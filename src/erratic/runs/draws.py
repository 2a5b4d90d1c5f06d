"""What an engine hands over for one series."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from erratic.runs.evidences import Evidences


@dataclass(frozen=True)
class SeriesDraws:
    """The kept draws of one standardised series.

    The `changepoint` and `segment` axes are as long as this series' largest draw needs. Parameters take
    far more room than cuts, so they are kept only at the draws numbered in `parameter_draw`.
    """

    n_segments: Int[np.ndarray, "chain draw"]
    cuts: Int[np.ndarray, "chain draw changepoint"]
    """The first observation of each new segment, counted from 0 and padded with `NO_CUT`."""
    log_density: Float[np.ndarray, "chain draw"]
    acceptance: dict[str, Float[np.ndarray, "chain draw"]]
    """For each move, the share of its proposals accepted since the draw before."""
    parameter_draw: Int[np.ndarray, "parameter_draw"]
    parameters: Float[np.ndarray, "chain parameter_draw segment parameter"]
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
    """Those that the model names."""
    complaints: dict[str, str]
    """Why the draws cannot be trusted, to follow the series' name, by the kind of notice."""
    evidences: Evidences | None = None
    """If the job asked for them."""
    lasting_cuts: Int[np.ndarray, "sample changepoint"] = field(default_factory=lambda: np.zeros((0, 0), int))
    """Draws in which volatility may cluster, if that is likely at all."""
