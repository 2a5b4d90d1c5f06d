"""How long to run, and with which kernel and random stream."""

import hashlib
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from erratic.errors import InputError
from erratic.models.design import PLAIN, Design
from erratic.models.interface import BaseModel

KERNELS = ("auto", "paper")
DEFAULT_WARMUP = {"auto": 50, "paper": 5000}
DEFAULT_BUDGET = 32_000
KEPT_DRAWS = 1000


@dataclass(frozen=True)
class Settings:
    """Everything besides the data and the model that the draws depend on."""

    seed: int = 0
    kernel: str = "auto"
    num_chains: int = 4
    num_warmup: int | None = None
    num_samples: int | None = None
    max_iterations: int | None = None

    def check_for(self, model: BaseModel, *, hazard: bool = False, pool: object = False) -> None:
        if not isinstance(pool, bool | np.bool_):
            raise InputError(f"pool={pool!r} must be True or False.")
        if self.kernel == "paper" and (hazard or pool):
            raise InputError(
                "kernel='paper' is the paper's sampler, which has no "
                f"{'hazard=' if hazard else 'pool=True'}. Leave kernel out."
            )
        if self.kernel not in model.kernels:
            raise InputError(
                f"kernel={self.kernel!r} moves only the paper's Model, not {type(model).__name__}. "
                "Leave kernel out."
            )

    def __post_init__(self) -> None:
        faults = []
        if self.kernel not in KERNELS:
            faults.append(f"kernel={self.kernel!r} must be 'auto' or 'paper'.")
        least = {"seed": 0, "num_chains": 1, "num_warmup": 0, "num_samples": 1, "max_iterations": 1}
        for name, smallest in least.items():
            value = getattr(self, name)
            if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= smallest:
                object.__setattr__(self, name, int(value))
            elif value is not None or name in ("seed", "num_chains"):
                faults.append(f"{name}={value!r} must be a whole number, at least {smallest}.")
        if self.num_samples is not None and self.max_iterations is not None:
            faults.append(
                f"num_samples={self.num_samples} fixes the length of the run, and max_iterations="
                f"{self.max_iterations} bounds a run of open length. Give only one of them."
            )
        if faults:
            raise InputError("\n".join(faults))

    @property
    def warmup(self) -> int:
        return DEFAULT_WARMUP[self.kernel] if self.num_warmup is None else self.num_warmup

    @property
    def budget(self) -> int:
        """The most iterations of a chain after warm-up."""
        return self.num_samples or self.max_iterations or DEFAULT_BUDGET

    @property
    def num_draws(self) -> int:
        """The draws kept from each chain."""
        return self.num_samples or min(KEPT_DRAWS, self.budget)

    def stream(self, name: str) -> np.random.Generator:
        """The source of all of a series' randomness. It depends on the seed and the name alone."""
        digest = hashlib.sha256(f"{self.seed}:{name}".encode(errors="backslashreplace")).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


class Job(NamedTuple):
    name: str
    series: Float[np.ndarray, "time"]
    """Standardised."""
    model: BaseModel
    settings: Settings
    design: Design = PLAIN
    wants_evidences: bool = False
    """Whether to hand over what pooling needs."""
