"""Measured values in a CSV file, and their life in a run."""

import numpy as np
import pytest

import sser_hpc
from sser_hpc.errors import StudyError

VALUES = [48.3, 40, 38.1, 29.5]
CLEAN = "core,fc\nC1,48.3\nC2,40\nC3,38.1\nC4,29.5\n"


def study(folder, content, data=None):
    file = folder / "cores.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    data = {"column": "fc"} if data is None else data
    inputs = {"fc": {"distribution": "normal", "data": {"file": file.name, **data}}}
    method = {"name": "monte-carlo", "max_calls": 200}
    return sser_hpc.Study(inputs, "fc - 30", method=method, path=folder / "study.toml")


@pytest.mark.parametrize(
    ("content", "data"),
    [
        (CLEAN, {}),
        (CLEAN, {"column": 2}),
        (CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"), None),
        ("Cores of 2019, fc\n\n" + CLEAN.replace("fc", "FC (MPa)\n,MPa"), None),
        (CLEAN.replace("fc", "fc / MPa") + "\nTested by the laboratory\n", None),
        (CLEAN.replace("C2", "C5,\nC6,n/a\nC7,#N/A\n# C8,12\ncore,fc\nC2"), None),
        (CLEAN + "\nMean,38.98\nStd. dev.,7.7\nMax,48.3\n", None),
        ("fc\n48,3\n40\n38,1\n29,5\n", None),
        ("cube strength\n48,3\n40,0\n38,1\n29,5\n", {}),
        ("cube strength\n48.3\n40\n38.1\n29.5\n", {"column": "Cube strength"}),
        ("fc,\n48.3,\n40,\n38.1,\n29.5,\n", None),
        ("48.3\n40\n38.1\n29.5\n", {}),
        (CLEAN.replace("core", "frequency (Hz)").replace("C", ""), None),
        ("# age fc\n7 48.3\n7 40\n28 38.1\n28 29.5\n", None),
        ("1,2019\n1,48.3\n2,40\n3,38.1\n4,29.5\n", {"column": "2019"}),
    ],
)
def test_as_people_save_it(tmp_path, content, data):
    inputs = study(tmp_path, content, data).inputs
    assert inputs.identity() == study(tmp_path, CLEAN).inputs.identity()
    fitted = {"mean": np.mean(VALUES), "std": np.std(VALUES)}
    assert inputs.parameters()["fc"] == pytest.approx(fitted)


def test_rows_left_out_are_named(tmp_path):
    (note,) = study(tmp_path, CLEAN.replace("C2", "C9,\nC2") + "Mean,39").inputs.notes()
    assert "4 values in cores.csv, column fc (rows left out: 1 with no number, Mean)" in note
    (note,) = study(tmp_path, CLEAN + "#5,31\n#6,35\n# a remark\n").inputs.notes()
    assert "(rows left out: 2 marked with #)" in note


@pytest.mark.parametrize(
    ("content", "data", "message"),
    [
        (CLEAN, {"column": "fck"}, "no column is headed 'fck'. Line 1 has 'core', 'fc'"),
        (CLEAN, {"column": 7}, "column 7 holds no number"),
        (CLEAN, {"column": 0}, "a number from 1"),
        (CLEAN, {"file": "other.csv"}, "no such file"),
        ("age,f\n7,48\n7,40\n28,38\n", {}, "no column is headed 'fc'"),
        ("48,3\n40,0\n38,1\n29,5\n", {}, "no column is headed 'fc'"),
        (CLEAN.replace("core", "fc"), None, "two columns"),
        (CLEAN.replace("40", "broke"), None, "line 3, column fc: 'broke' is not a number"),
        (CLEAN.replace("48.3", "ca. 48.3"), None, "line 2, column fc: 'ca. 48.3' is not a number"),
        (CLEAN + "C5,inf\n", None, "line 6, column fc: 'inf' is not a number"),
        (CLEAN + "C5,>60\n", None, "line 6, column fc: '>60' is not a number"),
        (CLEAN.replace(".", ","), None, "line 2 has 3 cells"),
        (CLEAN + "C5,-999\n", None, "mark for a missing value"),
        (CLEAN + "\n,38.98\n", None, "line 7, .* a statistic"),
        (CLEAN + "Mean,39\nCharacteristic,25.1\n", None, "line 7, .* a statistic"),
        ("fc\n30\n#DIV/0!\n35\n41\n", None, "line 3, column fc: '#DIV/0!' is not a number"),
        (CLEAN.replace("C", "#"), None, "every row starts with #"),
        ("fc,Count\n30,2\n35,20\n40,60\n", None, "column 'Count' seems to say how often"),
        ("rel. frequency (%);fc\n2,5;30\n37,5;35\n60;40\n", None, "seems to say how often"),
        ("core,fc\n", None, "found no number"),
    ],
)
def test_refused(tmp_path, content, data, message):
    with pytest.raises(StudyError, match=f"inputs.fc: data: .*{message}"):
        study(tmp_path, content, data)


def test_changed_data_are_a_changed_distribution_and_a_run_opens_without_them(tmp_path):
    out = tmp_path / "run"
    first = sser_hpc.run(study(tmp_path, CLEAN), out)
    assert sser_hpc.run(study(tmp_path, CLEAN.replace(",", ";")), out) == first
    with pytest.raises(StudyError, match=r"inputs.fc: was .*fit to 4 values"):
        sser_hpc.run(study(tmp_path, CLEAN.replace("40", "41")), out, accept_changes=True)
    (tmp_path / "cores.csv").unlink()
    assert sser_hpc.open_run(out).inputs.describe() == first.inputs.describe()
