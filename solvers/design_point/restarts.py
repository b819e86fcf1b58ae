"""Looking for a second way to fail on a costly model, and where to search again if it shows.

A local search finds one design point, which need not be the nearest (Der Kiureghian and Dakessian
1998). These heuristics spend a few *exploration runs*, all safe by its plane, where another is
likeliest. One that fails is a restart point.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from solvers.arrays import TINY, Array, Indices, Mask, lengths
from solvers.budget import OutOfRuns, RunBudget
from solvers.design_point.batching import Plan
from solvers.design_point.curvature import tangents
from solvers.design_point.differences import Differences, compass
from solvers.design_point.imagined import Imagined
from solvers.design_point.multistart import SAME_DIRECTION, MultiStart
from solvers.design_point.plane import TangentPlane, margins
from solvers.kriging.inputs import REACH
from solvers.probability.nataf import Nataf
from solvers.problem import Evaluations, Problem

_AROUND, _ELSEWHERE = 1.5, -0.6  # to look all round: how far beyond β, and the least cosine to α
_INSIDE = 0.02  # a failure this far inside the sphere of radius β disproves the design point
_UNEXPLAINED, _NOISE_STDS = 0.15, 3  # a failure this safe by the planes, plus noise, is of another
_FEW_VARIABLES = 3  # beyond it, the runs for a saddle would cost another gradient
_WIDEST_TURN = 0.8  # radians round the sphere; at large β, an arc of 2
_OPPOSITE = 0.5  # with one variable: how far beyond β to look, on the other side
_IDLE, _IDLE_STDS, _MOST_NOISE = 0.01, 4, 0.012  # an α within this, plus noise, is no influence
_IDLE_REACH, _IDLE_SETBACK = 3.0, 0.6  # how far each idle one goes, and how safe the others stay
_SHARE_OF_RUNS, _MOST_IMAGINED, _MORE_IF_IDLE = 0.15, 4, 3  # for imagined mechanisms
_WORTHWHILE, _CLEAR = 0.03, 0.5  # the share of those that a run must test, and its margin
_WELL_INSIDE = 0.5  # the sphere of radius β
_OTHER_BRANCH = 0.3  # a branch's point must be this safe by the plane to be worth a run
_LINEARISED_RUNS = 100_000  # of the linearised model, which cost only time


def explore(
    differences: Differences, column: int, plane: TangentPlane, all_round: bool
) -> Plan[Indices]:
    problem = differences.runs.problem
    space = problem.space
    points = [
        *_round_the_sphere(space, plane, differences.active(column)),
        *_along_idle_variables(problem, plane),
        *_towards_other_branches(differences, column, plane),
        *in_branches(problem, plane),
    ]
    points += _at_imagined_mechanisms(
        differences, plane, np.vstack([differences.runs.all.u, *points])
    )
    if all_round:
        directions = np.vstack([compass(space.dimension) @ space.root, plane.normal])
        directions /= lengths(directions)[:, None]
        points += list((plane.beta + _AROUND) * directions[directions @ plane.normal > _ELSEWHERE])
    if not points:
        return np.empty(0, dtype=np.intp)
    return (yield space.to_correlated(np.array(points)))


def restart_point(
    runs: Evaluations,
    column: int,
    planes: Sequence[TangentPlane],
    explored: Indices,
    tried: Sequence[Array],
    *,
    further: bool,
) -> Array | None:
    """A failed exploration run, or any failure nearer than the design point, in u.

    Where `further` design points are wanted, it may also be where g would reach 0 on the ray
    through an exploration run at which g has halved.
    """
    u, g, first = runs.u, runs.g[:, column], planes[0]
    is_explored = np.isin(np.arange(len(u)), explored)
    nearer = lengths(u) < first.beta - _INSIDE - 2 * first.beta_std
    unexplained = margins(planes, u) > _UNEXPLAINED + _NOISE_STDS * first.beta_std
    failed = (nearer & (g <= 0)) | (is_explored & ((g <= 0) | runs.fallen[:, column]))
    starts = _nearest_first(u[unexplained & failed])
    if further:
        at_origin = g[np.argmin(lengths(u))]
        falling = is_explored & (g < at_origin / 2)
        roots = _nearest_first(u[falling] * (at_origin / (at_origin - g[falling]))[:, None])
        starts = np.vstack([starts, roots[(margins(planes, roots) > 1) & (lengths(roots) < REACH)]])
    new = (s for s in starts if all(_cosine(s, earlier) < SAME_DIRECTION for earlier in tried))
    return next(new, None)


def _round_the_sphere(space: Nataf, plane: TangentPlane, active: Mask) -> Array:
    """With few variables, one run tells a saddle from a minimum in each direction."""
    if active.sum() == 1:
        return np.asarray((plane.beta + _OPPOSITE) * plane.normal[None])
    if active.sum() > _FEW_VARIABLES or plane.beta < 1:
        return np.empty((0, space.dimension))
    angle = min(2 / plane.beta, _WIDEST_TURN)
    turned = -np.cos(angle) * plane.normal + np.sin(angle) * tangents(space, plane, active)
    return np.asarray((plane.beta - _INSIDE) * turned)


def in_branches(problem: Problem, plane: TangentPlane) -> list[Array]:
    """In each branch of the study's conditions, a point that would be nearer if it failed."""
    points = []
    for branch in problem.branches:
        entry = branch.entry
        if np.linalg.norm(entry) < plane.beta + 1 and not branch.holds(plane.u):
            onward = branch.along(plane.u)
            left = np.sqrt(max(max(plane.beta - _WELL_INSIDE, 0) ** 2 - float(entry @ entry), 0))
            points.append(entry + min(left / (np.linalg.norm(onward) + TINY), 1) * onward)
    return points


def _at_imagined_mechanisms(
    differences: Differences, plane: TangentPlane, tested: Array
) -> list[Array]:
    """As many as a small share of the search's runs, and more where variables are idle."""
    problem, idle = differences.runs.problem, idle_variables(differences.runs.problem, plane)
    taken = problem.model_variables
    taken = np.ones(len(idle), dtype=bool) if taken is None else taken
    if (
        plane.beta < 1
        or plane.local is None
        or taken.sum() <= (1 if idle.any() else _FEW_VARIABLES)
    ):
        return []
    local, spent = plane.local, differences.runs.used / len(problem.limit_states)
    count = min(int(_SHARE_OF_RUNS * spent), _MOST_IMAGINED) + min(
        max(int(idle.sum()) - 1, 0), _MORE_IF_IDLE
    )

    def is_clear(u: Array) -> Mask:
        return np.asarray(np.minimum(plane.margin(u), local(u)) > _CLEAR)

    slopes = np.where(idle, 0, problem.space.influence(plane.normal))
    imagined = Imagined(
        problem.space.root[taken], slopes[taken], np.random.default_rng(0), idle[taken]
    )
    return list(islice(imagined.runs(plane.beta, is_clear, tested, _WORTHWHILE), count))


def idle_variables(problem: Problem, plane: TangentPlane) -> Mask:
    """Those of the model's that do nothing in this mechanism. A deep layer may yet rule another."""
    alpha = np.abs(problem.space.influence(plane.normal))
    idle = alpha < _IDLE + _IDLE_STDS * min(plane.beta_std, _MOST_NOISE)
    if problem.model_variables is not None:
        idle &= problem.model_variables
    return idle


def _along_idle_variables(problem: Problem, plane: TangentPlane) -> list[Array]:
    idle = idle_variables(problem, plane)
    if not idle.any() or plane.beta < 1:
        return []
    move = problem.space.inverse_root[idle].sum(axis=0)
    move *= min(plane.beta, _IDLE_REACH * np.sqrt(idle.sum())) / np.linalg.norm(move)
    return [plane.u + _IDLE_SETBACK * plane.normal + side * move for side in (1, -1)]


def _towards_other_branches(
    differences: Differences, column: int, plane: TangentPlane
) -> list[Array]:
    """Where g would fail in other ways if its responses were linear, as in a min or an abs."""
    problem, runs = differences.runs.problem, differences.runs.all
    stencils = differences.complete(column)
    if problem.responses is None or runs.responses is None or not stencils:
        return []
    z, centre, combine = differences.runs.z, stencils[0].centre, problem.responses.combine
    level, slopes = runs.responses[centre], stencils[0].slopes(runs.responses, z)

    def linearised(u: Array) -> Evaluations:
        g = combine(u, level + (problem.space.to_correlated(u) - z[centre]) @ slopes)
        return Evaluations(u, np.where(np.isfinite(g), g, np.nan), np.zeros(len(u), dtype=bool))

    search = MultiStart(RunBudget(replace(problem, evaluate=linearised), _LINEARISED_RUNS), column)
    with suppress(OutOfRuns):
        search.solve(None)
        search.look_further(wanted=1)
    points = (-(plane.beta + 1) * p.normal for p in search.planes if p.surface == "limit")
    return [point for point in points if plane.margin(point) > _OTHER_BRANCH]


def _nearest_first(u: Array) -> Array:
    return u[np.argsort(lengths(u), kind="stable")]


def _cosine(first: Array, second: Array) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second)))
