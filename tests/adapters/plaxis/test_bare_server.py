"""The adapter needs no more of PLAXIS than is known of it, and still reads nothing old."""

import pytest

from adapters import Collapse, SetupError, Unavailable, Unresolved
from adapters.plaxis import PlaxisSettings, viewer
from adapters.plaxis.inspection import inspect_project
from tests.adapters.plaxis.bare_server import BareInput, No, Thing
from tests.adapters.plaxis.conftest import write_project

C = {"c": {"material": "Clay", "property": "cRef"}}
Q = {"q": {"load": "LineLoad_1", "property": "qy_start", "phase": "Phase_1"}}
MSF = {"msf": {"phase": "Phase_2", "result": "MSF"}}
UY = {"uy": {"phase": "Phase_1", "result": "Soil.Uy", "at": [0, 0]}}


@pytest.fixture
def bare(site, monkeypatch):
    monkeypatch.setenv("PLAXIS_PASSWORD", "")
    monkeypatch.setattr(viewer, "_SECONDS_TO_QUIT", 0.1)
    server = BareInput()
    server.keys = {"project": write_project(site.folder / "bare.p2dx", "").name}
    server.keys |= {"port": server.port, "start_timeout": 20}
    server.start = lambda *mappings, **keys: site.start(
        *mappings, executable=None, **server.keys | keys
    )
    yield server
    for adapter in site.adapters:
        adapter.close()
    server.output.stop()
    server.stop()


@pytest.mark.parametrize("has_output", [True, False])
def test_a_safety_factor_comes_with_a_warning_if_its_curve_cannot_be_had(bare, has_output):
    if not has_output:
        del bare.commands["view"]
    bare.safety.values["Deform"] = Thing("Deform", LoadingType=5)
    adapter = bare.start(C, MSF)
    for cohesion in (30.0, 25.0, 15.0):
        bare.received.clear()
        result = adapter.run({"c": cohesion})
        assert result.values == {"msf": cohesion / 10}
        assert "may not have levelled off" in result.warnings[0]
    assert "view" not in bare.received


def test_every_piece_is_loaded_and_an_output_that_stays_is_emptied(bare):
    bare.shown = 99.0
    adapter = bare.start(Q, UY)
    assert [adapter.run({"q": q}).values["uy"] for q in (-10.0, -30.0)] == [-0.01, -0.03]


@pytest.mark.slow
def test_an_output_that_can_be_neither_closed_nor_emptied_is_not_read(bare):
    bare.shown, bare.output.environment = 99.0, None
    with pytest.raises(Unavailable, match="would not close"):
        bare.start(Q, UY, start_timeout=3).run({"q": -10.0})


@pytest.mark.parametrize("keeps_marks", [False, True])
def test_a_collapse_is_seen_whatever_becomes_of_the_marks(bare, keeps_marks):
    bare.keeps_marks = keeps_marks
    adapter = bare.start(C, MSF, safety_check="off")
    for cohesion in (5.0,) if keeps_marks else (5.0, 6.0):
        with pytest.raises(Collapse, match="Phase_1"):
            adapter.run({"c": cohesion})
    for _ in range(2):
        assert adapter.run({"c": 30.0}).values == {"msf": 3}


def test_any_reply_counts_with_new_results_and_an_unusual_one_only_with_them(bare):
    def give_up(*phases):
        for phase in phases:
            phase.values["ShouldCalculate"] = False
        return "Cancelled"

    adapter = bare.start(C, MSF, safety_check="off")
    bare.reply = "Finished"
    assert adapter.run({"c": 30.0}).values == {"msf": 3}
    bare.keeps_marks = True
    assert adapter.run({"c": 25.0}).values == {"msf": 2.5}
    bare.commands["calculate"] = give_up
    with pytest.raises(Unresolved, match="Cancelled"):
        adapter.run({"c": 12.0})


def test_a_safety_phase_that_keeps_its_old_load_gives_a_warning(bare):
    for load in bare.loads.values():
        load.values["qy_start"].update({bare.dig.guid: -5.0, bare.safety.guid: -5.0})
    warnings = bare.start(Q, MSF, safety_check="off").run({"q": -10.0}).warnings
    assert "LineLoad_1_1.qy_start in phase Phase_2 does not follow" in warnings[0]


def test_a_label_is_not_taken_for_a_licence_outage(bare):
    def refuse(*phases):
        raise No("Invalid material")

    bare.names["InitialPhase"].values["Identification"] = "Licensed quay"
    bare.commands["calculate"] = refuse
    with pytest.raises(SetupError, match="Licensed quay"):
        bare.start(C, MSF, safety_check="off").run({"c": 30.0})


def test_an_empty_model_is_named_though_it_has_an_initial_phase(bare):
    del bare.names["Phases"].items[1:], bare.names["Materials"].items[:]
    with pytest.raises(SetupError, match="opened empty"):
        bare.start(C, MSF)


def test_inspection_needs_no_other_mode(bare, site):
    project = inspect_project(PlaxisSettings(**bare.keys), site.folder)
    assert [phase.kind for phase in project.phases] == ["K0", "plastic", "safety"]
    assert project.materials[0].properties[0].value == 20
