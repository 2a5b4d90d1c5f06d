"""The analysis of a fit that the report and the command show."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from erratic.data.columns import Name
from erratic.distances import DistancePosterior, common_changes, distance_matrix, distance_posterior
from erratic.errors import ConvergenceWarning, ErraticWarning
from erratic.grouping import Clustering, Synchrony, cluster, synchrony
from erratic.grouping.dates import dates_table
from erratic.grouping.together import Beyond, check_beyond, num_support_draws, why_no_panel
from erratic.report.dependence import Dependence
from erratic.report.recent import Recent, recent_changes
from erratic.result.fit import Fit, view_of


@dataclass(frozen=True, eq=False)
class Findings:
    """A fit, and everything about it that takes time to work out."""

    fit: Fit
    p: float
    q: float
    summary: pd.DataFrame
    events: pd.DataFrame
    changepoints: pd.DataFrame
    together: Synchrony
    fallback: str
    """Why `together` is beyond chance though the panel was asked for, or ""."""
    groups: list[list[Name]]
    dates: pd.DataFrame
    """`together.dates()`, labelled as `common` is."""
    distances: pd.DataFrame
    posterior: DistancePosterior
    tree: Clustering
    """Of D."""
    ratio_tree: Clustering
    common: pd.DataFrame
    """`common_changes`, with the index's own labels for dates, as in `events`, and each date's `row`."""
    widespread: pd.DataFrame
    """The periods in which most of the series change, as in `dates`."""
    dependence: Dependence
    recent: Recent
    warnings: list[str]
    """Those of the analysis; the fit keeps its own."""
    doubts_of_d: list[str]


def analyse(fit: Fit, *, p: float, q: float, beyond: Beyond | None, recent: Recent | None = None) -> Findings:
    """Work out the findings. Their warnings are kept rather than given."""
    check_beyond(beyond)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ErraticWarning)
        posterior = distance_posterior(fit, p=p, num_draws=num_support_draws(len(fit.names)))
        distances, changepoints = distance_matrix(fit, p=p, q=q), fit.changepoints()
        fallback = "" if beyond == "chance" else why_no_panel(fit)
        together = synchrony(fit, beyond="chance" if fallback or beyond == "chance" else "panel")
    said = {str(warning.message): warning.category is ConvergenceWarning for warning in caught}
    dependence = Dependence.of(fit)
    return Findings(
        fit=fit,
        p=p,
        q=q,
        summary=fit.summary(),
        events=fit.events(),
        changepoints=changepoints,
        together=together,
        fallback=fallback,
        groups=together.groups(),
        dates=_labelled(together.dates(), fit),
        distances=distances,
        posterior=posterior,
        tree=cluster(distances, posterior),
        ratio_tree=cluster(together),
        common=_labelled(common_changes(fit), fit),
        widespread=_labelled(dates_table(fit, [np.arange(len(fit.names))], beyond_rest=False), fit),
        dependence=dependence,
        recent=recent or recent_changes(fit),
        warnings=[message for message, is_about_d in said.items() if not is_about_d] + dependence.doubts,
        doubts_of_d=[message for message, is_about_d in said.items() if is_about_d],
    )


def _labelled(periods: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    index, labels = view_of(fit).index, view_of(fit).labels
    is_dated = isinstance(index, pd.DatetimeIndex)
    times = {key: periods[key] for key in ("date", "start", "end", "lower", "upper") if key in periods}
    rows = {key: index.searchsorted(own) if is_dated else own.to_numpy() for key, own in times.items()}
    return periods.assign(**{key: labels[own] for key, own in rows.items()}, row=rows["date"])
