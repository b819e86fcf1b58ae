"""Scenarios and discrete variables. The expected β are by quadrature and closed forms."""

import math
import re
import shutil

import pytest
from scipy.stats import norm

import coupler
from coupler.report.page import report_html
from tests.coupler.design.support import example, rows
from tests.coupler.studies import VARIABLES, calls, write_study
from tests.support import warns

R = {"distribution": "lognormal", "mean": 220, "cov": 0.15}
S = {"distribution": "gumbel", "mean": 75, "std": 14}
SCENARIOS = {"sound": {"probability": 0.9}, "weak": {"probability": 0.1, "R.mean": 130}}
MIXED = {"variables": {"R": R, "S": S}, "limit_states": {"g": "R - S"}, "scenarios": SCENARIOS}
LENS = {"distribution": "discrete", "values": [130, 220], "probabilities": [0.1, 0.9]}
DISCRETE = {
    "variables": {"lens": LENS, "R": R | {"mean": 1}, "S": S},
    "limit_states": {"g": "lens * R - S"},
}


def beta_of(*parts):
    return norm.isf(sum(probability * norm.sf(beta) for probability, beta in parts))


@pytest.mark.parametrize("tables", [MIXED, DISCRETE], ids=["scenarios", "discrete"])
def test_the_reference_case(tables):
    result = coupler.Study(**tables).run()
    assert result.beta == pytest.approx(3.016, abs=0.02)
    assert result.governing.beta_interval[0] < 3.016 < result.governing.beta_interval[1]
    weak, sound = sorted(rows(result, "scenarios"), key=lambda row: row["probability"])
    assert (weak["β"], sound["β"]) == pytest.approx((2.239, 4.061), abs=0.02)
    assert weak["share of Pf"] == pytest.approx(0.983, abs=0.003)
    assert result.warnings == ()
    assert "share of Pf" in report_html(result) and "98%" in str(result)


@pytest.mark.parametrize(
    "method", ["form", "sorm", "directional", "importance", "subset", "monte_carlo"]
)
def test_every_method_takes_a_discrete_variable_at_the_cost_of_its_scenarios(method):
    discrete, named = (coupler.Study(**tables).run(method=method) for tables in (DISCRETE, MIXED))
    assert (discrete.beta, named.beta) == pytest.approx((3.016, 3.016), abs=0.07)
    assert discrete.runs.new <= 1.02 * named.runs.new
    assert discrete.governing.design_point["lens"] == 130
    assert (discrete.governing.pf_interval is None) == (method in ("form", "sorm"))


def test_effort_goes_to_the_scenarios_that_matter():
    """Alone, the sound one would take 100 / Pf samples, which is four million."""
    assert coupler.Study(**MIXED).run(method="monte_carlo").runs.new < 400_000
    remote = SCENARIOS | {"meteor": {"probability": 1e-9, "R.mean": 200}}
    plain, more = (
        coupler.Study(**MIXED | {"scenarios": each}).run(method="form")
        for each in (SCENARIOS, remote)
    )
    assert more.runs.new == plain.runs.new + 1  # its medians


def test_nothing_but_discrete_variables():
    other = LENS | {"values": [100, 150], "probabilities": [0.98, 0.02]}
    study = coupler.Study(variables={"a": LENS, "b": other}, limit_states={"g": "a - b"})
    result = study.run(method="form")
    assert (result.pf, result.runs.new) == (pytest.approx(0.1 * 0.02), 4)
    assert "a = 130, b = 150" in report_html(result)


@pytest.mark.parametrize("method", ["auto", "form", "monte_carlo"])
def test_a_scenario_that_is_sure_to_fail_or_cannot(method):
    def model(R, S, level):
        if level > 1:
            raise coupler.Collapse
        return {"margin": R - S + 100 * (level < 0)}

    level = {"distribution": "discrete", "values": [-1, 0, 2], "probabilities": [0.5, 0.49, 0.01]}
    study = coupler.Study(
        variables=VARIABLES | {"level": level}, model=model, limit_states={"g": "margin"}
    )
    result = study.run(method=method)
    expected = beta_of((0.49, 3 / 2**0.5), (0.01, -math.inf))
    assert result.beta == pytest.approx(expected, abs=0.05)
    assert result.runs.collapsed < 500 and warns(result, "sure to fail")


def test_a_scenario_without_an_answer_is_never_counted_safe():
    def model(R, S, broken):
        return {"margin": math.nan if broken else R - S}

    tables = {"variables": VARIABLES, "constants": {"broken": 0}, "limit_states": {"g": "margin"}}
    scenarios = {"a": {"probability": 0.9}, "b": {"probability": 0.1, "broken": 1}}
    result = coupler.Study(
        **tables, model=model, scenarios=scenarios, analysis={"target_beta": 1}
    ).run(method="form")
    assert result.beta is None or result.pf >= 0.1
    assert result.verdict != "met" and warns(result, "scenario b")


def test_each_limit_state_has_its_own_mixture():
    study = coupler.Study(
        variables=VARIABLES,
        limit_states={"a": "R - 2", "b": "5 - S"},
        scenarios={
            "soft": {"probability": 0.2, "R.mean": 4},
            "wet": {"probability": 0.8, "S.mean": 2.5},
        },
    )
    result = study.run(method="form")
    assert result.limit_states["a"].beta == pytest.approx(beta_of((0.2, 2), (0.8, 3)), abs=1e-3)
    assert result.limit_states["b"].beta == pytest.approx(beta_of((0.2, 3), (0.8, 2.5)), abs=1e-3)
    either = [1 - norm.cdf(a) * norm.cdf(b) for a, b in ((2, 3), (3, 2.5))]
    assert result.pf == pytest.approx(0.2 * either[0] + 0.8 * either[1], rel=0.01)
    assert "in the scenario wet" in report_html(result)


def test_a_design_is_for_the_mixture():
    design = {"constant": "w", "between": [0.5, 3], "beta": 3.016}
    study = coupler.Study(**MIXED).with_values(
        constants={"w": 1.3}, limit_states={"g": "w * R - S"}, design=design
    )
    assert study.run(method="form").sections["design"].column("w") == pytest.approx([1], abs=0.01)


def test_a_variable_that_is_given_in_full_inherits_no_bound():
    weak = {"probability": 0.1, "R": R | {"mean": 130}}
    study = coupler.Study(**MIXED | {"scenarios": SCENARIOS | {"weak": weak}})
    result = study.with_values(variables={"R": {"lower": 150}}).run()
    assert rows(result, "scenarios")[1]["β"] == pytest.approx(2.239, abs=0.02)


@pytest.mark.parametrize(
    ("variables", "weak", "words"),
    [
        ({"R": R | {"lower": 150}}, {"R.mean": 130}, "which its bounds exclude"),
        ({"S": S | {"years": 50}}, {"S": S | {"mean": 90}}, "has no years in another"),
        ({"S": S | {"years": 50}}, {"S.mean": 90}, None),
        ({"S": S | {"years": 50}}, {"S": S | {"mean": 130, "years": 1}}, None),
    ],
)
def test_what_a_scenario_inherits_or_loses_unawares(variables, weak, words):
    scenarios = SCENARIOS | {"weak": {"probability": 0.1, **weak}}
    tables = MIXED | {"variables": MIXED["variables"] | variables, "scenarios": scenarios}
    result = coupler.Study(**tables, analysis={"method": "form", "target_beta": 1}).run()
    assert result.verdict == ("undecided" if words else "met")
    assert warns(result, words) if words else result.warnings == ()


def test_a_slip_in_a_rare_scenario_is_not_hidden():
    slip = {"scenarios": {"weak": {"R.mean": 130_000}}, "analysis": {"target_beta": "CC2"}}
    result = coupler.Study(**MIXED).with_values(**slip).run()
    assert result.verdict == "undecided" and warns(result, "unable to fail in the scenario weak")


@pytest.mark.parametrize(
    "g", ["R - S if lens == 130 else 1", "1 + (220 - lens) * (R - S - 1 / 90)"]
)
def test_a_value_that_leaves_nothing_to_chance(g):
    result = coupler.Study(variables=VARIABLES | {"lens": LENS}, limit_states={"g": g}).run(
        method="fosm"
    )
    assert result.beta == pytest.approx(beta_of((0.1, 3 / 2**0.5)), abs=1e-3)


def test_a_collapsing_scenario_hides_no_missing_minus_one():
    def model(R, S, lens):
        if lens < 200:
            raise coupler.Collapse
        return {"msf": R / 2}

    lens = LENS | {"probabilities": [1e-5, 1 - 1e-5]}
    tables = {"variables": {"R": R | {"mean": 2.5}, "S": S, "lens": lens}, "targets": {"g": 3.8}}
    result = coupler.Study(**tables, model=model, limit_states={"g": "msf"}).run()
    assert result.verdict == "undecided" and warns(result, "write - 1")


def test_max_runs_is_for_them_all():
    tables = {"model": lambda R, S: {"m": R - S}, "limit_states": {"g": "m"}}
    result = coupler.Study(**MIXED | tables, analysis={"max_runs": 9}).run()
    assert result.runs.new <= 9 and result.beta is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scenarios": {"weak": {"probability": 0.2}}}, "add up to 1.1"),
        ({"scenarios": {"weak": {"probability": None}}}, "give its probability"),
        ({"scenarios": {"weak": {"Rr.mean": 3}}}, "did you mean R?"),
        ({"scenarios": {"weak": {"R.cov": -1}}}, "cov must be above 0"),
        ({"scenarios": {"weak": {"analysis.method": "fosm"}}}, "no analysis setting"),
        ({"sweep": {"R.mean": [100, 200]}}, "would undo that"),
        ({"sweep": {"R.median": [100, 200]}}, "would undo that"),
        ({"scenarios": {"sound": {"probability": 0.999}, "weak": {"probability": 1e-4}}}, "0.9991"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(coupler.StudyError, match=words):
        coupler.Study(**MIXED).with_values(**changes)


def with_scenarios(study, weak):
    text = study.read_text(encoding="utf-8")
    table = (
        f"[scenarios]\nsound = {{ probability = 0.9 }}\nweak = {{ probability = 0.1, {weak} }}\n"
    )
    study.write_text(f"{text}\n{table}", encoding="utf-8")
    return study


@pytest.mark.slow
def test_scenarios_of_one_model_share_their_runs(tmp_path, command):
    alone = command("run", write_study(tmp_path / "alone", analysis=""), "--json").json["runs"][
        "new"
    ]
    study = with_scenarios(write_study(tmp_path / "both", analysis=""), "R.mean = 4")
    result = command("run", study, "--json").json
    expected = beta_of((0.9, 3 / 2**0.5), (0.1, 2 / 2**0.5))
    assert result["limit_states"]["g"]["beta"] == pytest.approx(expected, abs=0.05)
    assert result["runs"]["new"] == len(calls(study)) < 1.6 * alone
    assert command("run", study, "--json").json["runs"]["new"] == 0


@pytest.mark.slow
def test_a_scenario_with_a_model_of_its_own(tmp_path, command):
    study = with_scenarios(write_study(tmp_path), 'model.function = "lens.py:run"')
    lens = "def run(inputs):\n    return {'margin': inputs['R'] - inputs['S'] - %s}\n"
    (tmp_path / "lens.py").write_text(lens % 1, encoding="utf-8")
    assert "Scenario weak" in command("check", study).out
    first, again = command("run", study, "--json"), command("run", study, "--json")
    expected = beta_of((0.9, 3 / 2**0.5), (0.1, 2 / 2**0.5))
    assert first.json["limit_states"]["g"]["beta"] == pytest.approx(expected, abs=0.005)
    assert again.json["runs"]["new"] == 0 and "no longer fit" not in first.err + again.err
    assert {run["model"] for run in command("runs", study, "--json").json["runs"]} == {"current"}
    assert "several" in command("run", study, "--listen", "5555").err

    (tmp_path / "lens.py").write_text(lens % 2, encoding="utf-8")
    assert "has changed" in command("report", study).err
    made = len(calls(study))
    assert "stored runs no longer fit" in command("run", study).err
    assert len(calls(study)) == made


@pytest.mark.slow
def test_a_changed_data_file_changes_beta_and_keeps_the_runs(tmp_path, command):
    study = write_study(tmp_path, analysis="")
    data = 'data = { file = "r.csv", column = "R" }, variance_factor = 1'
    text = study.read_text(encoding="utf-8")
    study.write_text(text.replace("mean = 5, std = 1", data), encoding="utf-8")
    results = []
    for shift in (0, -0.3):
        values = [shift + x for x in (4.1, 5.3, 4.8, 5.9, 4.4, 5.6, 5.0, 4.7, 5.2)]
        (tmp_path / "r.csv").write_text(
            "No;R\n0;\n" + "".join(f"1;{x:.1f}\n" for x in values), encoding="utf-8"
        )
        if results:
            assert "has changed" in command("report", study).err
        ended = command("run", study, "--json")
        assert "no longer fit" not in ended.err
        results.append(ended.json)
    before, after = (each["limit_states"]["g"]["beta"] for each in results)
    assert after == pytest.approx(before - 0.3 / math.hypot(1, 0.7), abs=0.06)
    assert results[1]["runs"]["reused"] == results[0]["runs"]["new"] > results[1]["runs"]["new"]
    assert "Line 2: R is blank." in " ".join(command("check", study).out.split())


@pytest.mark.slow
def test_the_example_goes_from_tables_to_a_verdict(tmp_path):
    result = example("dike-from-data", tmp_path).with_values(model={"fineness": 0.5}).run()
    assert result.trustworthy and result.verdict is not None
    assert rows(result, "data")[0]["n"] == 8
    assert sum(result.sections["scenarios"].column("share of Pf")) == pytest.approx(1)


@pytest.mark.slow
def test_a_scenario_with_a_plaxis_project_of_its_own(tmp_path):
    """su needs to be in proportion to the height, and the plastic limit gives β = 2.855 at 12 m."""
    study = example("plaxis-standin", tmp_path)
    (project,) = tmp_path.rglob("cut.p2dx")
    text = re.sub(r"(?m)^height.*", "", project.read_text(encoding="utf-8"))
    project.with_name("deep.p2dx").write_text(f"{text}\nheight = 18\n", encoding="utf-8")
    shutil.copytree(project.with_suffix(".p2dxdat"), project.with_name("deep.p2dxdat"))
    deep = {"probability": 0.1, "model.project": "deep.p2dx"}
    study = study.with_values(scenarios={"shallow": {"probability": 0.9}, "deep": deep})
    result = study.run()
    exact = [2.855, 5 - 1.5 * (5 - 2.855)]
    assert result.sections["scenarios"].column("β") == pytest.approx(exact, abs=0.1)
    assert study.run().runs.new == 0
