"""The filter against a sum over every partition of the rows so far."""

from itertools import combinations, pairwise
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import log_expit, logsumexp, softmax

from erratic import RankModel
from erratic.execution.batch import finish
from erratic.forward.filtering import catch_up
from erratic.forward.partitions import PartitionPrior
from erratic.models.design import Design
from tests.forward.test_pass import VALUES, WEIGHTS, Mean, log_evidence

pytestmark = pytest.mark.usefixtures("kernel_numerics")

VARIANCES, SHARES, LENGTH, WINDOW = (0.5, 9.0), (0.3, 0.7), 14, 4


class Forecast(Mean):
    def outlook(self, state, row, weight):
        return jnp.stack([weight @ state[0]])


def filtered(prior, window, known=None, stop=LENGTH):
    forecasters = [Forecast(np.array([[0.0], [variance]])) for variance in VARIANCES]
    menu = SimpleNamespace(
        rows=VALUES[:LENGTH, None], forecasters=forecasters, log_prior=np.log(SHARES), filter_slots=21
    )
    return finish(catch_up(menu, prior, window, known, stop))


def enumerated(prior, stop):
    """The last start of each partition of so many rows, and its joint log density with them."""
    starts, log_joint, shortest = [], [], int(prior.layers.min_length)
    log_odds = prior.layers.log_staying[:, None] + prior.log_hazard[:stop]
    spans = combinations(range(stop + 1), 2)
    evidences = {span: [log_evidence(VALUES[slice(*span)], x) for x in VARIANCES] for span in spans}
    for cuts in (x for count in range(stop // shortest + 1) for x in combinations(range(1, stop), count)):
        if min(np.diff([0, *cuts]), default=shortest) >= shortest:
            bounds = [*pairwise([0, *cuts, stop])]
            uncut = [time for start, end in bounds for time in range(start + shortest, end)]
            by_rate = log_expit(log_odds[:, [*cuts]]).sum(axis=1) + log_expit(-log_odds[:, uncut]).sum(axis=1)
            by_setting = np.sum([evidences[span] for span in bounds], axis=0) + np.log(SHARES)
            starts.append(bounds[-1][0])
            log_joint.append(logsumexp(by_rate + prior.layers.log_final) + logsumexp(by_setting))
    return np.array(starts), np.array(log_joint)


@pytest.mark.parametrize("weights", [np.ones(16), WEIGHTS], ids=["plain", "hazard"])
@pytest.mark.parametrize("model", [RankModel(), RankModel(expected_changes=2)], ids=repr)
def test_alarms_and_densities_are_the_exact_ones(model, weights):
    prior = PartitionPrior.without_end(model, Design(hazard=weights[:LENGTH]).log_hazard(LENGTH), 10)
    alarms, densities = (filtered(prior, window).readings[:, 0] for window in (WINDOW, None))
    for stop in (1, 3, 4, 7, 12, LENGTH):
        starts, log_joint = enumerated(prior, stop)
        is_recent = (starts > 0) & (starts >= stop - WINDOW)
        assert alarms[stop - 1] == pytest.approx(softmax(log_joint) @ is_recent, abs=1e-5)
        assert densities[:stop].sum() == pytest.approx(logsumexp(log_joint), abs=1e-5)


def test_a_filter_resumes_where_it_stopped():
    prior = PartitionPrior.without_end(RankModel(), Design().log_hazard(LENGTH), 10)
    resumed = filtered(prior, WINDOW, filtered(prior, WINDOW, stop=5))
    np.testing.assert_array_equal(resumed.readings, filtered(prior, WINDOW).readings)
