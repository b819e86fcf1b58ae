"""The way through PLAXIS's protocol gives what the bundled model gives directly."""

import math
import shutil
import tomllib
from pathlib import Path

import pytest

import coupler
from adapters.plaxis import PlaxisSettings
from adapters.plaxis.inspection import inspect_project
from adapters.plaxis.starter import choose, study_text
from mock_fem.fem.catalogue import MODELS
from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.input_program import InputProgram
from mock_fem.standin.layouts import LAYOUTS
from tests.adapters.plaxis.conftest import PASSWORD, write_project

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"


def serve(site, project, **behaviour):
    site.project = project
    site.input = InputProgram(LAYOUTS, Behaviour(**behaviour), 0, PASSWORD)


def example(name, folder):
    return shutil.copytree(EXAMPLES / name, folder / name, ignore=shutil.ignore_patterns(".*"))


def test_the_vertical_cut_example_gives_the_direct_beta(tmp_path):
    result = coupler.load(example("plaxis-standin", tmp_path) / "study.toml").run()
    # MSF is proportional to su, so one direct run gives the exact β of this mesh.
    msf = MODELS["vertical_cut"].compute(su=133.34, gamma=18, height=12)["msf"]
    low, high = result.limit_states["stability"].beta_interval
    assert result.method == "auto" and low < (1 - 1 / msf) / 0.2 < high
    assert not result.warnings
    by_form = coupler.load(tmp_path / "plaxis-standin").run(method="form")
    assert by_form.beta == pytest.approx((1 - 1 / msf) / 0.2, abs=0.01)


def test_the_sheet_pile_example_reads_what_the_model_computes(site):
    study = tomllib.loads((EXAMPLES / "plaxis-sheet-pile/study.toml").read_text(encoding="utf-8"))
    project = example("plaxis-sheet-pile", site.folder) / "wall.p2dx"
    with project.open("a", encoding="utf-8") as file:
        file.write("fineness = 0.5\n")
    saved = tomllib.loads(project.read_text(encoding="utf-8"))
    serve(site, str(project), legacy=True)
    sample = {"phi": 31.0, "E": 60000.0, "r_inter": 0.6}

    result = site.start(study["model"]["inputs"], study["model"]["outputs"]).run(sample)
    direct = MODELS[saved.pop("model")].compute(**saved | sample)
    assert result.values == pytest.approx({name: direct[name] for name in ("msf", "ux", "m_max")})
    assert not result.warnings


def test_an_anchored_wall_with_load_and_water_gives_the_direct_outputs(site):
    saved = {"phi": 35, "c": 2, "fineness": 0.5, "water_depth": 9, "anchor_stiffness": 9000}
    serve(site, write_project(site.folder / "wall.p2dx", "sheet_pile", **saved).name)
    inputs = {
        "q": {"load": "LineLoad_1", "property": "qy_start", "phase": "Wall"},
        "force": {"prestress": "FixedEndAnchor_1", "phase": "Anchor"},
        "spacing": {"material": "Anchor", "property": "LSpacing"},
        "level": {"water_level": "UserWaterLevel_1"},
        "EI": {"material": "Sheet pile", "property": "EI"},
    }
    extremes = {"ux_max": "Plate.Ux", "m_max": "Plate.M2D", "q_max": "Plate.Q2D"}
    extremes |= {"n_max": "Plate.Nx2D", "anchor_force": "FixedEndAnchor.AnchorForce2D"}
    outputs = {
        name: {"phase": "Excavation", "result": result, "take": "max_abs"}
        for name, result in extremes.items()
    }
    outputs["base"] = {"phase": "Excavation", "result": "Soil.Uy", "at": [1.234, -19.2]}
    sample = {"q": -8.0, "force": 60.0, "spacing": 2.0, "level": -6.0, "EI": 5e4}
    values = site.start(inputs, outputs).run(sample).values

    changes = {"surcharge": 8, "prestress": 30, "anchor_stiffness": 4500, "water_depth": 6}
    direct = MODELS["sheet_pile"].compute(**saved | changes, EI=5e4)
    direct = {**direct, "anchor_force": 2 * abs(direct["anchor_force"]), "base": 0}
    assert values == pytest.approx({name: direct[name] for name in outputs})


def test_a_starter_study_runs_as_it_is(site, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(site.folder))
    serve(site, write_project(site.folder / "cut.p2dx", "vertical_cut", su=90, fineness=0.4).name)
    settings = PlaxisSettings(project="cut.p2dx", port=site.input.server.port)
    study = site.folder / "study.toml"
    study.write_text(
        study_text(choose(inspect_project(settings, site.folder)), site.folder), "utf-8"
    )
    beta = coupler.load(study).run(method="form").limit_states["stability"].beta

    msf = MODELS["vertical_cut"].compute(su=90, fineness=0.4)["msf"]
    variance = math.log(1 + 0.2**2)
    assert beta == pytest.approx((math.log(msf) - variance / 2) / math.sqrt(variance), abs=0.02)
    stored = [path.read_bytes() for path in site.folder.rglob("*") if path.is_file()]
    assert not any(PASSWORD.encode() in content for content in stored)


@pytest.mark.usefixtures("own_temporary_folder")
def test_a_starter_for_hardening_soil_two_safety_phases_and_a_linear_load(site, command):
    saved = {"phi": 35, "c": 2, "fineness": 0.5, "anchor_stiffness": 9000, "surcharge": 10}
    saved |= {"hardening_soil": True, "safety": True, "early_safety": True, "far_surcharge": 4}
    project = write_project(site.folder / "wall.p2dx", "sheet_pile", **saved)
    serve(site, project.name)
    study = site.folder / "study.toml"
    assert command("inspect", project, "--port", site.input.server.port, "--write", study).code == 0
    written = tomllib.loads(study.read_text(encoding="utf-8"))
    assert list(written["variables"]) == ["c_sand", "phi_sand", "factor_lineload_1"]
    assert list(written["constants"]) == ["E50_sand"]
    assert len(written["limit_states"]) == 2

    checked = command("check", study)
    assert checked.code == 0
    assert "arning" not in checked.out + checked.err
    (run,) = command("runs", study, "--json").json["runs"]
    assert run["outputs"]["msf_early_safety"] > run["outputs"]["msf_safety"] > 1
    assert run["outputs"]["n_fixedendanchor_1"] > 0
