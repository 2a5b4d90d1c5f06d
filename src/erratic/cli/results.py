"""The result files, and the few lines that end a run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from erratic.atomic import writable_directory
from erratic.cli.staging import staging
from erratic.cli.tables import write_csv
from erratic.distances.checks import list_names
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


def write_results(findings: Findings, folder: Path) -> None:
    """Replace all the files, or none."""
    with staging(folder) as stage:
        summary, changepoints, events, distances, synchrony, trace, report = (stage / name for name in FILES)
        write_csv(findings.fit.summary(), summary)
        write_csv(findings.fit.changepoints(), changepoints, index=False)
        write_csv(findings.distances.rename_axis("series"), distances)
        write_csv(findings.events, events, index=False)
        write_csv(findings.together.pairs(), synchrony, index=False)
        findings.fit.save(trace)
        report.write_bytes(render(findings))


def describe(findings: Findings, folder: Path) -> str:
    """The result in a few lines."""
    fit = findings.fit
    summary, names = fit.summary(), fit.names
    unconverged = [name for name, converged in zip(names, summary["converged"], strict=True) if not converged]
    lines = [
        f"{len(names) - len(unconverged):,} of {len(names):,} series converged. "
        f"Change points found: {(summary['n_segments'] - 1).sum():,}."
    ]
    for label, listed in (("Not converged", unconverged), ("Skipped", list(fit.skipped))):
        if listed:
            lines.append(f"{label}: {list_names(listed, 10)}.")
    distances = findings.distances.to_numpy()
    if len(names) > 1:
        rows, columns = np.triu_indices(len(names), 1)
        closest = distances[rows, columns].argmin()
        i, j = rows[closest], columns[closest]
        lines.append(f"Closest pair: {names[i]!r} and {names[j]!r} (D = {distances[i, j]:.3g}).")
    if len(names) > 2:
        means = distances.sum(axis=1) / (len(names) - 1)
        lines.append(f"Farthest from the rest: {names[means.argmax()]!r} (mean D = {means.max():.3g}).")
    lines += map(str, [*answer(findings), *trust(fit).doubts])
    return "\n".join([*lines, f"Wrote {', '.join(FILES)} to {folder}."])
