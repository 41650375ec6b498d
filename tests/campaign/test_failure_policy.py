"""Broken calls in one process. tests/parallel/test_faults.py has them on several."""

import math
import signal
import time

import numpy as np
import pytest
from scipy.stats import norm
from support.studies import NORMAL, Counted

import sser_hpc
from sser_hpc import Interrupted, RunError, Study, StudyError
from sser_hpc.campaign import outage
from sser_hpc.storage import read_run

pytestmark = pytest.mark.usefixtures("no_report")
COUNT = "count-as-failure"
POLICIES = pytest.mark.parametrize("policy", ["stop", COUNT])
SHORT = {"name": "monte-carlo", "max_calls": 100}


def run(g, folder=None, method=None, retry_failed=False, **keys):
    method = method or {"name": "monte-carlo", "max_calls": 1000}
    study = Study({"x": NORMAL}, {"python": g, **keys}, method=method)
    return sser_hpc.run(study, folder, retry_failed=retry_failed)


def broken_in_the_tail(x):
    return math.nan if x > 2.5 else 3 - x


class Faulty(Counted):
    """Its calls raise while `is_broken(number of the call)`."""

    def __init__(self, is_broken=lambda number: False, cause="no licence"):
        def g(x):
            if is_broken(len(self.points)):
                raise RuntimeError(cause)
            return 1 - x

        super().__init__(g)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setenv("SSER_OUTAGE_LIMIT", "0.3")


def test_a_failed_call_stops_the_run_and_after_a_fix_it_goes_on(tmp_path):
    broken = Counted(broken_in_the_tail)
    with pytest.raises(RunError, match=r"(?s)NaN.*`collapse`") as stop:
        run(broken, tmp_path)
    culprit = next(x for x in broken.points if x > 2.5)
    assert f"x = {culprit!r}" in str(stop.value) and COUNT not in str(stop.value)
    stopped = sser_hpc.open_run(tmp_path)
    assert (stopped.status, stopped.failed_calls) == ("failed", 1)
    assert not (tmp_path / "result.json").exists()

    mended = Counted(lambda x: 3 - x)
    result = run(mended, tmp_path)
    assert set(mended.points) & set(broken.points) == {culprit}
    assert result == run(Counted(lambda x: 3 - x))


@pytest.mark.parametrize("method", ["monte-carlo", "sser-verified"])
def test_failed_calls_can_count_as_failures(method):
    def g(x):
        return np.where(x > 2.5, np.nan, 3 - x)

    result = run(g, method=method, on_failure=COUNT, vectorized=True)
    assert result.pf == pytest.approx(norm.sf(2.5), rel=0.25)
    assert result.failed_calls == np.sum(result.calls.x > 2.5) == np.isnan(result.calls.g).sum()
    assert result.failed_share == pytest.approx(1, abs=0.2)
    assert any(f"{result.failed_calls:,} model calls failed" in text for text in result.warnings)


def test_a_stopped_run_goes_on_under_the_other_policy(tmp_path, capsys):
    model = Counted(broken_in_the_tail)
    with pytest.raises(RunError):
        run(model, tmp_path)
    result = run(model, tmp_path, on_failure=COUNT)
    extra = read_run(tmp_path).faults.extra_solves
    assert len(model.points) - 1000 == extra <= 3 * result.failed_calls
    assert f"took {extra} extra solves" in capsys.readouterr().err
    assert result == run(broken_in_the_tail, on_failure=COUNT)


@POLICIES
def test_a_model_that_always_fails_stops_soon_and_counts_nothing(tmp_path, policy, monkeypatch):
    monkeypatch.setattr(outage, "_SECONDS_FOR_A_BROKEN_MODEL", 0.1)
    broken = Counted(lambda x: 1 / 0)
    with pytest.raises(RunError, match=r"(?s)first round failed.*ZeroDivisionError"):
        run(broken, tmp_path, SHORT, on_failure=policy)
    assert len(broken.points) == (101 if policy == COUNT else 4)
    assert run(Counted(), tmp_path, SHORT, on_failure=COUNT).failed_calls == 0


def test_retries_hide_a_passing_fault():
    model = Counted(lambda x: 2 - x if model.points.count(x) > 1 else math.nan)
    result = run(model, method={"name": "monte-carlo", "max_calls": 30}, retries=1)
    assert (result.model_calls, result.failed_calls, len(model.points)) == (30, 0, 60)


@POLICIES
def test_stray_errors_leave_no_trace_in_the_result(policy):
    model = Faulty(lambda number: number in (1, 17, 18, 60, 90))
    assert run(model, None, SHORT, on_failure=policy) == run(Faulty(), None, SHORT)
    assert len(model.points) == 105


@POLICIES
@pytest.mark.parametrize("first", [1, 30])
def test_an_outage_is_waited_out(tmp_path, monkeypatch, policy, first):
    monkeypatch.setattr(outage, "_SECONDS_FOR_A_BROKEN_MODEL", 0.0)  # it names a licence
    ends = []

    def is_down(number):
        ends.extend([time.monotonic() + 0.4] * (number == first))
        return bool(ends) and (time.monotonic() < ends[0] or number < first + 4)  # however slow

    assert run(Faulty(is_down), tmp_path, SHORT, on_failure=policy) == run(Faulty(), None, SHORT)
    assert "The outage ended after" in read_run(tmp_path).faults.incidents[-1]


@POLICIES
@pytest.mark.usefixtures("impatient")
def test_an_outage_past_the_limit_stops_the_run_which_can_resume(tmp_path, policy):
    with pytest.raises(RunError, match=r"(?s)no worker could solve.*no licence.*SSER_OUTAGE"):
        run(Faulty(lambda number: number > 40), tmp_path, SHORT, on_failure=policy)
    calls = read_run(tmp_path).calls
    assert (calls.count("done"), calls.count("failed")) == (40, 0)
    assert run(Faulty(), tmp_path, SHORT, on_failure=COUNT) == run(Faulty(), None, SHORT)


def test_the_limit_on_an_outage(monkeypatch):
    assert [outage.outage_limit("exit code 1", True, s) for s in (1, 10, 600)] == [90, 300, 1800]
    assert outage.outage_limit("exit code 1", False, 600) == 2
    monkeypatch.setenv("SSER_OUTAGE_LIMIT", "soon")
    with pytest.raises(StudyError, match="number of seconds"):
        run(Faulty())


def test_a_point_keeps_its_strikes_from_one_start_to_the_next(tmp_path):
    """Or a point that breaks slowly might never be settled within a job's time limit."""

    def g(x):
        if x == model.points[2]:
            return math.nan
        signal.raise_signal(signal.SIGUSR1)  # so each start earns one strike
        return 1 - x

    model = Counted(lambda x: g(x) if len(model.points) > 2 else 1 - x)
    for _ in range(12):
        with pytest.raises(Interrupted):
            run(model, tmp_path, SHORT, on_failure=COUNT)
    assert read_run(tmp_path).calls.state[2] == "failed"


def test_a_function_that_is_not_truly_vectorized_is_refused_before_any_call(tmp_path):
    with pytest.raises(StudyError, match="vectorized"):
        run(lambda x: 3 - x + np.max(x), tmp_path, vectorized=True)
    assert not list(tmp_path.iterdir())


def test_a_formula_is_never_tried_twice(tmp_path):
    model = {"expression": "sqrt(1 - x)", "on_failure": COUNT}
    result = sser_hpc.run(Study({"x": NORMAL}, model, method=SHORT), tmp_path)
    assert result.failed_calls > 0 == read_run(tmp_path).faults.extra_solves


@pytest.mark.parametrize("method", ["monte-carlo", "sser-verified"])
def test_retry_failed_mends_the_result_and_repeats_no_solve(tmp_path, method):
    method = {"name": method, "max_calls": 1000}
    broken = Counted(lambda x: math.nan if x < -1.5 else 2 - x)
    wrong = run(broken, tmp_path, method, on_failure=COUNT)
    assert wrong.pf > 2 * norm.sf(2)
    assert run(broken, tmp_path, method, retry_failed=True, on_failure=COUNT) == wrong

    mended = Counted(lambda x: 2 - x)
    result = run(mended, tmp_path, method, retry_failed=True, on_failure=COUNT)
    assert result.failed_calls == 0 and result.reused_calls == wrong.model_calls
    assert result.pf == pytest.approx(norm.sf(2), rel=0.4)
    assert set(mended.points) & set(broken.points) == {x for x in broken.points if x < -1.5}
    assert (tmp_path / "result.1.json").exists()


def test_a_stop_in_the_middle_of_retry_failed_leaves_no_false_state(tmp_path):
    run(Counted(lambda x: math.nan if x < -1 else 1 - x), tmp_path, SHORT, on_failure=COUNT)
    stopping = Counted(lambda x: signal.raise_signal(signal.SIGUSR1) or 1 - x)
    with pytest.raises(Interrupted):
        run(stopping, tmp_path, SHORT, retry_failed=True, on_failure=COUNT)
    result = run(Counted(lambda x: 1 - x), tmp_path, SHORT, on_failure=COUNT)
    assert (result.pf, result.failed_calls) == (run(Faulty(), None, SHORT).pf, 0)
