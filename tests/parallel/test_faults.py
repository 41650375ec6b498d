"""Bad workers, outages and crashes, on real ranks and on local workers."""

import json
import os
import re
import signal
import socket
import threading
from pathlib import Path

import pytest
from support.cluster import processes_in, wait_until
from support.processes import SSER, Process, script, sser
from support.studies import NORMAL, logged_calls, write_study

import sser_hpc
from sser_hpc.cli.main import main
from sser_hpc.storage import read_run

RUN = ("run", "study.toml", "--set=model.on_failure=count-as-failure")
TEAMS = {"alone": ((), 1), "workers": (("--workers=3",), 1), "mpi": ((), 4)}
# The first process to make a call is bad for good, or until the run is killed. Later comes an
# outage, and some strays.
FAULTS = """
    number = len(open("calls.log").readlines())
    if not exists("sound"):
        try:
            os.symlink(str(os.getpid()), "bad")
        except FileExistsError:
            pass
        if os.readlink("bad") == str(os.getpid()):
            raise OSError("libsolver.so is missing")
        if 50 <= number < 64 or number in (25, 80):
            raise ConnectionError("no licence")
    time.sleep(0.002)
    if x < -1:
        raise ArithmeticError("singular")
"""


def on_team(folder, team, *arguments):
    options, ranks = TEAMS[team]
    return sser(folder, *arguments, *options, ranks=ranks)


@pytest.fixture
def undisturbed(tmp_path, monkeypatch, no_report):
    write_study(tmp_path, FAULTS)
    (tmp_path / "sound").touch()
    monkeypatch.chdir(tmp_path)
    assert main([*RUN, "--out=undisturbed"]) == 3
    (tmp_path / "sound").unlink()
    (tmp_path / "calls.log").unlink()
    return (tmp_path / "undisturbed/result.json").read_text()


@pytest.mark.parametrize("team", ["workers", "mpi"])
def test_a_bad_worker_an_outage_and_strays_leave_the_result_as_it_is(
    tmp_path, undisturbed, team, capsys
):
    done = on_team(tmp_path, team, *RUN)
    assert done.returncode == 3, done.stderr
    assert (tmp_path / "study.run/result.json").read_text() == undisturbed
    assert json.loads(undisturbed)["failed_calls"] > 3
    run, host = read_run("study.run"), socket.gethostname()
    (bad,) = {1, 2, 3} - set(run.calls.worker.tolist())
    assert re.search(rf"Worker {bad} on {host} cannot solve.*libsolver", done.stderr)
    assert set(run.calls.host) == {host}
    capsys.readouterr()
    main(["status", "study.run"])
    assert re.search(
        rf"(?s)Extra solves: +{run.faults.extra_solves}.*libsolver", capsys.readouterr().out
    )
    assert 0 <= len(logged_calls(tmp_path)) - 60 - run.faults.extra_solves <= 1


def test_a_run_does_not_wait_for_the_control_of_a_worker_that_is_set_aside(tmp_path):
    body = """
        tries.append(x)
        if RANK == 1 and len(tries) <= 4:
            raise OSError("libsolver.so is missing")
        if RANK == 1:
            pathlib.Path("hung").touch()
            wait_for("never")
        if len(tries) == 2:
            wait_for("hung")
    """
    write_study(tmp_path, body, "tries = []")
    done = sser(tmp_path, *RUN, ranks=3)
    assert done.returncode == 3 and "60 in 1 round\n" in done.stdout, done


def test_a_kill_during_an_outage_counts_nothing(tmp_path, undisturbed):
    with Process([*SSER, *RUN], tmp_path) as process:
        process.wait_until(lambda: "No worker can solve" in process.errors())
    assert read_run("study.run").calls.count("failed") == 0
    (tmp_path / "sound").touch()
    assert main(list(RUN)) == 3
    assert (tmp_path / "study.run/result.json").read_text() == undisturbed


@pytest.mark.parametrize(
    ("team", "crash"),
    [
        ("alone", "ctypes.CDLL(None).exit(0)"),
        ("alone", "os._exit(0)"),
        ("alone", "ctypes.string_at(0)"),
        ("workers", "ctypes.CDLL(None)._exit(0)"),
        ("mpi", "ctypes.PyDLL(None).exit(0)"),
    ],
)
def test_a_crash_is_never_a_success_and_the_next_start_names_its_point(
    tmp_path, monkeypatch, capsys, no_report, team, crash
):
    note = "pathlib.Path('crashed').write_text(repr(x))"
    body = f"if x > 1.5 and not exists('crashed'): {note}; {crash}"
    write_study(tmp_path, body, "import ctypes")
    crashed = on_team(tmp_path, team, *RUN)
    assert crashed.returncode not in (0, 3), crashed.stderr
    assert "isolate" in crashed.stderr or crashed.returncode == -signal.SIGSEGV
    wait_until(lambda: not processes_in(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert main(list(RUN)) == 3
    x = (tmp_path / "crashed").read_text().strip()
    assert re.search(rf"(?s)in flight.*x = {x}.*isolate = true", capsys.readouterr().err)
    assert not (tmp_path / "study.run/in-flight.bin").exists()


def margin(x, y):
    """Like a notebook's function, it is in a module that a worker cannot import."""
    Path(f"pid-{os.getpid()}").touch()
    return 3 - x - 0.2 * y * y


def test_workers_take_a_function_by_value_need_no_mpi_and_give_the_same_result(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPI4PY_LIBMPI", "no-such-library.so")
    study = sser_hpc.Study({"x": NORMAL, "y": NORMAL}, margin, method={"max_calls": 60})
    assert sser_hpc.run(study, workers=2) == sser_hpc.run(study)
    assert len(list(tmp_path.glob("pid-*"))) == 3


def test_a_model_that_cannot_be_sent_to_workers_is_refused_with_the_cure():
    lock = threading.Lock()
    study = sser_hpc.Study({"x": NORMAL}, lambda x: lock.locked() + x)
    with pytest.raises(sser_hpc.StudyError, match="Put the model in a file"):
        sser_hpc.run(study, workers=2)
    for count in (0, 1.5, True, "2"):
        with pytest.raises(sser_hpc.StudyError, match="whole number"):
            sser_hpc.run(study, workers=count)


def test_workers_stop_at_a_signal_and_die_with_a_killed_run(tmp_path):
    write_study(tmp_path, "if len(open('calls.log').readlines()) > 10: wait_for('go')")
    command = [*SSER, *RUN, "--workers=2"]
    with Process(command, tmp_path) as process:
        process.wait_until(lambda: len(logged_calls(tmp_path)) >= 12)
        process.send(signal.SIGKILL)
        wait_until(lambda: not processes_in(tmp_path))
    begun = len(logged_calls(tmp_path))
    with Process(command, tmp_path) as process:
        process.wait_until(lambda: len(logged_calls(tmp_path)) == begun + 2)
        process.send(signal.SIGTERM)
        process.wait_until(lambda: "Waiting up to" in process.errors())
        (tmp_path / "go").touch()
        assert process.finish().returncode == 75
    assert read_run(tmp_path / "study.run").calls.count("done") == begun


def test_workers_do_not_go_with_a_launcher(tmp_path):
    write_study(tmp_path)
    done = sser(tmp_path, *RUN, "--workers=2", ranks=2)
    assert done.returncode == 2 and "Leave out either" in done.stderr


LONG_MESSAGE = """
from sser_hpc.parallel import launcher, link, mpi_link
mpi_link._PIECE_BYTES = 1000
own, body = mpi_link.MpiLink(launcher.world()), bytes(range(256)) * 999
for sent in (body, b"short") * (own.rank == 0):
    own.post_to_all(link.Kind.FINISH, sent)
for expected in (body, b"short") * own.rank:
    while not (message := own.poll()):
        own.sleep(0)
    print(message.body == expected)
own.close()
"""


def test_a_long_message_goes_in_pieces(tmp_path):
    assert script(tmp_path, LONG_MESSAGE, ranks=2).stdout.split() == ["True", "True"]
