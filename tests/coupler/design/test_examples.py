"""The papers' cases. docs/validation.md says where each expected value comes from."""

import math
import re

import numpy as np
import pytest
from scipy import optimize, stats

from mock_fem.closed_form.anchored_wall import anchored_wall
from mock_fem.closed_form.bearing import bearing_factors
from tests.coupler.design.support import example, rows


@pytest.mark.slow
def test_eccentric_footing(tmp_path):
    result = example("eccentric-footing", tmp_path).run()
    assert result.trustworthy
    widths = result.sections["design_combinations"].column("width")
    assert widths == pytest.approx([4.56, 4.42, 4.56, 4.12], abs=0.01)
    (design,) = rows(result, "design")
    assert (design["width"], design["governed by"]) == (max(widths), "III")

    implied = {
        (row["combination"], row["variable"]): row for row in rows(result, "implied_factors")
    }
    published = {
        "gamma": ([17.63, 17.39, 18.25, 17.42], [1.041, 1.056, 1.006, 1.054]),
        "phi": ([25.14, 24.47, 26.84, 24.53], [1.147, 1.183, 1.064, 1.180]),
        "depth": ([1.70, 1.68, 1.78, 1.67], [0.912, 0.923, 0.871, 0.928]),
        # In III the permanent load is favourable. The paper divides by its upper value even so.
        "G": ([3059.29, 3151.18, 2906.23, 3178.60], [0.876, 0.902, 2906.23 / 2506.5, 0.910]),
    }
    for name, (values, factors) in published.items():
        found = [implied[combination, name] for combination in ("I", "II", "III", "IV")]
        assert [row["design value"] for row in found] == pytest.approx(values, rel=0.003)
        assert [row["partial factor"] for row in found] == pytest.approx(factors, abs=0.003)
    loads = {
        ("I", "Qv"): 0.526,
        ("II", "Qv"): 0.700,
        ("IV", "Qv"): 0.738,
        ("I", "Qh"): 0.941,
        ("II", "Qh"): 0.647,
        ("III", "Qh"): 1.268,
    }
    assert {key: implied[key]["partial factor"] for key in loads} == pytest.approx(loads, abs=0.005)
    assert rows(result, "characteristic")[1]["ψ0 for the target"] == pytest.approx(0.36, abs=0.005)

    fosm = result.sections["sweep"]
    assert fosm.column("mean of g")[::2] == pytest.approx([737.2, 812.7, 727.6, 894.2], rel=0.001)
    spreads = [362.1, 367.9, 398.4, 405.0, 353.6, 359.2, 433.8, 441.1]
    assert fosm.column("std of g") == pytest.approx(spreads, rel=0.001)

    # Three standard errors of this count (10%) and of the reference's (7%) together.
    counted = result.sections["design_verification"].column("Pf")
    assert counted == pytest.approx([1.2e-4, 6.4e-5, 1.5e-4, 6.0e-5], rel=0.36)
    assert any("Monte Carlo" in n and "III" in n for n in result.sections["design"].notes)
    (summary,) = result.sections["design"].summary
    assert re.search(r"width = 4.56\d m by FORM; not confirmed: Monte Carlo gives 3.[56]", summary)

    codes = result.sections["codes"]
    assert codes.column("width") == pytest.approx([4.93, 5.62, 5.41, 6.05], abs=0.005)
    assert codes.column("β") == pytest.approx([4.23, 4.88, 4.70, 5.21], abs=0.01)
    governing = [[row[name] for name in ("G", "Qv", "Qh")] for row in rows(result, "code_values")]
    table_10 = [[2506.5, 0, 618], [3493.5, 1843.7, 535.6], [2506.5, 0, 618], [4716.2, 2128.2, 618]]
    assert np.array(governing) == pytest.approx(np.array(table_10), rel=0.001)


def strip_margin(width, phi, c, gamma, load, delta, concrete=24.0, gamma_r=1.0):
    """Annex D for a strip, written out apart from the model."""
    tan = math.tan(math.radians(phi))
    nq = math.exp(math.pi * tan) * math.tan(math.radians(45 + phi / 2)) ** 2
    v = load * math.cos(math.radians(delta)) + concrete * width * 1.5
    i = 1 - load * math.sin(math.radians(delta)) / (v + width * c / tan)
    q = c * (nq * i**2 - 1) / tan + gamma * 1.5 * nq * i**2 + gamma * width * (nq - 1) * tan * i**3
    return q / gamma_r - v / width


def distance_to_failure(g, dimension):
    found = optimize.minimize(
        lambda u: u @ u, np.zeros(dimension), method="SLSQP", constraints={"type": "eq", "fun": g}
    )
    return math.sqrt(found.fun)


@pytest.mark.slow
def test_code_comparison(tmp_path):
    result = example("code-comparison", tmp_path).run()
    assert result.trustworthy
    table = rows(result, "codes")
    assert len(table) == 6 * 10
    for row in table:
        phi, c, width = row["phi.characteristic"], row["c.characteristic"], row["width"]
        m2 = math.degrees(math.atan(math.tan(math.radians(phi)) / 1.25)), c / 1.25
        checks = {
            "DA1": [((phi, c), 1.35, 1), (m2, 1, 1)],
            "DA2": [((phi, c), 1.35, 1.4)],
            "DA3": [(m2, 1.35, 1)],
            "DIN 1054": [((phi, c), 1, 2)],
        }.get(row["code"])
        if checks is None:
            continue
        needed = [
            optimize.brentq(
                strip_margin, 0.05, 12, args=(*soil, 20, 500 * on_g, 10, 24 * on_weight, on_r)
            )
            for soil, on_g, on_r in checks
            for on_weight in (1, on_g)
        ]
        assert width == pytest.approx(max(needed), abs=0.002)

        def g(u, phi=phi, c=c, width=width):
            above = np.exp((u[:2] + stats.norm.ppf(0.95)) * np.sqrt(np.log1p([0.1**2, 0.25**2])))
            return (
                strip_margin(width, *above * [phi, c], 20 + u[2], 500 + 50 * u[3], 10 + u[4]) / 500
            )

        if phi == 30:
            assert row["β"] == pytest.approx(distance_to_failure(g, 5), abs=0.005)

    # The paper's findings: approach 1 is the most uniform; approach 3 and F = 3 are the safest.
    betas = {row["code"]: [r["β"] for r in table if r["code"] == row["code"]] for row in table}
    assert min(betas, key=lambda code: np.ptp(betas[code])) == "DA1"
    assert sorted(betas, key=lambda code: np.mean(betas[code]))[-2:] == ["DA3", "DTU 13.12, F = 3"]


FENTON = {
    0: [(0.598, 1.14, 0.95), (0.580, 1.14, 0.95), (0.666, 1.12, 0.96), (0.887, 1.08, 0.97)],
    4.5: [(0.478, 1.17, 0.94), (0.343, 1.22, 0.92), (0.397, 1.20, 0.93), (0.680, 1.12, 0.96)],
    9: [(0.478, 1.17, 0.94), (0.302, 1.24, 0.92), (0.308, 1.24, 0.92), (0.535, 1.15, 0.95)],
}


def test_lrfd_footing(tmp_path):
    result = example("lrfd-footing", tmp_path).run()
    assert result.trustworthy
    found = {(row["r"], row["theta"]): [row["factor"]] for row in rows(result, "design")}
    for row in rows(result, "design_targets"):
        found[row["r"], row["theta"]].append(row["factor over the first"])
    for r, expected in FENTON.items():
        for theta, factors in zip((1, 5, 10, 50), expected, strict=True):
            assert found[r, theta] == pytest.approx(factors, abs=0.01)
    assert any("theta = 5, r = 4.5" in note for note in result.sections["design"].notes)


def test_the_lrfd_examples_spread_follows_from_the_papers_table():
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    phi = 10 + 20 / 2 * (1 + np.tanh(3 * z / (2 * np.pi)))
    log_nc = np.log(bearing_factors(np.tan(np.radians(phi)))[0])
    variance = np.cov(log_nc, aweights=weights, ddof=0)
    assert math.sqrt(math.log(1.09) + variance) == pytest.approx(0.3901, abs=0.001)


@pytest.mark.slow
def test_soil_nail_wall(tmp_path):
    result = example("soil-nail-wall", tmp_path).run()
    assert result.trustworthy
    systems, modes = rows(result, "sweep"), result.sections["sweep_limit_states"].rows
    for first in (0, 3):
        form, importance, counted = (row[2:] for row in modes[first : first + 3])
        assert len(form) == 6
        assert importance == pytest.approx(counted, abs=0.1)
        assert form == pytest.approx(counted, abs=0.1)
        form, *sampled = systems[first : first + 3]
        lower, upper = form["Ditlevsen lower"], form["Ditlevsen upper"]
        assert lower <= form["Pf"] <= upper < 1.1 * lower
        for row in sampled:
            assert row["Pf from"] <= upper
            assert row["Pf to"] >= lower
    # Heavy ground that is also strong pushes less.
    assert systems[3]["β"] > systems[0]["β"] + 0.05

    # In tension the factor is the bar's safety at the mean over its 0.135% fractile, inverted.
    factors = {
        (r["limit state"], r["height"]): r["resistance factor"] for r in rows(result, "design")
    }
    assert len(factors) == 6 * 4
    assert all(0.3 < factor < 0.8 for factor in factors.values())
    u = np.random.default_rng(1).standard_normal((3, 400_000))
    phi, fy = (
        m * np.exp(x * math.sqrt(math.log1p(v**2))) / math.hypot(1, v)
        for m, v, x in [(28, 0.1, u[0]), (415, 0.07, u[1])]
    )
    surcharge = np.random.default_rng(2).gumbel(15 - 0.45 * 3.75, 0.7797 * 3.75, u.shape[1])

    def safety(phi, fy, gamma, surcharge):
        return fy / (np.tan(np.radians(45 - phi / 2)) ** 2 * (surcharge + gamma * 9.75))

    fractile = np.quantile(safety(phi, fy, 18 + 0.9 * u[2], surcharge), stats.norm.cdf(-3))
    assert factors["tension", 10] == pytest.approx(fractile / safety(28, 415, 18, 15), abs=0.01)


def test_anchored_wall(tmp_path):
    result = example("anchored-wall", tmp_path).run()
    assert result.trustworthy
    lengths = {row["limit state"]: row["anchor_length"] for row in rows(result, "design")}
    assert lengths["simplified"] > 1.05 * lengths["kinematic"]
    for mechanism, length in lengths.items():

        def g(u, mechanism=mechanism, length=length):
            phi = 30 / math.sqrt(1.01) * math.exp(u[0] * math.sqrt(math.log(1.01)))
            margins = anchored_wall(
                height=10.0,
                embedment=2.0,
                anchor_depth=6.0,
                anchor_length=length,
                anchor_force=470.0,
                phi=phi,
                gamma=20 + u[1],
                surcharge=20 + 2 * u[2],
            )
            return margins[f"margin_{mechanism}"] / 100

        assert distance_to_failure(g, 3) == pytest.approx(3.8, abs=0.01)


@pytest.mark.slow
def test_design_on_the_finite_element_footing_takes_at_most_three_analyses_of_runs(tmp_path):
    footing = example("strip-footing", tmp_path).with_values(model={"fineness": 0.5})
    form = footing.run(workers=1)
    design = {"constant": "width", "between": [1, 6], "beta": "CC2"}
    result = footing.with_values(design=design).run(workers=1)
    (found,) = rows(result, "design")
    assert abs(form.beta - 3.8) > 0.3
    assert found["β"] == pytest.approx(3.8, abs=0.01)
    assert result.runs.new + result.runs.reused <= 3 * form.runs.new
    again = footing.with_values(design=design).run(workers=1)
    assert (again.runs.new, again.sections) == (0, result.sections)
