"""How a fit prints in a terminal and in a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from erratic.errors import Notice
from erratic.posterior import tables
from erratic.posterior.notices import NOTES, SEASONS_NOTE, by_kind
from erratic.posterior.views import PanelView

_MAX_ROWS = 30
_MAX_NAMES = 8
_FORMATS = {"probability": "{:.2f}".format, "r_hat": "{:.3f}".format, "ess": "{:.0f}".format}
_FORMATS |= dict.fromkeys(tables.EVIDENCES, "{:.1f}".format) | dict.fromkeys(tables.COUNTS, "{:.0f}".format)


def parts_of(
    panel: PanelView, notes: Sequence[str], notices: Sequence[Notice]
) -> tuple[pd.DataFrame, tuple[int, int], list[str]]:
    """The summary, the numbers of chains and draws, and the lines to go under them."""
    lines = [note for note in notes if note.startswith(SEASONS_NOTE)] + notice_lines(notices)
    return tables.summary(panel), panel.array("posterior/n_segments").shape[:2], lines


def as_text(summary: pd.DataFrame, shape: tuple[int, int], lines: Sequence[str]) -> str:
    """A headline, the summary and the lines under it."""
    table = _shown(summary).to_string(max_rows=_MAX_ROWS, formatters=_FORMATS, index_names=False)
    return "\n".join([_headline(summary, shape), table, *lines])


def as_html(summary: pd.DataFrame, shape: tuple[int, int], lines: Sequence[str]) -> str:
    """The same as `as_text`, with the user's text escaped and kept from MathJax."""
    table = _shown(summary).to_html(max_rows=_MAX_ROWS, formatters=_FORMATS, index_names=False, border=0)
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{_headline(summary, shape)}</strong></p>'
        f"{table}{f'<ul>{items}</ul>' if items else ''}</div>"
    )


def _headline(summary: pd.DataFrame, shape: tuple[int, int]) -> str:
    chains, draws = shape
    failed = (~summary["converged"]).sum()
    verdict = f"{failed:,} not converged" if failed else "all converged"
    return f"Fit of {len(summary):,} series, {chains} chain{'s' * (chains > 1)} of {draws:,} draws: {verdict}"


def _shown(summary: pd.DataFrame) -> pd.DataFrame:
    unused = [name for name in ("n_missing", "n_left_out", *tables.EVIDENCES) if not summary[name].any()]
    return summary.drop(columns=[*unused, *tables.COUNTS * (not summary["n_spells"].any())])


def notice_lines(notices: Sequence[Notice]) -> list[str]:
    """A line a kind: its first message, and the other series that it holds for."""
    lines = []
    for merged in by_kind(notices):
        first, *others = merged.notices
        line = f"{'Note' if merged.kind in NOTES else 'Warning'}: {first.message}"
        if others:
            names = [repr(name) for name in merged.series if name != first.series]
            listed = ", ".join(names[:_MAX_NAMES] + ["..."] * (len(names) > _MAX_NAMES))
            line += f" {len(others):,} more like it in fit.notices{': ' if listed else '.'}{listed}"
        lines.append(line)
    return lines
