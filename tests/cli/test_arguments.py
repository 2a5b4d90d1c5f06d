"""The help names the models and their defaults without importing them, so it must be kept true."""

import re
from argparse import Namespace

import pytest

from erratic import InputError, RobustModel
from erratic.cli.arguments import MODEL_NAMES, MODEL_OPTIONS, build_parser
from erratic.cli.inputs import load_inputs
from erratic.models import MODELS


def options(*flags) -> Namespace:
    return build_parser().parse_args(["demo", *flags])


def test_the_help_has_each_models_defaults():
    assert tuple(MODELS) == MODEL_NAMES
    for name, (_, text) in MODEL_OPTIONS.items():
        for label, model in MODELS.items():
            if default := getattr(model, name, None) or (name == "max_segments" and model.default_cap):
                assert re.search(
                    rf"(default:|otherwise) {default:g}\)|{default:g} for (auto and )?{label}", text
                )


def test_flags_choose_the_model():
    _, model, *_ = load_inputs(options("--model", "robust", "--garch", "--max-order", "4"))
    assert model == RobustModel(garch=True, max_order=4)


@pytest.mark.parametrize(
    ("flags", "quoted"),
    [
        (["--garch", "--num-basis", "5"], "--garch applies only with --model auto or robust"),
        (["--model", "robust", "--num-basis", "5"], "--num-basis applies only with --model paper"),
        (["--model", "robust", "--kernel", "paper"], "kernel='paper' moves only"),
    ],
)
def test_flags_of_the_other_model_are_refused(flags, quoted):
    with pytest.raises(InputError, match=quoted):
        load_inputs(options(*flags))


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ([], "auto"),
        (["--garch"], "auto"),
        (["--min-length", "9"], "auto"),
        (["--kernel", "paper"], "paper"),
        (["--num-basis", "5"], "paper"),
    ],
)
def test_a_flag_of_the_papers_model_implies_it(flags, name):
    assert load_inputs(options(*flags))[1].name == name
