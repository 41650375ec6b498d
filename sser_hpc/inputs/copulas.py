"""Maps between independent standard normals u and dependent normal scores z."""

from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln

from sser_hpc.arrays import Floats
from sser_hpc.inputs.marginal import scores_at, values_at
from sser_hpc.inputs.scipy_marginal import scipy_marginal


class Copula(Protocol):
    """Arrays are (points, inputs that the copula joins)."""

    def correlate(self, u: Floats) -> Floats: ...

    def decorrelate(self, z: Floats) -> Floats: ...

    def log_density(self, z: Floats) -> Floats:
        """The joint density over the product of the marginal ones."""


class GaussianCopula:
    """z = L u, where L L' is the correlation matrix."""

    def __init__(self, cholesky: Floats) -> None:
        self._cholesky = cholesky
        self.log_volume = np.log(np.diag(cholesky)).sum()

    def correlate(self, u: Floats) -> Floats:
        return u @ self._cholesky.T

    def decorrelate(self, z: Floats) -> Floats:
        return solve_triangular(self._cholesky, z.T, lower=True, check_finite=False).T

    def log_density(self, z: Floats) -> Floats:
        return np.sum(z**2 - self.decorrelate(z) ** 2, axis=1) / 2 - self.log_volume


class StudentCopula:
    """The Rosenblatt map of the t copula.

    Entry k of an uncorrelated t vector w, given those before it, is a t variable with dof + k
    degrees of freedom, scaled by sqrt((dof + |w before k|^2) / (dof + k)). L w has the wanted
    correlation, and z holds its normal scores.
    """

    _LARGEST = 1e100  # keeps the sum of squares finite

    def __init__(self, cholesky: Floats, dof: float) -> None:
        self._linear = GaussianCopula(cholesky)
        self._dof = dof
        self._conditionals = [scipy_marginal("t", dof + k) for k in range(len(cholesky))]

    def uncorrelated(self, u: Floats) -> Floats:
        """The t vector w."""
        w, squares = np.empty(u.shape), np.full(len(u), self._dof)
        for k, conditional in enumerate(self._conditionals):
            unit = np.clip(values_at(conditional, u[:, k]), -self._LARGEST, self._LARGEST)
            entry = unit * np.sqrt(squares / (self._dof + k))
            w[:, k] = np.clip(entry, -self._LARGEST, self._LARGEST)
            squares += w[:, k] ** 2
        return w

    def correlate(self, u: Floats) -> Floats:
        return scores_at(self._conditionals[0], self._linear.correlate(self.uncorrelated(u)))

    def decorrelate(self, z: Floats) -> Floats:
        t = np.clip(values_at(self._conditionals[0], z), -self._LARGEST, self._LARGEST)
        w = self._linear.decorrelate(np.where(np.isfinite(z), t, np.nan))
        u, squares = np.empty(z.shape), np.full(len(z), self._dof)
        for k, conditional in enumerate(self._conditionals):
            u[:, k] = scores_at(conditional, w[:, k] / np.sqrt(squares / (self._dof + k)))
            squares += w[:, k] ** 2
        return u

    def log_density(self, z: Floats) -> Floats:
        t = np.clip(values_at(self._conditionals[0], z), -self._LARGEST, self._LARGEST)
        joint = self._log_student(self._linear.decorrelate(t)) - self._linear.log_volume
        return joint - self._log_student(t[..., None]).sum(axis=1)

    def _log_student(self, w: Floats) -> Floats:
        """The density of uncorrelated t vectors, which lie along the last axis."""
        dof, size = self._dof, w.shape[-1]
        constant = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof * np.pi)
        return constant - (dof + size) / 2 * np.log1p(np.sum(w**2, axis=-1) / dof)
