"""The published algorithm's steps: select, split, enrich, expand the residuals, estimate."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from sser_hpc.arrays import Floats, Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.by_limit_state import explain_limit_states, several
from sser_hpc.reliability.protocol import Design, Estimate, Explanation, Proposal, Status, Tasks
from sser_hpc.reliability.published import conditional, limit_states, rules
from sser_hpc.reliability.published.leaf import Leaf, Problem
from sser_hpc.reliability.published.refinement import Request, refine
from sser_hpc.reliability.published.residuals import Expander
from sser_hpc.reliability.published.state import State
from sser_hpc.reliability.published.summary import noise_warnings, summarise
from sser_hpc.reliability.regions import EXPLAINED_FAILURES, explain_failures
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import stream
from sser_hpc.surrogate.embedding.box import Box
from sser_hpc.surrogate.embedding.tree import Tree

_DISCRETE_REACH = 6.0  # in normal scores


class PublishedSser:
    def __init__(
        self, inputs: InputModel, settings: Settings, seed: int, record: Record | None
    ) -> None:
        self._inputs, self._settings, self._seed = inputs, settings, seed
        self._per_domain = settings.points_per_domain or 0
        self._expander = Expander(inputs, settings, seed)
        self._state = State.from_record(inputs, record or {})

    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        state = self._state
        room = (self._settings.max_calls or 0) - (len(design) - design.reused)
        if not state.tree.domains:
            return self._initial_design(design, room)
        state.status = self._status(room)
        if state.status == "running":
            state.final_parts, state.limit_states = [], {}
            return self._refinements(design, room, tasks)
        if not state.final_parts:
            parts = list(state.parts.values())
            state.final_parts = conditional.sharpened(
                self._problem(design), self._leaves(), parts, tasks
            )
            if several(design):
                failures = self._failures(design, tasks)
                state.limit_states = limit_states.shares_of_pf(self._inputs, design, failures)
        return None

    def _status(self, room: int) -> Status:
        state = self._state
        stable = rules.is_stable(state.width_history, self._settings.beta_tolerance)
        if stable and state.failure_seen:
            return "converged"
        spent = room < 2 * self._per_domain
        nothing_fails = not state.failure_seen and not state.pf_history[-1]
        if nothing_fails and (spent or rules.is_barren(state.pf_history)):
            return "no-failure-found"
        return "budget-exhausted" if spent else "running"

    def _initial_design(self, design: Design, room: int) -> Proposal:
        from scipy.stats import qmc  # slow to import

        wanted = max(2 * self._per_domain - design.reused, self._per_domain)
        size = min(room, max(wanted, self._settings.batch_size or 0))
        hypercube = qmc.LatinHypercube(self._inputs.dimension, rng=stream(self._seed, "initial"))
        u = ndtri(np.clip(hypercube.random(size), 1e-16, 1 - 1e-16))
        # No polynomial can learn a discrete input's rare value from points that all lack it.
        discrete = self._inputs.is_discrete
        u[::2, discrete] = _DISCRETE_REACH * (2 * ndtr(u[::2, discrete]) - 1)
        return Proposal(u, ["initial"] * size, np.full(size, np.nan))

    def _refinements(self, design: Design, room: int, tasks: Tasks) -> Proposal:
        state, leaves = self._state, self._leaves()
        masses = np.array([leaf.box.mass() for leaf in leaves])
        variances = np.array([np.var(part.replicated) for part in state.parts.values()])
        width = min(room, max(2 * self._per_domain, self._settings.batch_size or 0))
        ranked = rules.rank_leaves(masses, variances, state.pf_history)
        chosen = [leaves[k] for k in ranked[: width // (2 * self._per_domain)]]

        floor, per_child = conditional.floor_for(state.pf_history[-1]), width // (2 * len(chosen))
        requests = [
            Request(leaf, floor, design.u[leaf.box.contains(design.u)], per_child)
            for leaf in chosen
        ]
        plans = tasks.map(refine, self._problem(design), requests)
        state.pending = [
            (leaf.index, plan.column, plan.position)
            for leaf, plan in zip(chosen, plans, strict=True)
        ]
        u = np.concatenate([plan.u for plan in plans])
        return Proposal(u, ["refine"] * len(u), state.tree.predict(u))

    def tell(self, design: Design, tasks: Tasks) -> None:
        state = self._state
        children = [
            (parent, box)
            for parent, column, position in state.pending
            for box in state.tree.domains[parent].box.split(column, position)
        ]
        children = children or [(-1, Box.whole(self._inputs.dimension))]
        for domain, error in self._expander.expand(state.tree, children, design, tasks):
            state.errors[len(state.tree.domains)] = error
            state.tree.domains.append(domain)
        for parent, _, _ in state.pending:
            del state.errors[parent], state.parts[parent]
        state.pending = []
        state.failure_seen = not np.all(design.g > 0)

        pf = self._assess(self._problem(design), tasks)
        replicated = np.sum([part.replicated for part in state.parts.values()], axis=0)
        state.pf_history.append(pf)
        state.width_history.append(rules.beta_width(pf, replicated))

    def _assess(self, problem: Problem, tasks: Tasks) -> float:
        """Simulate the new leaves, and any that were not searched deep enough for the new Pf."""
        state = self._state
        pf = state.pf_history[-1] if state.pf_history else 0.0
        due = [index for index in state.errors if index not in state.parts]
        while due:
            jobs = [(state.leaf(index), conditional.floor_for(pf)) for index in due]
            state.parts.update(zip(due, tasks.map(conditional.assess, problem, jobs), strict=True))
            pf = math.fsum(part.pf for part in state.parts.values())
            too_shallow = 30 * conditional.floor_for(pf)
            due = [index for index, part in state.parts.items() if part.floor > too_shallow]
        return min(pf, 1.0)

    def estimate(self) -> Estimate:
        state = self._state
        parts = state.final_parts or list(state.parts.values())
        whole = summarise(state.status, parts, state.failure_seen)
        each = limit_states.estimates(state.limit_states, whole) if state.limit_states else {}
        more = noise_warnings(bool(self._settings.residual_noise), self._inputs.dimension)
        return replace(whole, limit_states=each, warnings=whole.warnings + more)

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        failures = self._failures(design, tasks)
        # Where calls fail, g = 0 on the surrogate is not the edge of the failure domain.
        predict = self._state.tree.predict if np.all(design.g > -np.inf) else None
        calls = limit_states.nearest_failed_calls(design, failures)
        each = explain_limit_states(self._inputs, design, *calls)
        return replace(explain_failures(self._inputs, failures, predict), limit_states=each)

    def _failures(self, design: Design, tasks: Tasks) -> Floats:
        parts = self._state.final_parts or list(self._state.parts.values())
        if not any(part.pf for part in parts):
            return np.empty((0, self._inputs.dimension))
        return conditional.failure_sample(
            self._problem(design), self._leaves(), parts, EXPLAINED_FAILURES, tasks
        )

    def surrogate(self, design: Design) -> Tree | None:
        return self._state.tree if self._state.tree.domains else None

    def to_record(self) -> Record:
        return self._state.to_record()

    def _leaves(self) -> list[Leaf]:
        return [self._state.leaf(index) for index in self._state.parts]

    def _problem(self, design: Design) -> Problem:
        points = Design(design.u, design.g)  # it travels to other ranks, which need no outputs
        return Problem(self._inputs, self._seed, None if np.all(design.g > -np.inf) else points)
