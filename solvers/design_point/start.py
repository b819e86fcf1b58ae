"""The first finite differences of a search, at a point where g has a value and a slope."""

from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Array, Indices
from solvers.design_point.batching import Plan
from solvers.design_point.differences import Differences, compass, signs
from solvers.design_point.plane import SearchFailure
from solvers.results import Doubt

_FIRST_STEP = 0.5  # far above a model's noise, which is not yet known
_WARM_STEP = 0.25  # at a given start, whose gradient may well be the final one
_RETREAT = (0.95, 0.75, 0.5)  # shares of a start that has no value, towards the origin
_RINGS = (0.5, 1.5, 3.0, 5.0)  # radii at which to look if the origin has no value or no slope

_LEVEL = Doubt(
    "g is level at the medians, so the search started elsewhere. Such a limit state often has "
    "several design points; check with the auto method."
)
_NO_VALUE = "The model gives no value at the medians, so the search started elsewhere."


@dataclass
class SearchRuns:
    """One search's view of the shared runs.

    Attributes:
        own: The rows that it asked for.
        side: 1 if the origin is safe, -1 if it fails.
    """

    differences: Differences
    column: int
    own: list[int] = field(default_factory=list)
    side: float = 1.0
    warnings: tuple[str, ...] = ()

    @property
    def g(self) -> Array:
        return self.differences.values(self.column)

    def run(self, z: Array) -> Plan[Indices]:
        rows = yield z
        self.own += rows.tolist()
        return rows

    def differentiate(self, centre: int, steps: Array) -> Plan[bool]:
        """Take differences, and tell whether g has any slope there."""
        stencil = yield from self.differences.take(centre, steps, self.column)
        self.own += [centre, *stencil.arms.tolist()]
        return bool(np.nan_to_num(stencil.changes(self.g)).any())


def first_iterate(runs: SearchRuns, start: Array | None, local: bool) -> Plan[int | SearchFailure]:
    """The row of the origin, or of a start in z. A local search leaves the origin's g out."""
    shared = runs.differences.runs
    size = shared.problem.space.dimension
    first = np.zeros(size) if start is None else start
    steps = np.full(size, _FIRST_STEP) if start is None else _WARM_STEP * signs(-start)
    # A start beyond a collapse would take its differences with it, so they wait for it.
    arms = np.diag(steps) if start is None else np.empty((0, size))
    origin, centre, *_ = (yield np.vstack([np.zeros(size), first, arms])).tolist()
    runs.own += [centre] if local else [origin, centre]
    runs.side = -1.0 if shared.all.readings()[1][origin, runs.column] <= 0 else 1.0

    for share in (1.0,) if start is None else (1.0, *_RETREAT):
        centre = int((yield from runs.run(share * first[None]))[0]) if share < 1 else centre
        if not np.isnan(runs.g[centre]) and (yield from runs.differentiate(centre, steps)):
            return int(centre)
    if local:
        return SearchFailure(message="g has no slope there.")
    if start is not None:
        return (yield from first_iterate(runs, None, local))
    return (yield from _elsewhere(runs, origin))


def _elsewhere(runs: SearchRuns, origin: int) -> Plan[int | SearchFailure]:
    """The point nearest to g = 0, on the innermost ring where g differs from the origin's."""
    shared, level = runs.differences.runs, runs.g[origin]
    for radius in _RINGS[0 if np.isnan(level) else 1 :]:
        rows = yield from runs.run(radius * compass(shared.problem.space.dimension))
        rows = rows[~np.isnan(runs.g[rows]) & ~np.isclose(runs.g[rows], level, 1e-12, 0)]
        if not len(rows):
            continue
        if shared.all.unresolved[origin, runs.column]:
            runs.side = 1.0 if np.median(runs.g[rows]) > 0 else -1.0
        centre = int(rows[np.argmin(runs.side * runs.g[rows])])
        if (yield from runs.differentiate(centre, _FIRST_STEP * signs(shared.z[centre]))):
            runs.warnings = (_NO_VALUE if np.isnan(level) else _LEVEL,)
            return centre
    if np.isnan(runs.g).all():
        how = "collapsed" if shared.all.fallen[:, runs.column].all() else "gave no value"
        return SearchFailure(message=f"The model {how} in every run, at and round the medians.")
    missing = [row for row in runs.own if np.isnan(runs.g[row])]
    return SearchFailure(
        message="No variable changes g, at the medians or round them. "
        "Check that the model uses its inputs.",
        barrier=missing[0] if missing and level > 0 else None,
    )
