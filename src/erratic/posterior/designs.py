"""Uneven times, seasons, floors and covariates in the trace, which holds them only if some series has any."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from erratic.models.design import PLAIN, Design
from erratic.seasons.adjustment import Adjusted, Season, Seasons

DIMS = {
    "time": ("row", "series"),
    "precision": ("row", "series"),
    "effect": ("row", "series", "season"),
    "floor": ("series",),
}


def encode_designs(
    adjusted: Sequence[Adjusted], observed: Bool[np.ndarray, "row series"]
) -> tuple[dict[str, np.ndarray], list[Any]]:
    """The group's arrays, NaN where a series has none, and a description of each series' seasons."""
    if not any(own.seasons or own.design.floor or own.design.times is not None for own in adjusted):
        return {}, []
    width = max(len(own.seasons.seasons) if own.seasons else 1 for own in adjusted)
    time, precision = np.full((2, *observed.shape), np.nan)
    effect, described = np.full((*observed.shape, width), np.nan), list[Any]()
    for number, (own, rows) in enumerate(zip(adjusted, observed.T, strict=True)):
        if own.design.times is not None:
            time[rows, number] = own.design.times
        if seasons := own.seasons:
            precision[rows, number] = seasons.precision
            effect[rows, number, : len(seasons.effects)] = seasons.effects.T
        described.append(
            seasons
            and {
                "seasons": [season._asdict() for season in seasons.seasons],
                "multiplicative": seasons.multiplicative,
            }
        )
    floor = np.array([own.design.floor * own.scale for own in adjusted])
    return {"time": time, "precision": precision, "effect": effect, "floor": floor}, described


def decode_design(
    tree: xr.DataTree, number: int, rows: Int[np.ndarray, "time"]
) -> tuple[Design, Seasons | None]:
    if "seasons" not in tree.attrs:
        return PLAIN, None
    *by_row, floor = (tree["design"].variables[name].values for name in DIMS)
    time, precision, effect = (own[rows, number] for own in by_row)
    seasons = None
    if own := json.loads(tree.attrs["seasons"])[number]:
        found = tuple(Season(**season) for season in own["seasons"])
        seasons = Seasons(found, own["multiplicative"], effect.T[: len(found)], precision)
    return Design(None if np.isnan(time[0]) else time, floor=floor[number]), seasons


def with_covariates(tree: xr.DataTree, columns: dict[str, Float[np.ndarray, "row"]]) -> xr.DataTree:
    if columns:
        table = xr.Variable(("row", "covariate"), np.column_stack([*columns.values()]), fastpath=True)
        constants = tree["constant_data"].to_dataset().assign(covariates=table)
        tree["constant_data"] = constants.assign_coords(covariate=[*columns])
    return tree


def decode_covariates(
    tree: xr.DataTree, rows: Int[np.ndarray, "time"]
) -> Float[np.ndarray, "time covariate"] | None:
    variable = tree["constant_data"].variables.get("covariates")
    return None if variable is None else variable.values[rows]
