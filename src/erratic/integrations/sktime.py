"""A change point detector for sktime."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from jaxtyping import Int

try:
    from sktime.detection.base import BaseDetector
except ImportError as error:
    raise ImportError(f"{__name__} needs sktime: pip install 'erratic[sktime]'") from error

from erratic.fitting.fit import fit
from erratic.models import BaseModel, RankModel
from erratic.posterior.changes import panel_events
from erratic.result.fit import Fit, view_of

__all__ = ["ErraticDetector"]


class ErraticDetector(BaseDetector):
    """Bayesian change points of one series or several. Each is the first row of a new segment.

    Rows that `fit` and `update` have had are judged with all the others. Any other data is fitted afresh.
    `predict_scores` has each change's probability, and `transform_scores` that of a change at each row.

    Args:
        model: As in `erratic.fit`.
        min_probability: Leave out the changes that are less probable than this.
        pool: Let several series borrow strength on the dates that they share.
        seed: As in `erratic.fit`.

    Attributes:
        fit_: The `Fit` of all the rows so far.

    Examples:
        >>> import numpy as np
        >>> from erratic.integrations.sktime import ErraticDetector
        >>> values = np.random.default_rng(0).normal(np.repeat([0, 9], 100))
        >>> ErraticDetector().fit_predict(values)["ilocs"].tolist()
        [100]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "The erratic contributors",
        "maintainers": "The erratic contributors",
        "task": "change_point_detection",
        "learning_type": "unsupervised",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:update": True,
    }

    def __init__(
        self, model: BaseModel | None = None, min_probability: float = 0.5, pool: bool = False, seed: int = 0
    ) -> None:
        self.model, self.min_probability, self.pool, self.seed = model, min_probability, pool, seed
        super().__init__()

    def _fit(self, X: pd.DataFrame) -> Self:
        # The base class joins later rows to `_X`, and cannot if that is an array.
        self.fit_, self._X = self._fitted(X), X
        return self

    def _update(self, X: pd.DataFrame) -> Self:
        self.fit_ = self.fit_.update(X)
        return self

    def _predict(self, X: pd.DataFrame) -> pd.Series:
        return self._events(X)["ilocs"]

    def _predict_scores(self, X: pd.DataFrame) -> pd.Series:
        return self._events(X)["probability"].rename("scores")

    def _transform_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        result, rows = self._holding(X)
        none = (1 - result.changepoint_probability().iloc[rows]).prod(axis=1)
        return pd.DataFrame({"scores": 1 - none.to_numpy()}, X.index)

    def _fitted(self, X: pd.DataFrame) -> Fit:
        return fit(X, model=self.model, pool=self.pool, seed=self.seed)

    def _events(self, X: pd.DataFrame) -> pd.DataFrame:
        result, rows = self._holding(X)
        events = panel_events(view_of(result), self.min_probability)
        events["ilocs"] = pd.Index(rows).get_indexer(events["row"])
        return events[events["ilocs"] >= 0].reset_index(drop=True)

    def _holding(self, X: pd.DataFrame) -> tuple[Fit, Int[np.ndarray, "row"]]:
        """A fit that has these rows, and their places in it. Those of an array may be its last."""
        known, given = self.fit_.data, X.to_numpy(float)
        num_left_out = view_of(self.fit_).array("constant_data/n_left_out")
        for rows in (known.index.get_indexer_for(X.index), np.arange(len(known))[-len(X) :]):
            if (len(rows), known.shape[1]) == X.shape and rows.min() >= 0:
                own = known.to_numpy()[rows]
                is_lacking = np.isnan(own) & ~np.isnan(given)
                is_same = np.any(own == given) and np.all((own == given) | np.isnan(own))
                if is_same and np.all(is_lacking.sum(axis=0) <= num_left_out):
                    return self.fit_, rows
        return self._fitted(X), np.arange(len(X))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that `sktime.utils.check_estimator` tries."""
        return [{}, {"model": RankModel(), "min_probability": 0.2}]
