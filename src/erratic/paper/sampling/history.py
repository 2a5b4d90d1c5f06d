"""The draws of a run so far, thinned so that their memory stays bounded."""

from math import ceil, gcd

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.models.segments import NO_CUT
from erratic.paper.kernels.schedules import Record
from erratic.paper.whittle.lag_choice import Draw

STEPS = 4
"""In which a run doubles its length."""


class History:
    """Room for `num_draws` draws of each chain, spread evenly over a run that can be made longer."""

    def __init__(self, num_draws: int, spectrum_stride: int, n_obs: int, stride: int = 1) -> None:
        self.num_draws, self.spectrum_stride, self.n_obs = num_draws, spectrum_stride, n_obs
        self.num_iterations, self.length = 0, num_draws * stride
        self._stride = stride
        # A run of any allowed length has its spectra among these.
        self._spectra_every = spectrum_stride // gcd(spectrum_stride, STEPS)
        self._parts: dict[str, list[np.ndarray]] = {}
        self._moves: list[str] = []
        self._totals: Float[np.ndarray, "chain move 2"] | float = 0.0

    @property
    def missing(self) -> int:
        """The iterations that will fill the room."""
        return self.length - self.num_iterations

    @property
    def next_length(self) -> int:
        """The first length times 1.25, 1.5, 1.75, 2, 2.5, 3 and so on."""
        return self.length + ceil(self.num_draws * self._stride / STEPS)

    def add(self, record: Record, num_iterations: int) -> None:
        record = jax.tree.map(lambda x: np.asarray(x)[:num_iterations], record)
        self._moves = list(record.moves)
        steps = np.stack([np.stack(info, axis=-1) for info in record.moves.values()], axis=2)
        totals = self._totals + np.cumsum(steps, axis=0, dtype=float)
        self._totals = totals[-1]

        number = self.num_iterations + 1 + np.arange(num_iterations)
        self.num_iterations += num_iterations
        kept = number % self._stride == 0
        for name in ("count", "bounds", "log_density", "log_likelihood"):
            self._parts.setdefault(name, []).append(np.asarray(getattr(record, name))[kept])
        self._parts.setdefault("totals", []).append(totals[kept])
        with_spectra = number % (self._stride * self._spectra_every) == 0
        self._parts.setdefault("parameters", []).append(np.asarray(record.parameters)[with_spectra])

    def lengthen(self) -> None:
        """To `next_length`. Once twice the draws are held, every other one is dropped."""
        self.length = self.next_length
        if self.length == 2 * self.num_draws * self._stride:
            self._parts = {name: [np.concatenate(parts)[1::2]] for name, parts in self._parts.items()}
            self._stride *= 2

    def __getitem__(self, name: str) -> np.ndarray:
        """A field of `Record`, with chains first."""
        self._parts[name] = [np.concatenate(self._parts[name])]
        held = np.arange(1, self.num_draws + 1) * (self.length // self._stride) // self.num_draws
        held = held[self.spectrum_draw] // self._spectra_every if name == "parameters" else held
        return self._parts[name][0][held - 1].swapaxes(0, 1)

    @property
    def spectrum_draw(self) -> Int[np.ndarray, "spectrum_draw"]:
        return np.arange(self.spectrum_stride - 1, self.num_draws, self.spectrum_stride)

    def cuts(self) -> Int[np.ndarray, "chain draw changepoint"]:
        inner = self["bounds"][..., 1 : self["count"].max()]
        return np.where(inner < self.n_obs, inner, NO_CUT).astype(
            np.int16 if self.n_obs < 2**15 else np.int32
        )

    def parameters(self) -> Float[np.ndarray, "chain spectrum_draw segment parameter"]:
        size = self["count"].max()
        used = np.arange(size) < self["count"][:, self.spectrum_draw, None]
        return np.where(used[..., None], self["parameters"][:, :, :size], np.nan)

    def spread_of_draws(self) -> list[Draw]:
        """A few from each chain, and fewer of a long series."""
        count, bounds, parameters = self["count"], self["bounds"], self["parameters"]
        num_chains, num_kept = parameters.shape[:2]
        per_chain = min(num_kept, max(1, min(8, 20_000 // self.n_obs)))
        draws = []
        for chain in range(num_chains):
            for kept in np.linspace(num_kept - 1, 0, per_chain, endpoint=False).astype(int):
                at = chain, self.spectrum_draw[kept]
                rows = parameters[chain, kept, : count[at]].astype(float)
                draws.append(Draw(bounds[at][1 : count[at]], rows, self["log_likelihood"][at]))
        return draws

    def acceptance(self) -> dict[str, Float[np.ndarray, "chain draw"]]:
        """A draw before which a move made no proposal takes that move's share over the whole run."""
        proposed, accepted = np.moveaxis(np.diff(self["totals"], axis=1, prepend=0.0), -1, 0)
        overall = accepted.sum(axis=1, keepdims=True) / np.maximum(proposed.sum(axis=1, keepdims=True), 1)
        share = np.where(proposed > 0, accepted / np.maximum(proposed, 1), overall).astype(np.float32)
        return {name: share[..., index] for index, name in enumerate(self._moves)}
