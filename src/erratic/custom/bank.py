"""A bank of parameter vectors that is an importance sample for any likely segment of one series.

Its vectors come from the prior and from Student distributions about the modes of some segments. Each is
weighed by its prior density over that of the whole mixture.
"""

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import gammaincinv, gammaln, ndtri
from scipy.stats import qmc

from erratic.custom.modes import Fits, fit_segments, prior_draws
from erratic.custom.tracing import Traced
from erratic.forward.interface import Spans
from erratic.runs.requests import Compiler

SMALLEST, LARGEST = 2048, 16_384
SHORTEST_WINDOW, WINDOWS_PER_LENGTH, MAX_ADDED = 8, 12, 64
"""Of each length, the windows that differ most from the longer one around them are kept."""
FREEDOM, WIDENING = 7, 0.6
"""Of the Student distributions. They widen by the second over the number of parameters."""


class Bank:
    def __init__(
        self,
        model: Traced,
        rows: Float[np.ndarray, "time column"],
        mode: Float[np.ndarray, "unconstrained"],
        compiled: Compiler,
    ) -> None:
        """From half-overlapping windows of halving length, each fitted from the mode of a longer one."""
        self._model, self._rows, self._mode, self._compiled = model, rows, mode, compiled
        self._size, self._fits, self._shares = SMALLEST, list[Fits](), list[float]()
        modes, length = mode[None], len(rows)
        while length >= min(SHORTEST_WINDOW, len(rows)):
            start = np.linspace(0, len(rows) - length, 2 * len(rows) // length - 1).astype(int)
            guess = modes[np.arange(len(start)) * len(modes) // len(start)]
            fits = self._fit(Spans(start, start + length), guess)
            self._keep(fits, np.argsort(-fits.rise, kind="stable")[:WINDOWS_PER_LENGTH], 1.0)
            modes, length = fits.mode, length // 2

    def add(self, spans: Spans, rng: np.random.Generator) -> None:
        """Some of these segments get half of a bank that is twice as large, up to a limit."""
        chosen = rng.permutation(len(spans.start))[:MAX_ADDED]
        fits = self._fit(spans.chosen(chosen), np.tile(self._mode, (len(chosen), 1)))
        self._keep(fits, np.arange(len(chosen)), sum(self._shares))
        self._size = min(2 * self._size, LARGEST)

    @np.errstate(all="ignore")
    def draw(
        self, rng: np.random.Generator
    ) -> tuple[Float[np.ndarray, "vector value"], Float[np.ndarray, "vector"]]:
        """The values of the sites, and the log weights."""
        from_prior, width = prior_draws(self._model, self._compiled), self._model.size
        share = np.cumsum([0, *self._shares])
        edges = np.round(share / share[-1] * (self._size - len(from_prior))).astype(int)
        mode, axes, log_volume, *_ = map(np.concatenate, zip(*self._fits, strict=True))
        counts, stretch = np.diff(edges), 1 + WIDENING / width

        uniform = qmc.Sobol(width + 1, seed=rng).random(self._size)[: edges[-1]].clip(1e-9, 1 - 1e-9)
        noise = ndtri(uniform[:, 1:]) * np.sqrt(FREEDOM / 2 / gammaincinv(FREEDOM / 2, uniform[:, :1]))
        shifts = np.split(stretch * noise, edges[1:-1])
        parts = [centre + shift @ root.T for centre, root, shift in zip(mode, axes, shifts, strict=True)]
        points = np.concatenate([*parts, from_prior])
        log_prior, values = map(np.asarray, self._compiled(_priors)(self._model, points))

        log_mixture = np.log(len(from_prior)) + log_prior
        constant = gammaln((FREEDOM + width) / 2) - gammaln(FREEDOM / 2)
        constant -= width / 2 * np.log(FREEDOM * np.pi * stretch**2)
        for fit in np.flatnonzero(counts):
            square = np.sum(((points - mode[fit]) @ np.linalg.inv(stretch * axes[fit]).T) ** 2, axis=1)
            log_density = constant - log_volume[fit] - (FREEDOM + width) / 2 * np.log1p(square / FREEDOM)
            log_mixture = np.logaddexp(log_mixture, np.log(counts[fit]) + log_density)
        log_weight = log_prior - log_mixture
        is_valid = np.isfinite(log_weight)
        values = np.where(is_valid[:, None], values, values[is_valid.argmax()])
        return values, np.where(is_valid, log_weight, -np.inf)

    def _fit(self, spans: Spans, guess: Float[np.ndarray, "segment unconstrained"]) -> Fits:
        return fit_segments(self._model, self._rows, spans, guess, self._compiled)

    def _keep(self, fits: Fits, chosen: np.ndarray, share: float) -> None:
        if (chosen := chosen[np.isfinite(fits.log_density[chosen])]).size:
            self._fits.append(Fits(*(field[chosen] for field in fits)))
            self._shares += [share / len(chosen)] * len(chosen)


def _priors(model: Traced, points: Float[Array, "vector unconstrained"]) -> tuple[Array, Array]:
    with jax.numpy_rank_promotion("allow"):
        return jax.vmap(model.prior)(points)
