"""A custom model's kept draws, under the user's own names."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from erratic.models.empirical import EmpiricalSegments


def element_labels(name: str, shape: Sequence[int]) -> list[str]:
    """As ArviZ writes them, such as "beta[0]"."""
    return [f"{name}[{', '.join(map(str, index))}]" if index else name for index in np.ndindex(*shape)]


class CustomSegments(EmpiricalSegments):
    def extras(self, scale: float) -> dict[str, Float[np.ndarray, "segment"]]:
        return {
            label: column
            for name, values in self.parameters.items()
            for label, column in zip(
                element_labels(name, values.shape[1:]), values.reshape(len(values), -1).T, strict=True
            )
        }
