"""Step 2: simulate one case on the surrogate, and see which of its checks still stand.

A case is the study as written, one point of a sweep, or a design's trial value.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats
from sser_hpc.reliability.protocol import Tasks
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import Key
from sser_hpc.reliability.verified.adaptation import Clues, importance_sample
from sser_hpc.reliability.verified.check import CheckPlan
from sser_hpc.reliability.verified.combining import is_precise, judged, rescaled
from sser_hpc.reliability.verified.mixture import Mixture
from sser_hpc.reliability.verified.state import Case, State
from sser_hpc.reliability.verified.surrogate import SystemSurrogate

_LEAST_PF = 1e-30
_LEAST_SHARE = 1e-4
_LEAST_POOL = 6000


@dataclass(frozen=True)
class Simulation:
    case: Case
    surrogate: SystemSurrogate  # at the case's values
    plan: CheckPlan | None  # None if the surrogate shows no way to fail
    clusters: Floats  # where its pool looks
    centres: Floats  # of the failure regions that the pool covers


@dataclass(frozen=True)
class Simulator:
    surrogate: SystemSurrogate
    failing: Floats  # calls that failed, over the random inputs
    state: State
    settings: Settings
    tasks: Tasks

    def simulate(self, case: Case, key: Key, with_limit_states: bool = False) -> Simulation:
        surrogate, target_cov = replace(self.surrogate, at=case.at), self.settings.target_cov
        anchors = case.anchors.reshape(-1, surrogate.inputs.dimension)
        clues = Clues(surrogate, with_limit_states, self.failing, anchors, key)
        size = max(_LEAST_POOL, 12 * (self.settings.batch_size or 0), 4 * self.state.counts.calls)
        if found := importance_sample(clues, size, self.tasks):
            pool, mixture = found
            if is_precise(case.standing_checks, target_cov):  # this pool may let the run end
                pool = pool.sharpened(0.35 * target_cov, self.tasks, 40)
            if not len(self.state.evidence.surprises.rows):  # after one, new doubt is well founded
                case = rescaled(case, pool)
            plan = CheckPlan(pool, case.error_scale)
            if plan.pf >= _LEAST_PF:
                centres = _centres_that_matter(mixture, plan.pf)
                centres = centres[surrogate.just_beyond(centres)[:, 0] <= 0]
                case = judged(case, plan, target_cov)
                return Simulation(case, surrogate, plan, mixture.cluster_centres, centres)
        case = replace(
            case, standing=0, is_settled=False, surrogate_pf=np.nan, misclassified=np.nan
        )
        return Simulation(case, surrogate, None, anchors[:0], anchors[:0])


def _centres_that_matter(mixture: Mixture, pf: float) -> Floats:
    """Not the remote anchors, which may mark no more than where the fit bends to a lone call."""
    radii = np.linalg.norm(mixture.centres, axis=1)
    is_cluster = np.arange(len(radii)) < mixture.clusters
    return mixture.centres[(radii > 0) & (is_cluster | (ndtr(-radii) > _LEAST_SHARE * pf))]
