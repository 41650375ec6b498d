"""Score sweeps, designs, alpha, derivatives of beta and partial factors against known values.

python scripts/scoreboard_questions.py --seeds 10 [--only limit-sweep ...] [--frame]

The models are Python functions, so that every answer has to come from the surrogate.
"""

import argparse
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import sser_hpc

ROOT = Path(__file__).resolve().parents[1]
FRAME = "opensees-frame-sweep"
# Pf of sway alone by drift limit, a collapse being a failure: importance sampling with 28,000
# solves around six design points, to a CoV of 1.6% or less.
FRAME_SWAY = {0.01: 1.005e-3, 0.015: 9.138e-5, 0.02: 3.961e-5, 0.03: 2.366e-5}
TARGET_BETA = 3.8
Scores = dict[str, list[float]]

# By measure: how its values are summed up, and the bound on that.
TARGETS: dict[str, tuple[Callable[..., Any], str, float]] = {
    "worst error of a point": (np.max, "<=", 0.15),
    "points covered": (np.mean, ">=", 0.90),
    "calls over one run's": (np.median, "<=", 3.0),
    "most calls": (np.max, "<=", 1500),
    "error of beta at the design": (np.max, "<=", 0.04),
    "designs covered": (np.mean, ">=", 0.80),
    "error of alpha": (np.max, "<=", 0.02),
    "error of a derivative": (np.max, "<=", 0.07),
    "error of a partial factor": (np.max, "<=", 0.03),
}


def lognormal(mean: float, cov: float, **more: Any) -> dict[str, Any]:
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **more}


def normal(mean: float, std: float, **more: Any) -> dict[str, Any]:
    return {"distribution": "normal", "mean": mean, "std": std, **more}


def log_moments(p: Mapping[str, float], name: str) -> tuple[float, float]:
    variance = np.log1p(p[f"{name}.cov"] ** 2)
    return np.log(p[f"{name}.mean"]) - variance / 2, np.sqrt(variance)


@dataclass(frozen=True)
class Structure:
    study: dict[str, Any]
    beta: Callable[[Mapping[str, float]], float]  # from each number, by its name in `vary`
    alpha: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)  # at TARGET_BETA

    def written(self) -> dict[str, float]:
        parameters = sser_hpc.Study(**self.study).inputs.parameters()
        pairs = ((name, *item) for name in parameters for item in parameters[name].items())
        return {name if key == "value" else f"{name}.{key}": value for name, key, value in pairs}

    def beta_at(self, name: str, value: float) -> float:
        return self.beta(self.written() | {name: value})


def cantilever(P: Any, E: Any, L: Any, width: Any, depth: Any) -> dict[str, Any]:
    return {"tip": 4 * P * L**3 / (E * width * depth**3)}


def cantilever_beta(p: Mapping[str, float]) -> float:
    powers = {"P": -1, "E": 1, "L": -3, "width": 1}
    mean, std = np.array([np.multiply(log_moments(p, n), power) for n, power in powers.items()]).T
    return (np.log(p["limit"] * p["depth"] ** 3 / 4) + mean.sum()) / np.linalg.norm(std)


def _cantilever() -> Structure:
    inputs = {
        "P": lognormal(5e3, 0.25, characteristic=0.98),
        "E": lognormal(3e10, 0.12, characteristic=0.05),
        "L": lognormal(4.0, 0.02),
        "width": lognormal(0.2, 0.05),
        "depth": 0.3,
        "limit": 0.024,
    }
    model = {"python": cantilever, "vectorized": True, "expression": "limit - tip"}
    s = np.sqrt(np.log1p(np.square([0.25, 0.12, 0.02, 0.05])))
    alpha = s * [-1, 1, -3, 1] / np.linalg.norm(s * [1, 1, 3, 1])
    factors = {
        "P": np.exp(s[0] * (-alpha[0] * TARGET_BETA - ndtri(0.98))),
        "E": np.exp(s[1] * (alpha[1] * TARGET_BETA + ndtri(0.05))),
    }
    by_name = dict(zip(inputs, alpha, strict=False))
    return Structure({"inputs": inputs, "model": model}, cantilever_beta, by_name, factors)


def mast(R: Any, V: Any) -> Any:
    return R - 0.05 * V**2


def mast_beta(p: Mapping[str, float]) -> float:
    scale = p["V.std"] * np.sqrt(6) / np.pi
    wind = stats.gumbel_r(p["V.mean"] - np.euler_gamma * scale, scale)
    ends = p["R.lower"], p["R.upper"]
    area = integrate.fixed_quad(lambda R: wind.sf(np.sqrt(R / 0.05)), *ends, n=40)[0]
    return -ndtri(area / (ends[1] - ends[0]))


def tie(R: Any, G: Any, Q: Any) -> Any:
    return R - G - Q


def tie_beta(p: Mapping[str, float]) -> float:
    r, g, q = p["R.std"], p["G.std"], p["Q.std"]
    return (p["R.mean"] - p["G.mean"] - p["Q.mean"]) / np.sqrt(r**2 + g**2 + q**2 - r * g + g * q)


def _tie() -> Structure:
    inputs = {
        "Q": normal(30, 9, characteristic=0.98),
        "R": normal(130, 12, characteristic=0.05),
        "G": normal(40, 5),
    }
    dependence = {"correlation": [["R", "G", 0.5], ["G", "Q", 0.5]]}
    model = {"python": tie, "vectorized": True}
    spread, length = np.sqrt(235), np.sqrt(250)
    factors = {
        "R": (130 + 12 * ndtri(0.05)) / (130 - TARGET_BETA * 12 * (12 - 2.5) / spread),
        "Q": (30 + TARGET_BETA * 9 * (9 + 2.5) / spread) / (30 + 9 * ndtri(0.98)),
    }
    alpha = {"R": 12 / length, "G": -5 / length, "Q": -9 / length}
    study = {"inputs": inputs, "model": model, "dependence": dependence}
    return Structure(study, tie_beta, alpha, factors)


def two_bars(F: Any, H: Any, A: Any) -> dict[str, Any]:
    return {"left": F / A, "right": H / A}


def two_bars_beta(p: Mapping[str, float]) -> float:
    def pf(load: str, strength: str) -> float:
        (s, s_std), (r, r_std) = log_moments(p, load), log_moments(p, strength)
        return ndtr((s - r - np.log(p["A"])) / np.hypot(s_std, r_std))

    left, right = pf("F", "fy"), pf("H", "fc")
    return -ndtri(left + right - left * right)


STRUCTURES = {
    "cantilever": _cantilever(),
    "mast": Structure(
        {
            "inputs": {
                "R": {"distribution": "uniform", "lower": 90, "upper": 130},
                "V": {"distribution": "gumbel", "mean": 24, "std": 2.5},
            },
            "model": {"python": mast, "vectorized": True},
        },
        mast_beta,
    ),
    "tie": _tie(),
    "two-bars": Structure(
        {
            "inputs": {
                "F": lognormal(100, 0.2),
                "H": lognormal(60, 0.3),
                "fy": lognormal(250, 0.1),
                "fc": lognormal(220, 0.15),
                "A": 1.0,
            },
            "model": {"python": two_bars, "vectorized": True},
            "limit_states": {"yield": "fy - left", "crush": "fc - right"},
        },
        two_bars_beta,
    ),
}
SWEEPS = {
    "limit-sweep": ("cantilever", "limit", [0.016, 0.02, 0.024, 0.028, 0.033]),
    "solver-sweep": ("cantilever", "depth", [0.26, 0.28, 0.3, 0.32, 0.335]),
    "mean-sweep": ("mast", "V.mean", [16, 20, 24, 28, 32]),
    "bound-sweep": ("mast", "R.lower", [40, 60, 80, 100, 125]),
    "dependent-sweep": ("tie", "R.mean", [110, 120, 130, 140, 150]),
    "system-sweep": ("two-bars", "A", [0.75, 0.9, 1.0, 1.2, 1.4]),
}
DESIGNS = {
    "limit-design": ("cantilever", "limit", [0.012, 0.05]),
    "solver-design": ("cantilever", "depth", [0.22, 0.4]),
    "mean-design": ("mast", "V.mean", [15, 35]),
    "system-design": ("two-bars", "A", [0.6, 2.0]),
}


def _run(structure: Structure, seed: int, **asked: Any) -> sser_hpc.Result:
    study = sser_hpc.Study(**structure.study, seed=seed, target_beta=TARGET_BETA, **asked)
    return sser_hpc.run(study, progress=False)


def _error(found: float | None, truth: float) -> float:
    return np.inf if found is None else abs(found / truth - 1)


def _curve_scores(result: sser_hpc.Result, truths: Sequence[float]) -> Scores:
    assert result.sweep
    pairs = list(zip(result.sweep.points, truths, strict=True))
    return {
        "worst error of a point": [_error(point.pf, pf) for point, pf in pairs],
        "points covered": [
            (point.pf_interval[0] or 0) <= pf <= (point.pf_interval[1] or 0) for point, pf in pairs
        ],
    }


def _plain_scores(structure: Structure, result: sser_hpc.Result) -> Scores:
    derivatives = []
    for name, value in structure.written().items():
        owner, _, key = name.partition(".")
        found = result.sensitivity[owner][key] if key else result.sensitivity[owner]
        up, down = (structure.beta_at(name, value * (1 + way)) for way in (1e-5, -1e-5))
        if key or name == "limit":  # the solver has seen one value of the other constants
            derivatives.append(_error(found, (up - down) / (2e-5 * value)))
    alpha: Any = result.alpha
    factors: Any = result.partial_factors
    return {
        "error of alpha": [abs(alpha[name] - true) for name, true in structure.alpha.items()],
        "error of a derivative": derivatives,
        "error of a partial factor": [_error(factors[n], f) for n, f in structure.factors.items()],
    }


def _frame_scores(seed: int) -> Scores:
    sweep = {"vary": "drift_limit", "values": list(FRAME_SWAY)}
    overrides = {"seed": seed, "sweep": sweep, "limit_states.hinges": None}
    study = sser_hpc.load_study(ROOT / "jobs/opensees/opensees.toml", overrides)
    result = sser_hpc.run(study, progress=False)
    return _curve_scores(result, list(FRAME_SWAY.values())) | {"most calls": [result.model_calls]}


def score(job: tuple[str, int]) -> Scores:
    """One case on one seed. A sweep or design also gives its calls."""
    case, seed = job
    if case == FRAME:
        return _frame_scores(seed)
    if case in STRUCTURES:
        result = _run(STRUCTURES[case], seed)
        return _plain_scores(STRUCTURES[case], result) | {"calls": [result.model_calls]}
    name, vary, values = (SWEEPS | DESIGNS)[case]
    structure = STRUCTURES[name]
    if case in SWEEPS:
        result = _run(structure, seed, sweep={"vary": vary, "values": values})
        scores = _curve_scores(result, [ndtr(-structure.beta_at(vary, v)) for v in values])
    else:
        result = _run(structure, seed, design={"vary": vary, "between": values})
        assert result.design
        found = [result.design.value, *result.design.value_interval]
        miss = [np.inf if v is None else structure.beta_at(vary, v) - TARGET_BETA for v in found]
        scores = {
            "error of beta at the design": [abs(miss[0])],
            "designs covered": [miss[1] * miss[2] <= 0],
        }
    return scores | {"calls": [result.model_calls]}


def scoreboard(
    seeds: Sequence[int], only: Collection[str] = (), frame: bool = False, processes: int = 1
) -> bool:
    """Print a line for each case and measure. Returns whether every target is met."""
    asked = {case: name for case, (name, *_) in (SWEEPS | DESIGNS).items()}
    wanted = only or [*STRUCTURES, *asked, *[FRAME] * frame]
    cases = list(dict.fromkeys([*(asked[case] for case in wanted if case in asked), *wanted]))
    calls, all_met = {}, True
    with ProcessPoolExecutor(processes) as pool:
        results = pool.map(score, [(case, seed) for case in cases for seed in seeds])
        for case in cases:
            runs = [next(results) for _ in seeds]
            scores = {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}
            calls[case] = scores.pop("calls", scores.get("most calls"))
            if case in asked:
                scores["calls over one run's"] = calls[case] / np.median(calls[asked[case]])
            print(f"{case}: median of {np.median(calls[case]):.0f} calls")
            for measure, values in scores.items():
                if len(values):
                    summed_up, relation, bound = TARGETS[measure]
                    figure = float(summed_up(values))
                    is_met = figure <= bound if relation == "<=" else figure >= bound
                    all_met &= is_met
                    verdict = f"{relation} {bound:g}{'' if is_met else '  MISSED'}"
                    print(f"  {measure:<30}{figure:10.3f}  {verdict}", flush=True)
    return all_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first-seed", type=int, default=1)
    cases = [*STRUCTURES, *SWEEPS, *DESIGNS, FRAME]
    parser.add_argument("--only", nargs="+", default=(), choices=cases, metavar="CASE")
    parser.add_argument("--frame", action="store_true", help="add the OpenSees frame")
    parser.add_argument("--processes", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    return 0 if scoreboard(seeds, args.only, args.frame, args.processes) else 1


if __name__ == "__main__":
    sys.exit(main())
