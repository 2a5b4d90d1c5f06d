"""A library measures its own fits, mends the poor ones, and gives them more tries."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from erratic import RobustModel
from erratic.execution.programs import compiled
from erratic.models.pointwise import LANES
from erratic.models.registry import bind
from erratic.models.robust.innovations import SHARED_LIMITS
from erratic.models.target import LOG_WEIGHT
from erratic.sampling.convergence import Diagnostics
from erratic.sampling.entries import MIN_EVIDENCE, Fitter, joined
from erratic.sampling.growth import GrowingLibrary
from erratic.sampling.library_sampler import FIRST_EFFORT, LATER_EFFORT
from erratic.sampling.settings import Job, Settings
from erratic.sampling.shared import SharedFit
from erratic.sampling.tries import allot_tries
from tests.models.robust import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

MODEL = RobustModel()


def started(values, tail=0.2):
    series = MODEL.standardise(values).values
    library = GrowingLibrary(
        Job("", series, MODEL, Settings()), Fitter(bind(MODEL, series), np.array([tail]), compiled)
    )
    library.start()
    return library


def stepped():
    return np.random.default_rng(0).standard_t(5, 200) * np.repeat([1, 6], 100)


def test_many_groups_give_the_evidence_and_show_which_fit_is_poor():
    series = MODEL.standardise(stepped()).values
    own, louder = (Fitter(bind(MODEL, scale * series), np.array([0.2]), compiled) for scale in (1, 4))
    measured = own.measure(joined(*(x.fit(np.array([10]), np.array([30])) for x in (own, louder))), 32)
    _, (logs,) = truth.likelihoods_of_prior_draws(series, 10, 30, 200_000, [0.2])
    assert measured.rows[0, LOG_WEIGHT] == pytest.approx(logsumexp(logs) - np.log(len(logs)), abs=0.1)
    assert measured.shortfall[0] < 0.05 < 0.25 < measured.shortfall[1]
    assert measured.lower_bound[1] < measured.lower_bound[0]


def test_a_review_replaces_a_poor_fit_and_leaves_a_good_one():
    library = started(stepped())
    entries, length = library.entries, library.entries.stop - library.entries.start
    quiet, loud = (
        np.flatnonzero((length > 30) & side)[:2] for side in (entries.stop < 90, entries.start > 110)
    )
    before = library.fitter.measure(entries, 8).rows[quiet, LOG_WEIGHT]
    for table in entries.fits:
        table[quiet[0]] = table[loud[0]]
    kept = entries.fits.forms[quiet[1]].copy()
    library._review(quiet, FIRST_EFFORT)
    np.testing.assert_allclose(library.measured.rows[quiet, LOG_WEIGHT], before, atol=0.3)
    np.testing.assert_array_equal(library.entries.fits.forms[quiet[1]], kept)


def test_a_review_tilts_a_fit_that_is_explosive_and_leaves_a_good_one():
    """Least squares follows a swing that keeps growing, so few of its draws are stationary."""
    rng, time = np.random.default_rng(0), np.arange(100)
    swing = np.resize([1, -0.2, 0.5, -1.3], 100) * 1.025**time * (time >= 50)
    library = started(swing + rng.normal(size=100))
    fitter = library.fitter
    library.entries = fitter.fit(np.array([0, 50]), np.array([50, 100]))
    library.measured = fitter.measure(library.entries, 1)

    def shortfall_evidence_and_error():
        """The evidence comes from the raw weights, since `measure` truncates them."""
        weights = np.exp(fitter._tries(library.entries, np.arange(2000))[1][1]).mean(axis=1)
        return fitter.measure(library.entries, 128).shortfall[1], weights.mean(), stats.sem(weights)

    before = shortfall_evidence_and_error()
    library._review(np.arange(2), LATER_EFFORT)
    after = shortfall_evidence_and_error()
    assert after[0] < 0.6 and before[0] > 1.5
    assert abs(after[1] - before[1]) < 4 * np.hypot(after[2], before[2]) < 0.5 * before[1]
    assert np.all(library.entries.tilts[0] == 1)


def test_a_fit_whose_tries_all_fail_is_hardly_tilted():
    fitter = started(stepped()).fitter
    entries = fitter.fit(np.array([0]), np.array([100]))
    entries.fits.forms[:] = np.nan
    assert fitter.measure(entries, 1).rows[0, LOG_WEIGHT] == MIN_EVIDENCE
    np.testing.assert_allclose(fitter.tilt(entries, 0).tilts, 1, atol=0.1)


def test_tries_fill_the_lanes_and_go_where_the_fits_are_poor():
    library = started(stepped())
    first, second = np.argsort(-library.use * (library.entries.start == [[0], [100]]), axis=1)[:, 0]
    even = allot_tries(library, 4, 1)
    library.measured.shortfall[first] = 1.0
    uneven, boosted = (allot_tries(library, 4, boost) for boost in (1, 2))
    assert uneven[first] > even[first] and uneven[first] > 3 * uneven[second] > 0
    for tries, lanes in (even, LANES), (uneven, LANES), (boosted, 2 * LANES):
        assert 0.7 * lanes < 4 * library.use @ tries <= lanes


def test_other_tails_change_a_table_as_they_change_the_segments_own_evidences():
    library, tail = started(stepped(), 0.1), np.array([0.4])
    table, likely = library.found.table, np.argsort(-library.found.sums.log_pair)[:6]
    start, stop = table.points[table.start[likely]], table.points[table.stop[likely]]
    here, there = (
        own.measure(own.fit(start, stop), 8).rows[:, LOG_WEIGHT]
        for own in (library.fitter, library.fitter._replace(shared=tail))
    )
    assert np.abs(there - here).max() > 1.5
    np.testing.assert_allclose(library.changes_at(tail)[likely], there - here, atol=0.5)


@pytest.mark.parametrize(
    ("mean", "deviation", "expected"),
    [(0.24, 0.06, [0.09, 0.39]), (0.44, 0.06, [0.29]), (0.24, 0.2, [0.02875, 0.45625]), (0.24, 0.02, [])],
)
def test_the_extremes_lie_inside_the_limits_and_apart_from_the_mean(mean, deviation, expected):
    fit = SharedFit(np.array([mean]), 2.0, 1.0, np.zeros(1), np.array([[deviation**2]]))
    np.testing.assert_allclose(np.sort(fit.extremes(SHARED_LIMITS[:1])[:, 0]), expected)


def test_a_run_must_grow_by_the_worse_of_its_two_diagnostics():
    assert Diagnostics(1.0, 100, 0, 0).lengthening == pytest.approx(4)
    assert Diagnostics(1.05, 1400, 0, 0).lengthening == pytest.approx(5)
