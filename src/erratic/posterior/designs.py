"""How each series was adjusted, and any covariates, in the trace. It holds only what some series has."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from erratic.models.adjustment import Adjusted, Season, Seasons, Transform
from erratic.models.design import PLAIN, Design

DIMS = {
    "time": ("row", "series"),
    "precision": ("row", "series"),
    "effect": ("row", "series", "season"),
    "floor": ("series",),
}
FLAGS = ("logs", "shift", "are_counts", "circle", "ranked_by")
OPTIONAL_DIMS: dict[str, tuple[str, ...]] = dict.fromkeys(("offset", "divisor", "stratum"), ("row", "series"))
OPTIONAL_DIMS |= {"pattern_ratio": ("row", "series", "pattern")}


def encode_choice(series: Adjusted) -> dict[str, Any]:
    flags = {name: getattr(series.transform, name) for name in FLAGS} | {"is_exact": series.design.is_exact}
    return {"model": series.model.name, "description": series.description} | flags


def encode_designs(
    adjusted: Sequence[Adjusted], observed: Bool[np.ndarray, "row series"]
) -> tuple[dict[str, np.ndarray], list[Any]]:
    """The group's arrays, NaN where a series has none, and a description of each series' seasons."""
    by_row = {
        "time": [series.design.times for series in adjusted],
        "precision": [series.design.precision for series in adjusted],
        "offset": [series.transform.offset for series in adjusted],
        "divisor": [series.transform.divisor for series in adjusted],
        "stratum": [series.design.strata for series in adjusted],
        "pattern_ratio": [series.design.patterns for series in adjusted],
    }
    present = {
        name: each.shape[1:] for name, columns in by_row.items() for each in columns if each is not None
    }
    floor = np.array([series.design.floor * series.scale for series in adjusted])
    if not (present or floor.any()):
        return {}, []
    width = max(len(series.seasons.seasons) if series.seasons else 1 for series in adjusted)
    shapes = {"time": (), "precision": ()} | present
    arrays = {name: np.full((*observed.shape, *shape), np.nan) for name, shape in shapes.items()}
    effect, described = np.full((*observed.shape, width), np.nan), list[Any]()
    for number, (series, rows) in enumerate(zip(adjusted, observed.T, strict=True)):
        for name in present:
            if (values := by_row[name][number]) is not None:
                arrays[name][rows, number] = values
        if seasons := series.seasons:
            effect[rows, number, : len(seasons.effects)] = seasons.effects.T
        listed = seasons and [season._asdict() for season in seasons.seasons]
        described.append(seasons and {"seasons": listed, "multiplicative": seasons.multiplicative})
    return arrays | {"effect": effect, "floor": floor}, described


def decode_design(
    tree: xr.DataTree, number: int, rows: Int[np.ndarray, "time"], choice: dict[str, Any]
) -> tuple[Design, Seasons | None, Transform]:
    transform = Transform(**{name: choice[name] for name in FLAGS if name in choice})
    design = PLAIN._replace(is_exact=choice.get("is_exact", False))
    if "n_seen" in (constants := tree["constant_data"].variables):
        design = design._replace(num_seen=int(constants["n_seen"].values[number]))
    if "seasons" not in tree.attrs:
        return design, None, transform
    variables, seasons = tree["design"].variables, None

    def column(name: str) -> Any:
        values = variables[name].values[rows, number] if name in variables else None
        return None if values is None or np.isnan(values.flat[0]) else values

    if described := json.loads(tree.attrs["seasons"])[number]:
        found = tuple(Season(**season) for season in described["seasons"])
        seasons = Seasons(found, described["multiplicative"], column("effect").T[: len(found)])
    floor = variables["floor"].values[number]
    design = design._replace(times=column("time"), precision=column("precision"), floor=floor)
    strata = column("stratum")
    design = design._replace(
        strata=None if strata is None else strata.astype(int), patterns=column("pattern_ratio")
    )
    return design, seasons, transform._replace(offset=column("offset"), divisor=column("divisor"))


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
