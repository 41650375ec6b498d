import json
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from support.cluster import SSER, require_commands

import sser_hpc
from sser_hpc.models.protocol import CallContext
from sser_hpc.storage import read_run
from sser_hpc.study import load_study

EXAMPLE = Path(__file__).parents[2] / "jobs/calculix"


def exact_pf():
    """The logarithm of 4 P L^3 / (E b h^3) is normal."""
    powers = np.array([1, -1, -1, -3])
    variances = np.log1p(np.array([0.2, 0.05, 0.02, 0.02]) ** 2)
    means = np.log([750, 210000, 100, 50]) - variances / 2
    return norm.sf(np.log(20 / (4 * 2000**3)), powers @ means, np.sqrt(powers**2 @ variances))


def test_calculix_gives_the_pf_of_its_closed_form_twin(tmp_path):
    require_commands("ccx")
    results = {}
    for name in ("calculix", "closed-form"):
        subprocess.run([*SSER, "run", EXAMPLE / f"{name}.toml"], cwd=tmp_path, check=True)
        results[name] = json.loads((tmp_path / f"{name}.run/result.json").read_text())
        assert results[name]["pf"] == pytest.approx(exact_pf(), rel=0.25)
    solved, twin = results["calculix"], results["closed-form"]
    assert solved["failed_calls"] == 0
    assert solved["pf"] == pytest.approx(twin["pf"], rel=0.3)

    calls, formula = (
        read_run(tmp_path / "calculix.run").calls,
        load_study(EXAMPLE / "closed-form.toml"),
    )
    context = CallContext(tuple(range(len(calls.x))), tmp_path)
    by_theory = 20 - formula.model.evaluate(formula.inputs.arguments(calls.x), context).g
    assert calls.outputs[:, 0] == pytest.approx(by_theory, rel=1e-3)


def test_calculix_exits_0_without_a_deck_and_that_is_a_failed_call(tmp_path):
    require_commands("ccx")
    study = load_study(EXAMPLE / "calculix.toml", {"model.command": ["ccx", "missing"]})
    point = study.inputs.arguments(study.inputs.to_physical(np.zeros((1, 4))))
    cause = study.model.evaluate(point, CallContext((0,), tmp_path)).errors[0]
    assert "model.error_log matches '*ERROR" in cause


def test_calculix_past_its_limit_load_behind_a_driver_that_exits_0(tmp_path, no_report):
    require_commands("ccx")
    (tmp_path / "driver.sh").write_text("ccx tie\necho Post-processing done\n")
    example = tomllib.loads((EXAMPLE / "calculix.toml").read_text())["model"]
    inputs = {
        "P": {"distribution": "lognormal", "mean": 30000, "cov": 0.2},
        "fy": {"distribution": "lognormal", "mean": 355, "cov": 0.07},
    }
    unaware = {
        "command": ["sh", "driver.sh"],
        "templates": {"tie.inp": str(Path(__file__).with_name("tie.template"))},
        "outputs": {"stretch": {"file": "tie.dat", "regex": r"^ +8 +\S+ +\S+ +(\S+)"}},
        "expression": "1 - stretch",
    }
    aware = unaware | {key: example[key] for key in ("collapse", "error_log")}

    def study(model):
        method = {"name": "monte-carlo", "max_calls": 20, "target_cov": 0.9}
        return sser_hpc.Study(inputs, model, method=method, path=tmp_path / "tie.toml")

    overloaded = {"P": np.array([40000.0]), "fy": np.array([355.0])}
    assert study(unaware).model.evaluate(overloaded, CallContext((0,), tmp_path)).g[0] > 0.8
    result = sser_hpc.run(study(aware), tmp_path / "run")
    assert result.pf == sser_hpc.run(study("100*fy - P")).pf > 0
