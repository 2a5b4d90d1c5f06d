"""The trace in the container that the installed ArviZ takes."""

from typing import Any

import xarray as xr


def to_inference_data(tree: xr.DataTree) -> Any:
    """An `InferenceData` under ArviZ 0.x and a `DataTree` under 1.x. Both share the tree's arrays."""
    import arviz

    # ArviZ 1.x still answers to the name InferenceData, so only the version can tell.
    if not arviz.__version__.startswith("0."):
        return tree.copy()
    groups: dict[str, Any] = {name: node.to_dataset() for name, node in tree.children.items()}
    return arviz.InferenceData(attrs=dict(tree.attrs), **groups)
