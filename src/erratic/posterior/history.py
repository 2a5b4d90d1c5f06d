"""All the rows of a fit, among them any that were added after its draws were made, and its saved form."""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from erratic.data.timeline import row_positions
from erratic.errors import Notice
from erratic.models import BaseModel
from erratic.models.adjustment import Adjusted
from erratic.posterior.labels import decode_index, encode_index
from erratic.posterior.views import PanelView

Filters = dict[str, tuple[Float[np.ndarray, "number"], Float[np.ndarray, "time reading"]]]
"""How far each filter has come, under a key that names the series, the question and the code. A cache."""


@dataclass(eq=False)
class History:
    drawn: PanelView
    """The latest draws, which may lack the last rows."""
    index: pd.Index
    values: Float[np.ndarray, "row series"]
    drifts: tuple[Notice, ...] = ()
    filters: Filters = field(default_factory=dict)
    first_filters: Filters = field(default_factory=dict)
    """At the first fit's end. All the fits that come from that one share them."""
    adjusted: dict[int, Adjusted] = field(default_factory=dict)
    """Each series as its model sees it, once that has been worked out."""

    @classmethod
    def of(cls, tree: xr.DataTree, model: BaseModel) -> "History":
        later = {"updated", "filters"} & tree.children.keys()
        drawn = PanelView(tree.drop_nodes(later) if later else tree, model)
        history = cls(drawn, drawn.index, drawn.values)
        if "updated" in tree.children:
            group = tree["updated"]
            history.index = decode_index(group.variables["label"].values, json.loads(group.attrs["index"]))
            history.values = group.variables["value"].values
            history.drifts = tuple(Notice(**fields) for fields in json.loads(group.attrs["notices"]))
        if "filters" in tree.children:
            shapes = json.loads(tree["filters"].attrs["shapes"])
            sizes = [int(np.prod(shape)) for pair in shapes.values() for shape in pair]
            parts = iter(np.split(tree["filters"].variables["numbers"].values, np.cumsum(sizes)))
            history.filters = {
                key: (next(parts), next(parts).reshape(pair[1])) for key, pair in shapes.items()
            }
        return history

    def as_tree(self) -> xr.DataTree:
        tree = self.drawn.tree.copy()
        if self.lacks_draws:
            labels, index = encode_index(self.index)
            attrs = {"index": json.dumps(index), "notices": json.dumps([*map(asdict, self.drifts)])}
            variables: dict[str, Any] = {"label": ("row", labels), "value": (("row", "series"), self.values)}
            tree["updated"] = xr.Dataset(variables, {"series": tree["posterior"].indexes["series"]}, attrs)
        if filters := self.first_filters | self.filters:
            shapes = {key: [part.shape for part in pair] for key, pair in filters.items()}
            numbers = np.concatenate([part.ravel() for pair in filters.values() for part in pair])
            tree["filters"] = xr.Dataset(
                {"numbers": ("number", numbers)}, attrs={"shapes": json.dumps(shapes)}
            )
        return tree

    @property
    def lacks_draws(self) -> bool:
        return self.values is not self.drawn.values

    @property
    def notices(self) -> tuple[Notice, ...]:
        notices = [Notice(**fields) for fields in self.drawn.attribute("notices")]
        return (*(x for x in notices if not (self.lacks_draws and x.kind == "drift")), *self.drifts)

    @property
    def span(self) -> float:
        """As `Panel.span`."""
        span = float(self.drawn.tree.attrs["span"])
        if not self.lacks_draws:
            return span
        if not isinstance(self.index, pd.DatetimeIndex):
            return span + len(self.index) - len(self.drawn.index)
        return float(np.ptp(row_positions(self.index)[~np.isnan(self.values).all(axis=1)]))

    @cached_property
    def num_seen(self) -> Int[np.ndarray, "series"]:
        """The observations that the first fit had."""
        constants = self.drawn.tree["constant_data"].variables
        return constants.get("n_seen", constants["n_obs"]).values

    def rows(self, number: int) -> Int[np.ndarray, "time"]:
        return np.flatnonzero(~np.isnan(self.values[:, number]))

    def labelled(self, index: pd.Index) -> pd.Index:
        """As the user labels rows, periods included."""
        return index.to_period(self.drawn.period) if self.drawn.period else index

    def frame(self, values: Float[np.ndarray, "row series"]) -> pd.DataFrame:
        return pd.DataFrame(values, self.labelled(self.index), self.drawn.columns, copy=False)
