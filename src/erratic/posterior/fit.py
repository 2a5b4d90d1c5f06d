"""The result of a fit."""

import json
import os
import warnings
from difflib import get_close_matches
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from erratic.data.columns import Name
from erratic.data.table import name_index
from erratic.data.timeline import in_utc, is_daily, row_positions
from erratic.draws import NO_CUT
from erratic.errors import DataWarning, InputError, Notice
from erratic.models import BaseModel
from erratic.models.segments import Segments
from erratic.pooling.panel import SharedDate
from erratic.posterior import display
from erratic.posterior.bands import log_spectrum_quantiles, step_quantiles
from erratic.posterior.cuts import band, given_count, marginals, neighbour_overlaps, spread
from erratic.posterior.designs import decode_covariates, decode_design
from erratic.posterior.events import find_events, what_changed
from erratic.posterior.hazards import before_pooling
from erratic.posterior.idata import predictive_tree, to_inference_data
from erratic.posterior.labels import decode_index
from erratic.posterior.netcdf import write_trace
from erratic.posterior.parameters import parameter_steps
from erratic.posterior.predictive import FEWEST_DRAWS, MOST_CELLS, one_step_ahead
from erratic.posterior.trace import model_of
from erratic.seasons.adjustment import SEASONS_NOTE, Adjusted
from erratic.sets import UncertainSet

_BAND = ("median", "lower", "upper")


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

    def __init__(self, tree: xr.DataTree, model: BaseModel | None = None) -> None:
        self._tree = tree
        series = json.loads(tree.attrs["series"])
        self.names: list[Name] = series["names"]
        self.model = model or model_of(tree)
        self.settings: dict[str, Any] = json.loads(tree.attrs["settings"])
        self.notices = tuple(Notice(**fields) for fields in json.loads(tree.attrs["notices"]))
        self.notes: tuple[str, ...] = tuple(json.loads(tree.attrs["notes"]))
        self.skipped: dict[Name, str] = dict(json.loads(tree.attrs["skipped"]))
        self.span = float(tree.attrs["span"])
        self._columns = name_index(self.names, series["name"])
        self._numbers = {str(name): number for number, name in enumerate(self.names)}
        index = json.loads(tree.attrs["index"])
        self._index, self._period = decode_index(self._array("constant_data/label"), index), index["period"]
        self._values = self._array("observed_data/value")
        self._frame = pd.DataFrame(self._values, index=self._index, columns=self._columns, copy=False)

    @property
    def data(self) -> pd.DataFrame:
        """The fitted values, with NaN where one was missing or left out."""
        return self._frame.copy()

    @cached_property
    def idata(self) -> Any:
        """The trace as ArviZ `InferenceData`, or as a `DataTree` under ArviZ 1.x."""
        return to_inference_data(self._tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file for `erratic.load`. A failed write leaves an earlier file whole."""
        write_trace(self._tree, path)

    def summary(self) -> pd.DataFrame:
        """A row a series.

        `n_segments` is the modal count (the smaller on a tie) and `probability` its posterior probability.
        `r_hat` and `ess` are the worst over the count and the locations. `n_obs` values were fitted,
        `n_missing` rows had no value, and `n_left_out` values lay in a halt or outside the common period.
        """
        columns = {
            "n_obs": self._array("constant_data/n_obs"),
            "n_segments": self._counts.argmax(axis=0) + 1,
            "probability": self._counts.max(axis=0),
            **{name: self._array(f"diagnostics/{name}") for name in ("r_hat", "ess", "converged")},
            **{name: self._array(f"constant_data/{name}") for name in ("n_missing", "n_left_out")},
        }
        return pd.DataFrame(columns, index=self._columns.rename("series"))

    def count_probability(self) -> pd.DataFrame:
        """The posterior of the number of segments: a row a count, from 1, and a column a series."""
        counts = pd.RangeIndex(1, len(self._counts) + 1, name="n_segments")
        return pd.DataFrame(self._counts, index=counts, columns=self._columns, copy=True)

    def changepoint_probability(self) -> pd.DataFrame:
        """The probability, over all counts, that a new segment starts at each observation; NaN elsewhere."""
        probability = np.full(self._values.shape, np.nan, order="F")
        for number, name in enumerate(self.names):
            rows, cuts = self._rows(name), self.cut_draws(name)
            probability[rows, number] = np.bincount(cuts[cuts != NO_CUT], minlength=len(rows)) / len(cuts)
        return pd.DataFrame(probability, index=self._input_index, columns=self._columns, copy=False)

    def changepoints(self, *, level: float = 0.9) -> pd.DataFrame:
        """A row a change point, given each series' modal count.

        `changepoint` counts from 1 within a series. `median`, and `lower` and `upper`, the ends of the
        central interval of probability `level`, are always observations of that series.
        """
        levels = band(level)
        rows = [
            self._rows(name)[np.quantile(self._modal_cuts(name), levels, axis=0, method="inverted_cdf")]
            for name in self.names
        ]
        sizes = [own.shape[1] for own in rows]
        columns = {
            "series": self._columns.repeat(sizes),
            "changepoint": np.concatenate([np.arange(1, size + 1) for size in sizes]),
        }
        return pd.DataFrame(columns | dict(zip(_BAND, map(self._times, np.hstack(rows)), strict=True)))

    def events(self, *, level: float = 0.9, min_probability: float = 0.1) -> pd.DataFrame:
        """A row for each distinct change, over all counts. Two rival dates for one change are two rows.

        Args:
            level: The probability of the interval, given that the change is real.
            min_probability: Leave out the changes that are less probable than this.

        Returns:
            `series`; the median `date` with its interval from `lower` to `upper`, as labels of the data's
            index; the `probability` that there is a change; and `sd`, `autocorrelation` (at lag 1) and
            `level`, each `_before` and `_after`: posterior medians given the change, in the data's units,
            with any seasons taken out. `RankModel` adds the `mean`, the `median` and the share of `zeros`,
            and `CustomModel` its own parameters.
        """
        levels = band(level)
        if not (isinstance(min_probability, Real) and 0 <= min_probability <= 1):
            raise InputError(f"min_probability={min_probability!r} must be a number from 0 to 1.")
        rows, numbers = [], []
        for name in self.names:
            own = self._rows(name)
            events = find_events(self.cut_draws(name), len(own), levels, min_probability)
            changes = what_changed(self._segments(name), events, self._in_units(name, 0.0), self._scale(name))
            rows.append(own[events.band].T)
            numbers.append({"probability": events.probability} | changes)
        dates = [self._input_index[own] for own in np.hstack(rows)]
        return pd.DataFrame(
            {"series": self._columns.repeat([own.shape[1] for own in rows])}
            | dict(zip(("date", "lower", "upper"), dates, strict=True))
            | {key: np.concatenate([own[key] for own in numbers]) for key in numbers[0]}
        )

    def sets(self) -> dict[Name, UncertainSet]:
        """Each series' change point distributions, given its modal count, on the scale of `positions`."""
        sets = {}
        for name in self.names:
            positions = self.positions(name)
            own = marginals(self._modal_cuts(name))
            sets[name] = UncertainSet([(positions[atoms], weights) for atoms, weights in own], span=self.span)
        return sets

    def overlap(self) -> pd.DataFrame:
        """How far the distributions of neighbouring change points overlap, given the modal count.

        Two distributions overlap by the probability mass that they share: 0 if they are disjoint and 1 if
        they are equal. A series' row has the `mean` and `max` over its neighbouring pairs, or 0 with none.
        """
        overlaps = [neighbour_overlaps(self._modal_cuts(name)) for name in self.names]
        rows = [(own.mean(), own.max()) if own.size else (0.0, 0.0) for own in overlaps]
        return pd.DataFrame(rows, index=self._columns.rename("series"), columns=["mean", "max"])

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
        for option, size in (("num_times", num_times), ("num_frequencies", num_frequencies)):
            if not isinstance(size, Integral) or size < 1:
                raise InputError(f"{option}={size!r} must be a whole number above 0.")
        rows = self._rows(name)
        evenly_spaced = np.linspace(0, len(rows) - 1, min(num_times, len(rows))).round().astype(int)
        times = evenly_spaced if at is None else _observation_numbers(at, len(rows))
        frequencies = np.linspace(0, 0.5, num_frequencies)
        values = log_spectrum_quantiles(self._segments(name), times, frequencies, band(level))
        values += 2 * np.log(self._scale(name))
        if not log:
            if np.abs(values).max() > np.log(np.finfo(float).max):
                message = f"The spectrum of {name!r} is beyond floating-point range. Pass log=True."
                warnings.warn(message, DataWarning, stacklevel=2)
            with np.errstate(over="ignore"):
                values = np.exp(values)
        return xr.Dataset(
            {key: (("time", "frequency"), own) for key, own in zip(_BAND, values, strict=True)},
            coords={"time": self._times(rows[times]).rename("time"), "frequency": frequencies},
        )

    def volatility(self, name: Name, *, level: float = 0.9) -> pd.DataFrame:
        """The standard deviation at each of a series' observations, in the data's units, over all counts.

        The columns are `median`, and `lower` and `upper` for a pointwise band of probability `level`.
        Like the level and the spectrum, it is that of the series with its seasons taken out.
        """
        rows = self._rows(name)
        log_variance = step_quantiles(self._segments(name).log_variance_steps(), len(rows), band(level))
        values = self._scale(name) * np.exp(log_variance / 2)
        return pd.DataFrame(values.T, index=self._input_index[rows], columns=list(_BAND))

    def level(
        self, name: Name, *, level: float = 0.9, at: Int[np.ndarray, "time"] | list[int] | None = None
    ) -> pd.DataFrame:
        """The fitted level at each of a series' observations, with the columns of `volatility`.

        `Model` has no level of its own, so under it this is the series' mean throughout. `at` picks
        observations, as in `spectrum`.
        """
        rows, segments = self._rows(name), self._segments(name)
        if at is None:
            values = step_quantiles(segments.level_steps(), len(rows), band(level))
        else:
            times = _observation_numbers(at, len(rows))
            values = np.quantile(segments.level(segments.at(times), times[:, None]), band(level), axis=1)
            rows = rows[times]
        return pd.DataFrame(self._in_units(name, values.T), self._input_index[rows], list(_BAND))

    def parameter(self, name: Name, parameter: str, *, level: float = 0.9) -> pd.DataFrame:
        """A `CustomModel`'s parameter at each of a series' observations, with the columns of `volatility`.

        Args:
            name: The series.
            parameter: A latent or deterministic site, or one element of it, such as "beta[0]".
            level: The probability of the band.
        """
        rows, steps = self._rows(name), parameter_steps(self.model, self._segments(name), parameter)
        return pd.DataFrame(
            step_quantiles(steps, len(rows), band(level)).T, self._input_index[rows], list(_BAND)
        )

    def seasons(self, name: Name) -> pd.DataFrame:
        """What each season adds to a series' median `level`, at each of its observations.

        There is a column for each season that was used, the shortest first, named by its period: "7D" in
        time, or "12" in observations. A series with no season has no columns.
        """
        rows, found = self._rows(name), self._adjusted(name).seasons
        if found is None:
            return pd.DataFrame(index=self._input_index[rows])
        parts = found.parts(self._values[rows, self._number(name)], self.level(name)["median"].to_numpy())
        return pd.DataFrame(parts.T, self._input_index[rows], [own.label for own in found.seasons])

    def hazard(self) -> pd.Series:
        """What `pool=True` learned: the expected share of the series that change for a date at each time."""
        if not is_pooled(self):
            raise InputError("This fit has learned no hazard. Fit the series with pool=True.")
        return pd.Series(self._array("hazards/hazard"), self._input_index, name="hazard", copy=True)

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
        if not (isinstance(seed, Integral) and seed >= 0):
            raise InputError(f"seed={seed!r} must be a whole number, 0 or more.")
        rows, kept = self._rows(name), self._array("spectra/draw")
        times = spread(len(rows), MOST_CELLS // FEWEST_DRAWS)
        if len(times) < len(rows):
            message = (
                f"Series {name!r} is long, so only {len(times):,} of its {len(rows):,} observations are "
                "given, evenly spaced. Sums such as elpd_loo are over those alone, whatever the model."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        posterior = self._tree["posterior"].to_dataset().isel(series=self._number(name), drop=True)
        chains = np.arange(posterior.sizes["chain"])
        draws = spread(len(kept), max(MOST_CELLS // (len(chains) * len(times)), 1))
        samples = chains[:, None] * len(kept) + draws
        observed = self._values[rows[times], self._number(name)]
        log_density, replicate = one_step_ahead(
            self.model, self._segments(name), self._adjusted(name), observed, samples, times, seed
        )
        tree = predictive_tree(
            posterior.isel(draw=kept[draws]), self._coordinate(rows[times]), observed, log_density, replicate
        )
        return to_inference_data(tree)

    def positions(self, name: Name) -> Float[np.ndarray, "time"]:
        """Where a series' observations lie: days since 1970-01-01 with dates, and row numbers without."""
        return self._row_positions[self._rows(name)]

    def cut_draws(self, name: Name) -> Int[np.ndarray, "sample changepoint"]:
        """Every draw's change points, chain after chain, as numbers of the series' own observations.

        Rows are padded with -1 to the width of the series' largest draw.
        """
        number = self._number(name)
        width = np.flatnonzero(self._counts[:, number])[-1]
        cuts = self._array("changepoints/cuts")[:, :, number, :width].astype(np.int64)
        return cuts.reshape(cuts.shape[0] * cuts.shape[1], width)

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())

    def _shown(self) -> tuple[pd.DataFrame, tuple[int, int], list[str]]:
        lines = [note for note in self.notes if note.startswith(SEASONS_NOTE)] + display.notice_lines(
            self.notices
        )
        return self.summary(), self._array("posterior/n_segments").shape[:2], lines

    @cached_property
    def _counts(self) -> Float[np.ndarray, "count series"]:
        """The probability of every count that the prior allows the longest series."""
        draws = self._array("posterior/n_segments").astype(np.int64).reshape(-1, len(self.names))
        size = max(draws.max(), self.model.segment_cap(self._array("constant_data/n_obs").max()))
        return np.column_stack([np.bincount(own - 1, minlength=size) for own in draws.T]) / len(draws)

    @cached_property
    def _input_index(self) -> pd.Index:
        return self._index.to_period(self._period) if self._period else self._index

    @cached_property
    def _row_positions(self) -> Float[np.ndarray, "row"]:
        return row_positions(self._index)

    def _array(self, path: str) -> Any:
        group, name = path.split("/")
        return self._tree[group].variables[name].values

    def _number(self, name: Name) -> int:
        if str(name) in self._numbers:
            return self._numbers[str(name)]
        if reasons := [reason for skipped, reason in self.skipped.items() if str(skipped) == str(name)]:
            raise InputError(f"Series {name!r} was left out of the fit. {reasons[0]}")
        nearest = get_close_matches(str(name), self._numbers) or list(self._numbers)[:5]
        raise InputError(f"The fit has no series {name!r}. Choose from fit.names, such as {nearest}.")

    def _rows(self, name: Name) -> Int[np.ndarray, "time"]:
        return np.flatnonzero(~np.isnan(self._values[:, self._number(name)]))

    def _times(self, rows: Int[np.ndarray, "time"]) -> pd.Index:
        return self._index[rows] if isinstance(self._index, pd.DatetimeIndex) else pd.Index(rows)

    def _scale(self, name: Name) -> float:
        return self._array("constant_data/scale")[self._number(name)]

    def _in_units(self, name: Name, standardised: Any) -> Any:
        return self._array("constant_data/centre")[self._number(name)] + self._scale(name) * standardised

    def _coordinate(self, rows: Int[np.ndarray, "time"]) -> np.ndarray:
        """Labels as ArviZ can take them: unique, and with no time zone."""
        index = self._index
        if isinstance(index, pd.DatetimeIndex):
            return index.tz_localize(None).to_numpy()[rows] if is_daily(index) else in_utc(index)[rows]
        return index.to_numpy()[rows] if index.is_unique else rows

    def _modal_cuts(self, name: Name) -> Int[np.ndarray, "sample changepoint"]:
        return given_count(self.cut_draws(name), int(self._counts[:, self._number(name)].argmax()) + 1)

    def _adjusted(self, name: Name) -> Adjusted:
        number, rows = self._number(name), self._rows(name)
        return Adjusted.of(self.model, self._values[rows, number], *decode_design(self._tree, number, rows))

    def _segments(self, name: Name) -> Segments:
        number, kept, adjusted = self._number(name), self._array("spectra/draw"), self._adjusted(name)

        def samples(path: str, draws: Any = slice(None)) -> np.ndarray:
            return np.concatenate(self._array(path)[:, :, number][:, draws])

        return self.model.segments.from_padded(
            adjusted.values,
            samples("changepoints/cuts", kept),
            {key: samples(f"spectra/{key}") for key in self.model.parameters},
            {key: samples(f"posterior/{key}", kept) for key in self.model.shared},
            adjusted.design._replace(covariates=decode_covariates(self._tree, self._rows(name))),
        )


def frame_of(fit: Fit) -> pd.DataFrame:
    """`fit.data` without its copy of the whole panel, for code that only reads it."""
    return fit._frame


def adjusted_of(fit: Fit, name: Name) -> Adjusted:
    """A series as its model saw it."""
    return fit._adjusted(name)


def is_pooled(fit: Fit) -> bool:
    return "shared_dates" in fit._tree.attrs


def shared_dates(fit: Fit) -> tuple[list[SharedDate], Float[np.ndarray, "row"]]:
    """A pooled fit's likely dates, and the probability that each row is a date."""
    dates = [SharedDate(**own) for own in json.loads(fit._tree.attrs["shared_dates"])]
    return dates, fit._array("hazards/date_probability")


def unpooled(fit: Fit) -> Fit:
    """The change points of each series fitted alone."""
    return Fit(before_pooling(fit._tree)) if is_pooled(fit) else fit


def labels_of(fit: Fit) -> pd.Index:
    """The rows as the user labelled them, periods included."""
    return fit._input_index


def _observation_numbers(at: Any, n_obs: int) -> Int[np.ndarray, "time"]:
    numbers = np.asarray(at, dtype=object)
    if (
        numbers.ndim != 1
        or not numbers.size
        or not all(type(n) is not bool and isinstance(n, Integral) and 0 <= int(n) < n_obs for n in numbers)
    ):
        raise InputError(f"at must be a list of whole observation numbers from 0 to {n_obs - 1}.")
    return numbers.astype(np.int64)
