"""The job behind `erratic run` and `erratic demo`."""

from argparse import Namespace

from erratic.basics.atomic import writable_directory
from erratic.cli.arguments import SAMPLING_OPTIONS, flag_hint
from erratic.cli.compute import executor_at
from erratic.cli.console import Console
from erratic.cli.inputs import load_inputs
from erratic.cli.results import check_folder, describe, write_results
from erratic.cli.staging import locked
from erratic.data.columns import first_few
from erratic.fitting.fit import fit
from erratic.grouping.caveats import require_enough_series
from erratic.posterior.display import notice_lines
from erratic.posterior.notices import NOTES
from erratic.report.findings import analyse


def run_job(options: Namespace, console: Console) -> None:
    """Check everything, fit, and write the results."""
    data, model, panel, hazard, source = load_inputs(options)
    if options.beyond == "panel":
        require_enough_series(len(panel.names))
    check_folder(options.out, options.files)
    checkpoint = None
    if not options.no_checkpoint:
        checkpoint = writable_directory(options.checkpoint or options.out / "checkpoint")
    for note in panel.notes:
        console.say(f"note: {note}")
    for notice in panel.notices:
        console.warn(notice.message)

    with executor_at(options.scheduler) as executor:
        console.say(
            f"Fitting {len(panel.names):,} series of up to {panel.observed.sum(axis=0).max():,} observations."
        )
        result = fit(
            data,
            model=model,
            progress=False if options.quiet else None,
            executor=executor,
            checkpoint=checkpoint,
            on_error="skip" if options.skip_bad else "raise",
            common_period=options.common_period,
            hazard=hazard,
            pool=options.pool,
            **{name: getattr(options, name) for name in SAMPLING_OPTIONS},
        )

    for note in result.notes[len(panel.notes) :]:
        console.say(f"note: {note}")
    if model.name == "auto":
        for chosen, names in result.summary().groupby("model").groups.items():
            console.say(f"note: Model for {first_few([*names])}: {chosen}.")
    for line in notice_lines([notice for notice in result.notices if notice.kind in NOTES]):
        console.say(f"note: {line.removeprefix('Note: ')}{flag_hint(line)}")
    console.say("Working out the distances and the report.")
    findings = analyse(result, **source.analysis)
    for message in findings.warnings:
        console.warn(message)
    with locked(options.out, console):
        write_results(findings, source, options.out)
    console.say(describe(findings, options.out))
