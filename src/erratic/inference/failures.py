"""Series whose runs failed: the error that names them, or the panel without them."""

from dataclasses import replace

from erratic.data.columns import Name
from erratic.data.panel import Panel
from erratic.errors import Notice, RunError
from erratic.execution.checkpoint import Checkpoint
from erratic.execution.outcomes import Failure

FULL_MESSAGES = 5


def _reason(name: Name, failure: Failure) -> str:
    return f"Series {name!r} could not be fitted ({failure.reason}). {failure.remedy}"


def how_to_resume(store: Checkpoint | None) -> str:
    if store is None:
        return "With a checkpoint, a repeated run would resume from the finished series."
    return f"Finished series are kept in {store.directory}: repeat the run to resume it."


def failure_error(
    failures: dict[Name, Failure], store: Checkpoint | None, *, others_finished: bool
) -> RunError:
    lines = [_reason(name, failure) for name, failure in list(failures.items())[:FULL_MESSAGES]]
    if rest := list(failures)[FULL_MESSAGES:]:
        lines.append(f"Likewise {', '.join(map(repr, rest))}.")
    if others_finished:
        lines += ['To go on with the other series, pass on_error="skip" (--skip-bad).', how_to_resume(store)]
    error = RunError("\n".join(lines))
    error.add_note(f"\nThe first failure:\n{next(iter(failures.values())).traceback}")
    return error


def without_failures(panel: Panel, failures: dict[Name, Failure]) -> Panel:
    return without_series(panel, {name: _reason(name, failure) for name, failure in failures.items()})


def without_series(panel: Panel, reasons: dict[Name, str]) -> Panel:
    """The panel as if the checks had left these series out. Their notices come last."""
    names = [name for name in panel.names if name not in reasons]
    failed = set(map(str, reasons))
    notices = [notice for notice in panel.notices if notice.series not in failed]
    notices += [Notice("skipped", f"Left out: {reason}", str(name)) for name, reason in reasons.items()]
    return replace(
        panel,
        values={name: panel.values[name] for name in names},
        n_missing={name: panel.n_missing[name] for name in names},
        notices=tuple(notices),
        skipped=panel.skipped | reasons,
    )
