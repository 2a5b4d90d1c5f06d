import csv
import errno
import signal
from pathlib import Path

import pandas as pd
import pytest

from erratic.cli import main, results
from erratic.cli.staging import staging
from erratic.cli.tables import write_csv

RUN = ["run", "prices.csv", "--no-checkpoint", "--out"]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def replace_all(folder, content):
    with staging(folder) as stage:
        for name in "abc":
            (stage / name).write_bytes(content)


@pytest.mark.parametrize("out", ["prices.csv", "prices.csv/inside", "taken", "x" * 300])
def test_an_unwritable_folder_is_found_before_sampling(sampler, prices, capsys, out):
    Path("taken/report.html").mkdir(parents=True)
    assert main([*RUN, out]) == 2
    assert out in capsys.readouterr().err
    assert not sampler.calls


def test_an_input_is_not_overwritten(sampler, prices, capsys):
    prices.to_csv("summary.csv")
    assert main(["run", "summary.csv", "--out", "."]) == 2
    assert "overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space left on device"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failure_at_the_last_file_leaves_earlier_results(sampler, prices, monkeypatch, fault, status):
    def fail(_):
        raise fault

    assert main([*RUN, "out"]) == 0
    earlier = contents("out")
    monkeypatch.setattr(results, "render", fail)
    assert main([*RUN, "out", "--seed", "1"]) == status
    assert contents("out") == earlier


@pytest.mark.parametrize("failing", range(6))
def test_a_failed_rename_is_undone(tmp_path, monkeypatch, failing):
    replace_all(tmp_path, b"old")
    turns, replace = iter(range(99)), Path.replace

    def fail_once(source, target):
        if next(turns) == failing:
            raise PermissionError("The file is open in another program.")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_once)
    with pytest.raises(PermissionError):
        replace_all(tmp_path, b"new")
    assert contents(tmp_path) == dict.fromkeys("abc", b"old")


def test_ctrl_c_waits_for_the_renames(tmp_path, monkeypatch):
    replace_all(tmp_path, b"old")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            replace_all(tmp_path, b"new")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == dict.fromkeys("abc", b"new")


def test_only_risky_text_is_marked(tmp_path):
    table = pd.DataFrame({"+x": [-1.5, -2.0], "y": [" =1", "a\r=1"], -3: [-4, "a-b"]}, index=["\t1", -5])
    write_csv(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["", "'+x", "y", "-3"],
            ["'\t1", "-1.5", "' =1", "-4"],
            ["-5", "-2.0", "a\n=1", "a-b"],
        ]
