"""Which of a series' changes remain once its volatility is allowed to cluster."""

import numpy as np
from jaxtyping import Float, Int

from erratic.posterior.events import Events, find_events

FAINTEST = 0.04
"""Less probable changes under clustering are not looked for."""
SLACK = 0.01
"""Of the series: how far apart two dates for one change can lie, besides their doubt."""


def remaining(
    events: Events, cuts: Int[np.ndarray, "sample changepoint"], n_obs: int
) -> Float[np.ndarray, "event"]:
    """The probability of each event among these draws with clustering.

    Those date a change far more vaguely. So each of their changes goes to the events that are likeliest to be
    it, and none takes more than its own probability.
    """
    found = np.zeros(len(events.probability))
    _, bands, probabilities = find_events(cuts, n_obs, [0.16, 0.5, 0.84], FAINTEST, reach=n_obs // 8)
    for (low, median, high), left in zip(bands, probabilities, strict=True):
        away = (events.band[:, 0] - median) / ((high - low) / 2 + SLACK * n_obs + 1)
        for event in np.argsort(away**2 / 2 - 4 * np.log(events.probability + 1e-9)):
            taken = min(left, events.probability[event] - found[event]) * (abs(away[event]) < 4)
            found[event], left = found[event] + taken, left - taken
    return found
