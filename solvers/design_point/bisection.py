"""The design point on the boundary of the runs that give no value, as at a collapse.

There is no g to follow, only whether a run gave a value. So a point's *height* above the boundary,
along a fixed direction, stands in for g. Bisection measures it, and the iteration of Rackwitz and
Fiessler (1978) proceeds on that. The stand-in is ours, and so a heuristic.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.arrays import Array, lengths
from solvers.design_point.batching import Plan
from solvers.design_point.differences import Differences
from solvers.design_point.plane import SearchFailure, Surface, TangentPlane, margins
from solvers.kriging.inputs import REACH

_RESOLUTION = 0.07  # of a height; with steps of 1 standard deviation, it gives α to about 0.03
_MOST_ITERATIONS = 4  # each costs about four runs a variable
_ON_BOUNDARY, _SHORT_MOVE = 0.15, 1.2  # the height and the move at which the iteration has settled
_LAST_HALVINGS = 4, 8  # as fractions of the resolution, for β itself
# Another limit state's plane may be the boundary if the barrier's margin by it lies between _MAY_BE
# and _SAFE_SIDE. Runs _EITHER_SIDE of it test that. Down to _MAY_GUIDE, it still lends its normal.
_MAY_BE, _MAY_GUIDE, _SAFE_SIDE, _EITHER_SIDE = -0.5, -1.5, 0.2, 0.08

# A run without a value matters within _LIKELY beyond β, if the planes call it safe by more than
# _WORTH_A_LOOK, plus so many of their standard deviations, plus this times its squared offset.
_LIKELY, _WORTH_A_LOOK, _NOISE_STDS, _CURVATURE = 0.5, 0.07, 3, 0.2
_OUTWARDS = 0.2, 0.5  # a run with a value this far beyond it shows that it is isolated


def nearer_barrier(
    differences: Differences, column: int, planes: Sequence[TangentPlane]
) -> Plan[int | None]:
    """The row of a run without a value that the planes call safe, and that has none beyond it."""
    runs, first = differences.runs, planes[0]
    u, distances = runs.all.u, lengths(runs.all.u)
    aside = np.maximum(distances**2 - (u @ first.normal) ** 2, 0.0)
    curved = np.where(distances < first.beta, 0, _CURVATURE * aside)
    suspects = np.isnan(differences.values(column)) & (distances < first.beta + _LIKELY)
    # Collapses are expected where g ends, but an unresolved region there may cut across it.
    worth_a_look = np.where(runs.all.unresolved[:, column], -_WORTH_A_LOOK, _WORTH_A_LOOK)
    suspects &= margins(planes, u) > worth_a_look + _NOISE_STDS * first.beta_std + curved
    for row in sorted(np.flatnonzero(suspects).tolist(), key=lambda row: distances[row]):
        outward = -away_from(differences, column, row)
        for distance in _OUTWARDS:
            rows = yield runs.problem.space.to_correlated(u[row] + distance * outward)[None]
            if not np.isnan(differences.values(column)[rows[0]]):
                break
        else:
            return int(row)
    return None


def away_from(differences: Differences, column: int, barrier: int) -> Array:
    """The unit direction in u from a run without a value to the nearest run with one."""
    u = differences.runs.all.u
    offsets = u[~np.isnan(differences.values(column))] - u[barrier]
    nearest = offsets[np.argmin(lengths(offsets))]
    return np.asarray(nearest / np.linalg.norm(nearest))


def search(
    differences: Differences,
    column: int,
    barrier: int,
    normal: Array,
    known: Sequence[TangentPlane],
) -> Plan[TangentPlane | SearchFailure]:
    """From the run in row `barrier`, with a guess of the unit normal in u that points to safety.

    Args:
        known: The planes of other limit states. One may be the boundary already, as that of a
            safety factor is, or run parallel to it, as that of a displacement does.
    """
    runs, problem = differences.runs.all, differences.runs.problem
    surface: Surface = "unresolved" if runs.unresolved[barrier, column] else "limit"
    surface = "collapse" if runs.fallen[barrier, column] else surface
    space, heights_of = problem.space, partial(_heights, differences, column)
    moving = problem.model_variables
    if moving is None or surface != "collapse":
        moving = np.ones(space.dimension, dtype=bool)
    steps = space.inverse_root[moving]

    point = runs.u[barrier]
    for plane in sorted(known, key=lambda plane: abs(plane.margin(point)), reverse=True):
        if _MAY_BE < plane.margin(point) < _SAFE_SIDE:
            either = np.outer([_EITHER_SIDE, -_EITHER_SIDE], plane.normal)
            rows = yield space.to_correlated(plane.u + either)
            if np.isnan(differences.values(column)[rows]).tolist() == [False, True]:
                return replace(plane, surface=surface, sampled_beta=None, warnings=())
        if _MAY_GUIDE < plane.margin(point) < _SAFE_SIDE and plane.normal @ normal > 0:
            normal = plane.normal
    (height,) = yield from heights_of(point[None], normal, np.zeros(1))
    point = point - height * normal
    for _ in range(_MOST_ITERATIONS if np.isfinite(height) else 0):
        signs = np.where(steps @ normal < 0, -1.0, 1.0)
        moves = signs[:, None] * steps
        base = point + _RESOLUTION / 2 * normal  # on the lattice of the heights
        heights = yield from heights_of(base + moves, normal, moves @ normal)
        in_z = np.zeros(space.dimension)
        in_z[moving] = signs * (heights - _RESOLUTION / 2)
        gradient = space.to_correlated(in_z)
        if not np.isfinite(gradient).all() or gradient @ normal <= 0:
            break
        normal = gradient / np.linalg.norm(gradient)

        nearest = (normal @ point) * normal
        (height,) = yield from heights_of(nearest[None], normal, np.zeros(1))
        if not np.isfinite(height):
            break
        previous, point = point, nearest - height * normal
        if abs(height) < _ON_BOUNDARY and np.linalg.norm(point - previous) < _SHORT_MOVE:
            for share in _LAST_HALVINGS:
                rows = yield space.to_correlated(point[None])
                inward = -1 if np.isnan(differences.values(column)[rows[0]]) else 1
                point = point - inward * _RESOLUTION / share * normal
            beta, std = float(-normal @ point), _RESOLUTION / 3
            return TangentPlane(beta=beta, normal=normal, surface=surface, beta_std=std)
    return SearchFailure(
        message="The model stops giving values before g reaches 0, and FORM could not trace "
        "where. Use the auto method."
    )


def _heights(
    differences: Differences, column: int, points: Array, normal: Array, guesses: Array
) -> Plan[Array]:
    """How far each point lies above the boundary, along the normal; NaN if there is none.

    All points advance together: outward from their guess in doubling strides, then by halves.
    """
    valued, missing = np.full(len(points), -np.inf), np.full(len(points), np.inf)
    depths, stride = np.round(guesses / _RESOLUTION), 1.0
    while (unsettled := missing - valued > 1).any():
        if stride * _RESOLUTION > REACH / 2 and np.isinf(missing - valued).any():
            return np.full(len(points), np.nan)
        trials = points[unsettled] - _RESOLUTION * depths[unsettled, None] * normal
        rows = yield differences.runs.problem.space.to_correlated(trials)
        has_value = ~np.isnan(differences.values(column)[rows])
        valued[unsettled] = np.where(has_value, depths[unsettled], valued[unsettled])
        missing[unsettled] = np.where(has_value, missing[unsettled], depths[unsettled])
        outward = np.where(np.isinf(missing), valued + stride, missing - stride)
        depths = np.where(np.isinf(missing - valued), outward, np.floor((valued + missing) / 2))
        stride *= 2
    return np.asarray(_RESOLUTION * (valued + missing) / 2)
