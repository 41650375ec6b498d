import errno
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.studies import NORMAL

import sser_hpc
from sser_hpc.campaign.resuming import Leeway, run_to_continue
from sser_hpc.limit_states import Layout
from sser_hpc.reliability.protocol import Proposal
from sser_hpc.storage import Finished, Store, read_run
from sser_hpc.storage.faults import Faults

pytestmark = pytest.mark.usefixtures("no_report")
LAYOUT = Layout({"spare": None, "stress": 2, "top": None})


@pytest.fixture
def store(tmp_path):
    """A run whose first round, of 12 points and 2 deferred ones, is in its journal alone."""
    states = {"strength": "limit - stress", "sway": "1 - top"}
    study = sser_hpc.Study({"x": NORMAL, "limit": 5000}, lambda x: {}, limit_states=states)
    store = Store(tmp_path, print)
    store.begin(run_to_continue(study, None, Leeway(), 1, None, print))
    store._checkpoint_due = math.inf
    propose(store, np.linspace(-1, 1, 14), deferred=2)
    yield store
    store.close()


def propose(store, x, deferred=0):
    u = np.array(x, float)[:, None]
    store.add_round(Proposal(u, ["sample"] * len(u), u[:, 0], deferred), u, {}, None)


def solve(store, rows, layout=LAYOUT):
    x = store.run.calls.x[rows]
    outputs = layout.take(LAYOUT, np.hstack([x * np.nan, 1000 * x, 2000 * x, x**3]))
    g = np.minimum(5000 - np.maximum(1000 * x, 2000 * x), 1 - x**3)[:, 0]
    store.add_values(Finished(np.array(rows), g, outputs, {}, 1, 5.0, 6.0, layout, host="node7"))


def give_nothing(store, rows, collapsed):
    errors, g = dict.fromkeys(rows, "no convergence"), np.full(len(rows), np.nan)
    nothing = np.empty((len(rows), 0))
    store.add_values(Finished(np.array(rows), g, nothing, errors, 1, 5, 6, None, {*collapsed}))


def test_the_journal_teaches_the_layout_after_calls_that_gave_none(store):
    give_nothing(store, [0, 1], collapsed=[1])
    solve(store, [2])
    solve(store, [3], Layout({"top": None, "spare": None, "stress": 2}))
    store.set_faults(Faults(extra_solves=3))
    result = sser_hpc.open_run(store.folder)
    x = result.calls.x[2:4]
    np.testing.assert_array_equal(result.outputs["stress"][2:4], x * [1000, 2000])
    np.testing.assert_array_equal(result.outputs["top"][:4], [np.nan, np.nan, *x[:, 0] ** 3])
    assert result.calls.state[:5].tolist() == ["failed", "collapsed", "done", "done", "pending"]
    assert result.calls.host[1:3].tolist() == ["", "node7"]
    assert (result.model_calls, result.collapsed_calls, result.extra_solves) == (4, 1, 3)

    store.run.table.reopen_failed(0)
    assert store.run.calls.state[:2].tolist() == ["pending", "collapsed"]


def test_other_outputs_are_refused_and_nothing_is_lost(store):
    solve(store, [0])
    layout = Layout({"spare": None, "stress": 3, "top": None})
    longer = Finished(np.array([1]), np.ones(1), np.ones((1, 5)), {}, 1, 5, 6, layout)
    with pytest.raises(sser_hpc.RunError, match="call 1: 'stress' was a vector of 2, and is now"):
        store.add_values(longer)
    solve(store, [2])
    assert read_run(store.folder).calls.state[:3].tolist() == ["done", "pending", "done"]


def test_the_design_keeps_the_scales_of_its_first_round(store):
    give_nothing(store, [0], collapsed=[0])
    solve(store, list(range(1, 12)))
    first = store.run.design()
    x = first.u[1:, 0]
    margins = np.column_stack([5000 - np.maximum(1000 * x, 2000 * x), 1 - x**3])
    spreads = np.median(np.abs(margins - np.median(margins, axis=0)), axis=0)
    np.testing.assert_allclose(first.g, [np.nan, *(margins / spreads).min(axis=1)])
    assert first.system.layout.sizes == {"stress": 2, "top": None}
    np.testing.assert_allclose(first.outputs[1:, 2], x**3)

    solve(store, [12, 13])
    propose(store, [3, 4, 5])
    solve(store, [14, 15, 16])
    replayed = read_run(store.folder)
    store.suspend("interrupted")
    for run in (store.run, replayed, read_run(store.folder)):
        assert len(run.design()) == 17
        np.testing.assert_array_equal(run.design().g[:12], first.g)


def test_a_deferred_call_does_not_change_the_design(store):
    give_nothing(store, list(range(12)), collapsed=range(12))
    solve(store, [12])
    assert store.run.design().system is None


def test_starting_over_keeps_every_answer(store):
    give_nothing(store, [0, 1], collapsed=[1])
    solve(store, [2, 3])
    top = store.run.calls.outputs[1:4, 3].copy()
    store.start_over(Faults(started_over=True))
    run = read_run(store.folder)
    assert (run.design().reused, run.rounds) == (3, 0)
    assert run.calls.collapsed.tolist() == [True, False, False]
    np.testing.assert_array_equal(run.calls.outputs[:, 3], top)


def test_a_program_s_killed_run_of_format_1_keeps_its_outputs(tmp_path):
    source = Path(__file__).parent / "format-1-program"
    folder = shutil.copytree(source / "killed", tmp_path / "run")
    before = sser_hpc.open_run(folder)
    assert before.calls.count("done") == 7
    result = sser_hpc.run(source / "study.toml", folder)
    np.testing.assert_array_equal(result.calls.started[:7], before.calls.started[:7])
    x = result.calls.x[:, 0]
    np.testing.assert_allclose(result.outputs["u"], 2 * x, rtol=1e-5)
    np.testing.assert_allclose(result.outputs["v"], x - 1, rtol=1e-5)
    assert len(x) == 12


@pytest.mark.parametrize(("number", "times"), [(errno.ESTALE, 2), (errno.EIO, 1)])
def test_a_read_error_is_not_taken_for_damage(store, monkeypatch, number, times):
    real_open, left = Path.open, [times]

    class Flaky:
        def __init__(self, file):
            self.file = file

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.file.close()

        def __getattr__(self, name):
            return getattr(self.file, name)

        def readinto(self, buffer):
            if left[0] and self.file.tell() > 1000:
                left[0] -= 1
                raise OSError(number, "Input/output error")
            return self.file.readinto(buffer)

    monkeypatch.setattr(Path, "open", lambda path, *a, **k: Flaky(real_open(path, *a, **k)))
    if number == errno.ESTALE:
        assert len(read_run(store.folder).calls) == 14
    else:
        with pytest.raises(sser_hpc.RunError, match=r"Cannot read .*Input/output"):
            read_run(store.folder)
    assert left == [0]
