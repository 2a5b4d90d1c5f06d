import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib as mpl
import pytest

from erratic.analysis import cluster
from erratic.distances import distance_matrix, distance_posterior
from erratic.errors import InputError, Notice
from erratic.report import write_report
from tests.posterior.fakes import fake_fit, fake_returns

MARKUP = '"><script>alert(1)</script>'
CHANGES = {"north": [150, 400], "中国": [152, 398], MARKUP: [300], "calm": []}


class Page(HTMLParser):
    """A page's tags, and the cells of its table rows under each heading."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.text, self.rows = source, [], {}, {}
        self._section, self._in_row = "head", False
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "h2":
            self._section = dict(attrs)["id"]
        elif tag == "tr":
            self.rows.setdefault(self._section, []).append([])
            self._in_row = True
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")

    def handle_endtag(self, tag):
        self._in_row &= tag != "table"

    def handle_data(self, data):
        self.text[self._section] = self.text.get(self._section, "") + data
        if self._in_row and self.rows[self._section][-1]:
            self.rows[self._section][-1][-1] += data.strip("\n")

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]


@pytest.fixture(scope="module")
def fit():
    data = fake_returns(CHANGES)
    data.attrs = {"notes": ["Took the column 'Adj Close'."], "skipped": {"flat": "It is <i>constant</i>."}}
    notices = [Notice("not_converged", "Raise <b>max_iterations</b>.", "north")]
    return fake_fit(CHANGES, data=data, notices=notices, unconverged=["north"], doubt=0.1)


@pytest.fixture(scope="module")
def path(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(fit, path, p=2)
    return path


@pytest.fixture(scope="module")
def page(path):
    return Page(path.read_text(encoding="utf-8"))


def test_sections_come_in_order(page):
    order = ["head", "convergence", "clusters", "distances", "common", "raster", "series", "settings"]
    assert list(page.text) == order


def test_everything_doubtful_comes_first(page):
    first = page.text["convergence"]
    assert re.search(r"1 of 4 series did not converge:\s+north\.", first)
    for message in (
        "Raise <b>max_iterations</b>.",
        "No change point in 'calm'",
        "'Adj Close'",
        "<i>constant",
    ):
        assert first.count(message) == 1


@pytest.mark.filterwarnings("ignore::erratic.errors.DataWarning")
def test_tables_hold_the_fits_numbers(page, fit):
    distances, posterior = distance_matrix(fit, p=2), distance_posterior(fit, p=2)
    _, _, nearest, _, distance, mean, interval = next(
        row for row in page.rows["distances"] if row[0] == "north"
    )
    expected = [
        own.loc["north", "中国"] for own in (distances, posterior.mean, posterior.lower, posterior.upper)
    ]
    assert nearest == "中国"
    assert list(map(float, [distance, mean, *interval.split(" to ")])) == pytest.approx(expected, rel=0.005)

    support = next(row[0] for row in page.rows["clusters"] if row[3] == "north, 中国")
    assert support == f"{cluster(distances, posterior).support[0]:.0%}"

    dates = fit.changepoints()[["median", "lower", "upper"]].map(lambda date: str(date.date()))
    assert [row[1:] for row in page.rows["series"] if row[0] != "No."] == dates.to_numpy().tolist()
    assert page.rows["common"][1][0] in fit.data.index[149:154].strftime("%Y-%m-%d")


def test_names_stay_text_in_the_page_and_its_pictures(page):
    assert not {"script", "b", "i"} & {tag for tag, _ in page.tags}
    assert MARKUP in page.text["series"]
    drawings = [address for address in page.values("src") if "svg" in address[:20]]
    assert len(drawings) == 3
    for address in drawings:
        texts = set(ElementTree.fromstring(base64.b64decode(address.partition(",")[2])).itertext())
        assert set(CHANGES) <= texts


def test_the_page_refers_to_nothing_outside_itself(page):
    assert [address[:11] for address in page.values("src")] == ["data:image/"] * 7
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert not re.search(r"https?:|url\(|@import", page.source)


def test_one_series_with_no_dates_and_no_change(tmp_path):
    with mpl.rc_context({"text.usetex": True}):
        settings = dict(mpl.rcParams)
        write_report(fake_fit({0: []}, dates=False), tmp_path / "report.html")
        assert dict(mpl.rcParams) == settings
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert list(page.text) == ["head", "convergence", "raster", "series", "settings"]
    assert "No change point" in page.text["series"]


def test_a_failure_leaves_the_earlier_report(fit, tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(InputError, match="q=0"):
        write_report(fit, tmp_path / "report.html", q=0)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_shows_every_picture(path, tmp_path):
    # The report allows no scripts, so a page beside it looks in through a frame.
    (tmp_path / "probe.html").write_text(
        f"""<iframe src="{path.as_uri()}" onload="const page = this.contentDocument;
        const shown = [...page.images].filter(image => image.naturalWidth > 0);
        document.title = `pictures ${{shown.length}}, scripts ${{page.scripts.length}}`"></iframe>"""
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update allow-file-access-from-files dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run([*command, (tmp_path / "probe.html").as_uri()], capture_output=True, timeout=120)
    assert b"<title>pictures 7, scripts 0</title>" in done.stdout
