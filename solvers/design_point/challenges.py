"""Runs that could show FORM's plane to be wrong, and what they then say. These are heuristics."""

from collections.abc import Sequence

import numpy as np

from solvers.arrays import Array, Indices, lengths
from solvers.design_point.batching import Plan
from solvers.design_point.differences import Differences
from solvers.design_point.plane import SearchFailure, TangentPlane, margins
from solvers.design_point.restarts import idle_variables
from solvers.problem import Evaluations, Problem
from solvers.results import Doubt
from solvers.tuning import FORM_WARNINGS as LIMITS

_MANY_IDLE = 6  # variables
_UNEXPLAINED = 0.3  # the margin by the planes of a failed run that belongs to none
_PULLED_IN = 0.5  # inside the sphere of radius β


def pull_in(
    differences: Differences, column: int, planes: Sequence[TangentPlane], explored: Indices
) -> Plan[None]:
    """An exploration run that failed, and that no search has accounted for, is made further in."""
    point = _unexplained(differences.runs.all, column, planes, explored)
    if point is not None and np.linalg.norm(point) > (radius := planes[0].beta - _PULLED_IN) > 0:
        point = point * radius / np.linalg.norm(point)
        yield differences.runs.problem.space.to_correlated(point[None])


def unexplained(
    differences: Differences, column: int, planes: Sequence[TangentPlane], explored: Indices
) -> list[str]:
    if (point := _unexplained(differences.runs.all, column, planes, explored)) is None:
        return []
    idle = int(idle_variables(differences.runs.problem, planes[0]).sum())
    many = (
        f" With {idle} variables idle at the design point there may be many, like the slip planes "
        "of a random field, and FORM counts one."
    )
    return [
        Doubt(
            "A run that FORM's plane calls safe failed or gave no value, "
            f"{np.linalg.norm(point):.1f} standard deviations from the medians. That points to "
            f"another failure mode.{many * (idle >= _MANY_IDLE)} So β may be too high; use the "
            "auto method."
        )
    ]


def _unexplained(
    runs: Evaluations, column: int, planes: Sequence[TangentPlane], explored: Indices
) -> Array | None:
    u = runs.u[explored[runs.failed[explored, column]]]
    safe = margins(planes, u) > _UNEXPLAINED + 2 * planes[0].noise
    for plane in planes:  # a later search may have learnt that the surface bends there
        safe &= plane.local(u) > _UNEXPLAINED if plane.local and len(u) else True
    return u[safe][np.argmin(lengths(u[safe]))] if safe.any() else None


def disproof(runs: Evaluations, column: int, plane: TangentPlane) -> Array | None:
    """The nearest failed run, if it is clearly nearer than the design point."""
    failed = runs.fallen[:, column] | (runs.g[:, column] <= 0)
    distances = np.where(failed, lengths(runs.u), np.inf)
    nearer = plane.beta - LIMITS.disproved - LIMITS.noise_stds * min(plane.beta_std, LIMITS.noisy)
    return runs.u[np.argmin(distances)] if distances.min(initial=np.inf) < nearer else None


def disproved(problem: Problem, plane: TangentPlane, point: Array) -> SearchFailure:
    names = [b.name for b in problem.branches if b.holds(point) and not b.holds(plane.u)]
    cause = (
        f"on another branch of a condition in {names[0]}"
        if names
        else "by another mechanism or across a jump"
    )
    return SearchFailure(
        message=f"The search found a design point at β = {plane.beta:.2f}, but a run failed only "
        f"{np.linalg.norm(point):.2f} standard deviations from the medians, {cause}. That "
        "disproves it, and FORM found no design point there. Use the auto method."
    )
