from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from erratic.cli import main
from erratic.report import write_report
from tests.correlation.test_changes import CHANGE, DAYS, equal, flip, panel, unchanged
from tests.report.test_report import MARKUP, Page


def page_of(data, folder):
    write_report(unchanged(data), folder / "report.html")
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def test_a_run_with_no_options_tells_of_a_flip(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flip()[0].rename(columns={"a": "=a"}).rename_axis("date").to_csv("flip.csv")
    assert main(["run", "flip.csv", "--out", "out"]) == 0
    event = pd.read_csv("out/correlation_changes.csv").query("probability > 0.5").squeeze()
    assert event["lower"] <= str(DAYS[CHANGE].date()) <= event["upper"] and event["pair"] == "'=a, b"
    told = (
        f"The correlation of =a and b changed once.\nAround {event['date']} the correlation went "
        f"from {event['correlation_before']:.2f} to {event['correlation_after']:.2f}."
    )
    assert told in capsys.readouterr().out
    page = Page(Path("out/report.html").read_text(encoding="utf-8"))
    assert told in page.text["head"] and "band" in page.values("class")
    assert event["date"] in [row[0] for row in page.rows["correlation"]]


def test_the_pair_that_moved_is_named_as_text(tmp_path):
    before, after = np.eye(4), np.eye(4)
    before[:2, :2], after[:2, :2] = equal(2, 0.8), equal(2, -0.8)
    page = page_of(panel(before, after).rename(columns={"b": MARKUP}), tmp_path)
    assert "The correlations changed once" in page.text["head"]
    assert f"and that of a and {MARKUP} from 0." in page.text["head"]
    assert "script" not in [tag for tag, _ in page.tags]


def test_steady_correlations_get_one_sentence(tmp_path):
    page = page_of(panel(equal(4, 0.5), equal(4, 0.5)), tmp_path)
    assert "The correlations probably did not change." in page.text["head"]


@pytest.mark.filterwarnings("ignore::erratic.DataWarning")
def test_series_that_do_not_overlap_still_get_a_report(tmp_path):
    data = panel(equal(2, 0.5), equal(2, 0.5))
    data.iloc[310:, 0] = data.iloc[:300, 1] = np.nan
    page = page_of(data, tmp_path)
    assert "fewer than 30 times" in page.text["correlation"] and "The correlation" not in page.text["head"]
