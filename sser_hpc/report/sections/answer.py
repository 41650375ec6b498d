"""The top of the page: the answer, and how far to trust it."""

import re

from sser_hpc.report.markup import Html, joined, note, tag
from sser_hpc.report.quantities import UNKNOWN, number, percent, probability
from sser_hpc.report.sections import governing, questions
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run
from sser_hpc.result.wording import counted

_UNFINISHED = {
    "running": "is still going",
    "interrupted": "was stopped by a signal or the clock",
    "killed": "was killed",
    "failed": "stopped on an error",
}
_BASES = {
    "sser-verified": "Pf was found with a surrogate of the model, then checked and corrected with "
    "fresh calls of the true model. The interval counts the errors of both. No method can rule out "
    "a small failure region far from every call.",
    "sser": "Pf is that of a surrogate, by stochastic spectral embedding as published. It was not "
    "checked against the true model.",
    "monte-carlo": "Pf is the share of random points at which the true model failed. The interval "
    "is the sampling error.",
    "subset": "Pf is from subset simulation on the true model. The interval is the sampling error, "
    "and cannot show a failure region that the samples missed.",
}
_SCOPE = (
    "Failure means g ≤ 0. The figures hold for the model and the input distributions listed at the "
    "end, and the interval does not cover errors in those."
)


def section(result: Result) -> Html:
    is_bad = not result.converged or result.target == "not-met"
    is_doubtful = result.warnings or result.target == "undecided"
    mood = "bad" if is_bad else "caution" if is_doubtful else "good"
    target = None
    if met := questions.target_finding(result):
        target = tag(
            "p", tag("strong", met), " ", questions.design_finding(result), class_="target"
        )
    warnings = (tag("p", tag("strong", "Warning. "), w, class_="warning") for w in result.warnings)
    finding = tag("strong", _unbroken_numbers(_finding(result)))
    verdict = tag(
        "p", finding, " ", _standing(result), " ", governing.finding(result), class_="verdict"
    )
    basis = _BASES.get(result.method) if result.pf is not None and result.converged else None
    return joined(
        [
            tag("div", target, verdict, _cards(result), class_=f"answer {mood}"),
            *warnings,
            note(f"{basis} {_SCOPE}" if basis else _SCOPE),
        ]
    )


def _unbroken_numbers(text: str) -> Html:
    """A browser would end a line at the minus sign of an exponent."""
    parts = enumerate(re.split(r"((?:(?:Pf|β) = )?-?\d\.\d+(?:e-\d+)?)", text))
    return joined(tag("span", part, class_="number") if at % 2 else part for at, part in parts)


def _finding(result: Result) -> str:
    pf, (low, high) = result.pf, result.pf_interval
    if pf is None:
        if result.status in _UNFINISHED:
            return "There is no estimate of the failure probability yet."
        bound = f" It is likely below {probability(high)}." if high and high < 1 else ""
        found = "No failure was found, so the" if result.status == "no-failure-found" else "The"
        return f"{found} failure probability Pf is not known.{bound}"
    opening = "The failure probability is" if result.converged else "A provisional estimate is"
    sentence = f"{opening} Pf = {probability(pf)}"
    if 1e-15 < pf < 0.1:
        sentence += f" (about 1 in {float(f'{1 / pf:.2g}'):,.0f})"
    if result.beta is not None:
        sentence += f", a reliability index of β = {result.beta:.2f}"
    elif pf == 1:
        sentence += ": failure is practically certain"
    if low is None or high is None:
        return f"{sentence}. It has no interval yet."
    ends = f"{probability(low)} to {probability(high)}"
    return f"{sentence}. The 95% confidence interval of Pf is {ends}."


def _standing(result: Result) -> str:
    cost = counted(result.model_calls, "model call")
    if result.converged:
        return f"The run converged after {cost} in {counted(result.rounds, 'round')}."
    if result.status == "no-failure-found":
        return f"The search took {cost}, and does not prove that Pf is 0. Check g's sign and units."
    if result.status == "budget-exhausted":
        budget = stored_run(result).settings["max_calls"]
        return f"The run did not converge: it stopped after {cost}, on a budget of {budget:,}."
    state = _UNFINISHED.get(result.status, "has not ended")
    cure = {"running": "", "failed": " Once the cause is mended, the same command resumes it."}
    return (
        f"This is not a final result: the run {state}, with {cost} made."
        f"{cure.get(result.status, ' The same command resumes it.')}"
    )


def _cards(result: Result) -> Html:
    others = (
        ("collapsed", result.collapsed_calls),
        ("failed", result.failed_calls),
        ("more reused", result.reused_calls),
    )
    calls = [counted(result.rounds, "round"), *(f"{n:,} {kind}" for kind, n in others if n)]
    precision = f", CoV {percent(result.cov)}" if result.cov is not None else ""
    betas = [number(end, ".2f") for end in result.beta_interval]
    cards = [
        ("Pf", probability(result.pf), _interval(*map(probability, result.pf_interval))),
        ("Reliability index β (beta)", number(result.beta, ".2f"), _interval(*betas)),
        ("Status", result.status, f"{result.method}{precision}"),
        ("Model calls", f"{result.model_calls:,}", ", ".join(calls)),
    ]
    boxes = (tag("div", tag("span", a), " ", tag("b", b), " ", tag("span", c)) for a, b, c in cards)
    return tag(
        "div",
        *(Html(box + "\n") for box in boxes),
        class_="cards" + " unfinished" * (not result.converged),
    )


def _interval(low: str, high: str) -> str:
    if low == high == UNKNOWN:
        return "no interval"
    if UNKNOWN in (low, high):
        return f"95%: above {low}" if high == UNKNOWN else f"95%: below {high}"
    return f"95%: {low} to {high}"
