"""A program written against a release keeps working: `released.json` pins every documented name."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import erratic
import erratic.correlation
import erratic.grouping
from erratic.cli.arguments import build_parser
from tests.posterior.fakes import fake_fit

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
BAND = ["median", "lower", "upper"]


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return {p.name: (None if p.kind is p.KEYWORD_ONLY else i, p.default) for i, p in enumerate(listed)}


@pytest.mark.parametrize(("name", "signature"), RELEASED["names"].items())
def test_a_name_keeps_its_arguments_with_their_places_and_defaults(name, signature):
    found = reduce(getattr, name.split("."), erratic)
    if signature is None:
        assert found is not None
        return
    then, now = parameters(eval(f"lambda {signature[1:-1]}: None")), parameters(found)
    assert {key: now.get(key) for key in then} == then
    assert all(default is not inspect.Parameter.empty for key, (_, default) in now.items() if key not in then)


def test_every_public_name_is_pinned():
    public = {*erratic.__all__} - {"plot", "report", "simulate"}
    public |= {
        f"{module}.{name}"
        for module in ("plot", "report", "simulate")
        for name in getattr(erratic, module).__all__
    }
    public |= {f"Fit.{name}" for name in vars(erratic.Fit) if not name.startswith("_")}
    assert public <= set(RELEASED["names"])


@pytest.mark.parametrize(("command", "flags"), RELEASED["flags"].items())
def test_a_command_keeps_its_flags(command, flags):
    parser = build_parser()._subparsers._group_actions[0].choices[command]
    assert set(flags.split()) <= {flag for action in parser._actions for flag in action.option_strings}


def test_a_fit_keeps_its_attributes_and_columns():
    fit = fake_fit()
    assert {"names", "model", "settings", "notices", "notes", "skipped", "span"} <= set(vars(fit))
    summary = (
        "n_obs n_segments probability r_hat ess converged n_missing n_left_out log_evidence log_bayes_factor"
    )
    assert list(fit.summary())[:10] == summary.split()
    assert list(fit.changepoints()) == ["series", "changepoint", *BAND]
    assert list(fit.volatility("north")) == list(fit.spectrum("north")) == BAND
    assert list(fit.overlap()) == ["mean", "max"]
