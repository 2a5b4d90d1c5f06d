"""Filling in the report's template."""

import os
import re
from importlib.metadata import version

import jinja2
from markupsafe import Markup, escape

from erratic.basics.atomic import atomic_path
from erratic.distances import matrix_norms, triangle_test
from erratic.grouping.together import Beyond
from erratic.posterior.notices import INPUT_NOTE, NOTES, SEASONS_NOTE, by_kind
from erratic.report import pictures
from erratic.report.answer import answer, trust
from erratic.report.findings import Findings, analyse
from erratic.report.tables import (
    branch_rows,
    change_text,
    group_rows,
    neighbour_rows,
    series_rows,
    time_format,
)
from erratic.result.fit import Fit, view_of

MAX_ROWS = 15


def write_report(
    fit: Fit, path: str | os.PathLike[str], *, p: float = 1, q: float = 1, beyond: Beyond = "panel"
) -> None:
    """Write a fit and its analysis as one HTML file that needs no network.

    Args:
        fit: The result of `erratic.fit`.
        path: The file to write. A failed write leaves an earlier one whole.
        p: The order of the mean over change points, as in `distance_matrix`.
        q: The order of the Wasserstein distance, as in `distance_matrix`.
        beyond: What the groups must beat, as in `synchrony`. A small panel falls back to "chance", and the
            report says so.
    """
    with atomic_path(path) as temporary:
        temporary.write_bytes(render(analyse(fit, p=p, q=q, beyond=beyond)))


def render(findings: Findings) -> bytes:
    """The report, in UTF-8."""
    fit = findings.fit
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("erratic.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "as": format,
        "time": time_format(fit),
        "change": change_text,
        "branches": branch_rows,
        "unbroken": _unbroken,
    }
    timeline = pictures.Timeline.of(fit)
    observed = view_of(fit).index[view_of(fit).frame.notna().any(axis=1)]
    context = {
        "version": version("erratic"),
        "fit": fit,
        "findings": findings,
        "period": (observed[0], observed[-1]) if observed.dtype.kind == "M" else None,
        "settings": fit.settings
        | fit.model.described()
        | {"p": findings.p, "q": findings.q, "beyond": findings.together.beyond},
        "input_notes": [note for note in fit.notes if note.startswith((INPUT_NOTE, SEASONS_NOTE))],
        "models": findings.summary["model"].value_counts().to_dict(),
        "answer": answer(findings),
        "trust": trust(fit),
        "warnings": by_kind(notice for notice in fit.notices if notice.kind not in {"skipped", *NOTES}),
        "notes": [own for own in by_kind(fit.notices) if own.kind in NOTES],
        "series": [row | {"picture": timeline.series(row["name"])} for row in series_rows(findings)],
        "anchors": {str(name): f"series-{number}" for number, name in enumerate(fit.names, 1)},
        "timeline": timeline,
    }
    if len(fit.names) > 1:
        context |= {
            "raster": pictures.raster(findings, timeline),
            "groups": group_rows(findings),
            "pairs": findings.together.pairs().head(MAX_ROWS).to_dict("records"),
            "ratio_tree": pictures.dendrogram(findings.ratio_tree),
            "ratio_map": pictures.heatmap(findings.together.ratio, findings.ratio_tree.order, top=1.0),
            "tree": pictures.dendrogram(findings.tree),
            "map": pictures.heatmap(findings.distances, findings.tree.order),
            "neighbours": neighbour_rows(findings),
            "norms": matrix_norms(findings.distances),
            "triangles": triangle_test(findings.distances),
            "hazard": pictures.hazard(timeline) if view_of(fit).is_pooled else None,
            "correlation": pictures.correlation(findings.dependence, timeline),
            "common": findings.common.head(MAX_ROWS).to_dict("records"),
        }
    return environment.get_template("report.html").render(context).encode("utf-8", "backslashreplace")


def _unbroken(text: str) -> Markup:
    """The text, escaped, with no line break inside a date."""
    return Markup(re.sub(r"\d+-\d\d-\d\d", r'<span class="date">\g<0></span>', str(escape(text))))
