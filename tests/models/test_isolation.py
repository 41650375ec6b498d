"""A Python model in a child process, with real crashes, hangs and kills."""

import ctypes
import json
import os
import pickle
import signal
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from scipy.stats import norm
from support.cluster import processes_in, wait_until
from support.models import NORMAL, answers, model_of
from support.processes import Process, script

import sser_hpc
from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.protocol import CallAbandoned, CallContext

LIBC = ctypes.CDLL(None)
FAULTS = {
    "signal 11": lambda: ctypes.string_at(0),
    "exited with code 0": lambda: LIBC.exit(0),
    "timeout": lambda: ctypes.PyDLL(None).sleep(600),  # which holds the interpreter's lock
}
SOURCE = """
import ctypes, os, subprocess
def g(x):
    if x == 1:
        ctypes.CDLL(None).exit(0)
    if x == 2:
        subprocess.Popen(["setsid", "sleep", "600"])
        open("hung", "w").close()
        ctypes.PyDLL(None).sleep(600)
    return os.getpid()
"""


def call(model, x):
    return model.evaluate({"x": np.array([x], dtype=float)}, CallContext((0,), None))


@pytest.mark.parametrize("cause", FAULTS)
def test_a_region_that_crashes_exits_or_hangs_counts_in_full(tmp_path, cause):
    def margin(x):
        return FAULTS[cause]() if 2 < x < 2.1 else 2.1 - x

    def pf(model):
        method = {"name": "monte-carlo", "max_calls": 1000, "target_cov": 0.3}
        study = sser_hpc.Study({"x": NORMAL}, model, method=method)
        return sser_hpc.run(study, progress=False)

    keys = {"timeout": 0.3} if cause == "timeout" else {"isolate": True}
    result = pf({"python": margin, "on_failure": "count-as-failure", **keys})
    assert result.failed_calls > 0 and result.pf == pf("2 - x").pf
    assert result.pf_interval[0] < norm.sf(2) < result.pf_interval[1]
    assert cause in answers({"python": margin, **keys}, tmp_path, [2.05]).errors[0]


def test_the_child_lasts_and_is_replaced_but_never_by_an_edited_model(tmp_path):
    (tmp_path / "m.py").write_text(SOURCE)
    table = {"python": "m.py:g", "isolate": True, "collapse": {"exit_codes": [0]}}
    with closing(model_of(table, tmp_path)) as model:
        first = call(model, 0).g[0]
        assert call(model, 0).g[0] == first != os.getpid() and "m" not in sys.modules
        assert call(model, 1).collapsed == {0}
        second = int(call(model, 0).g[0])
        os.kill(second, signal.SIGKILL)
        wait_until(lambda: not os.path.exists(f"/proc/{second}"))
        assert call(model, 0).g[0] not in (first, second) and not call(model, 0).errors
        assert pickle.loads(pickle.dumps(model)).identity() == model.identity()
        (tmp_path / "m.py").write_text(SOURCE + "# edited")
        call(model, 1)
        with pytest.raises(RunError, match="edited during the run"):
            call(model, 0)


def test_a_crash_on_import_is_an_error_of_the_study(tmp_path):
    (tmp_path / "m.py").write_text("import os; os.abort()")
    with pytest.raises(StudyError, match=r"being loaded.*signal 6"):
        model_of({"python": "m.py:g", "isolate": True}, tmp_path).prepare()


def test_the_warning_signal_passes_and_the_end_of_the_job_is_no_failed_call(tmp_path):
    def margin(x):
        for pid in (os.getppid(), os.getpid()):
            os.kill(pid, int(x))
        time.sleep(600 * (x == 0))
        return 1

    table = {"python": margin, "isolate": True}
    assert answers(table, tmp_path, [signal.SIGUSR1]).g[0] == 1
    with pytest.raises(CallAbandoned):
        answers(table, tmp_path, [signal.SIGTERM], job_is_ending=lambda: True)
    with pytest.raises(CallAbandoned):
        answers(table, tmp_path, [0], must_abandon=lambda: True)


@pytest.mark.parametrize("target", ["'m.py:g'", "m.g"])
def test_no_process_outlives_a_rank_that_gets_kill_9(tmp_path, target):
    (tmp_path / "m.py").write_text(SOURCE)
    code = (
        "import m, pathlib, support.models as s; "
        f"s.answers({{'python': {target}, 'isolate': True}}, pathlib.Path(), [2])"
    )
    with Process([sys.executable, "-c", code], tmp_path) as rank:
        rank.wait_until((tmp_path / "hung").exists)
        assert len(processes_in(tmp_path)) == 4
        rank.send(signal.SIGKILL)
        wait_until(lambda: not processes_in(tmp_path))


def test_under_mpirun(tmp_path):
    (tmp_path / "m.py").write_text(
        "import ctypes\n"
        "def g(x):\n"
        "    if x > 2: ctypes.CDLL(None).exit(0) if x > 2.3 else ctypes.string_at(0)\n"
        "    return 1\n"
    )
    done = script(
        tmp_path,
        "import m, sser_hpc\n"
        "method = {'name': 'monte-carlo', 'max_calls': 300, 'target_cov': 0.9}\n"
        "counted = {'isolate': True, 'on_failure': 'count-as-failure'}\n"
        "models = ['2 - x', {'python': m.g, **counted}, {'python': 'm.py:g', **counted}]\n"
        f"studies = [sser_hpc.Study({{'x': {NORMAL}}}, model, method=method) for model in models]\n"
        "print(f'{[sser_hpc.run(study).pf for study in studies]}\\n', end='')",
        ranks=2,
    )
    assert done.returncode == 0, done.stderr
    exact, live, named = json.loads(done.stdout.splitlines()[0])
    assert exact == live == named > 0
    wait_until(lambda: not processes_in(tmp_path))
