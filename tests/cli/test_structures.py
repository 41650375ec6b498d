"""The examples with many outputs."""

import platform
import subprocess
import sys

import numpy as np
import pytest
from support.cluster import require
from support.processes import sser

import sser_hpc
from sser_hpc.cli.main import main


def test_check_shows_the_tower_s_outputs_and_limit_states(tmp_path, capsys):
    assert main(["init", "tower", str(tmp_path)]) == 0
    assert main(["check", str(tmp_path / "tower.toml")]) == 0
    shown = capsys.readouterr().out
    for part in ("72-bar space tower", "stress: 72 entries, from -", "limit state drift = 0.02"):
        assert part in shown


@pytest.fixture(scope="module")
def opensees():
    if subprocess.run([sys.executable, "-c", "import openseespy.opensees"], check=False).returncode:
        if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
            pytest.skip("OpenSeesPy has no build for this platform")
        require(False, "OpenSeesPy is not installed, or lacks libblas3")


def test_workers_alone_may_load_opensees_which_starts_an_mpi_of_its_own(tmp_path, opensees):
    (tmp_path / "model.py").write_text(
        "def g(x):\n    import openseespy.opensees as ops\n    return ops.getNP() - x\n"
    )
    (tmp_path / "study.toml").write_text(
        '[inputs]\nx = { distribution = "normal", mean = 0, std = 1 }\n'
        '[model]\npython = "model.py:g"\n[method]\nmax_calls = 8\n'
    )
    done = sser(tmp_path, "run", "study.toml", ranks=3)
    assert done.returncode == 3 and "PMIU" not in done.stderr, done.stderr
    calls = sser_hpc.open_run(tmp_path / "study.run").calls
    assert calls.g == pytest.approx(1 - calls.x[:, 0])


def test_the_opensees_frame_sways_and_collapses(tmp_path, opensees):
    assert main(["init", "opensees", str(tmp_path)]) == 0
    # Loads on both sides of the frame's resistance, so that a few solves show every outcome.
    load = 'inputs.lateral={ distribution = "uniform", lower = 100e3, upper = 600e3 }'
    settings = (load, "method.name=monte-carlo", "method.max_calls=24")
    done = sser(tmp_path, "run", "opensees.toml", *(f"--set={text}" for text in settings))
    assert done.returncode == 3, done.stderr
    result = sser_hpc.open_run(tmp_path / "opensees.run")
    lateral, collapsed = result.calls.x[:, -1], result.calls.collapsed
    assert result.failed_calls == 0
    assert collapsed[lateral > 520e3].all() and (lateral > 520e3).any()
    # While the frame is elastic, its drift grows in step with the load.
    elastic = lateral < 220e3
    flexibility = result.outputs["drift"][elastic, 0] / lateral[elastic]
    assert np.ptp(flexibility) < 0.5 * flexibility.mean()
    swayed = collapsed | (np.abs(result.outputs["drift"]).max(axis=1) >= 0.02)
    assert result.limit_states["sway"].pf == pytest.approx(swayed.mean())
    assert result.outputs["ductility"].shape == (24, 15)
