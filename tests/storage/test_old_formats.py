"""Runs that earlier code stored, by scripts/make_format_fixtures.py, must open and go on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import sser_hpc
from sser_hpc.reliability.settings import METHOD_NAMES
from sser_hpc.result.result import stored_run

HERE = Path(__file__).parent
pytestmark = [pytest.mark.usefixtures("no_report"), pytest.mark.parametrize("method", METHOD_NAMES)]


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


def test_an_ended_run_opens_and_goes_on_to_a_tighter_target(tmp_path, method):
    folder = shutil.copytree(HERE / f"format-1/{method}-ended", tmp_path / "run")
    opened = sser_hpc.open_run(folder)
    assert opened.to_dict().items() >= json.loads((folder / "result.json").read_text()).items()
    assert dict(opened.alpha) == pytest.approx({"R": 0.6, "S": -0.8}, abs=0.1)
    if method.startswith("sser"):
        assert opened.predict(R=2.2, S=1.2) > 0 > opened.predict(R=1.3, S=2)
    assert resume(folder, method, target_cov=0.05).model_calls >= opened.model_calls


def test_a_killed_run_is_finished(tmp_path, method):
    folder = shutil.copytree(HERE / f"format-1/{method}-killed", tmp_path / "run")
    assert sser_hpc.open_run(folder).status == "killed"
    resume(folder, method)


def test_an_ended_run_gives_a_verdict_and_factors_with_no_call(tmp_path, method):
    folder = shutil.copytree(HERE / f"format-1/{method}-ended", tmp_path / "run")
    before = sser_hpc.open_run(folder)
    stored = {f"method.{key}": value for key, value in stored_run(before).settings.items()}
    asked = {"target_beta": 1, "inputs.R.characteristic": 0.05}
    study = sser_hpc.load_study(HERE / "format-study.toml", stored | asked)
    sser_hpc.run(study, folder, progress=False)
    after = sser_hpc.open_run(folder)
    assert (after.target, after.pf, len(after.calls)) == ("met", before.pf, len(before.calls))
    assert list(after.partial_factors) == ["R"]
    assert after.sensitivity == before.sensitivity != {}
