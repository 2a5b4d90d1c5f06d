"""Each model's settings, and what it says of its kept draws. Nothing here loads JAX.

Read `interface.py` first.
"""

from erratic.models.auto import AutoModel
from erratic.models.custom.settings import CustomModel
from erratic.models.interface import BaseModel
from erratic.models.paper.settings import Model
from erratic.models.rank import RankModel
from erratic.models.robust.settings import RobustModel

__all__ = ["MODELS", "AutoModel", "BaseModel", "CustomModel", "Model", "RankModel", "RobustModel"]

MODELS: dict[str, type[BaseModel]] = {
    model.name: model for model in (AutoModel, Model, RobustModel, RankModel)
}
"""Those that need no function from the user."""
