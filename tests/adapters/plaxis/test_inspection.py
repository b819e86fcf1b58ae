"""Listing a project, and the study that is written from the list."""

import tomllib

import numpy as np
import pytest

from adapters import SetupError
from adapters.plaxis import PlaxisSettings
from adapters.plaxis.inspection import inspect_project
from adapters.plaxis.starter import choose, study_text
from coupler.tasks.loading import from_file
from mock_fem.standin.layout import FeatureLayout, PhaseLayout
from tests.adapters.plaxis.bench import HARD, soil

pytestmark = pytest.mark.usefixtures("own_temporary_folder")


def inspect(site):
    settings = PlaxisSettings(project=site.project, port=site.input.server.port)
    return inspect_project(settings, site.folder)


def starter(site, folder=None):
    """The file, and what it says."""
    folder = folder or site.folder
    folder.mkdir(exist_ok=True)
    text = study_text(choose(inspect(site)), folder)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml", tomllib.loads(text)


def run_at(site, file, study, factor=1.0):
    """The adapter's result for the starter's own settings, at a multiple of every mean."""
    keys = {key: value for key, value in study["model"].items() if key != "adapter"}
    means = np.array([[variable["mean"] for variable in study["variables"].values()]])
    values = from_file(file).values_at(factor * means)
    return site.start(**keys).run(
        {name: np.asarray(values[name]).item() for name in keys["inputs"]}
    )


def test_the_description(site):
    project = inspect(site.serve(legacy=True))
    assert [(m.label, m.kind) for m in project.materials] == [
        ("Sand", "SoilMat"),
        ("Clay", "SoilMat"),
        ("Wall", "PlateMat"),
        ("Rod", "AnchorMat"),
    ]
    sand = {p.name: (p.value, p.writable) for p in project.materials[0].properties}
    assert (sand["cref"], sand["Eref"], sand["Gref"]) == ((2, True), (26000, False), (10000, True))
    assert "DrainageType" not in sand

    safety = next(phase for phase in project.phases if phase.kind == "safety")
    assert (safety.name, safety.label, safety.previous) == ("Phase_4", "Safety", "Phase_2")
    names = [phase.name for phase in project.phases]
    assert all(names.index(p.previous) < names.index(p.name) for p in project.phases[1:])

    structures = {structure.name: structure for structure in project.structures}
    assert {name: structure.kind for name, structure in structures.items()} == {
        "Plate_1": "Plate",
        "Plate_2": "Plate",
        "NodeToNodeAnchor_1": "NodeToNodeAnchor",
        "LineLoad_1": "LineLoad",
        "Flat": "UserWaterLevel",
        "Sloping": "UserWaterLevel",
        "Borehole_1": "Borehole",
    }
    assert "qy_start" in structures["LineLoad_1"].staged_properties
    assert "calculate" not in site.input.history
    assert sorted(path.name for path in site.folder.iterdir()) == ["bench.p2dx", "bench.p2dxdat"]


@pytest.mark.parametrize(
    "labels", [['Löss "A" \\ }\n[model]\t\x7f', "loss a model"], ["砂", "粘土"]], ids=["odd", "CJK"]
)
def test_labels_stay_text_and_the_starter_runs(site, labels):
    file, study = starter(site.serve(project={"labels": labels}))
    assert {entry.get("material") for entry in study["model"]["inputs"].values()} > set(labels)
    means = sorted(variable["mean"] for variable in study["variables"].values())
    assert means == [1, 2, 30, 40]
    assert [each["value"] for each in study["constants"].values()] == [26000, 5000]
    assert run_at(site, file, study).values["msf"] == 2


def test_without_a_safety_phase_the_starter_limits_displacement(site):
    site.serve(project={"safety": False}, legacy=True)
    file, study = starter(site, site.folder / "elsewhere")
    assert study["variables"]["E_sand"]["mean"] == 26000
    assert study["model"]["project"] == (site.folder / "bench.p2dx").resolve().as_posix()
    assert set(study["limit_states"].values()) == {"0.05 - u_max_storm", "0.05 - u_max_spare"}
    assert run_at(site, file, study).values["u_max_storm"] > 0


SOFT = {"lambdaModified": 0.1, "kappaModified": 0.02, "cRef": 3, "phi": 22, "psi": 0}
SOILS = {
    "Hardening Soil": ("hardeningsoil", HARD, {}),
    "HSsmall": ("hssmall", HARD | {"G0Ref": 90_000}, {"gamma07": 1e-4}),
    "Soft Soil": ("softsoil", SOFT, {}),
    "NGI-ADP": ("ngiadp", {"sUARef": 30, "sUAInc": 2}, {"GURsUARatio": 500}),
    "rising": ("mohrcoulomb", {"sURef": 10, "sUInc": 1.5, "ERef": 3000}, {"nuU": 0.495}),
    "rising from 0": ("mohrcoulomb", {"sURef": 0, "sUInc": 1.5, "ERef": 3000}, {"nuU": 0.495}),
}


@pytest.mark.parametrize(("model", "varied", "fixed"), SOILS.values(), ids=SOILS)
def test_a_soils_strengths_and_stiffnesses_vary_and_keep_their_ratios(site, model, varied, fixed):
    site.add(materials=[soil("Peat", model, varied | fixed)]).serve(project={"safety": False})
    assert not run_at(site, *starter(site), factor=1.25).warnings
    scaled = {name: 1.25 * value for name, value in varied.items()}
    assert site.bench.seen.materials["Peat"] == pytest.approx(scaled | fixed | {"gammaUnsat": 17})


def test_a_manual_k0nc_follows_phi(site):
    site.add(materials=[soil("Hard", "hardeningsoil", HARD | {"K0NC": 0.5})])
    assert not run_at(site, *starter(site.serve()), factor=1.5).warnings
    assert site.bench.seen.materials["Hard"]["K0NC"] == pytest.approx(1 - 0.5**0.5)


def test_the_starter_takes_what_acts_and_says_what_it_leaves(site, command):
    site.add(
        materials=[
            soil("Spare", "hardeningsoil", HARD, is_used=False),
            soil("Own", "userdefined", {}),
        ],
        phases=[
            PhaseLayout("Phase_6", "Early", "safety", "Phase_1"),
            PhaseLayout("Phase_7", "To 1.2", "safety", "Phase_1", has_target=True),
            PhaseLayout("Phase_8", "ULS", "plastic", "Phase_3", is_factored=True),
        ],
    ).serve("other-units")
    file, port = site.folder / "study.toml", site.input.server.port
    shown = command("inspect", site.folder / site.project, "--port", port, "--write", file).out
    text = file.read_text(encoding="utf-8")
    study = tomllib.loads(text)

    assert set(study["limit_states"].values()) == {"msf_safety - 1", "msf_early - 1"}
    inputs = study["model"]["inputs"].values()
    assert {t.get("material") or t["load"] for t in inputs} == {"Sand", "Clay", "LineLoad_1"}
    assert study["variables"]["su_clay"]["unit"] == "kip/ft²"
    for fact in ("Units: kip, ft", "design approach EC7 DA3", "target ΣMsf", "no soil uses it"):
        assert fact in shown
    for words in (
        "'Spare': everything, because no active soil or interface has it",
        "'Own': everything, including its strength",
        "'Sand': gammaUnsat, gammaSat, Rinter",
        "'To 1.2' (Phase_7) is not read",
        "'ULS' (Phase_8) is not read",
        "the water level of Borehole_1",
    ):
        assert words in text
        assert words in shown
    result = run_at(site, file, study)
    assert not result.warnings
    # In the last phase, "Storm", the load is -25.
    assert result.values["m_min_plate_1"] == -75
    assert result.values["n_nodetonodeanchor_1"] == 175


def test_a_constant_of_the_starter_becomes_a_variable_as_its_comment_says(site):
    file, study = starter(site.serve())
    lines = file.read_text(encoding="utf-8").replace("# E_sand =", "E_sand =").splitlines()
    file.write_text("\n".join(n for n in lines if not n.startswith("E_sand = { value")), "utf-8")
    edited = from_file(file)
    assert "E_sand" in edited.space.names and "E_sand" not in study["variables"]
    assert set(edited.model_inputs) == set(study["model"]["inputs"])


def test_a_load_after_the_last_safety_phase_is_a_constant(site):
    late = {"Active": {"InitialPhase": False, "Phase_3": True}, "qy_start": {"InitialPhase": -5}}
    _, study = starter(site.add(features=[FeatureLayout("LineLoad_2", "LineLoad", late)]).serve())
    assert "factor_lineload_1" in study["variables"]
    assert study["constants"]["factor_lineload_2"] == 1


def test_each_structure_has_outputs_of_its_own_in_each_branch(site):
    drained = PhaseLayout("Phase_6", "Drained", "plastic", "Phase_2")
    _, study = starter(site.add(phases=[drained]).serve())
    outputs = study["model"]["outputs"].values()
    read = {(each["structure"], each["phase"]) for each in outputs if "structure" in each}
    structures = ("Plate_1", "Plate_2", "NodeToNodeAnchor_1")
    assert read == {(name, phase) for name in structures for phase in ("Storm", "Drained")}


def test_a_project_with_nothing_to_vary_gets_no_starter(site):
    with pytest.raises(SetupError, match="another material has the same label"):
        starter(site.serve(project={"labels": ["Clay", "Clay"]}))
