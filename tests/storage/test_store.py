import fcntl
import json
import math
import random

import h5py
import numpy as np
import pytest
from support.processes import sser
from support.studies import NORMAL, Counted, logged_calls, write_study

import sser_hpc
from sser_hpc.reliability.protocol import Proposal
from sser_hpc.storage import Finished, Store, read_run
from sser_hpc.storage import store as store_module

pytestmark = pytest.mark.usefixtures("no_report")


def run(folder, calls=20, model=None):
    method = {"name": "monte-carlo", "max_calls": calls}
    study = sser_hpc.Study({"x": NORMAL}, model or Counted(), method=method)
    return sser_hpc.run(study, folder, progress=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def journal(tmp_path):
    """A killed run, with a round of four points and their values in its journal alone."""
    run(tmp_path)
    store = Store(tmp_path, print)
    store.begin(store.find())
    store._checkpoint_due = math.inf
    u = np.arange(4.0)[:, None]
    store.add_round(Proposal(u, ["sample"] * 4, u[:, 0]), u, store.run.method_record, None)
    for row in range(20, 24):
        errors = {row: "no licence"} if row == 22 else {}
        g = np.array([row / 2])
        store.add_values(Finished(np.array([row]), g, np.empty((1, 0)), errors, 1, 5.0, 6.0))
    store.close()
    return tmp_path / "journal.bin"


def test_a_killed_run_is_read_from_checkpoint_and_journal(journal):
    stored = read_run(journal.parent)
    assert stored.condition == "killed"
    np.testing.assert_array_equal(stored.calls.g[20:], [10, 10.5, np.nan, 11.5])
    assert stored.calls.state[20:].tolist() == ["done", "done", "failed", "done"]
    assert stored.calls.errors == {22: "no licence"}


def test_a_torn_entry_loses_only_itself(journal):
    whole = journal.read_bytes()
    done = []
    for size in range(len(whole), 40, -23):
        for tail in (b"", bytes(500)):  # a power cut may leave zeros
            journal.write_bytes(whole[:size] + tail)
            done.append(read_run(journal.parent).calls.count("done", "failed"))
    assert sorted(set(done)) == [20, 21, 22, 23, 24]
    assert done[::2] == sorted(done[::2], reverse=True)


@pytest.mark.parametrize("place", [3, 35, 120, -100])
def test_damage_within_the_journal_is_reported(journal, place):
    data = bytearray(journal.read_bytes())
    data[place] ^= 0x10
    journal.write_bytes(data)
    before = contents(journal.parent)
    with pytest.raises(sser_hpc.RunError, match=r"journal\.bin is damaged"):
        run(journal.parent)
    assert contents(journal.parent) == before


def test_a_journal_older_than_the_checkpoint_is_not_replayed(journal):
    """As after a kill between writing the one and emptying the other."""
    old = journal.read_bytes()
    store = Store(journal.parent, print)
    store.begin(store.find())
    store.close()
    journal.write_bytes(old)
    assert len(read_run(journal.parent).calls) == 24


def test_files_without_their_checkpoint_are_set_aside(journal):
    old = journal.read_bytes()
    (journal.parent / "checkpoint.h5").unlink()
    (journal.parent / "result.json").write_text("mine")
    assert run(journal.parent).model_calls == 20
    assert {old, b"mine"} < set(contents(journal.parent).values())


def test_h5py_alone_reads_the_checkpoint(tmp_path):
    result = run(tmp_path)
    with h5py.File(tmp_path / "checkpoint.h5") as file:
        assert file.attrs["format_version"] == 2
        np.testing.assert_array_equal(file["design/g"], 2 - file["design/x"][:, 0])
        assert json.loads(file["study"][()])["inputs"]["x"]["distribution"] == "normal"
        assert json.loads(file["result"][()]) == result.to_dict()
        assert file["history/calls"][-1] == 20
        kinds = set()
        file.visititems(lambda _, item: kinds.add(getattr(item, "dtype", np.dtype(int)).kind))
    assert kinds <= set("biufS")


def flip_a_value(path):
    data = path.read_bytes()
    value = read_run(path.parent).calls.g[3].tobytes()
    path.write_bytes(data.replace(value, bytes([value[0] ^ 1]) + value[1:]))


def from_the_future(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda path: path.write_bytes(b""), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged"),
        (lambda path: path.write_bytes(random.Random(1).randbytes(9000)), "is damaged"),
        (lambda path: h5py.File(path, "w").close(), "did not write it"),
        (flip_a_value, "checksum"),
        (from_the_future, "format version 3"),
    ],
)
def test_an_unreadable_checkpoint_is_reported_and_never_overwritten(tmp_path, spoil, said):
    run(tmp_path)
    spoil(tmp_path / "checkpoint.h5")
    before, model = contents(tmp_path), Counted()
    with pytest.raises(sser_hpc.RunError, match=said):
        run(tmp_path, 40, model)
    assert contents(tmp_path) == before
    assert not model.points


def test_a_reader_and_refused_file_locks_have_no_effect(tmp_path):
    run(tmp_path)
    path = tmp_path / "checkpoint.h5"
    with path.open("r+b") as held, h5py.File(held) as reader:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="lock"):
            h5py.File(path, locking=True)
        assert run(tmp_path, 40).model_calls == 40
        assert len(reader["design/g"]) == 20


def test_slow_checkpoints_are_written_seldom(tmp_path, monkeypatch):
    """On a clock by which a round takes 1 s, and a checkpoint 0.01 s a row."""
    run(tmp_path)
    clock, spent = [0.0], []

    def write(path, record):
        spent.append(0.01 * len(record["design"]["g"]))
        clock[0] += spent[-1]

    monkeypatch.setattr(store_module, "write_checkpoint", write)
    monkeypatch.setattr(store_module, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    store = Store(tmp_path, print)
    store.begin(store.find())
    u = np.zeros((1, 1))
    for _ in range(300):
        store.add_round(Proposal(u, ["sample"], u[0]), u, {}, None)
        clock[0] += 1
    store.close()
    assert len(spent) > 3
    assert sum(spent[:-1]) < 0.04 * 300


@pytest.mark.parametrize(
    ("calls", "room", "file"), [(30, 9_000, "checkpoint.h5"), (1000, 45_000, "journal.bin")]
)
def test_a_full_disk_leaves_the_last_good_state(tmp_path, calls, room, file):
    """A limit on the size of files stands in for the disk."""
    limit = f"""
        if exists("full"):
            resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, resource.RLIM_INFINITY))
    """
    write_study(tmp_path, limit, "import resource")
    command = ["run", "study.toml", f"--set=method.max_calls={calls}"]
    (tmp_path / "full").touch()
    stopped = sser(tmp_path, *command)
    assert stopped.returncode == 1
    assert f"{file}: the disk or your quota is full" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert not list(tmp_path.glob("study.run/*.tmp"))
    (tmp_path / "full").unlink()
    assert sser(tmp_path, *command).returncode == 3
    logged = logged_calls(tmp_path)
    assert len(logged) <= len(set(logged)) + 1
    assert len(set(logged)) == sser_hpc.open_run(tmp_path / "study.run").model_calls
