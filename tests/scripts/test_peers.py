"""The peers in scripts/benchmark_peers.py are set up so that they can win, and are judged alike."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sser_hpc.study import load_study

pytest.importorskip("openturns")
SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module


@pytest.fixture
def run_form(script):
    def run(path, **set_up):
        peer = script("peer_openturns")
        return peer.run_openturns(load_study(path), peer.SetUp(**set_up), seed=1)

    return run


@pytest.mark.parametrize("name", ["four-branch", "piecewise-linear", "rp25", "tower72"])
def test_form_is_right_on_series_and_parallel_systems(script, run_form, name):
    (problem,) = script("scoreboard").problem_sets()[name]
    run = run_form(problem.path, entries=True)
    assert run.status == "converged"
    assert run.pf == pytest.approx(problem.pf, rel=0.15)


@pytest.mark.parametrize("controlled", [False, True])
def test_a_plane_of_many_inputs_costs_one_stencil_in_one_round(run_form, tmp_path, controlled):
    (path := tmp_path / "plane.toml").write_text(
        '[inputs]\nx = { distribution = "normal", mean = 0, std = 1, size = 900 }\n'
        '[model]\nexpression = "120 - sum(x)"\n'
    )
    run = run_form(path, controlled=controlled)
    assert run.rounds[:-1] == [901, 1]
    assert run.pf == pytest.approx(stats.norm.cdf(-4), rel=0.15)


def test_a_stencil_is_charged_once_and_only_for_the_solvers_inputs(script):
    study = load_study(SCRIPTS.parent / "jobs" / "tower" / "tower.toml")
    components = script("peer_limit_states").Components(
        study, script("timed_run").TimedModel(study)
    )
    stencil = np.vstack([np.zeros(76), 1e-3 * np.eye(76)])
    components(stencil)
    assert components(stencil).shape == (77, 2 * 72 + 72 + 1)
    assert components.rounds == [5]  # the 72 strengths need no solve


def test_a_wrong_answer_has_no_cost_ratio_and_ours_counts_against_us(script):
    scores, Run = script("peer_scores"), script("timed_run").Run

    def score(pf, calls, status="converged"):
        return scores.Score([Run(pf, [calls], 0.0, status, (0.0, 1.0))], true_pf=0.01)

    problems = {
        "both right": {"ours": score(0.011, 100), "form": score(0.009, 2000)},
        "peer wrong": {"ours": score(0.01, 100), "form": score(0.005, 50)},
        "peer unfinished": {"ours": score(0.01, 100), "form": score(0.01, 9000, "out of calls")},
        "ours wrong": {"ours": score(0.02, 100), "form": score(0.01, 2000)},
    }
    assert scores.ratios(problems, "form", "calls") == {"both right": 20, "ours wrong": 0}
    assert [name for name, by in problems.items() if by["form"].is_wrong] == ["peer wrong"]
