"""Everything that defines an analysis, checked."""

import json
import keyword
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.spelling import (
    errors_at,
    is_number,
    shown,
    unquoted,
    whole_number,
    with_standard_keys,
)
from sser_hpc.models import build_model
from sser_hpc.models.protocol import Model
from sser_hpc.reliability.settings import Settings
from sser_hpc.study.input_tables import read_inputs
from sser_hpc.study.questions import Asked
from sser_hpc.study.reuse_sources import parse_reuse

DEFAULT_SEED = 1
_LARGEST_SEED = 2**63 - 1


class Study:
    """The inputs, the limit state and the method of one analysis. Failure is g <= 0.

    Parameters
    ----------
    inputs
        Name -> a table as in a study file, a number, or a frozen SciPy distribution.
    model
        A formula, a function of the inputs by name, or a [model] table.
    limit_states
        Name -> a formula of the model's outputs and the inputs. With these, `model` is optional.
    dependence
        A [dependence] table. Its correlation may also be a NumPy matrix or a data frame.
    method
        A method's name, or a [method] table.
    target_beta
        The reliability index that the structure must reach.
    sweep
        {"vary": name, "values": [...]}: Pf at each value of a constant or of a parameter, such as
        "V.mean".
    design
        {"vary": name, "between": [low, high]}: the value at which beta is `target_beta`.
    seed
        Decides every random number of the run.
    reuse
        An earlier run's folder or a CSV file of solves, or a list of them.
    title
        Heads the summary and the report.
    path
        The study's file. Paths in the study start from its folder, or else from the current one.

    Raises
    ------
    StudyError
        Something is wrong. The message names the key.

    Examples
    --------
    >>> R = {"distribution": "lognormal", "mean": 100, "cov": 0.1}
    >>> study = Study({"R": R, "S": 60}, "R - S", target_beta=3.8)
    >>> curve = Study({"R": R, "S": 60}, "R - S", sweep={"vary": "S", "values": [60, 70, 80]})
    """

    def __init__(
        self,
        inputs: Mapping[str, Any],
        model: str | Callable[..., Any] | Mapping[str, Any] | None = None,
        *,
        limit_states: Mapping[str, str] | None = None,
        dependence: Mapping[str, Any] | None = None,
        method: str | Mapping[str, Any] | None = None,
        target_beta: float | None = None,
        sweep: Mapping[str, Any] | None = None,
        design: Mapping[str, Any] | None = None,
        seed: int = DEFAULT_SEED,
        reuse: Any = None,
        title: str = "",
        path: Path | None = None,
    ) -> None:
        self.path, self.title = path, _title(title)
        folder = Path(path).absolute().parent if path else Path.cwd()
        self.seed = whole_number(seed, "seed", 0, _LARGEST_SEED)
        self.settings = _settings(method)
        self.inputs = read_inputs(inputs, dependence, folder)
        self._model_table = _model_table(
            {} if model is None and limit_states is not None else model
        )
        self.model = _model(self._model_table, limit_states, self.inputs, folder)
        self._limit_states = limit_states and {n: str(text) for n, text in limit_states.items()}
        self.reuse = parse_reuse(reuse, folder)
        self.asked = asked = Asked.read(target_beta, sweep, design, self.inputs, self.settings.name)
        self.target_beta, self.sweep, self.design = asked.target_beta, asked.sweep, asked.design
        self.sampled = asked.sampled(self.inputs)  # a column for each that the calls have
        for name in asked.marks if "command" in self._model_table else ():
            for value in asked.trial_values(name) if name in self.inputs.constants else ():
                with errors_at(f"with {name} = {value:g}"):  # a template may round it away
                    inputs_there = self.inputs.with_values({name: value})
                    _model(self._model_table, limit_states, inputs_there, folder)

    def settings_in_force(self, batch_size: int | None) -> Settings:
        """With the defaults filled in. A sweep and a design add to the default budget."""
        settings = replace(self.settings, batch_size=batch_size)
        settings = settings.with_defaults(self.inputs.dimension)
        if self.settings.max_calls is None and settings.max_calls:
            return replace(settings, max_calls=round(settings.max_calls * self.asked.effort))
        return settings

    def to_json(self) -> str:
        """The study as understood. It needs no other file to give the inputs again."""
        study = {
            "title": self.title,
            "seed": self.seed,
            **self.inputs.tables(),
            "model": self._model_table,
            **({"limit_states": self._limit_states} if self._limit_states else {}),
            "solver_inputs": sorted(self.model.solver_inputs),
            "model_identity": self.model.identity(),
            "method": {k: v for k, v in asdict(self.settings).items() if v is not None},
            **self.asked.tables(),
            "reuse": [asdict(source) for source in self.reuse],
        }
        return json.dumps(study, default=_jsonable)

    def __repr__(self) -> str:
        return (
            f"<Study of {self.inputs.dimension} random inputs by {self.settings.name}, "
            f"seed {self.seed}>"
        )


def inputs_from_json(text: str) -> InputModel:
    """The inputs of `Study.to_json`, without the model or its files."""
    study = json.loads(text)
    return InputModel(study["inputs"], study.get("dependence"))


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if callable(value):
        named = value if hasattr(value, "__qualname__") else type(value)
        return f"{named.__module__}:{named.__qualname__}"
    return str(value)


def _title(title: Any) -> str:
    """On one line. It was once ignored, so whatever a study has there must pass."""
    printable = (c if c.isprintable() else " " for c in ("" if title is None else str(title)))
    return " ".join("".join(printable).split())


def _settings(method: Any) -> Settings:
    table = {"name": method} if isinstance(method, str) else {} if method is None else method
    with errors_at("[method]"):
        if not isinstance(table, Mapping):
            raise StudyError(f"expected a method's name or a table, not {shown(method)}.")
        table = with_standard_keys(table, [field.name for field in fields(Settings)])
    return Settings.from_table({key: unquoted(value) for key, value in table.items()})


def _model(table: dict[str, Any], limit_states: Any, inputs: InputModel, folder: Path) -> Model:
    try:
        return build_model(table, inputs, folder, limit_states)
    except StudyError as error:
        words = re.findall(r"\w+", str([table.get("expression"), limit_states]))
        reserved = [name for name in inputs.names if keyword.iskeyword(name) and name in words]
        if reserved and (where := re.match(r"model\.expression|limit_states\.\S+", str(error))):
            raise StudyError(
                f"inputs.{reserved[0]}: a formula cannot use this name, which Python reserves. "
                f"Call the input {reserved[0]}_, there and in {where[0]}."
            ) from None
        raise


def _model_table(model: Any) -> dict[str, Any]:
    if isinstance(model, str):
        return {"expression": model}
    if callable(model):
        return {"python": model}
    if not isinstance(model, Mapping):
        raise StudyError(f"[model] must be a formula, a function or a table, not {shown(model)}.")
    with errors_at("[model]"):
        table = _lower_keys(model)
        if is_number(table.get("expression")):
            table["expression"] = str(table["expression"])
        for key in ("collapse", "error_log"):
            if isinstance(table.get(key), Mapping):
                table[key] = _lower_keys(table[key])
        if isinstance(table.get("outputs"), Mapping):
            table["outputs"] = {
                name: _lower_keys(output) if isinstance(output, Mapping) else output
                for name, output in table["outputs"].items()
            }
    return table


def _lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return with_standard_keys(table, [str(key).lower().replace("-", "_") for key in table])
