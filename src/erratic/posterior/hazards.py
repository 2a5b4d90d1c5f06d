"""A given or a learned hazard in the trace, and the draws that a pooled fit had before it was pooled."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from erratic.data.columns import Name
from erratic.models.segments import NO_CUT
from erratic.posterior.trace import DRAW, stack


class SharedDate(NamedTuple):
    """Its median and its 90% interval are rows of the panel."""

    row: int
    lower: int
    upper: int
    probability: float


class Pooling(NamedTuple):
    hazard: Float[np.ndarray, "row"]
    date_probability: Float[np.ndarray, "row"]
    dates: list[SharedDate]
    """Those that are more likely than not."""
    unpooled_cuts: dict[Name, Int[np.ndarray, "chain draw changepoint"]]
    weights: dict[Name, Float[np.ndarray, "time"]]
    """Each series' hazard, with any that was given."""


def with_hazard(
    tree: xr.DataTree, weights: Float[np.ndarray, "row"] | None, pooling: Pooling | None
) -> xr.DataTree:
    arrays = {} if weights is None else {"weight": weights}
    if pooling:
        arrays |= {"hazard": pooling.hazard, "date_probability": pooling.date_probability}
        cuts = [pooling.unpooled_cuts[name] for name in json.loads(tree.attrs["series"])["names"]]
        stacked = stack(cuts, tree["changepoints"]["cuts"].dtype.type, NO_CUT)
        tree["changepoints"] = (
            tree["changepoints"]
            .to_dataset()
            .assign(unpooled_cuts=xr.Variable((*DRAW, "unpooled_changepoint"), stacked, fastpath=True))
            .assign_coords(unpooled_changepoint=np.arange(1, stacked.shape[-1] + 1))
        )
        tree.attrs["shared_dates"] = json.dumps([date._asdict() for date in pooling.dates])
    if arrays:
        variables = {name: xr.Variable("row", own, fastpath=True) for name, own in arrays.items()}
        tree["hazards"] = xr.Dataset(variables, {"row": tree["observed_data"].indexes["row"]})
    return tree


def before_pooling(tree: xr.DataTree) -> xr.DataTree:
    """The counts and cuts of each series fitted alone. The segments' parameters do not go with them."""
    tree, cuts = tree.copy(), tree["changepoints"]["unpooled_cuts"].rename(unpooled_changepoint="changepoint")
    tree["changepoints"] = xr.Dataset({"cuts": cuts})
    tree["posterior"]["n_segments"] = (cuts != NO_CUT).sum("changepoint") + 1.0
    tree["diagnostics"] = tree["diagnostics"].to_dataset().drop_vars("clustering", errors="ignore")
    del tree.attrs["shared_dates"]
    return tree
