"""The answer in a few plain sentences, for the top of the report and the end of a run."""

from collections.abc import Hashable
from typing import NamedTuple

from erratic.grouping.together import FALSE_DISCOVERY_RATE
from erratic.plot.groups import MAX_DATES
from erratic.posterior.notices import FAILURES, HARMLESS, MISFITS, NOTES, Merged, by_kind
from erratic.report.changes import changes
from erratic.report.findings import Findings
from erratic.report.sentences import Sentence, joined
from erratic.report.tables import time_format
from erratic.result.fit import Fit, view_of

MAX_GROUPS = 5
NEARLY_ALL = 0.75


class Trust(NamedTuple):
    """How far to trust the answer."""

    unconverged: list[Hashable]
    failed: bool
    """Whether some series has no usable draws."""
    doubts: list[Sentence]
    """About the model and the data."""


def answer(findings: Findings) -> list[Sentence]:
    """What just changed, each series' changes, which series share them, and changes in correlation."""
    has_pairs = len(findings.fit.names) - len(findings.together.unchanged) > 1
    is_pooled = view_of(findings.fit).is_pooled and len(findings.fit.names) > 1
    together = _together(findings) if has_pairs or is_pooled else []
    recent = [findings.recent.sentence()] if findings.recent.probability else []
    return recent + changes(findings) + together + findings.dependence.sentences(time_format(findings.fit))


def _together(findings: Findings) -> list[Sentence]:
    if view_of(findings.fit).is_pooled:
        alone = "Fitted alone, the series " + ("fall into groups" if findings.groups else "show no group")
        return [
            *_shared_dates(findings),
            Sentence(alone, role="note"),
            *_groups(findings) * bool(findings.groups),
        ]
    if findings.together.beyond == "panel":
        return [*_upheavals(findings), *_groups(findings), *_the_rest(findings)]
    note = "A change that shook every series counts here. It cannot be told from a pair's"
    notes = [Sentence(f"{note}, because {findings.fallback}", role="note")] * bool(findings.fallback)
    return [*_groups(findings), *_the_rest(findings), *_upheavals(findings), *notes]


def trust(fit: Fit) -> Trust:
    converged = view_of(fit).array("diagnostics/converged")
    unconverged: list[Hashable] = [name for name, own in zip(fit.names, converged, strict=True) if not own]
    kinds = [own for own in by_kind(fit.notices) if own.kind not in {"not_converged", *HARMLESS, *NOTES}]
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
    groups, written = findings.groups, time_format(findings.fit)
    is_panel = findings.together.beyond == "panel"
    beyond = "beyond what shook them all" if is_panel else "beyond chance"
    if not groups:
        note = [Sentence("Changes that most of the series share count as the panel's", role="note")]
        return [Sentence(f"No group of series changes together {beyond}", role="lead"), *note * is_panel]

    def dated(number: int) -> str:
        dates = findings.dates[findings.dates["group"] == number].head(MAX_DATES)
        listed = [written(own) for own in dates.sort_values("row")["date"]]
        return f", above all around {joined(listed)}" if listed else ""

    if len(groups) == 1:
        lead = f"One group of {len(groups[0]):,} series changes together {beyond}"
        return [Sentence(lead, groups[0], dated(1) * is_panel, "lead")]
    lead = f"{len(groups):,} groups of series change together {beyond}"
    listed = [
        Sentence(f"Group {number}", names, dated(number), f"group group-{number - 1}")
        for number, names in enumerate(groups[:MAX_GROUPS], 1)
    ]
    if rest := groups[MAX_GROUPS:]:
        listed.append(Sentence("In smaller groups", [name for names in rest for name in names]))
    return [Sentence(lead, role="lead"), *listed]


def _the_rest(findings: Findings) -> list[Sentence]:
    together = findings.together
    placed = {name for names in [*findings.groups, together.unchanged] for name in names}
    has_partner = (together.q_value.to_numpy() <= FALSE_DISCOVERY_RATE).any(axis=1)
    rest = [pair for pair in zip(findings.fit.names, has_partner, strict=True) if pair[0] not in placed]
    kinds = {
        "In step with some series, but with no whole group": [name for name, linked in rest if linked],
        "Going their own way": [name for name, linked in rest if not linked],
    }
    return [Sentence(text, names) for text, names in kinds.items() if names]


def _upheavals(findings: Findings) -> list[Sentence]:
    written, widespread = time_format(findings.fit), findings.widespread.head(MAX_DATES)
    if findings.together.beyond == "panel" and len(widespread):
        nearly_all = widespread[widespread["share"] >= NEARLY_ALL]
        lead, shown = ("Nearly everything", nearly_all) if len(nearly_all) else ("Most series", widespread)
        dates = [f"{written(row.date)} ({row.share:.0%})" for row in shown.sort_values("row").itertuples()]
        dates[0] = dates[0].removesuffix(")") + " of the series)"
        return [Sentence(f"{lead} changed around {joined(dates)}")]
    common = findings.common[findings.common["n_series"] > 1].nlargest(MAX_DATES, "n_series")
    dates = [f"{written(row.date)} ({row.n_series:,} series)" for row in common.itertuples()]
    return [Sentence(f"The most series changed at once around {joined(dates)}")] if dates else []


def _shared_dates(findings: Findings) -> list[Sentence]:
    written, likely = time_format(findings.fit), findings.common[findings.common["probability"] >= 0.5]
    lead = {0: "no date", 1: "one date"}.get(len(likely), f"{len(likely):,} dates")
    lead = f"Pooled, the series share {lead}" + f". These are the {MAX_GROUPS} widest" * (
        len(likely) > MAX_GROUPS
    )
    dates = [
        Sentence(
            f"{written(row.date)} ({written(row.lower)} to {written(row.upper)}, probability "
            f"{row.probability:.0%}), about {row.expected:.0f} series",
            row.series,
        )
        for row in likely.head(MAX_GROUPS).sort_values("row").itertuples()
    ]
    return [Sentence(lead, role="lead"), *dates]
