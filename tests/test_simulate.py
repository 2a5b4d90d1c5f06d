import numpy as np
import pytest

from erratic.errors import InputError
from erratic.simulate import from_spectra, piecewise_ar, planted_groups, sensitivity_series, synthetic_series


def regress(x, start, stop):
    """The two autoregressive coefficients of a stretch, and the variance of its noise."""
    start = max(start, 2)
    past = np.column_stack([x[start - 1 : stop - 1], x[start - 2 : stop - 2]])
    coefficients, squares, *_ = np.linalg.lstsq(past, x[start:stop])
    return coefficients, squares[0] / (stop - start)


def test_each_segment_has_its_coefficients_and_noise():
    x = piecewise_ar(30_000, [10_000, 20_000], [[0.9], [1.5, -0.75], []], scale=[1, 2, 3]).data
    for start, truth, scale in [(0, [0.9, 0], 1), (10_000, [1.5, -0.75], 2), (20_000, [0, 0], 3)]:
        coefficients, variance = regress(x, start, start + 10_000)
        assert coefficients == pytest.approx(truth, abs=0.04)
        assert variance == pytest.approx(scale**2, rel=0.06)


def test_a_change_point_is_the_first_observation_of_the_new_segment():
    for drawn in (
        piecewise_ar(100, [60], [[], []], scale=[1e-9, 1e9]),
        from_spectra(100, [60], [-40, 40], np.zeros((2, 7))),
    ):
        assert drawn.changepoints.tolist() == [60]
        assert np.flatnonzero(np.abs(drawn.data) > 1).tolist() == list(range(60, 100))


def test_the_recursion_runs_on_across_a_change():
    x = piecewise_ar(20, [10], [[0.9], [0.5]], scale=[1, 1e-12]).data
    assert x[10] == pytest.approx(0.5 * x[9])


def test_the_six_synthetic_series():
    drawn = synthetic_series(0)
    assert drawn.data.shape == (1500, 6)
    assert list(drawn.data) == list(drawn.changepoints) == ["x1", "x2", "x3", "x4", "x5", "x6"]
    assert drawn.changepoints["x2"].tolist() == [195, 500, 690, 900, 1110, 1300]
    assert drawn.changepoints["x6"].tolist() == [750]
    coefficients, variance = regress(drawn.data["x5"].to_numpy(), 750, 1500)
    assert coefficients == pytest.approx([1.5, -0.75], abs=0.1)
    assert variance == pytest.approx(0.1, rel=0.2)


def test_the_sensitivity_series():
    drawn = sensitivity_series(0)
    for name, after in zip(drawn.data, [0.5, 0.6, 0.7, 0.8], strict=True):
        x = drawn.data[name].to_numpy()
        assert drawn.changepoints[name].tolist() == [1000]
        assert np.corrcoef(x[:999], x[1:1000])[0, 1] == pytest.approx(0.9, abs=0.06)
        assert np.corrcoef(x[1000:-1], x[1001:])[0, 1] == pytest.approx(after, abs=0.09)


def test_one_seed_gives_one_result():
    assert synthetic_series(3).data.equals(synthetic_series(3).data)
    assert not synthetic_series(3).data.equals(synthetic_series(4).data)


@pytest.mark.parametrize("n", [8, 9])
def test_from_spectra_has_the_covariance_of_the_whittle_likelihood(n):
    repeats, alpha, beta = 4000, 0.7, [5.0, -4.0]
    cuts = np.arange(1, repeats) * n
    x = from_spectra(n * repeats, cuts, [alpha] * repeats, [beta] * repeats).data.reshape(repeats, n)
    angles = 2 * np.pi * np.arange(n) / n
    log_spectrum = alpha + sum(
        b * 2**0.5 * np.cos(k * angles) / (2 * np.pi * k) for k, b in enumerate(beta, 1)
    )
    whitened = np.fft.ifft(np.fft.fft(x) * np.exp(-log_spectrum / 2)).real
    assert whitened.T @ whitened / repeats == pytest.approx(np.eye(n), abs=4 * (2 / repeats) ** 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: piecewise_ar(0, [], [[]]), "length=0"),
        (lambda: piecewise_ar(10, [10], [[], []]), "from 1 to 9"),
        (lambda: piecewise_ar(10, [5, 3], [[], [], []]), "rising"),
        (lambda: piecewise_ar(10, [2.5], [[], []]), "whole"),
        (lambda: piecewise_ar(10, [5], [[0.5]]), "each of the 2 segments"),
        (lambda: piecewise_ar(10, [5], [[0.5], [1.1]]), "not a stationary"),
        (lambda: piecewise_ar(10, [], [[np.nan]]), "finite"),
        (lambda: piecewise_ar(10, [], [[]], scale=-1), "scale=-1"),
        (lambda: synthetic_series(-1), "seed=-1"),
        (lambda: from_spectra(10, [5], [0], [[0]]), "For 2 segments"),
        (lambda: from_spectra(10, [], [1e4], [[0]]), "overflows"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_planted_groups_share_their_dates_and_change_their_volatility():
    panel = planted_groups([3, 0], group_size=60, length=2000, seed=1)
    assert (panel.data.shape, list(panel.groups.values())) == ((2000, 120), [1] * 60 + [2] * 60)
    cuts = np.sort(np.concatenate(list(panel.changepoints.values())))
    dates = np.split(cuts, np.flatnonzero(np.diff(cuts) >= 90 - 16) + 1)
    assert [np.ptp(own) <= 16 for own in dates] == [True] * 3
    assert len(cuts) / 180 == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 180))
    steps = [
        abs(np.diff([np.log(abs(part)).mean() for part in np.split(panel.data[name].to_numpy(), own)]))
        for name, own in panel.changepoints.items()
    ]
    assert np.concatenate(steps).mean() == pytest.approx(0.725, abs=0.05)
    with pytest.raises(InputError, match="the 4 that length=500"):
        planted_groups(length=500)


def test_planted_crises_are_shared_by_all_and_clear_of_the_groups_dates():
    panel = planted_groups([3, 2], group_size=40, num_crises=8, seed=2)
    found = []
    for group in (1, 2):
        cuts = np.sort(
            np.concatenate([panel.changepoints[name] for name, own in panel.groups.items() if own == group])
        )
        dates = np.split(cuts, np.flatnonzero(np.diff(cuts) >= 90 - 16) + 1)
        assert all(np.ptp(own) <= 16 for own in dates)
        found.append(np.array([own.mean() for own in dates]))
    assert [len(own) for own in found] == [11, 10]
    assert (abs(found[0][:, None] - found[1]) < 4).sum() == 8
    with pytest.raises(InputError, match="num_crises=24 must be a whole number from 0 to the 23"):
        planted_groups([3], num_crises=24)
    with pytest.raises(InputError, match="leave room for"):
        planted_groups([12], num_crises=14)
