"""The answer in a few plain sentences, for the top of the report and the end of a run."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from erratic.analysis.together import FALSE_DISCOVERY_RATE
from erratic.distances.checks import list_names
from erratic.posterior.fit import Fit
from erratic.posterior.notices import FAILURES, HARMLESS, MISFITS, Merged, by_kind
from erratic.report.findings import Findings
from erratic.report.tables import time_format

MOST_GROUPS, MOST_DATES, MOST_NAMES = 4, 3, 10


class Sentence(NamedTuple):
    """Words, and the series that they introduce."""

    text: str
    names: Sequence[Hashable] = ()

    def __str__(self) -> str:
        return f"{self.text}: {list_names(self.names, MOST_NAMES)}." if self.names else f"{self.text}."


class Trust(NamedTuple):
    """How far to trust the answer."""

    unconverged: list[Hashable]
    failed: bool
    """Whether some series has no usable draws."""
    doubts: list[Sentence]
    """About the model and the data."""


def answer(findings: Findings) -> list[Sentence]:
    if len(findings.fit.names) == 1:
        return _changes(findings)
    return [*_groups(findings), *_the_rest(findings), *_upheavals(findings)]


def trust(fit: Fit) -> Trust:
    converged = fit.summary()["converged"]
    unconverged: list[Hashable] = [name for name, own in zip(fit.names, converged, strict=True) if not own]
    kinds = [own for own in by_kind(fit.notices) if own.kind not in {"not_converged", *HARMLESS}]
    leads = {
        "Do not rely on the draws": [own for own in kinds if own.kind in FAILURES],
        "The model may not suit the data": [own for own in kinds if own.kind in MISFITS],
        "Check the data": [own for own in kinds if own.kind not in FAILURES | MISFITS],
    }
    doubts = [Sentence(f"{lead}: {', '.join(map(_counted, own))}") for lead, own in leads.items() if own]
    failed = bool(unconverged or fit.skipped) or any(own.kind in FAILURES for own in kinds)
    return Trust(unconverged, failed, doubts)


def _counted(merged: Merged) -> str:
    return f"{merged.title} in {len(merged.series):,} series" if merged.series else merged.title


def _groups(findings: Findings) -> list[Sentence]:
    groups = findings.groups
    if not groups:
        return [Sentence("No group of series changes together beyond chance")]
    if len(groups) == 1:
        return [Sentence(f"One group of {len(groups[0]):,} series changes together beyond chance", groups[0])]
    lead = f"{len(groups):,} groups of series change together beyond chance"
    if len(groups) > MOST_GROUPS:
        lead += f". These are the {MOST_GROUPS} largest"
    listed = [Sentence(f"Group {number}", names) for number, names in enumerate(groups[:MOST_GROUPS], 1)]
    return [Sentence(lead), *listed]


def _the_rest(findings: Findings) -> list[Sentence]:
    together = findings.together
    placed = {name for names in [*findings.groups, together.unchanged] for name in names}
    has_partner = (together.q_value.to_numpy() <= FALSE_DISCOVERY_RATE).any(axis=1)
    rest = [pair for pair in zip(findings.fit.names, has_partner, strict=True) if pair[0] not in placed]
    kinds = {
        "In step with some series, but with no whole group": [name for name, linked in rest if linked],
        "Going their own way": [name for name, linked in rest if not linked],
        "Probably no change at all": together.unchanged,
    }
    return [Sentence(text, names) for text, names in kinds.items() if names]


def _upheavals(findings: Findings) -> list[Sentence]:
    written = time_format(findings.fit)
    common = findings.common[findings.common["n_series"] > 1].nlargest(MOST_DATES, "n_series")
    dates = [f"{written(row.date)} ({row.n_series:,} series)" for row in common.itertuples()]
    return [Sentence(f"The most series changed at once around {_joined(dates)}")] if dates else []


def _changes(findings: Findings) -> list[Sentence]:
    written, events = time_format(findings.fit), findings.events
    likely = events[events["probability"] >= 0.5]
    if likely.empty:
        unsure = "The series probably changes, but no one date is more likely than not"
        return [
            Sentence("The series probably has no change point" if findings.together.unchanged else unsure)
        ]
    lead = f"{len(likely)} changes are" if len(likely) > 1 else "One change is"
    lead += " more likely than not" + (f". These are the {MOST_DATES} surest" * (len(likely) > MOST_DATES))
    sentences = [Sentence(lead)]
    for event in likely.nlargest(MOST_DATES, "probability").sort_index().to_dict("records"):
        shown = {"standard deviation": ("sd", ".3g"), "autocorrelation": ("autocorrelation", "z.2f")}
        if findings.fit.model.has_level:
            shown["level"] = ("level", ".4g")
        moves = [
            f"{word} {event[f'{key}_before']:{form}} to {event[f'{key}_after']:{form}}"
            for word, (key, form) in shown.items()
        ]
        sentences.append(
            Sentence(f"Around {written(event['date'])} ({event['probability']:.0%}): {', '.join(moves)}")
        )
    return sentences


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
