"""The trace in the container that the installed ArviZ takes."""

from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float, Shaped


def to_inference_data(tree: xr.DataTree) -> Any:
    """An `InferenceData` under ArviZ 0.x and a `DataTree` under 1.x. Both share the tree's arrays."""
    import arviz

    # ArviZ 1.x still answers to the name InferenceData, so only the version can tell.
    if not arviz.__version__.startswith("0."):
        return tree.copy()
    groups: dict[str, Any] = {name: node.to_dataset() for name, node in tree.children.items()}
    return arviz.InferenceData(attrs=dict(tree.attrs), **groups)


def predictive_tree(
    posterior: xr.Dataset,
    time: Shaped[np.ndarray, "time"],
    observed: Float[np.ndarray, "time"],
    log_density: Float[np.ndarray, "chain draw time"],
    replicate: Float[np.ndarray, "chain draw time"],
) -> xr.DataTree:
    """One series' groups, under the names that ArviZ looks for."""
    dims = ("chain", "draw", "time")
    coords = {"chain": posterior["chain"].values, "draw": posterior["draw"].values, "time": time}
    groups = {
        "posterior": posterior,
        "log_likelihood": xr.Dataset({"value": (dims, log_density)}, coords),
        "posterior_predictive": xr.Dataset({"value": (dims, replicate)}, coords),
        "observed_data": xr.Dataset({"value": ("time", observed)}, {"time": time}),
    }
    return xr.DataTree.from_dict(groups)
