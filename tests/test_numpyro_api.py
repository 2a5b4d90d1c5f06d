import arviz as az
import jax
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS

import erratic
from tests.paper.whittle import truth
from tests.samples import stepped


def mcse(draws):
    return float(np.squeeze(az.mcse(np.asarray(draws, float))))


@pytest.mark.arviz
@pytest.mark.parametrize(("kernel", "chain_method"), [("auto", "sequential"), ("paper", "vectorized")])
def test_the_kernel_runs_under_mcmc_and_arviz_reads_it(kernel, chain_method):
    sampler = erratic.AdaptSPEC(truth.short_series(), model=truth.SHORT_MODEL, kernel=kernel)
    mcmc = MCMC(
        sampler, num_warmup=200, num_samples=3000, num_chains=2, chain_method=chain_method, progress_bar=False
    )
    with jax.enable_x64(True):
        mcmc.run(jax.random.key(0), extra_fields=("spectra",))
        posterior = az.from_numpyro(mcmc).posterior
    count = posterior["n_segments"].values
    assert count.shape == (2, 3000) and not np.array_equal(*count)
    np.testing.assert_array_equal((posterior["cuts"] >= 0).values.sum(axis=-1), count - 1)
    np.testing.assert_array_equal(
        np.isfinite(np.asarray(mcmc.get_extra_fields(True)["spectra"]["tau2"])).sum(axis=-1), count
    )
    options, probability = truth.short_posterior()
    assert abs(count.mean() - probability @ [len(bounds) - 1 for bounds in options]) < 4.5 * mcse(count)


def test_the_kernel_asks_for_64_bit_mode():
    with pytest.raises(erratic.InputError, match="enable_x64"):
        MCMC(erratic.AdaptSPEC(stepped(0)), num_warmup=1, num_samples=1).run(jax.random.key(0))


@pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")
def test_nuts_on_a_partition_agrees_with_our_spectra():
    series = erratic.simulate.piecewise_ar(200, [100], [[0.7], [-0.5]], seed=2).data
    model = erratic.Model(min_length=100, min_segments=2)  # which leaves one partition
    ours = erratic.fit(series, model=model).idata.spectra
    nuts = MCMC(
        NUTS(erratic.partition_model(series, [100], model=model)),
        num_warmup=500,
        num_samples=4000,
        progress_bar=False,
    )
    nuts.run(jax.random.key(0))
    for name, theirs in nuts.get_samples(group_by_chain=True).items():
        pair = [np.asarray(x).reshape(*x.shape[:2], -1) for x in (ours[name].values, theirs)]
        pair = [np.log(x) if name == "tau2" else x for x in pair]
        centre = pair[1].mean(axis=(0, 1))
        for power in (1, 2):
            for a, b in zip(*(np.moveaxis((x - centre) ** power, -1, 0) for x in pair), strict=True):
                assert abs(a.mean() - b.mean()) < 4.5 * np.hypot(mcse(a), mcse(b))


@pytest.mark.parametrize("cuts", [[10], [120, 100], [230], [100.5], 100])
def test_impossible_partitions_are_refused(cuts):
    with pytest.raises(erratic.InputError, match="cuts="):
        erratic.partition_model(stepped(0), cuts)
