"""The design points of every limit state of a problem, from shared runs.

A cheap g goes to `multistart`. A costly one, or one on which that did not settle, goes to
`trust_region`, then `restarts`, and last `bisection` if runs without a value lie in the way.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from solvers.arrays import Array, Indices
from solvers.budget import OutOfRuns, RunBudget
from solvers.design_point import bisection, challenges, restarts
from solvers.design_point.batching import Plan, SharedRuns
from solvers.design_point.differences import Differences, compass
from solvers.design_point.multistart import MultiStart
from solvers.design_point.plane import SearchFailure, TangentPlane, margins
from solvers.design_point.trust_region import ADDS_LITTLE, TrustRegionSearch
from solvers.kriging.inputs import REACH
from solvers.missing import RunLog
from solvers.options import Options
from solvers.problem import Evaluations, Problem
from solvers.results import Doubt, Status, Step

_CHEAP_RUNS = 20_000_000  # the default max_runs for formulas
_RUNS_A_VARIABLE, _RUNS_A_SEARCH = 12, 70  # and for a model: enough to trace a collapse
_GRADIENTS_FOR_SQP = 50  # a cheap g with a smaller budget than these is treated as costly
_MANY_VARIABLES = 20
_REMOTE = 1.2  # a design point this far beyond β, even by a first guess, is no cause for doubt
_ALL_ROUND = 5.0  # in z: the radius of the runs that test a bound
# A boundary this near to a design point, and to its β, is just where g ends.
_SAME_PLACE, _SAME_BETA = {"limit": 0.0, "collapse": 0.6, "unresolved": 0.3}, 0.07


@dataclass
class Findings:
    """What is known of one limit state.

    Attributes:
        planes: At its design points, the lowest β first. It may hold more than were asked for.
        failure: Why the planes, if there are any, are not the answer.
        telling: As in `MultiStart`, whose runs are not shared.
        explored: The rows of its exploration runs.
    """

    planes: list[TangentPlane] = field(default_factory=list)
    failure: SearchFailure | None = None
    explored: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    telling: Evaluations | None = None
    history: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, new: TangentPlane) -> None:
        """Of two planes at the same place keep the nearer, unless one is merely where g ends."""
        beside = (p for p in self.planes if p.same_as(new, _SAME_PLACE[new.surface]))
        if new.surface != "limit" and any(abs(p.beta - new.beta) < _SAME_BETA for p in beside):
            return
        others = [p for p in self.planes if p.surface != new.surface or not p.same_as(new, 1.0)]
        nearer = min([*(p for p in self.planes if p not in others), new], key=lambda p: p.beta)
        self.planes = sorted([*others, nearer], key=lambda p: p.beta)


class Search:
    """Runs the searches when it is made.

    Attributes:
        findings: One for each limit state.
        runs: Every evaluation used, and the budget that is left.
    """

    def __init__(self, problem: Problem, options: Options, log: RunLog | None = None) -> None:
        self.problem, self.options = problem, options
        columns, size = list(range(len(problem.limit_states))), problem.space.dimension
        searches = len(columns) * options.design_points + 1
        default = searches * (_RUNS_A_VARIABLE * size + _RUNS_A_SEARCH)
        limit = options.max_runs or (default if problem.costly else _CHEAP_RUNS)
        self.runs = SharedRuns(problem, limit, log)
        self.differences = Differences(self.runs)
        self.findings = [Findings() for _ in columns]

        if not problem.costly and self.runs.limit >= _GRADIENTS_FOR_SQP * (size + 1) * len(columns):
            columns = self._search_cheaply()
        finished = self.runs.together([self._search(column) for column in columns])
        for column, is_finished in zip(columns, finished, strict=True):
            if not is_finished:
                self._run_out(column)
        # One at a time, since a boundary found for one limit state serves them all.
        for column in columns:
            if not self.runs.together([self._search_boundary(column, columns)])[0]:
                self._run_out(column)
        for column in columns:
            self._judge(column)

    def _judge(self, column: int) -> None:
        """A failure may be an outlier, so it disproves a plane only if a run a hair away agrees."""
        findings = self.findings[column]
        if findings.failure is not None:
            return
        runs, first = self.runs.all, findings.planes[0]
        findings.warnings += challenges.unexplained(
            self.differences, column, findings.planes, findings.explored
        )
        if (point := challenges.disproof(runs, column, first)) is not None and (
            not self.runs.left
            or self.runs.evaluate(self.runs.log.a_hair_from(point[None])).failed[0, column]
        ):
            findings.failure = challenges.disproved(self.problem, first, point)

    def runs_of(self, column: int, *, stored: bool) -> Evaluations:
        """With that limit state's g alone."""
        if (telling := self.findings[column].telling) is not None:
            return telling
        known = self.problem.known if stored else None
        runs = Evaluations.join([self.runs.all, known or self.problem.no_runs()])
        return runs.of_limit_states([column])

    def _start(self, column: int) -> Array | None:
        start = None if self.options.start is None else self.options.start[column]
        return start if start is not None and 0 < np.linalg.norm(start) < REACH else None

    def _search_cheaply(self) -> list[int]:
        """Returns the limit states on which it did not settle, for noise or a corner."""
        columns = range(len(self.findings))
        budget = RunBudget(self.problem, self.runs.limit, self.runs.log)  # which keeps no runs
        searches = [MultiStart(budget, k, partial(self._report, k)) for k in columns]
        # Every limit state has its design point before the checks can use up max_runs.
        for column, search in enumerate(searches):
            with suppress(OutOfRuns):
                search.solve(self._start(column))
        for search, findings in zip(searches, self.findings, strict=True):
            try:
                findings.failure = search.look_further(self.options.design_points)
                if search.planes and (
                    points := restarts.in_branches(self.problem, search.planes[0])
                ):
                    search.try_from(np.array(points))
            except OutOfRuns:
                findings.warnings += [self._cut_short] if search.planes else []
            safe_origin = search.planes and search.planes[0].beta >= 0
            findings.planes = search.planes if safe_origin else search.planes[:1]
            findings.telling = search.telling if search.planes else None
            point = (
                challenges.disproof(search.telling, 0, search.planes[0]) if safe_origin else None
            )
            if point is not None:
                findings.failure = challenges.disproved(self.problem, search.planes[0], point)
        return [k for k in columns if not searches[k].planes and not self.findings[k].failure]

    def _search(self, column: int) -> Plan[bool]:
        findings, to_z = self.findings[column], self.problem.space.to_correlated
        new_search = partial(TrustRegionSearch, self.differences, column)
        start, report = self._start(column), partial(self._report, column)
        found = yield from new_search().search(None if start is None else to_z(start), report)
        if isinstance(found, SearchFailure) and found.pf_interval:
            # That bound holds along one path only, so look all round before giving it.
            rows = yield _ALL_ROUND * compass(self.problem.space.dimension)
            beyond = self.runs.all.g[rows, column] * (1 if found.pf_interval[0] == 0 else -1) <= 0
            if beyond.any():
                found = yield from new_search().search(self.runs.z[rows[beyond][0]], report)
        if isinstance(found, SearchFailure):
            findings.failure = found
            return True
        findings.add(found)
        if found.beta < 0:
            return True

        wanted = self.options.design_points
        explored = yield from restarts.explore(self.differences, column, found, wanted > 1)
        tried: list[Array] = []
        for _ in range(2 * wanted):
            further = len(findings.planes) < wanted
            start = restarts.restart_point(
                self.runs.all, column, findings.planes, explored, tried, further=further
            )
            if start is None:
                break
            tried.append(start)
            to_beat = np.inf if further else findings.planes[0].beta
            is_far = np.linalg.norm(start) > to_beat + ADDS_LITTLE
            if is_far and self.problem.space.dimension > _MANY_VARIABLES:
                break  # one gradient would cost more than all the exploration
            found = yield from new_search().search(
                to_z(start), lambda beta: None, local=True, to_beat=to_beat
            )
            if isinstance(found, TangentPlane) and found.beta > 0:
                findings.add(found)
            elif found.beta > findings.planes[0].beta + _REMOTE:
                explored = explored[(self.runs.all.u[explored] != start).any(axis=1)]
        findings.explored = explored
        yield from challenges.pull_in(self.differences, column, findings.planes, explored)
        return True

    def _search_boundary(self, column: int, columns: list[int]) -> Plan[bool]:
        """Runs without a value count as failures, so where they begin is a failure surface too."""
        findings, differences, normal = self.findings[column], self.differences, None
        if findings.failure is not None:
            barrier, normal = findings.failure.barrier, findings.failure.normal
        else:
            barrier = yield from bisection.nearer_barrier(differences, column, findings.planes)
        if barrier is None:
            return True
        if normal is None:
            normal = bisection.away_from(differences, column, barrier)
        others = [plane for own in self.findings if own is not findings for plane in own.planes]
        found = yield from bisection.search(differences, column, barrier, normal, others)
        u = self.runs.all.u[[barrier]]
        if (
            findings.planes
            and margins(findings.planes, u)[0] < _SAME_BETA
            and isinstance(found, SearchFailure)
        ):
            return True  # the planes call that run failed already
        findings.failure = found if isinstance(found, SearchFailure) else None
        if isinstance(found, TangentPlane):
            for other in columns:
                if other == column or np.isnan(self.runs.all.g[barrier, other]):
                    self.findings[other].add(found)
            self._report(column, findings.planes[0].beta)
        return True

    @property
    def _cut_short(self) -> str:
        return Doubt(f"max_runs ({self.runs.limit}) left no room to check for other ways to fail.")

    def _run_out(self, column: int) -> None:
        findings = self.findings[column]
        if findings.planes and findings.failure is None:
            findings.warnings = list(dict.fromkeys([*findings.warnings, self._cut_short]))
        else:
            findings.failure = SearchFailure(
                status=Status.MAX_RUNS,
                message=f"max_runs ({self.runs.limit}) was reached before the search converged. "
                "Raise it, and run again.",
            )

    def _report(self, column: int, beta: float) -> None:
        history = self.findings[column].history
        if history and history[-1].evaluations == self.runs.used:
            history.pop()
        history.append(Step(self.runs.used, beta))
        latest = [f.history[-1].beta if f.history else np.nan for f in self.findings]
        if np.isfinite(governing := float(self.problem.with_system(np.array(latest))[-1])):
            self.options.progress(Step(self.runs.used, governing))
