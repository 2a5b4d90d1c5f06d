"""The entry point: from arguments to an exit status."""

from collections.abc import Sequence

from erratic.cli.arguments import build_parser, flag_hint
from erratic.cli.console import Console
from erratic.errors import InputError, RunError

FAILED = 1
BAD_INPUT = 2
CHANGED = 3
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `erratic` command on `argv` (by default the process's arguments) and return its exit status."""
    try:
        options = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    console = Console(quiet=options.quiet)
    try:
        # Imported late, so that --help answers at once and Ctrl-C during the import is handled.
        from erratic.cli.job import run_job
        from erratic.cli.update import update_job

        with console.showing_warnings():
            if options.command != "update":
                run_job(options, console)
            elif update_job(options, console) and options.exit_code:
                return CHANGED
    except InputError as error:
        console.alert(f"error: {error}{flag_hint(str(error))}")
        return BAD_INPUT
    except (OSError, RunError) as error:
        console.alert(f"error: {error}\nEarlier results in {options.out} are unchanged.")
        return FAILED
    except KeyboardInterrupt:
        if options.command == "update":
            console.alert("Interrupted. The results are whole, and the same command can be given again.")
        elif options.no_checkpoint:
            console.alert("Interrupted. With --no-checkpoint, the same command starts afresh.")
        else:
            console.alert("Interrupted. Finished series are kept: the same command resumes the run.")
        return INTERRUPTED
    return 0
