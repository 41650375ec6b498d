"""The model of format-outputs.toml, with a history and like members. Stored runs depend on it."""

import numpy as np


def solve(noise, flaw, **others):
    sway, history = np.zeros(len(noise)), np.empty_like(noise)
    for step, force in enumerate(noise.T):
        sway = history[:, step] = 0.5 * np.tanh(sway) + force
    return {"sway": history, "crack": np.log1p(np.exp(2 * flaw))}
