"""Expand, in each new domain, what its ancestors left of g."""

from collections.abc import Sequence

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, Tasks
from sser_hpc.reliability.published.leaf import FitError
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import stream
from sser_hpc.surrogate.embedding.basis import local_basis
from sser_hpc.surrogate.embedding.bootstrap import bootstrap
from sser_hpc.surrogate.embedding.box import Box
from sser_hpc.surrogate.embedding.fitting import Regression, fit_expansions, unexplained
from sser_hpc.surrogate.embedding.tree import Domain, Tree


class Expander:
    def __init__(self, inputs: InputModel, settings: Settings, seed: int) -> None:
        self._inputs, self._settings, self._seed = inputs, settings, seed

    def expand(
        self, tree: Tree, children: Sequence[tuple[int, Box]], design: Design, tasks: Tasks
    ) -> list[tuple[Domain, FitError]]:
        """The tree's next domains, one for each (parent, box)."""
        first = len(tree.domains)
        regressions = [
            self._regression(tree, first + k, parent, box, design)
            for k, (parent, box) in enumerate(children)
        ]
        fits = fit_expansions(regressions, tasks.map)
        deviations = bootstrap(
            regressions,
            fits,
            self._settings.replications or 0,
            lambda k, block: stream(self._seed, first + k, "bootstrap", block),
            tasks.map,
        )
        domains = []
        for k, (parent, box) in enumerate(children):
            expansion = fits[k].expansion
            noise = unexplained(regressions[k], expansion) if self._settings.residual_noise else 0.0
            error = FitError(deviations[k], noise, len(design))
            domains.append((Domain(parent, box, expansion), error))
        return domains

    def _regression(
        self, tree: Tree, index: int, parent: int, box: Box, design: Design
    ) -> Regression:
        inputs, settings = self._inputs, self._settings
        rows = box.contains(design.u) & (design.g > -np.inf)
        x, g = inputs.to_physical(design.u[rows]), _bounded(design.g, rows)
        residual = g - tree.total(parent)(x) if parent >= 0 else g
        if np.all(np.abs(residual) <= 1e-13 * np.max(np.abs(g), initial=0)):
            residual = np.zeros_like(g)  # rounding is not worth a fit
        rng = stream(self._seed, index, "envelope")
        basis = local_basis(inputs, box, settings.max_degree or 0, rng)
        interaction = min(settings.max_interaction or 1, inputs.dimension)
        # Terms picked by chance would be counted twice: in the fit, and in the noise.
        strict = bool(settings.residual_noise)
        return Regression(basis, x, residual, interaction, settings.q_norm or 1.0, strict)


def _bounded(g: Floats, rows: Bools) -> Floats:
    """g in some rows, levelled off at their median size if any call has been infinite.

    An infinity mostly lies beyond a pole, whose huge values would swamp the fit. This keeps the
    sign, and g itself near 0.
    """
    if not np.isinf(g).any():
        return g[rows]
    sized = np.isfinite(g) & (g != 0)
    sizes = np.abs(g[sized & rows] if np.any(sized & rows) else g[sized])
    level = float(np.median(sizes)) if len(sizes) else 1.0
    return level * np.tanh(g[rows] / level)
