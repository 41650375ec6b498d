"""Build a model and call it directly, with no run around it."""

from contextlib import closing

import numpy as np

from sser_hpc.inputs import InputModel
from sser_hpc.models import build_model, evaluate_with_retries
from sser_hpc.models.protocol import CallContext

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def model_of(table, folder=".", inputs=None, limit_states=None):
    return build_model(table, InputModel(inputs or {"x": NORMAL}), folder, limit_states)


def answers(table, folder, points, inputs=None, limit_states=None, **context):
    """Evaluate rows of physical values, or plain values of a lone input. The run is folder/run."""
    input_model = InputModel(inputs or {"x": NORMAL})
    model = build_model(table, input_model, folder, limit_states)
    model.prepare()
    x = np.array(points, dtype=float).reshape(len(points), input_model.dimension)
    call_context = CallContext(tuple(range(len(x))), folder / "run", **context)
    with closing(model):
        return evaluate_with_retries(model, input_model.arguments(x), call_context)


def shell_solver(script, **keys):
    """A program model whose g is the number after "u=" that the script prints. $1 is x."""
    command = ["sh", "-c", script, "solver", "{{ x }}"]
    return {"command": command, "outputs": {"u": {"regex": r"u=(\S*)"}}, "expression": "u", **keys}
