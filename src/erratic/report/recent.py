"""Which series probably just changed."""

from typing import NamedTuple

from erratic.data.columns import Name
from erratic.report.sentences import Sentence
from erratic.result.fit import Fit

WINDOW, THRESHOLD = 20, 0.9


class Recent(NamedTuple):
    window: int
    threshold: float
    probability: dict[Name, float]
    """Of the series above the threshold, the likeliest first."""

    def sentence(self) -> Sentence:
        within = f"within the last {self.window:,} observations, with a probability above {self.threshold:g}"
        if not self.probability:
            return Sentence(f"No series changed {within}")
        return Sentence(f"Just changed, {within}", [*self.probability], role="lead")


def recent_changes(fit: Fit, window: int = WINDOW, threshold: float = THRESHOLD) -> Recent:
    """A series that has had no value for longer than its window took is past, and raises no alarm."""
    if fit.model.why_no_filter:
        return Recent(window, threshold, {})
    alarms, found = fit.recent_change(window).dropna(how="all").reset_index(drop=True), {}
    for name in fit.names:
        last = alarms[name].dropna().tail(window + 1)
        if last.iloc[-1] > threshold and alarms.index[-1] - last.index[-1] <= last.index[-1] - last.index[0]:
            found[name] = float(last.iloc[-1])
    return Recent(window, threshold, dict(sorted(found.items(), key=lambda pair: -pair[1])))
