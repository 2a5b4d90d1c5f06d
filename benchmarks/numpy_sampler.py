"""The paper's iteration for one chain, written plainly with NumPy, SciPy and FFTs, as a baseline."""

import numpy as np
from scipy import linalg, special

from erratic.models.paper.fft import cosine_basis, periodogram


class Segment:
    """The conditional posterior of a segment's (α, β) given τ², and its Gaussian approximation."""

    def __init__(self, values, tau2, model):
        n = len(values)
        frequency = np.arange(n // 2 + 1) / n
        self.n, self.power = n, periodogram(values)[: n // 2 + 1]
        self.weight = np.where((frequency == 0) | (frequency == 0.5), 0.5, 1.0)
        self.design = np.column_stack([np.ones(len(frequency)), cosine_basis(frequency, model.num_basis)])
        self.variance = np.r_[model.intercept_variance, np.full(model.num_basis, tau2)]

        self.mode = np.r_[np.log(np.mean(values**2)), np.zeros(model.num_basis)]
        for _ in range(50):
            ratio = self.power * np.exp(-self.design @ self.mode)
            gradient = self.design.T @ (self.weight * (ratio - 1)) - self.mode / self.variance
            self.root = linalg.cholesky(
                (self.design.T * self.weight * ratio) @ self.design + np.diag(1 / self.variance)
            )
            step = linalg.cho_solve((self.root, False), gradient)
            self.mode = self.mode + step / max(1.0, np.abs(self.design @ step).max() / 2)
            if step @ gradient < 1e-3:
                break

    def draw(self, rng):
        return self.mode + linalg.solve_triangular(self.root, rng.normal(size=len(self.mode)))

    def log_weight(self, theta):
        """The log of likelihood times prior over proposal."""
        g = self.design @ theta
        likelihood = -self.n / 2 * np.log(2 * np.pi) - self.weight @ (g + self.power * np.exp(-g))
        prior = -0.5 * np.sum(np.log(self.variance) + theta**2 / self.variance)
        return (
            likelihood
            + prior
            - np.log(np.diag(self.root)).sum()
            + 0.5 * np.sum((self.root @ (theta - self.mode)) ** 2)
        )


class Chain:
    def __init__(self, series, model, cuts, rng):
        self.series, self.model, self.rng = series, model, rng
        self.bounds = [0, *cuts, len(series)]
        self.tau2 = [1.0] * (len(cuts) + 1)
        self.theta = [self._segment(self.bounds, self.tau2, j).draw(rng) for j in range(len(self.tau2))]

    def iterate(self):
        self._birth_or_death()
        first = self.rng.integers(max(len(self.tau2) - 1, 1))
        self._relocate(first)
        shape = self.model.num_basis / 2 - 1
        for j in range(first, min(first + 2, len(self.tau2))):
            scale = np.sum(self.theta[j][1:] ** 2) / 2
            tail = special.gammaincc(shape, scale / self.model.tau2_max)
            self.tau2[j] = scale / special.gammainccinv(shape, tail * self.rng.random())

    def _segment(self, bounds, tau2, j):
        return Segment(self.series[bounds[j] : bounds[j + 1]], tau2[j], self.model)

    def _options(self, bounds):
        splittable = np.flatnonzero(np.diff(bounds) >= 2 * self.model.min_length)
        grow = len(splittable) > 0 and len(bounds) - 1 < self.model.segment_cap(len(self.series))
        shrink = len(bounds) - 1 > self.model.min_segments
        return grow / max(grow + shrink, 1), shrink / max(grow + shrink, 1), splittable

    def _log_prior(self, bounds):
        """Of the cuts and of τ²."""
        count = len(bounds) - 1
        places = bounds[-1] - np.array(bounds[:-2]) - np.arange(count, 1, -1) * self.model.min_length + 1
        return -np.log(places).sum() - count * np.log(self.model.tau2_max)

    def _log_birth_factor(self, small, large, j, left, right):
        p_birth, _, splittable = self._options(small)
        places = small[j + 1] - small[j] - 2 * self.model.min_length + 1
        q_death, q_birth = self._options(large)[1] / (len(large) - 2), p_birth / len(splittable) / places
        return np.log(q_death / q_birth * 2 * (np.sqrt(left) + np.sqrt(right)) ** 2)

    def _birth_or_death(self):
        bounds, tau2, shortest = self.bounds, self.tau2, self.model.min_length
        p_birth, p_death, splittable = self._options(bounds)
        if self.rng.random() < p_birth:
            j, share = self.rng.choice(splittable), self.rng.random()
            parts = [tau2[j] * share / (1 - share), tau2[j] * (1 - share) / share]
            cut = self.rng.integers(bounds[j] + shortest, bounds[j + 1] - shortest + 1)
            new = [*bounds[: j + 1], cut, *bounds[j + 1 :]]
            if max(parts) <= self.model.tau2_max:
                self._try(new, j, 1, parts, self._log_birth_factor(bounds, new, j, *parts))
        elif p_death:
            j = self.rng.integers(len(tau2) - 1)
            new, parts = bounds[: j + 1] + bounds[j + 2 :], tau2[j : j + 2]
            self._try(new, j, 2, [np.sqrt(np.prod(parts))], -self._log_birth_factor(new, bounds, j, *parts))

    def _relocate(self, j):
        if len(self.tau2) == 1:
            return self._try(self.bounds, 0, 1, self.tau2, 0.0)
        low, high = self.bounds[j] + self.model.min_length, self.bounds[j + 2] - self.model.min_length

        def near(cut):
            return range(max(cut - 1, low), min(cut + 1, high) + 1)

        def chance(to, cut):
            return 0.2 / (high - low + 1) + 0.8 * (to in near(cut)) / len(near(cut))

        old = self.bounds[j + 1]
        options = range(low, high + 1) if self.rng.random() < 0.2 else near(old)
        cut = options[self.rng.integers(len(options))]
        new = [*self.bounds[: j + 1], cut, *self.bounds[j + 2 :]]
        self._try(new, j, 2, self.tau2[j : j + 2], np.log(chance(old, cut) / chance(cut, old)))

    def _try(self, bounds, j, num_old, new_tau2, log_ratio):
        """Replace `num_old` segments from j on by one segment for each of `new_tau2`."""
        tau2 = self.tau2[:j] + new_tau2 + self.tau2[j + num_old :]
        segments = [self._segment(bounds, tau2, j + k) for k in range(len(new_tau2))]
        theta = [segment.draw(self.rng) for segment in segments]
        log_ratio += (
            sum(map(Segment.log_weight, segments, theta))
            + self._log_prior(bounds)
            - self._log_prior(self.bounds)
        )
        for k in range(j, j + num_old):
            log_ratio -= self._segment(self.bounds, self.tau2, k).log_weight(self.theta[k])
        if np.log(self.rng.random()) < log_ratio:
            self.bounds, self.tau2, self.theta = (
                bounds,
                tau2,
                self.theta[:j] + theta + self.theta[j + num_old :],
            )
