"""The rows of the report's tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from erratic.data.timeline import is_daily
from erratic.posterior.fit import Fit
from erratic.report.findings import Findings

Row = dict[str, Any]


def time_format(fit: Fit) -> Callable[[Any], str]:
    """How to write this fit's times: as days, as times of day, or as the row numbers they are."""
    index = fit.data.index
    if not isinstance(index, pd.DatetimeIndex):
        return str
    clock = "" if is_daily(index) else " %H:%M:%S.%f" if index.microsecond.any() else " %H:%M:%S"
    return lambda time: time.strftime(f"%Y-%m-%d{clock}")


def series_rows(fit: Fit) -> list[Row]:
    """Each series' summary, with its likeliest counts and its change points."""
    counts, overlap = fit.count_probability(), fit.overlap()["max"]
    changes: dict[str, list[Row]] = {str(name): [] for name in fit.names}
    for change in fit.changepoints().to_dict("records"):
        changes[str(change["series"])].append(change)
    rows = fit.summary().to_dict("records")
    for number, (name, row) in enumerate(zip(fit.names, rows, strict=True)):
        likeliest = counts.iloc[:, number].nlargest(3)
        row["name"], row["changes"], row["overlap"] = name, changes[str(name)], overlap.iloc[number]
        row["counts"] = list(likeliest[likeliest >= 0.005].items())
    return rows


def group_rows(findings: Findings) -> list[Row]:
    """The branches below the root, best supported first."""
    branches = findings.tree.branches().iloc[:-1]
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
