"""A collapse that fails some limit states only, as one in a branch of PLAXIS phases does."""

import zlib

import numpy as np
import pytest
from scipy import special, stats

from solvers import methods
from solvers.options import Options
from solvers.problem import Evaluations, Problem, Responses, System
from tests.solvers.approximation.models import standard

pytestmark = pytest.mark.slow

NORMALS = np.array([[0.8, 0.6, 0.0], [0.6, 0.0, 0.8]])
CORRELATION = 0.48


def two_branches(betas, false_share=0.0):
    """Each branch has a safety factor, and collapses where that would be below 1."""

    def evaluate(u):
        factors = 1 + 0.15 * (np.array(betas) + u @ NORMALS.T)
        fallen = factors < 1
        chance = np.array([zlib.crc32(point.tobytes()) / 2**32 for point in u])
        fallen[:, 1] |= (chance < false_share) & u.any(axis=1)
        factors[fallen] = np.nan
        return Evaluations(u, factors - 1, fallen.any(axis=1), factors, spared=~fallen)

    return Problem(
        space=standard(3),
        limit_states=("rapid", "slow"),
        evaluate=evaluate,
        system=System("series", (0, 1)),
        responses=Responses(("msf_rapid", "msf_slow"), lambda _, factors: factors - 1),
    )


@pytest.mark.parametrize("method", [name for name in methods.METHODS if name != "fosm"])
def test_each_limit_state_has_the_beta_that_it_would_have_alone(method):
    betas = (1.5, 2.6)
    analysis = methods.analyse(two_branches(betas), method, Options(target_cov=0.05))
    for found, beta in zip(analysis.limit_states, betas, strict=True):
        if method in ("monte_carlo", "subset"):  # they stop once the system's Pf is precise
            assert (
                found.pf_interval[0]
                < special.ndtr(-beta)
                < found.pf_interval[1]
                < 2 * special.ndtr(-beta)
            )
        else:
            assert found.beta == pytest.approx(beta, abs=0.1)
    both_safe = stats.multivariate_normal.cdf(betas, cov=[[1, CORRELATION], [CORRELATION, 1]])
    assert analysis.system.beta == pytest.approx(special.ndtri(both_safe), abs=0.1)
    assert not analysis.limit_states[1].warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rapid", [-1.0, -9.0], ids=["mostly", "always"])
def test_a_branch_that_collapses_at_the_medians_does_not_hide_the_other(rapid, seed):
    analysis = methods.analyse(two_branches((rapid, 3.5)), "auto", Options(seed=seed))
    assert analysis.limit_states[1].beta == pytest.approx(3.5, abs=0.1)
    assert analysis.limit_states[0].pf_interval[0] >= 0.5


@pytest.mark.parametrize("seed", range(3))
def test_false_collapses_are_repeated_where_the_other_branch_really_collapses(seed):
    problem = two_branches((1.5, 4.2), false_share=0.1)
    analysis = methods.analyse(problem, "auto", Options(max_runs=100, seed=seed))
    assert analysis.limit_states[1].beta == pytest.approx(4.2, abs=0.1)


def test_false_collapses_do_not_widen_the_interval_of_the_other_branch():
    analysis = methods.analyse(two_branches((4.2, 2.5), 0.1), "auto", Options(max_runs=100))
    rapid, slow = analysis.limit_states
    assert any("points to non-convergence" in warning for warning in slow.warnings)
    assert -special.ndtri(rapid.pf_interval) == pytest.approx([4.2, 4.2], abs=0.15)
