"""When a tool is right, what it costs, and the tables that set the peers against our method."""

from dataclasses import dataclass, replace

import numpy as np
from timed_run import Run, print_row

TOLERANCE = 0.15  # three times the CoV that every tool is asked for
WORKERS, SOLVE_SECONDS = 64, 600
TARGETS = {"benchmarks": 15, "opensees": 3}  # calls, of the peer "form" over ours


@dataclass(frozen=True)
class Score:
    """One tool's runs on one problem."""

    runs: list[Run]
    true_pf: float
    set_up: str = ""
    quickest: list[Run] | None = None  # another set-up's runs, which give the rounds and hours

    @staticmethod
    def best(scores: "list[Score]") -> "Score":
        """The fewest calls and the fewest hours among those that are right, or the least error."""
        if not (right := [score for score in scores if score.is_right]):
            return min(scores, key=lambda score: score.error)
        quickest = min(right, key=lambda score: score.hours)
        return replace(min(right, key=lambda score: score.calls), quickest=quickest.runs)

    @property
    def right_runs(self) -> int:
        return sum(
            run.status == "converged" and abs(run.pf / self.true_pf - 1) <= TOLERANCE
            for run in self.runs
        )

    @property
    def is_right(self) -> bool:
        return self.right_runs > len(self.runs) / 2

    @property
    def is_wrong(self) -> bool:
        """Not right, although most runs say that they converged. The rest have no answer."""
        converged = sum(run.status == "converged" for run in self.runs)
        return not self.is_right and converged > len(self.runs) / 2

    @property
    def error(self) -> float:
        return np.median([abs(np.nan_to_num(run.pf) / self.true_pf - 1) for run in self.runs])

    @property
    def calls(self) -> float:
        return np.median([run.calls for run in self.runs])

    @property
    def hours(self) -> float:
        runs = self.quickest or self.runs
        waves = [np.ceil(np.array(run.rounds) / WORKERS).sum() for run in runs]
        own = [run.own_seconds for run in runs]
        return np.median(np.multiply(waves, SOLVE_SECONDS) + own) / 3600

    def cells(self) -> tuple[str, ...]:
        answers = [run.pf / self.true_pf for run in self.runs if np.isfinite(run.pf)]
        unfinished = sorted({run.status for run in self.runs} - {"converged"})
        return (
            f"{self.right_runs} of {len(self.runs)}",
            f"{np.median(answers):.2f}" if answers else "none",
            f"{self.calls:,.0f}",
            f"{np.median([len(run.rounds) for run in self.quickest or self.runs]):g}",
            f"{np.median([run.own_seconds for run in self.runs]):.1f}",
            f"{self.hours:.1f}",
            "; ".join(filter(None, [self.set_up, *unfinished])),
        )


Problems = dict[str, dict[str, Score]]  # by problem, and then by tool


def ratios(problems: Problems, peer: str, measure: str) -> dict[str, float]:
    """The peer's calls or hours over ours, where it is right; 0 where we are not."""
    return {
        name: getattr(by[peer], measure) / getattr(by["ours"], measure) * by["ours"].is_right
        for name, by in problems.items()
        if by[peer].is_right
    }


def _median(problems: Problems, peer: str, measure: str) -> float:
    return np.median([*ratios(problems, peer, measure).values()] or [np.nan])


def _shown(ratio: float) -> str:
    return "" if np.isnan(ratio) else f"{ratio:.1f}"


def _verdicts(problems: Problems, tool: str) -> str:
    right = sum(by[tool].is_right for by in problems.values())
    wrong = sum(by[tool].is_wrong for by in problems.values())
    return f"{right} / {wrong} / {len(problems) - right - wrong}"


def _print_table(headings: list[str], rows: list[list]) -> None:
    print()
    for row in (headings, ["---"] * len(headings), *rows):
        print_row(row)


def print_summary(sets: dict[str, Problems], peers: list[str]) -> None:
    headings, rows = ["Set", "Ours: right / wrong / no answer", "Median calls"], []
    for peer in peers:
        headings += [peer, "Calls / ours", "Hours / ours"]
    for name, problems in sets.items():
        calls = np.median([by["ours"].calls for by in problems.values()])
        rows.append([name, _verdicts(problems, "ours"), f"{calls:,.0f}"])
        for peer in peers:
            costs = (_shown(_median(problems, peer, measure)) for measure in ("calls", "hours"))
            rows[-1] += [_verdicts(problems, peer), *costs]
    _print_table(headings, rows)
    if "form" in peers:
        _print_targets(sets)
    print()
    every = {name: by for problems in sets.values() for name, by in problems.items()}
    for peer in peers:
        print(f"- {peer} wins: {_wins(every, peer) or 'nowhere'}.")


def _print_targets(sets: dict[str, Problems]) -> None:
    rows = []
    for name in [name for name in TARGETS if name in sets]:
        ratio, target = _median(sets[name], "form", "calls"), TARGETS[name]
        met = "form is never right" if np.isnan(ratio) else "yes" if ratio >= target else "no"
        rows.append([name, _shown(ratio), target, met])
    if rows:
        _print_table(["Calls for a CoV of 5%", "form / ours", "Target", "Met"], rows)


def _wins(problems: Problems, peer: str) -> str:
    calls, hours = (ratios(problems, peer, measure) for measure in ("calls", "hours"))
    wins = {
        "right where we are not,": [name for name, ratio in calls.items() if not ratio],
        "fewer calls": [f"{name} ({r:.2f})" for name, r in calls.items() if 0 < r < 1],
        "fewer hours": [f"{name} ({r:.2f})" for name, r in hours.items() if 0 < r < 0.99],
    }
    return "; ".join(f"{kind} on {', '.join(names)}" for kind, names in wins.items() if names)
