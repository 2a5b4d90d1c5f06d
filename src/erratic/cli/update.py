"""The job behind `erratic update`."""

from argparse import Namespace

import numpy as np
import pandas as pd

from erratic.cli.console import Console
from erratic.cli.inputs import given_reader_arguments
from erratic.cli.more_rows import read_more
from erratic.cli.results import FILES, check_folder, write_results
from erratic.cli.returns import with_returns
from erratic.cli.source import Source
from erratic.cli.staging import locked
from erratic.errors import InputError
from erratic.online.rows import Known, joined
from erratic.online.updating import require_filter
from erratic.report.findings import analyse
from erratic.report.recent import recent_changes
from erratic.result.fit import Fit
from erratic.result.storage import load


def update_job(options: Namespace, console: Console) -> bool:
    """Add the rows, write the results again, and say whether any series probably just changed."""
    folder = options.out
    if not 0 < options.threshold < 1:
        raise InputError(f"--threshold {options.threshold:g} must lie between 0 and 1, as 0.9 does.")
    if not folder.is_dir():
        raise InputError(
            f"{folder} is no folder. Name the --out of an earlier run first, and then the files."
        )
    check_folder(folder, options.files)
    with locked(folder, console):
        source, before = Source.load(folder), load(folder / "fit.nc")
        require_filter(before.model, "be updated")
        had = source.table[before.names].count()
        source, rows = _extended(
            source, before, read_more(options.files, given_reader_arguments(options), source, before)
        )
        fit = before.update(rows) if len(rows) else before
        recent = recent_changes(fit, options.window, options.threshold)
        added = source.table.count() - had  # A price may give no return yet, and must be kept for the next.
        if added.any():
            console.say(f"Added {added.sum():,} values to {np.count_nonzero(added):,} series.")
            findings = analyse(fit, **source.analysis, recent=recent)
            for message in findings.warnings:
                console.warn(message)
            write_results(findings, source, folder)
        console.say(f"Wrote {', '.join(FILES)} to {folder}." if added.any() else "No value is new.")
    alarms = [f"  {probability:.2f}  {name}" for name, probability in recent.probability.items()]
    console.say("\n".join([recent.sentence().text + (":" if alarms else "."), *alarms]), always=bool(alarms))
    return bool(recent.probability)


def _extended(source: Source, fit: Fit, new: pd.DataFrame) -> tuple[Source, pd.DataFrame]:
    """The source with the new rows, and the fit's values from the first of those on."""
    old = source.table[fit.names]
    known = Known(old.index, old.to_numpy(), fit.names, [*fit.skipped], fit.notes, keeps_halts=True)
    index, values = joined(known, new)
    table = pd.DataFrame(values, index, old.columns)
    prices = [name for name in source.prices if name in table]
    data = with_returns(table, prices, overnight=source.overnight, on_error="raise")
    is_new = (table.notna().cumsum() > old.count()).any(axis=1)
    rows = data[data.index >= index[is_new][0]] if is_new.any() else data[:0]
    return source._replace(table=table), rows
