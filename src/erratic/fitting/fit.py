"""From the user's data to a `Fit`."""

import os
from dataclasses import asdict, replace
from typing import Any, Literal

from erratic.basics.arguments import check_count
from erratic.errors import DataWarning, InputError
from erratic.execution.checkpoint import Checkpoint
from erratic.fitting.preparation import prepare_for
from erratic.inference.panel import Runner, trace_of, warn
from erratic.models import AutoModel, Model
from erratic.models.interface import BaseModel
from erratic.posterior.designs import with_covariates
from erratic.result.fit import Fit
from erratic.runs.settings import Settings
from erratic.selection.panel import seasons_left_out


def fit(
    data: Any,
    *,
    model: BaseModel | None = None,
    seed: int = 0,
    kernel: Literal["auto", "paper"] = "auto",
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    max_iterations: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    batch_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    common_period: bool = False,
    hazard: Any = None,
    pool: bool = False,
    covariates: Any = None,
) -> Fit:
    """Sample the posterior of each series' change points.

    Args:
        data: A DataFrame, a Series, a dict of series, or an array with time first.
            Each series is fitted on its own observations.
        model: If not given, each series gets the one that suits it, as under `AutoModel()`. `Model()` is the
            paper's, for returns. `RobustModel()` and `RankModel()` fix the choice, and `CustomModel` takes
            your own.
        seed: With a series' name, it fixes that series' random stream.
        kernel: "auto" mixes fast. "paper" is the sampler of James and Menzies (2021) alone, and
            implies `Model()`.
        num_chains: Chains for each series.
        num_warmup: Under `Model`, the iterations discarded from each chain: 50 for "auto" and 5,000 for
            "paper" if not given. The other models' draws come from a forward pass, and need none.
        num_samples: Keep exactly this many draws from each chain, and run no longer. If not given, 1,000 are
            kept, and under `Model` each series runs until it has converged.
        max_iterations: The budget of each chain in a run of open length; 32,000 if not given.
        progress: Whether to show a progress bar. By default, long runs in terminals and notebooks do.
        executor: A `concurrent.futures` executor or a Dask `Client`. By default, all local cores or devices.
        batch_size: How many series advance in one vmapped call: 1 on a CPU or an executor, else up to 32.
        checkpoint: A folder in which finished series are kept, and from which a repeated call takes them.
        on_error: "skip" leaves out series that are faulty or fail, and lists them in `Fit.skipped`.
        common_period: Use only the period that all the series cover.
        hazard: Weights that multiply the prior odds of a change, as a Series on the data's index: 20 on a
            meeting day, say, or 0 where none can be. Times that it leaves out have 1.
        pool: Learn from the panel on which dates its series change together, and let each series borrow that
            strength. It fits every series twice.
        covariates: For a `CustomModel`: a DataFrame or a dict of series on the data's index. Its function
            gets those that it names as arguments.

    Raises:
        InputError: The data or the settings have faults. Nothing has been sampled.
        RuntimeError: A series or the executor failed. All that could finish is in the checkpoint.
    """
    if model is None:
        model = Model() if kernel == "paper" else AutoModel()
    if not isinstance(model, BaseModel):
        raise InputError(
            f"model={model!r} must be an erratic.Model, AutoModel, RobustModel, RankModel or CustomModel, "
            "such as Model(max_segments=10)."
        )
    if batch_size is not None:
        check_count(batch_size, "batch_size")
    settings = Settings(seed, kernel, num_chains, num_warmup, num_samples, max_iterations)
    settings.check_for(model, hazard=hazard is not None, pool=pool)
    prepared = prepare_for(
        model, data, hazard=hazard, covariates=covariates, on_error=on_error, common_period=common_period
    )
    panel, model = prepared.panel, prepared.model
    runner = Runner(
        on_error, None if checkpoint is None else Checkpoint(checkpoint), executor, batch_size, progress
    )
    warn(panel.notices, DataWarning)
    adjusted = prepared.series
    if prepared.surveys:
        panel, adjusted = runner.run(panel, prepared.surveys)
        left_out = [x for pair in adjusted.items() for x in seasons_left_out(model, *pair)]
        warn(left_out, DataWarning)
        panel = replace(panel, notices=(*panel.notices, *left_out))
    described = asdict(settings) | {"num_warmup": settings.warmup, "common_period": bool(common_period)}
    described |= {"hazard": hazard is not None, "pool": bool(pool)}
    tree = trace_of(panel, model, adjusted, settings, described, prepared.weights, runner)
    return Fit(with_covariates(tree, prepared.covariates), model)
