"""A trace with its labels decoded, and one series of it. Every summary in a `Fit` reads through these."""

import json
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from erratic.basics.names import name_index
from erratic.data.columns import Name
from erratic.data.timeline import row_positions
from erratic.errors import InputError
from erratic.models import BaseModel
from erratic.models.adjustment import Adjusted
from erratic.models.segments import Segments
from erratic.posterior.cuts import given_count
from erratic.posterior.designs import decode_covariates, decode_design
from erratic.posterior.hazards import SharedDate
from erratic.posterior.labels import decode_index

COUNTS_SHOWN = 60


class PanelView:
    def __init__(self, tree: xr.DataTree, model: BaseModel) -> None:
        self.tree, self.model = tree, model
        series, index = self.attribute("series"), self.attribute("index")
        self.names: list[Name] = series["names"]
        self.columns = name_index(self.names, series["name"])
        self.index, self.period = decode_index(self.array("constant_data/label"), index), index["period"]
        self.values = self.array("observed_data/value")
        self.frame = pd.DataFrame(self.values, index=self.index, columns=self.columns, copy=False)
        self._numbers = {str(name): number for number, name in enumerate(self.names)}
        self.found_events: dict[tuple[int, float, float], Any] = {}

    def attribute(self, key: str) -> Any:
        return json.loads(self.tree.attrs[key])

    def array(self, path: str) -> Any:
        group, name = path.split("/")
        return self.tree[group].variables[name].values

    def series(self, name: Name) -> "SeriesView":
        if str(name) in self._numbers:
            return SeriesView(self, name, self._numbers[str(name)])
        if reasons := [reason for skipped, reason in self.attribute("skipped") if str(skipped) == str(name)]:
            raise InputError(f"Series {name!r} was left out of the fit. {reasons[0]}")
        nearest = get_close_matches(str(name), self._numbers) or list(self._numbers)[:5]
        raise InputError(f"The fit has no series {name!r}. Choose from fit.names, such as {nearest}.")

    @cached_property
    def choices(self) -> list[dict[str, Any]]:
        """Each series' model, and the form in which that saw it."""
        usual = {"model": self.model.name, "description": self.model.name}
        return self.attribute("choices") if "choices" in self.tree.attrs else [usual] * len(self.names)

    @cached_property
    def counts(self) -> Float[np.ndarray, "count series"]:
        """The probability of each count that the longest series may have or, with no cap, of enough."""
        draws = self.array("posterior/n_segments").astype(np.int64).reshape(-1, len(self.names))
        cap = self.model.segment_cap(self.array("constant_data/n_obs").max())
        size = max(draws.max(), min(cap, self.model.max_segments or COUNTS_SHOWN))
        return np.column_stack([np.bincount(own - 1, minlength=size) for own in draws.T]) / len(draws)

    @cached_property
    def labels(self) -> pd.Index:
        """The rows as the user labelled them, periods included."""
        return self.index.to_period(self.period) if self.period else self.index

    @cached_property
    def positions(self) -> Float[np.ndarray, "row"]:
        return row_positions(self.index)

    def times(self, rows: Int[np.ndarray, "time"]) -> pd.Index:
        """Dates, or row numbers if there are none."""
        return self.index[rows] if isinstance(self.index, pd.DatetimeIndex) else pd.Index(rows)

    @property
    def is_pooled(self) -> bool:
        return "shared_dates" in self.tree.attrs

    @property
    def shared_dates(self) -> list[SharedDate]:
        return [SharedDate(**own) for own in self.attribute("shared_dates")]


class SeriesView:
    def __init__(self, panel: PanelView, name: Name, number: int) -> None:
        self.panel, self.name, self.number = panel, name, number

    @cached_property
    def rows(self) -> Int[np.ndarray, "time"]:
        """The panel's rows in which it has a value."""
        return np.flatnonzero(~np.isnan(self.panel.values[:, self.number]))

    @property
    def observations(self) -> Float[np.ndarray, "time"]:
        return self.panel.values[self.rows, self.number]

    @property
    def labels(self) -> pd.Index:
        return self.panel.labels[self.rows]

    @property
    def positions(self) -> Float[np.ndarray, "time"]:
        return self.panel.positions[self.rows]

    @property
    def description(self) -> str:
        return self.panel.choices[self.number]["description"]

    @property
    def clustering(self) -> float:
        """The probability that its volatility clusters beyond what its model allows; NaN if unknown."""
        if "clustering" in self.panel.tree["diagnostics"].variables:
            return self.panel.array("diagnostics/clustering")[self.number]
        return 0.0 if getattr(self.panel.model, "garch", False) else np.nan

    @property
    def lasting_cuts(self) -> Int[np.ndarray, "sample changepoint"]:
        return self.panel.array("changepoints/lasting_cuts")[:, self.number].astype(np.int64)

    @property
    def cuts(self) -> Int[np.ndarray, "sample changepoint"]:
        width = np.flatnonzero(self.panel.counts[:, self.number])[-1]
        cuts = self.panel.array("changepoints/cuts")[:, :, self.number, :width].astype(np.int64)
        return cuts.reshape(cuts.shape[0] * cuts.shape[1], width)

    @property
    def modal_cuts(self) -> Int[np.ndarray, "sample changepoint"]:
        return given_count(self.cuts, int(self.panel.counts[:, self.number].argmax()) + 1)

    @cached_property
    def adjusted(self) -> Adjusted:
        """The series as its model saw it."""
        choice = self.panel.choices[self.number]
        design = decode_design(self.panel.tree, self.number, self.rows, choice)
        return Adjusted.of(self.panel.model.for_series(choice["model"]), self.observations, *design)

    @cached_property
    def segments(self) -> Segments:
        model, kept = self.adjusted.model, self.panel.array("spectra/draw")
        holder = "posterior" if set(model.shared) <= set(self.panel.tree["posterior"]) else "changepoints"

        def samples(path: str, draws: Any = slice(None)) -> np.ndarray:
            return np.concatenate(self.panel.array(path)[:, :, self.number][:, draws])

        return model.segments.from_padded(
            self.adjusted.values,
            samples("changepoints/cuts", kept),
            {key: samples(f"spectra/{key}") for key in model.parameters},
            {key: samples(f"{holder}/{key}", kept) for key in model.shared},
            self.adjusted.design._replace(covariates=decode_covariates(self.panel.tree, self.rows)),
        )
