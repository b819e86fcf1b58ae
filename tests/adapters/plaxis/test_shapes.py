"""A load or a water table keeps its shape, or the user is told that it does not."""

import pytest

from adapters import SetupError
from mock_fem.standin.layout import FeatureLayout
from tests.adapters.plaxis.conftest import MSF

STORM = {**MSF, "stage": {"phase": "Storm", "result": "Reached.SumMstage"}}
PHASES = ("Phase_1", "Phase_2", "Phase_4", "Phase_3")


def ends(start, end):
    return {"qy_start": {"InitialPhase": start}, "qy_end": {"InitialPhase": end}}


def line_load(distribution, first, second):
    staged = {"Active": {"InitialPhase": True}, "Distribution": {"InitialPhase": distribution}}
    return [FeatureLayout("LineLoad_2", "LineLoad", staged | first, (1, 2), {2: second})]


def loads(site, name, phase="Phase_2"):
    staged = site.bench.seen.staged
    return [staged[f"{name}_{n}"][end][phase] for n in (1, 2) for end in ("qy_start", "qy_end")]


@pytest.mark.parametrize("traps", [(), ("inherit", "propagate")])
def test_a_factor_scales_both_ends_of_every_piece_and_never_accumulates(site, traps):
    site.add(features=line_load("linear", ends(0, -4), ends(-4, -10)))
    adapter = site.serve(*traps).start({"f": {"load": "LineLoad_2", "by": "factor"}})
    for factor in (3.0, 0.5):
        assert not adapter.run({"f": factor}).warnings
        assert loads(site, "LineLoad_2") == [factor * q for q in (0, -4, -4, -10)]


@pytest.mark.parametrize("traps", [(), ("inherit", "propagate")])
def test_a_factor_goes_on_through_phases_that_have_a_load_of_their_own(site, traps):
    target = {"load": "LineLoad_1", "by": "factor", "phase": "Load"}
    site.serve(*traps).start({"f": target}, STORM).run({"f": 2.0})
    seen = site.bench.seen.staged["LineLoad_1_3"]["qy_start"]
    assert [seen[name] for name in PHASES] == [-10, -20, -20, -50]


SLOPING = line_load("linear", ends(-2, -4), ends(-4, -10))
EVEN = line_load("uniform", ends(-4, -1), {})
TURNING = {"Distribution": {"InitialPhase": "uniform", "Phase_2": "linear"}}
LATE = {"Active": {"InitialPhase": False, "Phase_2": True}}
LATE["qy_start"] = {"InitialPhase": -1, "Phase_2": -20}


@pytest.mark.parametrize(
    ("features", "keys", "words"),
    [
        (SLOPING, {"property": ["qy_start", "qy_end"]}, "from -10 to -2"),
        (line_load("uniform", ends(-4, -1), ends(-6, -1)), {}, "from -6 to -4"),
        (SLOPING, {}, "leaves qy_end as it is"),
        (SLOPING, {"by": "factor"}, "leaves qy_end as it is"),
        (SLOPING, {"by": "shift"}, "leaves qy_end as it is"),
        (SLOPING, {"load": None, "object": "LineLoad_2"}, "leaves qy_end as it is"),
        (line_load("", ends(-4, -9) | TURNING, {}), {}, "is linear in phase 'Load'"),
        (EVEN, {"property": "qy_end"}, "does not use what q sets"),
        (line_load("perpendicular", ends(-4, -4), {}), {}, "does not use what q sets"),
        (line_load("uniform", LATE, {}), {}, "does not use what q sets"),
        (SLOPING, {"property": ["qy_start", "qy_end"], "by": "shift"}, None),
        (EVEN, {}, None),
    ],
)
def test_an_input_that_spoils_a_load_is_warned_of_without_a_calculation(
    site, features, keys, words
):
    target = {"load": "LineLoad_2", "property": "qy_start", "phase": "Dig"} | keys
    warnings = site.add(features=features).start({"q": target}).rehearse({"q": -5.0}).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)
    assert "calculate" not in site.input.history


def test_a_factor_on_no_load_is_refused(site):
    site.add(features=line_load("uniform", ends(0, -1), {}))
    with pytest.raises(SetupError, match="multiplies values that are all 0"):
        site.start({"f": {"load": "LineLoad_2", "by": "factor"}})


@pytest.mark.parametrize("is_3d", [False, True])
@pytest.mark.parametrize(
    "traps", [(), ("absolute-points",), ("no-points",), ("no-move",), ("no-movepoint",)]
)
def test_a_water_level_moves_as_a_whole_in_each_of_its_forms(site, traps, is_3d):
    inputs = {"rise": {"water_level": "Sloping", "by": "shift"}, "level": {"water_level": "Flat"}}
    site.serve(*traps, is_3d=is_3d).start(inputs).run({"rise": 0.75, "level": -0.5})
    assert site.bench.seen.water_levels == {"Flat": [-0.5, -0.5], "Sloping": [-0.25, -0.25, -3.25]}


@pytest.mark.parametrize("traps", [(), ("absolute-points",), ("no-movepoint",)])
def test_a_point_gets_its_true_height_however_it_is_shown(site, traps):
    site.serve(*traps).start({"h": {"water_level": "Sloping", "points": [2]}}).run({"h": -3.0})
    assert site.bench.seen.water_levels["Sloping"] == [-1, -1, -3]


def test_points_that_are_not_listed_are_not_guessed(site):
    with pytest.raises(SetupError, match="does not list its points"):
        site.serve("no-points").start({"h": {"water_level": "Sloping", "points": [2]}})


@pytest.mark.parametrize(
    ("target", "heads", "words"),
    [
        ({"borehole": "Borehole_1"}, [-1, -5], "head of Borehole_2 stays fixed"),
        ({"borehole": "*"}, [-1, -1], "flattens the water table"),
        ({"borehole": "*", "by": "shift"}, [-4, -6], None),
    ],
)
def test_several_boreholes(site, target, heads, words):
    adapter = site.add(boreholes={"Borehole_2": -5}).start({"h": target})
    warnings = adapter.rehearse({"h": -1.0}).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)
    assert list(adapter.run({"h": -1.0}).warnings) == list(warnings)
    assert list(site.bench.seen.heads.values()) == heads
