"""Run a study in this process with no checkpoint, and time the method apart from the model."""

import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sser_hpc.limit_states import Layout
from sser_hpc.models.protocol import CallContext, Evaluations
from sser_hpc.reliability.protocol import Design, InProcess
from sser_hpc.reliability.registry import create_method

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Run:
    pf: float
    rounds: list[int]  # the calls in each
    own_seconds: float  # of CPU time, without the model's
    status: str
    interval: tuple[float, float]
    limit_states: dict = field(default_factory=dict)

    @property
    def calls(self):
        return sum(self.rounds)


class TimedModel:
    """A study's g over standard normal points, which counts its rounds and its CPU time."""

    def __init__(self, study):
        study.model.prepare()
        self._study = study
        self.rounds = []
        self._model_seconds = 0.0
        self._start = time.process_time()

    def __call__(self, u):
        return self.evaluate(u).g

    def evaluate(self, u):
        start, done = time.process_time(), sum(self.rounds)
        x = self._study.inputs.to_physical(u)
        context = CallContext(tuple(range(done, done + len(x))), Path.cwd())
        answers = self._study.model.evaluate(self._study.inputs.arguments(x), context)
        self.rounds.append(len(x))
        self._model_seconds += time.process_time() - start
        return answers

    def run(self, pf, status, interval=(np.nan, np.nan), limit_states=()):
        own_seconds = time.process_time() - self._start - self._model_seconds
        return Run(pf, self.rounds, own_seconds, status, interval, dict(limit_states))


def run_study(study, settings, seed, one_g=False):
    """With `one_g` the method sees g alone, and neither outputs nor formulas."""
    model, tasks, inputs = TimedModel(study), InProcess(), study.inputs
    method = create_method(inputs, settings, seed)
    u, rounds, system = np.empty((0, inputs.dimension)), [], None
    design = Design(u, np.empty(0))
    while (proposal := method.propose(design, tasks)) is not None:
        u = np.concatenate([u, proposal.u])
        rounds.append(model.evaluate(proposal.u))
        answers = Evaluations.joined(rounds).taken(range(len(u) - proposal.deferred))
        design = Design(u[: len(answers.g)], answers.g)
        if written := study.model.limit_states:
            bound = system or written.bind(answers.layout or Layout({}), study.model.solver_inputs)
            margins = bound.margins(inputs.arguments(inputs.to_physical(design.u)), answers.outputs)
            system = system or bound.scaled(margins)
            g = np.where(np.isnan(answers.g), np.nan, system.combine(margins))
            design = (
                Design(design.u, g) if one_g else Design(design.u, g, 0, answers.outputs, system)
            )
        method.tell(design, tasks)
    estimate = method.estimate()
    return model.run(estimate.pf, estimate.status, estimate.interval, estimate.limit_states)


def mpirun(ranks):
    """The environment's own launcher, if it has one."""
    own = Path(sys.executable).with_name("mpirun")
    return [str(own) if own.exists() else "mpirun", "-n", str(ranks)]


def print_row(cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
