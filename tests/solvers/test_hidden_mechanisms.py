"""Ways to fail that leave no trace at the medians. The answers follow from geometry."""

import numpy as np
import pytest
from scipy import special

from benchmarks.reliability import measure, problems
from solvers import methods
from solvers.options import Options
from tests.solvers.approximation.models import Model, standard, warns

pytestmark = pytest.mark.slow


def measured(method, which, name, seed=1):
    return measure.measure_one(method, *problems.named(problems.of_set(which), [name]), seed=seed)


# FORM does not reliably find second_close_by. Whether it does depends on the last bits of its
# arithmetic, and so on the processor.
@pytest.mark.parametrize("name", ["idle_variable", "steep_second", "second_aside", "far_inside"])
def test_form_finds_the_nearer_mechanism(name):
    assert measured("form", "hidden", name).error < 0.05


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_form_finds_a_mechanism_of_idle_variables_whatever_their_signs(signs):
    def g(x):
        deep = 3 + signs[0] * 0.8 * x[4] + signs[1] * 0.6 * x[5]
        return np.minimum(3.5 + np.array([0.7, 0.5, 0.5, 0.1]) @ x[:4], 3 * deep)

    estimate = methods.analyse(Model(standard(6), g).problem, "form", Options()).governing
    assert estimate.beta == pytest.approx(3, abs=0.05)


def test_form_warns_of_the_many_planes_of_a_random_field():
    record = measured("form", "realistic", "infinite_slope")
    assert any("there may be many" in warning for warning in record.warnings)


def test_form_keeps_no_beta_that_its_own_run_disproves():
    model = Model(standard(3), lambda x: 4.1 + 0.8 * x[0] + 0.6 * x[1] - 3.7 * (x[2] < -2.05))
    estimate = methods.analyse(model.problem, "form", Options()).governing
    assert estimate.beta is None or estimate.beta < 2.5


def test_sorm_takes_no_curvature_across_a_jump():
    model = Model(standard(2), lambda x: 3 + 0.8 * x[0] + 0.6 * x[1] + 2.0 * (x[0] < -3.2))
    estimate = methods.analyse(model.problem, "sorm", Options()).governing
    assert estimate.beta == pytest.approx(3, abs=0.02)
    assert warns(estimate, "jump")


@pytest.mark.parametrize("name", ["jump_at_a_plane", "weak_class"])
def test_auto_learns_a_jump_along_any_surface(name):
    record = measured("auto", "hidden", name)
    assert record.error < 0.1
    assert record.covered


@pytest.mark.parametrize("name", [entry["name"] for entry in problems.of_set("realistic")])
def test_auto_on_problems_shaped_like_practice(name):
    record = measured("auto", "realistic", name, seed=2)
    assert record.error < 0.1
    assert record.runs <= 400


def test_lines_give_the_least_of_many_planes():
    """Twenty planes at 3.6, with a correlation of 0.8 between any two."""
    model = Model(standard(21), lambda x: 3.6 + np.sqrt(0.8) * x[0] + np.sqrt(0.2) * x[1:].min(0))
    t, weights = np.polynomial.hermite_e.hermegauss(150)
    safe = special.ndtr((3.6 + np.sqrt(0.8) * t) / np.sqrt(0.2)) ** 20
    estimate = methods.analyse(model.problem, "auto", Options()).governing
    beta = special.ndtri(weights @ safe / weights.sum())
    assert estimate.beta == pytest.approx(beta, abs=0.1)
