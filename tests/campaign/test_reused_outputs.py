import csv

import numpy as np
import pytest
from support.processes import sser
from support.studies import NORMAL

import sser_hpc
from sser_hpc.campaign.reuse import reused_calls
from sser_hpc.cli.main import main
from sser_hpc.errors import StudyError

pytestmark = pytest.mark.usefixtures("no_report")
INPUTS = {"x": NORMAL, "k": 2.0, "fy": {"distribution": "uniform", "lower": 3, "upper": 4}}
STATES = {"strength": "fy - abs(stress)", "sway": "2 - top"}


class Collapse(Exception):
    pass


def solve(x, k):
    if x > 1.2:
        raise Collapse("no equilibrium")
    return {"stress": np.array([k * x, -x, 3 * x]), "top": x**2, "mass": 7.0}


def study(inputs=INPUTS, states=STATES, calls=40, **others):
    model = {"python": solve, "collapse": {"exceptions": ["Collapse"]}}
    method = {"name": "monte-carlo", "max_calls": calls}
    return sser_hpc.Study(inputs, model, limit_states=states, method=method, **others)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    assert sser_hpc.run(study(), folder / "run").collapsed_calls
    assert main(["export", str(folder / "run"), "--out", str(folder / "run.csv")]) == 0
    return folder


def test_export_has_a_column_for_each_entry(earlier):
    with (earlier / "run.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 40
    for row in rows:
        x = float(row["x"])
        expected = ("collapsed", "") if x > 1.2 else ("done", repr(3 * x))
        assert (row["state"], row["stress[2]"]) == expected


@pytest.mark.parametrize("source", ["run", "run.csv"])
def test_every_solve_serves_new_formulas_and_inputs(earlier, source):
    moved = {"distribution": "uniform", "lower": 5, "upper": 6}
    inputs = INPUTS | {"fy": moved, "limit": NORMAL | {"mean": 4}}
    states = {"strength": "fy - stress", "tip": "limit - top"}
    result = sser_hpc.run(study(inputs, states, 5, seed=2, reuse=earlier / source))
    assert (result.reused_calls, result.model_calls) == (40, 5)
    x, fy, limit = result.calls.x.T
    np.testing.assert_array_equal(x[:40], sser_hpc.open_run(earlier / "run").calls.x[:, 0])
    g = np.minimum(fy - np.maximum(3 * x, -x), limit - x**2)
    np.testing.assert_allclose(result.calls.g, np.where(x > 1.2, np.nan, g))
    np.testing.assert_array_equal(result.calls.collapsed, x > 1.2)
    np.testing.assert_array_equal(result.outputs["stress"][:, 1], np.where(x > 1.2, np.nan, -x))
    assert np.nanmax(result.outputs["mass"][40:]) == 7
    assert fy.min() > 5


def test_a_constant_that_the_solver_takes_must_be_the_same(earlier):
    with pytest.raises(StudyError, match="differs in: input k"):
        reused_calls(study(INPUTS | {"k": 3.0}, reuse=earlier / "run"))
    assert not len(reused_calls(study(INPUTS | {"k": 3.0}, reuse=earlier / "run.csv")).g)


@pytest.mark.parametrize("source", ["run", "run.csv"])
def test_a_missing_output_is_named(earlier, source):
    with pytest.raises(StudyError, match=r"no (output|column named) '?twist"):
        reused_calls(study(states=STATES | {"c": "1 - twist"}, reuse=earlier / source))


def test_g_alone_serves_one_limit_state(tmp_path):
    (tmp_path / "g.csv").write_text("x,fy,g\n0.5,3.5,3.25\n")
    result = sser_hpc.run(study(states={"sway": "fy - top"}, calls=3, reuse=tmp_path / "g.csv"))
    assert (result.reused_calls, result.calls.g[0]) == (1, 3.25)
    assert np.isnan(result.outputs["top"][0])


def test_a_vector_of_another_length_is_refused(tmp_path):
    (tmp_path / "short.csv").write_text("x,top,stress[0],stress[1]\n0.5,0.25,1,-0.5\n")
    with pytest.raises(sser_hpc.RunError, match="reused solves: 'stress' was a vector of 2"):
        sser_hpc.run(study(reuse=tmp_path / "short.csv"))


def test_resuming_minds_the_formulas_but_not_the_title(tmp_path):
    sser_hpc.run(study(title="Old"), tmp_path)
    result = sser_hpc.run(study(title="New"), tmp_path)
    assert (result.title, result.model_calls) == ("New", 40)
    with pytest.raises(StudyError, match=r"(?s)limit state sway: was 2-top, is now 3-top.*reuse"):
        sser_hpc.run(study(states=STATES | {"sway": "3 - top"}), tmp_path)
    with pytest.raises(StudyError, match="the limit states: was"):
        sser_hpc.run(study(states={"sway": "fy - top"}), tmp_path, accept_changes=True)


KILLED_STUDY = """
[inputs]
x = { distribution = "normal", mean = 0, std = 1 }
[model]
python = "dying.py:solve"
[limit_states]
each = "2 - v"
low = "1 + x"
[method]
name = "monte-carlo"
max_calls = 30
"""
DYING = """
import os
def solve(x):
    with open("calls.log", "a") as log:
        log.write(".")
    if os.path.getsize("calls.log") == 12:
        os.kill(os.getpid(), 9)
    return {"v": [x, 2 * x]}
"""


def test_outputs_survive_a_kill(tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text(KILLED_STUDY)
    (tmp_path / "dying.py").write_text(DYING)
    assert sser(tmp_path, "run", "s.toml").returncode != 0
    monkeypatch.chdir(tmp_path)
    result = sser_hpc.run("s.toml", "s.run")
    assert (tmp_path / "calls.log").stat().st_size == 31
    np.testing.assert_array_equal(result.outputs["v"], result.calls.x * [1, 2])
    assert result == sser_hpc.run("s.toml")


SOLVES = "1,10.5,3.25,7.25\n2,12.25,4.5,7.75\n3,9.75,6.125,3.625\n4,11,2.5,8.5\n"


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", "Max,12.25,6.125,8.5\nMean,10.875,4.094,6.781\nTotal,43.5,16.375,27.125\n"),
        ("", "Std. dev.:,1,2,3\n95th percentile,12.1,5.9,8.4\n"),
        ("", "最大,12.25,6.125,8.5\n平均,10.88,4.09,6.78\n"),
        ("", ",9.75,2.5,3.625\n,1.051,1.586,2.166\n"),
        (",10.75,3.875,7.5\n", ""),
        ("", ",,,3.625\n"),
        ("", ",Toplam,16.375,27.125\n"),
        ("", ",12,6,8,Maximum\n"),
    ],
)
def test_a_spreadsheet_s_summary_rows_are_no_solves(tmp_path, above, below):
    (tmp_path / "s.csv").write_text(f"case,R,S,g\n{above}{SOLVES}{below}", encoding="utf-8")
    wide, notes = NORMAL | {"std": 100}, []
    reusing = sser_hpc.Study({"R": wide, "S": wide}, lambda R, S: R - S, reuse=tmp_path / "s.csv")
    assert reused_calls(reusing, notes.append).g.tolist() == [7.25, 7.75, 3.625, 8.5]
    assert "sum up the others" in notes[0]


def test_a_grid_of_solves_is_kept_whole(tmp_path):
    rows = [f"max,{R},{S},{R - S}" for R in (1, 2, 3) for S in (1, 2, 3)]
    (tmp_path / "s.csv").write_text("\n".join(["kind,R,S,g", *rows]))
    reusing = sser_hpc.Study({"R": NORMAL, "S": NORMAL}, "R - S", reuse=tmp_path / "s.csv")
    assert len(reused_calls(reusing).g) == 9
