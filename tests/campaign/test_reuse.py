import numpy as np
import pytest

import sser_hpc
from sser_hpc.campaign.reuse import reused_calls
from sser_hpc.cli.main import main
from sser_hpc.errors import StudyError

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
INPUTS = {"a": NORMAL, "v": NORMAL | {"size": 2}, "k": 2.0}
FORMULA = "k - a - sum(v)"
PROGRAM = {
    "command": ["awk", "BEGIN { print {{ k }} * ({{ a }}) }"],
    "outputs": {"u": {"regex": r"(\S+)"}},
    "expression": "limit - u",
}
PROGRAM_INPUTS = {"a": NORMAL, "k": 2.0, "limit": 1.0}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Short runs of a formula, part of whose calls fail, and of a program; and their exports."""
    folder = tmp_path_factory.mktemp("earlier")
    failing = {"expression": FORMULA + " + 0 * sqrt(1 - a)", "on_failure": "count-as-failure"}
    for name, inputs, model, calls in (
        ("formula", INPUTS, FORMULA, 40),
        ("failing", INPUTS, failing, 40),
        ("program", PROGRAM_INPUTS, PROGRAM, 6),
        ("gravity", {"g": NORMAL}, "1 - g", 5),
    ):
        study = sser_hpc.Study(inputs, model, method={"name": "monte-carlo", "max_calls": calls})
        sser_hpc.run(study, out=folder / name)
        assert main(["export", str(folder / name), "--out", str(folder / f"{name}.csv")]) == 0
    return folder


def reuse(source, inputs=INPUTS, model=FORMULA):
    notes = []
    x, g, outputs, _ = reused_calls(sser_hpc.Study(inputs, model, reuse=source), notes.append)
    return x, g, outputs, " ".join(notes)


@pytest.mark.parametrize("source", ["formula", "formula.csv"])
def test_solves_follow_their_names_into_a_new_input_model(runs, source):
    inputs = {"v": INPUTS["v"], "k": 2.0, "a": {"distribution": "gumbel", "mean": 1, "std": 3}}
    x, g, _, notes = reuse(runs / source, inputs)
    calls = sser_hpc.open_run(runs / "formula").calls
    np.testing.assert_array_equal(x, calls.x[:, [1, 2, 0]])
    np.testing.assert_array_equal(g, calls.g)
    assert "40 of 40" in notes


def test_a_new_run_keeps_them_apart_from_its_own_calls(runs, tmp_path):
    method = {"name": "monte-carlo", "max_calls": 30}
    results = [
        sser_hpc.run(sser_hpc.Study(INPUTS, FORMULA, method=method, seed=2, reuse=source), out=out)
        for source, out in ((runs / "formula", tmp_path / "with"), (None, tmp_path / "without"))
    ]
    assert [(r.reused_calls, r.model_calls) for r in results] == [(40, 30), (0, 30)]
    assert results[0].pf == results[1].pf


@pytest.mark.parametrize("source", ["failing", "failing.csv"])
def test_failed_calls_and_points_out_of_range_are_skipped(runs, source):
    a = sser_hpc.open_run(runs / "failing").calls.x[:, 0]
    inputs = INPUTS | {"a": NORMAL | {"lower": 0}}
    x, _, _, notes = reuse(runs / source, inputs, FORMULA + " + 0 * sqrt(1 - a)")
    np.testing.assert_array_equal(x[:, 0], a[(a > 0) & (a <= 1)])
    assert f"{np.sum(a > 1)} that failed" in notes
    assert f"{np.sum(a < 0)} outside" in notes


def test_a_point_is_reused_once(runs):
    x, _, _, notes = reuse([runs / "formula", runs / "formula.csv"])
    assert len(x) == 40
    assert "40 that repeat" in notes


@pytest.mark.parametrize(
    ("source", "inputs", "model", "message"),
    [
        ("formula", INPUTS, "3 - a - sum(v)", "differs in: expression"),
        ("formula", INPUTS | {"k": 3.0}, FORMULA, "differs in: input k"),
        ("formula", INPUTS | {"a": 0.0}, FORMULA, "differs in: input a"),
        ("formula", INPUTS | {"v": NORMAL | {"size": 1}}, FORMULA, "differs in: input v"),
        ("formula", INPUTS | {"v": NORMAL | {"size": 3}}, FORMULA, r"no values of v\[2\]"),
        ("formula", INPUTS, lambda a, v, k: k - a, "another model"),
        ("formula.csv", INPUTS, "3 - a - sum(v)", "differ from this formula"),
        ("program", PROGRAM_INPUTS | {"k": 3.0}, PROGRAM, "differs in: input k"),
        ("program", PROGRAM_INPUTS, PROGRAM | {"command": ["echo", "{{ a }}"]}, "in: command"),
        ("", INPUTS, FORMULA, "holds no run"),
        ("absent.csv", INPUTS, FORMULA, "no such file"),
    ],
)
def test_solves_of_another_model_are_refused(runs, source, inputs, model, message):
    with pytest.raises(StudyError, match=f"reuse: .*{message}"):
        reuse(runs / source, inputs, model)


def test_the_user_may_vouch_for_a_difference(runs):
    x, _, _, notes = reuse({"path": runs / "formula", "same_model": True}, model="k - sum(v) - a")
    assert len(x) == 40
    assert "On your word" in notes


def test_a_slightly_different_formula_gives_its_own_values(runs):
    x, g, _, _ = reuse(runs / "formula.csv", model=FORMULA + " + 0.001")
    assert len(g) == 40
    np.testing.assert_allclose(g, 2.001 - x.sum(axis=1), atol=1e-14)


def test_a_constant_may_become_random(runs):
    x = reuse(runs / "formula", INPUTS | {"k": NORMAL})[0]
    assert x[:, 3].tolist() == [2.0] * 40


@pytest.mark.parametrize("source", ["program", "program.csv"])
@pytest.mark.parametrize(("limit", "expression"), [(5.0, "limit - u"), (1.0, "5 - u")])
def test_stored_outputs_serve_a_new_threshold(runs, source, limit, expression):
    inputs, model = PROGRAM_INPUTS | {"limit": limit}, PROGRAM | {"expression": expression}
    x, g, outputs, _ = reuse(runs / source, inputs, model)
    assert len(x) == 6
    np.testing.assert_allclose(outputs, 2 * x, rtol=1e-5)
    np.testing.assert_array_equal(g, 5 - outputs[:, 0])


def test_an_input_called_g(runs):
    x, g, _, _ = reuse(runs / "gravity.csv", {"g": NORMAL}, "1 - g")
    assert len(g) == 5
    np.testing.assert_array_equal(g, 1 - x[:, 0])


def reuse_text(tmp_path, content):
    path = tmp_path / "solves.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    wide = NORMAL | {"std": 1000}
    return reuse(path, {"R": wide, "S": wide, "k": 2}, lambda R, S, k: R - S)


@pytest.mark.parametrize(
    "content",
    [
        "R,S,g\n1234.5,0.25,7\n-3,1.125,-0.5\n",
        "Lastfälle, März 2024\r\n\r\nG;S;r\r\n7;0,25;1.234,5\r\n;;\r\n-0,5;1,125;-3\r\n".encode(
            "cp1252"
        ),
        "R [kN]\tS (kN)\tg\n1 234,5\t0,25\t7\n\u22123\t1,125\t-0,5".encode("utf-16"),
        'id,R,S,g,note\n,kN,kN,-,\n1,"1,234.5",2.5D-01,7,"a, b"\n2,-3,1.125,-.5,\n',
        "# R S g\n1.2345e3  0.25 7\n  -3 1.125 -0.5\n",
        "R,S,k,g\n1234.5,0.25,2,7\n1,1,2,#N/A\n2,2,2,\n3,3,9,1\n-3,1.125,2,-0.5\n",
    ],
)
def test_csv_files_as_people_save_them(tmp_path, content):
    x, g, _, notes = reuse_text(tmp_path, content)
    assert (x.tolist(), g.tolist()) == ([[1234.5, 0.25], [-3, 1.125]], [7, -0.5])
    assert "taken on trust" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("R;S;g\n1,250;2;3\n", "line 2, column R: 1,250 could be 1250 or 1.25"),
        ("R,S,g\n1,5,2,5,3,5\n", "line 2 has 6 cells"),
        ("R,S,g\n1,2 kN,3\n", "line 2, column S: '2 kN' is not a number"),
        ("R,S,g\n1,2,3\n#REF!,2,3\n", "line 3, column R: '#REF!' is not a number"),
        ("R,S,R,g\n1,2,3,4\n", "two columns are named R"),
        ("R,g\n1,2\n", "no values of S"),
        ("R,S,margin\n1,2,3\n", "no column named g"),
    ],
)
def test_csv_errors_name_the_place(tmp_path, content, message):
    with pytest.raises(StudyError, match=f"solves.csv: .*{message}"):
        reuse_text(tmp_path, content)
