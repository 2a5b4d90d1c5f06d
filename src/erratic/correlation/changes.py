"""The way in, and the result."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from erratic.basics.blas import one_blas_thread
from erratic.correlation.estimates import CorrelationSegments, Estimates
from erratic.correlation.matrices import Axes, Scores
from erratic.correlation.moves import Move, moves
from erratic.correlation.residuals import scores_of
from erratic.data.columns import Name, first_few
from erratic.errors import ConvergenceWarning, DataWarning, InputError, warn_the_caller
from erratic.posterior.bands import step_quantiles
from erratic.posterior.changes import LIKELY, check_min_probability
from erratic.posterior.cuts import BAND, band
from erratic.posterior.events import find_events
from erratic.result.fit import Fit, view_of
from erratic.runs.draws import SeriesDraws

MIN_OVERLAP = 30
COLUMNS = ["date", "lower", "upper", "probability", *Move._fields]


def correlation_changes(fit: Fit, names: Iterable[Name] | None = None) -> "CorrelationChanges":
    """Find the dates on which the correlations among series change.

    It works on each series' standardised residuals, so a change of level, scale or memory does not count.

    Args:
        fit: The result of `erratic.fit` or `erratic.load`, under any model.
        names: Two or more of its series. By default all are used, and any that shares fewer than 30 times
            with another is left out, with a warning.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"correlation_changes needs the result of erratic.fit, not a {type(fit).__name__}.")
    panel = view_of(fit)
    asked = [names] if isinstance(names, str) or not isinstance(names, Iterable | None) else names
    numbers = [*dict.fromkeys(panel.series(name).number for name in (fit.names if asked is None else asked))]
    if len(numbers) < 2:
        raise InputError(f"A correlation needs two series, and there is {len(numbers) or 'none'}. Give more.")
    scores = scores_of(panel, [fit.names[number] for number in numbers])
    present = 1.0 - np.isnan(scores)
    is_kept = np.sum(present.T @ present >= MIN_OVERLAP, axis=0) > 1
    if not is_kept.all():
        apart = first_few([fit.names[number] for number in np.compress(~is_kept, numbers)])
        fault = f"There are fewer than {MIN_OVERLAP} times at which {apart} and another series both vary."
        remedy = "Put the series on the same times, or give a longer stretch."
        if names is not None or not is_kept.any():
            raise InputError(f"{fault} A correlation needs that many. {remedy}")
        warn_the_caller(f"{fault} The correlations leave out any such series. {remedy}", DataWarning)
    rows = np.flatnonzero(present[:, is_kept].sum(axis=1) > 1)
    scores = scores[np.ix_(rows, is_kept)]
    from erratic.correlation.engine import draw_changes  # JAX is slow to import

    with one_blas_thread():
        draws, axes = draw_changes(scores, fit.settings["seed"])
    if not draws.converged:
        error = draws.diagnostics["merge_error"]
        message = f"The probabilities of changes in correlation can be off by {error:.2f}. Try fewer series."
        warn_the_caller(message, ConvergenceWarning)
    return CorrelationChanges(fit, panel.columns[np.compress(is_kept, numbers)], rows, scores, axes, draws)


class CorrelationChanges:
    """The posterior of the changes in correlation, as `erratic.correlation_changes` returns it.

    Attributes:
        fit: The fit whose residuals were used.
        names: The series.
        rows: The numbers of the data's rows in which two or more of them have a residual.
        scores: Those rows' standardised residuals, with a column a series and NaN for none.
        cuts: Every draw's change points, as places in `rows`, padded with -1.
    """

    def __init__(
        self,
        fit: Fit,
        columns: pd.Index,
        rows: Int[np.ndarray, "time"],
        scores: Scores,
        axes: Axes,
        draws: SeriesDraws,
    ) -> None:
        self.fit, self.rows, self.scores = fit, rows, scores
        self.names: list[Name] = [*columns]
        self.cuts = np.concatenate(draws.cuts).astype(np.int64)
        self._columns, self._labels, self._axes = columns, view_of(fit).labels[rows], axes
        kept, cohesion = np.concatenate(draws.cuts[:, draws.parameter_draw]), np.concatenate(draws.parameters)
        self._segments = CorrelationSegments.from_padded(rows, kept, {"cohesion": cohesion[..., 0]}, {})

    def events(self, *, level: float = 0.9, min_probability: float = 0.1) -> pd.DataFrame:
        """A row for each distinct change, in order of time.

        Args:
            level: The probability of the interval, given that the change is real.
            min_probability: Leave out the changes that are less probable than this.

        Returns:
            `date`, `lower`, `upper` and `probability`, as in `Fit.events`. `correlation_before` and
            `correlation_after` are the mean over all pairs, in the segments on each side. `series` lists
            those whose correlations moved most, the first foremost. `pair` moved most of all the pairs,
            from `pair_before` to `pair_after`.
        """
        check_min_probability(min_probability)
        found = find_events(self.cuts, len(self.rows), band(level), min_probability)
        with one_blas_thread():
            table = pd.DataFrame(moves(self.scores, self.cuts, found), columns=Move._fields)
        table = table.astype(dict.fromkeys(table.columns.drop(["series", "pair"]), float))
        for key, kind in ("series", list), ("pair", tuple):
            named = [kind(self.names[number] for number in numbers) for numbers in table[key]]
            table[key] = pd.Series(named, dtype=object)
        dates = {key: self._labels[rows] for key, rows in zip(COLUMNS, found.band.T, strict=False)}
        return table.assign(**dates, probability=found.probability)[COLUMNS]

    def correlation(
        self, a: Name | None = None, b: Name | None = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """The correlation of two series at each time, or with no names the mean over all pairs.

        The columns are `median`, and `lower` and `upper` for a pointwise band of probability `level`. A
        pair's path runs from the first time that the two share to the last.
        """
        levels, span = band(level), self.span(a, b)
        with one_blas_thread():
            drawn = self._estimates.mean_among(self._chosen(a, b))
        path = step_quantiles(self._segments.steps(drawn), len(self.rows), levels)
        return pd.DataFrame(path.T, self._labels, list(BAND)).iloc[span]

    def span(self, a: Name | None = None, b: Name | None = None) -> slice:
        """The places in `rows` that `correlation` covers."""
        shared = np.flatnonzero(np.sum(~np.isnan(self.scores[:, self._chosen(a, b)]), axis=1) > 1)
        if not shared.size:
            raise InputError(f"Series {a!r} and {b!r} share no time. Choose two that overlap.")
        return slice(shared[0], shared[-1] + 1)

    def matrix(self, time: Any = None) -> pd.DataFrame:
        """The posterior mean of the correlation matrix. It is positive definite.

        Args:
            time: A label of the data's index, or any time after the first. The default is the last.
        """
        place = self._place(time)
        with one_blas_thread():
            return pd.DataFrame(self._estimates.matrix(place), self._columns, self._columns)

    def __repr__(self) -> str:
        count = int(np.sum(find_events(self.cuts, len(self.rows), [0.5], 0.1).probability > LIKELY))
        changes = f"{count} likely change{'s' * (count != 1)}"
        return f"<Correlations of {len(self.names):,} series, with {changes}>"

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates.of(self.scores, self._axes, self._segments)

    def _chosen(self, a: Name | None, b: Name | None) -> list[int]:
        by_text = {str(name): number for number, name in enumerate(self.names)}
        if a is None and b is None:
            return [*by_text.values()]
        for name in a, b:
            if str(name) not in by_text:
                choices = first_few(self.names)
                raise InputError(f"These correlations have no series {name!r}. Name two of {choices}.")
        if str(a) == str(b):
            raise InputError(f"Series {a!r} was named twice. Name two different series.")
        return [by_text[str(a)], by_text[str(b)]]

    def _place(self, time: Any) -> int:
        """The last of `rows` at or before a time."""
        labels = view_of(self.fit).labels
        try:
            row = labels.slice_locs(end=time)[1] - 1
        except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
            row = -1
        if row < 0:
            raise InputError(f"time={time!r} fixes no row. Give one from {labels[0]} to {labels[-1]}.")
        return max(int(np.searchsorted(self.rows, row, "right")) - 1, 0)
