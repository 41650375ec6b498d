"""Each limit state's Pf under the methods that do not learn the outputs, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm
from support.studies import NORMAL

import sser_hpc
from sser_hpc.reliability.by_limit_state import weighted_interval

pytestmark = pytest.mark.usefixtures("no_report")


def run(betas, system, method, seed=1, out=None, **settings):
    """Independent planes, in units that are far apart."""
    states = {name: f"1e{3 * k} * ({b} - x[{k}])" for k, (name, b) in enumerate(betas.items())}
    inputs, model = {"x": NORMAL | {"size": len(betas)}}, {"system": system}
    method = {"name": method, **settings}
    study = sser_hpc.Study(inputs, model, limit_states=states, method=method, seed=seed)
    return sser_hpc.run(study, out, progress=False)


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


@pytest.mark.parametrize("method", ["monte-carlo", "subset", "sser"])
def test_a_mixed_system(method):
    betas = {"sway": 2.5, "left": 1.5, "right": 1.3}
    result = run(betas, "sway or (left and right)", method, seed=2)
    p = {name: norm.sf(beta) for name, beta in betas.items()}
    assert result.pf == pytest.approx(1 - (1 - p["sway"]) * (1 - p["left"] * p["right"]), rel=0.25)
    for name, state in result.limit_states.items():
        assert holds(state.pf_interval, p[name])
    sway, left = result.limit_states["sway"], result.limit_states["left"]
    assert sway.pf == pytest.approx(p["sway"], rel=0.4)
    assert sway.share == pytest.approx(0.49, abs=0.15)
    if method == "sser":
        assert (left.pf, left.pf_interval) == (None, (0, 1))
    else:
        assert left.pf == pytest.approx(p["left"], rel=0.1)
        assert left.design_point["x"] == pytest.approx([0, 1.5, 0], abs=0.6)
    assert result.to_dict()["limit_states"]["sway"]["pf"] == sway["pf"]


@pytest.mark.parametrize(
    ("betas", "system"), [({"a": 3.5, "b": 1.5}, "a and b"), ({"a": 3.5, "b": 4.3}, "a or b")]
)
def test_subset_intervals_hold_the_truth(betas, system):
    held = [
        holds(state.pf_interval, norm.sf(betas[name]))
        for seed in range(10)
        for name, state in run(betas, system, "subset", seed, target_cov=0.3).limit_states.items()
    ]
    assert sum(held) >= 18


@pytest.mark.parametrize("method", ["monte-carlo", "subset", "sser"])
def test_a_run_that_goes_on_ends_as_an_unbroken_one(method, tmp_path, monkeypatch):
    study = ({"a": 1.5, "b": 1.8, "c": 3}, "(a and b) or c", method)
    settings = {"target_cov": 0.15} | ({"beta_tolerance": 0.2} if method == "sser" else {})
    unbroken = run(*study, **settings).to_dict()
    add_round = sser_hpc.storage.Store.add_round

    def stopping(store, *arguments):
        add_round(store, *arguments)
        if store.run.rounds == unbroken["rounds"] - 1:
            raise sser_hpc.RunError("stopped")

    monkeypatch.setattr(sser_hpc.storage.Store, "add_round", stopping)
    with pytest.raises(sser_hpc.RunError):
        run(*study, out=tmp_path, **settings)
    monkeypatch.undo()
    assert run(*study, out=tmp_path, **settings).to_dict() == unbroken
    assert sser_hpc.open_run(tmp_path).to_dict() == unbroken


@pytest.mark.parametrize("method", ["monte-carlo", "subset"])
def test_the_shares_of_a_vector_s_entries(method):
    def solve(x):
        return {"stress": x + np.array([0, -9, 0.4])}

    model = {"python": solve, "vectorized": True, "chunk_size": 1000, "expression": "2.6 - stress"}
    study = sser_hpc.Study({"x": NORMAL | {"size": 3}}, model, method=method)
    result = sser_hpc.run(study, progress=False)
    state = result.limit_states["g"]
    assert (state.pf, state.design_point, state.size) == (result.pf, result.design_point, 3)
    assert [entry.index for entry in state.components] == [2, 0]
    share = norm.sf(2.2) / (norm.sf(2.2) + norm.sf(2.6))
    assert state.components[0].share == pytest.approx(share, abs=0.07)
    assert f"[2] {state.components[0].share:.0%}" in str(result)


def test_with_equal_weights_the_interval_is_poisson_s():
    # Garwood's limits for 0 and 10 events, as tabulated.
    assert weighted_interval(0, 0, 1e-3) == pytest.approx((0, 3.689e-3), rel=1e-3)
    assert weighted_interval(1e-2, 1e-5, 1e-3) == pytest.approx((4.795e-3, 18.39e-3), rel=1e-3)


@pytest.mark.parametrize("method", ["monte-carlo", "subset", "sser"])
def test_infinite_margins_are_counted(method):
    formula = "where(x > 1.5, -1/0, where(x < -1, 1/0, 2 - x))"
    result = sser_hpc.run(sser_hpc.Study({"x": NORMAL}, formula, method=method), progress=False)
    assert result.pf == pytest.approx(norm.sf(1.5), rel=0.25)
    x, said = result.calls.x[:, 0], " ".join(result.warnings)
    assert f"{np.sum(x > 1.5):,} model calls gave g = -inf" in said
    assert f"{np.sum(x < -1):,} model calls gave g = +inf, which is safe" in said


@pytest.mark.parametrize("method", ["monte-carlo", "subset", "sser"])
def test_certain_failure_is_exactly_1(method):
    result = run({"a": -5000, "b": 0}, "a or b", method)
    assert (result.pf, result.beta, result.limit_states["a"].pf) == (1, None, 1)
