"""What is read, and the warnings that go with it."""

import pytest

from adapters import Collapse, SetupError, Unavailable, Unresolved
from coupler.dispatch.attempt import from_error
from mock_fem.standin.layout import PhaseLayout
from tests.adapters.plaxis.conftest import MSF, SU, remarks

SAMPLE = {"su": 50.0}


def reading(result, phase="Load", **keys):
    return {"phase": phase, "result": result, **keys}


def test_every_kind_of_output(site):
    outputs = {
        **MSF,
        "stage": reading("Reached.SumMStage"),
        "at_node": reading("Soil.Uy", at=[0, 2]),
        "inside": reading("soil.ux", at=[0.5, 1.2]),
        "zero": reading("Soil.Ux", at=[0, 0]),
        "lowest": reading("Soil.Uy", "Storm", take="min"),
        "stress": reading("Soil.SigyyE", take="min", location="stresspoint"),
        "m_abs": reading("Plate.M2D", take="max_abs", structure="Plate_1"),
        "m_max": reading("Plate.M2D", take="max", structure="Plate_1"),
        "m_all": reading("Plate.M2D", take="max_abs"),
        "m_here": reading("Plate.M2D", at=[0, 0.5]),
        "shear": reading("Plate.Q2D", take="max_abs"),
        "normal": reading("Plate.Nx2D", take="min"),
        "anchor": reading("NodeToNodeAnchor.AnchorForce2D", take="max"),
    }
    result = site.start(SU, outputs).run(SAMPLE)
    expected = {"msf": 2.5, "stage": 1, "at_node": -2000 / 26000, "inside": 0.005, "zero": 0}
    expected |= {"lowest": -5000 / 26000, "m_abs": 30, "m_max": 10, "m_all": 300, "m_here": -15}
    expected |= {"stress": -36, "shear": 6, "normal": -12, "anchor": 70}
    assert result.values == pytest.approx(expected)
    assert not result.warnings
    assert result.details["program"].startswith("PLAXIS 2D Input")


@pytest.mark.parametrize("behaviour", [{}, {"legacy": True}, {"legacy": True, "is_3d": True}])
def test_an_anchors_force_goes_by_any_of_its_names(site, behaviour):
    names = ("N", "AnchorForce2D", "AnchorForce3D")
    outputs = {name: reading(f"NodeToNodeAnchor.{name}", take="max") for name in names}
    values = site.serve(**behaviour).start(SU, outputs).run(SAMPLE).values
    assert values == dict.fromkeys(names, 70)


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize(
    ("is_3d", "spellings"),
    [(False, ("MEnvelopeMin2D", "M_EnvelopeMin2D")), (True, ("M11EnvelopeMin", "M11_EnvelopeMin"))],
)
def test_an_envelope_goes_by_its_new_and_its_old_name(site, legacy, is_3d, spellings):
    where = {"take": "min", "structure": "Plate_1"}
    outputs = {name: reading(f"Plate.{name}", **where) for name in spellings}
    values = site.serve(legacy=legacy, is_3d=is_3d).start(SU, outputs).run(SAMPLE).values
    assert values == dict.fromkeys(spellings, -30)
    shown = site.input.output.objects()[0]["Plate"].properties
    assert (spellings[legacy] in shown, spellings[not legacy] in shown) == (True, False)


@pytest.mark.parametrize(("legacy", "group"), [(False, "EmbeddedBeamRow"), (True, "EmbeddedBeam")])
def test_embedded_beams_go_by_the_name_of_either_version(site, legacy, group):
    outputs = {"n": reading(f"{group}.Nx2D", take="max")}
    adapter = site.serve("stale", legacy=legacy).start(SU, outputs)
    with pytest.raises(SetupError, match="did not deliver any results"):  # the bench has none
        adapter.run(SAMPLE)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (reading("Plate.MEnvelope2D", take="max"), "Did you mean 'MEnvelopeM..2D'"),
        (reading("Plates.M2D", take="max"), "Did you mean 'Plate'"),
        (reading("Plate.M2D", take="max", structure="Plate_3"), "no object 'Plate_3'"),
        (reading("Reached.SumMfs"), "Did you mean 'SumMsf'"),
    ],
)
def test_a_wrong_name_is_found_from_the_saved_results(site, output, message):
    with pytest.raises(SetupError, match=f"model.outputs.y: .*{message}"):
        site.serve("stale").start(SU, {"y": output})
    assert "calculate" not in site.input.history


def test_an_envelope_holds_the_earlier_phases(site):
    inputs = {"q": {"load": "LineLoad_1", "property": "qy_start", "phase": "Load"}}
    where = {"take": "min", "structure": "Plate_1"}
    outputs = {"last": reading("Plate.M2D", **where)}
    outputs["ever"] = reading("Plate.MEnvelopeMin2D", **where)
    assert site.start(inputs, outputs).run({"q": -2.0}).values == {"last": -6, "ever": -30}


@pytest.mark.parametrize(
    ("kind", "result", "warns"),
    [
        ("dynamic", "Plate.M2D", True),
        ("dynamic", "Soil.Uy", True),
        ("fullycoupledflowdeformation", "Plate.M2D", True),
        ("consolidation", "Plate.M2D", True),
        ("consolidation", "Soil.Uy", False),
        ("dynamic", "Plate.M_EnvelopeMax2D", False),
    ],
)
def test_a_result_that_may_peak_before_the_last_step_gives_a_warning(site, kind, result, warns):
    site.add(phases=[PhaseLayout("Phase_6", "In time", kind, "Phase_2")])
    ran = site.start(SU, {"y": reading(result, "In time", take="max")}).run(SAMPLE)
    blocking = [remark for remark in remarks(ran) if remark.is_blocking]
    assert ["If it peaks earlier" in remark.message for remark in blocking] == [True] * warns


@pytest.mark.slow
@pytest.mark.parametrize(("g", "verdict"), [("msf - 1", "met"), ("msf - 1 + y", "undecided")])
def test_such_a_result_blocks_the_verdict_only_if_a_limit_state_uses_it(site, command, g, verdict):
    site.add(phases=[PhaseLayout("Phase_6", "In time", "dynamic", "Phase_2")])
    outputs = MSF | {"y": reading("Soil.Uy", "In time", take="max")}
    study = site.study(
        {"su": {"distribution": "lognormal", "mean": 40, "cov": 0.2}}, SU, outputs, g
    )
    study.write_text(study.read_text("utf-8") + "targets = {g = 1}", "utf-8")
    assert command("run", study, "--json").json["verdict"] == verdict


def test_3d_has_its_own_names_and_three_coordinates(site):
    outputs = {"uz": reading("Soil.Uz", at=[0, 7, 2]), "m": reading("Plate.M11", take="max_abs")}
    values = site.serve(is_3d=True).start(SU, outputs).run(SAMPLE).values
    assert values == pytest.approx({"uz": -2000 / 26000, "m": 300})


def test_output_is_closed_so_that_the_next_sample_is_read_anew(site):
    inputs = {"E": {"material": "Sand", "property": "ERef"}}
    adapter = site.start(inputs, {"uy": reading("Soil.Uy", at=[0, 2])})
    for stiffness in (1e4, 2e4):
        assert adapter.run({"E": stiffness}).values["uy"] == pytest.approx(-2000 / stiffness)
        assert site.input.output.server.stopped.is_set()


def test_an_output_that_was_left_open_is_not_read(site):
    inputs = {"E": {"material": "Sand", "property": "ERef"}}
    adapter = site.serve("stale").start(inputs, {"uy": reading("Soil.Uy", at=[0, 2])})
    site.input.commands["view"](next(o for o in site.input.objects() if o.name == "Phase_2"))
    assert adapter.run({"E": 1e4}).values["uy"] == pytest.approx(-0.2)


UY = {"uy": reading("Soil.Uy", at=[0, 2])}


@pytest.mark.parametrize("trap", ["view-own-port", "open-output"])
def test_output_is_read_despite_a_wrong_port_or_a_missing_password(site, trap):
    adapter = site.serve(trap).start(SU, MSF | UY)
    for su in (30.0, 50.0):
        assert adapter.run({"su": su}).values == pytest.approx({"msf": su / 20, "uy": -1 / 13})
        assert site.input.output.server.stopped.is_set()
    assert site.input.history.count("calculate") == 2


@pytest.mark.parametrize(
    ("trap", "outputs"), [("view-zero", UY), ("view-zero", MSF), ("output-dies", UY)]
)
def test_a_problem_with_output_is_waited_for_and_fails_no_sample(site, trap, outputs):
    adapter = site.serve("stale", trap).start(SU, outputs, start_timeout=1e4)
    with pytest.raises(Unavailable, match="Close every Output window"):
        adapter.run(SAMPLE)
    site.play()
    assert not adapter.run(SAMPLE).warnings


def test_an_output_that_ends_once_is_opened_again_without_a_new_calculation(site):
    adapter, view = site.start(SU, UY), site.input._view
    traps = iter([(), ("output-dies",)])  # the first view only closes an Output that was left open

    def view_with_traps(phase):
        site.play(*next(traps, ()))
        return view(phase)

    site.input._view = view_with_traps
    assert adapter.run(SAMPLE).values == pytest.approx({"uy": -1 / 13})
    assert (site.input.history.count("calculate"), site.input.history.count("view")) == (1, 4)


def curves_read(site, adapter, strengths):
    read = []
    for su in strengths:
        site.input.history.clear()
        adapter.run({"su": float(su)})
        read.append("view" in site.input.history)
    return read


def test_the_curve_is_read_in_the_first_runs_and_near_failure(site):
    # ΣMsf is su / 20, so the last three are the weakest so far, an ordinary one, and one near 1.
    strengths = [40, 50, 60, 70, 22, 45, 25]
    expected = [True, True, True, False, True, False, True]
    assert curves_read(site, site.start(), strengths) == expected
    assert all(curves_read(site, site.start(safety_check="steps"), strengths[:4]))


def test_a_curve_that_did_not_level_off_is_read_in_every_run(site):
    assert all(curves_read(site, site.serve("rising").start(), [40, 50, 60, 70]))


@pytest.mark.parametrize(
    ("trap", "words"),
    [
        ("rising", "still rising"),
        ("dropping", "fell after its peak"),
        ("no-steps", "may not have levelled off"),
    ],
)
def test_a_doubtful_safety_factor_gives_a_warning(site, trap, words):
    (warning,) = site.serve(trap).start().run(SAMPLE).warnings
    assert words in warning
    assert "'Safety' (Phase_4)" in warning


def test_the_safety_check_can_be_switched_off(site):
    assert not site.serve("rising").start(safety_check="off").run(SAMPLE).warnings


def test_a_displacement_in_a_safety_phase_gives_a_warning(site):
    adapter = site.start(SU, {"u": reading("Soil.Utot", "Safety", take="max")})
    (remark,) = (each for each in remarks(adapter.run(SAMPLE)) if each.is_blocking)
    assert "no physical meaning" in remark.message


def test_a_phase_that_stops_short_gives_a_warning(site):
    adapter = site.serve(project={"fraction": 0.6}).start()
    assert "before its whole stage" in adapter.run(SAMPLE).warnings[0]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (reading("Soil.Ux", at=[3, 1]), "answers 'not found'"),
        (reading("Plate.M2D", "Initial", take="max"), "did not deliver any results"),
        (reading("Plate.M2", take="max"), "Did you mean 'M2D'"),
        (reading("Plate.M2D", take="max", structure="Plate_3"), "no object 'Plate_3'"),
        (reading("Reached.SumMfs"), "Did you mean 'SumMsf'"),
        (reading("MSF"), "not a safety phase"),
        (reading("MSF", "Safe"), "Did you mean 'Safety'"),
        (reading("Soil.Ux", at=[0, 0, 0]), r"at = \[x, y\]"),
    ],
)
def test_a_wrong_output_is_never_a_number(site, output, message):
    with pytest.raises(SetupError, match=f"model.outputs.y: .*{message}"):
        site.start(SU, {"y": output}).run(SAMPLE)
    assert site.input.output is None or site.input.output.server.stopped.is_set()


@pytest.mark.parametrize("where", [{"at": [0, 0]}, {"take": "max"}])
def test_nan_is_unresolved(site, where):
    with pytest.raises(Unresolved, match="nan"):
        site.serve("nan").start(SU, {"u": reading("Soil.Ux", **where)}).run(SAMPLE)


def test_a_collapse_keeps_this_samples_outputs_of_the_earlier_phases(site):
    inputs = SU | {"E": {"material": "Sand", "property": "ERef"}}
    early = {"phase": "InitialPhase", "result": "Soil.Uy", "take": "min"}
    adapter = site.start(inputs, MSF | {"early": early, "late": early | {"phase": "Phase_1"}})
    standing = adapter.run({"su": 40, "E": 10_000}).values
    with pytest.raises(Collapse) as caught:
        adapter.run({"su": 10, "E": 5_000})
    ended = from_error(caught.value)
    assert standing["early"] and ended.outputs == pytest.approx({"early": 2 * standing["early"]})
    assert ended.came_before("late") and ended.came_before("msf")
