"""A model that is edited after a failed call has stopped the run."""

import json
import math
import signal

import numpy as np
import pytest
from support.processes import sser
from support.studies import NORMAL, logged_calls, write_study

import sser_hpc
from sser_hpc import Interrupted, RunError, Study, StudyError

pytestmark = pytest.mark.usefixtures("no_report")
METHOD = {"name": "monte-carlo", "max_calls": 200}


def broken(x):
    return math.nan if x > 2 else 1 - x


def run(g, folder, x=NORMAL, keys=()):
    return sser_hpc.run(Study({"x": x}, {"python": g, **dict(keys)}, method=METHOD), folder)


@pytest.fixture
def stopped(tmp_path):
    with pytest.raises(RunError):
        run(broken, tmp_path)
    assert sser_hpc.open_run(tmp_path).calls.count("done") >= 3
    return tmp_path


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_same_command_goes_on_after_three_repeated_calls(tmp_path, ranks):
    write_study(tmp_path, "if len(open('calls.log').readlines()) > 20: raise ValueError")
    impatient = {"SSER_OUTAGE_LIMIT": "0.3"}
    assert sser(tmp_path, "run", "study.toml", ranks=ranks, env=impatient).returncode == 1
    calls = sser_hpc.open_run(tmp_path / "study.run").calls
    done = calls.state == "done"
    ranked = [f"{x!r} {y!r}" for x, y in calls.x[done][np.argsort(abs(calls.g[done]))].tolist()]

    write_study(tmp_path, "y *= 2")
    refused = sser(tmp_path, "run", "study.toml", ranks=ranks)
    assert refused.returncode == 2
    assert "g of call" in refused.stderr

    (tmp_path / "calls.log").unlink()
    write_study(tmp_path)
    resumed = sser(tmp_path, "run", "study.toml", ranks=ranks)
    assert resumed.returncode == 3, resumed.stderr
    assert "repeating 3 stored calls" in resumed.stderr
    assert set(logged_calls(tmp_path)) & set(ranked) == {*ranked[:2], ranked[-1]}
    assert len(logged_calls(tmp_path)) == 60 - len(ranked) + 3
    assert json.loads((tmp_path / "study.run/result.json").read_text())["model_calls"] == 60


@pytest.mark.parametrize("policy", ["stop", "count-as-failure"])
def test_a_fix_may_move_the_last_digits(stopped, policy):
    result = run(lambda x: 1 - x + 1e-7, stopped, keys={"on_failure": policy, "retries": 1})
    assert result.failed_calls == 0
    assert result.pf == run(lambda x: 1 - x, None).pf


@pytest.mark.parametrize(
    ("g", "x", "said"),
    [
        (lambda x: 1.01 - x, NORMAL, r"g of call \d+: was \S+, is now"),
        (lambda x: min(1 - x, 1.0), NORMAL, "g of call"),
        (lambda x: 1 / 0, NORMAL, "(?s)had succeeded, and now fails.*ZeroDivisionError"),
        (lambda x: 1 - x, NORMAL | {"std": 2}, r"inputs\.x: was"),
    ],
)
def test_another_study_is_refused_and_nothing_is_touched(stopped, g, x, said):
    before = {path: path.read_bytes() for path in stopped.iterdir()}
    with pytest.raises(StudyError, match=said):
        run(g, stopped, x)
    assert {path: path.read_bytes() for path in stopped.iterdir()} == before


def test_a_stop_during_the_repeats_can_be_resumed(stopped):
    with pytest.raises(Interrupted, match="same command resumes"):
        run(lambda x: signal.raise_signal(signal.SIGUSR1) or 1 - x, stopped)
    assert run(lambda x: 1 - x, stopped).model_calls == 200


def test_the_limits_on_a_call_may_always_change(tmp_path):
    model = {"command": ["echo", "{{ x }}"], "outputs": {"u": {"regex": r"(\S+)"}}}
    limits = {"timeout": 900, "retries": 2, "on_failure": "count-as-failure"}
    for calls, keys in ((2, {}), (3, limits), (4, {})):
        method = METHOD | {"max_calls": calls}
        study = Study({"x": NORMAL}, model | keys | {"expression": "9 - u"}, method=method)
        assert sser_hpc.run(study, tmp_path).model_calls == calls
