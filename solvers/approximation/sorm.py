"""The second-order reliability method: Pf beyond a paraboloid through FORM's design point.

Its curvatures are from second differences, and its probability is exact (Tvedt 1990), not
asymptotic; see `design_point.curvature`. On a costly model the steps are wide, to rise above the
noise. Their points lie off the surface, so β then depends a little on how g is written.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from solvers.approximation import checks, form, systems
from solvers.arrays import Array
from solvers.budget import OutOfRuns, RunBudget
from solvers.design_point.curvature import (
    FINE_STEP,
    SecondDifferences,
    asymptotic_pf,
    paraboloid_beta,
)
from solvers.design_point.plane import TangentPlane
from solvers.design_point.search import Search
from solvers.options import Options
from solvers.problem import Problem
from solvers.results import Analysis, Doubt, Estimate, Status, Step
from solvers.tuning import FORM_WARNINGS

_WIDE_STEP = 1.5  # far above any noise, and about where the curvature matters most to Pf
_SETBACKS, _SETBACKS_IF_COLLAPSING = (0.0, 1.0), (0.7, 1.5)  # tried in turn, until all have values
_RUNS_FACTOR = 3  # on (variables + 1)² a design point: room for both tries, besides FORM's budget
_SPOILT, _MENDED = 0.2, 0.1  # distances from a sampled β at which fine and wide steps are judged so


def analyse(problem: Problem, options: Options) -> Analysis:
    search = Search(problem, options)
    if options.max_runs is None:
        designs = len(problem.limit_states) * options.design_points
        search.runs.limit += _RUNS_FACTOR * designs * (problem.space.dimension + 1) ** 2
    both = [_estimate(search, column) for column in range(len(problem.limit_states))]
    return form.concluded(search, systems.with_system(problem, *zip(*both, strict=True)))


def _estimate(search: Search, column: int) -> tuple[Estimate, list[TangentPlane]]:
    """The estimate, and for the system, planes moved to have the paraboloids' probabilities."""
    planes = form.counted_planes(search, column)
    try:
        curvatures = [_curvatures(search, column, plane) for plane in planes]
    except OutOfRuns:
        message = (
            f"max_runs ({search.runs.limit}) leaves no room to measure the curvatures. "
            f"FORM gives β = {checks.union_beta(planes):.2f}."
        )
        history = tuple(search.findings[column].history)
        return Estimate(status=Status.MAX_RUNS, message=message, history=history), []
    first_order = form.estimate(search, column, planes)
    if not planes:
        return first_order, []

    moved = [
        plane if own is None else replace(plane, beta=paraboloid_beta(plane.beta, own))
        for plane, own in zip(planes, curvatures, strict=True)
    ]
    beta = checks.union_beta(sorted(moved, key=lambda plane: plane.beta))
    pf, interval = float(special.ndtr(-beta)), first_order.pf_interval
    if interval is not None:
        interval = (min(interval[0], pf), max(interval[1], pf))
    details = {**first_order.details, "form_beta": first_order.beta}
    if curvatures[0] is not None:
        details |= {"curvatures": curvatures[0].tolist()}
        details |= asymptotic_pf(planes[0].beta, curvatures[0])
    doubts = _doubts(planes[0], moved[0].beta, curvatures[0], costly=search.problem.costly)
    estimate = replace(
        first_order,
        beta=beta,
        pf=pf,
        pf_interval=interval,
        warnings=(*first_order.warnings, *doubts),
        history=(*first_order.history[:-1], Step(search.runs.used, beta)),
        details=details,
    )
    return estimate, moved


def _curvatures(search: Search, column: int, plane: TangentPlane) -> Array | None:
    """None where the runs round the design point lack values, or cross a jump."""
    if plane.surface != "limit" or plane.is_jump:
        return None
    space, runs = search.problem.space, search.runs
    unkept = runs if search.problem.costly else RunBudget(runs.problem, runs.limit, runs.log)
    active = np.ones(space.dimension, dtype=bool)
    if search.problem.costly:
        active = search.differences.active(column)
    if active.sum() == 1:
        return np.empty(0)

    def measure(step: float, setbacks: tuple[float, ...]) -> Array | None:
        for setback in setbacks:
            differences = SecondDifferences(space, plane, active, step, setback)
            g = unkept.evaluate(differences.points).g[:, column]
            if differences.usable(g):
                return None if differences.crosses_a_jump(g) else differences.curvatures(g)
        return None

    if search.problem.costly:
        collapsing = runs.all.fallen[:, column].any()
        return measure(_WIDE_STEP, _SETBACKS_IF_COLLAPSING if collapsing else _SETBACKS)

    def error(curvatures: Array | None) -> float:
        if curvatures is None or plane.sampled_beta is None:
            return np.inf if curvatures is None else 0.0
        return abs(paraboloid_beta(plane.beta, curvatures) - plane.sampled_beta)

    # Ripples on a formula spoil the curvature at the point itself; sampling shows when.
    fine = measure(FINE_STEP, (0.0, FINE_STEP))
    if error(fine) < _SPOILT:
        return fine
    wide = measure(_WIDE_STEP, _SETBACKS)
    return wide if error(wide) < _MENDED or fine is None else fine


def _doubts(
    plane: TangentPlane, beta: float, curvatures: Array | None, *, costly: bool
) -> list[str]:
    if plane.is_jump:
        return ["g jumps at the design point, so it has no curvature there. This is FORM's result."]
    if curvatures is None:
        return [
            "The runs round the design point lack values or cross a jump, so this is FORM's result."
        ]
    if (1 + plane.beta * curvatures < FORM_WARNINGS.nearly_spherical).any():
        return [
            Doubt(
                "The failure surface bends nearly round the medians, so one design point does not "
                "describe it well. Check with the auto method."
            )
        ]
    if not costly:
        return checks.about_shape(plane, beta, costly=False)
    if abs(beta - plane.beta) > FORM_WARNINGS.large_correction:
        return [
            Doubt(
                f"The curvature moves β from {plane.beta:.2f} to {beta:.2f}. So large a correction "
                "is rough; check with the auto method."
            )
        ]
    return []
