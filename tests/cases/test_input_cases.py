"""Small studies with inputs as engineers have them. Each expected.json has the right Pf."""

import json
from pathlib import Path

import pytest

import sser_hpc
from sser_hpc.errors import StudyError

pytestmark = pytest.mark.usefixtures("no_report")
HERE = Path(__file__).parent
CASES = sorted(path.name for kind in ("input", "file") for path in HERE.glob(f"{kind}-*"))
# The cure that each refusal gives.
CURES = {
    "input-genextreme-shape": {
        "inputs.wind.distribution": "gev",
        "inputs.wind.shape": None,
        "inputs.wind.xi": 0.1,
    },
    "input-truncnorm-bounds": {
        "inputs.friction": {"dist": "normal", "mean": 0.55, "std": 0.1, "truncate": [0.3, 0.8]}
    },
}


def expected(case):
    return json.loads((HERE / case / "expected.json").read_text())


@pytest.mark.parametrize("case", CURES)
def test_what_is_ambiguous_is_refused_by_name(case):
    with pytest.raises(StudyError, match=expected(case)["names"]):
        sser_hpc.load_study(HERE / case / "study.toml")


@pytest.mark.parametrize("case", CASES)
def test_the_right_pf(case, tmp_path):
    study = sser_hpc.load_study(HERE / case / "study.toml", CURES.get(case))
    result = sser_hpc.run(study, tmp_path / "run")
    assert result.converged
    assert result.pf == pytest.approx(expected(case)["pf"], rel=0.15)


def test_the_published_method_meets_a_rare_value(tmp_path):
    study = sser_hpc.load_study(HERE / "input-rare-impact/study.toml", {"method.name": "sser"})
    ratio = sser_hpc.run(study, tmp_path / "run").pf / expected("input-rare-impact")["pf"]
    assert 0.5 < ratio < 2.5  # its surrogate is not checked, so it is rough
