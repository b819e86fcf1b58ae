"""Nothing that matters stays fixed without a word: permeability, interfaces and water."""

import re
import tomllib

import pytest

from adapters import SetupError
from mock_fem.standin.layout import FeatureLayout, MaterialNamed, PhaseLayout
from tests.adapters.plaxis.bench import ON, SAND, soil
from tests.adapters.plaxis.conftest import MSF, SU, remarks
from tests.adapters.plaxis.test_inspection import run_at, starter

pytestmark = pytest.mark.usefixtures("own_temporary_folder")

PHI = {"phi": {"material": "Sand", "property": "phi"}}
LOGNORMAL = {"distribution": "lognormal", "cov": 0.1}
PERMEABLE = {"PermHorizontalPrimary": 2.0, "PermVertical": 1.0}


def said(ended):
    return " ".join((ended.out + ended.err).split())


def with_interface(site, values=SAND, mode="custom", active=ON):
    own = {"MaterialMode": mode, "Material": MaterialNamed("Wall friction")}
    staged = {"Active": active} | {name: {"InitialPhase": value} for name, value in own.items()}
    return site.add(
        materials=[soil("Wall friction", "mohrcoulomb", values, is_used=False)],
        features=[FeatureLayout("PositiveInterface_1", "PositiveInterface", staged)],
    )


@pytest.mark.parametrize(
    ("keys", "inputs", "warns"),
    [
        ({}, PHI, True),
        ({"values": SAND | {"phi": 20}}, PHI, True),
        ({}, {"phi": [PHI["phi"], {"material": "Wall friction", "property": "phi"}]}, False),
        ({}, {"phi": [PHI["phi"], {"material": "Wall friction", "property": "cRef"}]}, True),
        ({"mode": "fromadjacentsoil"}, PHI, False),
        ({"active": {"InitialPhase": False, "Phase_3": True}}, PHI, False),
        ({}, {"phi": SU["su"]}, False),  # the sand that it copies is fixed too
    ],
)
def test_an_interface_whose_own_strength_stays_behind(site, keys, inputs, warns):
    warnings = with_interface(site, **keys).start(inputs).rehearse({"phi": 30.0}).warnings
    assert ["Interfaces use the material 'Wall friction'" in w for w in warnings] == [True] * warns


@pytest.mark.parametrize(("phi", "expected"), [(30, 37.5), (20, 25)], ids=["copy", "own"])
def test_the_starter_varies_the_material_of_an_interface(site, command, phi, expected):
    with_interface(site, SAND | {"phi": phi}).serve()
    listing = command("inspect", site.folder / site.project, "--port", site.input.server.port).out
    assert '"Wall friction" (SoilMat, mohrcoulomb, used by interfaces)' in listing
    file, study = starter(site)
    assert not run_at(site, file, study, factor=1.25).warnings
    assert site.bench.seen.materials["Wall friction"]["phi"] == expected
    assert ("phi_wall_friction" in study["variables"]) == (phi != SAND["phi"])
    assert "no active soil" not in file.read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_fixed_interface_does_flatter_the_safety_factor(site):
    saved = {"phi": 33, "safety": True, "fineness": 0.4, "interface_material": True}
    site.serve_bundled("sheet_pile", project=saved)
    both = {"phi": [PHI["phi"], {"material": "Wall friction", "property": "phi"}]}
    alone, tied = (site.start(inputs).run({"phi": 25.0}) for inputs in (PHI, both))
    assert alone.values["msf"] > tied.values["msf"]
    assert (len(alone.warnings), len(tied.warnings)) == (1, 0)


@pytest.mark.parametrize(
    ("phase", "is_named"),
    [
        ({"kind": "consolidation"}, True),
        ({"kind": "fullycoupledflowdeformation"}, True),
        ({"kind": "plastic", "pore_pressure": "steadystategroundwaterflow"}, True),
        ({"kind": "plastic", "pore_pressure": "transientgroundwaterflow"}, True),
        ({"kind": "plastic"}, False),
    ],
)
def test_a_fixed_permeability_is_named_for_the_outputs_after_a_flow_phase(site, phase, is_named):
    site.add(phases=[PhaseLayout("Phase_6", "Wait", previous="Phase_2", **phase)])
    outputs = MSF | {"late": {"phase": "Wait", "result": "Reached.SumMstage"}}
    found = remarks(site.start(SU, outputs).rehearse({"su": 30.0}))
    assert [(each.outputs, "permeability" in each.message) for each in found] == (
        [(["late"], True)] * is_named
    )


@pytest.mark.slow
@pytest.mark.parametrize("varies", [False, True])
def test_a_study_hears_of_its_permeability_unless_that_varies(site, command, varies):
    k = {"material": "Clay", "property": list(PERMEABLE), "by": "factor"}
    inputs = {"c": {"material": "Clay", "property": "cRef"}, "k": k}
    variables = {"c": LOGNORMAL | {"mean": 8}} | ({"k": LOGNORMAL | {"mean": 1}} if varies else {})
    study = site.serve_bundled("embankment").study(
        variables, inputs, {"msf": {"phase": "Slow", "result": "MSF"}}, "msf - 1.7"
    )
    more = "targets = {g = 1}" + ("" if varies else "\nconstants = {k = 1}")
    study.write_text(study.read_text("utf-8") + more, "utf-8")
    assert ("no permeability varies" in said(command("check", study))) != varies
    result = command("run", study, "--json").json
    assert (result["verdict"], len(result["warnings"])) == ("met", 0 if varies else 1)


def test_a_limit_on_displacement_hears_of_a_fixed_stiffness(site, command):
    outputs = MSF | {"uy": {"phase": "Load", "result": "Soil.Uy", "take": "min"}}
    for g, is_told in (("msf - 1", False), ("msf - 1 + uy", True)):
        study = site.study({"su": LOGNORMAL | {"mean": 40}}, SU, outputs, g)
        assert ("no soil stiffness varies" in said(command("check", study))) == is_told


def test_the_starter_varies_permeability_and_stiffness_only_where_soil_consolidates(site):
    wait = PhaseLayout("Phase_6", "Wait", "consolidation", "Phase_2")
    site.add(
        materials=[
            soil("Peat", "mohrcoulomb", SAND | PERMEABLE, is_undrained=True),
            soil("Gravel", "mohrcoulomb", SAND | PERMEABLE),
        ],
        phases=[wait, PhaseLayout("Phase_7", "Later", "safety", "Phase_6")],
    )
    file, study = starter(site.serve(legacy=True))
    assert {"k_factor_peat", "E_peat"} <= study["variables"].keys()
    assert {"k_factor_gravel", "E_gravel"} <= study["constants"].keys()
    assert "the permeability of 'Clay', although water flows" in file.read_text(encoding="utf-8")
    run_at(site, file, study, factor=1.5)
    assert [site.bench.seen.materials["Peat"][name] for name in PERMEABLE] == [3, 1.5]


@pytest.mark.parametrize(
    ("levels", "target"),
    [
        (["Flat", "Flat", ""], {"water_level": "Sloping", "by": "shift"}),
        (["Flat", "Flat", "Flat"], {"borehole": "Borehole_1"}),
    ],
)
def test_water_that_no_needed_phase_uses_stops_the_study(site, levels, target):
    site.add(phases=[PhaseLayout("Phase_6", "Flood", "plastic", "Phase_3", water_level="Sloping")])
    with pytest.raises(SetupError, match=r"model\.inputs\.h: no phase .* would do nothing.*Flat"):
        site.serve(project={"levels": levels}).start({"h": target})
    site.play("hidden-water")  # what PLAXIS does not show cannot stop a study
    assert site.start({"h": target}).run({"h": 0.5}).values == {"msf": 2}


RESERVOIR = {"water_level": "FullReservoir", "points": [0, 1]}
RAPID = {"msf": {"phase": "Rapid", "result": "MSF"}}


def test_a_copy_of_a_water_level_that_stays_behind_is_warned_of(site):
    adapter = site.serve_bundled("dam").start({"h": RESERVOIR}, RAPID)
    (warning,) = adapter.rehearse({"h": 26.0}).warnings
    assert "RapidDrawdown lies where FullReservoir does" in warning
    both = {"h": [RESERVOIR, RESERVOIR | {"water_level": "RapidDrawdown"}]}
    result = site.start(both, RAPID).run({"h": 26.0})
    assert not result.warnings
    assert not any("water level" in remark.message for remark in remarks(result))


@pytest.mark.parametrize(
    ("points", "is_flattened", "tilts"), [([0, 1], False, 0), ([1, 2], True, 2), ([0], False, 1)]
)
def test_wrongly_numbered_points_are_warned_of(site, points, is_flattened, tilts):
    outputs = {"msf": {"phase": "Full", "result": "MSF"}}
    adapter = site.serve_bundled("dam").start({"h": RESERVOIR | {"points": points}}, outputs)
    result = adapter.rehearse({"h": 25.0})
    assert ["different heights" in text for text in result.warnings] == [True] * is_flattened
    assert sum("only one of them moves" in each.message for each in remarks(result)) == tilts


def test_a_check_that_plaxis_does_not_allow_is_left_to_the_user(site):
    site.serve_bundled("dam", "hidden-water")
    found = remarks(site.start({"h": RESERVOIR}, RAPID).rehearse({"h": 26.0}))
    assert any("does not show which water level" in each.message for each in found)


def test_another_water_level_that_stays_fixed_is_named_without_blocking(site):
    result = site.start({"h": {"water_level": "Flat"}}).rehearse({"h": -1.0})
    assert not result.warnings
    named = [remark.message.partition(" stays")[0] for remark in remarks(result)]
    assert named == ["The water level of the boreholes", "The water level of Sloping"]


def test_inspect_lists_the_water_level_of_each_phase(site, command):
    site.serve_bundled("dam")
    flags = ("--port", site.input.server.port, "--write", site.folder / "study.toml")
    listing = said(command("inspect", site.folder / site.project, *flags))
    assert "Phase_1 Rapid drawdown coupled InitialPhase RapidDrawdown" in listing
    assert re.search(r"Points of FullReservoir Point x y 0 \S+ 25 1 \S+ 25 2 ", listing)
    assert "water level of SlowDrawdown, which is used in phase 'Slow drawdown'" in listing
    study = tomllib.loads((site.folder / "study.toml").read_text(encoding="utf-8"))
    assert {"k_factor_fill", "k_factor_core"} <= study["variables"].keys()
