"""Many outputs and several limit states, through whole runs, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from support.driven import drive, normals
from support.processes import sser

import sser_hpc
from sser_hpc.cli.main import main

pytestmark = pytest.mark.usefixtures("no_report")
tail = stats.norm.sf


def normal(size=None):
    return {"distribution": "normal", "mean": 0, "std": 1} | ({"size": size} if size else {})


def run(inputs, solve, limit_states, system=None, **method):
    model = {"python": solve, "vectorized": True} | ({"system": system} if system else {})
    study = sser_hpc.Study(inputs, model, limit_states=limit_states, method=method)
    return sser_hpc.run(study, progress=False)


def assert_right(figures, pf):
    low, high = figures.pf_interval
    assert figures.pf == pytest.approx(pf, rel=0.25)
    assert low / 1.1 < pf < 1.1 * high < 3 * pf


@pytest.mark.parametrize("formula", ["4.6 - abs(force)", "4.6 - max(abs(force))"])
def test_no_member_is_lost_among_many_that_fail_apart(formula):
    result = run({"x": normal(60)}, lambda x: {"force": x}, {"strength": formula})
    assert result.converged
    assert result.pf == pytest.approx(120 * tail(4.6), rel=0.1)
    assert result.model_calls < 300


def test_a_limit_state_that_runs_away_late_is_found_where_it_comes_nearest():
    def solve(load, flaws):
        growth = flaws.sum(axis=1) / np.sqrt(104)
        return {"sway": load, "crack": 0.1 * growth + 5 * np.maximum(growth - 3.3, 0)}

    inputs, limits = {"load": normal(), "flaws": normal(104)}, {"a": "3.7 - sway", "b": "2 - crack"}
    assert_right(run(inputs, solve, limits, target_cov=0.1), tail(3.7) + tail(18.5 / 5.1))


def test_a_formula_model_is_seen_through_its_maximum():
    result = sser_hpc.run(sser_hpc.Study({"x": normal(25)}, "4.5 - max(x)"), progress=False)
    assert result.pf == pytest.approx(25 * tail(4.5), rel=0.1)
    assert result.model_calls < 300


def test_each_limit_state_of_a_mixed_system_has_its_own_pf_and_members():
    def solve(x):
        return {"sway": 1e-3 * x[:, 0], "left": 1e6 * x[:, 1], "right": x[:, 2:] * [1, 0.9]}

    limits = {"a": "4e-3 - sway", "b": "2.5e6 - left", "c": "2.7 - right", "never": "1 - sway"}
    result = run({"x": normal(4)}, solve, limits, "a or never or (b and c)")
    either = 1 - (1 - tail(2.7)) * (1 - tail(3))
    assert_right(result, tail(4) + tail(2.5) * either)
    for name, pf in {"a": tail(4), "b": tail(2.5), "c": either}.items():
        assert_right(result.limit_states[name], pf)
    assert result.limit_states["never"].pf_interval[1] < 0.1 * result.pf
    shares = [component.share for component in result.limit_states["c"].components]
    assert shares == pytest.approx([tail(2.7) / either, tail(3) / either], abs=0.08)


def test_collapses_that_the_outputs_foresee_cost_little_and_fail_every_limit_state():
    def solve(x):
        load = x.sum(axis=1) / 3**0.5
        return {"drift": np.where(load < 3.6, 1 / (3.6 - load), np.nan), "other": x[:, 0]}

    model = {"python": solve, "vectorized": True, "on_failure": "count-as-failure"}
    limits = {"sway": "5 - drift", "unrelated": "50 - other"}
    study = sser_hpc.Study({"x": normal(3)}, model, limit_states=limits)
    result = sser_hpc.run(study, progress=False)
    assert result.pf == pytest.approx(tail(3.4), rel=0.15)
    assert result.limit_states["unrelated"].pf == pytest.approx(tail(3.6), rel=0.6)
    assert result.model_calls < 300


def test_one_g_with_no_trend_is_followed_while_it_falls_and_outputs_are_suggested():
    directions = np.linalg.qr(np.random.default_rng(0).standard_normal((110, 110)))[0]
    run = drive(normals(110), lambda x: 5.6 - np.abs(x @ directions).max(axis=1), max_calls=900)
    assert run.estimate.status == "budget-exhausted"
    assert run.calls == 900
    assert "[limit_states]" in run.estimate.warnings[0]
    assert run.estimate.interval[0] <= 220 * tail(5.6) <= run.estimate.interval[1]


def test_the_tower_is_right_and_the_same_on_one_rank_and_on_three(tmp_path):
    assert main(["init", "tower", str(tmp_path)]) == 0
    coarse = "--set=method.target_cov=0.1"
    for out, ranks in (("one", 1), ("three", 3)):
        done = sser(tmp_path, "run", "tower.toml", coarse, "--out", out, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "one/result.json").read_text() == (
        tmp_path / "three/result.json"
    ).read_text()
    result = sser_hpc.open_run(tmp_path / "three")
    assert_right(result, 3.675e-6)
    assert_right(result.limit_states["strength"], 2.599e-6)


def test_a_run_goes_on_when_only_a_later_round_shows_the_outputs():
    made = []

    def solve(x):
        made.append(x)
        if len(made) <= 10:
            raise ArithmeticError
        return {"a": x, "b": -x}

    model = {"python": solve, "collapse": {"exceptions": ["ArithmeticError"]}}
    limits, method = {"high": "2 - a", "low": "2 - b"}, {"max_calls": 60, "points_per_domain": 10}
    study = sser_hpc.Study({"x": normal()}, model, limit_states=limits, method=method)
    result = sser_hpc.run(study, progress=False)
    assert result.calls.collapsed.tolist() == [True] * 10 + [False] * 50
