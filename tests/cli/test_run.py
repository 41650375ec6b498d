"""sser run, and status and export on what it leaves."""

import csv
import json
import sys

import pytest
from support.studies import logged_calls, write_study

from sser_hpc import open_run
from sser_hpc.cli.export import _cell
from sser_hpc.cli.main import main
from sser_hpc.cli.run import seconds


@pytest.fixture(autouse=True)
def in_its_folder(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("90", 90),
        ("0.5s", 0.5),
        ("45min", 2700),
        ("3h30m", 12600),
        ("2:30", 150),
        ("1-1:00:01", 90001),
    ],
)
def test_lengths_of_time(text, value):
    assert seconds(text) == value


def test_progress_goes_to_standard_error_and_the_summary_to_standard_output(capsys):
    assert main(["run", "study.toml", "--seed=7", "--set=method.max_calls=20000"]) == 0
    out, err = capsys.readouterr()
    result = open_run("study.run")
    assert result.seed == 7
    assert f"{result.pf:.3e}" in out
    assert "converged" in out
    assert sum(line.startswith("round") for line in err.splitlines()) == result.rounds
    assert "\r" not in err


def test_a_terminal_gets_a_live_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["run", "study.toml"]) == 3
    assert "\r\033[Kround   1  [---" in capsys.readouterr().err


def test_the_clock_stops_a_run_that_the_same_command_resumes(tmp_path):
    write_study(tmp_path, "time.sleep(0.01)")
    codes = [main(["run", "study.toml", "--max-time=0.3"])]
    while codes[-1] == 75 and len(codes) < 200:
        codes.append(main(["run", "study.toml", "--max-time=0.3"]))
    assert (codes[0], codes[-1]) == (75, 3)
    assert len(logged_calls(tmp_path)) == 60


def test_a_folder_that_cannot_be_made_is_refused_before_any_call(tmp_path, capsys):
    assert main(["run", "study.toml", "--out", "model.py"]) == 2
    assert "a file has that name" in capsys.readouterr().err
    assert not logged_calls(tmp_path)


def test_status_of_a_run_that_a_failed_call_stopped(tmp_path, capsys):
    write_study(
        tmp_path, "time.sleep(0.01); assert x != float(open('calls.log').read().split()[0])"
    )
    assert main(["run", "study.toml"]) == 1
    assert main(["status", "study.run", "--json"]) == 0
    status = json.loads(capsys.readouterr().out)
    counts = [status[f"calls_{state}"] for state in ("done", "in_flight", "waiting")]
    assert (status["status"], status["failed_calls"], counts) == ("failed", 1, [4, 0, 55])
    assert status["solve_seconds"]["shortest"] >= 0.01
    assert 0 < status["workers_busy"] <= 1
    assert main(["status", "study.run"]) == 0
    text = capsys.readouterr().out
    assert "4 done, 0 in flight, 55 waiting, 1 failed" in text
    assert "AssertionError" in text


def test_export_gives_exact_numbers_and_inert_text(tmp_path, capsys):
    body = "if x > 1: raise ValueError('bad, \"very\"\\n=1+1')"
    write_study(tmp_path, body)
    main(["run", "study.toml", "--set=model.on_failure=count-as-failure"])
    assert main(["export", "study.run", "--out", "calls.csv"]) == 0
    lines = (tmp_path / "calls.csv").read_text().splitlines()
    rows = list(csv.DictReader(lines))
    assert len(lines) == 61
    assert [f"{row['x']} {row['y']}" for row in rows] == [*dict.fromkeys(logged_calls(tmp_path))]
    for row in rows:
        x, y = float(row["x"]), float(row["y"])
        assert row["g"] == ("" if x > 1 else repr(2 - x - 0.2 * y * y))
        assert ('bad, "very"' in row["error"]) == (row["state"] == "failed") == (x > 1)
    assert main(["export", "study.run", "--out", "calls.csv"]) == 2
    capsys.readouterr()
    assert main(["export", "study.run"]) == 0
    assert capsys.readouterr().out.splitlines() == lines
    assert [_cell(text) for text in ("=1+1", " @A1", "-2", -2.0)] == ["'=1+1", "' @A1", "'-2", -2.0]
