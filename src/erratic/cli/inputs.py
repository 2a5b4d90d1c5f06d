"""From the command's options to checked data and settings."""

import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from erratic.cli.arguments import MODEL_OPTIONS, SAMPLING_OPTIONS, flag_of
from erratic.cli.hazard_file import read_hazard_file
from erratic.cli.reader_flags import READER_FLAGS
from erratic.cli.returns import input_note, prices_in, with_returns
from erratic.cli.source import Source
from erratic.data.columns import Name
from erratic.data.panel import Panel, prepare
from erratic.distances.checks import check_p, check_q
from erratic.errors import InputError
from erratic.fitting.preparation import needs_of
from erratic.models import MODELS, AutoModel, BaseModel
from erratic.reading import read_table
from erratic.runs.settings import Settings
from erratic.simulate import synthetic_series

STOCKS_FROM = "2005"


class Inputs(NamedTuple):
    data: pd.DataFrame
    model: BaseModel
    panel: Panel
    """What the checks found."""
    hazard: pd.DataFrame | None
    source: Source


def load_inputs(options: Namespace) -> Inputs:
    """One `InputError` lists every fault."""
    faults = _Faults(skip_bad=options.skip_bad)
    faults.attempt(check_p, options.p)
    faults.attempt(check_q, options.q)
    settings = faults.attempt(Settings, **{name: getattr(options, name) for name in SAMPLING_OPTIONS})
    model = faults.attempt(_model, options)
    if settings and model:
        faults.attempt(settings.check_for, model, hazard=bool(options.hazard), pool=options.pool)
    table, prices = _demo_table(options.stocks) if options.command == "demo" else _file_table(options, faults)
    data = faults.sift(partial(with_returns, table, prices, overnight=not options.no_overnight))
    if prices or options.files:
        data.attrs["notes"] = [*data.attrs.get("notes", ()), input_note([*table], prices, options.input)]
    # Without a model, the faults that do not depend on its settings can still be found.
    needs = needs_of(model) if model else needs_of(_kind(options)) | {"min_length": 1, "min_segments": 1}
    panel = faults.sift(partial(prepare, data, **needs, common_period=options.common_period))
    hazard = options.hazard and faults.attempt(read_hazard_file, options.hazard, _reading(options), panel)
    if faults.messages:
        raise faults.as_error()
    reading = table.attrs.get("settled", {}) | given_reader_arguments(options)
    analysis = {name: getattr(options, name) for name in ("p", "q", "beyond")}
    source = Source(table, prices, not options.no_overnight, reading, table.attrs.get("unused", []), analysis)
    return Inputs(data, model, panel, hazard, source)


class _Faults:
    """Collects the faults of successive steps, so that the user can mend them all before the next try."""

    def __init__(self, *, skip_bad: bool) -> None:
        self._skip_bad = skip_bad
        self.messages: list[str] = []
        self.notes: list[str] = []

    def attempt(self, step: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """The step's result, or None if it found a fault."""
        try:
            return step(*args, **kwargs)
        except InputError as error:
            self.messages.append(str(error))
            return None

    def sift(self, step: Callable[..., Any]) -> Any:
        """The result of a step that takes `on_error`, for the sound series. Raises if none is left."""
        result = self.attempt(step, on_error="skip" if self._skip_bad else "raise")
        if result is not None:
            return result
        try:
            return step(on_error="skip")
        except InputError:
            raise self.as_error() from None

    def as_error(self) -> InputError:
        """All the faults, with repeated advice once, and the reader's notes, which may hold the cause."""
        lines = "\n".join([*self.messages, *(f"note: {note}" for note in self.notes)]).split("\n")
        return InputError("\n".join(reversed(dict.fromkeys(reversed(lines)))))


def _kind(options: Namespace) -> type[BaseModel]:
    """With no `--model`, a flag that only the paper's has asks for it."""
    given = [name for name in MODEL_OPTIONS if getattr(options, name) is not None]
    is_papers = options.kernel == "paper" or not all(hasattr(AutoModel, name) for name in given)
    return MODELS[options.model or ("paper" if is_papers else "auto")]


def _model(options: Namespace) -> BaseModel:
    chosen = _kind(options)
    given = {
        name: value
        for name in (*MODEL_OPTIONS, "garch", "seasons")
        if (value := getattr(options, name)) is not None
    }
    for name in given:
        if not hasattr(chosen, name):
            owner = " or ".join(label for label, model in MODELS.items() if hasattr(model, name))
            raise InputError(
                f"{flag_of(name)} applies only with --model {owner}. Leave it out, or choose that model."
            )
    return chosen(**given)


def _reading(options: Namespace) -> dict[str, Any]:
    """The arguments of `read_table`."""
    settings = {name: getattr(options, name, None) for name in READER_FLAGS}
    if settings["na_values"]:
        between = r"(?<!\d),|,(?!\d)" if options.decimal == "," else ","
        settings["na_values"] = [mark for marks in options.na_values for mark in re.split(between, marks)]
    return settings


def given_reader_arguments(options: Namespace) -> dict[str, Any]:
    return {name: value for name, value in _reading(options).items() if value is not None}


def _file_table(options: Namespace, faults: _Faults) -> tuple[pd.DataFrame, list[Name]]:
    """And which of its series are prices."""
    table = faults.sift(partial(read_table, options.files, **_reading(options)))
    faults.notes = table.attrs["notes"]
    if options.input == "auto" and not options.no_overnight:
        prices = prices_in(table, has_level=_kind(options).has_level)
    else:
        prices = [*table] if options.input in ("auto", "prices") else []
    if options.no_overnight and not prices:
        faults.messages.append(
            "--no-overnight needs prices. Drop each day's first return from the file instead."
        )
    return table, prices


def _demo_table(stocks: bool) -> tuple[pd.DataFrame, list[Name]]:
    if not stocks:
        return synthetic_series().data, []
    try:
        from skfolio.datasets import load_sp500_dataset
    except ImportError:
        raise InputError(
            "--stocks needs skfolio's prices, from erratic's `examples` extra: pip install skfolio"
        ) from None
    table = load_sp500_dataset().loc[STOCKS_FROM:]
    return table, [*table]
