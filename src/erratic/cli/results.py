"""The result files, and the few lines that end a run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from erratic.basics.atomic import writable_directory
from erratic.basics.names import list_names
from erratic.cli.source import SOURCE_FILE, Source
from erratic.cli.staging import staging
from erratic.cli.tables import write_csv
from erratic.errors import InputError
from erratic.report.answer import answer, trust
from erratic.report.findings import Findings
from erratic.report.page import render

FILES = (
    "summary.csv",
    "changepoints.csv",
    "events.csv",
    "distances.csv",
    "synchrony.csv",
    "groups.csv",
    "group_dates.csv",
    "common_changes.csv",
    "correlation_changes.csv",
    SOURCE_FILE,
    "fit.nc",
    "report.html",
)


def check_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Make the folder, and raise `InputError` unless the results can go in it."""
    writable_directory(folder)
    for path in (folder / name for name in FILES):
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: a folder is in its place. Move it, or change --out.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"The results would overwrite the input {path}. Choose another --out.")


def write_results(findings: Findings, source: Source, folder: Path) -> None:
    """Replace all the files, or none."""
    fit = findings.fit
    with staging(folder) as stage:
        write_csv(findings.summary, stage / "summary.csv")
        write_csv(findings.changepoints, stage / "changepoints.csv", index=False)
        write_csv(findings.distances.rename_axis("series"), stage / "distances.csv")
        write_csv(findings.events, stage / "events.csv", index=False)
        write_csv(findings.together.pairs(), stage / "synchrony.csv", index=False)
        write_csv(_membership(findings), stage / "groups.csv", index=False)
        write_csv(_dates(findings.dates), stage / "group_dates.csv", index=False)
        write_csv(_dates(findings.common), stage / "common_changes.csv", index=False)
        write_csv(_listed(findings.dependence.events), stage / "correlation_changes.csv", index=False)
        source.save(stage)
        fit.save(stage / "fit.nc")
        (stage / "report.html").write_bytes(render(findings))


def _membership(findings: Findings) -> pd.DataFrame:
    number = {name: number for number, names in enumerate(findings.groups, 1) for name in names}
    rows = [(name, number.get(name, 0), findings.together.beyond) for name in findings.fit.names]
    return pd.DataFrame(rows, columns=["series", "group", "beyond"])


def _dates(periods: pd.DataFrame) -> pd.DataFrame:
    return _listed(periods.drop(columns="row"))


def _listed(table: pd.DataFrame) -> pd.DataFrame:
    """With each cell of several names as text."""
    keys = table.columns.intersection(["series", "pair"])
    return table.assign(**{key: [", ".join(map(str, names)) for names in table[key]] for key in keys})


def describe(findings: Findings, folder: Path) -> str:
    """The result in a few lines."""
    fit = findings.fit
    lines = [*map(str, answer(findings))]
    if fit.model.name == "paper":
        lines += _distance_lines(findings)
    doubts = trust(fit)
    lines.append(f"{len(fit.names) - len(doubts.unconverged):,} of {len(fit.names):,} series converged.")
    for label, listed in (("Not converged", doubts.unconverged), ("Skipped", list(fit.skipped))):
        if listed:
            lines.append(f"{label}: {list_names(listed, 10)}.")
    return "\n".join([*lines, *map(str, doubts.doubts), f"Wrote {', '.join(FILES)} to {folder}."])


def _distance_lines(findings: Findings) -> list[str]:
    names, distances, lines = findings.fit.names, findings.distances.to_numpy(), []
    if len(names) > 1:
        rows, columns = np.triu_indices(len(names), 1)
        closest = distances[rows, columns].argmin()
        i, j = rows[closest], columns[closest]
        lines.append(f"Closest pair: {names[i]!r} and {names[j]!r} (D = {distances[i, j]:.3g}).")
    if len(names) > 2:
        means = distances.sum(axis=1) / (len(names) - 1)
        lines.append(f"Farthest from the rest: {names[means.argmax()]!r} (mean D = {means.max():.3g}).")
    return lines
