"""Values that may be angles, and the ways to unwrap them."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from scipy.ndimage import uniform_filter1d

from erratic.models.adjustment import Transform

TURNS = (2 * np.pi, 24.0, 360.0)
"""Radians, hours and degrees."""
NEAR = 0.1
"""Of a turn. Angles that wrap come this near both ends of their range."""
WINDOWS = (5, 41)
"""The observations whose mean direction is followed. A short one keeps up, and a long one does not slip."""


def unwrappings(values: Float[np.ndarray, "time"]) -> Iterator[Transform]:
    for turn in TURNS:
        for lowest in 0.0, -turn / 2:
            place = (values - lowest) / turn
            fills_it = -1e-3 <= place.min() < NEAR and 1 - NEAR < place.max() <= 1 + 1e-3
            # Small counts can fill such a range by chance.
            if not fills_it or np.abs(np.diff(place)).max() < 0.5 or (turn < 100 and not np.any(values % 1)):
                continue
            means = [uniform_filter1d(np.exp(2j * np.pi * place), window) for window in WINDOWS]
            found = np.round(np.unwrap(np.angle(means)) / (2 * np.pi) - place)
            for turns in np.unique(found - found[:, :1], axis=0):
                yield Transform(circle=(lowest, turn), offset=turn * turns)
