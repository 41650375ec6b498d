import pytest
from support.models import model_of, shell_solver

from sser_hpc.errors import StudyError


def program(**keys):
    return shell_solver("true") | keys


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "give 'expression'"),
        ({"expresion": "x"}, "Did you mean 'expression'"),
        ({"expression": "x", "timeout": 5}, "for a model with 'command' or 'python'"),
        ({"expression": "x", "retries": -1}, "model.retries must be a whole number"),
        ({"expression": "x", "on_failure": "count-as-fail"}, "Did you mean 'count-as-failure'"),
        ({"python": abs, "vectorized": "yes"}, "true or false"),
        (program(command="ccx beam"), "list of words"),
        (program(command=[]), "list of words"),
        (program(command=["ccx beam"]), "each word on its own"),
        (program(command=["no-such-solver"]), "not found on PATH"),
        (program(command=["./deck"]), "not executable"),
        (program(command=["cat", "<", "deck"]), "no shell"),
        (program(command=["echo", "{{ y }}"]), "unknown placeholder"),
        (program(templates={"a.inp": "missing"}), "no readable file"),
        (program(templates={"../a.inp": "deck"}), "not inside the call's folder"),
        (program(templates={"deck": "deck"}, files=["deck"]), "already"),
        (program(templates=["deck"]), "model.templates must be a table"),
        (program(files="deck"), "model.files must be a list"),
        (program(stdin="deck"), "model.stdin must be one of"),
        (program(outputs={}), "model.outputs must be a table"),
        (program(outputs={"x": {"regex": "(.)"}}), "rename 'x'"),
        (program(outputs={"u": {"regexp": "(.)"}}), "Did you mean 'regex'"),
        (program(outputs={"u": {"regex": "(."}}), "valid regular expression"),
        (program(outputs={"u": {"regex": "u=.*"}}), "a group around the number"),
        (program(outputs={"u": {"regex": "(.)", "file": "/tmp/a"}}), "not inside"),
        (
            program(outputs={"u": {"regex": "(.)", "file": "deck"}}, files=["deck"]),
            "seem to succeed",
        ),
        (program(expression="1 - w"), "unknown name 'w'"),
        (program(timeout=0), "positive number of seconds"),
        (program(timeout=float("nan")), "positive number of seconds"),
        (program(outputs={"u": {"column": 0}}), "counted from 1"),
        (program(outputs={"u": {"column": 1, "regex": "(.)"}}), "no 'regex'"),
        (program(outputs={"u": {"column": 1}}, expression="max(w)"), "unknown name 'w'"),
        (program(collapse="no convergence"), "model.collapse must be a table"),
        (program(collapse={"exit_code": [3]}), "Did you mean 'exit_codes'"),
        (program(collapse={"exit_codes": [0]}), "from 1 to 255"),
        (program(collapse={"exceptions": ["no convergence"]}), "names of classes"),
        (program(error_log="*ERROR"), "valid regular expression"),
        (program(error_log="FATAL|"), "an empty log does not match"),
        (program(error_log={"file": "deck", "regex": "x"}, files=["deck"]), "among model.files"),
        (program(isolate=True), "for a model with 'python'"),
        (program(system="a or b"), "there is none"),
        ({"python": abs, "error_log": {"file": "a.log", "regex": "x"}}, "no folder of its own"),
        ({"python": abs, "timeout": 5, "isolate": False}, "does not go with isolate = false"),
        (program(cores=0), "model.cores"),
        (program(number_format="%s"), "not a number format"),
        (program(scratch="$NO_SUCH_SCRATCH/me"), "NO_SUCH_SCRATCH is not set"),
    ],
)
def test_a_wrong_table_is_refused_before_any_call(tmp_path, table, message):
    (tmp_path / "deck").touch()
    with pytest.raises(StudyError, match=message):
        model_of(table, tmp_path).prepare()
