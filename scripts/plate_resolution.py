"""Show, step by step, how little of the plate's random field method "sser" resolves.

    python scripts/plate_resolution.py [--seed 1]

At the true design point it prints how many points that leaf holds, and the share of the field's
effect on g that the surrogate's gradient explains. The rest is missing from Pf.
"""

import argparse

import numpy as np
from paper_table import PROBLEMS
from timed_run import ROOT, TimedModel, print_row

from sser_hpc.reliability.protocol import Design, InProcess
from sser_hpc.reliability.registry import create_method
from sser_hpc.reliability.settings import Settings
from sser_hpc.study import load_study

BETA, LOAD_SHARE = 4.49, 0.71  # of the design point, and the load's part of the importance


def field_direction(g, at):
    """The unit vector in which g falls fastest, over every input but the last, the load."""
    values = g(np.vstack([at, at + 1e-3 * np.eye(len(at))[:-1]]))
    slopes = values[0] - values[1:]
    return slopes / (np.linalg.norm(slopes) or 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    seed, problem = parser.parse_args().seed, PROBLEMS["plate"]
    study = load_study(ROOT / "jobs" / "plate.toml")
    model, tasks, size = TimedModel(study), InProcess(), study.inputs.dimension
    true = field_direction(model, np.zeros(size))
    point = BETA * np.append(np.sqrt(1 - LOAD_SHARE) * true, np.sqrt(LOAD_SHARE))

    print_row(["Calls", "Pf over the truth", "Points in the leaf", "Field explained"])
    print_row(["---"] * 4)
    method = create_method(study.inputs, Settings.from_table(problem.settings), seed)
    design = Design(np.empty((0, size)), np.empty(0))
    while (proposal := method.propose(design, tasks)) is not None:
        design = Design(np.vstack([design.u, proposal.u]), np.append(design.g, model(proposal.u)))
        method.tell(design, tasks)
        tree = method.surrogate(design)
        held = np.sum(tree.leaf_index(design.u) == tree.leaf_index(point[None]))
        explained = (field_direction(tree.predict, point) @ true) ** 2
        ratio = method.estimate().pf / problem.pf
        print_row([len(design), f"{ratio:.2f}", held, f"{explained:.0%}"])


if __name__ == "__main__":
    main()
