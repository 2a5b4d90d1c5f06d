"""Weighted least squares of periodic patterns, beside a line in each segment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.linalg import block_diag, solve_triangular
from scipy.sparse import csr_array

NUM_PHASES = 10_080
"""Phases are rounded to this many, the minutes in a week, which most calendars' cycles divide."""
MAX_HARMONICS, SMOOTH_HARMONICS = 96, 26
"""Enough for every hour of a week; and for the fortnights of a year, where there are few cycles."""
OBSERVATIONS_PER_HARMONIC = 5
DEPENDENT = 1e-7
"""A column is dropped if those before it leave less than this share of its square."""
FIRST_HARMONICS, MANY_CYCLES, SLOTS_PER_CYCLE = 2, 12, 50
"""A pattern with few cycles for its slots, such as three years of days, starts smooth."""
COST_PER_COLUMN = 1.25
"""In nats. A little over AIC's, since a harmonic that is left out does more harm than a spare one."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """One season over one stretch of a series."""

    season: int
    cycles: Float[np.ndarray, "time"]
    """The whole series' times, in cycles."""
    start: int
    stop: int
    blocks: int = 0
    """The equal parts that may each have a level, as a week's days do. Harmonics are slow to build a step."""
    edge: float = 0.0
    """The phase at which one of those starts."""

    @cached_property
    def slots(self) -> tuple[Float[np.ndarray, "slot"], Int[np.ndarray, "stretch"]]:
        """The distinct phases, and which of them each observation of the stretch has."""
        phase = np.rint(self.cycles[self.start : self.stop] * NUM_PHASES) % NUM_PHASES
        return np.unique(phase / NUM_PHASES, return_inverse=True)

    @cached_property
    def frequency(self) -> float:
        """In cycles an observation."""
        return float(np.median(np.diff(self.cycles[self.start : self.stop])))

    @property
    def starts_sharp(self) -> bool:
        """Whether each harmonic has cycles enough behind it, so that together they take in no step."""
        cycles = (self.stop - self.start) * self.frequency
        return cycles >= MANY_CYCLES or len(self.slots[0]) <= min(2 * MAX_HARMONICS, SLOTS_PER_CYCLE * cycles)

    @cached_property
    def harmonics(self) -> Int[np.ndarray, "column"]:
        """Those of the blocks, and then those of the phases, each from the lowest."""
        size = (self.stop - self.start) // OBSERVATIONS_PER_HARMONIC
        most = MAX_HARMONICS if self.starts_sharp else SMOOTH_HARMONICS
        size = max(1, min(size, len(self.slots[0]) // 2, most, int(0.501 / self.frequency)))
        return np.repeat(np.r_[: self.blocks // 2, :size] + 1, 2)

    @cached_property
    def basis(self) -> Float[np.ndarray, "slot column"]:
        """A cosine and a sine for each harmonic."""
        phases, harmonics = self.slots[0][:, None], self.harmonics[::2]
        block = np.floor((phases - self.edge) * self.blocks + 1e-6) / max(self.blocks, 1)
        phases = np.where(np.arange(len(harmonics)) < self.blocks // 2, block, phases)
        return np.exp(2j * np.pi * phases * harmonics).view(float)

    def in_blocks(self, values: Float[np.ndarray, "time"], blocks: int) -> "Pattern":
        """They start where the series' mean moves differ the most from one to another."""
        (phases, slot), moves = self.slots, np.diff(values, prepend=values[0])[self.start : self.stop]
        move = np.bincount(slot, moves) / np.bincount(slot)
        edges, place = np.unique(np.rint(phases * blocks % 1 * NUM_PHASES), return_inverse=True)
        differences = np.bincount(place, (move - (np.bincount(place, move) / np.bincount(place))[place]) ** 2)
        return replace(self, blocks=blocks, edge=edges[differences.argmax()] / NUM_PHASES / blocks)


class Lines(NamedTuple):
    """A level and a slope for each segment, both times a loading."""

    segment_of: Int[np.ndarray, "time"]
    times: Float[np.ndarray, "time"]
    loading: Float[np.ndarray, "time"]

    def orthonormal(self, root: Float[np.ndarray, "time"]) -> csr_array:
        """A row for each, under the weights with these roots. One that has no weight is 0."""
        part, level = self.segment_of, self.loading * root
        middles = np.bincount(part, level**2 * self.times) / (np.bincount(part, level**2) + 1e-300)
        rows = [level, level * (self.times - middles[part])]
        # A slope through one observation is all rounding error, which must not be scaled up.
        rows = [x / np.sqrt(np.bincount(part, x**2 + 1e-12 * level**2) + 1e-300)[part] for x in rows]
        firsts = np.searchsorted(np.r_[part, part + part[-1] + 1], np.arange(2 * part[-1] + 3))
        return csr_array((np.concatenate(rows), np.tile(np.arange(len(part)), 2), firsts))


def fit_patterns(
    response: Float[np.ndarray, "time"],
    weight: Float[np.ndarray, "time"],
    patterns: Sequence[Pattern],
    loadings: Float[np.ndarray, "pattern time"],
    lines: Lines,
    spectrum: Callable[[np.ndarray], np.ndarray] | None,
) -> tuple[list[Float[np.ndarray, "slot"]], float]:
    """Each pattern's value in its slots, and the harmonics' cost in nats.

    Each pattern keeps the harmonics up to the last that stands out from the noise's `spectrum`, which
    the first fit lacks. What two patterns could both explain goes to the earlier.
    """
    rows = np.concatenate([np.arange(own.start, own.stop) for own in patterns])
    firsts = np.cumsum([0, *(len(own.basis) for own in patterns)])
    slots = np.concatenate([first + own.slots[1] for first, own in zip(firsts, patterns, strict=False)])
    loads = np.concatenate([row[own.start : own.stop] for row, own in zip(loadings, patterns, strict=True)])
    root = np.sqrt(weight)
    design = csr_array((loads * root[rows], (rows, slots)), shape=(len(response), firsts[-1]))
    basis, along = block_diag(*(own.basis for own in patterns)), lines.orthonormal(root)

    cross, whole = (along @ design) @ basis, basis.T @ (((by_slot := design.T) @ design) @ basis)
    gram = whole - cross.T @ cross
    moments = basis.T @ (by_slot @ (root * response)) - cross.T @ (along @ (root * response))

    # A harmonic's two columns share one, since a sine can vanish at every observation.
    mean_square = np.repeat(np.diag(whole).reshape(-1, 2).mean(axis=1), 2) + 1e-300
    is_new = np.concatenate([_is_new(own, patterns[:number]) for number, own in enumerate(patterns)])
    gram, moments = gram * np.outer(is_new, is_new), moments * is_new
    factor = np.linalg.cholesky(gram + np.diag(1e-3 * DEPENDENT * mean_square))
    kept = np.diag(factor) ** 2 > DEPENDENT * mean_square
    squares, cost = solve_triangular(factor, moments, lower=True) ** 2 * kept, 0.0
    edges = np.cumsum([0, *(own.basis.shape[1] for own in patterns)])
    for own, first, last in zip(patterns, edges, edges[1:], strict=False):
        harmonic = own.harmonics
        if spectrum is None:
            kept[first:last] &= (harmonic <= FIRST_HARMONICS) | own.starts_sharp
            continue
        signal = squares[first:last] / spectrum(harmonic * own.frequency)
        gain = np.cumsum(signal / 2 - COST_PER_COLUMN * kept[first:last])[1::2]
        kept[first:last] &= np.arange(last - first) // 2 <= gain.argmax()
        # As for a normal mean whose prior variance is fitted. A column within the noise gains nothing.
        signal = signal[kept[first:last]]
        cost += np.minimum(signal, 1 + np.log(np.maximum(signal, 1))).sum() / 2

    coefficients = np.zeros(len(moments))
    ridged = gram[np.ix_(kept, kept)] + np.diag(1e-3 * DEPENDENT * mean_square[kept])
    coefficients[kept] = np.linalg.solve(ridged, moments[kept])
    return np.split(basis @ coefficients, firsts[1:-1]), float(cost)


def _is_new(pattern: Pattern, earlier: Sequence[Pattern]) -> Bool[np.ndarray, "column"]:
    """False for the harmonics that a shorter season has too, as a day has a week's seventh."""
    harmonic, is_new = pattern.harmonics, np.ones(len(pattern.harmonics), bool)
    for other in earlier:
        if other.season != pattern.season:
            its_own = harmonic * pattern.cycles[-1] / other.cycles[-1]
            is_new &= (np.abs(its_own - its_own.round()) > 1e-6) | (its_own > other.harmonics[-1] + 0.5)
    return is_new
