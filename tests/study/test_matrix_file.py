import numpy as np
import pytest

from sser_hpc.errors import StudyError
from sser_hpc.study import Study, inputs_from_json

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
INPUTS = {"R": NORMAL, "k": 2.0, "S": NORMAL, "v": NORMAL | {"size": 1}}
CLEAN = ",R,S,v[0]\nR,1,0.5,-0.125\nS,0.5,1,0\nv[0],-0.125,0,1\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def study_with(tmp_path, content, inputs=INPUTS):
    (tmp_path / "rho.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    dependence = {"correlation": "rho.csv"}
    return Study(inputs, "1", dependence=dependence, path=tmp_path / "study.toml")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        GERMAN.replace("\n", "\r\n").encode("utf-8-sig"),
        GERMAN.replace(";", "\t").encode("utf-16"),
        ("Korrelationen für Träger 2;;;\n;;;\n" + GERMAN + ";;;\n").encode("cp1252"),
        "sep=;\n" + GERMAN,
        "Bridge, 2024\n\n" + CLEAN.replace("\n", "\n\n"),
        "Exported on;12.03.2024;;\n" + GERMAN,
        "name" + CLEAN.lower().replace(",", " , "),
        "".join(f",{line},,\n" for line in CLEAN.splitlines()),
        CLEAN.replace("-0.125", "\u221212.5%"),
        CLEAN.replace("0.5", '"0,5"').replace("-0.125", '"-0,125"'),
        "R,S,v[0]\n1,.5,-.125\n.5,1,0\n-.125,0,1",
        "# S R v[0]\n1 5e-1 0\n5e-1  1 -0.125\n0 -0.125 1",
        "1,0.5,-0.125\n0.5,1,0\n-0.125,0,1",
        "Correlation matrix\n1,000;0,500;-0,125\n0,500;1,000;0,000\n-0,125;0,000;1,000",
        CLEAN.replace(",1", ","),
        "R,1\nS,0.5,1\nv[0],-0.125,0,1",
        ",R,S,v[0]\nR,1,0.5,-0.125\nS,,1,\nv[0],,,1",
        ",R,S,v[0]\nS,0.5,1,0\nv[0],-0.125,0,1\nR,1,0.5,-0.125",
        "R,S,v[0],input,note\n1,0.5,-0.125,R,tests\n0.5,1,0,S,\n-0.125,0,1,v[0],guess",
        CLEAN.replace("R", "R (kN)").replace("S", "S [kN/m2]").replace("v[0]", "v[0] (N/(m s))"),
        GERMAN.replace("R", "R / kN", 1).replace("S", "S, MPa").replace("v[0]", "v[0] in m"),
        CLEAN.replace("\n", "\n,kN,kN,m\n", 1),
        ",unit,R,S,v[0]\nR,kN,1,0.5,-0.125\nS,kN,0.5,1,0\nv[0],m,-0.125,0,1",
        "R (kN),S (kN),0.5\nv[0] [m],R (kN),-0.125",
        "R,S,v[0],\n1,0.5,-0.125,R\n0.5,1,0,S\n-0.125,0,1,v[0]",
        "first,second,rho\nR,S,0.5\nv[0],R,-0.125",
    ],
)
def test_every_form_gives_the_same_copula(tmp_path, content):
    study = study_with(tmp_path, content)
    (tmp_path / "rho.csv").unlink()
    factor = inputs_from_json(study.to_json()).correlate(np.eye(3))
    expected = [[1, 0.5, -0.125], [0.5, 1, 0], [-0.125, 0, 1]]
    np.testing.assert_allclose(factor.T @ factor, expected, atol=1e-15)


def test_letter_case_tells_inputs_apart_where_it_must(tmp_path):
    inputs = {"E": NORMAL, "e": NORMAL, "S": NORMAL}
    study = study_with(tmp_path, "e,s\n1,0.5\n0.5,1", inputs)
    assert study.inputs.describe_dependence()[0] == "Gaussian copula on e, S"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("R,S\n", "no correlations"),
        (CLEAN.replace("S,0.5", "S,0.4"), "not symmetric: R with S"),
        (CLEAN.replace("S,0.5", "S,n/a"), "line 3, column 2: 'n/a' is not a number"),
        ("1,0.5,0\n#DIV/0!,1,0\n0,0,1", "line 2, column 1: '#DIV/0!' is not a number"),
        (",R,S,v[0]\nR,,0.5,0\nS,,,0\nv[0],,,", "line 4 .* diagonal"),
        (CLEAN.replace("S", "Q"), "'Q' is not a random input"),
        (CLEAN.replace("S", "k"), "k is a constant"),
        (CLEAN.replace("\nS", "\nQ"), "same names: Q, S"),
        (CLEAN.rpartition("v[0]")[0], "square"),
        (CLEAN.replace(".", ","), "semicolons"),
        ("a,b,c\n1,0,0\n0,1,0\n0,0,1", "'a' is not a random input"),
        ("wind load,snow load,dead load\n1,0,0\n0,1,0\n0,0,1", "'wind load' is not a random input"),
        ("1,0.5\n0.5,1", "must be 3 by 3"),
        ("1,.9,.9\n.9,1,-.9\n.9,-.9,1", "not positive definite"),
    ],
)
def test_errors_name_the_key_and_the_file(tmp_path, content, message):
    with pytest.raises(StudyError, match=f"dependence.correlation: .*rho.csv: .*{message}"):
        study_with(tmp_path, content)
