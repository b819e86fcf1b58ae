"""Runs that look for a way to fail that the surrogate has not seen.

They test the mechanisms of `design_point.imagined`, a remote limit state's bound, and the branches
of the study's conditions.
"""

from functools import partial

import numpy as np
from scipy import special

from solvers.arrays import ROUND_OFF, Array, Mask, lengths, unit_rows
from solvers.design_point.imagined import OUTERMOST, Imagined
from solvers.learning.assessment import BetaPosterior
from solvers.learning.surrogate import Surrogate
from solvers.problem import Evaluations

_WORTHWHILE = 0.03  # the share of the planes that a run must test
_IF_KINKED = 0.6  # on that share: a model that has shown two mechanisms is likelier to have a third
_IF_EXPLORED = 1.3  # on that share, or each round would find one more run that just qualifies
_INNERMOST = 1.5  # for a plane
_FAR_OUT = 0.8  # of the outermost radius: where a bound needs a run
_FURTHER_IN = 0.6  # than β, for the run that follows a stray collapse
_BRANCH_SHARE = 0.1  # of Pf: a less likely branch needs no run
_MOST_RUNS, _MORE_A_VARIABLE, _UP_TO = 12, 4, 10  # exploration stops at 12 + 4·min(variables, 10)


def exploration_points(
    surrogate: Surrogate,
    posteriors: list[BetaPosterior],
    runs: Evaluations,
    explored: Array,
    seed: int,
) -> Array:
    """Those still needed, after the `explored` ones.

    The same seed imagines the same mechanisms in every round, so that the search ends.
    """
    rng = np.random.default_rng(seed)
    axes = surrogate.coordinates.axes
    moves = np.linalg.pinv(axes).T  # each changes one of the model's variables by 1 in z
    sides = np.array([[1 if posterior.beta > 0 else -1] for posterior in posteriors])

    def clearance(u: Array) -> Array:
        """(targets, n), positive on the likelier side."""
        return np.asarray(sides * surrogate.typical_margins(u))

    def is_clear_for(concerned: Mask, u: Array) -> Mask:
        return np.asarray(clearance(u)[concerned].max(axis=0) > 0)

    ahead, behind = np.split(clearance(np.vstack([moves, -moves])), 2, axis=1)
    slopes = unit_rows(unit_rows(ahead - behind).sum(axis=0, keepdims=True))[0]
    imagined = Imagined(axes, slopes, rng)
    normals = imagined.normals

    # A collapse does not say which mechanism caused it.
    tested = np.vstack([runs.u[np.isfinite(runs.g).any(axis=1) | (sides < 0).all()], explored])
    chosen: list[Array] = []
    factor = (_IF_KINKED if surrogate.kinked else 1) * (_IF_EXPLORED if len(explored) else 1)
    distances = np.abs([posterior.beta for posterior in posteriors])
    safest = max(distances[distances < OUTERMOST], default=0)
    governing, farthest = np.clip([distances[-1], safest], _INNERMOST, OUTERMOST - 1)
    for beta in [farthest] * bool(farthest > governing + 1 / 2) + [governing]:
        concerned = distances >= min(beta, distances.max()) - ROUND_OFF
        is_clear = partial(is_clear_for, concerned)
        chosen += imagined.runs(beta, is_clear, np.vstack([tested, *chosen]), factor * _WORTHWHILE)

    # A bound needs a run far out on the side where failure would come first.
    for target in np.flatnonzero([posterior.remote for posterior in posteriors]):
        weakest = normals[np.argmin(clearance(OUTERMOST * normals)[target])]
        if not (np.vstack([runs.u, *chosen]) @ weakest > _FAR_OUT * OUTERMOST).any():
            chosen.append(OUTERMOST * weakest)
    # A stray collapse may be the tip of a region, which would then show further in.
    if surrogate.stray:
        fallen = runs.u[runs.fallen[:, list(surrogate.stray)].any(axis=1)]
        fallen = fallen[(clearance(fallen)[list(surrogate.stray)] > 0).any(axis=0)]
        for point in unit_rows(fallen) * (
            np.minimum(lengths(fallen), governing)[:, None] - _FURTHER_IN
        ):
            if lengths(np.vstack([runs.u, *chosen]) - point).min() > _FURTHER_IN:
                chosen.append(point)

    # A branch that could add to Pf needs a run near failure, not just the surrogate's word.
    for branch in surrogate.problem.branches:
        points = branch.entry + branch.along(np.vstack([0 * normals[0], governing * normals / 2]))
        is_new = not branch.holds(np.vstack([runs.u, *chosen])).any()
        if is_new and branch.probability > _BRANCH_SHARE * special.ndtr(-governing):
            chosen.append(points[np.argmin(np.abs(clearance(points)[-1]))])
    allowed = max(_MOST_RUNS + _MORE_A_VARIABLE * min(len(axes), _UP_TO) - len(explored), 0)
    return np.array(chosen[:allowed]).reshape(-1, axes.shape[1])
