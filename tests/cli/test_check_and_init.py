import shutil
import tempfile
from pathlib import Path

import pytest

from sser_hpc.cli.init import EXAMPLES
from sser_hpc.cli.main import main

INPUTS = '[inputs]\nR = { distribution = "normal", mean = 5, std = 1 }\n[model]\n'


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """The current folder, which also takes the temporary files, so that litter shows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def files():
    return sorted(Path().rglob("*"))


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "opensees"])
def test_each_example_passes_its_check_and_leaves_no_litter(name, capsys):
    if name == "calculix" and not shutil.which("ccx"):
        pytest.skip("CalculiX's ccx is not installed")
    assert main(["init", name, "my job"]) == 0
    written = files()
    study = Path("my job", f"{name}.toml")
    assert f"sser run '{study}'" in capsys.readouterr().out
    assert main(["check", str(study)]) == 0
    shown = capsys.readouterr().out
    assert "ready to run" in shown
    assert "Warning" not in shown
    assert files() == written


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ('expression = "R - 3"', "of the model uses S."),
        (
            'command = ["echo", "{{ R }}"]\noutputs.y.regex = "(.+)"\nexpression = "y - 3"',
            "of the model uses S.",
        ),
        ('expression = "R - S"', "For 30%, write 0.3."),
    ],
)
@pytest.mark.parametrize("command", [["check"], ["run", "--set=method.max_calls=2"]])
def test_likely_slips_are_pointed_out(command, lines, warning, capsys):
    load = 'S = { distribution = "gumbel", mean = 1, cov = 30 }\n[model]'
    Path("s.toml").write_text(INPUTS.replace("[model]", load) + lines)
    assert main([*command, "s.toml"]) in (0, 3)
    shown = "".join(capsys.readouterr())
    assert warning in shown
    assert ("of the model uses" in shown) == ("uses" in warning)


@pytest.mark.parametrize(
    ("lines", "cure"),
    [
        ('expression = "g = R - 3"', "without 'g ='"),
        ('expression = "R - 3"\ntarget_cov = 0.02', "belongs in the [method] table"),
    ],
)
def test_a_newcomer_s_error_names_its_cure(lines, cure, capsys):
    Path("s.toml").write_text(INPUTS + lines)
    assert main(["check", "s.toml"]) == 2
    assert cure in capsys.readouterr().err


def test_a_reversed_sign_gets_a_note(capsys):
    Path("s.toml").write_text(INPUTS + 'expression = "2 - R"')
    assert main(["run", "s.toml"]) == 0
    assert "check the sign of g" in capsys.readouterr().out


def test_init_never_overwrites(capsys):
    Path("beam.py").write_text("mine")
    assert main(["init", "python"]) == 2
    assert "beam.py" in capsys.readouterr().err
    assert files() == [Path("beam.py")]
    assert Path("beam.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"), [(["fram"], "Did you mean 'frame'"), (["frame", "file"], "Cannot write")]
)
def test_bad_init(words, message, capsys):
    Path("file").touch()
    assert main(["init", *words]) == 2
    assert message in capsys.readouterr().err


def test_check_shows_the_inputs_and_makes_one_call(capsys):
    Path("counted_helper.py").write_text("LIMIT = 7\n")
    Path("counted.py").write_text(
        "from counted_helper import LIMIT\ndef g(R):\n    print('CALLED')\n    return LIMIT - R\n"
    )
    Path("s.toml").write_text(INPUTS + 'python = "counted.py:g"')
    before = files()
    assert main(["check", "s.toml", "--set", "inputs.R.mean=9"]) == 0
    shown = capsys.readouterr().out
    assert shown.count("CALLED") == 1
    for part in ("normal(mean = 9, std = 1)", "g = -2,", "Check the sign"):
        assert part in shown
    assert files() == before


@pytest.mark.parametrize(
    ("model", "code", "message"),
    [
        ('expression = "R - T"', 2, "s.toml: model.expression"),
        ('python = "math:absent"', 2, "s.toml: model.python"),
        ('expression = "sqrt(-R)"', 1, "trial call failed"),
    ],
)
def test_check_fails_with_the_cause(model, code, message, capsys):
    Path("s.toml").write_text(INPUTS + model)
    assert main(["check", "s.toml"]) == code
    assert message in capsys.readouterr().err
    assert files() == [Path("s.toml")]


def test_a_failed_solver_keeps_its_folder(capsys):
    model = 'command = ["sh", "-c", "echo diverged; exit 3"]\noutputs.u.regex = "(.)"\n'
    Path("s.toml").write_text(INPUTS + model + 'expression = "u"')
    assert main(["check", "s.toml"]) == 1
    (kept,) = Path().glob("sser-check-*")
    error = capsys.readouterr().err
    assert "diverged" in error
    assert kept.name in error


def test_check_finds_a_function_that_is_not_vectorized(capsys):
    Path("peak.py").write_text("import numpy as np\ndef g(R):\n    return 0 * R + 9 - np.max(R)\n")
    Path("s.toml").write_text(INPUTS + 'python = "peak.py:g"\nvectorized = true')
    assert main(["check", "s.toml"]) == 2
    assert "depends on the others in its chunk" in capsys.readouterr().err
