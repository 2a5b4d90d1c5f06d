"""The result of a fit. It describes each summary, and `posterior` and `online` work them out."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from erratic.data.columns import Name
from erratic.models import BaseModel
from erratic.posterior import bands, changes, display, tables
from erratic.posterior.hazards import before_pooling
from erratic.posterior.history import History
from erratic.posterior.idata import to_inference_data
from erratic.posterior.netcdf import write_trace
from erratic.posterior.predictive import predictive
from erratic.posterior.sets import UncertainSet
from erratic.posterior.trace import model_of
from erratic.posterior.views import PanelView


class Fit:
    """The posterior of every series, as `erratic.fit` and `erratic.load` return it.

    A change point is the first observation of a new segment. It is given as a date where the input had
    dates, and otherwise as a row number of `data`, counted from 0. `events` gives the index's own labels.

    Attributes:
        names: The fitted series, in the input's order.
        model: The priors.
        settings: The seed and the sampler's settings.
        notices: Every warning that the fit gave.
        notes: How the input was read, such as which column of a file was taken, and which seasons were found.
        skipped: The reason for each series that was left out.
        span: Days from the panel's first observation to its last, or its number of rows without dates.
    """

    def __init__(self, source: xr.DataTree | History, model: BaseModel | None = None) -> None:
        history = source if isinstance(source, History) else History.of(source, model or model_of(source))
        self._history, drawn = history, history.drawn
        self.model, self.span = drawn.model, history.span
        self.names: list[Name] = [*drawn.names]
        self.settings: dict[str, Any] = drawn.attribute("settings")
        self.notices = history.notices
        self.notes: tuple[str, ...] = tuple(drawn.attribute("notes"))
        self.skipped: dict[Name, str] = dict(drawn.attribute("skipped"))

    @property
    def _view(self) -> PanelView:
        if self._history.lacks_draws:
            from erratic.online.updating import redraw

            redraw(self._history)
            self.notices = self._history.notices
        return self._history.drawn

    @property
    def _tree(self) -> xr.DataTree:
        return self._view.tree

    @property
    def data(self) -> pd.DataFrame:
        """The fitted values, with NaN where one was missing or left out."""
        return self._history.frame(self._history.values.copy())

    @cached_property
    def idata(self) -> Any:
        """The trace as ArviZ `InferenceData`, or as a `DataTree` under ArviZ 1.x."""
        return to_inference_data(self._tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file for `erratic.load`. A failed write leaves an earlier file whole."""
        write_trace(self._history.as_tree(), path)

    def update(self, rows: Any) -> "Fit":
        """A new fit, with these rows added. This one stays as it is.

        The first fit's units, seasons and choice of model stay fixed, so nothing that `recent_change`,
        `backtest` or `forecast` says of a row depends on a later one. Those take only the time that the new
        rows need. What looks back, such as `events`, draws the posterior again when it is first asked for.

        Args:
            rows: As `erratic.fit` takes them, or one row of a frame. Series may lack values or be left out.
                Values that the fit has already are passed over. Rows with no labels follow on.

        Raises:
            InputError: A value is revised, or earlier than its series' last; a series is unknown; the time
                zone differs; or the model is `Model` or `CustomModel`.
        """
        from erratic.online.updating import updated

        return Fit(updated(self._history, rows))

    def recent_change(self, window: int = 20) -> pd.DataFrame:
        """Shaped like `data`: the probability of a change within a series' last `window` observations.

        Each row is from the data up to then, so it is the alarm that would have been raised at the time.
        """
        from erratic.online.outlook import recent_change

        return recent_change(self._history, window)

    def forecast(
        self,
        name: Name,
        horizon: int = 1,
        *,
        quantiles: Sequence[float] = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99),
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """The distribution of a series' next values, with its seasons, clustering and further changes.

        Args:
            name: The series.
            horizon: The number of observations ahead, up to 2,000.
            quantiles: The probabilities of the quantiles. Each labels its column, as in `forecast[0.01]`.
            cumulative: Describe the sum of the values up to each step. For log returns, its low quantile is
                a value at risk.

        Returns:
            A row a step, labelled with its likely time: `mean`, `sd` and the quantiles, in the data's units.
        """
        from erratic.online.outlook import forecast

        return forecast(self._history, name, horizon, quantiles, cumulative)

    def backtest(self, name: Name) -> pd.DataFrame:
        """How each of a series' observations compares with its forecast from those before it.

        Returns:
            `log_density` in the data's units; `pit`, the forecast's probability of a lower value, which is
            uniform if forecasts are right; and its `sd`. `seen` marks the rows that the first fit had, and
            took its units and seasons from: judge by the others. A shut shop's fixed 0 has NaN.
        """
        from erratic.online.outlook import backtest

        return backtest(self._history, name)

    def summary(self) -> pd.DataFrame:
        """A row a series.

        `n_segments` is the modal count (the smaller on a tie) and `probability` its posterior probability.
        `r_hat` and `ess` are the worst over the count and the locations. `n_obs` values were fitted,
        `n_missing` rows had no value, and `n_left_out` values lay in a halt or outside the common period.
        `log_evidence` is the log density of the series under the model, and `log_bayes_factor` sets any
        change against none. Both are empty under `Model`. `model` is the one that the series got. Of its
        likely `events`, `n_lasting` remain once volatility may cluster, and `n_spells` are the others.
        """
        return tables.summary(self._view)

    def count_probability(self) -> pd.DataFrame:
        """The posterior of the number of segments: a row a count, from 1, and a column a series."""
        return tables.count_probability(self._view)

    def changepoint_probability(self) -> pd.DataFrame:
        """The probability, over all counts, that a new segment starts at each observation; NaN elsewhere."""
        return tables.changepoint_probability(self._view)

    def changepoints(self, *, level: float = 0.9) -> pd.DataFrame:
        """A row a change point, given each series' modal count.

        `changepoint` counts from 1 within a series. `median`, and `lower` and `upper`, the ends of the
        central interval of probability `level`, are always observations of that series.
        """
        tables.warn_of_tied_counts(self._view)
        return tables.changepoints(self._view, level)

    def events(self, *, level: float = 0.9, min_probability: float = 0.1) -> pd.DataFrame:
        """A row for each distinct change, over all counts. Two rival dates for one change are two rows.

        Args:
            level: The probability of the interval, given that the change is real.
            min_probability: Leave out the changes that are less probable than this.

        Returns:
            `series`; the median `date` with its interval from `lower` to `upper`, as labels of the data's
            index; the `probability` that there is a change; and `sd`, `autocorrelation` (at lag 1) and
            `level`, each `_before` and `_after`: posterior medians given the change, in the data's units,
            with any seasons taken out. The robust model adds the `slope`, the rank model the `mean`, the
            `median` and the share of `zeros`, and `CustomModel` its own parameters. `kind` is what changed
            the most: "level", "slope", "scale", "memory", "season" or "shape". `lasting` is the probability
            that the change remains once volatility may cluster.
        """
        return changes.events(self._view, level, min_probability)

    def segments(self) -> pd.DataFrame:
        """A row for each stretch between the `events` that are more likely than not.

        Returns:
            `series`; the labels of its first and last observations, `start` and `end`; its number `segment`,
            from 0; `n_obs`; and what `events` gives on each side of a change, at the stretch's middle.
        """
        return changes.segments(self._view)

    def labels(self) -> pd.DataFrame:
        """Shaped like `data`: the number of each observation's row among its series' `segments`."""
        return changes.labels(self._view)

    def outliers(self) -> pd.DataFrame:
        """Shaped like `data`: the probability that an observation's noise is many times its segment's."""
        return changes.outliers(self._view)

    def sets(self) -> dict[Name, UncertainSet]:
        """Each series' change point distributions, given its modal count, on the scale of `positions`."""
        tables.warn_of_tied_counts(self._view)
        return tables.sets(self._view, self.span)

    def overlap(self) -> pd.DataFrame:
        """How far the distributions of neighbouring change points overlap, given the modal count.

        Two distributions overlap by the probability mass that they share: 0 if they are disjoint and 1 if
        they are equal. A series' row has the `mean` and `max` over its neighbouring pairs, or 0 with none.
        """
        return tables.overlap(self._view)

    def spectrum(
        self,
        name: Name,
        *,
        level: float = 0.9,
        num_times: int = 200,
        at: Int[np.ndarray, "time"] | list[int] | None = None,
        num_frequencies: int = 65,
        log: bool = False,
    ) -> xr.Dataset:
        """The spectral density over time, averaged over all counts, with a pointwise credible band.

        It is in the data's units squared: white noise has its variance at every frequency.

        Args:
            name: The series.
            level: The probability of the band.
            num_times: The most observations to evaluate, evenly spaced from the first to the last.
            at: Evaluate these instead, as numbers of the series' own observations, counted from 0.
            num_frequencies: The number of frequencies from 0 to 0.5 cycles an observation.
            log: Return natural logarithms, which stay in range whatever the data's units.

        Returns:
            `median`, `lower` and `upper` over `time` and `frequency`.
        """
        return bands.spectrum(self._view.series(name), level, num_times, at, num_frequencies, log)

    def volatility(self, name: Name, *, level: float = 0.9) -> pd.DataFrame:
        """The standard deviation at each of a series' observations, in the data's units, over all counts.

        The columns are `median`, and `lower` and `upper` for a pointwise band of probability `level`.
        Like the level and the spectrum, it is that of the series with its seasons taken out.
        """
        return bands.volatility(self._view.series(name), level)

    def level(
        self, name: Name, *, level: float = 0.9, at: Int[np.ndarray, "time"] | list[int] | None = None
    ) -> pd.DataFrame:
        """The fitted level at each of a series' observations, with the columns of `volatility`.

        `Model` has no level of its own, so under it this is the series' mean throughout. `at` picks
        observations, as in `spectrum`.
        """
        return bands.fitted_level(self._view.series(name), level, at)

    def parameter(self, name: Name, parameter: str, *, level: float = 0.9) -> pd.DataFrame:
        """A `CustomModel`'s parameter at each of a series' observations, with the columns of `volatility`.

        Args:
            name: The series.
            parameter: A latent or deterministic site, or one element of it, such as "beta[0]".
            level: The probability of the band.
        """
        return bands.parameter(self._view.series(name), parameter, level)

    def seasons(self, name: Name) -> pd.DataFrame:
        """What each season adds to a series' median `level`, at each of its observations.

        There is a column for each season that was used, the shortest first, named by its period: "7D" in
        time, or "12" in observations. A series with no season has no columns.
        """
        return bands.seasons(self._view.series(name))

    def hazard(self) -> pd.Series:
        """What `pool=True` learned: the expected share of the series that change for a date at each time."""
        return tables.hazard(self._view)

    def predictive(self, name: Name, *, seed: int = 0) -> Any:
        """One series for `az.loo`, `az.compare` and ArviZ's predictive plots, in the container of `idata`.

        `log_likelihood` and `posterior_predictive` hold each observation given those before it, in the
        data's units. The draws have seen the whole series, so this checks the fit and is no forecast.
        To bound the memory, a long series gets fewer draws, and above 419,430 observations an even sample
        of those, with a warning.

        Args:
            name: The series.
            seed: For the replicates.
        """
        return to_inference_data(predictive(self._view.series(name), seed))

    def positions(self, name: Name) -> Float[np.ndarray, "time"]:
        """Where a series' observations lie: days since 1970-01-01 with dates, and row numbers without."""
        return self._view.series(name).positions

    def cut_draws(self, name: Name) -> Int[np.ndarray, "sample changepoint"]:
        """Every draw's change points, chain after chain, as numbers of the series' own observations.

        Rows are padded with -1 to the width of the series' largest draw.
        """
        return self._view.series(name).cuts

    def __repr__(self) -> str:
        return display.as_text(*display.parts_of(self._view, self.notes, self.notices))

    def _repr_html_(self) -> str:
        return display.as_html(*display.parts_of(self._view, self.notes, self.notices))


def view_of(fit: Fit) -> PanelView:
    """For the package's own code, which only reads it."""
    return fit._view


def history_of(fit: Fit) -> History:
    """Unlike the view, it needs no new draws after an update."""
    return fit._history


def unpooled(fit: Fit) -> Fit:
    """The change points of each series fitted alone."""
    return Fit(before_pooling(fit._tree)) if fit._view.is_pooled else fit
