"""The models as a study meets them: bad samples, far samples and the bundled examples."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import coupler
from benchmarks.finite_elements import far_sample
from mock_fem.errors import InvalidParameter
from mock_fem.fem.catalogue import MODELS

EXAMPLES = Path(__file__).parents[3] / "examples"
GOOD = {
    "vertical_cut": {"su": 100},
    "strip_footing": {"c": 5, "phi": 25},
    "slope": {"c": 5, "phi": 25},
    "sheet_pile": {"phi": 30, "anchor_stiffness": 1e4},
}


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        ("vertical_cut", "su", -3),
        ("vertical_cut", "height", 0),
        ("vertical_cut", "nu", 0.5),
        ("strip_footing", "c", -0.1),
        ("strip_footing", "phi", 90),
        ("slope", "angle", 90),
        ("slope", "c_base", -1),
        ("sheet_pile", "E", 0),
        ("sheet_pile", "phi", 0),
        ("sheet_pile", "r_inter", 0),
        ("sheet_pile", "r_inter", 1.01),
        ("sheet_pile", "anchor_depth", 5),
    ],
)
def test_an_impossible_value_is_rejected_by_name(model, name, value):
    with pytest.raises(InvalidParameter, match=rf"\b{name}\b"):
        MODELS[model].compute(**GOOD[model] | {name: value})


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_every_parameter_must_be_finite(model, value):
    for name in MODELS[model].parameters:
        with pytest.raises(InvalidParameter, match=rf"^{name}\b"):
            MODELS[model].compute(**GOOD[model] | {name: value})


@pytest.mark.parametrize(
    ("model", "variables"), [("strip_footing", 3), ("slope", 5), ("sheet_pile", 6)]
)
def test_far_samples_give_outputs(model, variables):
    for direction in np.random.default_rng(5).normal(size=(8, variables)):
        sample = far_sample(model, 5 * direction / np.linalg.norm(direction))
        outputs = MODELS[model].compute(**sample, fineness=0.5)
        assert outputs.pop("mechanism") and outputs
        assert all(0 <= value < math.inf for value in outputs.values())


def example(name, folder):
    return coupler.load(shutil.copy(EXAMPLES / name / "study.toml", folder))


@pytest.mark.parametrize("method", ["form", "directional"])
@pytest.mark.slow
def test_the_vertical_cut_example(method, tmp_path):
    assert 2.85 < example("vertical-cut", tmp_path).run(method=method).beta < 2.93


@pytest.mark.parametrize(("name", "most_runs"), [("strip-footing", 24), ("slope", 40)])
@pytest.mark.slow
def test_form_converges_on_the_stability_examples(name, most_runs, tmp_path):
    result = example(name, tmp_path).with_values(model={"fineness": 0.5}).run()
    assert result.governing.status == "converged"
    assert result.runs.new <= most_runs


@pytest.mark.slow
def test_form_finds_both_limit_states_of_the_wall(tmp_path):
    result = example("sheet-pile", tmp_path).with_values(model={"fineness": 0.6}).run()
    assert 2 < result.limit_states["deflection"].beta < result.limit_states["bending"].beta < 4.5
    assert result.runs.new <= 90


def test_a_fineness_out_of_range_is_a_set_up_error(tmp_path):
    with pytest.raises(coupler.SetupError, match="fineness"):
        example("vertical-cut", tmp_path).with_values(model={"fineness": 0}).run()
