"""Dependent parameters and other units: the user hears of them before a run is paid for."""

import math

import pytest

from adapters import SetupError, Unresolved
from adapters.units import Units
from tests.adapters.plaxis.bench import HARD, soil
from tests.adapters.plaxis.conftest import SU

STIFFNESSES = ["E50Ref", "EOedRef", "EURRef"]
STRENGTH = {"su": {"distribution": "lognormal", "mean": 40, "cov": 0.2, "unit": "kPa"}}


def hard(name, **keys):
    return {"material": "Hard", "property": name, **keys}


@pytest.fixture
def hardening(site):
    return site.add(materials=[soil("Hard", "hardeningsoil", HARD | {"K0NC": 0.5}, is_used=False)])


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("E50Ref", 50_000.0, "but not EOedRef or EURRef"), ("phi", 45.0, "K0NC is manual")],
)
def test_a_parameter_that_leaves_its_kin_behind(hardening, legacy, name, value, words):
    adapter = hardening.serve(legacy=legacy).start({"x": hard(name)})
    (warning,) = adapter.rehearse({"x": float(HARD[name])}).warnings
    assert words in warning
    with pytest.raises(Unresolved, match="rejects material 'Hard' as invalid input"):
        adapter.run({"x": value})


def test_stiffnesses_that_follow_e50_by_themselves_need_no_warning(hardening):
    adapter = hardening.serve("tied-stiffness").start({"x": hard("E50Ref")})
    assert not adapter.run({"x": 50_000.0}).warnings
    seen = hardening.bench.seen.materials["Hard"]
    assert [seen[name] / HARD[name] for name in STIFFNESSES] == pytest.approx([2.5] * 3)


def test_one_factor_keeps_the_ratios_of_the_stiffnesses(hardening):
    assert not hardening.start({"f": hard(STIFFNESSES, by="factor")}).run({"f": 2.5}).warnings
    seen = hardening.bench.seen.materials["Hard"]
    assert [seen[name] / HARD[name] for name in STIFFNESSES] == [2.5] * 3


def test_check_finds_the_tail_that_plaxis_rejects_without_calculating_it(hardening, command):
    variables = {**STRENGTH, "E50": {"distribution": "normal", "mean": 2e4, "std": 4e3}}
    ended = command("check", hardening.study(variables, {**SU, "E50": hard("E50Ref")}))
    said = " ".join((ended.out + ended.err).split())
    assert "At E50 = 3.4e+04, 3.5 standard deviations" in said
    assert said.count("standard deviations from the median") == 1
    assert hardening.input.history.count("calculate") == 1


@pytest.mark.slow
def test_doubts_are_heard_before_the_first_calculation_and_stay_with_the_result(site, command):
    study = site.serve("other-units", "crash-report").study(STRENGTH)
    study.write_text(study.read_text("utf-8") + "execution = {retries = 0}", "utf-8")
    before = " ".join(command("check", study).err.split())
    assert "The project is in kip and ft" in before
    assert "su is given in kPa, but the model takes it in kip/ft²" in before

    site.play("other-units")
    command("run", study, "--retry-unresolved")
    calculations = site.input.history.count("calculate")
    result = command("run", study, "--json").json
    assert site.input.history.count("calculate") == calculations
    assert sum("kip" in warning for warning in result["warnings"]) == 2
    runs = command("runs", study, "--json").json["runs"]
    assert len(runs) == result["runs"]["reused"]
    variance = math.log(1 + 0.2**2)
    exact = (math.log(2) - variance / 2) / math.sqrt(variance)
    assert result["limit_states"]["g"]["beta"] == pytest.approx(exact, abs=0.01)


@pytest.mark.slow
def test_a_value_far_from_the_projects_is_doubted_until_it_is_mended(site, command):
    """The project has 40, and these tests are in another unit, unsaid."""
    tests = {"distribution": "lognormal", "data": [390, 410, 450, 370], "variance_factor": 1}
    study = site.study({"su": tests})
    assert "but the project has" in " ".join(command("check", study).err.split())
    study.write_text(study.read_text("utf-8") + "\ntargets = {g = 1}", "utf-8")
    result = command("run", study, "--json").json
    assert result["verdict"] == "undecided" and "typically 403.9" in str(result["warnings"])
    assert "project has" not in str(command("run", site.study(STRENGTH), "--json").json)


def test_stated_units_must_be_the_projects(site):
    result = site.serve("other-units").start(units=["kip", "ft"]).run({"su": 30.0})
    assert (list(result.warnings), result.details["units"]) == ([], "kip, ft, day")
    with pytest.raises(SetupError, match="written for kN and m, but the project is in kip and ft"):
        site.start(units=["kN", "m"])


@pytest.mark.parametrize(
    ("own", "given", "expected"),
    [
        *(("kN m day", same, None) for same in ("kPa", "kN/m²", "kN/m2", "kN m-2", "kNm/m", "m/d")),
        *(("kN m day", unknown, None) for unknown in ("", "-", "deg", "°", "%", "m NAP", "blows")),
        ("kN m day", "MPa", "kN/m²"),
        ("kN m day", "N/mm^2", "kN/m²"),
        ("kN m day", "mm", "m"),
        ("kN m day", "m/s", "m/day"),
        ("kN m day", "rad", "degrees"),
        ("kip ft day", "ksf", None),
        ("kip ft day", "pcf", "kip/ft³"),
        ("N mm s", "MPa", None),
    ],
)
def test_a_unit_as_an_engineer_writes_it(own, given, expected):
    assert Units(*own.split()).in_place_of(given) == expected


def test_a_converted_variable_raises_no_alarm_though_its_median_is_0(site, command):
    variables = {**STRENGTH, "dz": {"distribution": "normal", "mean": 0, "std": 20, "unit": "cm"}}
    inputs = {**SU, "rise": {"water_level": "Sloping", "by": "shift"}}
    site.serve(project={"levels": ["Sloping"] * 3})
    ended = command("check", site.study(variables, inputs, derived={"rise": "dz / 100"}))
    assert (ended.code, "Warning" in ended.out + ended.err) == (0, False)
