"""Telling the user when a model does not suit a series, and what to do about it."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from erratic.data.columns import and_more
from erratic.draws import NO_CUT, SeriesDraws
from erratic.errors import Notice
from erratic.models import BaseModel, RobustModel
from erratic.posterior import symptoms
from erratic.posterior.notices import by_kind
from erratic.posterior.symptoms import Residuals

ROBUST = "Use model=erratic.RobustModel()."
REMEDIES = dict.fromkeys(("outliers", "level", "cycle", "leakage"), ROBUST) | {
    "margin": "Lower min_length, or use erratic.RobustModel(), whose margin is 10 rows.",
    "clustering": "For lasting breaks alone, use erratic.RobustModel(garch=True).",
}
"""For each kind of notice, under the paper's model."""
IN_FULL, NAMED = 2, 4


def model_notices(
    name: str,
    series: Float[np.ndarray, "time"],
    model: BaseModel,
    draws: SeriesDraws,
    where: Callable[[int], str],
) -> list[Notice]:
    """`series` is standardised, and `where` names one of its observations."""
    residuals = _likeliest(series, model, draws, where)
    remedies = dict(REMEDIES)
    found = {"margin": symptoms.margin(residuals, np.concatenate(draws.cuts), model.min_length)}
    if isinstance(model, RobustModel):
        remedies["margin"] = "Treat the date as a bound until more data come, or lower min_length."
        remedies["cycle"] = "Take the cycle out, or raise max_order to its length."
        if len(residuals.bounds) > 2:
            found["cycle"] = symptoms.cycle(residuals, longer_than=model.max_order)
        found["clustering"] = None if model.garch else symptoms.clustering(residuals)
    else:
        found |= {"outliers": symptoms.outliers(residuals), "level": symptoms.moving_level(residuals)}
        found["cycle"] = symptoms.cycle(residuals)
        found["leakage"] = None if found["cycle"] else symptoms.leakage(residuals)
        # Any other fault shows up as clustering too.
        found["clustering"] = None if any(found.values()) else symptoms.clustering(residuals)
    return [
        Notice(kind, f"The model does not suit series {name!r}: {evidence}. {remedies[kind]}", name)
        for kind, evidence in found.items()
        if evidence
    ]


def with_one_note(notices: Sequence[Notice], num_series: int) -> tuple[list[Notice], list[Notice]]:
    """The misfits to warn of, and one note for all the series whose volatility clusters, as returns' does."""
    names = [notice.series for notice in notices if notice.kind == "clustering"]
    which = f"{len(names):,} of {num_series:,} series" if num_series > 1 else "this series"
    if len(names) < num_series:
        which += f" ({_first_few(names)})"
    note = (
        f"Volatility clusters within segments in {which}, as it does in nearly all returns. So some change "
        f"points mark calm and wild spells. {REMEDIES['clustering']}"
    )
    misfits = [notice for notice in notices if notice.kind != "clustering"]
    return misfits, [Notice("clustering", note)] if names else []


def digest(notices: Sequence[Notice], num_series: int) -> str:
    """One short message, however many series there are."""
    num_unsuited = len({notice.series for notice in notices})
    if len(notices) <= IN_FULL or num_unsuited == 1:
        return "\n".join(notice.message for notice in notices)
    lines = [
        f"The model does not suit {num_unsuited:,} of {num_series:,} series; Fit.notices has the evidence."
    ]
    for merged in by_kind(notices):
        remedy = merged.notices[0].message.rpartition(". ")[2]
        lines.append(f"- {merged.title.capitalize()}: {_first_few(merged.series)}. {remedy}")
    return "\n".join(lines)


def _first_few(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:NAMED])) + and_more(len(names) - NAMED)


def _likeliest(
    series: Float[np.ndarray, "time"], model: BaseModel, draws: SeriesDraws, where: Callable[[int], str]
) -> Residuals:
    """The kept draw of the modal count with the highest density."""
    count, density = (x[:, draws.spectrum_draw] for x in (draws.n_segments, draws.log_density))
    is_modal = count == np.bincount(count.ravel()).argmax()
    chain, kept = np.unravel_index(np.where(is_modal, np.nan_to_num(density), -np.inf).argmax(), count.shape)
    at = slice(chain, chain + 1), draws.spectrum_draw[kept]
    cuts, parameters = draws.cuts[at], model.name_parameters(draws.parameters[at[0], kept])
    segments = model.segments.from_padded(series, cuts, parameters, model.name_shared(draws.shared[at]))
    return Residuals(series, np.r_[0, cuts[cuts != NO_CUT], len(series)], segments.forecast(0), where)
