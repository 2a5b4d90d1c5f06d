"""Each series' likely changes, in plain words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from erratic.posterior.changes import LIKELY
from erratic.report.findings import Findings
from erratic.report.sentences import Sentence, joined
from erratic.report.tables import Row, change_text, time_format

SURE = 0.9
MAX_SERIES, MAX_IN_PANEL, MAX_ALONE = 10, 3, 8
"""The series that are listed, and the changes of each: in a panel, and of one series."""
MOVES = {
    "level": ("level", "the level"),
    "slope": ("slope", "the slope"),
    "scale": ("sd", "the standard deviation"),
    "memory": ("autocorrelation", "the autocorrelation"),
}
OTHERS = {"season": "the seasonal pattern changed", "shape": "the distribution changed its shape"}


def changes(findings: Findings) -> list[Sentence]:
    fit, events = findings.fit, findings.events[findings.events["probability"] > LIKELY]
    is_spell, is_alone = events["lasting"] <= LIKELY, len(fit.names) == 1
    listed, names = events[~is_spell], set(events["series"])
    if events.empty:
        is_quiet = len(findings.together.unchanged) == len(fit.names)
        quiet = "The series probably has no change" if is_alone else "Probably none of the series changes"
        return [
            Sentence(quiet if is_quiet else "No one date of a change is more likely than not", role="lead")
        ]
    lead = _counted(len(listed), "lasting change" if is_spell.any() else "change").capitalize()
    lead += f" in {listed['series'].nunique():,} of {len(fit.names):,} series" * (
        not is_alone and len(listed) > 0
    )
    lead += (
        f", and {_counted(is_spell.sum(), 'start or end', 'starts or ends')} of calm or wild spells"
        * bool(is_spell.any())
    )
    groups = [(name, listed[listed["series"] == name]) for name in dict.fromkeys(listed["series"])]
    surest = np.argsort([-_surety(rows).max() for _, rows in groups], kind="stable")
    shown = [groups[number] for number in sorted(surest[:MAX_SERIES])]
    sentences = [Sentence(lead, role="lead")]
    for name, rows in shown:
        chosen = rows.loc[_surety(rows).nlargest(MAX_ALONE if is_alone else MAX_IN_PANEL).index].sort_index()
        told = [_told(row, time_format(fit), findings) for row in chosen.to_dict("records")]
        told += [f"{len(rows) - len(chosen):,} more in the events"] * (len(rows) > len(chosen))
        texts = [text[0].upper() + text[1:] for text in told] if is_alone else [f"{name}: {'; '.join(told)}"]
        sentences += map(Sentence, texts)
    others = {
        "Also changed": [name for name, _ in groups if name not in dict(shown)],
        "Spells only": [name for name in fit.names if name in names and name not in dict(groups)],
        "Probably no change": findings.together.unchanged,
    }
    return sentences + [Sentence(text, named) for text, named in others.items() if named and not is_alone]


def _surety(events: pd.DataFrame) -> pd.Series:
    return events["lasting"].fillna(events["probability"])


def _told(event: Row, written: Callable[[Any], str], findings: Findings) -> str:
    when = f"{'at' if event['lower'] == event['upper'] else 'around'} {written(event['date'])}"
    doubt = f" (probability {event['probability']:.0%})" * (event["probability"] < SURE)
    if findings.fit.model.name == "custom":
        moves = [f"{key} went from {change_text(event, key, 'to')}" for key in findings.fit.model.quantities]
        return f"{when} {joined(moves)}{doubt}"
    if event["kind"] in OTHERS:
        return f"{when} {OTHERS[event['kind']]}{doubt}"
    key, words = MOVES[event["kind"]]
    verb = "rose" if event[f"{key}_after"] > event[f"{key}_before"] else "fell"
    is_angle = key == "level" and "angles" in findings.summary.at[event["series"], "model"]
    return f"{when} {words} {'turned' if is_angle else verb} from {change_text(event, key, 'to')}{doubt}"


def _counted(count: int, one: str, several: str = "") -> str:
    return f"{'no' if not count else 'one'} {one}" if count < 2 else f"{count:,} {several or one + 's'}"
