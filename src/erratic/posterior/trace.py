"""The trace: every draw, with the data and settings behind it, as one tree of labelled arrays."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Shaped

from erratic.data.panel import Panel
from erratic.errors import Notice
from erratic.models import MODELS, Model, RobustModel
from erratic.models.adjustment import Adjusted
from erratic.models.custom.settings import TracedModel
from erratic.models.interface import BaseModel
from erratic.models.segments import NO_CUT
from erratic.posterior import designs
from erratic.posterior.labels import encode_index, encode_title, storable_text
from erratic.runs.draws import SeriesDraws

FORMAT_VERSION = 4
"""Version 2 adds the attribute `model_name`, 3 more models and the groups `design` and `hazards`, and 4 the
forward pass's settings and diagnostics, and the attribute `choices`."""
DRAW = ("chain", "draw", "series")
DIAGNOSTICS = ("r_hat", "ess", "converged", "num_warmup", "num_iterations")


def schema(model: BaseModel, is_mixed: bool) -> dict[str, dict[str, tuple[str, ...]]]:
    """The dimensions of the variables that every trace of this model has, by group.

    NaN would spoil ArviZ's diagnostics, so `posterior` has no parameter that some series lack.
    """
    return {
        "posterior": dict.fromkeys(("n_segments", "location", *model.shared * (not is_mixed)), DRAW),
        "sample_stats": {"lp": DRAW},
        "changepoints": {"cuts": (*DRAW, "changepoint")} | dict.fromkeys(model.shared * is_mixed, DRAW),
        "spectra": {name: (*DRAW, "segment", *axes) for name, axes in model.parameters.items()},
        "diagnostics": dict.fromkeys(DIAGNOSTICS, ("series",)),
        "observed_data": {"value": ("row", "series")},
        "constant_data": {"label": ("row",)}
        | dict.fromkeys(("n_obs", "n_missing", "n_left_out", "centre", "scale"), ("series",)),
    }


def model_of(tree: xr.DataTree) -> BaseModel:
    kinds = MODELS | {TracedModel.name: TracedModel}
    kind, settings = kinds[tree.attrs.get("model_name", Model.name)], json.loads(tree.attrs["model"])
    # Before version 3 there were no seasons.
    return kind(**({"seasons": ()} if kind is RobustModel else {}) | settings)


def build_trace(
    panel: Panel,
    draws: Sequence[SeriesDraws],
    *,
    model: BaseModel,
    settings: dict[str, Any],
    notices: Iterable[Notice] = (),
    adjusted: Sequence[Adjusted] = (),
) -> xr.DataTree:
    """Gather the draws of each series, given in the order of `panel.names`.

    The panel's own notices are kept whether or not `notices` repeats them.
    """
    _check_agreement(panel, draws)
    labels, index_description = encode_index(panel.index)
    adjusted = adjusted or [Adjusted.of(model, panel.observations(name)) for name in panel.names]
    constants = _series_constants(panel, adjusted)
    pairs = [*zip(adjusted, draws, strict=True)]
    is_mixed = any(x.model.shared != model.shared for x in adjusted)
    named = [x.model.name_parameters(own.parameters) | x.model.name_shared(own.shared) for x, own in pairs]

    def stacked(name: str, dtype: type, num_axes: int) -> np.ndarray:
        """NaN for a series whose model lacks it."""
        shape = (
            draws[0].parameters.shape[:2] + (0,) * (num_axes - 2)
            if num_axes > 2
            else draws[0].shared.shape[:2]
        )
        return stack([each.get(name, np.full(shape, np.nan)) for each in named], dtype)

    shared = {name: stacked(name, np.float64, 2) for name in model.shared}
    arrays = {
        "posterior": {
            "n_segments": stack([own.n_segments for own in draws], np.float64),
            "location": stack(list(map(_location, draws, constants["n_obs"])), np.float64),
        },
        "sample_stats": {"lp": stack([own.log_density for own in draws], np.float64), **_acceptance(draws)},
        "changepoints": {"cuts": stack([own.cuts for own in draws], _cut_dtype(panel), NO_CUT)},
        "spectra": {
            name: stacked(name, np.float32, 3 + len(axes)) for name, axes in model.parameters.items()
        },
        "diagnostics": {name: np.array([getattr(own, name) for own in draws]) for name in DIAGNOSTICS}
        | {name: np.array([own.diagnostics[name] for own in draws]) for name in model.diagnostics},
        "observed_data": {"value": np.stack([*panel.values.values()]).T},
        "constant_data": {"label": labels, **constants},
    }
    series, dims = storable_text(panel.names), schema(model, is_mixed)
    arrays["changepoints" if is_mixed else "posterior"] |= shared
    if any(len(own.lasting_cuts) for own in draws):
        lasting = stack([own.lasting_cuts[None] for own in draws], _cut_dtype(panel), NO_CUT)[0]
        arrays["changepoints"]["lasting_cuts"] = lasting
        dims["changepoints"]["lasting_cuts"] = ("lasting_draw", "series", "lasting_changepoint")
    if adjusted[0].design.num_seen:
        arrays["constant_data"]["n_seen"] = np.array([series.design.num_seen for series in adjusted])
        dims["constant_data"]["n_seen"] = ("series",)
    dims["diagnostics"] |= dict.fromkeys(model.diagnostics, ("series",))
    groups = {group: _dataset(variables, dims[group], series) for group, variables in arrays.items()}
    design, seasons = designs.encode_designs(adjusted, panel.observed)
    if design:
        groups["design"] = _dataset(design, designs.DIMS | designs.OPTIONAL_DIMS, series)
    groups["spectra"] = groups["spectra"].assign_coords(draw=pd.Index(draws[0].parameter_draw, np.int64))
    described = {
        "model": model.described(),
        "choices": [designs.encode_choice(series) for series in adjusted],
        "settings": settings,
        "notices": [asdict(notice) for notice in dict.fromkeys([*panel.notices, *notices])],
        "notes": panel.notes,
        "skipped": list(panel.skipped.items()),
        "series": {"names": panel.names, "name": encode_title(panel.columns_name)},
        "index": index_description | {"period": panel.period},
    } | ({"seasons": seasons} if design else {})
    attrs = {"erratic_format": FORMAT_VERSION, "erratic_version": version("erratic"), "span": panel.span}
    attrs["model_name"] = model.name
    attrs |= {
        key: json.dumps(value, default=lambda number: number.item()) for key, value in described.items()
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def _check_agreement(panel: Panel, draws: Sequence[SeriesDraws]) -> None:
    if len(draws) != len(panel.names):
        raise ValueError(f"Got draws of {len(draws)} series for a panel of {len(panel.names)}.")
    for name, own in zip(panel.names, draws, strict=True):
        same_draws = own.n_segments.shape == draws[0].n_segments.shape
        if not (same_draws and np.array_equal(own.parameter_draw, draws[0].parameter_draw)):
            raise ValueError(f"Series {name!r} does not keep the same draws as {panel.names[0]!r}.")


def _series_constants(panel: Panel, adjusted: Sequence[Adjusted]) -> dict[str, Shaped[np.ndarray, "series"]]:
    n_obs = panel.observed.sum(axis=0)
    n_missing = np.array([panel.n_missing[name] for name in panel.names])
    centre, scale = np.array([(own.centre, own.scale) for own in adjusted]).T
    n_left_out = len(panel.index) - n_obs - n_missing
    return {
        "n_obs": n_obs,
        "n_missing": n_missing,
        "n_left_out": n_left_out,
        "centre": centre,
        "scale": scale,
    }


def _location(draws: SeriesDraws, n_obs: int) -> Float[np.ndarray, "chain draw"]:
    """The mean of the segments' midpoints, as a share of the length. A draw with no cut has it too."""
    total = np.sum(draws.cuts, axis=-1, where=draws.cuts != NO_CUT, dtype=np.int64)
    return (total / n_obs + 0.5) / draws.n_segments


def _acceptance(draws: Sequence[SeriesDraws]) -> dict[str, Float[np.ndarray, "chain draw series"]]:
    never_tried = np.full(draws[0].n_segments.shape, np.nan)
    moves = dict.fromkeys(move for own in draws for move in own.acceptance)
    return {
        f"acceptance_{move}": stack([own.acceptance.get(move, never_tried) for own in draws], np.float32)
        for move in moves
    }


def _cut_dtype(panel: Panel) -> type:
    return np.int16 if len(panel.index) <= np.iinfo(np.int16).max else np.int32


def stack(
    arrays: list[Shaped[np.ndarray, "chain draw ..."]], dtype: type, fill: float = np.nan
) -> Shaped[np.ndarray, "chain draw series ..."]:
    """Pad and stack in one allocation. No axis is left empty, since netCDF reads length 0 as unlimited."""
    chains, draws, *inner = np.max([array.shape for array in arrays], axis=0).clip(min=1)
    stacked: np.ndarray = np.full((chains, draws, len(arrays), *inner), fill, dtype=dtype)
    for number, array in enumerate(arrays):
        stacked[:, :, number][tuple(map(slice, array.shape))] = array
    return stacked


def _dataset(
    variables: dict[str, np.ndarray], dims: dict[str, tuple[str, ...]], series: Shaped[np.ndarray, "series"]
) -> xr.Dataset:
    # xarray checks whether a bare array is Dask's, and importing Dask takes as long as a small fit.
    wrapped = {name: xr.Variable(dims.get(name, DRAW), own, fastpath=True) for name, own in variables.items()}
    sizes = {dim: size for variable in wrapped.values() for dim, size in variable.sizes.items()}
    first = dict.fromkeys(("changepoint", "segment", "basis", "lag"), 1)
    coords = {dim: pd.Index(np.arange(size) + first.get(str(dim), 0)) for dim, size in sizes.items()}
    return xr.Dataset(wrapped, coords | {"series": pd.Index(series, dtype=object)})
