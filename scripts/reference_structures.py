"""Remake references.json in scripts/problems/harder-structures and held-out-structures.

    python scripts/reference_structures.py [NAME ...]

Each Pf is found twice, without the methods under test: by independent repeats of subset simulation,
and by importance sampling from unit normals at the centres of clusters of its failed points. Each
structure's plan says which is the reference and which the cross-check. It takes about 6 minutes.
"""

import inspect
import json
import runpy
import sys
import tomllib
from collections import defaultdict
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp

from sser_hpc.formula.expression import Expression
from sser_hpc.inputs import InputModel

PROBLEMS = Path(__file__).parent / "problems"
FOLDERS = {
    study.parent.name: study.parent
    for group in ("harder-structures", "held-out-structures")
    for study in sorted((PROBLEMS / group).glob("*/study.toml"))
}
REPEATS, STEPS, BLOCK = 40, 10, 1000

# Chains of subset simulation, clusters for each limit state, importance samples, and the reference.
PLANS = {
    "cable-net": (1500, 50, 1_500_000, "importance"),
    "cracked-joints": (1500, 50, 800_000, "importance"),
    "heat-spreader": (400, 8, 150_000, "importance"),
    "hung-deck": (1000, 100, 1_500_000, "importance"),
    "isolator": (1000, 40, 300_000, "subset"),
    "jack-up": (700, 50, 300_000, "subset"),
    "machine-foundation": (1000, 12, 500_000, "importance"),
    "river-dike": (400, 12, 500_000, "importance"),
    "road-bridge": (400, 30, 400_000, "importance"),
    "shear-building": (1000, 24, 250_000, "subset"),
    "space-roof": (500, 24, 500_000, "importance"),
    "tuned-floor": (1000, 12, 500_000, "importance"),
    "weld-cracks": (400, 24, 400_000, "importance"),
}

# Where g hardly moves until just before failure, subset simulation loses modes. These formulas fail
# at the same points as the limit states that they replace, but fall steadily on the way there.
STEADIER = {
    "cable-net": {"spreading": "where(broken >= 3.5, -1, 5 - broken - max(force / strength))"},
    "cracked-joints": {"fatigue": "1 / sqrt(depth) - 1 / sqrt(critical_depth)"},
    "hung-deck": {
        "collapse": "where(resistance <= max(abs(moment)), -1,"
        " 15 - sum(force == 0) - max(force / (strength * (1 - corrosion))))"
    },
    "weld-cracks": {"growth": "1 / sqrt(depth) - 1 / sqrt(critical_depth)"},
}


class Structure:
    def __init__(self, name):
        study = tomllib.loads((FOLDERS[name] / "study.toml").read_text())
        self.inputs = InputModel(study["inputs"], study.get("dependence"))
        self.solve = runpy.run_path(str(FOLDERS[name] / "model.py"))["solve"]
        self.signature = inspect.getfullargspec(self.solve)
        arguments, outputs = self.call(np.zeros((1, self.inputs.dimension)))
        self.outputs = sum(output.size for output in outputs.values())
        medians = arguments | outputs
        sizes = {key: value.shape[1] if value.ndim > 1 else None for key, value in medians.items()}
        written = study["limit_states"] | STEADIER.get(name, {})
        self.formulas = {key: Expression(text, sizes) for key, text in written.items()}
        self.scales = {key: f(medians).min() for key, f in self.formulas.items()}
        system = study["model"].get("system", " or ".join(self.formulas))
        # Every system here is an "or" of "and"s.
        self.cuts = [cut.strip("()").split(" and ") for cut in system.split(" or ")]

    def call(self, u):
        arguments = self.inputs.arguments(self.inputs.to_physical(u))
        # A model need not take the inputs that only its limit states use.
        taken = arguments if self.signature.varkw else self.signature.args
        return arguments, self.solve(**{key: arguments[key] for key in taken})

    def margins(self, u):
        """Each limit state's least g, over its value at the median point, and the system's."""
        arguments, outputs = self.call(u)
        values = arguments | outputs
        g = {key: f(values).min(axis=1) / self.scales[key] for key, f in self.formulas.items()}
        g["system"] = np.min([np.max([g[key] for key in cut], axis=0) for cut in self.cuts], axis=0)
        assert not np.isnan(g["system"]).any()
        return g

    def margin(self, event, u):
        return self.margins(u)[event]


def subset(margin, dimension, chains, rng):
    """Pf, and the failed points of the last level."""
    u = rng.standard_normal((STEPS, chains, dimension))
    g, pf, spread = np.array([margin(block) for block in u]), 1.0, 0.6
    while (level := np.quantile(g, 1 / STEPS, method="lower")) > 0:
        inside = g <= level
        pf *= inside.mean()
        seeds = np.resize(rng.permutation(inside.sum()), chains)
        here, here_g = u[inside][seeds], g[inside][seeds]
        for step in range(STEPS):
            trial = np.sqrt(1 - spread**2) * here + spread * rng.standard_normal(here.shape)
            trial_g = margin(trial)
            moves = trial_g <= level
            here[moves], here_g[moves] = trial[moves], trial_g[moves]
            u[step], g[step] = here, here_g
            spread = min(spread * np.exp((moves.mean() - 0.35) / 2), 1)
    return pf * np.mean(g <= 0), u[g <= 0]


def importance(structure, centres, samples, rng):
    """For each event, the estimate from each block of samples."""
    blocks = []
    for _ in range(samples // BLOCK):
        u = rng.choice(centres, BLOCK) + rng.standard_normal((BLOCK, centres.shape[1]))
        exponents = u @ centres.T - (centres**2).sum(axis=1) / 2
        weights = len(centres) * np.exp(-logsumexp(exponents, axis=1))
        blocks.append({key: weights @ (g <= 0) / BLOCK for key, g in structure.margins(u).items()})
    return {event: [block[event] for block in blocks] for event in blocks[0]}


def figures(estimates):
    pf = np.mean(estimates)
    cov = np.std(estimates, ddof=1) / np.sqrt(len(estimates)) / pf
    return {"pf": float(f"{pf:.4g}"), "cov": round(float(cov), 4)}


def repeated_subset(structure, chains, rng):
    """For each event, the estimate and the failed points from each repeat."""
    # A limit state that fails the system by itself is a share of the system's failures.
    parts = {"system": ["system", *(cut[0] for cut in structure.cuts if len(cut) == 1)]}
    parts |= {key: [key] for cut in structure.cuts if len(cut) > 1 for key in cut}
    estimates, points = defaultdict(list), defaultdict(list)
    for whole, _ in product(parts, range(REPEATS)):
        pf, u = subset(partial(structure.margin, whole), structure.inputs.dimension, chains, rng)
        u = rng.permutation(u)[:BLOCK]
        g = structure.margins(u)
        for event in parts[whole]:
            estimates[event].append(pf * np.mean(g[event] <= 0))
            points[event].append(u[g[event] <= 0])
    return estimates, points


def reference(name):
    structure, rng = Structure(name), np.random.default_rng(0)
    chains, clusters, samples, chosen = PLANS[name]
    repeats, points = repeated_subset(structure, chains, rng)
    centres = np.vstack(
        [kmeans2(np.vstack(u), clusters, minit="points", rng=rng)[0] for u in points.values()]
    )

    def summary(estimates, method):
        states = {key: figures(estimates[key]) for key in structure.formulas}
        return figures(estimates["system"]) | {"limit_states": states, "method": method}

    found = {
        "subset": summary(
            repeats, f"subset simulation, {REPEATS} repeats of {STEPS * chains:,} a level"
        ),
        "importance": summary(
            importance(structure, centres, samples, rng),
            f"importance sampling at {len(centres)} centres, {samples:,} samples",
        ),
    }
    sizes = {"inputs": structure.inputs.dimension, "outputs": structure.outputs}
    return sizes | found.pop(chosen) | {"cross_check": found.popitem()[1]}


if __name__ == "__main__":
    for name in sys.argv[1:] or FOLDERS:
        found, path = reference(name), FOLDERS[name].parent / "references.json"
        references = json.loads(path.read_text()) if path.exists() else {}
        references = dict(sorted((references | {name: found}).items()))
        path.write_text(json.dumps(references, indent=1) + "\n")
