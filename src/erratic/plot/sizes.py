"""Figure sizes, in inches, that leave room for every series and its name."""

from collections.abc import Hashable, Sequence

WIDE = (9.0, 3.0)
TICK_LETTERS = 30
_LETTER_WIDTH = 0.075
_LARGEST = 14.0
# Room to name 500 leaves. A tree with only some of its leaves named says little.
_TALLEST_TREE = 62.0


def rows_size(n_rows: int, tallest: float = _LARGEST) -> tuple[float, float]:
    """For a figure with one row a series."""
    height = max(2.2, 1.2 + 0.22 * min(n_rows, 25), 1.2 + 0.12 * n_rows)
    return WIDE[0], min(height, tallest)


def tree_size(n_leaves: int) -> tuple[float, float]:
    """For a dendrogram."""
    return rows_size(n_leaves, _TALLEST_TREE)


def square_size(names: Sequence[Hashable], *, shrink: float = 1.0) -> tuple[float, float]:
    """For a matrix with one row and column a series. `shrink` scales the matrix but not its margins."""
    cells = min(max(2.6 + 0.17 * min(len(names), 25), 0.6 + 0.115 * len(names)), _LARGEST - 1)
    side = shrink * cells + 0.5 + _LETTER_WIDTH * min(max(len(str(name)) for name in names), TICK_LETTERS)
    return side + 0.8, side
