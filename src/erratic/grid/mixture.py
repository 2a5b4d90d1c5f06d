"""A defensive mixture of a table with its own flattening, and with those of other shared parameters.

A table is approximate, and holds for one value of those. So the chains also favour partitions that its grid
would seldom propose, and so seldom let them leave. Each table is nearly a Markov chain from cut to cut, and
the mixed one is the chain in which every segment is as likely as in the mixture of them.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from erratic.grid.forward_backward import ForwardBackward, Table, forward_backward
from erratic.grid.transitions import FLOOR
from erratic.models.interface import BaseModel

SHARE = 0.15
"""Of each other value. The first keeps most, since the chains are mostly near it."""
FLAT_SHARE, FLAT_POWER = 0.2, 0.6
"""Of a flattened table. A chain stays for long in a rare segment that the table underrates. A much larger
share costs more acceptance than it gains."""
MAX_CHANGE = 10.0
"""In nats, beyond what is usual for a segment's length. More is an entry whose tries all failed."""


def mixed(
    table: Table, sums: ForwardBackward, changes: Sequence[Float[np.ndarray, "pair"]], model: BaseModel
) -> tuple[Table, ForwardBackward]:
    """`changes` are what the other values add to the evidences, or NaN where that is unknown."""
    own, length = _probability(sums), (table.points[table.stop] - table.points[table.start]).clip(min=1)
    mixture = (1 - SHARE * len(changes)) * own
    for change in changes:
        # Every partition has the same length, so what is in proportion to it moves none.
        rate = np.nansum(own * change.clip(-MAX_CHANGE * length, MAX_CHANGE * length)) / table.edges[-2]
        change = np.nan_to_num(change - rate * length).clip(-MAX_CHANGE, MAX_CHANGE)
        other = table._replace(log_evidence=table.log_evidence + change)
        mixture += SHARE * _probability(forward_backward(other, model))
    flat = mixture**FLAT_POWER
    mixture += FLAT_SHARE * mixture.sum() / flat.sum() * flat
    step, own_step = (x / np.bincount(table.start, x)[table.start] for x in (mixture, own))
    table = table._replace(log_evidence=table.log_evidence + np.log(step / own_step))
    return table, forward_backward(table, model)


def _probability(sums: ForwardBackward) -> Float[np.ndarray, "pair"]:
    return np.exp(np.fmax(sums.log_pair, FLOOR))
