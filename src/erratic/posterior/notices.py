"""A fit's notices, merged by kind."""

from collections.abc import Iterable
from typing import NamedTuple

from erratic.errors import Notice

SEASONS_NOTE, INPUT_NOTE = "Seasons taken out of", "Input:"
FAILURES = {"not_converged": "no convergence", "likelihood": "an inexact likelihood"}
MISFITS = {
    "outliers": "outliers",
    "level": "a moving level",
    "cycle": "a cycle",
    "leakage": "spectral leakage",
    "margin": "a change too near an end",
    "brief": "a change too short to date",
    "growth": "steady growth",
    "shape": "ties, skew or several modes",
    "dependence": "autocorrelation",
    "max_segments": "more changes than allowed",
    "drift": "a drift from the first fit",
}
"""The model does not suit the series."""
HARMLESS = {"tied_count": "nearly tied counts", "periods": "different periods", "skipped": "faulty data"}
"""Events and synchrony allow for these."""
NOTES = {
    "clustering": "volatility clustering",
    "season_change": "a seasonal pattern that changes",
}
"""Worth knowing, and no cause for a warning: true of nearly all series of some kind, or allowed for."""
DATA_DOUBTS = {
    "factor": "a jump by a round factor",
    "split": "a jump like a share split",
    "prices": "prices in place of returns",
    "fill": "fill values",
    "overnight": "overnight returns",
    "spacing": "a change of spacing",
    "halt": "halts",
    "constant": "a run of zeros",
    "season_left_out": "a season that cannot be seen",
    "hazard": "hazard dates outside the data",
    "gap": "long gaps",
    "short": "too few observations",
}
_TITLES = FAILURES | MISFITS | DATA_DOUBTS | HARMLESS | NOTES


class Merged(NamedTuple):
    """All the notices of one kind."""

    kind: str
    notices: list[Notice]

    @property
    def title(self) -> str:
        return _TITLES.get(self.kind, self.kind.replace("_", " "))

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(notice.series for notice in self.notices if notice.series))


def by_kind(notices: Iterable[Notice]) -> list[Merged]:
    """The gravest kind first. One that is not known here counts as a doubt about the data."""
    kinds: dict[str, list[Notice]] = {}
    for notice in notices:
        kinds.setdefault(notice.kind, []).append(notice)
    merged = [Merged(*item) for item in kinds.items()]
    return sorted(
        merged,
        key=lambda own: (
            own.kind not in FAILURES,
            own.kind not in MISFITS,
            own.kind in NOTES,
            own.kind in HARMLESS,
        ),
    )
