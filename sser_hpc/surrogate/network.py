"""A linear map plus a small neural network, for a law of few variables that has very many rows."""

import warnings
from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats

_HIDDEN = (20, 12)
_STEPS = 500
_EXACT = 1e-8


@dataclass(frozen=True)
class Network:
    """Arrays have a column for each point, and its variables end with a row of ones."""

    linear: Floats  # (outputs, variables)
    whitening: Floats  # (directions, variables)
    weights: tuple[Floats, ...]  # of each layer; none if the linear map is exact
    biases: tuple[Floats, ...]

    def __call__(self, x: Floats) -> Floats:
        """Run by hand, since scikit-learn's checks would cost more than a step of a history."""
        y = self.linear @ x
        if self.weights:
            layer: Floats = (self.whitening @ x).astype(np.float32)
            for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
                layer = weights @ layer
                layer += biases
                np.tanh(layer, out=layer)
            y += self.weights[-1] @ layer + self.biases[-1]
        return y


def fit_linear(x: Floats, y: Floats) -> Network:
    return Network(np.linalg.lstsq(x.T, y.T, rcond=1e-10)[0].T, x[:0, :0], (), ())


def fit_network(x: Floats, y: Floats, finest: float = 1e-6) -> Network:
    """Directions in which x varies by less than `finest` of the most are not magnified further."""
    plain = fit_linear(x, y)
    left = y - plain(x)
    sizes = left.std(axis=1, keepdims=True) + 1e-300
    if np.all(sizes <= _EXACT * y.std(axis=1, keepdims=True)):
        return plain
    from sklearn.neural_network import MLPRegressor  # slow to load, and seldom needed

    centre = x.mean(axis=1, keepdims=True)
    directions, spreads, _ = np.linalg.svd((x - centre) / np.sqrt(x.shape[1]), full_matrices=False)
    kept = spreads > 1e-6 * spreads[0]
    whitening = 0.5 * (directions[:, kept] / np.maximum(spreads[kept], finest * spreads[0])).T
    whitening[:, -1:] = -whitening[:, :-1] @ centre[:-1]
    network = MLPRegressor(
        hidden_layer_sizes=_HIDDEN,
        activation="tanh",
        solver="lbfgs",
        alpha=1e-2,
        max_iter=_STEPS,
        tol=1e-9,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore"):  # it is stopped early on purpose
        network.fit((whitening @ x).T.astype("f4"), (left / sizes).T.squeeze().astype("f4"))
    weights = [layer.T for layer in network.coefs_]
    biases = [layer[:, None] for layer in network.intercepts_]
    weights[-1], biases[-1] = weights[-1] * sizes, biases[-1] * sizes
    single = (tuple(layer.astype("f4") for layer in part) for part in (weights, biases))
    return Network(plain.linear, whitening, *single)
