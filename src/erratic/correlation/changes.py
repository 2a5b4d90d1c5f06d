"""The way in, and the result."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from threadpoolctl import threadpool_limits

from erratic.correlation import matrices
from erratic.correlation.matrices import Matrix, Scores
from erratic.correlation.residuals import quantiles
from erratic.data.columns import Name, first_few
from erratic.errors import ConvergenceWarning, DataWarning, InputError
from erratic.models.segments import NO_CUT, Segments
from erratic.posterior.bands import step_quantiles
from erratic.posterior.cuts import BAND, band
from erratic.posterior.events import find_events
from erratic.posterior.fit import Fit, view_of
from erratic.runs.draws import SeriesDraws

MIN_OVERLAP = 30
MATRIX_DRAWS, MOST_NAMED = 8, 5
DEPARTURES = np.geomspace(0.01, 1, 9)[:, None] ** 2
"""The variances that a pair's Fisher transform may have about what the panel's cohesion implies."""
NEARLY_ONE = 1 - 1e-9
COLUMNS = ["date", "lower", "upper", "probability", "correlation_before", "correlation_after"]
COLUMNS += ["series", "pair", "pair_before", "pair_after"]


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
    from erratic.correlation.engine import draw_changes  # JAX is slow to import

    values = np.column_stack([quantiles(panel.series(fit.names[number])) for number in numbers])
    present = 1.0 - np.isnan(values)
    is_kept = np.sum(present.T @ present >= MIN_OVERLAP, axis=0) > 1
    if not is_kept.all():
        apart = first_few([fit.names[number] for number in np.compress(~is_kept, numbers)])
        fault = f"There are fewer than {MIN_OVERLAP} times at which {apart} and another series both vary."
        remedy = "Put the series on the same times, or give a longer stretch."
        if names is not None or not is_kept.any():
            raise InputError(f"{fault} A correlation needs that many. {remedy}")
        warnings.warn(f"{fault} The correlations leave out any such series. {remedy}", DataWarning, 2)
    rows = np.flatnonzero(present[:, is_kept].sum(axis=1) > 1)
    # The matrices are small, and BLAS's idle threads would only spin.
    with threadpool_limits(1, "blas"):
        scores, draws = draw_changes(values[rows][:, is_kept], fit.settings["seed"])
    if not draws.converged:
        error = draws.diagnostics["merge_error"]
        message = f"The probabilities of changes in correlation can be off by {error:.2f}. Try fewer series."
        warnings.warn(message, ConvergenceWarning, 2)
    return CorrelationChanges(fit, panel.columns[np.compress(is_kept, numbers)], rows, scores, draws)


class CorrelationChanges:
    """The posterior of the changes in correlation, as `erratic.correlation_changes` returns it.

    Attributes:
        fit: The fit whose residuals were used.
        names: The series.
        rows: The numbers of the data's rows in which two or more of them have a residual.
        cuts: Every draw's change points, as places in `rows`, padded with -1.
    """

    def __init__(
        self, fit: Fit, columns: pd.Index, rows: Int[np.ndarray, "time"], scores: Scores, draws: SeriesDraws
    ) -> None:
        self.fit, self.rows, self.cuts = fit, rows, np.concatenate(draws.cuts).astype(np.int64)
        self.names: list[Name] = [*columns]
        self._columns, self._scores, self._labels = columns, scores, view_of(fit).labels[rows]
        kept, cohesion = np.concatenate(draws.cuts[:, draws.parameter_draw]), np.concatenate(draws.parameters)
        self._segments = _Segments.from_padded(rows, kept, {"cohesion": cohesion[..., 0]}, {})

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
        if not (isinstance(min_probability, Real) and 0 <= min_probability <= 1):
            raise InputError(f"min_probability={min_probability!r} must be a number from 0 to 1.")
        n_obs = len(self.rows)
        found = find_events(self.cuts, n_obs, band(level), min_probability)
        bounds = np.pad(np.where(self.cuts == NO_CUT, n_obs, self.cuts), ((0, 0), (1, 1)))
        bounds[:, -1], moves = n_obs, []
        for (first, last), date in zip(found.window, found.band[:, 0], strict=True):
            having = bounds[np.any((first <= bounds) & (bounds <= last), axis=1)]
            start = np.median(np.where(having < first, having, 0).max(axis=1))
            stop = np.median(np.where(having > last, having, n_obs).min(axis=1))
            moves.append(self._moved(self._scores[int(start) : date], self._scores[date : int(stop)]))
        dates = {key: self._labels[found.band[:, i]] for i, key in enumerate(("date", "lower", "upper"))}
        table = pd.DataFrame(dates | {"probability": found.probability})
        return table.join(pd.DataFrame(moves, columns=COLUMNS[4:]))

    def correlation(
        self, a: Name | None = None, b: Name | None = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """The correlation of two series at each time, or with no names the mean over all pairs.

        The columns are `median`, and `lower` and `upper` for a pointwise band of probability `level`. A
        pair's path runs from the first time that the two share to the last.
        """
        segments, levels = self._segments, band(level)
        chosen = [*range(len(self.names))] if a is None and b is None else [self._column(a), self._column(b)]
        if len({*chosen}) < 2:
            raise InputError(f"Series {a!r} was named twice. Name two different series.")
        shared = np.flatnonzero(np.sum(~np.isnan(self._scores[:, chosen]), axis=1) > 1)
        if not shared.size:
            raise InputError(f"Series {a!r} and {b!r} share no time. Choose two that overlap.")
        path = step_quantiles(segments.steps(self._drawn(chosen)), len(self.rows), levels)
        return pd.DataFrame(path.T, self._labels, list(BAND)).iloc[shared[0] : shared[-1] + 1]

    def matrix(self, time: Any = None) -> pd.DataFrame:
        """The posterior mean of the correlation matrix. It is positive definite.

        Args:
            time: A label of the data's index, or any time after the first. The default is the last.
        """
        segments, (first, rest) = self._segments, self._parts
        holding = segments.at(np.array([self._place(time)]))[0]
        holding = holding[np.lexsort((segments.stop[holding], segments.start[holding]))]
        total = np.zeros(rest.shape)
        with threadpool_limits(1, "blas"):
            for alike in np.array_split(holding, MATRIX_DRAWS):
                middle, cohesion = alike[len(alike) // 2], np.median(segments.parameters["cohesion"][alike])
                target = rest + cohesion * np.outer(first, first)
                target /= np.sqrt(np.outer(np.diag(target), np.diag(target)))
                total += matrices.shrunk(self._scores[segments.start[middle] : segments.stop[middle]], target)
        total = (total + total.T) / (2 * MATRIX_DRAWS)
        np.fill_diagonal(total, 1.0)
        return pd.DataFrame(total, self._columns, self._columns)

    def __repr__(self) -> str:
        count = np.count_nonzero(find_events(self.cuts, len(self.rows), [0.5], 0.1).probability > 0.5)
        return f"<Correlations of {len(self.names):,} series, with {count} likely change{'s' * (count != 1)}>"

    @cached_property
    def _parts(self) -> tuple[Float[np.ndarray, "series"], Matrix]:
        """The whole sample's matrix: the loadings of its first component, and the rest."""
        with threadpool_limits(1, "blas"):
            usual = matrices.shrunk(self._scores, matrices.equicorrelation(self._scores))
            variances, axes = np.linalg.eigh(usual)
        first = axes[:, -1] * np.sqrt(variances[-1])
        return first, usual - np.outer(first, first)

    def _drawn(self, chosen: list[int]) -> Float[np.ndarray, "segment"]:
        """These series' mean correlation: what the cohesion implies, moved by their data in the segment."""
        segments, (first, rest), size = self._segments, self._parts, len(chosen)
        cohesion = segments.parameters["cohesion"][:, None]
        first, rest = first[chosen], rest[np.ix_(chosen, chosen)]
        inverse_sd = (np.diag(rest) + cohesion * first**2) ** -0.5
        total = np.sum(inverse_sd @ rest * inverse_sd, axis=1) + cohesion[:, 0] * (inverse_sd @ first) ** 2
        implied = np.arctanh(np.clip((total - size) / (size * (size - 1)), -NEARLY_ONE, NEARLY_ONE))

        scores = self._scores[:, chosen]
        others, squares = np.sum(~np.isnan(scores), axis=1) - 1, np.nansum(scores**2, axis=1)
        by_time = np.array([np.nansum(scores, axis=1) ** 2 - squares, others * squares, others > 0])
        sums = np.pad(by_time.cumsum(axis=1), ((0, 0), (1, 0)))
        products, squares, count = sums[:, segments.stop] - sums[:, segments.start]
        gap = np.arctanh(np.clip(products / squares.clip(min=1e-12), -NEARLY_ONE, NEARLY_ONE)) - implied
        noise = 1.5 / (count - 3).clip(min=1e-9)
        evidence = -np.sum(gap**2 / (noise + DEPARTURES) + np.log(noise + DEPARTURES), axis=1)
        trust = 1 / (1 + noise / DEPARTURES[evidence.argmax()])
        error = np.sqrt(trust * noise) * np.random.default_rng(0).standard_normal(len(gap))
        return np.tanh(implied + trust * gap + error)

    def _moved(self, before: Scores, after: Scores) -> tuple[Any, ...]:
        """Among the pairs seen on both sides. A move counts by its size against its standard error."""
        (old, old_count), (new, new_count) = matrices.pairwise(before), matrices.pairwise(after)
        weight = (old_count * new_count / (old_count + new_count).clip(min=1)) * (1 - np.eye(len(old)))
        move = weight * (new - old) ** 2
        a, b = np.unravel_index(move.argmax(), move.shape)
        by_series = move.sum(axis=1)
        order = np.argsort(-by_series, kind="stable")[:MOST_NAMED]
        series = [self.names[number] for number in order if by_series[number] >= by_series.max() / 2]
        with np.errstate(invalid="ignore"):
            means = [np.sum(weight * side) / weight.sum() for side in (old, new)]
        return *means, series, (self.names[a], self.names[b]), old[a, b], new[a, b]

    def _column(self, name: Name | None) -> int:
        by_text = {str(each): number for number, each in enumerate(self.names)}
        if str(name) not in by_text:
            raise InputError(
                f"These correlations have no series {name!r}. Name two of {first_few(self.names)}."
            )
        return by_text[str(name)]

    def _place(self, time: Any) -> int:
        """The last of `rows` at or before a time."""
        labels = view_of(self.fit).labels
        try:
            row = labels.slice_locs(end=time)[1] - 1
        except (KeyError, TypeError, ValueError):
            row = -1
        if row < 0:
            raise InputError(
                f"time={time!r} is not among the data's. Give one from {labels[0]} to {labels[-1]}."
            )
        return max(int(np.searchsorted(self.rows, row, "right")) - 1, 0)


class _Segments(Segments):
    """They have no variance or memory of their own."""

    log_variance = autocorrelation = np.zeros(0)
