"""Which time series go through their upheavals at the same times?

The names here, and those in `erratic.plot`, `erratic.simulate` and `erratic.report`, are the public
interface. Each is imported on first use, so that reading a file does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from erratic import plot, report, simulate
    from erratic.correlation import correlation_changes
    from erratic.data.returns import log_returns
    from erratic.distances import (
        affinity,
        classical_measures,
        common_changes,
        compare_collections,
        distance_matrix,
        distance_posterior,
        hausdorff,
        matches,
        matrix_norms,
        mj,
        mjw,
        triangle_test,
        wasserstein,
    )
    from erratic.errors import ConvergenceWarning, DataWarning, ErraticWarning, InputError, ModelWarning
    from erratic.fitting.fit import fit
    from erratic.fitting.numpyro_api import AdaptSPEC, partition_model
    from erratic.grouping import cluster, synchrony
    from erratic.models import AutoModel, CustomModel, Model, RankModel, RobustModel
    from erratic.posterior.sets import UncertainSet
    from erratic.reading import read_table
    from erratic.result.fit import Fit
    from erratic.result.storage import load

__all__ = [
    "AdaptSPEC",
    "AutoModel",
    "ConvergenceWarning",
    "CustomModel",
    "DataWarning",
    "ErraticWarning",
    "Fit",
    "InputError",
    "Model",
    "ModelWarning",
    "RankModel",
    "RobustModel",
    "UncertainSet",
    "affinity",
    "classical_measures",
    "cluster",
    "common_changes",
    "compare_collections",
    "correlation_changes",
    "distance_matrix",
    "distance_posterior",
    "fit",
    "hausdorff",
    "load",
    "log_returns",
    "matches",
    "matrix_norms",
    "mj",
    "mjw",
    "partition_model",
    "plot",
    "read_table",
    "report",
    "simulate",
    "synchrony",
    "triangle_test",
    "wasserstein",
]

_HOMES = {
    "grouping": "cluster synchrony",
    "correlation": "correlation_changes",
    "reading": "read_table",
    "data.returns": "log_returns",
    "distances": "affinity classical_measures common_changes compare_collections distance_matrix "
    "distance_posterior hausdorff matches matrix_norms mj mjw triangle_test wasserstein",
    "errors": "ConvergenceWarning DataWarning ErraticWarning InputError ModelWarning",
    "fitting.fit": "fit",
    "models": "AutoModel CustomModel Model RankModel RobustModel",
    "result.fit": "Fit",
    "result.storage": "load",
    "fitting.numpyro_api": "AdaptSPEC partition_model",
    "posterior.sets": "UncertainSet",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
