"""A failure in one branch of phases leaves the limit states of the other branches alone."""

import math

import pytest
import tomlkit
from scipy import optimize, special, stats

import coupler
from adapters import Collapse, Unavailable, Unresolved
from coupler.dispatch.attempt import from_error
from mock_fem.standin.files import data_folder
from mock_fem.standin.layouts import embankment

C = {"c": {"material": "Clay", "property": "cRef"}}
COHESION = {"c": {"distribution": "lognormal", "mean": 8, "cov": 0.4}}
RAPID = {"rapid": {"phase": "Rapid", "result": "MSF"}}
SLOW = {"slow": {"phase": "Slow", "result": "MSF"}}
SURVIVED = {"rapid": "rapid - 1", "slow": "slow - 1.55"}
ONE_FALLS = 2.0  # a cohesion with which only the rapid branch collapses


def safety_factor(c, ages):
    return embankment._results(embankment._FILL, embankment._CLAY | {"cRef": c}, 1.7, ages)[0]


def slow_factor(c):
    return safety_factor(c, [62, 1])


@pytest.mark.parametrize(
    "traps",
    [(), ("one-branch",), ("one-branch", "keep-marks"), ("collapse-raises", "language")],
    ids=" ".join,
)
@pytest.mark.parametrize("outputs", [RAPID | SLOW, SLOW | RAPID], ids="-".join)
def test_the_other_branch_has_this_samples_results_and_never_the_saved_ones(site, traps, outputs):
    site.serve_bundled("embankment", "stale", *traps)
    adapter = site.start(C, outputs, check_marks="keep-marks" not in traps)
    with pytest.raises(Collapse, match="Second lift at once") as collapse:
        adapter.run({"c": ONE_FALLS})
    ended = from_error(collapse.value)
    assert ended.outputs == pytest.approx({"slow": slow_factor(ONE_FALLS)})
    assert ended.came_before("rapid")
    assert site.input.history.count("calculate") == (2 if "one-branch" in traps else 1)


@pytest.mark.parametrize("traps", [(), ("one-branch",)])
def test_two_branches_can_both_collapse(site, traps):
    adapter = site.serve_bundled("embankment", "stale", *traps, project={"rest": 0.5}).start(
        C, RAPID | SLOW
    )
    with pytest.raises(Collapse) as collapse:
        adapter.run({"c": 2.0})
    ended = from_error(collapse.value)
    assert not ended.outputs and ended.came_before("rapid") and ended.came_before("slow")


def test_an_unresolved_phase_leaves_the_other_branch_its_value(site):
    adapter = site.serve_bundled("embankment", error_code=103).start(C, RAPID | SLOW)
    with pytest.raises(Unresolved, match="phase 'Slow'") as unresolved:
        adapter.run({"c": 8.0})
    assert from_error(unresolved.value).outputs.keys() == {"rapid"}


def test_a_problem_with_output_does_not_fail_the_other_branch(site):
    settlement = {"s": {"phase": "Rest", "result": "Soil.Uy", "take": "min"}}
    adapter = site.serve_bundled("embankment", "view-zero").start(C, RAPID | settlement)
    with pytest.raises(Unavailable):
        adapter.run({"c": ONE_FALLS})


def margins(site, outputs, limit_states, c=ONE_FALLS):
    """Return g at one point, with -1 for no value, and the calculations that it took."""
    file = site.study(COHESION, C, outputs, "G")
    states = ", ".join(f'{name}_fails = "{name} - 1"' for name in limit_states)
    file.write_text(file.read_text("utf-8").replace('g = "G"', states), "utf-8")
    before = site.input.history.count("calculate")
    with coupler.load(file).batch_function(failed=-1) as g:
        return g([[c]])[0].tolist(), site.input.history.count("calculate") - before


@pytest.mark.slow
def test_a_stored_collapse_serves_every_study_that_it_can_answer(site):
    spared = pytest.approx(slow_factor(ONE_FALLS) - 1)
    site.serve_bundled("embankment")
    assert margins(site, RAPID, ["rapid"]) == ([-1], 1)
    assert margins(site, RAPID | SLOW, ["rapid"]) == ([-1], 0)
    assert margins(site, RAPID | SLOW, ["rapid", "slow"]) == ([-1, spared], 1)
    assert margins(site, SLOW, ["slow"]) == ([spared], 0)
    assert margins(site, {"renamed": SLOW["slow"]} | RAPID, ["renamed", "rapid"]) == (
        [spared, -1],
        0,
    )


def run(site, command, limit_states, targets, *flags, outputs=RAPID | SLOW, **tables):
    model = {"adapter": "plaxis", **site.keys(C, outputs)}
    study = {"variables": COHESION, "model": model, "limit_states": limit_states}
    file = site.folder / "study.toml"
    file.write_text(tomlkit.dumps(study | {"targets": targets} | tables), encoding="utf-8")
    return command("run", file, "--json", *flags).json


@pytest.mark.slow
def test_a_collapse_that_no_limit_state_covers_keeps_the_verdict_from_met(site, command):
    study = (site.serve_bundled("embankment"), command, {"g": "slow - 1.48"}, {"g": 1})
    with_both, with_one = run(*study), run(*study, outputs=SLOW)
    alarm = {"persistent": ["c"], "alarms": [{"measured": "rapid", "error": 0.05}]}
    for result in (with_both, run(*study, updating=alarm)):
        assert result["verdict"] == "undecided"
        assert any(warning.endswith("remove them: rapid.") for warning in result["warnings"])
    assert (with_one["verdict"], with_one["runs"]["new"]) == ("met", 0), with_one["warnings"]
    assert with_one["limit_states"]["g"]["beta"] == with_both["limit_states"]["g"]["beta"]


@pytest.mark.slow
def test_a_phase_that_nothing_needs_may_fail_to_converge(site, command):
    site.serve_bundled("embankment", error_code=103)
    result = run(site, command, {"g": "rapid - 1.1"}, {"g": 1})
    assert result["verdict"] == "met", result["warnings"]
    assert any("did not converge" in warning for warning in result["warnings"])


@pytest.mark.slow
def test_a_collapse_in_one_branch_does_not_hide_an_unresolved_phase_in_the_other(site, command):
    site.serve_bundled("embankment", error_code=103)
    study = (site, command, {"r": "rapid - 1", "s": "slow - 1.485"}, {"r": 1, "s": 1})
    tables = {
        "variables": {"c": {"distribution": "lognormal", "mean": 1.5, "cov": 0.1}},
        "analysis": {"method": "form", "max_runs": 8},
    }
    first = run(*study, **tables)
    assert first["runs"]["unresolved"] == first["runs"]["new"] > 0
    assert any("phase 'Slow'" in warning for warning in first["warnings"])
    site.play(error_code=None)
    again = run(*study, "--retry-unresolved", **tables)
    assert again["runs"]["unresolved"] == 0 < again["runs"]["collapsed"]


@pytest.mark.slow
def test_runs_are_not_kept_if_the_safer_branch_changed_near_its_limit(site, command, monkeypatch):
    """The change acts only on samples that collapse in the rapid branch."""
    site.serve_bundled("embankment")
    study = (site, command, {"r": "rapid - 1", "s": "slow - 1.48"}, {"r": 2, "s": 5.2})
    before = run(*study)
    assert before["verdict"] == "met"
    results = embankment._results

    def changed(fill, clay, lift, ages):
        factor, settlement = results(fill, clay, lift, ages)
        is_slow = bool(ages) and ages[0] > 30
        return factor - is_slow * 0.3 * max(0, 1.45 - clay["cRef"]), settlement

    monkeypatch.setattr(embankment, "_results", changed)
    (data_folder(site.folder / site.project) / "mesh").write_text("finer", encoding="utf-8")
    after = run(*study, "--keep-runs")
    assert (after["verdict"], after["kept_runs"]) == ("not_met", [])


@pytest.mark.slow
def test_runs_are_not_kept_if_a_branch_with_no_limit_state_now_collapses(
    site, command, monkeypatch
):
    study = (site.serve_bundled("embankment"), command, {"g": "slow - 1.62"}, {"g": 0.5})
    assert run(*study, analysis={"method": "form"})["verdict"] == "met"
    results = embankment._results

    def changed(fill, clay, lift, ages):
        factor, settlement = results(fill, clay, lift, ages)
        is_rapid = bool(ages) and ages[0] < 30 and lift > 1
        return factor - is_rapid * 0.6, settlement

    monkeypatch.setattr(embankment, "_results", changed)
    (data_folder(site.folder / site.project) / "mesh").write_text("finer", encoding="utf-8")
    after = run(*study, "--keep-runs", analysis={"method": "form"})
    assert (after["verdict"], after["kept_runs"]) == ("undecided", [])


@pytest.mark.slow
def test_the_report_shows_the_nearest_run_that_has_the_limit_states_outputs(site, command):
    site.serve_bundled("embankment")
    run(site, command, {"r": "rapid - 1", "s": "slow - 1.48"}, {"r": 2, "s": 2})
    evidence = coupler.load(site.folder / "study.toml").run()._evidence
    nearest = evidence["at_design_points"]["s"]
    assert nearest["run"] == nearest["nearest_of_all"][0]
    assert nearest["nearest_of_all"][1] == "collapsed"


@pytest.mark.slow
def test_an_output_that_never_answers_stops_the_study_after_three_calculations(site, command):
    settlement = {"s": {"phase": "Rest", "result": "Soil.Uy", "take": "min"}}
    site.serve_bundled("embankment", "view-zero")
    ended = command("run", site.study(COHESION, C, settlement, "1 + s"))
    assert ended.code == 2 and "3 times for one sample" in " ".join(ended.err.split())
    assert site.input.history.count("calculate") == 3


def test_a_saved_collapse_shows_no_result_of_the_projects_own_values(site):
    adapter = site.serve_bundled("embankment", "stale").start(C, RAPID)
    adapter.save_sample({"c": ONE_FALLS}, saved := site.folder / "run.p2dx")
    adapter.close()

    site.input.environment("open", str(saved))
    site.input.commands["gotostages"]()
    objects = {node.name: node for node in site.input.objects()}
    assert objects["Clay"]["cRef"] == ONE_FALLS
    unmarked = {p.name: p for p in objects["Phases"].items if not p["ShouldCalculate"]}
    assert unmarked.keys() == {"InitialPhase", "Phase_1", "Phase_2"}
    assert (unmarked["Phase_2"]["CalculationResult"], unmarked["Phase_2"]["LogInfo"]) == (2, "101")


@pytest.mark.slow
@pytest.mark.parametrize("survived", ["rapid", "slow"])
def test_survival_in_one_branch_updates_the_limit_state_of_each(site, survived):
    """Both factors rise with c alone, so each condition is a bound on c, and β is exact."""
    tables = {
        "variables": COHESION,
        "model": {"adapter": "plaxis", **site.serve_bundled("embankment").keys(C, RAPID | SLOW)},
        "limit_states": {"fast": "rapid - 1.15", "later": "slow - 1.62"},
        "updating": {"persistent": ["c"], "observations": [{"survived": SURVIVED[survived]}]},
    }
    file = site.folder / "study.toml"
    file.write_text(tomlkit.dumps(tables), encoding="utf-8")
    result = coupler.load(file).run()

    def below(ages, factor):
        c = optimize.brentq(lambda c: safety_factor(c, ages) - factor, 0, 20)
        return stats.lognorm(math.sqrt(math.log(1.16)), scale=8 / math.sqrt(1.16)).cdf(c)

    excluded = below(*{"rapid": ([2, 1], 1), "slow": ([62, 1], 1.55)}[survived])
    for name, limit in {"fast": ([2, 1], 1.15), "later": ([62, 1], 1.62)}.items():
        exact = -special.ndtri((below(*limit) - excluded) / (1 - excluded))
        assert result.limit_states[name].beta == pytest.approx(exact, abs=0.1)
