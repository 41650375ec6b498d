import json
import re
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
from support.studies import NORMAL, Counted

import sser_hpc
from sser_hpc import Study, StudyError
from sser_hpc.cli.main import main
from sser_hpc.reliability.settings import Settings
from sser_hpc.storage import read_run

pytestmark = pytest.mark.usefixtures("no_report")


def study(model="2 - x", inputs=None, seed=1, reuse=None, **method):
    method = {"name": "monte-carlo", "max_calls": 200} | method
    return Study(inputs or {"x": NORMAL}, model, method=method, seed=seed, reuse=reuse)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_finished_run_makes_no_call_and_restores_its_result(tmp_path):
    first = sser_hpc.run(study(Counted()), tmp_path)
    before, model = contents(tmp_path), Counted()
    (tmp_path / "result.json").unlink()
    assert sser_hpc.run(study(model), tmp_path) == first
    assert not model.points
    assert contents(tmp_path) == before


def test_a_larger_budget_and_a_tighter_tolerance_continue_a_finished_run(tmp_path):
    model = Counted(lambda x: 1 - x)
    short = sser_hpc.run(study(model), tmp_path)
    longer = sser_hpc.run(study(model, max_calls=9000, target_cov=0.1), tmp_path)
    longest = sser_hpc.run(study(model, max_calls=9000, target_cov=0.05), tmp_path)
    assert (short.status, longer.status, longest.status) == ("budget-exhausted", *["converged"] * 2)
    assert short.model_calls < longer.model_calls < longest.model_calls
    assert longest.model_calls == len(model.points) == len(set(model.points))
    assert json.loads((tmp_path / "result.1.json").read_text()) == short.to_dict()
    assert [row.round for row in longest.history] == list(range(1, longest.rounds + 1))


def test_a_run_keeps_the_defaults_of_the_release_that_began_it(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        defaults = Settings.with_defaults
        earlier.setattr(
            Settings, "with_defaults", lambda *given: replace(defaults(*given), points_per_domain=7)
        )
        sser_hpc.run(study(), tmp_path)
    assert sser_hpc.run(study(max_calls=300), tmp_path).model_calls == 300
    assert read_run(tmp_path).settings["points_per_domain"] == 7


@pytest.mark.parametrize(
    ("change", "named", "may_be_harmless"),
    [
        ({"model": "2.5 - x"}, r"model.expression: was 2-x, is now 2.5-x", True),
        ({"inputs": {"x": NORMAL | {"std": 2}}}, r"(?s)inputs\.x: was.*reuse key", False),
        ({"inputs": {"x": NORMAL, "unused": 3}}, r"inputs\.unused: was not set", True),
        ({"inputs": {"x": NORMAL | {"lower": -20}}}, r"inputs\.x: was", True),
        ({"inputs": {"x": NORMAL | {"lower": -3}}}, r"inputs\.x: was", False),
        ({"inputs": {"x": NORMAL, "y": NORMAL}}, "number of random inputs: was 1", False),
        ({"seed": 2}, "seed: was 1, is now 2", False),
        ({"name": "subset"}, "method.name: was monte-carlo, is now subset", False),
        ({"max_degree": 1}, "method.max_degree", False),
    ],
)
def test_a_changed_study_is_refused_by_name(tmp_path, change, named, may_be_harmless):
    first = sser_hpc.run(study(), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(StudyError, match=named) as refusal:
        sser_hpc.run(study(**change), tmp_path, accept_changes=not may_be_harmless)
    assert ("--accept-changes" in str(refusal.value)) == may_be_harmless
    assert contents(tmp_path) == before
    if may_be_harmless:
        assert sser_hpc.run(study(**change), tmp_path, accept_changes=True).pf == first.pf
        later = sser_hpc.run(study(**change), tmp_path)
        assert later.model_calls == 200
        assert re.search(f"edited during the run.*{named}", later.warnings[-1])


def test_a_changed_correlation_cannot_be_accepted(tmp_path):
    def correlated(rho):
        dependence, method = {"correlation": [["x", "y", rho]]}, "monte-carlo"
        return Study({"x": NORMAL, "y": NORMAL}, "1 - x - y", dependence=dependence, method=method)

    sser_hpc.run(correlated(0.3), tmp_path)
    with pytest.raises(StudyError, match="dependence: was"):
        sser_hpc.run(correlated(0.4), tmp_path, accept_changes=True)


def test_a_run_with_no_finished_call_gives_way_to_a_mended_study(tmp_path):
    with pytest.raises(sser_hpc.RunError):
        sser_hpc.run(study(lambda x: 1 / 0), tmp_path)
    assert sser_hpc.run(study(), tmp_path) == sser_hpc.run(study())


def test_reused_calls_lead_the_design_and_are_read_only_once(tmp_path):
    earlier = sser_hpc.run(study(seed=2), tmp_path / "earlier")
    result = sser_hpc.run(study(reuse=tmp_path / "earlier"), tmp_path / "later")
    assert (result.reused_calls, result.model_calls) == (200, 200)
    assert result.pf == sser_hpc.run(study()).pf
    design = read_run(tmp_path / "later").design()
    assert design.reused == 200
    np.testing.assert_array_equal(design.g[:200], earlier.calls.g)
    (tmp_path / "earlier" / "checkpoint.h5").unlink()
    longer = study(reuse=tmp_path / "earlier", max_calls=300)
    assert sser_hpc.run(longer, tmp_path / "later").model_calls == 300


def test_a_default_batch_size_is_kept_and_yields_to_the_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(
        'inputs.x = { distribution = "normal", mean = 0, std = 1 }\n'
        'model.expression = "1 - x"\nmethod.name = "monte-carlo"\n'
    )
    steps = [
        (["--default-batch-size=8"], 8),
        (["--default-batch-size=16"], 8),
        ([], 8),
        (["--default-batch-size=16", "--set=method.batch_size=4"], 4),
    ]
    for options, kept in steps:
        assert main(["run", "s.toml", *options]) == 0
        assert read_run("s.run").settings["batch_size"] == kept


def test_the_versions_name_scikit_fem_once_it_is_loaded(tmp_path):
    pytest.importorskip("skfem")
    sser_hpc.run(study(), tmp_path)
    assert read_run(tmp_path).versions["scikit-fem"] == version("scikit-fem")
