import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib as mpl
import pytest

from erratic.distances import distance_matrix, distance_posterior
from erratic.errors import InputError, Notice
from erratic.grouping import cluster, synchrony
from erratic.models import RobustModel
from erratic.report import write_report
from tests.posterior.fakes import BANKS, CRISES, MARKET, fake_fit, fake_market, fake_returns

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
    order = ["head", "together", "common", "correlation", "distances", "convergence", "series", "settings"]
    assert list(page.text) == order


def test_the_answer_comes_first(page, fit):
    first = " ".join(page.text["head"].split())
    assert "One group of 2 series changes together beyond chance: north, 中国." in first
    assert first.index("north: around 2015-07-30 the standard deviation rose") < first.index("One group")
    assert f"Going their own way: {MARKUP}." in first and "Probably no change: calm." in first
    assert re.search(r"at once around 2015-0[78]-\d\d \(2 series\)", first)
    assert "because that takes 8 series and the panel has 4." in first
    assert "1 of 4 series did not converge: north." in first
    assert ("details", {"id": "diagnostics", "open": None}) in page.tags


def test_a_market_opens_with_its_crises_then_its_groups_and_their_dates(tmp_path, few_shuffles):
    fit = fake_market(MARKET, spread=0, notices=[Notice("clustering", "Volatility clusters.")])
    write_report(fit, tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    first, day = " ".join(page.text["head"].split()), fit.data.index.strftime("%Y-%m-%d")
    assert (
        "Nearly everything changed around {} (100% of the series), {} (100%) and {} (100%). 2 groups".format(
            *day[CRISES]
        )
        in first
    )
    named = re.search(r"Group 1: bank 1, bank 2, bank 3, above all around (\S+), (\S+) and (\S+)\.", first)
    assert set(named.groups()) < set(day[BANKS]) and "Going their own way: other 0" in first
    assert page.values("class").count("box") == 6
    assert {row[1] for row in page.rows["together"] if row[0] == "1" and " to " in row[2]} == set(day[BANKS])
    assert ("p", {"id": "trust", "class": "good"}) in page.tags
    assert "Volatility clusters." in page.text["convergence"] and "Warnings\n" not in page.text["convergence"]


def test_a_panel_in_which_few_change_falls_back_to_chance(tmp_path):
    changes = dict.fromkeys("abc", BANKS) | dict.fromkeys("defghi", ())
    write_report(fake_market(changes), tmp_path / "report.html")
    first = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text["head"]
    assert "beyond chance: a, b, c." in first and "8 series that change and the panel has 3" in first


def test_like_warnings_are_merged_and_folded_away_but_weigh_on_trust(tmp_path):
    kinds = {"tied_count": "ab", "outliers": "ab", "brand_new": "b"}
    notices = [Notice(kind, f"{name} has {kind}.", name) for kind, names in kinds.items() for name in names]
    write_report(fake_fit({"a": [100], "b": [400]}, notices=notices), tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "No group of series changes together" in page.text["head"]
    assert (
        "may not suit the data: outliers in 2 series. Check the data: brand new in 1 series."
        in page.text["head"]
    )
    assert "tied" not in page.text["head"]
    assert ("details", {"id": "diagnostics"}) in page.tags
    assert page.text["convergence"].count("1 more like it") == 2
    assert all(notice.message in page.text["convergence"] for notice in notices)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("garch", [False, True])
def test_a_robust_fit_of_years_with_a_series_of_15_points(tmp_path, garch):
    changes = {"a": [30], "b": [30], "short": []}
    data = fake_returns(changes, length=100, dates=False).set_axis(range(1871, 1971))
    data.iloc[15:, 2] = float("nan")
    fit = fake_fit(changes, data=data, model=RobustModel(garch=garch), spread=0, doubt=0)
    write_report(fit, tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "at once around 1901 (2 series)" in page.text["head"]
    assert "1900" in page.text["head"], "The axis is in years."
    assert [row[0] for row in page.rows["series"]] == ["Date", "1901"] * 2
    assert page.rows["series"][0][-1] == "Level"
    assert not re.search(r"\bnan\b", page.source)


def test_everything_doubtful_is_among_the_diagnostics(page):
    first = page.text["convergence"]
    for message in (
        "Raise <b>max_iterations</b>.",
        "'Adj Close'",
        "<i>constant",
    ):
        assert first.count(message) == 1


@pytest.mark.filterwarnings("ignore::erratic.errors.DataWarning")
def test_tables_hold_the_fits_numbers(page, fit):
    distances, posterior = distance_matrix(fit, p=2), distance_posterior(fit, p=2, num_draws=200)
    _, _, nearest, _, distance, mean, interval = next(
        row for row in page.rows["distances"] if row[0] == "north"
    )
    expected = [
        own.loc["north", "中国"] for own in (distances, posterior.mean, posterior.lower, posterior.upper)
    ]
    assert nearest == "中国"
    assert list(map(float, [distance, mean, *interval.split(" to ")])) == pytest.approx(expected, rel=0.005)

    for section, tree in {
        "distances": cluster(distances, posterior),
        "together": cluster(synchrony(fit)),
    }.items():
        support = next(row[0] for row in page.rows[section] if row[3] == "north, 中国")
        assert support == f"{tree.support[0]:.0%}"

    events = [
        [
            f"{e.date:%F}",
            f"{e.probability:.0%}",
            f"{e.lower:%F} to {e.upper:%F}",
            e.kind,
            f"{e.sd_before:.3g} → {e.sd_after:.3g}",
        ]
        for e in fit.events().itertuples()
    ]
    assert [row[:5] for row in page.rows["series"] if row[0] != "Date"] == events
    assert page.rows["common"][1][0] in fit.data.index[149:154].strftime("%Y-%m-%d")


def test_names_stay_text_in_the_page_and_its_pictures(page):
    assert not {"script", "b", "i"} & {tag for tag, _ in page.tags}
    assert MARKUP in page.text["series"]
    assert f"The probability of a change in {MARKUP}" in page.values("alt")


def test_the_page_refers_to_nothing_outside_itself(page):
    assert [address[:11] for address in page.values("src")] == ["data:image/"] * 10
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert not re.search(r"https?:|url\(|@import", page.source)


def test_one_series_with_no_dates_and_no_change(tmp_path):
    with mpl.rc_context({"text.usetex": True}):
        settings = dict(mpl.rcParams)
        write_report(fake_fit({0: []}, dates=False), tmp_path / "report.html")
        assert dict(mpl.rcParams) == settings
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert list(page.text) == ["head", "convergence", "series", "settings"]
    assert "probably has no change" in page.text["head"]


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
    assert b"<title>pictures 10, scripts 0</title>" in done.stdout
