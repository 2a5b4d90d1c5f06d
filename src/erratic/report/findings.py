"""The analysis of a fit that the report and the command show."""

import warnings
from dataclasses import dataclass

import pandas as pd

from erratic.analysis import Clustering, cluster
from erratic.distances import DistancePosterior, common_changes, distance_matrix, distance_posterior
from erratic.errors import ErraticWarning
from erratic.posterior.fit import Fit


@dataclass(frozen=True, eq=False)
class Findings:
    """A fit, and everything about it that takes time to work out."""

    fit: Fit
    p: float
    q: float
    distances: pd.DataFrame
    posterior: DistancePosterior
    tree: Clustering
    common: pd.DataFrame
    warnings: list[str]
    """Those of the analysis; the fit keeps its own."""


def analyse(fit: Fit, *, p: float, q: float) -> Findings:
    """Work out the findings. Their warnings are kept rather than given."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ErraticWarning)
        posterior = distance_posterior(fit, p=p)
        distances = distance_matrix(fit, p=p, q=q)
        tree = cluster(distances, posterior)
        common = common_changes(fit)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    return Findings(fit, p, q, distances, posterior, tree, common, messages)
