"""The models: a folder for each, behind one interface.

In: a model's settings and a standardised series. Out: a `Target` for the moves, and `Segments` for a `Fit`.
Read `interface.py` first. Importing a model's settings or its `Segments` does not load JAX.
"""

from erratic.models.custom.settings import CustomModel
from erratic.models.interface import BaseModel
from erratic.models.rank.settings import RankModel
from erratic.models.robust.settings import RobustModel
from erratic.models.whittle.settings import Model

__all__ = ["MODELS", "BaseModel", "CustomModel", "Model", "RankModel", "RobustModel"]

MODELS: dict[str, type[BaseModel]] = {model.name: model for model in (Model, RobustModel, RankModel)}
"""Those that need no function from the user."""
