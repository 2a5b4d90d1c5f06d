"""The path that accelerators take, as far as a CPU can show it."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import erratic
from erratic.execution.batch import BATCH_BYTES, make_batches, working_bytes
from erratic.paper.grid.refinement import approximate_posterior, as_grid
from erratic.paper.target import make_target
from erratic.runs.settings import Job, Settings
from tests.compiling import assert_lowers_for_cuda, unoptimised
from tests.paper.whittle import truth
from tests.samples import QUICK, assert_same_draws, panel, stepped

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")

ON_THREE_DEVICES = """
import sys, threading, erratic, jax
from concurrent.futures import ThreadPoolExecutor
from erratic.execution import batch
from erratic.paper.sampling import requests
from tests.compiling import unoptimised
from tests.samples import QUICK, panel

used, run_chunk, together = set(), batch.compiled(requests.run_chunk), threading.Barrier(3, timeout=200)
def spy(chunk, size):
    together.wait()
    state, record = run_chunk(chunk, size)
    used.update(state.count.devices() | chunk.target.sums.products.devices())
    return state, record
spy.prepare = run_chunk.prepare
compiled = batch.compiled
batch.compiled = lambda function: spy if function is requests.run_chunk else compiled(function)
with unoptimised():
    erratic.fit(panel(3), kernel="paper", **QUICK).save(sys.argv[1])
assert used == set(jax.devices()) and len(used) == 3, used

used, together = set(), threading.Barrier(1)
with jax.default_device(jax.devices()[2]), ThreadPoolExecutor(1) as pool:
    for executor in (None, pool):
        erratic.fit(panel(2), kernel="paper", executor=executor, **QUICK)
assert used == {jax.devices()[2]}, used
"""


PROGRAMS = [(erratic.Model(), "auto"), (erratic.Model(), "paper"), (erratic.RobustModel(), "auto")]


@pytest.mark.parametrize(("model", "kernel"), PROGRAMS)
def test_vmapped_series_of_unequal_length_get_their_own_draws(model, kernel):
    options = {"model": model, "kernel": kernel, **QUICK}
    # Under the forward pass, only chunks of one length go together.
    data = panel(2) if isinstance(model, erratic.Model) else {"a": stepped(0, 600), "b": stepped(1, 640, 300)}
    alone = erratic.fit(data, **options)
    with unoptimised():
        assert_same_draws(alone, erratic.fit(data, batch_size=2, **options))


def test_batches_spread_over_all_devices_unless_the_user_chose_one(tmp_path, request):
    here = erratic.fit(panel(3), kernel="paper", **QUICK)
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-W", "ignore", "-c", ON_THREE_DEVICES, tmp_path / "fit.nc"]
    subprocess.run(command, env=environment, cwd=request.config.rootpath, check=True)
    assert_same_draws(erratic.load(tmp_path / "fit.nc"), here)


@pytest.mark.usefixtures("kernel_numerics")
@pytest.mark.parametrize(("model", "kernel"), [*PROGRAMS, (erratic.RankModel(), "auto")])
def test_every_program_lowers_for_cuda_with_no_call_to_the_host_or_a_cpu_library(model, kernel):
    series = model.standardise(stepped(0)).values
    assert_lowers_for_cuda(Job("a", series, model, Settings(kernel=kernel, num_warmup=0, num_samples=10)))


@pytest.mark.usefixtures("kernel_numerics")
@pytest.mark.parametrize("max_segments", [None, 255])
def test_the_memory_estimate_covers_the_target_and_the_grid(max_segments):
    model, series = erratic.Model(max_segments=max_segments), truth.standardised(stepped(0))
    grid = as_grid(
        *approximate_posterior(lambda start, stop: np.zeros(len(start)), len(series), model), model
    )
    held = sum(array.nbytes for array in jax.tree.leaves([grid, make_target(series, model)]))
    assert held <= working_bytes(Job("a", series, model, Settings())) <= 2 * held


def test_batches_hold_similar_lengths_within_the_memory_bound():
    rng, lengths = np.random.default_rng(0), [300, 2500, 400, 5000, 2600, *[300_000] * 8]
    jobs = [Job(str(i), rng.normal(size=n), erratic.Model(), Settings()) for i, n in enumerate(lengths)]
    batches = make_batches(jobs, 8)
    assert [[len(job.series) for job in batch] for batch in batches[-2:]] == [[5000, 2600, 2500], [400, 300]]
    assert sum(map(len, batches)) == len(jobs)
    assert all(sum(map(working_bytes, batch)) <= BATCH_BYTES for batch in batches)
