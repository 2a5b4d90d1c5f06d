"""Filling in the report's template."""

import os
from dataclasses import asdict
from importlib.metadata import version

import jinja2

from erratic.analysis import matrix_norms, triangle_test
from erratic.atomic import atomic_path
from erratic.posterior.fit import Fit
from erratic.report.findings import Findings, analyse
from erratic.report.pictures import panel_pictures, series_picture
from erratic.report.tables import group_rows, neighbour_rows, series_rows, time_format


def write_report(fit: Fit, path: str | os.PathLike[str], *, p: float = 1, q: float = 1) -> None:
    """Write a fit and its analysis as one HTML file that needs no network.

    Args:
        fit: The result of `erratic.fit`.
        path: The file to write. A failed write leaves an earlier one whole.
        p: The order of the mean over change points, as in `distance_matrix`.
        q: The order of the Wasserstein distance, as in `distance_matrix`.
    """
    with atomic_path(path) as temporary:
        temporary.write_bytes(render(analyse(fit, p=p, q=q)))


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
    environment.filters |= {"as": format, "time": time_format(fit)}
    observed = fit.data.index[fit.data.notna().any(axis=1)]
    context = {
        "version": version("erratic"),
        "fit": fit,
        "findings": findings,
        "period": (observed[0], observed[-1]) if observed.dtype.kind == "M" else None,
        "settings": fit.settings | asdict(fit.model) | {"p": findings.p, "q": findings.q},
        "warnings": [notice.message for notice in fit.notices if notice.kind != "skipped"]
        + findings.warnings,
        "series": [row | {"picture": series_picture(fit, row["name"])} for row in series_rows(fit)],
        "anchors": {name: f"series-{number}" for number, name in enumerate(fit.names, 1)},
        "pictures": panel_pictures(findings),
    }
    if len(fit.names) > 1:
        context |= {
            "groups": group_rows(findings),
            "neighbours": neighbour_rows(findings),
            "norms": matrix_norms(findings.distances),
            "triangles": triangle_test(findings.distances),
            "common": findings.common.to_dict("records"),
        }
    return environment.get_template("report.html").render(context).encode("utf-8", "backslashreplace")
