"""Plausible fits from made-up draws, for tests that need no sampler."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from erratic.basics.scaling import standardise
from erratic.data.panel import prepare
from erratic.fitting.preparation import needs_of
from erratic.models.paper.settings import Model
from erratic.models.segments import NO_CUT
from erratic.posterior.trace import build_trace
from erratic.result.fit import Fit
from erratic.runs.draws import SeriesDraws

CHANGES = {"north": [150, 400], "south": [160, 390], "east": [300], "west": [100, 250, 480]}


def fake_returns(changes=CHANGES, *, length=600, dates=True, seed=0):
    """Noise whose standard deviation switches between 0.01 and 0.03 at each series' changes."""
    rng = np.random.default_rng(seed)
    index = pd.bdate_range("2015-01-01", periods=length, name="date") if dates else None
    segments = {name: np.searchsorted(cuts, np.arange(length), "right") for name, cuts in changes.items()}
    return pd.DataFrame(
        {name: rng.normal(0, 0.01 + 0.02 * (own % 2)) for name, own in segments.items()}, index
    )


def fake_fit(
    changes=CHANGES,
    *,
    data=None,
    length=600,
    dates=True,
    seed=0,
    model=None,
    notices=(),
    unconverged=(),
    **draw_options,
):
    """A fit whose change points lie around `changes`, {name: own observation numbers}.

    `data` replaces the made-up returns. `draw_options` go to `scattered_cuts`.
    """
    rng = np.random.default_rng(seed)
    data = fake_returns(changes, length=length, dates=dates, seed=seed) if data is None else data
    cuts = {name: scattered_cuts(centres, rng, **draw_options) for name, centres in changes.items()}
    return fit_from_cuts(data, cuts, model=model, seed=seed, notices=notices, unconverged=unconverged)


def fake_market(changes, *, length=1500, data=None, **options):
    """A quick fit in which each change is sure, and dated to within a few observations."""
    few = {"num_chains": 1, "num_draws": 40, "doubt": 0, "model": Model(min_length=10)}
    return fake_fit(changes, length=length, data=data, **few | options)


CRISES = [200, 700, 1200]
BANKS, OIL = [100, 450, 950, 1350], [320, 580, 830, 1080]
MARKET = {
    name: sorted(CRISES + own)
    for name, own in {
        **dict.fromkeys(["bank 1", "bank 2", "bank 3"], BANKS),
        **dict.fromkeys(["oil 1", "oil 2"], OIL),
        **{f"other {number}": [40 + 90 * number, 1440 - 70 * number] for number in range(7)},
    }.items()
}


def scattered_cuts(centres, rng, *, num_chains=4, num_draws=100, spread=4, doubt=0.2):
    """Cuts within `spread` of their centres. A share `doubt` of the draws lacks the last one."""
    shape = (num_chains, num_draws, len(centres))
    cuts = np.sort(np.array(centres, dtype=int) + rng.binomial(2 * spread, 0.5, shape) - spread)
    cuts[rng.random(shape[:2]) < doubt, -1:] = NO_CUT
    return cuts


def fit_from_cuts(data, cuts, *, model=None, seed=0, notices=(), unconverged=(), thin=5, **prepare_options):
    """A fit with exactly these cuts, {name: [chain, draw, changepoint] padded with NO_CUT}."""
    rng = np.random.default_rng(seed)
    model = model or Model()
    panel = prepare(data, **needs_of(model), **prepare_options)
    draws = [
        fake_draws(
            standardise(panel.observations(name)).values,
            np.asarray(cuts[name], dtype=int),
            rng,
            name not in unconverged,
            thin,
        )
        for name in panel.names
    ]
    if model.has_level:
        draws = [
            as_robust(own, model.standardise(panel.observations(name)).values, model, rng)
            for name, own in zip(panel.names, draws, strict=True)
        ]
    num_chains, num_samples = draws[0].n_segments.shape
    settings = {"seed": seed, "kernel": "auto", "num_chains": num_chains, "num_samples": num_samples}
    return Fit(build_trace(panel, draws, model=model, settings=settings, notices=notices))


def fake_draws(values, cuts, rng, converged=True, thin=5):
    """Draws with these cuts, whose spectra are nearly flat at each segment's variance."""
    n_segments = (cuts != NO_CUT).sum(axis=-1) + 1
    parameter_draw = np.arange(0, cuts.shape[1], thin)
    inner = np.where(cuts == NO_CUT, len(values), cuts)[:, parameter_draw]
    edges = np.pad(inner, ((0, 0), (0, 0), (1, 1)), constant_values=(0, 0))
    edges[..., -1] = len(values)
    lengths = np.where(np.diff(edges) > 0, np.diff(edges), np.nan)
    energy = np.diff(np.concatenate([[0], np.cumsum(values**2)])[edges])
    noise = np.sqrt(2 / lengths)
    log_density = rng.normal(-1.4 * len(values), 3, n_segments.shape)
    acceptance = {move: rng.beta(2, 6, n_segments.shape) for move in ("birth", "death", "relocate")}
    tau2 = rng.gamma(2, 1, lengths.shape) + 0 * lengths
    alpha = np.log(energy / lengths) + noise * rng.normal(size=lengths.shape)
    beta = 5 * noise[..., None] * rng.normal(size=(*lengths.shape, 7))
    return SeriesDraws(
        n_segments=n_segments,
        cuts=cuts,
        log_density=log_density,
        acceptance=acceptance,
        parameter_draw=parameter_draw,
        parameters=np.concatenate([tau2[..., None], alpha[..., None], beta], axis=-1),
        shared=np.zeros((*n_segments.shape, 0)),
        r_hat=1.002 if converged else 1.3,
        ess=850.0 if converged else 12.0,
        converged=converged,
        num_warmup=500,
        num_iterations=2000,
        diagnostics={"num_lags": 32, "likelihood_error": 1e-6},
        complaints={},
    )


def as_robust(draws, values, model, rng):
    """The same cuts for `RobustModel`: white segments, each near its own mean and standard deviation."""
    cuts = draws.cuts[:, draws.parameter_draw]
    parameters = np.full((*cuts.shape[:2], cuts.shape[2] + 1, 3 + model.max_order), np.nan)
    for place in np.ndindex(cuts.shape[:2]):
        edges = [0, *cuts[place][cuts[place] != NO_CUT], len(values)]
        for row, (start, stop) in zip(parameters[place], pairwise(edges), strict=False):
            part, noise = values[start:stop], rng.normal(size=2) / np.sqrt(stop - start)
            row[:] = 0
            row[:2] = np.log(part.std()) + noise[0] / np.sqrt(2), part.mean() + part.std() * noise[1]
    shared = np.array([50, 0.02, 0.9])[: len(model.shared)]
    shared = shared * rng.uniform(0.95, 1.05, (*draws.n_segments.shape, len(shared)))
    return replace(
        draws, parameters=parameters, shared=shared, diagnostics=dict.fromkeys(model.diagnostics, 0.0)
    )
