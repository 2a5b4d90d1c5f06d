"""What a library of fitted segments says of the segments and partitions near them."""

from itertools import pairwise

import numpy as np
import pytest

from erratic import RobustModel
from erratic.execution.programs import compiled
from erratic.grid.library import tabulate, windows
from erratic.models.registry import bind
from erratic.models.target import LOG_WEIGHT
from erratic.sampling.entries import Fitter
from erratic.simulate import piecewise_ar
from tests.models.robust import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")


def library_of(values, start, stop, model, tail=0.1):
    fitter = Fitter(bind(model, model.standardise(values).values), np.array([tail]), compiled)
    entries = fitter.fit(np.asarray(start), np.asarray(stop))
    return fitter, fitter.extrapolation(entries, fitter.weigh(entries), len(values), model.min_length)


@pytest.mark.parametrize("hazard", [0, 3])
def test_the_viterbi_pass_finds_the_best_partition_through_each_place(hazard):
    rng, model, cost = np.random.default_rng(0), truth.SHORT_MODEL, -1.5
    values = rng.normal(size=45) * np.repeat([1, 8, 1], [17, 4, 24])
    _, library = library_of(values, [0, 3, 9, 12, 20, 25, 33], [12, 40, 19, 30, 29, 45, 45], model)
    log_hazard = np.pad(hazard * rng.normal(size=44), 1)

    def best_score(start, stop):
        first, last_start, first_stop, last = library.limits
        covers = (first <= start) & (start <= last_start) & (first_stop <= stop) & (stop <= last)
        at, running = library.at[covers], library.running
        own = running[at + library.stop[covers]] - running[at + library.start[covers]]
        scores = library.log_evidence[covers] + running[at + stop] - running[at + start] - own
        return scores.max(initial=-np.inf) + cost + log_hazard[stop]

    expected = np.full(46, -np.inf)
    for bounds, _ in truth.partitions(45, model):
        total = sum(best_score(*ends) for ends in pairwise(bounds))
        expected[list(bounds)] = np.maximum(expected[list(bounds)], total)
    assert np.isfinite(expected).sum() > 15
    np.testing.assert_allclose(library.best_partitions(cost, log_hazard).sum(axis=0), expected)


@pytest.mark.parametrize("n_obs", [10, 23, 300, 5000])
def test_the_windows_cover_every_segment(n_obs):
    rng, model = np.random.default_rng(0), RobustModel()
    _, library = library_of(rng.normal(size=n_obs), *windows(n_obs, 10), model)
    points = np.unique(
        np.r_[0, n_obs, np.arange(10) * (n_obs // 10), n_obs // 2 + np.arange(-5, 30)].clip(0, n_obs)
    )
    _, scores = library.best_entries(points, np.searchsorted(points, np.arange(n_obs + 1)))
    assert np.isfinite(scores[points[None] - points[:, None] >= 10]).all()


@pytest.mark.parametrize(
    ("coefficients", "scale", "stop"),
    [([0.0], 1.5, 800), ([0.0], 0.6, 760), ([1.2, -0.9, 0.5, -0.4, 0.3, -0.3], 1.0, 340)],
    ids=["louder", "quieter", "shorter"],
)
def test_extrapolation_foresees_what_a_fit_of_its_own_gives(coefficients, scale, stop):
    """To first order, these are off by several nats."""
    values = piecewise_ar(1200, [600], [coefficients] * 2, scale=[1.0, scale], seed=3).data
    fitter, library = library_of(values, [20], [600], RobustModel())
    segment = np.array([20]), np.array([stop])
    expected = fitter.weigh(fitter.fit(*segment))[0, LOG_WEIGHT]
    plain = library._replace(scores=0 * library.scores, num_free=0 * library.num_free)
    errors = [
        abs(own.evidence(np.array([0]), *segment, np.array([True]))[0] - expected) for own in (library, plain)
    ]
    assert errors[0] < errors[1] / 2
    assert errors[1] > 1.5


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_gain_within_a_cell_is_the_best_of_the_places_that_an_entry_reaches(sign):
    rng = np.random.default_rng(0)
    _, library = library_of(rng.normal(size=200), [0, 80, 170], [20, 110, 200], RobustModel())
    first, _, _, last = library.limits
    points, rest = (first + last) // 2, 3 * rng.normal(size=201)
    choices = np.array([points, points - 7, points + 9, (first - 1).clip(0), (last + 1).clip(max=200)])
    rest[[last[0] + 1, first[1] - 1, last[1] + 1, first[2] - 1]] = 1e3  # just out of reach

    def score(entry, place):
        return sign * library.running[library.at[entry] + place] + rest[place]

    expected = [
        max(score(k, place) for place in choices[:, k] if first[k] <= place <= last[k]) - score(k, points[k])
        for k in range(3)
    ]
    gain = library.gain_within_cells(np.arange(3), np.arange(3), choices, rest, sign)
    np.testing.assert_allclose(gain, expected)
    assert 0 < gain.max() < 100


def test_raised_pairs_leave_less_of_the_posterior_underrated_by_wide_cells(monkeypatch):
    scales, model = np.repeat([1, 3, 1, 2, 0.7], [90, 40, 110, 60, 100]), RobustModel()
    draws = np.random.default_rng(0).standard_t(6, (4, 400))
    libraries = [library_of(own * scales, *windows(400, 10), model)[1] for own in draws]
    finest = [tabulate(library, model, 5000, np.zeros(401)) for library in libraries]

    def underrated(library, fine):
        table, sums, *_ = tabulate(library, model, 40, np.zeros(401))
        of_cells = np.zeros((len(table.points),) * 2)
        of_cells[table.start, table.stop] = np.exp(sums.log_pair)
        ends = fine.table.points[[fine.table.start, fine.table.stop]]
        coarse = of_cells[*np.searchsorted(table.edges, ends, "right") - 1] * table.shares[ends].prod(axis=0)
        exact = np.exp(fine.sums.log_pair)
        return exact[coarse < exact / 10].sum()

    raised = sum(map(underrated, libraries, finest))
    monkeypatch.setattr("erratic.grid.library.SLACK", np.inf)
    assert raised < 0.9 * sum(map(underrated, libraries, finest))
