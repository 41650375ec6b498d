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
    "a solver that stops early, a formula in its deck, and a greedy pattern": (
        {"a": lognormal(22000, 0.15), "b": lognormal(355, 0.07)},
        awk(
            "for (i = 1; i <= 10 && a * i / 10 <= {{ 100*b }}; i++)"
            '  printf "stretch %.4f mm\\n", a * i / 21000;'
            'if (i <= 10) print "no equilibrium"',
            {"regex": r"stretch.*(\d+\.\d+) mm"},
            "16.5 - u",
            collapse={"log": "no equilibrium"},
        ),
        1.926e-3,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_pf(name, no_report):
    inputs, model, exact = CASES[name]
    result = sser_hpc.run(sser_hpc.Study(inputs, model), progress=False)
    assert result.status == "converged" and result.pf == pytest.approx(exact, rel=0.15)


def test_an_old_result_a_last_nan_and_a_fatal_error_leave_pf_as_it_is(tmp_path, no_report):
    """Past its capacity the solver writes nothing, or ends with NaN. Some first tries break off."""
    (tmp_path / "model").mkdir()
    (tmp_path / "model/out").write_text("roof = 25.0\n")
    solver = awk(
        'if (a >= b && int(a) % 2) exit; out = "model/out"; print "roof =", a / 40 > out;'
        'if ({{ call }} % 4 == 0 && ENVIRON["PWD"] !~ /-[0-9]+$/) print "FATAL" > out;'
        'else print "roof =", (a < b ? a / 20 : "NaN") > out',
        {"file": "model/out", "regex": r"roof = *([-+.\dEe]+)"},
        "45 - u",
        files=["model"],
        error_log={"file": "model/out", "regex": "FATAL"},
        retries=1,
        on_failure="count-as-failure",
    )
    inputs = {"a": lognormal(800, 0.15), "b": lognormal(900, 0.08)}
    method = {"name": "monte-carlo", "max_calls": 24, "target_cov": 0.9}
    solved, exact = (
        sser_hpc.run(sser_hpc.Study(inputs, model, method=method, path=tmp_path / "s.toml"), out)
        for model, out in ((solver, tmp_path / "run"), ("min(b, 900) - a", None))
    )
    assert solved.pf == exact.pf and solved.failed_calls > 2
