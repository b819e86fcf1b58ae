"""β updated with observations, on formulas: against closed forms, and the doubts and refusals."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import coupler
from tests.coupler.design.support import rows
from tests.coupler.updating_cases import (
    ALARM,
    ALARM_CHANCE,
    ALARM_LEVEL,
    CASES,
    GAUGE,
    footing,
    lognormal,
    proof_load,
    two_soils,
)

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}


def run(tables, **more):
    return coupler.Study(**tables | more).run()


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def linear(observations, persistent=("a", "b"), rho=0.0, g="3 + a", **updating):
    return {
        "variables": {"a": STANDARD, "b": STANDARD},
        "constants": {"load": 1},
        "correlations": [{"between": ["a", "b"], "rho": rho}],
        "limit_states": {"g": f"{g} + 0 * (b + load)"},
        "updating": {"persistent": list(persistent), "observations": observations, **updating},
    }


def conditioned(across, covariance, values):
    """β of 3 + a, for readings that are jointly normal with a."""
    slopes = np.linalg.solve(np.atleast_2d(covariance), np.atleast_1d(across))
    return (3 + slopes @ np.atleast_1d(values)) / math.sqrt(1 - slopes @ np.atleast_1d(across))


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases(name):
    tables, _, prior, exact = CASES[name]
    result = run(tables)
    assert (result.prior_beta, result.beta) == pytest.approx((prior, exact), abs=0.02)
    assert result.to_json()["limit_states"]["g"]["prior_beta"] == result.prior_beta
    assert result.warnings == ()


@pytest.mark.slow
def test_survival_moves_the_weight_of_a_scenario_as_of_a_discrete_value():
    weak = rows(run(two_soils()), "scenarios")[1]
    assert (weak["prior probability"], weak["probability"]) == pytest.approx(
        (0.1, 0.0497), abs=2e-3
    )
    tables = two_soils() | {"scenarios": None, "limit_states": {"g": "mean * R - S"}}
    tables["variables"] |= {
        "R": lognormal(1, 0.15),
        "mean": {"distribution": "discrete", "values": [130, 220], "probabilities": [0.1, 0.9]},
    }
    tables["updating"]["persistent"] = ["R", "mean"]
    assert run(tables).beta == pytest.approx(3.753, abs=0.03)


def test_a_discrete_value_that_does_not_persist_is_drawn_anew():
    tables = linear([{"survived": "a - k"}], persistent=["a"], g="3 + a - k")
    tables["variables"]["k"] = {
        "distribution": "discrete",
        "values": [0, 4],
        "probabilities": [0.5, 0.5],
    }
    # It stood with k = 0, so a > 0, but for a trace. It fails with k = 4 and a < 1.
    pf = 0.5 * (stats.norm.cdf(1) - 0.5) / (0.5 + stats.norm.sf(4))
    assert run(tables).pf == pytest.approx(pf, rel=0.03)


def test_the_tables_show_what_each_observation_did():
    result = run(proof_load("R"))
    before, survived = rows(result, "observations")
    assert (before["β"], survived["β"]) == (result.prior_beta, result.beta)
    assert survived["chance"] == pytest.approx(0.7009, abs=0.015)
    result = run(
        linear(
            [{"measured": "a", "value": 1, "error": 1}, {"measured": "a", "value": 2, "error": 1}]
        )
    )
    _, first, second = rows(result, "observations")
    assert first["β"] == pytest.approx(conditioned(1, 2, 1), abs=0.04)
    # After the first, a is N(1/2, 1/2); after both, N(1, 1/3).
    assert second["chance"] == pytest.approx(2 * stats.norm.sf(1.5 / 1.5**0.5), abs=0.015)
    a = rows(result, "updated")[0]
    assert (a["median before"], a["median after"], a["95% after"]) == pytest.approx(
        (0, 1, 1.95), abs=0.04
    )


def test_what_is_drawn_anew_follows_what_persists():
    reading = {"measured": "b", "value": 1, "error": 0.5}
    result = run(linear([reading, reading], persistent=["a"], rho=0.6))
    exact = conditioned([0.6, 0.6], [[1.25, 0.36], [0.36, 1.25]], [1, 1])
    assert result.beta == pytest.approx(exact, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [None, 1.0])
def test_readings_from_a_table_share_the_models_error(rho, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gauge.csv").write_text("Load;Tilt\n1;-0,4\n2;-1,1\n2;-0,8\n", encoding="utf-8")
    table = {"file": "gauge.csv", "column": "Tilt", "against": "Load"}
    reading = {
        "measured": "load * a",
        "value": table,
        "varying": "load",
        "error": 0.7,
        "model_error": 1,
    }
    stated = {"model_error_correlation": rho} if rho else {}
    loads, shared = np.array([1, 2, 2]), rho or 0.8
    errors = 0.49 * np.eye(3) + np.where(loads[:, None] == loads, 1, shared)
    exact = conditioned(loads, np.outer(loads, loads) + errors, [-0.4, -1.1, -0.8])
    assert run(linear([reading], **stated)).beta == pytest.approx(exact, abs=0.02)


@pytest.mark.slow
def test_readings_entered_one_by_one_share_it_too():
    assert run(footing(35, 35, 35)).beta == pytest.approx(run(footing([35] * 3)).beta, abs=0.02)


@pytest.mark.slow
def test_a_precise_reading_of_a_curved_quantity():
    result = run(linear([{"measured": "a + 0.3 * b**2", "value": 0.5, "error": 0.002}], g="2 + a"))
    # It lies on a = 0.5 - 0.3·b², where the density in b is φ(a)·φ(b).
    b = np.linspace(0, 8, 80_001)
    density = stats.norm.pdf(b) * stats.norm.pdf(a := 0.5 - 0.3 * b**2)
    assert result.beta == pytest.approx(
        stats.norm.isf(density[a < -2].sum() / density.sum()), abs=0.03
    )


@pytest.mark.slow
def test_forty_variables_and_a_system():
    names = [f"x{i}" for i in range(40)]
    first, second = (f"({' + '.join(half)}) / sqrt(20)" for half in (names[:20], names[20:]))
    observed = {"measured": first, "value": 0.5, "error": 1}
    result = coupler.Study(
        variables=dict.fromkeys(names, STANDARD),
        limit_states={"first": f"2.5 + {first}", "second": f"3.5 + {second}"},
        updating={"persistent": names, "observations": [observed]},
    ).run()
    exact = [2.75 * 2**0.5, 3.5]
    exact.append(stats.norm.isf(stats.norm.sf(exact).sum()))
    found = [each.beta for each in (*result.limit_states.values(), result.system)]
    assert found == pytest.approx(exact, abs=0.03)


def test_the_alarm_level_and_its_chance():
    result = run(ALARM)
    (level,) = rows(result, "alarms")
    assert level["when"] == "above"
    assert level["level"] == pytest.approx(ALARM_LEVEL, abs=0.6)  # 0.025 in β
    assert level["chance"] == pytest.approx(ALARM_CHANCE, abs=0.015)
    assert "section: alarm 1" in result.figures()


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.5, 2])
def test_the_whole_curve_of_an_alarm(error):
    tables = linear([], alarms=[{"measured": "a + b", "error": error}])
    curve = run(tables, analysis={"target_beta": 2.8}).sections["alarm 1"]
    exact = [conditioned(1, 2 + error**2, reading) for reading in curve.column("reading")]
    assert curve.column("β") == pytest.approx(exact, abs=0.04)


@pytest.mark.slow
def test_an_alarm_level_where_three_tests_give_a_heavy_tail():
    tests = np.log([48, 66, 39])
    su = {"distribution": "lognormal", "data": np.exp(tests).tolist(), "variance_factor": 1}
    alarm = {"measured": "1200 / su", "relative_error": 0.1}
    result = coupler.Study(
        variables={"su": su, "S": lognormal(70, 0.17)},
        limit_states={"g": "5.14 * su - S"},
        updating={"persistent": ["su"], "alarms": [alarm]},
        analysis={"target_beta": 1.8},
    ).run()
    (level,) = result.sections["alarms"].column("level")
    x, spread = np.linspace(0, 8, 4001), np.sqrt(np.log1p(0.17**2))  # x is ln su
    weights = stats.t.pdf(x, 2, tests.mean(), tests.std(ddof=1) * (4 / 3) ** 0.5)
    weights *= stats.norm.pdf(np.log(level / 1200) + x, scale=0.1)
    fails = stats.norm.sf(np.log(5.14 / 70) + x, -(spread**2) / 2, spread)
    assert stats.norm.isf(weights @ fails / weights.sum()) == pytest.approx(1.8, abs=0.04)


@pytest.mark.parametrize(
    ("targets", "verdict"),
    [({"g": 2.5, "h": 2.5}, "met"), ({"g": 3.8, "h": 2.5}, "undecided"), ({"g": 2.5}, "undecided")],
)
def test_a_limit_state_that_a_reading_makes_remote_is_no_slip(targets, verdict):
    """But no verdict rests on that alone."""
    tables = linear([{"measured": "a", "value": 0.5, "error": 0.3}])  # β of g goes from 3 to 12
    tables["limit_states"] |= {"h": "3 + b"} if "h" in targets else {}
    result = run(tables, targets=targets)
    assert result.verdict == verdict and not warned(result, "seems unable to fail")
    assert result.warnings == () if verdict == "met" else warned(result, "no failure within reach")


@pytest.mark.slow
def test_a_missed_target_does_not_hide_the_far_alarm_level_of_another():
    tables = linear([], g="6.2 - a - 0.7 * b", alarms=[{"measured": "a", "error": 0.2}])
    tables["limit_states"]["h"] = "2 + b"
    levels = run(tables, targets={"g": 2.5, "h": 3}).sections["alarms"].column("level")
    exact = 1.04 * (6.2 - 2.5 * math.sqrt(0.7**2 + 0.04 / 1.04))  # a is N(y/1.04, 0.04/1.04)
    assert levels[0] == pytest.approx(exact, abs=0.05)


def test_an_alarm_on_what_is_drawn_anew_is_warned_of():
    tables = linear([], persistent=["b"], alarms=[{"measured": "a", "error": 0.5}])
    assert warned(run(tables, analysis={"target_beta": 2.5}), "If a persisted too")


def test_a_relative_error_is_relative_to_the_true_value():
    """So a low reading does not count as a precise one."""
    reading = {"measured": "10 - 2 * a", "value": 7, "relative_error": 0.2, "model_error": 0.5}
    a = np.linspace(-7, 7, 14001)
    true = 10 - 2 * a[:, None] + 0.5 * stats.norm.ppf(np.arange(0.5, 200) / 200)
    weights = stats.norm.pdf(a) * stats.norm.pdf(7, true, 0.2 * np.abs(true)).mean(axis=1)
    exact = stats.norm.isf(weights[a < -3].sum() / weights.sum())
    assert run(linear([reading])).beta == pytest.approx(exact, abs=0.03)


@pytest.mark.slow
def test_an_alarm_on_either_side_and_one_that_cannot_ring():
    alarms = [{"measured": name, "error": 1} for name in "ab"]
    result = run(linear([], g="3.5 - abs(a)", alarms=alarms), analysis={"target_beta": 3})
    below, above, none = rows(result, "alarms")
    level = 2 * (3.5 - 3 / 2**0.5)  # a is N(y/2, 1/2), and the far side adds nothing
    assert (below["level"], above["level"]) == pytest.approx((-level, level), abs=0.06)
    assert (below["when"], above["when"], none["level"]) == ("below", "above", None)
    assert "stays above 3.00 for any reading" in result.sections["alarms"].summary[1]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (footing(12), "wrong model"),
        (linear([{"survived": "a + b - 3.5"}], persistent=["a"]), "wrong model"),
        (linear([{"measured": "b", "value": 0, "error": 0.1}]), "next to nothing"),
        (
            linear([{"survived": f"a + b - {x}"} for x in (1.5, 2.5, 3.5)])
            | {"limit_states": {"g": "1 + a"}},
            "together",
        ),
        (footing([25, 35, 45]), "scatter by"),
        (linear([{"survived": "a - b", "given": {"b": -3.5}}], rho=0.5), "correlation is ignored"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_doubtful_evidence_does_not_earn_met(tables, words):
    result = run(tables, analysis={"target_beta": 2.7})
    assert result.beta > 2.7 and warned(result, words)
    assert result.verdict == "undecided"


def test_bad_news_that_is_explained_away_is_warned_of():
    reading = {"measured": "a", "value": -3, "error": 2}
    result = run(linear([reading], persistent=["b"]), analysis={"target_beta": 2.95})
    (beta,) = re.findall(r"If a persisted too, β would be ([\d.]+)", " ".join(result.warnings))
    assert float(beta) == pytest.approx(conditioned(1, 5, -3), abs=0.04)
    assert result.verdict == "undecided"


@pytest.mark.slow
@pytest.mark.parametrize(
    "reading", [GAUGE | {"value": -35}, {"measured": "ux", "value": 35_000, "error": 5}]
)
def test_a_slip_of_sign_or_unit_gives_no_beta(reading):
    result = run(footing(reading))
    assert (result.beta, result.trustworthy) == (None, False)
    assert "signs and units" in result.governing.message


def test_a_past_that_the_future_only_repeats():
    result = run(linear([{"survived": "g"}]), analysis={"target_beta": 3})
    assert (result.beta, result.verdict) == (None, "undecided")
    assert warned(result, "nothing was different")


@pytest.mark.slow
def test_a_sweep_leaves_the_past_as_it_was():
    tables = linear([{"survived": "g", "given": {"load": 4}}], g="3 + a - load")
    swept = run(tables, sweep={"load": [4.5, 5]}).sections["sweep"].column("Pf")
    exact = 1 - stats.norm.sf([1.5, 2]) / stats.norm.sf(1)
    assert swept == pytest.approx(exact, rel=0.02)


READ = {"measured": "a", "value": 1, "error": 1}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (linear([READ]) | {"updating": {"observations": [READ]}}, "There is no default"),
        (linear([READ], persistent=["A"]), "did you mean a"),
        (linear([READ], persistent=["load"]), "load is no variable"),
        (linear([]), r"add \[\[updating.observations"),
        (linear([READ | {"error": 0}]), "must be above 0"),
        (linear([{"measured": "a", "value": 1}]), "give either error"),
        (linear([{"measured": "a", "error": 1}]), "add value"),
        (linear([{"measured": "a", "value": 1, "relative_error": 5}]), "write 0.05 for 5%"),
        (linear([{"measured": "a", "value": [1, 0], "relative_error": 0.1}]), "none of 0"),
        (linear([READ | {"value": "0,5"}]), "write decimals with a point"),
        (linear([READ | {"survived": "g"}]), "either survived"),
        (linear([{"survived": "g", "value": 45}]), "goes under given"),
        (linear([{"survived": "a > 1"}]), "survived: "),
        (linear([READ | {"measured": "c"}]), "c is not a variable"),
        (linear([READ | {"given": {"laod": 1}}]), "did you mean load"),
        (linear([READ | {"given": {"load": 2}}]), "has no effect"),
        (linear([READ | {"given": {"a": 2}}]), "no variable that is left"),
        (linear([{"survived": "g", "given": {"b": {"distribution": "normal"}}}]), "given.b: "),
        (linear([READ | {"varying": "load"}]), "give the table against"),
        (linear([], alarms=[{"measured": "a", "error": 1}]), "needs a target"),
        (linear([{"survived": "g"}]) | {"sweep": {"load": [1, 2]}}, "would change the past"),
        (
            linear([{"survived": "g"}], persistent=["a"]) | {"sweep": {"b.mean": [1, 2]}},
            "changes b",
        ),
        (linear([READ]) | {"cases": {"x": {"analysis.method": "form"}}}, "form cannot update"),
        (linear([READ]) | {"fragility": {"constant": "load", "values": [1, 2]}}, r"use \[sweep"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_mistakes(tables, words):
    with pytest.raises(coupler.SetupError, match=words):
        coupler.Study(**tables)


@pytest.mark.parametrize("method", ["form", "sorm", "fosm", "directional", "monte_carlo", "subset"])
def test_a_method_that_cannot_update_names_one_that_can(method):
    with pytest.raises(coupler.SetupError, match=f"{method} cannot update .* Use auto"):
        coupler.Study(**footing(35)).run(method=method)
