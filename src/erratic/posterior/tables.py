"""The summaries that cover every series of a fit. `Fit` describes each."""

import numpy as np
import pandas as pd

from erratic.data.columns import Name, first_few
from erratic.errors import ConvergenceWarning, InputError, warn_the_caller
from erratic.models.segments import NO_CUT
from erratic.posterior import changes
from erratic.posterior.cuts import BAND, band, marginals, neighbour_overlaps
from erratic.posterior.sets import UncertainSet
from erratic.posterior.views import PanelView

EVIDENCES = ("log_evidence", "log_bayes_factor")
COUNTS = ("n_lasting", "n_spells")
NEAR_TIE, RIVALS_MASS = 0.9, 0.5
"""The ratio of the two likeliest counts, and their share. Among dozens of likely counts, none is a rival."""


def summary(panel: PanelView) -> pd.DataFrame:
    columns = {
        "n_obs": panel.array("constant_data/n_obs"),
        "n_segments": panel.counts.argmax(axis=0) + 1,
        "probability": panel.counts.max(axis=0),
        **{name: panel.array(f"diagnostics/{name}") for name in ("r_hat", "ess", "converged")},
        **{name: panel.array(f"constant_data/{name}") for name in ("n_missing", "n_left_out")},
        **{name: panel.tree["diagnostics"].variables.get(name, np.nan) for name in EVIDENCES},
        "model": [panel.series(name).description for name in panel.names],
    }
    columns |= zip(
        COUNTS, np.transpose([changes.counts(panel.series(name)) for name in panel.names]), strict=True
    )
    return pd.DataFrame(columns, index=panel.columns.rename("series"))


def count_probability(panel: PanelView) -> pd.DataFrame:
    counts = pd.RangeIndex(1, len(panel.counts) + 1, name="n_segments")
    return pd.DataFrame(panel.counts, index=counts, columns=panel.columns, copy=True)


def changepoint_probability(panel: PanelView) -> pd.DataFrame:
    probability = np.full(panel.values.shape, np.nan, order="F")
    for series in map(panel.series, panel.names):
        rows, cuts = series.rows, series.cuts
        probability[rows, series.number] = np.bincount(cuts[cuts != NO_CUT], minlength=len(rows)) / len(cuts)
    return pd.DataFrame(probability, index=panel.labels, columns=panel.columns, copy=False)


def warn_of_tied_counts(panel: PanelView) -> None:
    """For what takes the modal count as given."""
    second, best = np.sort(np.pad(panel.counts, ((1, 0), (0, 0))), axis=0)[-2:]
    if (tied := np.flatnonzero(second >= np.maximum(NEAR_TIE * best, RIVALS_MASS - best))).size:
        warn_the_caller(
            f"The two likeliest counts are nearly tied in {first_few([panel.names[i] for i in tied])}. "
            "changepoints() and D rest on the first, and may differ with the seed. events() and "
            "distance_posterior() use all counts.",
            ConvergenceWarning,
        )


def changepoints(panel: PanelView, level: float) -> pd.DataFrame:
    levels = band(level)
    rows = [
        series.rows[np.quantile(series.modal_cuts, levels, axis=0, method="inverted_cdf")]
        for series in map(panel.series, panel.names)
    ]
    sizes = [own.shape[1] for own in rows]
    columns = {
        "series": panel.columns.repeat(sizes),
        "changepoint": np.concatenate([np.arange(1, size + 1) for size in sizes]),
    }
    return pd.DataFrame(columns | dict(zip(BAND, map(panel.times, np.hstack(rows)), strict=True)))


def sets(panel: PanelView, span: float) -> dict[Name, UncertainSet]:
    found = {}
    for series in map(panel.series, panel.names):
        positions, own = series.positions, marginals(series.modal_cuts)
        found[series.name] = UncertainSet([(positions[atoms], weights) for atoms, weights in own], span=span)
    return found


def overlap(panel: PanelView) -> pd.DataFrame:
    overlaps = [neighbour_overlaps(series.modal_cuts) for series in map(panel.series, panel.names)]
    rows = [(own.mean(), own.max()) if own.size else (0.0, 0.0) for own in overlaps]
    return pd.DataFrame(rows, index=panel.columns.rename("series"), columns=["mean", "max"])


def hazard(panel: PanelView) -> pd.Series:
    if not panel.is_pooled:
        raise InputError("This fit has learned no hazard. Fit the series with pool=True.")
    return pd.Series(panel.array("hazards/hazard"), panel.labels, name="hazard", copy=True)
