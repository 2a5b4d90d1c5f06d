"""The default: for each series, the model that suits it."""

from dataclasses import dataclass, fields

from erratic.models.interface import BaseModel
from erratic.models.rank import RankModel
from erratic.models.robust.settings import RobustModel


@dataclass(frozen=True, kw_only=True)
class AutoModel(RobustModel):
    """`RobustModel` on a series' values, logarithms or unwrapped angles, or else `RankModel`.

    The evidence chooses for each series, and `Fit.summary` shows the choice. It takes the arguments of
    `RobustModel`, and passes each on to the models that have it.
    """

    name = "auto"

    def for_series(self, name: str) -> BaseModel:
        kind = RankModel if name == RankModel.name else RobustModel
        return kind(**{field.name: getattr(self, field.name) for field in fields(kind)})
