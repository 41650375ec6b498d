"""A run's answer as an immutable object."""

import copy
import html
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.keys import refuse_unknown_keys
from sser_hpc.limit_states.written import LONE
from sser_hpc.reliability.protocol import Surrogate
from sser_hpc.result.content import content_of
from sser_hpc.result.parts import Curve, FailureRegion, Interval, LimitState, Point, RequiredValue
from sser_hpc.result.restating import stored_method, whole_content
from sser_hpc.result.wording import as_lines, summary_rows
from sser_hpc.storage import Calls, RoundSummary, StoredRun, read_run
from sser_hpc.study import inputs_from_json

# A run of format 1 did not store these, and working them out takes a moment.
_ON_DEMAND = ("alpha", "sensitivity", "design_values", "partial_factors")


@dataclass(frozen=True, repr=False)
class Result:
    """The fields of result.json, with None for what is unknown or infinite, and the run behind.

    Attributes
    ----------
    status
        "converged", "budget-exhausted" or "no-failure-found"; or why the run has not ended.
    pf, pf_interval, beta, beta_interval, cov
        Of the system, for the study as written. Intervals are 95% ones.
    surrogate_pf
        Pf before its correction by the true model.
    model_calls, collapsed_calls, failed_calls, reused_calls, rounds
        What the run took. `failed_share` is the part of Pf that rests on failed calls.
    warnings
        Sentences on what may make the figures doubtful.
    design_point, importance, failure_regions, limit_states
        Where and why the structure fails.
    target_beta, target
        The target, and "met", "not-met" or "undecided".
    alpha, sensitivity, design_values, partial_factors
        By input. They take no call of the model.
    sweep, design
        The answers to those tables of the study, or None.

    Examples
    --------
    >>> result = sser_hpc.open_run("beam.run")  # doctest: +SKIP
    >>> result.pf, result.target, result.sensitivity["R"]["mean"]  # doctest: +SKIP
    """

    status: str
    method: str
    seed: int
    pf: float | None
    pf_interval: Interval  # 95%
    beta: float | None
    beta_interval: Interval
    cov: float | None
    surrogate_pf: float | None
    model_calls: int
    failed_calls: int
    failed_share: float | None
    reused_calls: int
    rounds: int
    warnings: tuple[str, ...]
    design_point: Point
    importance: Mapping[str, float]
    failure_regions: tuple[FailureRegion, ...]
    _run: StoredRun = field(compare=False)
    _inputs: InputModel | None = field(compare=False)
    title: str = ""
    collapsed_calls: int = 0
    limit_states: Mapping[str, LimitState] = field(default_factory=dict)
    target_beta: float | None = None
    target: str | None = None
    sweep: Curve | None = None
    design: RequiredValue | None = None

    @classmethod
    def of(cls, run: StoredRun, inputs: InputModel | None = None) -> "Result":
        content = {name: _frozen(value) for name, value in content_of(run).items()}
        regions = tuple(FailureRegion(**region) for region in content.pop("failure_regions"))
        # Format 1 knew one limit state alone, which is the system.
        shared = ("pf", "pf_interval", "beta", "beta_interval", "design_point")
        states = content.pop("limit_states", {LONE: {key: content[key] for key in shared}})
        content["limit_states"] = MappingProxyType({n: LimitState.of(s) for n, s in states.items()})
        if sweep := content.get("sweep"):
            content["sweep"] = Curve.of(sweep)
        if design := content.get("design"):
            content["design"] = RequiredValue(**design)
        content = {name: value for name, value in content.items() if name not in _ON_DEMAND}
        return cls(**content, failure_regions=regions, _run=run, _inputs=inputs)

    @cached_property
    def _content(self) -> dict[str, Any]:
        return whole_content(self._run, lambda: self.inputs)

    @property
    def alpha(self) -> Point:
        """Of the main failure region: positive for a resistance, and negative for a load."""
        return _frozen(self._content["alpha"])

    @property
    def sensitivity(self) -> Mapping[str, Any]:
        """The derivative of beta by each parameter of each input, and by each constant."""
        return _frozen(self._content["sensitivity"])

    @property
    def design_values(self) -> Point:
        """The main region's design point, moved to `target_beta`, or else to `beta`."""
        return _frozen(self._content["design_values"])

    @property
    def partial_factors(self) -> Point:
        """For each input with a `characteristic`, from its design value."""
        return _frozen(self._content["partial_factors"])

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def history(self) -> tuple[RoundSummary, ...]:
        """The estimate after each round."""
        return tuple(self._run.history)

    @property
    def calls(self) -> Calls:
        """Every point, with its value."""
        return self._run.calls

    @property
    def outputs(self) -> Mapping[str, Floats]:
        """The model's outputs by name, with a row for each of `calls`; NaN where it gave none."""
        layout = self._run.table.layout
        return MappingProxyType(layout.split(self.calls.outputs) if layout else {})

    @property
    def extra_solves(self) -> int:
        """Solves made to tell a point's fault from a machine's. They are not in `model_calls`."""
        return self._run.faults.extra_solves

    @cached_property
    def inputs(self) -> InputModel:
        return self._inputs or inputs_from_json(self._run.study_json)

    @cached_property
    def surrogate(self) -> Surrogate | None:
        """The fitted stand-in for g over standard normal space, if the method has one."""
        return stored_method(self._run, self.inputs).surrogate(self._run.told_design())

    def predict(self, /, **physical: ArrayLike) -> Floats | float:
        """The surrogate's g, given every random input by name. Arrays are broadcast together.

        A vector input has its entries along the last axis. Outside an input's range g is NaN.
        Of several limit states, g is the system's margin, with each in units of its own spread.

        Parameters
        ----------
        **physical
            Each random input's values, in its own units.

        Returns
        -------
        A number for one point, or else an array.

        Examples
        --------
        >>> result.predict(R=[80, 90], S=70)  # doctest: +SKIP
        """
        if self.surrogate is None:
            raise StudyError(f"This {self.method} run has no surrogate to predict with.")
        x = _columns(self.inputs, physical)
        u = self.inputs.to_standard(x.reshape(-1, self.inputs.dimension))
        g, inside = np.full(len(u), np.nan), np.isfinite(u).all(axis=1)
        if inside.any():
            g[inside] = self.surrogate.predict(u[inside])
        return g.reshape(x.shape[:-1]) if x.ndim > 1 else float(g[0])

    def to_dict(self) -> dict[str, Any]:
        """A fresh copy of what result.json holds."""
        return copy.deepcopy(self._content)

    def __str__(self) -> str:
        return as_lines(summary_rows(self.to_dict()))

    def __repr__(self) -> str:
        pf = "None" if self.pf is None else f"{self.pf:.3e}"
        return f"<Result {self.status}: pf={pf}, model_calls={self.model_calls}>"

    def _repr_html_(self) -> str:
        cell = ' style="text-align:left"'
        rows = (
            f"<tr><th{cell}>{html.escape(heading)}</th><td{cell}>{html.escape(text)}</td></tr>"
            for heading, text in summary_rows(self.to_dict())
        )
        return f"<table>{''.join(rows)}</table>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Result.of, (self._run,)


def open_run(folder: str | os.PathLike[str]) -> Result:
    """The result of a finished run, or the latest estimate of a live or stopped one.

    Parameters
    ----------
    folder
        The run's folder. Nothing in it is changed, and the model is not needed.

    Returns
    -------
    Result

    Examples
    --------
    >>> print(sser_hpc.open_run("beam.run"))  # doctest: +SKIP
    """
    return Result.of(read_run(folder))


def stored_run(result: Result) -> StoredRun:
    """For the report: the study, versions and restarts, which are no part of the public API."""
    return result._run


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return MappingProxyType({name: _frozen(part) for name, part in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _columns(inputs: InputModel, physical: Mapping[str, ArrayLike]) -> Floats:
    refuse_unknown_keys(physical, inputs.names, "predict()")
    if missing := [name for name in inputs.groups if name not in physical]:
        raise StudyError(f"predict() needs every random input. Missing: {', '.join(missing)}.")
    try:
        values = {name: np.asarray(value, float) for name, value in physical.items()}
        for name, constant in inputs.constants.items():
            if np.any(values.get(name, constant) != constant):
                raise ValueError(f"{name} was the constant {constant:g} in this run")
        parts = [values[n] if n in inputs.vectors else values[n][..., None] for n in inputs.groups]
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        x = np.empty((*shape, inputs.dimension))
        for (name, group), part in zip(inputs.groups.items(), parts, strict=True):
            if part.shape[-1:] != ((size := group.stop - group.start),):
                raise ValueError(f"{name} needs {size} entries along its last axis")
            x[..., group] = part
    except (TypeError, ValueError) as error:
        raise StudyError(f"predict(): {error}.") from None
    return x
