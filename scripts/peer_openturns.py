"""OpenTURNS's FORM followed by importance sampling, run on a study.

It works in standard normal space, and is handed the limit states there. So it solves exactly the
study's problem, and the map to physical inputs is not charged to it.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import openturns as ot
from peer_design_points import DesignPoint, Search, failure
from peer_limit_states import Components
from scipy.linalg import orth
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, softmax
from timed_run import Run, TimedModel

from sser_hpc.arrays import Floats
from sser_hpc.study import Study

START_SPREAD = 0.1  # around the median point, where a symmetric g has no gradient
MOST_CALLS = 50_000  # of which the search may take half
BLOCK = 64
FEW_INPUTS = 10

ot.TBB.Disable()
ot.Log.Show(ot.Log.NONE)


@dataclass(frozen=True)
class SetUp:
    solver: type = ot.AbdoRackwitz
    multi: bool = False  # look for several design points of each component
    entries: bool = False  # for each entry of a vector that matters, and not just the likeliest
    controlled: bool = False  # sample the difference from FORM's plane, at one design point

    def __str__(self) -> str:
        return self.solver.__name__ + ", MultiFORM" * self.multi + ", each entry" * self.entries


def set_ups(study: Study, controlled: bool) -> list[SetUp]:
    """Those worth a try. Cobyla makes one call a round, so it suits few inputs only."""
    few = study.inputs.dimension <= FEW_INPUTS
    solvers = [ot.AbdoRackwitz, ot.Cobyla] if few else [ot.AbdoRackwitz]
    if controlled:
        return [SetUp(solver, controlled=True) for solver in solvers]
    multi = [False, True] if few else [False]
    entries = [False, True] if study.model.limit_states else [False]
    return [SetUp(*choice) for choice in product(solvers, multi, entries)]


def run_openturns(study: Study, set_up: SetUp, seed: int) -> Run:
    """Sample to the study's `target_cov`. The samples are independent, and count as one round."""
    model, rng = TimedModel(study), np.random.default_rng(seed)
    components = Components(study, model)
    start = START_SPREAD * rng.standard_normal(study.inputs.dimension)
    search = Search(components, start, set_up.solver, set_up.multi)
    points = search.of_components(MOST_CALLS // 2) if set_up.entries else search.of_limit_states()
    if set_up.controlled:
        points = sorted(points, key=lambda point: point.beta)[:1]
    if not points:
        return replace(model.run(np.nan, "no design point"), rounds=components.rounds)

    # OpenTURNS's weights are ratios of densities, which underflow with hundreds of inputs. So it
    # samples the span of the design points, and the other directions, of weight 1, are drawn here.
    span = orth(np.transpose([point.u for point in points]))

    def g(along: ot.Sample) -> Floats:
        u = rng.standard_normal((len(along), len(span)))
        u += (np.array(along) - u @ span) @ span.T
        return np.nan_to_num(model(u), nan=-1.0)[:, None]  # a collapse is a failure

    event = failure(ot.PythonFunction(span.shape[1], 1, func_sample=g))
    sampler = _sampler([replace(p, u=p.u @ span) for p in points], event, set_up.controlled)
    sampler.setBlockSize(BLOCK)
    sampler.setMaximumOuterSampling(max((MOST_CALLS - components.calls) // BLOCK, 1))
    sampler.setMaximumCoefficientOfVariation(study.settings.target_cov)
    ot.RandomGenerator.SetSeed(seed)
    sampler.run()
    result = sampler.getResult()
    precise = 0 <= result.getCoefficientOfVariation() <= study.settings.target_cov
    run = model.run(result.getProbabilityEstimate(), "converged" if precise else "out of calls")
    return replace(run, rounds=[*components.rounds, BLOCK * result.getOuterSampling()])


def _sampler(
    points: list[DesignPoint], event: ot.ThresholdEvent, controlled: bool
) -> ot.EventSimulationImplementation:
    if len(points) == 1:
        form = ot.FORMResult(points[0].u, event, bool(points[0].beta < 0))
        if controlled:
            return ot.PostAnalyticalControlledImportanceSampling(form)
        return ot.PostAnalyticalImportanceSampling(form)
    # Each has its first-order Pf as weight, shared with the design points that all but coincide.
    centres = np.array([point.u for point in points])
    crowding = np.exp(-cdist(centres, centres, "sqeuclidean") / 2).sum(axis=1)
    weights = softmax(log_ndtr([-point.beta for point in points]) - np.log(crowding))
    mixture = ot.Mixture([ot.Normal(p.u, np.ones(len(p.u))) for p in points], weights)
    return ot.ProbabilitySimulationAlgorithm(event, ot.ImportanceSamplingExperiment(mixture))
