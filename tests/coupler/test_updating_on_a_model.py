"""β updated through a model: its runs, its collapses, and its store."""

import numpy as np
import pytest
from scipy import stats

import coupler
from coupler.dispatch.attempt import from_error
from coupler.runs.makeup import Kinship, Makeup
from coupler.runs.records import Run
from tests.coupler.design.support import example
from tests.coupler.updating_cases import (
    ALARM,
    ALARM_LEVEL,
    CASES,
    GAUGE,
    collapsing,
    footing,
    lognormal,
    proof_load,
    settling,
    through,
)

slow = pytest.mark.slow
QUICK = ("survival",)

STUDY = """
[variables]
su = { distribution = "lognormal", mean = 50, cov = 0.25 }
E = { distribution = "lognormal", mean = 10, cov = 0.35 }
q = { distribution = "lognormal", mean = 100, cov = 0.15 }
[[correlations]]
between = ["su", "E"]
rho = 0.6
kind = "normal"
[model]
adapter = "python"
function = "model.py:run"
[limit_states]
g = "fs - 1"
"""
UPDATING = """
[updating]
persistent = ["su", "E", "q"]
[[updating.observations]]
measured = "ux"
value = { file = "gauge.csv", column = "ux" }
relative_error = 0.05
relative_model_error = 0.1
"""
MODEL = """
def run(x):
    return {"fs": 5.14 * x["su"] / x["q"], "ux": 4 * x["q"] / x["E"]}
"""


def run(model, tables, **more):
    return coupler.Study(**through(model, tables) | more).run()


def holds(result, exact):
    low, high = result.governing.beta_interval
    return low < exact < high and abs(result.beta - exact) < 0.1


@pytest.mark.parametrize("name", [pytest.param(n, marks=() if n in QUICK else slow) for n in CASES])
def test_the_reference_cases(name):
    tables, model, prior, exact = CASES[name]
    result = run(model, tables)
    assert holds(result, exact) and result.prior_beta == pytest.approx(prior, abs=0.1)
    assert result.runs.new <= 60 and result.warnings == ()


@slow
def test_the_alarm_level():
    result = run(settling, ALARM)
    low, high = (result.sections["alarms"].column(end)[0] for end in ("level from", "level to"))
    assert low < ALARM_LEVEL < high < low + 5 and result.runs.new <= 60


def test_a_collapse_in_a_later_phase_still_explains_the_reading():
    result = run(collapsing, footing(70))
    assert holds(result, 3.094) and result.runs.collapsed and result.warnings == ()


@slow
def test_a_collapse_before_the_reading_contradicts_it():
    def model(su, E, q):
        if su < 28:
            raise coupler.Collapse("in the first phase", outputs={})
        return collapsing(su, E, q)

    # Plain weighted sampling of the same problem.
    z = np.random.default_rng(1).standard_normal((3, 4_000_000))
    z[1] = 0.6 * z[0] + 0.8 * z[1]
    spreads = np.sqrt(np.log1p(np.array([[0.25], [0.35], [0.15]]) ** 2))
    su, E, q = np.array([[50], [10], [100]]) * np.exp(spreads * z - spreads**2 / 2)
    weights = stats.norm.pdf(np.log(90 * E / (4 * q)), scale=np.hypot(0.05, 0.1)) * (su > 28)
    exact = stats.norm.isf(weights @ (5.14 * su < q) / weights.sum())
    assert holds(run(model, footing(90)), exact)


def mute(su, E, q):
    if 5.14 * su < q:
        raise coupler.Collapse("in some phase")
    return settling(su, E, q)


def unresolved(su, E, q):
    if 5.14 * su < q:
        raise coupler.Unresolved("no convergence")
    return settling(su, E, q)


@slow
@pytest.mark.parametrize("model", [mute, unresolved])
def test_a_run_that_cannot_tell_is_a_failure_that_agrees(model):
    result = run(model, footing(35))
    # Such a run has the likelihood 1. The others have a mean one that is a normal integral.
    logs = np.log1p(np.array([0.35, 0.15]) ** 2)
    gap, error = np.log(35 / 40) - (logs[0] - logs[1]) / 2, np.hypot(0.05, 0.1)
    mean = error * np.sqrt(2 * np.pi) * stats.norm.pdf(gap, scale=np.sqrt(logs.sum() + error**2))
    pf = stats.norm.sf(3.212)
    assert result.beta == pytest.approx(stats.norm.isf(pf / (pf + mean)), abs=0.1)
    assert result.governing.beta_interval[1] > 4.62
    assert any("failures that agree" in warning for warning in result.warnings)


@slow
@pytest.mark.parametrize("last_phase", [False, True])
def test_a_survived_load_where_every_failure_is_a_collapse(last_phase):
    def model(R, W, S):
        if R * W < S:
            raise coupler.Collapse("no factor below 1")
        return {"fs": R * W / S}

    tables = proof_load("R")
    tables["updating"]["observations"][0]["last_phase"] = last_phase
    result = run(model, tables)
    assert holds(result, 3.209) and result.runs.new <= 60


@slow
def test_an_earlier_state_of_the_structure_gets_a_surrogate_of_its_own():
    def model(su, E, q, width):
        return {"fs": 5.14 * su / q, "ux": 2 * width * q / E}

    result = run(
        model, footing(GAUGE | {"value": 70, "given": {"width": 2}}), constants={"width": 5}
    )
    assert holds(result, 3.094)


@slow
def test_the_models_noise_is_an_error_of_the_reading():
    def model(su, E, q):
        noise = np.random.default_rng(int(1e9 * (su + E + q))).normal(0, 0.1)
        return settling(su, E, q) | {"ux": 4 * q / E * np.exp(noise)}

    # With this noise in place of the model's error, it is the case of the high reading.
    result = run(
        model,
        footing(GAUGE | {"value": 70, "relative_model_error": 0}),
        analysis={"beta_tolerance": 0.25},
    )
    low, high = result.governing.beta_interval
    assert low < 3.094 < high


@slow
@pytest.mark.parametrize("seed", [1, 5])
def test_the_noise_of_an_earlier_state_is_found(seed):
    def model(su, E, q, width):
        noise = np.random.default_rng(int(1e9 * (su + E + q))).normal(0, 0.05)
        return {"fs": 5.14 * su / q, "ux": 2 * width * q / E * np.exp(noise)}

    exact = GAUGE | {"value": 70, "relative_error": 0.01, "relative_model_error": 0}
    known = coupler.Study(**footing(exact | {"relative_error": np.hypot(0.01, 0.05)})).run()
    tables, settings = footing(exact | {"given": {"width": 2}}), {"seed": seed, "max_runs": 60}
    result = run(model, tables, constants={"width": 5}, analysis=settings)
    low, high = result.governing.beta_interval
    assert low < known.beta < high


@slow
def test_a_reading_tells_that_the_structure_stood_which_may_be_incredible():
    def model(su, E, q):
        if 5.14 * su < q:
            raise coupler.Collapse("under this load", outputs={})
        return settling(su, E, q)

    # It stands that load with a chance of 0.4%, and the reading is then a usual one.
    tables = footing(GAUGE | {"value": 30, "given": {"q": 145}}, persistent=["su", "E"])
    tables["variables"]["su"] = lognormal(15, 0.25)
    result, spread = run(model, tables), np.sqrt(np.log1p(0.25**2))
    exact = stats.norm.sf(np.log(145 / 5.14 / 15), -(spread**2) / 2, spread)
    assert result.sections["observations"].column("chance")[1] == pytest.approx(exact, rel=0.3)
    assert any("predicts a collapse by then" in warning for warning in result.warnings)


@slow
def test_a_rare_load_that_is_drawn_anew():
    tables = proof_load("R")
    rare = {"distribution": "discrete", "values": [0, 60], "probabilities": [0.99, 0.01]}
    tables["variables"]["A"], tables["limit_states"] = rare, {"g": "R * W - S - A"}
    tables["updating"]["observations"][0]["given"]["A"] = 0
    exact = coupler.Study(**tables).run().beta  # by sampling the formulas
    assert holds(run(lambda R, W, S, A: {"fs": R * W / (S + A)}, tables), exact)


@slow
def test_a_variable_that_acts_only_near_the_reading_is_not_called_idle():
    def model(a, b, c):
        return {"fs": 1.3 + 0.08 * a + 0.06 * c, "ux": 10 + a + 0.5 * b * max(0, a - 1.8) ** 2}

    standard = {"distribution": "normal", "mean": 0, "std": 1}
    reading = {"measured": "ux", "value": 12.3, "error": 0.2}
    updating = {"persistent": [*"abc"], "observations": [reading]}
    result = run(model, {"variables": dict.fromkeys("abc", standard), "updating": updating})
    assert result.warnings == ()


@slow
def test_sampling_on_the_model_itself():
    result = run(collapsing, footing(70), analysis={"method": "importance", "target_cov": 0.05})
    assert holds(result, 3.094) and result.governing.details["source"] == "sampling"


def test_too_few_runs_give_no_beta_and_never_the_prior():
    result = run(settling, footing(35), analysis={"max_runs": 9})
    assert (result.beta, result.governing.status) == (None, "max_runs") and result.runs.new <= 9


@slow
def test_a_finished_study_takes_few_runs_for_each_further_reading(tmp_path, command):
    (tmp_path / "model.py").write_text(MODEL, encoding="utf-8")
    (study := tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    assert coupler.load(study).run().prior_beta is None
    study.write_text(STUDY + UPDATING, encoding="utf-8")
    for readings, exact in (([70], 3.094), ([35], 4.620), ([35] * 10, 4.652)):
        (tmp_path / "gauge.csv").write_text("\n".join(map(str, ["ux", *readings])), "utf-8")
        assert "changed" in command("report", study).err
        result = coupler.load(study).run()
        assert holds(result, exact) and result.runs.new <= 10
    again = coupler.load(study).run()
    assert (again.beta, again.runs.new) == (result.beta, 0)


@slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", ["survived-flood", "monitored-wall"])
def test_an_example_meets_its_target_only_once_it_is_updated(name, tmp_path):
    result = example(name, tmp_path).run()
    assert result.prior_beta < result.target_beta < result.beta
    assert (result.verdict, result.warnings) == ("met", ())


def test_a_stored_collapse_does_not_tell_of_an_output_that_was_added_later():
    attempt = from_error(coupler.Collapse("late", outputs={"first": 1.0}))
    run = Run(
        id=1, key="", state="", inputs={}, variables={}, attempt=attempt, worker="", finished=0
    )
    old = Makeup(core="", outputs={"first": 1, "last": 3})
    new = Makeup(core="", outputs={"first": 1, "second": 2, "renamed": 3})
    served = Kinship.between(old, new).served(run, [], None).attempt
    assert [served.came_before(name) for name in new.outputs] == [False, False, True]
    assert coupler.Collapse("as ever", outputs="none").details == {"outputs": "none"}
