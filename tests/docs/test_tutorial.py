"""Follow the tutorial from top to bottom, in one empty folder."""

import sys

import numpy as np
import pytest
from scipy.stats import norm
from support.cluster import require_commands
from support.pages import TUTORIAL, blocks, prose
from support.processes import Process

import sser_hpc


def closed_form(depth=0.3, load=10e3):
    """The logarithm of the deflection is a sum of normal terms."""
    powers = np.array([-1, -1, -3, 1])
    variances = np.log1p(np.array([0.15, 0.05, 0.05, 0.2]) ** 2)
    means = np.log([30e9, 0.15, depth, load]) - variances / 2
    margin = np.log(5 / 150) - np.log(5 * 5**4 * 12 / 384) - powers @ means
    return norm.sf(margin / np.sqrt(powers**2 @ variances))


def test_the_tutorial_leads_to_a_report_with_the_right_answer(tmp_path):
    require_commands("mpirun")
    interpreters = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    for file, language, text in blocks(TUTORIAL):
        if file:
            (tmp_path / file).write_text(text)
            continue
        with Process([*interpreters[language], text], tmp_path) as process:
            done = process.finish()
        assert done.returncode == 0, f"{text}\n{done.stderr}"

    assert f"Pf = {closed_form():.2e}".replace("e-0", "e-") in prose(TUTORIAL)
    beam, heavier = (sser_hpc.open_run(tmp_path / name) for name in ("beam.run", "heavier.run"))
    assert beam.pf == pytest.approx(closed_form(), rel=0.2)
    assert heavier.pf > 2 * beam.pf
    assert f"{beam.pf:.2e}" in (tmp_path / "beam.run/report.html").read_text()
    first = min(tmp_path.glob("beam.run/result*.json"))  # result.1.json, if the run went on
    assert first.read_bytes() == (tmp_path / "parallel.run/result.json").read_bytes()
    design = sser_hpc.open_run(tmp_path / "design.run")
    assert design.target == "not-met"
    assert norm.isf(closed_form(depth=0.31)) == pytest.approx(5.19, abs=0.01)
    assert norm.isf(closed_form(depth=design.design.value)) == pytest.approx(5.2, abs=0.06)
    curve = np.loadtxt(tmp_path / "curve.csv", delimiter=",", skiprows=1)
    assert curve[:, 1] == pytest.approx([closed_form(load=q) for q in curve[:, 0]], rel=0.2)
    assert (tmp_path / "calls.csv").read_text().startswith("call,E,b,h,q,span,g,")
