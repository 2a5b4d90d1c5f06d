"""The command's options. Nothing heavy is imported here."""

import re
from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path

from erratic.cli.reader_flags import FORMATS, READER_FLAGS, add_reader_flags

MODEL_NAMES = ("auto", "paper", "robust", "rank")
MODEL_OPTIONS = {
    "min_segments": (int, "the smallest number of segments (default: 1)"),
    "max_segments": (int, "the largest number of segments (default: 60 for paper, and otherwise no limit)"),
    "min_length": (
        int,
        "the fewest observations in a segment (default: 40 for paper, and otherwise 3)",
    ),
    "expected_changes": (
        float,
        "prior mean of the number of changes, except for paper (default: learned)",
    ),
    "num_basis": (int, "cosines in each segment's log spectrum (default: 7 for paper)"),
    "intercept_variance": (float, "prior variance of the log spectrum's mean level (default: 100 for paper)"),
    "tau2_max": (float, "upper end of the prior on the coefficients' variance (default: 10000 for paper)"),
    "max_order": (int, "the longest lag of a segment's autoregression (default: 13 for auto and robust)"),
}
LENGTH_OPTIONS = {
    "num_warmup": "warm-up iterations of each chain (default: automatic)",
    "num_samples": "run just this many iterations after warm-up (default: until converged)",
    "max_iterations": "the budget for a series that is slow to converge (default: automatic)",
}
SAMPLING_OPTIONS = ("seed", "kernel", "num_chains", *LENGTH_OPTIONS)


def build_parser() -> ArgumentParser:
    """The parser of `erratic run`, `update` and `demo`."""
    parser = ArgumentParser(
        prog="erratic", description="Find which time series go through their upheavals at the same times."
    )
    parser.add_argument("--version", action="version", version=f"erratic {version('erratic')}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "Fit the series in one or more files, and write tables, the fit and a report."
    run = commands.add_parser("run", help=about, description=about, allow_abbrev=False)
    run.add_argument("files", nargs="+", type=_path, metavar="FILE", help=FORMATS)
    run.add_argument("--out", required=True, type=_path, metavar="DIR", help="the folder for the results")
    _add_data_options(run)

    about = "Add new rows to the results of a run, and say which series probably just changed."
    _add_update_options(commands.add_parser("update", help=about, description=about, allow_abbrev=False))

    about = "Run the same job on six synthetic series, or on 20 US stocks."
    demo = commands.add_parser("demo", help=about, description=about, allow_abbrev=False)
    demo.add_argument(
        "--out", type=_path, default=Path("erratic-demo"), metavar="DIR", help="default: %(default)s"
    )
    demo.add_argument("--stocks", action="store_true", help="use the stocks; needs the `examples` extra")
    demo.set_defaults(files=[], input="auto", no_overnight=False, skip_bad=False, common_period=False)

    for command in (run, demo):
        _add_model_options(command)
        _add_sampling_options(command)
        _add_running_options(command)
    return parser


def flag_hint(message: str) -> str:
    """A line that gives the flags for the Python arguments that a message names, or "" if it names none."""
    flags = {name: flag_of(name) for name in (*MODEL_OPTIONS, *LENGTH_OPTIONS, "num_chains", "common_period")}
    flags |= {f"{name}=": flag for name, flag in READER_FLAGS.items()}
    flags |= {
        "kernel=": "--kernel",
        "RobustModel": "--model robust",
        "RankModel": "--model rank",
        "in seasons": "--seasons",
        "garch=": "--garch",
        "pool=": "--pool",
        "hazard=": "--hazard",
        "beyond=": "--beyond",
        "on_error=": "--skip-bad",
        "Fit.notices": "report.html",
    }
    named = [
        f"{name.rstrip('=').split()[-1]} is {flag}"
        for name, flag in flags.items()
        if re.search(rf"\b{name}", message) and flag.split()[0] not in message
    ]
    return f"\n(On the command line, {', '.join(named)}.)" if named else ""


def _path(text: str) -> Path:
    # Shells leave the ~ of --out=~/results alone.
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _seasons(text: str) -> str | tuple[str, ...]:
    if text.strip().lower() in ("auto", "none", "()"):
        return "auto" if text.strip().lower() == "auto" else ()
    return tuple(text.replace(",", " ").split())


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_data_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("data")
    add = group.add_argument
    add(
        "--input",
        choices=["auto", "prices", "returns", "levels"],
        default="auto",
        help="prices become log returns, and the rest stay as they are (default: auto, by each series)",
    )
    add_reader_flags(group)
    add("--no-overnight", action="store_true", help="leave out the returns across nights in intraday prices")
    add("--skip-bad", action="store_true", help="leave out and list bad series instead of stopping")
    add("--common-period", action="store_true", help="keep only the period that all series cover")


def _add_update_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=_path, metavar="DIR", help="the folder of an earlier run's results")
    add("files", nargs="+", type=_path, metavar="FILE", help="the new rows, with or without known ones")
    add("--window", type=int, default=20, metavar="N", help="the observations that are recent (default: 20)")
    add("--threshold", type=float, default=0.9, metavar="P", help="an alarm's probability (default: 0.9)")
    add("--exit-code", action="store_true", help="exit with status 3 if a series probably just changed")
    add("--quiet", action="store_true", help="print only alarms, warnings and errors")
    add_reader_flags(parser.add_argument_group("data, if the files differ from the first run's"))


def _add_model_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("model and distances").add_argument
    add(
        "--model",
        choices=MODEL_NAMES,
        help="auto suits robust or rank to each series (default: auto, or paper with a flag of its own)",
    )
    add(
        "--garch",
        action="store_const",
        const=True,
        help="with auto or robust: allow for volatility clustering",
    )
    add(
        "--seasons",
        type=_seasons,
        metavar="PERIODS",
        help="with auto or robust: auto, none, or periods such as 7,12 or 1D,7D (default: auto)",
    )
    for name, (kind, meaning) in MODEL_OPTIONS.items():
        add(flag_of(name), type=kind, metavar="N", help=meaning)
    add(
        "--hazard",
        type=_path,
        metavar="FILE",
        help="dates, and weights that multiply the prior odds of a change",
    )
    add(
        "--pool",
        action="store_true",
        help="learn the dates that the series share, and let each borrow strength",
    )
    add(
        "--beyond",
        choices=["chance", "panel"],
        help="what groups must beat (default: panel if it is large enough)",
    )
    add("-p", type=float, default=1.0, help="the order of the MJ average; inf is Hausdorff (default: 1)")
    add("-q", type=float, default=1.0, help="the order of the Wasserstein distance (default: 1)")


def _add_sampling_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    add("--kernel", choices=["auto", "paper"], default="auto", help="default: %(default)s")
    add("--num-chains", type=int, default=4, metavar="N", help="default: %(default)s")
    for name, meaning in LENGTH_OPTIONS.items():
        add(flag_of(name), type=int, metavar="N", help=meaning)


def _add_running_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler; needs the `dask` extra")
    keep = group.add_mutually_exclusive_group().add_argument
    keep(
        "--checkpoint", type=_path, metavar="DIR", help="keep finished series here (default: OUT/checkpoint)"
    )
    keep("--no-checkpoint", action="store_true", help="keep nothing until the run ends")
    group.add_argument("--quiet", action="store_true", help="print only warnings and errors")
