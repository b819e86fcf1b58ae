"""The design points of a limit state whose evaluations are free, as those of a formula are.

`sqp` finds one, which may be a saddle or not the nearest. So a heuristic scan starts it again from
failures all round the origin that no plane accounts for. Where g jumps or has no value at the
surface, the distance to the boundary of failure stands in for g, as in `bisection`.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from solvers.arrays import ROUND_OFF, Array, Indices, Mask, lengths, unit_rows
from solvers.budget import RunBudget
from solvers.design_point import sqp
from solvers.design_point.differences import compass
from solvers.design_point.plane import (
    SearchFailure,
    TangentPlane,
    beta_by_sampling,
    out_of_reach,
    standard_sample,
)
from solvers.problem import Evaluations

SAME_DIRECTION = 0.8
"""The cosine above which two starts would end in the same design point."""

_SAME_POINT = 0.05
_MOST_CONES, _SAME_CONE = 6, 0.9  # of the runs that are kept; a cosine
_HAIR = 1e-3  # either side of a design point, g must have either sign
_FIRST_RADII = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0)  # scanned while no design point is known
_RADII = np.array([(0.5, 0), (0.98, 0), (1, 0.4), (1, 1.0), (1, 2.0)])  # or else: a·β + b
_DIRECTIONS, _MOST_DIRECTIONS = 50, 300  # of a scan: for each variable beyond the first, and in all
_UNEXPLAINED = 0.3, 0.4  # a failure this safe by the planes, plus this much for each unit beyond β
_SECTIONS, _LONGEST_HEIGHT = 16, 3.0  # the boundary is bracketed in so many parts of this length
_FINEST, _BLURRED = 1e-11, 1e-6  # the last bracket, and that below which round-off may empty one
_MOST_HEIGHTS = 30  # batches of them; a corner would keep the search going for long
_ACROSS = np.array([-1e-4, 1e-4, 1e-2])  # along the normal: shows if g falls to 0 where it ends


class MultiStart:
    """For one limit state.

    Attributes:
        planes: What it has found, the nearest first.
        telling: Of its runs, with its own g alone, the nearest on either side and without a value.
    """

    def __init__(
        self, runs: RunBudget, column: int, report: Callable[[float], None] = lambda beta: None
    ) -> None:
        self._runs, self._column, self._report = runs, column, report
        self._space = runs.problem.space
        self.planes: list[TangentPlane] = []
        self._origin_fails = self._any_resolved = False
        self._sides_seen: set[bool] = set()
        self.telling = Evaluations(
            runs.problem.no_runs().u, np.empty((0, 1)), np.empty(0, dtype=bool)
        )

    def solve(self, start: Array | None) -> None:
        """Find a first design point, from a point in u or else from the origin."""
        origin = np.zeros(self._space.dimension)
        self._origin_fails = bool(self._fails(origin[None])[0])
        if start is not None:
            self._follow(start)
        if not self.planes:
            self._follow(origin)

    def look_further(self, wanted: int) -> SearchFailure | None:
        """Find nearer and further design points, or else report that g never changes sign."""
        self._report = lambda beta: None  # a side search is no news of β
        self._scan(attempts=2 + 2 * wanted)
        if self.planes:
            first = self.planes[0]
            sampled = beta_by_sampling(self._fails, first.u, first.beta)
            self.planes[0] = replace(first, sampled_beta=sampled)
        elif len(self._sides_seen) == 1 and self._any_resolved:
            return out_of_reach(_FIRST_RADII[-1], origin_fails=self._origin_fails)
        return None

    def _g(self, u: Array) -> Array:
        runs = self._runs.evaluate(u)
        self._any_resolved |= not runs.unresolved[:, self._column].all()
        self._sides_seen.update(np.unique(runs.failed[:, self._column]).tolist())
        own = Evaluations.join([self.telling, replace(runs.of_limit_states([self._column]), u=u)])
        order = np.argsort(lengths(own.u), kind="stable")
        kinds = (own.failed[order, 0] * 1 + own.unresolved[order, 0] == kind for kind in range(3))
        self.telling = own.take(np.concatenate([_thinned(own.u, order[kind]) for kind in kinds]))
        return runs.g[:, self._column]

    def try_from(self, points: Array) -> None:
        """Search from those of these points that fail."""
        for point in points[self._fails(points) != self._origin_fails]:
            self._follow(point)

    def _fails(self, u: Array) -> Mask:
        return ~(self._g(u) > 0)

    def _follow(self, start: Array) -> None:
        """Keep the design point that a search from here ends in, if it is new."""
        found = sqp.solve(self._g, self._space, start, self._report)
        if not isinstance(found, TangentPlane):
            found = self._follow_boundary(found)
        if not isinstance(found, TangentPlane):
            return
        if any(found.same_as(plane, _SAME_POINT) for plane in self.planes):
            return
        # A root on the far side of a failure region has the wrong sign, and g may only touch 0.
        inside, outside = self._fails(found.u + np.outer([-_HAIR, _HAIR], found.normal))
        facing = (found.beta < 0) == self._origin_fails or abs(found.beta) < _BLURRED
        if inside and not outside and facing:
            self.planes = sorted([*self.planes, found], key=lambda plane: abs(plane.beta))

    def _follow_boundary(self, u: Array) -> TangentPlane | Array:
        """Take the distance to the boundary of failure, along the ray through u, in place of g."""
        distance, calls = float(np.linalg.norm(u)), count()
        if not ROUND_OFF < distance < _FIRST_RADII[-1]:
            return u
        to_failure = u / distance * (-1 if self._origin_fails else 1)

        def height(points: Array) -> Array:
            if next(calls) > _MOST_HEIGHTS:
                return np.full(len(points), np.nan)
            return self._height(points, to_failure, behind=min(distance, _LONGEST_HEIGHT))

        found = sqp.solve(height, self._space, u, self._report)
        if isinstance(found, TangentPlane):
            return self._described(found)
        return found

    def _height(self, points: Array, to_failure: Array, behind: float) -> Array:
        """How far each point is from failing in this direction; NaN if that is too far."""
        low, width = np.full(len(points), -behind), behind + _LONGEST_HEIGHT
        crossed = np.ones(len(points), dtype=bool)
        while width > _FINEST and crossed.any():
            width /= _SECTIONS
            depths = low[:, None] + width * np.arange(_SECTIONS + 1)
            trials = points[:, None] + depths[..., None] * to_failure
            fails = self._fails(trials.reshape(-1, len(to_failure))).reshape(depths.shape)
            entering = ~fails[:, :-1] & fails[:, 1:]
            crossed &= entering.any(axis=1) | (width < _BLURRED)
            low = low + width * entering.argmax(axis=1)
        return np.where(crossed, low, np.nan)

    def _described(self, plane: TangentPlane) -> TangentPlane:
        runs = self._runs.evaluate(plane.u + np.outer(_ACROSS, plane.normal))
        beyond, beside, further = runs.g[:, self._column]
        falls_to_zero = beside < further / 2
        if not np.isnan(beyond) or falls_to_zero:
            return replace(plane, is_jump=not falls_to_zero or beyond < -further)
        return replace(plane, surface="collapse" if runs.fallen[0, self._column] else "unresolved")

    def _scan(self, attempts: int) -> None:
        """Search from the nearest points across the surface that no plane accounts for."""
        size = self._space.dimension
        scattered = standard_sample(size)[: min(_DIRECTIONS * (size - 1), _MOST_DIRECTIONS)]
        directions = np.vstack([self._space.to_correlated(compass(size)), scattered])
        directions /= lengths(directions)[:, None]
        radii = np.array(_FIRST_RADII)
        if self.planes:
            radii = _RADII[:, 0] * abs(self.planes[0].beta) + _RADII[:, 1]
        points = (radii[:, None, None] * directions).reshape(-1, size)
        points = points[self._fails(points) != self._origin_fails]
        radius, untried = lengths(points), np.ones(len(points), dtype=bool)
        for _ in range(attempts):
            nearest, safety = np.inf, np.full(len(points), 99.0)
            if self.planes:
                side = -1.0 if self._origin_fails else 1.0
                nearest = abs(self.planes[0].beta)
                safety = np.min([side * plane.margin(points) for plane in self.planes], axis=0)
            # Further out, mere curvature can put a failure on the safe side of a plane.
            allowed = _UNEXPLAINED[0] + _UNEXPLAINED[1] * np.maximum(radius - nearest, 0.0)
            starts = (safety > allowed) | (radius < nearest - _HAIR)
            if not (starts := starts & untried & (radius < nearest + 2.01)).any():
                return
            start = points[np.argmin(np.where(starts, radius - 0.01 * safety, np.inf))]
            untried &= points @ start < SAME_DIRECTION * radius * np.linalg.norm(start)
            self._follow(start)


def _thinned(u: Array, rows: Indices) -> Indices:
    """The first of these rows in each cone, so that one design point's runs hide no others."""
    kept: list[int] = []
    while len(rows) and len(kept) < _MOST_CONES:
        kept.append(rows[0])
        rows = rows[1:][unit_rows(u[rows[1:]]) @ unit_rows(u[rows[:1]])[0] < _SAME_CONE]
    return np.array(kept, dtype=np.intp)
