import json

import numpy as np
import pytest

import sser_hpc
from sser_hpc import StudyError
from sser_hpc.cli.main import main
from sser_hpc.result.answers import verdict
from sser_hpc.study.slips import likely_slips

INPUTS = {
    "R": {"distribution": "lognormal", "mean": 100, "cov": 0.1},
    "n": {"distribution": "binom", "n": 4, "p": 0.5},
    "limit": 80,
}
STUDY = """
[inputs]
R = { distribution = "normal", mean = 100, std = 10 }
limit = 80
[model]
expression = "R - limit"
"""


def sweep(vary="limit", values=(1, 2)):
    return {"sweep": {"vary": vary, "values": values}}


def design(vary="limit", between=(1, 2)):
    return {"design": {"vary": vary, "between": between}, "target_beta": 3}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (sweep("limt"), r"\[sweep\]: vary: there is no input 'limt'.*'limit'"),
        (sweep("R"), 'R is random.*"R.mean", "R.cov"'),
        (sweep("R.std"), "no number called 'std'"),
        (sweep("limit.mean"), "is a constant"),
        (sweep(["limit", "R.mean"]), "name one number"),
        (sweep(values=range(51)), "from 1 to 50 numbers, not 51"),
        (sweep(values=[]), "from 1 to 50"),
        (sweep(values=3), "must be a list"),
        (sweep(values=[1, np.nan]), "finite"),
        (sweep(values=[1, 2, 1.0]), "1 more than once"),
        (sweep("R.cov", [0.1, -0.1]), "with R.cov = -0.1: inputs.R"),
        (sweep() | {"method": "subset"}, r'\[sweep\]: the method "subset" cannot'),
        ({"sweep": {"vary": "limit"}}, "values is missing"),
        ({"sweep": [sweep()["sweep"]]}, "expected one table"),
        (design() | {"target_beta": None}, "needs a target"),
        (design() | {"method": "sser"}, r"\[design\]: the method"),
        (design(between=[1, 1]), "two different numbers"),
        (design("n.n", [2, 8]), "any value in its range"),
        ({"target_beta": 1e-4}, "looks like a probability"),
        ({"target_beta": -3.8}, "from 0 to 10"),
        ({"target_beta": True}, "must be a number"),
    ],
)
def test_a_wrong_question_is_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        sser_hpc.Study(INPUTS, "R - limit - n", **keys)


def test_one_number_that_both_vary_has_one_column_and_the_budget_grows():
    keys = sweep("inputs.limit", np.array([70, 90])) | design("limit.value", (95, 60))
    study = sser_hpc.Study(INPUTS, "R - limit - n", **keys)
    assert study.sampled.labels == ("R", "n", "limit")
    assert study.design.between == (60, 95)
    plain = sser_hpc.Study(INPUTS, "R - limit - n")
    assert study.settings_in_force(None).max_calls == 4 * plain.settings_in_force(None).max_calls


def test_a_parameter_may_be_spelt_as_in_its_table():
    inputs = {"R": {"distribution": "normal", "mean": 9, "sd": 1}}
    assert sser_hpc.Study(inputs, "R", **sweep("R.sd")).sweep.vary == "R.std"


def test_varying_what_nothing_uses_is_a_slip():
    slips = likely_slips(sser_hpc.Study(INPUTS, "R - n", **sweep()))
    assert slips == ["Warning: nothing uses limit, so varying it cannot change Pf."]


def test_a_template_may_not_round_a_swept_value_away(tmp_path):
    (tmp_path / "deck").write_text("{{ R }} {{ n }} {{ limit:%.0f }}")
    model = {
        "command": ["cat", "deck"],
        "templates": {"deck": "deck"},
        "outputs": {"y": {"file": "deck", "regex": r"^(\S+)"}},
        "expression": "y",
    }
    sser_hpc.Study(INPUTS, model, path=tmp_path / "study.toml", **sweep(values=[1, 2]))
    with pytest.raises(StudyError, match=r"with limit = 2.4: .* too coarse"):
        sser_hpc.Study(INPUTS, model, path=tmp_path / "study.toml", **sweep(values=[1, 2.4]))


def test_check_shows_the_questions_and_finds_a_misplaced_target(tmp_path, capsys):
    path = tmp_path / "study.toml"
    path.write_text(f'target_beta = 3.8\n{STUDY}[sweep]\nvary = "R.mean"\nvalues = [90, 110]\n')
    assert main(["check", str(path)]) == 0
    assert "Target: beta >= 3.8\nSweep: R.mean = 90, 110\n" in capsys.readouterr().out
    path.write_text(f"{STUDY}target_beta = 3.8\n")
    assert main(["check", str(path)]) == 2
    assert "Move it to the top" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("betas", "lowest_pf", "expected"),
    [
        ([3.8, 4.0], 1e-5, "met"),
        ([3.79, 4.4], 1e-5, "undecided"),
        ([3.0, 3.81], 1e-5, "undecided"),
        ([3.0, 3.79], 1e-5, "not-met"),
        ([4.0, None], 0, "met"),
        ([None, None], None, "undecided"),
        ([None, None], 1, "not-met"),
    ],
)
def test_the_verdict_follows_the_interval(betas, lowest_pf, expected):
    assert verdict({"beta_interval": betas, "pf_interval": [lowest_pf, None]}, 3.8) == expected


def test_an_ended_run_takes_a_target_and_a_characteristic_with_no_call(tmp_path, capsys):
    path, folder = tmp_path / "study.toml", tmp_path / "run"
    path.write_text(f'method = "monte-carlo"\n{STUDY}')
    first = sser_hpc.run(path, folder, progress=False)
    assert (first.target, dict(first.partial_factors)) == (None, {})
    changes = ["target_beta=3", "inputs.R.characteristic=0.05", "inputs.R.unit=kN"]
    assert main(["run", str(path), f"--out={folder}", *(f"--set={c}" for c in changes)]) == 0
    assert "not met" in capsys.readouterr().out
    second = sser_hpc.open_run(folder)
    assert (second.target, second.pf, len(second.calls)) == ("not-met", first.pf, len(first.calls))
    assert second.partial_factors["R"] == pytest.approx(83.551 / 70, rel=1e-4)
    assert second.to_dict() == json.loads((folder / "result.json").read_text())
    page = (folder / "report.html").read_text()
    assert page.index("β = 3 is not met") < page.index("The failure probability is")
    assert '<td>R</td><td>kN</td><td class="number">+1.00</td>' in page
    assert main(["export", str(folder), "--curve"]) == 2
    assert "no [sweep]" in capsys.readouterr().err
