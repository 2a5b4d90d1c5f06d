"""What kind of change each event is: the one that tells its two sides apart the most."""

import numpy as np
from jaxtyping import Float, Int

from erratic.models.adjustment import Adjusted
from erratic.models.empirical import EmpiricalSegments
from erratic.models.segments import Segments
from erratic.posterior.events import Events, Sides

PARTS = np.array(["level", "slope", "scale", "memory"])
FREQUENCIES = (np.arange(24) + 0.5) / 48
CLEAR = 0.7
"""The share of the gap between two distribution functions that a shift or a stretch must explain."""


def kinds(series: Adjusted, segments: Segments, events: Events, sides: Sides) -> list[str]:
    if isinstance(segments, EmpiricalSegments):
        starts, stops = (
            sides.median(segments.start[sides.segment[0]]),
            sides.median(segments.stop[sides.segment[1]]),
        )
        bounds = np.column_stack([starts, events.band[:, 0], stops]).astype(int)
        return [_by_order(series.values[a:b], series.values[b:c]) for a, b, c in bounds]
    found = PARTS[sides.median(_divergences(segments, sides)).argmax(axis=0)].tolist()
    jumps = np.abs(sides.median(np.subtract(*segments.level(sides.segment, sides.edge[1]))))
    for number, season in enumerate(series.seasons.seasons if series.seasons else ()):
        for place in season.breaks if len(found) else ():
            away = np.maximum(events.window[:, 0] - place, place - events.window[:, 1]).clip(min=0)
            event = int(np.argmax(events.probability * (away <= season.length) / (1 + away)))
            is_less = jumps[event] < _pattern_change(series, number, place, round(season.length))
            found[event] = "season" if away[event] <= season.length and is_less else found[event]
    return found


def _divergences(segments: Segments, sides: Sides) -> Float[np.ndarray, "part event sample"]:
    """For each of `PARTS`, roughly the nats by which an observation tells the sides apart."""
    before, after = sides.segment
    length = (segments.stop - segments.start)[sides.segment].min(axis=0)
    log_ratio = np.subtract(*segments.log_spectrum(sides.segment, FREQUENCIES))
    # A level is told from the slowest swings of the quieter side, which in a walk are as large as any step.
    slowest = segments.log_spectrum(sides.segment, 2.0 ** -np.arange(2, 12))
    octave = np.clip(np.log2(length) - 1, 0, 9).astype(int)[None, ..., None]
    swings = 2 * np.exp(np.take_along_axis(slowest, octave, -1)[..., 0].mean(axis=0).clip(-600, 600))
    jump = np.subtract(*segments.level(sides.segment, sides.edge[1]))
    bend = (segments.slope[after] - segments.slope[before]) * length
    spectral = [log_ratio.mean(axis=-1) ** 2 / 4, log_ratio.var(axis=-1) / 4]
    return np.array([jump**2 / swings, bend**2 / 3 / swings, *spectral])


def _pattern_change(series: Adjusted, season: int, place: int, cycle: int) -> float:
    """The root mean square by which a pattern changes there, in the model's units."""
    assert series.seasons is not None
    effect = series.seasons.effects[season]
    if series.seasons.multiplicative:
        effect = effect * series.restored(series.values)
    rows: Int[np.ndarray, "phase"] = np.arange(max(place, cycle), min(place + cycle, len(effect)))
    if np.any(series.is_open[rows] != series.is_open[rows - cycle]) or not rows.size:
        return np.inf
    unit = series.scale * np.exp(series.log_stretch(series.values[rows]))
    return float(np.sqrt(np.mean(((effect[rows] - effect[rows - cycle]) / unit) ** 2)))


def _by_order(before: Float[np.ndarray, "time"], after: Float[np.ndarray, "time"]) -> str:
    """A shift keeps one distribution function above the other, and a stretch makes them cross once."""
    pooled = np.sort(np.r_[before, after])
    below = [np.searchsorted(np.sort(x), pooled, "right") / max(len(x), 1) for x in (before, after)]
    gap = np.subtract(*below)
    total, running = np.abs(gap).sum(), np.cumsum(gap)
    if abs(running[-1]) >= CLEAR * total:
        return "level"
    return "scale" if np.abs(2 * running - running[-1]).max() >= (1 + CLEAR) / 2 * total else "shape"
