"""Small studies that a misread would get wrong, against their Pf by a closed form or quadrature."""

import math

import pytest
from scipy.special import erfcinv

import sser_hpc


def lognormal(mean, cov):
    return {"distribution": "lognormal", "mean": mean, "cov": cov}


def spare_years(cover, D, surface):
    return math.inf if surface <= 0.9 else (cover / (2 * erfcinv(0.9 / surface))) ** 2 / D - 50


def sway_margin(Pcr, P, bow):
    return 60 - (bow / (1 - P / Pcr) if Pcr > P else math.inf)


def footing(phi, c):
    t = math.tan(math.radians(phi))
    Nq = math.exp(math.pi * t) * math.tan(math.radians(45 + phi / 2)) ** 2
    return {"capacity": 2 * (c * (Nq - 1) / t + 18 * Nq + 36 * (Nq - 1) * t)}


CORROSION = {
    "cover": {"distribution": "normal", "mean": 60, "std": 6},
    "D": lognormal(8, 0.3),
    "surface": lognormal(1.5, 0.5),
}
COLUMN = {
    "Pcr": lognormal(1000, 0.12),
    "P": {"distribution": "gumbel", "mean": 400, "cov": 0.25},
    "bow": lognormal(4, 0.3),
}
FOOTING = {
    "phi": lognormal(30, 0.08),
    "c": lognormal(5, 0.2),
    "V": {"distribution": "gumbel", "mean": 420, "cov": 0.15},
}


def awk(statements, output, expression, **keys):
    command = ["awk", f"BEGIN {{ a = {{{{ a }}}}; b = {{{{ b }}}}; {statements} }}"]
    return {"command": command, "outputs": {"u": output}, "expression": expression, **keys}


CASES = {
    "infinite life": (CORROSION, spare_years, 5.845e-5),
    "infinite sway": (COLUMN, sway_margin, 1.491e-3),
    "load outside the solver": (
        FOOTING,
        {"python": footing, "expression": "capacity / V - 2"},
        0.01352,
    ),
    "formula in the deck, and a greedy pattern": (
        {"a": lognormal(480, 0.15), "b": lognormal(210000, 0.05)},
        awk(
            'printf "at node 21: %.4f mm", {{ a * 2000^3 / (3e6 * b) }}',
            {"regex": r"node.*(\d+\.\d+) mm"},
            "9.7 - u",
        ),
        1.28e-3,
    ),
    "NaN in the last step": (
        {"a": lognormal(560, 0.15), "b": lognormal(1000, 0.08)},
        awk(
            'for (i = 1; i <= 5; i++) print "roof =", (a * i / 5 < b ? a * i / 125 : "NaN")',
            {"regex": r"roof = *([-+.\dEe]+)"},
            "40 - u",
            on_failure="count-as-failure",
        ),
        2.693e-4,
    ),
    "solver stops early": (
        {"a": lognormal(22000, 0.15), "b": lognormal(355, 0.07)},
        awk(
            'for (i = 1; i <= 10 && a * i / 10 <= 100 * b; i++) print "stretch", a * i / 210000;'
            'if (i <= 10) print "no equilibrium"',
            {"regex": r"stretch +(\S+)"},
            "1.65 - u",
            collapse={"log": "no equilibrium"},
        ),
        1.926e-3,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_pf(name):
    inputs, model, exact = CASES[name]
    result = sser_hpc.run(sser_hpc.Study(inputs, model), progress=False)
    assert result.status == "converged" and result.pf == pytest.approx(exact, rel=0.15)
