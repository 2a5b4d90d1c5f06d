"""The rows of the report's tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from erratic.data.timeline import is_daily
from erratic.grouping import Clustering
from erratic.grouping.together import FALSE_DISCOVERY_RATE
from erratic.plot.far_dates import date_text
from erratic.report.findings import Findings
from erratic.result.fit import Fit, view_of

Row = dict[str, Any]


def time_format(fit: Fit) -> Callable[[Any], str]:
    """How to write this fit's times: as days, as times of day, or as the labels they are."""
    index = view_of(fit).index
    if not isinstance(index, pd.DatetimeIndex):
        return str
    unit = "D" if is_daily(index) else "us" if index.microsecond.any() else "s"
    return lambda time: str(time) if isinstance(time, pd.Period) else date_text(time.tz_localize(None), unit)


def change_text(event: Row, quantity: str, link: str = "→") -> str:
    """What an event did to one of the model's quantities."""
    form = {"sd": ".3g", "slope": "z.3g", "autocorrelation": "z.2f", "zeros": ".0%"}.get(quantity, ".4g")
    return f"{event[f'{quantity}_before']:{form}} {link} {event[f'{quantity}_after']:{form}}"


def series_rows(findings: Findings) -> list[Row]:
    """Each series' summary, with its likeliest counts and its events."""
    fit = findings.fit
    counts, overlap = fit.count_probability().to_numpy(), fit.overlap()["max"]
    events: dict[str, list[Row]] = {str(name): [] for name in fit.names}
    for event in findings.events.to_dict("records"):
        events[str(event["series"])].append(event)
    rows = findings.summary.to_dict("records")
    for number, (name, row) in enumerate(zip(fit.names, rows, strict=True)):
        own = counts[:, number]
        row["name"], row["events"], row["overlap"] = name, events[str(name)], overlap.iloc[number]
        row["counts"] = [(k + 1, own[k]) for k in np.argsort(-own, kind="stable")[:3] if own[k] >= 0.005]
    return rows


def group_rows(findings: Findings) -> list[Row]:
    """The groups, with the mean ratio within each and the share of its pairs in step."""
    together, rows = findings.together, []
    for names in findings.groups:
        members = together.ratio.index.get_indexer(names)
        a, b = (members[side] for side in np.triu_indices(len(names), 1))
        in_step = together.q_value.to_numpy()[a, b] <= FALSE_DISCOVERY_RATE
        rows.append(
            {"series": names, "ratio": together.ratio.to_numpy()[a, b].mean(), "share": in_step.mean()}
        )
    return rows


def branch_rows(tree: Clustering) -> list[Row]:
    """The branches below the root that are more likely than not, best supported first."""
    branches = tree.branches().iloc[:-1]
    branches = branches[branches["support"] >= 0.5]
    return branches.sort_values("support", ascending=False, kind="stable").to_dict("records")


def neighbour_rows(findings: Findings) -> list[Row]:
    """Each series' mean distance to the others and its nearest neighbour, the farthest series first."""
    names, distances, posterior = findings.fit.names, findings.distances.to_numpy(), findings.posterior
    rows = []
    for i in np.argsort(-distances.sum(axis=1), kind="stable"):
        others = np.delete(np.arange(len(names)), i)
        j = others[distances[i, others].argmin()]
        draws = posterior.draws[:, i, others]
        # A draw in which several series are equally near is shared among them.
        is_nearest = draws == draws.min(axis=1, keepdims=True)
        rows.append(
            {
                "name": names[i],
                "to_all": distances[i, others].mean(),
                "nearest": names[j],
                "share": (is_nearest[:, others == j][:, 0] / is_nearest.sum(axis=1)).mean(),
                "distance": distances[i, j],
                **{key: getattr(posterior, key).iat[i, j] for key in ("mean", "lower", "upper")},
            }
        )
    return rows
