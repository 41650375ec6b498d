import json

import numpy as np
import pytest
from scipy import stats

from sser_hpc.errors import StudyError
from sser_hpc.study import Study, inputs_from_json, load_study, parse_override

CLEAN = """\
seed = 7  # Träger, 20 °C

[inputs]
R = { distribution = "lognormal", mean = 100.5, std = 10 }
S = { distribution = "normal", mean = 50, cov = 0.2, lower = -5 }
span = 8.25

[dependence]
copula = "gaussian"
correlation = [["R", "S", 0.3]]

[model]
expression = "R - S * span / 8"

[method]
name = "sser"
max_calls = 300
"""


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(path, dict(map(parse_override, overrides)))

    return load


def test_clean_file(load):
    study = load(CLEAN)
    assert (study.seed, study.settings.name, study.settings.max_calls) == (7, "sser", 300)
    assert (study.inputs.labels, study.inputs.constants) == (("R", "S"), {"span": 8.25})
    assert study.path.name == "study.toml"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings_and_line_endings(load, encoding, ending):
    assert load(CLEAN.replace("\n", ending).encode(encoding)).to_json() == load(CLEAN).to_json()


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("seed", "Bridge over the Aar, rev. 2\nseed"),
        ("seed", "Seed"),
        ("[inputs]", "[Inputs]"),
        ("expression", "Expression"),
        ("max_calls", "Max-Calls"),
        ('"normal"', '"Gaussian"'),
        ('"lognormal"', "\u201cLogNormal\u201d"),
        ('"sser"', '"SSER"'),
        ("8.25", "8,25"),
        ("mean = 100.5, std", "mean = 100,5; std"),
        ("mean = 100.5, std", "mean = 100,5, std"),
        ('"R", "S", 0.3', '"R"; "S"; 0,3'),
        ("0.2", ".2"),
        ("8.25", '"8.25"'),
        ("300", '"300"'),
        ("0.3", ".3"),
        ("std = 10", "std = 10.,"),
        ("std = 10", "\n  std = 10  # measured\n"),
        ("= -5", "= \u22125"),
        ("span = ", "span\u00a0=\u00a0"),
    ],
)
def test_slips_with_one_meaning(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)).to_json() == load(CLEAN).to_json()


def test_names_in_any_alphabet(load):
    study = load(CLEAN.replace("span", "\N{MICRO SIGN}_ü").encode("cp1252"))
    assert study.inputs.constants == {"\N{GREEK SMALL LETTER MU}_ü": 8.25}


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("8.25", "8,250", "line 6: 8,250 is ambiguous. Write 8250 or 8.250"),
        ("8.25", "8.25 m", "line 6 .* unit"),
        ("0.3", "0,3", "dependence.correlation: a pair is"),
        ('"sser"', "sser", "line 16 .* in quotes"),
        ("span =", "R =", "line 6 .* given twice"),
        ("seed = 7", "seed 7", "line 1 is not valid TOML"),
        ("seed = 7", "seed: 7", "line 1 is not valid TOML"),
        ('"R - S * span / 8"', '"C:\\model"', "line 13 .* single quotes"),
        ("std = 10 }", "std = 10", "line 4 .* bracket"),
        ("[method]", "[methd]", "Did you mean 'method'"),
        ("max_calls", "max_call", "Did you mean 'max_calls'"),
        ("max_calls", "seed", "Move it to the top"),
        ("max_calls = 300", "replications = 1e9", "method.replications"),
        ("seed = 7", "seed = -1", "seed must be a whole number"),
        ("seed = 7", "reuse = 3", "reuse: path must name"),
        ("std = 10", "std = -10", "inputs.R: std must be above 0"),
        ("span", "lambda", "inputs.lambda: .* lambda_"),
        ('[model]\nexpression = "R - S * span / 8"', "", r"no \[model\] table"),
        ("8.25", "[" * 10_000 + "]" * 10_000, "nest 20 deep"),
        ("span =", "a." * 100_000 + "a =", "nest 20 deep"),
        ("8.25", "9" * 5000, "not valid TOML"),
        ("Träger", "x" * 5_000_000, "limit of 5 MB"),
        ("Träger", "\0", "not text"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_file_the_place_and_the_cure(load, clean, typed, message):
    with pytest.raises(StudyError, match=f"study.toml: .*{message}"):
        load(CLEAN.replace(clean, typed))


def test_paths_that_hold_no_study(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04...")
    for name, message in (("absent.toml", "no such file"), ("", "folder"), ("book.xlsx", "book")):
        with pytest.raises(StudyError, match=message):
            load_study(tmp_path / name)


@pytest.mark.parametrize("name", ["min", "gamma", "pi", "e"])
def test_an_input_may_share_its_name_with_a_function(load, name):
    study = load(CLEAN.replace("span", name), f"model.expression=min({name}, R)")
    arguments = study.inputs.arguments(np.array([[100.0, 50.0]]))
    assert study.model.evaluate(arguments, None).g == [8.25]


@pytest.mark.parametrize(
    ("override", "clean", "edited"),
    [
        ("method.name=monte-carlo", '"sser"', '"monte-carlo"'),
        ("Method.Max_Calls = 1e3", "300", "1000"),
        ("seed=9", "seed = 7", "seed = 9"),
        ("inputs.span=3", "8.25", "3"),
        ("inputs.R.cov=0.5", "std = 10", "cov = 0.5"),
        ("inputs.S.sd=4", "cov = 0.2", "std = 4"),
        ("model.expression=R - 2*S", "R - S * span / 8", "R - 2*S"),
        ("model.expression=1", "R - S * span / 8", "1"),
        ('dependence.correlation=[["R","S",-0.1]]', "0.3", "-0.1"),
    ],
)
def test_an_override_is_an_edit(load, override, clean, edited):
    assert load(CLEAN, override).to_json() == load(CLEAN.replace(clean, edited)).to_json()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("method.name", "KEY=VALUE"),
        ("inputs.spn=3", "Did you mean 'span'"),
        ("inputs.r.mean=3", "Did you mean 'R'"),
        ("inputs.span.mean=3", "single value"),
        ("max_calls=3", "method.max_calls"),
        ("method..name=sser", "joined by dots"),
        ("dependence.correlation=[[R,S,0.3]]", "in quotes"),
    ],
)
def test_bad_overrides(load, override, message):
    with pytest.raises(StudyError, match=message):
        load(CLEAN, override)


def test_from_python_and_back_without_the_model():
    study = Study(
        {"R": stats.gamma(50, scale=2), "S": stats.gumbel_r(50, 5), "k": 2},
        lambda R, S, k: R - k * S,
        dependence={"correlation": np.array([[1, 0.3], [0.3, 1]])},
        method="subset",
    )
    text = study.to_json()
    assert json.loads(text, parse_constant=pytest.fail)["method"]["name"] == "subset"
    u = np.array([[-4.0, 4.0]])
    again = inputs_from_json(text)
    np.testing.assert_array_equal(again.to_physical(u), study.inputs.to_physical(u))
