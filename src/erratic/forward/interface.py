"""What the forward pass asks of a model."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float, Int

State = Any
"""A tree of arrays whose last axis has a place for each segment under way."""


class Forecaster(Protocol):
    """A segment as a recursion, in a tree of arrays. The product of its densities is the segment's evidence.

    If a model has several settings, every array ends in an axis of one place, along which they are joined.
    """

    @property
    def prior(self) -> State:
        """Of one segment that has seen nothing."""

    def step(self, state: State, row: Float[Array, "column"]) -> tuple[State, Float[Array, "slot"]]:
        """The segments after one more observation, and the log density that each gave it."""


class Predictor(Forecaster, Protocol):
    """A forecaster that can also say what it expects of a row, whose value it does not look at."""

    def mixture(self, state: State, row: Float[Array, "column"]) -> Float[Array, "field component slot"]:
        """The components' weights, and then what else a draw from one needs."""

    def outlook(
        self, state: State, row: Float[Array, "column"], weight: Float[Array, "slot"]
    ) -> Float[Array, "reading"]:
        """What a back-test needs of the slots' forecasts, mixed with these weights."""


class Spans(NamedTuple):
    start: Int[np.ndarray, "segment"]
    stop: Int[np.ndarray, "segment"]

    def chosen(self, index: np.ndarray) -> "Spans":
        return Spans(self.start[index], self.stop[index])


class Menu(ABC):
    """One series, and the settings of its model among which the evidence chooses."""

    rows: Float[np.ndarray, "time column"]
    forecasters: list[Forecaster]
    """One a setting, all of one shape."""
    log_prior: Float[np.ndarray, "setting"] = np.zeros(1)
    shared: Float[np.ndarray, "setting shared"] = np.zeros((1, 0))
    """What the trace shows of each setting."""
    num_slots: int = 96
    """To begin with."""
    remedy: str = ""
    """What the user can do if `refine` gives up."""
    rival: "Menu | None" = None
    """The same series under settings that explain more. The changes that remain under it are kept too."""

    @abstractmethod
    def draw_parameters(
        self, setting: int, state: State, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment parameter"]:
        """From the states in which these segments ended."""

    def evidence_error(self, state: State) -> Float[np.ndarray, "segment"] | float:
        """The standard error of the log evidences of the segments that ended so, if those are estimates."""
        return 0.0

    def refine(self, spans: Spans, rng: np.random.Generator) -> bool:
        """Make the evidences of these segments more precise, or say that they cannot be."""
        return False


class OpenMenu(Menu):
    """Of a series that goes on. No row depends on a later value, and its forecasters are `Predictor`s."""

    filter_slots: int
    """For each setting, besides those of the starts that are too young to merge."""

    @abstractmethod
    def scores(self, readings: Float[np.ndarray, "time reading"]) -> Float[np.ndarray, "4 time"]:
        """Each value's log density and probability transform, and the mean and sd of its forecast."""

    @abstractmethod
    def draw(
        self,
        time: int,
        rows: Float[np.ndarray, "path column"],
        component: Int[np.ndarray, "path"],
        fields: Float[np.ndarray, "field path"],
        uniform: Float[np.ndarray, "2 path"],
    ) -> tuple[Float[np.ndarray, "path"], Float[np.ndarray, "path column"]]:
        """A value from each of these components, and the rows with those values."""

    def following(
        self, rows: Float[np.ndarray, "path column"], time: int
    ) -> Float[np.ndarray, "path column"]:
        """The rows at this time, before their values, on paths that have had these at the time before."""
        return rows
