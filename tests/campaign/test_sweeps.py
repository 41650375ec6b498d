"""Sweeps and designs as campaigns, against closed forms."""

import csv
import json

import numpy as np
import pytest
from scipy.special import ndtr
from support.processes import SSER, Process, sser
from support.reports import Page
from support.studies import logged_calls

import sser_hpc
from sser_hpc.campaign.reuse import reused_calls
from sser_hpc.cli.main import main
from sser_hpc.report import plot_limit_state, plot_sweep, write_report

STUDY = """
target_beta = 3.5

[inputs]
R = { distribution = "normal", mean = 10, std = 0.6, unit = "kN" }
S = { distribution = "normal", mean = 4, std = 0.8 }
extra = 1.0
limit = 1.0

[model]
python = "model.py:solve"
expression = "reserve - limit"

[sweep]
vary = "extra"
values = [2.5, 0.5, 1.5]

[design]
vary = "R.mean"
between = [8, 12]
"""
MODEL = """
import os, time

def solve(R, S, extra):
    with open("calls.log", "a") as log:
        log.write(f"{R!r} {S!r} {extra!r}\\n")
    while os.path.exists("stall") and os.path.getsize("calls.log") > int(open("stall").read()):
        time.sleep(0.01)
    return {"reserve": R - S - extra}
"""
PLAIN = {"sweep": None, "design": None}


def pf(mean=10, extra=1, limit=1):
    return ndtr(4 + extra + limit - mean)


def write(folder):
    (folder / "study.toml").write_text(STUDY)
    (folder / "model.py").write_text(MODEL)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    write(folder)
    done = sser(folder, "run", "study.toml", "--out", "run")
    assert done.returncode == 0, done.stderr
    (folder / "summary").write_text(done.stdout)
    return folder


def test_a_sweep_and_a_design_in_one_campaign(home):
    result = sser_hpc.open_run(home / "run")
    assert result.pf == pytest.approx(pf(), rel=0.15)
    assert [point.value for point in result.sweep.points] == [2.5, 0.5, 1.5]
    for point in result.sweep.points:
        assert point.pf == pytest.approx(pf(extra=point.value), rel=0.15)
        assert point.pf_interval[0] < point.pf < point.pf_interval[1]
    low, high = result.design.value_interval
    assert low < result.design.value < high
    assert result.design.value == pytest.approx(9.5, abs=0.04)
    assert dict(result.alpha) == pytest.approx({"R": 0.6, "S": -0.8}, abs=0.02)
    slopes = [result.sensitivity[name] for name in ("extra", "limit")]
    assert slopes == pytest.approx([-1, -1], rel=0.07)
    assert result.predict(R=9, S=7) == pytest.approx(0, abs=0.01)
    summary = (home / "summary").read_text()
    assert all(part in summary for part in ("met:", "At extra = 2.5:", "beta = 3.5 at R.mean = 9."))


def test_the_curve_in_the_report_a_plot_and_a_file(home, tmp_path):
    result, page = sser_hpc.open_run(home / "run"), Page(write_report(home / "run"))
    assert "could not be made" not in page.source
    assert f"R.mean = {result.design.value:.5g} kN" in page.text["header"]
    assert f"{result.sweep.points[0].pf:.2e}" in page.text["curve-section"]
    assert "R (kN)" in page.text["failure-section"]
    axes = plot_limit_state(result).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("R (kN)", "S")
    drawn = {line.get_label(): line.get_xydata() for line in plot_sweep(result).axes[0].lines}
    points = [[point.value, point.pf] for point in result.sweep.points]
    assert drawn["Pf"].tolist() == sorted(points)
    assert main(["export", str(home / "run"), "--curve", "-o", str(tmp_path / "curve.csv")]) == 0
    rows = csv.DictReader((tmp_path / "curve.csv").read_text().splitlines())
    assert [[float(row["extra"]), float(row["pf"])] for row in rows] == points


def test_the_same_result_on_three_ranks_and_after_a_kill(home, tmp_path):
    write(tmp_path)
    points, command = logged_calls(home), ["run", "study.toml", "--out", "run"]
    (tmp_path / "stall").write_text(str(len("".join(points)) * 3 // 4))
    with Process([*SSER, *command], tmp_path, 3) as process:
        process.wait_until(lambda: len(logged_calls(tmp_path)) > 0.6 * len(points))
    (tmp_path / "stall").unlink()
    killed = json.loads(sser(tmp_path, "status", "run", "--json").stdout)
    assert (killed["target"], killed["design"]["value"]) == ("undecided", None)
    assert sser(tmp_path, *command, ranks=3).returncode == 0
    assert (tmp_path / "run/result.json").read_text() == (home / "run/result.json").read_text()
    assert len(logged_calls(tmp_path)) <= len(points) + 2


@pytest.mark.parametrize(
    "change", [{"sweep.values": [2.5, 0.5]}, {"target_beta": 3}, {"inputs.extra": 1.2}, PLAIN]
)
def test_other_questions_need_another_run(home, change):
    study = sser_hpc.load_study(home / "study.toml", change)
    with pytest.raises(sser_hpc.StudyError, match="name this folder in the new study's reuse"):
        sser_hpc.run(study, home / "run", accept_changes=True, progress=False)


@pytest.mark.parametrize("source", ["run", "calls.csv"])
def test_the_solves_of_a_sweep_serve_where_they_hold(home, source):
    assert main(["export", str(home / "run"), "--force", "-o", str(home / "calls.csv")]) == 0
    extra = sser_hpc.open_run(home / "run").calls.x[:, 2]

    def reused(changes):
        return reused_calls(sser_hpc.load_study(home / "study.toml", changes | {"reuse": source}))

    plain = reused(PLAIN | {"inputs.extra": 1.5, "inputs.limit": 2})
    assert 0 < len(plain.g) == np.sum(extra == 1.5)
    assert plain.g == pytest.approx(plain.x[:, 0] - plain.x[:, 1] - 3.5)
    narrower = reused({"sweep.values": [1.5], "design.vary": "limit", "design.between": [0, 3]})
    assert len(narrower.g) == np.sum((extra >= 1) & (extra <= 1.5))
    assert narrower.g == pytest.approx(narrower.x @ [1, -1, -1, -1])


def test_a_plain_run_serves_a_sweep_and_a_design_that_is_out_of_reach(tmp_path, monkeypatch):
    write(tmp_path)
    monkeypatch.chdir(tmp_path)
    first = sser_hpc.run(sser_hpc.load_study("study.toml", PLAIN), "first", progress=False)
    asked = {"sweep.vary": "limit", "design.between": [10, 11], "reuse": "first"}
    result = sser_hpc.run(sser_hpc.load_study("study.toml", asked), progress=False)
    assert result.reused_calls == first.model_calls
    for point in result.sweep.points:
        assert point.pf == pytest.approx(pf(limit=point.value), rel=0.15)
    assert result.design.value is None
    assert any("between" in warning for warning in result.warnings)
