"""Noise that is larger at times that recur: after a market's night, on a weekday, in a season."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

from erratic.data.clock import Clock
from erratic.data.sessions import NIGHT, WEEKEND
from erratic.models.adjustment import HOLIDAYS, Adjusted
from erratic.seasons.noise import class_precision, noise_sizes, phase_classes


def recurring_precision(
    series: Adjusted, clock: Clock, by_calendar: bool
) -> Float[np.ndarray, "time"] | None:
    """The design's, divided by each class's variance over the usual. None if no classes differ."""
    is_open, precision, gains = series.is_open, series.design.precision_of(len(series.values)).copy(), 0.0
    if groupings := list(_groupings(series, clock, by_calendar)):
        sizes = noise_sizes(series.values[is_open], series.design.floor + 1e-6)
    for classes, cycle in groupings:
        found, gain = class_precision(sizes * np.sqrt(precision[is_open]), classes[is_open], cycle)
        precision[is_open] *= found
        gains += gain
    return precision if gains else None


def _groupings(
    series: Adjusted, clock: Clock, by_calendar: bool
) -> Iterator[tuple[Int[np.ndarray, "time"], float]]:
    """Each observation's class, and the observations in which the classes come round."""
    if clock.pauses is not None and clock.pauses.any():
        yield np.searchsorted([0, NIGHT, WEEKEND], clock.pauses), 0
    lengths = {season.label: season.length for season in series.seasons.seasons} if series.seasons else {}
    if clock.days is not None and (by_calendar or {"1D", "7D"} & set(lengths)):
        a_day = len(clock.days) / (np.ptp(clock.days) + 1)
        if a_day > 1.5 and np.ptp(clock.days) > 4:
            yield phase_classes(clock.days), 2 * a_day
        if a_day > 0.5 and np.ptp(clock.days) > 28:
            yield np.floor(clock.days).astype(int) % 7, 14 * a_day
    for label, length in lengths.items():
        if label not in ("1D", "7D", HOLIDAYS):
            cycles = clock.months / 12 if label == "1Y" and clock.months is not None else clock.steps / length
            yield phase_classes(cycles), length
