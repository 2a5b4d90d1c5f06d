"""The changes in correlation, as the report and the command tell them."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from erratic.correlation.changes import COLUMNS, CorrelationChanges, correlation_changes
from erratic.errors import ConvergenceWarning, DataWarning, ErraticWarning, InputError
from erratic.posterior.changes import LIKELY
from erratic.report.sentences import Sentence
from erratic.result.fit import Fit

MAX_TOLD, SURE = 3, 0.9


class Dependence(NamedTuple):
    joint: CorrelationChanges | None
    """None if the fit has no two series that overlap."""
    events: pd.DataFrame
    caveats: list[str]
    """Which series were left out, and why."""
    doubts: list[str]
    """About the draws."""

    @classmethod
    def of(cls, fit: Fit) -> "Dependence":
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ErraticWarning)
            try:
                joint = correlation_changes(fit)
            except InputError as refusal:
                return cls(None, pd.DataFrame(columns=COLUMNS), [str(refusal)], [])
        caveats, doubts = (
            [str(own.message) for own in caught if own.category is kind]
            for kind in (DataWarning, ConvergenceWarning)
        )
        return cls(joint, joint.events(), caveats, doubts)

    @property
    def is_pair(self) -> bool:
        return self.joint is not None and len(self.joint.names) == 2

    @property
    def quantity(self) -> str:
        return "correlation" if self.is_pair else "mean correlation"

    def sentences(self, written: Callable[[Any], str]) -> list[Sentence]:
        if not self.joint:
            return []
        names, likely = self.joint.names, self.events[self.events["probability"] > LIKELY]
        subject = f"The correlation of {names[0]} and {names[1]}" if self.is_pair else "The correlations"
        if likely.empty:
            if (self.joint.cuts >= 0).any(axis=1).mean() > LIKELY:
                return [Sentence(f"{subject} may have changed, but no one date is more likely than not")]
            return [Sentence(f"{subject} probably did not change")]
        lead = f"{subject} changed {'once' if len(likely) == 1 else f'{len(likely):,} times'}"
        lead += f". These are the {MAX_TOLD} largest changes" * (len(likely) > MAX_TOLD)
        size = likely["probability"] * (likely["correlation_after"] - likely["correlation_before"]).abs()
        told = likely.loc[size.nlargest(MAX_TOLD).index].sort_index().to_dict("records")
        return [Sentence(lead, role="lead"), *(Sentence(self._told(event, written)) for event in told)]

    def _told(self, event: dict[Any, Any], written: Callable[[Any], str]) -> str:
        def move(key: str) -> str:
            return f"from {event[f'{key}_before']:z.2f} to {event[f'{key}_after']:z.2f}"

        doubt = f" (probability {event['probability']:.0%})" * (event["probability"] < SURE)
        text = f"Around {written(event['date'])}{doubt} the {self.quantity} went {move('correlation')}"
        a, b = event["pair"]
        return text if self.is_pair else f"{text}, and that of {a} and {b} {move('pair')}"
