"""An error on any rank ends the job, with the results kept."""

import pytest
from support.processes import script, sser
from support.studies import logged_calls, write_study

from sser_hpc.storage import read_run

SCRIPT = """
import os, signal, time
import numpy as np
rank = int(os.environ["PMI_RANK"])
{before}
import sser_hpc
from sser_hpc.parallel import worker_pool, stop
from sser_hpc.reliability.monte_carlo import MonteCarlo
stop._AFTER_ERROR, worker_pool._SECONDS_TO_OBEY = 0.1, 0.5

def divide(shared, job):
    return shared / job

def run(g=lambda x: 2 - x, seed=1):
    inputs = dict(x=dict(distribution="normal", mean=0, std=1))
    method = dict(name="monte-carlo", max_calls=10)
    sser_hpc.run(sser_hpc.Study(inputs, g, method=method, seed=seed))

{after}
"""

DEAF = """
def g(x):
    if rank == 2:
        raise OSError(28, "no mesh")  # a full disk, which stops the run at once
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    time.sleep(600)
run(g)
"""


@pytest.mark.parametrize("rank", [0, 2])
def test_an_import_that_fails_on_one_rank(tmp_path, rank):
    write_study(tmp_path, on_import=f"if RANK == {rank}: import no_such_module")
    done = sser(tmp_path, "run", "study.toml", ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("sser: error") == 1
    assert "no_such_module" in done.stderr
    assert not logged_calls(tmp_path)


def test_an_exception_in_the_model_keeps_the_other_calls(tmp_path):
    write_study(tmp_path, "if x > 1.5: raise ValueError('no mesh')")
    done = sser(tmp_path, "run", "study.toml", ranks=3)
    assert done.returncode == 1
    assert "ValueError: no mesh" in done.stderr
    calls = read_run(tmp_path / "study.run").calls
    solved = {line for line in logged_calls(tmp_path) if float(line.split()[0]) <= 1.5}
    assert calls.count("done") == len(solved) and calls.count("failed") >= 1


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        ("if rank == 1: import no_such_module", "run()", "no_such_module"),
        ("", "run()\nif rank == 1: 1 / 0\nrun()", "ZeroDivisionError"),
        ("", "MonteCarlo.tell = None\nrun()", "TypeError"),
        ("", "MonteCarlo.tell = lambda s, d, t: t.map(divide, 1, [1, 0])\nrun()", "in divide"),
        ("", "run(seed=rank)", "another seed"),
        ("", DEAF, "no mesh"),
    ],
    ids=["before MPI", "between runs", "on rank 0", "in a job", "unlike studies", "stuck worker"],
)
def test_a_script_that_fails_on_one_rank(tmp_path, before, after, said):
    done = script(tmp_path, SCRIPT.format(before=before, after=after), ranks=2 + (after == DEAF))
    assert done.returncode != 0
    assert said in done.stderr
