"""Runs that earlier code stored, by scripts/make_format_fixtures.py, must open and go on."""

import json
import runpy
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import sser_hpc
from sser_hpc.reliability.settings import METHOD_NAMES
from sser_hpc.result.result import stored_run
from sser_hpc.storage.checkpoint import FORMAT_VERSION

HERE = Path(__file__).parent
FORMATS = range(1, FORMAT_VERSION + 1)
pytestmark = pytest.mark.usefixtures("no_report")
each_run = pytest.mark.parametrize(("version", "method"), list(product(FORMATS, METHOD_NAMES)))


def resume(folder, method, **settings):
    stored = sser_hpc.open_run(folder).calls
    overrides = {f"method.{key}": value for key, value in {"name": method, **settings}.items()}
    result = sser_hpc.run(sser_hpc.load_study(HERE / "format-study.toml", overrides), folder)
    done = np.flatnonzero(stored.state == "done")
    assert len(done)
    for column in ("x", "g", "started"):
        kept = getattr(result.calls, column)[done]
        np.testing.assert_array_equal(kept, getattr(stored, column)[done])
    assert result.converged
    assert result.pf == pytest.approx(norm.sf(1.5), rel=0.6)
    return result


@each_run
def test_an_ended_run_opens_and_goes_on_to_a_tighter_target(tmp_path, version, method):
    folder = shutil.copytree(HERE / f"format-{version}/{method}-ended", tmp_path / "run")
    opened = sser_hpc.open_run(folder)
    assert opened.to_dict().items() >= json.loads((folder / "result.json").read_text()).items()
    assert dict(opened.alpha) == pytest.approx({"R": 0.6, "S": -0.8}, abs=0.1)
    if method.startswith("sser"):
        assert opened.predict(R=2.2, S=1.2) > 0 > opened.predict(R=1.3, S=2)
    assert resume(folder, method, target_cov=0.05).model_calls >= opened.model_calls


@each_run
def test_a_killed_run_is_finished(tmp_path, version, method):
    folder = shutil.copytree(HERE / f"format-{version}/{method}-killed", tmp_path / "run")
    assert sser_hpc.open_run(folder).status == "killed"
    resume(folder, method)


@each_run
def test_an_ended_run_gives_a_verdict_and_factors_with_no_call(tmp_path, version, method):
    folder = shutil.copytree(HERE / f"format-{version}/{method}-ended", tmp_path / "run")
    before = sser_hpc.open_run(folder)
    stored = {f"method.{key}": value for key, value in stored_run(before).settings.items()}
    asked = {"target_beta": 1, "inputs.R.characteristic": 0.05}
    study = sser_hpc.load_study(HERE / "format-study.toml", stored | asked)
    sser_hpc.run(study, folder, progress=False)
    after = sser_hpc.open_run(folder)
    assert (after.target, after.pf, len(after.calls)) == ("met", before.pf, len(before.calls))
    assert list(after.partial_factors) == ["R"]
    assert after.sensitivity == before.sensitivity != {}


@pytest.mark.parametrize("version", FORMATS[1:])
def test_a_run_with_outputs_and_a_sweep_opens_whole(version):
    folder = HERE / f"format-{version}/outputs-ended"
    opened = sser_hpc.open_run(folder)
    assert opened.to_dict().items() >= json.loads((folder / "result.json").read_text()).items()
    noise, flaw = np.hsplit(opened.calls.x[:, :24], [20])
    true = runpy.run_path(HERE / "format_model.py")["solve"](noise, flaw)
    for name, values in true.items():
        assert opened.outputs[name] == pytest.approx(values)
    as_written = opened.calls.x[:, 24] == 3.5
    g = opened.predict(noise=noise[as_written], flaw=flaw[as_written])
    fails = opened.calls.g[as_written] <= 0
    assert np.mean(g[fails] <= 0) > 0.7 and np.mean(g[~fails] > 0) > 0.7


@pytest.mark.parametrize("version", FORMATS[1:])
def test_a_killed_run_with_outputs_and_a_sweep_is_finished(tmp_path, version):
    folder = shutil.copytree(HERE / f"format-{version}/outputs-killed", tmp_path / "run")
    stored = sser_hpc.open_run(folder).calls
    result = sser_hpc.run(sser_hpc.load_study(HERE / "format-outputs.toml"), folder)
    done = np.flatnonzero(stored.state == "done")
    np.testing.assert_array_equal(result.calls.started[done], stored.started[done])
    assert len(done) and result.converged and len(result.sweep.points) == 2
    assert result.limit_states["fracture"].pf == pytest.approx(4 * norm.sf(2.748), rel=0.6)
