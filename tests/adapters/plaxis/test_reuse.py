"""What each kind of edit to a PLAXIS study costs, counted in calculations."""

import pytest

import coupler
from mock_fem.standin.behaviour import Behaviour
from tests.adapters.plaxis.conftest import MSF, SU, write_project

pytestmark = pytest.mark.slow

STRENGTH = {"su": {"distribution": "lognormal", "mean": 40, "cov": 0.2}}
STIFFNESS = {"E": {"distribution": "lognormal", "mean": 26000, "cov": 0.2}}
YOUNG = {"material": "Sand", "property": "ERef"}
UY = {"uy": {"phase": "Load", "result": "Soil.Uy", "take": "min"}}
STORM = {"late": {"phase": "Storm", "result": "Soil.Uy", "take": "min"}}
RESULTS = (
    "log.d00",
    "debug.d01",
    "data.calc.e00",
    "data.calc.m12",
    "data.h00",
    "log.f03",
    "data.017",
)
STANDS, COLLAPSES = [50.0], [10.0]


def cost(site, work):
    before = site.input.history.count("calculate")
    return work(), site.input.history.count("calculate") - before


def cost_at(site, point, *tables, **keys):
    with coupler.load(site.study(STRENGTH, *tables, **keys)).batch_function(failed=-1) as g:
        return cost(site, lambda: g([point])[0, 0])


def test_edits_that_cost_nothing(site, caplog):
    study = {"variables": STRENGTH | STIFFNESS, "inputs": SU | {"E": YOUNG}, "outputs": MSF | UY}
    study["g"] = "msf - 1.2 + uy"
    first, calls = cost(site.serve(), coupler.load(site.study(**study)).run)
    assert calls == first.runs.new

    data = site.folder / "bench.p2dxdat"
    for name in ("Thumbs.db", "data.success.p2dxlog", "data.000.rr1", "~$notes.docx", *RESULTS):
        (data / name).write_text("new", encoding="utf-8")
    with (site.folder / site.project).open("a", encoding="utf-8") as log:
        log.write("\n##~ running Plaxis2DXInput.exe 2024.1.0.0\n_calculate\n_view Phase_1")
    data.rename(site.folder / "Kade.p2dxdat")
    (site.folder / site.project).rename(site.folder / "Kade.p2dx")
    site.project = "Kade.p2dx"
    edits = [
        {},
        {"variables": STIFFNESS | STRENGTH, "inputs": {"E": YOUNG} | SU, "outputs": UY | MSF},
        {"start_timeout": 99, "safety_tolerance": 0.05, "error_codes": {"103": "collapsed"}},
        {"outputs": {"sf": {"phase": "Phase_4", "result": "Reached.SumMsf"}} | UY},
        {"outputs": MSF | UY | {"ux": {**UY["uy"], "result": "Soil.Ux"}}, "g": study["g"]},
        {"variables": {"Young": STIFFNESS["E"]} | STRENGTH, "inputs": {"Young": YOUNG} | SU},
    ]
    edits[3]["g"] = "sf - 1.2 + uy"
    for edit in edits:
        study |= edit
        result, calls = cost(site, coupler.load(site.study(**study)).run)
        assert (calls, result.beta) == (0, first.beta), edit
    assert "no longer fit" not in caplog.text

    study["variables"] |= {"f": {"distribution": "normal", "mean": 1, "std": 0.05}}
    study["g"] = "f * msf - 1.2 + uy"
    assert coupler.load(site.study(**study)).run().runs.reused >= 3


def test_a_run_serves_only_for_the_phases_that_it_calculated(site):
    assert cost_at(site.serve(), STANDS, SU, MSF | UY) == (1.5, 1)
    assert cost_at(site, STANDS, SU, UY, g="uy")[1] == 0
    # Nothing reads the storm yet, but a new run would go through it, and might collapse there.
    assert cost_at(site, STANDS, SU, MSF | STORM) == (1.5, 1)


def test_a_collapse_serves_only_studies_that_need_its_phase(site):
    assert cost_at(site.serve(), COLLAPSES, SU, MSF) == (-1, 1)
    assert cost_at(site, COLLAPSES, SU, STORM, g="late") == (-1, 0)
    spare = {"stage": {"phase": "Spare", "result": "Reached.SumMstage"}}
    assert cost_at(site, COLLAPSES, SU, spare, g="stage") == (1, 1)


def test_a_failed_run_is_made_again_if_its_code_has_a_new_meaning(site):
    assert cost_at(site.serve(), COLLAPSES) == (-1, 1)
    assert cost_at(site, COLLAPSES, error_codes={"103": "collapsed"}) == (-1, 0)
    assert cost_at(site, COLLAPSES, error_codes={"101": "unresolved"}) == (-1, 1)


@pytest.mark.parametrize("change", ["material", "command", "mesh", "target", "version"])
def test_a_real_change_is_told_and_no_run_is_reused(site, caplog, monkeypatch, change):
    assert cost_at(site.serve(), STANDS) == (1.5, 1)
    inputs, cause = SU, "bench.p2dx changed"
    if change == "material":
        write_project(site.folder / site.project, "bench", su=41)
    elif change == "command":
        with (site.folder / site.project).open("a", encoding="utf-8") as log:
            log.write("\n_set Sand.phi 28")
    elif change == "mesh":
        (site.folder / "bench.p2dxdat" / "mesh").write_text("finer", encoding="utf-8")
        cause = "bench.p2dxdat/mesh changed"
    elif change == "target":
        inputs, cause = {"su": {"material": "Sand", "property": "cRef"}}, "model.inputs changed"
    else:
        monkeypatch.setattr(
            Behaviour, "product", lambda _, program: f"PLAXIS 2D {program}/2031.1.0"
        )
        site.input.quit()
        site.serve()
        cause = "the program changed from PLAXIS 2D Input/2024.1"
    assert cost_at(site, STANDS, inputs)[1] == 1
    assert f"1 stored run no longer fits, because {cause}" in caplog.text


def test_a_version_that_only_a_worker_can_tell_is_never_mixed_in(site, monkeypatch, caplog):
    monkeypatch.setattr("adapters.plaxis.adapter.installation", lambda *_: None)
    first = coupler.load(site.study(STRENGTH, g="msf - 1.2")).run()
    monkeypatch.setattr(Behaviour, "product", lambda _, program: f"PLAXIS 2D {program}/2031.1.0")
    site.input.quit()
    result = coupler.load(site.serve().study(STRENGTH, g="msf - 1.3")).run()
    assert result.runs.reused == 0
    assert f"{first.runs.new} stored runs no longer fit" in caplog.text


def test_the_runs_of_a_project_that_was_saved_again_can_be_kept(site):
    study = site.study(STRENGTH)
    first = coupler.load(study).run()
    write_project(site.folder / site.project, "bench", su=40)
    result, calls = cost(site, lambda: coupler.load(study).run(keep_runs=True))
    assert (result.beta, calls) == (first.beta, result.kept_runs[0].repeated)
    assert first.runs.collapsed
    assert calls <= 4 < first.runs.new


def test_following_a_warning_ends_it_and_costs_no_run(site):
    assert coupler.load(site.serve("other-units").study(STRENGTH)).run().warnings
    result = coupler.load(site.study(STRENGTH, units=["kip", "ft"])).run()
    assert result.runs.new == 0
    assert not any("kip" in warning for warning in result.warnings)
    with pytest.raises(coupler.SetupError, match="the project is in kip and ft"):
        coupler.load(site.study(STRENGTH, units=["kN", "m"])).run()
