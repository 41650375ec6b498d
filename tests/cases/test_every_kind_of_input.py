"""Discrete, conditional and fitted inputs together, through each part of a run."""

import numpy as np
import pytest
from scipy import stats

import sser_hpc
from sser_hpc.cli.main import main
from sser_hpc.report.sections.record import inputs_section, study_file
from sser_hpc.result.result import stored_run

pytestmark = pytest.mark.usefixtures("no_report")
INPUTS = {
    "hit": stats.bernoulli(0.05),
    "Hs": {"distribution": "normal", "data": [1, 3, 1, 3], "unit": "<m>", "characteristic": 0.98},
    "wave": {"distribution": "normal", "mean": "Hs + 2 * hit", "std": 1},
    "deck": {"distribution": "discrete", "values": [7, 6], "weights": [3, 1]},
}
PF = sum(
    hit_share * deck_share * stats.norm.sf(deck, 2 + 2 * hit, 2**0.5)
    for hit, hit_share in ((0, 0.95), (1, 0.05))
    for deck, deck_share in ((7, 0.75), (6, 0.25))
)


def study(**more):
    return sser_hpc.Study(INPUTS, "deck - wave", **more)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds") / "run"
    sser_hpc.run(study(), folder)
    return folder


@pytest.mark.parametrize("method", ["subset", "monte-carlo"])
def test_cross_checks(method, tmp_path):
    result = sser_hpc.run(study(method=method), tmp_path / "run")
    assert result.pf == pytest.approx(PF, rel=0.15)


def test_the_default_method_and_its_surrogate(folder):
    result = sser_hpc.open_run(folder)
    assert result.pf == pytest.approx(PF, rel=0.15)
    g = result.predict(hit=[1, 1, 0.5], Hs=3.5, wave=6.5, deck=[6, 7, 7])
    np.testing.assert_allclose(g, [-0.5, 0.5, np.nan], atol=0.25)


def test_a_restart_makes_the_same_calls(tmp_path):
    away = [True]

    def margin(hit, Hs, wave, deck):
        if away and wave > 4:
            raise OSError("no convergence")
        return deck - wave

    halting = sser_hpc.Study(INPUTS, margin, method={"name": "monte-carlo", "max_calls": 100})
    with pytest.raises(sser_hpc.RunError, match="no convergence"):
        sser_hpc.run(halting, tmp_path / "twice")
    away.clear()
    resumed = sser_hpc.run(halting, tmp_path / "twice")
    np.testing.assert_array_equal(resumed.calls.x, sser_hpc.run(halting, tmp_path / "once").calls.x)


def test_solves_are_reused_where_the_new_inputs_can_take_their_values(folder, tmp_path):
    inputs = INPUTS | {"deck": {"distribution": "discrete", "values": [7, 8], "weights": [1, 9]}}
    method = {"name": "monte-carlo", "max_calls": 10}
    again = sser_hpc.Study(inputs, "deck - wave", reuse=folder, method=method)
    result, earlier = sser_hpc.run(again, tmp_path / "run"), sser_hpc.open_run(folder).calls.x
    count = result.reused_calls
    assert count == len(np.unique(earlier[earlier[:, 3] == 7], axis=0)) > 0
    x = again.inputs.to_physical(result.calls.u[:count])
    np.testing.assert_allclose(x, result.calls.x[:count], atol=1e-9)


def test_the_report_shows_them_and_its_study_can_be_checked(folder, tmp_path, capsys):
    result = sser_hpc.open_run(folder)
    (tmp_path / "study.toml").write_text(study_file(stored_run(result)))
    assert main(["check", str(tmp_path / "study.toml")]) == 0
    printed, page = capsys.readouterr().out, str(inputs_section(result))
    for words in ("mean = Hs + 2 * hit", "Kolmogorov-Smirnov distance 0.341", "value is 4.05375"):
        assert words in printed
        assert words in page
    assert "Hs (&lt;m&gt;)" in page
    assert "Warning" not in printed
