"""Switch off one rule of the default method at a time, on a problem that needs it.

    python scripts/ablation.py [RULE ...] [--seeds 3] [--max-calls 1000]

A rule that makes no difference here, nor on the scoreboard, should go.
"""

import argparse
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from scoreboard import HEADINGS, problem_sets, score, summary
from timed_run import print_row

VERIFIED, SURROGATE = "sser_hpc.reliability.verified.", "sser_hpc.surrogate."


def no_points(event, failing):
    return failing[:0]


def no_probes(prober, *_):
    return np.empty((0, prober.inputs.dimension))


# Rule -> the problem, whether it is given as one g, and what to replace by what.
RULES = {
    "components": ("first-passage", False, VERIFIED + "adaptation.design_points", no_points),
    "levels": ("duffing", False, VERIFIED + "adaptation._UNCOVERED", 1.0),
    "ranks": ("daniels30", False, SURROGATE + "coordinates._MOST_RANKED", 0),
    "recursion": ("duffing", False, SURROGATE + "laws._STEPS", ()),
    "members": ("cracked-joints", False, SURROGATE + "laws._MEMBERS", ()),
    "decay": ("plate", True, SURROGATE + "coordinates._FEWEST_MODES", 10**9),
    "envelope": ("tuned-floor", False, VERIFIED + "fitting._MOST_ENVELOPES", 0),
    "learned-warp": ("opensees", False, SURROGATE + "leaf.PIECES", 10**9),
    "trees": ("rp53", True, SURROGATE + "selection._MOST_TREES", 0),
    "hinges": ("three-planes", True, SURROGATE + "hinges._MOST_INPUTS", 0),
    "thresholds": ("rp77", True, SURROGATE + "growth.find_threshold", lambda *_: None),
    "radius-probes": ("masked-mode", True, VERIFIED + "probes.Prober.at_radius", no_probes),
    "follow-ups": ("masked-mode", True, VERIFIED + "surprises._MOST_FOLLOWED", 0),
    "plausible-failure": ("piecewise-linear", True, VERIFIED + "search._PLAUSIBLE", 0.0),
    "least-misclassified": ("rp33", True, VERIFIED + "check._LEAST_MISCLASSIFIED", 1e-6),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rules", nargs="*", metavar="RULE", help=", ".join(RULES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--max-calls", type=int, default=1000)
    parser.add_argument("--only-without", action="store_true", help="the scoreboard has the rest")
    args = parser.parse_args()
    if unknown := set(args.rules) - set(RULES):
        parser.error(f"unknown: {', '.join(unknown)}")
    print_row(["Rule", *HEADINGS])
    print_row(["---"] * (1 + len(HEADINGS)))
    seeds, budget = range(1, args.seeds + 1), {"method.max_calls": args.max_calls}
    for rule in args.rules or RULES:
        name, one_g, target, replacement = RULES[rule]
        ways = {"with": nullcontext(), "without": patch(target, replacement)}
        for way, switch in list(ways.items())[args.only_without :]:
            with switch:
                scored = score(problem_sets()[name][0], seeds, budget, one_g)
            print_row([f"{way} {rule}", name, *summary(scored)])


if __name__ == "__main__":
    main()
