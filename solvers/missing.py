"""Runs without a value: the one policy that serves every method.

Real codes fail to converge for no physical reason. So such a run is made again a hair away.

- If a repeat gives a value, the trouble was *scattered*, and that real run stands in for the first.
  It moves the edge of a region of failure by a hair at most, and keeps to the study's branches.
- If none does, the run lies in a *region*, and stays as it is: a method counts it as failed.

A collapse is repeated only where the runs around it foretell a clear margin. `review` tells the
user of both readings. The numbers of repeats are heuristics, in `tuning.Repeating`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from solvers.arrays import Array, Indices, Mask, unit_rows
from solvers.problem import Evaluations, Problem
from solvers.trend import least_margin, sure_margin
from solvers.tuning import REPEATS

_KEPT = 2000  # of the latest runs, to look for neighbours among
_MOST_SCREENED = 200  # collapses of one batch, while none has proved false

Margin = Callable[[Array, Array, Array], float]


@dataclass
class Repeats:
    """What the repeats of one kind of run have shown: of unresolved ones, or of collapses.

    Attributes:
        first_tries, proof: While no repeat has given a value, a run gets the first so many. Once
            the second so many have been in vain, it gets one, or none inside a region.
        last: After so many in vain, no run gets any.
        stood_in: For each run that has a stand-in, that stand-in.
        mended: For each stand-in, the limit states that collapsed in the first run but not in it.
        tries: The repeats that those took.
        regions: Where runs are whose repeats gave no value either.
    """

    first_tries: int
    proof: int
    last: float = math.inf
    stood_in: list[Evaluations] = field(default_factory=list)
    mended: list[Mask] = field(default_factory=list)
    tries: int = 0
    in_vain: int = 0
    regions: list[Array] = field(default_factory=list)

    @property
    def given_up(self) -> bool:
        return not self.stood_in and self.in_vain >= self.last

    def allowed(self, inside: Mask, runs: int) -> Array:
        """For each run: so many that chance alone would hardly make them all fail."""
        if not (scattered := len(self.stood_in)):
            if self.in_vain < self.proof:
                return np.full(len(inside), float(self.first_tries))
            return (~inside & (not self.given_up)).astype(float)
        # Near failure it may be higher than the share of all runs, and the repeats show that.
        rate = (self.tries - scattered + 2 * self.tries / runs) / (self.tries + 2)
        doubt = np.where(inside, REPEATS.doubt_inside, REPEATS.doubt)
        return np.asarray(np.minimum(np.log(doubt) / np.log(rate), REPEATS.most))


class RunLog:
    """The runs of an analysis, with stand-ins for those that failed by chance.

    Attributes:
        count: All runs so far, repeats included.
        in_branches: For each of the problem's branches, the runs in it, earlier ones too.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.count = problem, 0
        known = (problem.known or problem.no_runs()).u
        self.in_branches = {branch: int(branch.holds(known).sum()) for branch in problem.branches}
        self.unresolved = Repeats(*REPEATS.of_unresolved)
        self.collapses = Repeats(*REPEATS.of_collapses)
        self._batches = [problem.no_runs()]
        self._rng = np.random.default_rng(0)  # FORM depends on no seed

    @property
    def latest(self) -> Evaluations:
        """None are kept of a problem that is not costly."""
        runs = Evaluations.join(self._batches)
        self._batches = [runs.take(np.arange(len(runs.u))[-_KEPT:])]
        return self._batches[0]

    def evaluate(self, u: Array, spare: int) -> Evaluations:
        """A row for each point, with at most `spare` repeats. A stand-in has its own u."""
        runs, end = self._run(u), self.count + spare
        if not self._problem.costly:
            return runs  # a formula does not fail by chance
        if (lacking := _lacks_outputs(runs)).any():
            runs = self._repeat(runs, np.flatnonzero(lacking), self.unresolved, end, _has_result)
        if runs.collapsed.any() and not self.collapses.given_up:
            runs = self._repeat_collapses(runs, end, least_margin, REPEATS.clear_margin)
        self._batches.append(runs)
        if len(self._batches) > _KEPT // max(len(u), 1):
            self._batches = [self.latest]
        return runs

    def reconsidered(self, runs: Evaluations, spare: int) -> Evaluations:
        """Earlier runs, with stand-ins for the collapses that those since have put in doubt."""
        if not runs.collapsed.any() or self.collapses.given_up:
            return runs
        mended = self._repeat_collapses(runs, self.count + spare, sure_margin, REPEATS.sure_margin)
        false, latest = np.asarray((runs.fallen & ~mended.fallen).any(axis=1)), self.latest
        is_kept = cdist(latest.u, runs.u[false]).all(axis=1)
        self._batches = [latest.take(is_kept), mended.take(false)]
        return mended

    def _run(self, u: Array) -> Evaluations:
        self.count += len(u)
        for branch in self.in_branches:
            self.in_branches[branch] += int(branch.holds(u).sum())
        return self._problem.evaluate(u)

    def _repeat_collapses(
        self, runs: Evaluations, end: int, margin: Margin, clear: float
    ) -> Evaluations:
        """A real collapse in one branch of phases says nothing about one in another branch."""
        for columns in Evaluations.join([self.latest, runs]).falling_together():
            runs = self._repeat_collapses_of(columns, runs, end, margin, clear)
        return runs

    def _repeat_collapses_of(
        self, columns: list[int], runs: Evaluations, end: int, margin: Margin, clear: float
    ) -> Evaluations:
        """The least expected first. Once one has proved false, any short of failure is suspect."""
        seen = Evaluations.join([self.latest, runs]).of_limit_states(columns)
        is_known = bool(self.collapses.stood_in)
        rows = np.flatnonzero(runs.of_limit_states(columns).collapsed)
        rows = rows[: None if is_known else _MOST_SCREENED]
        margin, clear = (least_margin, 0.0) if is_known else (margin, clear)
        margins = np.array([margin(seen.u, seen.g, point) for point in runs.u[rows]])
        suspects = np.argsort(-margins, kind="stable")[: np.count_nonzero(margins > clear)]

        def stands(repeats: Evaluations) -> Mask:
            own = repeats.of_limit_states(columns)
            pairs = zip(own.u, own.g, strict=True)
            margins = np.array([least_margin(seen.u, seen.g, *pair) for pair in pairs])
            return np.asarray(own.stood & (margins > clear / 2))

        room = len(suspects) if is_known else int(self.collapses.last) - self.collapses.in_vain
        mended = self._repeat(runs, rows[suspects[:room]], self.collapses, end, stands)
        if self.collapses.stood_in and not is_known and mended.collapsed.any():
            return self._repeat_collapses_of(columns, mended, end, margin, clear)
        return mended

    def _repeat(
        self,
        runs: Evaluations,
        rows: Indices,
        record: Repeats,
        end: int,
        serves: Callable[[Evaluations], Mask],
    ) -> Evaluations:
        """All these rows are repeated together, round by round."""
        asked, tried = runs.u, np.zeros(len(rows), dtype=int)
        inside, waiting = self._inside(runs, asked[rows], record), np.ones(len(rows), dtype=bool)
        while True:
            due = np.flatnonzero(waiting & (tried < record.allowed(inside, self.count)))
            if not len(due := due[: end - self.count]):
                break
            repeats = self._run(self.a_hair_from(asked[rows[due]]))
            good = serves(repeats)
            tried[due] += 1
            waiting[due[good]] = False
            record.in_vain += int((~good).sum())
            record.tries += int(tried[due[good]].sum())
            record.stood_in += [repeats.take(np.array([row])) for row in np.flatnonzero(good)]
            record.mended += list(runs.fallen[rows[due[good]]] & ~repeats.fallen[good])
            order = np.arange(len(asked))
            order[rows[due[good]]] = len(asked) + np.flatnonzero(good)
            runs = Evaluations.join([runs, repeats]).take(order)
        record.regions = [*record.regions, *asked[rows[waiting & (tried > 0)]]][-_KEPT:]
        return runs

    def a_hair_from(self, u: Array) -> Array:
        """At random, but never back towards the medians, which could leave a region by its edge."""
        aside = unit_rows(self._rng.standard_normal(u.shape))
        way = np.where(u.any(axis=1, keepdims=True), unit_rows(u) + aside / 2, aside)
        steps = REPEATS.hair * self._rng.uniform(1 / 2, 1, (len(u), 1)) * unit_rows(way)
        for branch in self._problem.branches:  # one may be thinner than a hair
            crosses = branch.holds(u) != branch.holds(u + steps)
            steps[crosses] = branch.along(steps[crosses])
        return np.asarray(u + steps)

    def _inside(self, runs: Evaluations, u: Array, record: Repeats) -> Mask:
        """Nearer to a run in a region than to any with a value."""
        seen = Evaluations.join([self.latest, runs])
        valued = seen.u[~np.isnan(seen.g).any(axis=1)][-_KEPT:]
        if not (record.regions and len(valued) and len(u)):
            return np.full(len(u), bool(record.regions))
        return np.asarray(cdist(u, record.regions).min(axis=1) < cdist(u, valued).min(axis=1))


def _lacks_outputs(runs: Evaluations) -> Mask:
    """Unresolved by the model's doing, not by a formula's."""
    lacking = runs.unresolved.any(axis=1)
    if runs.responses is not None:
        lacking &= np.isnan(runs.responses).any(axis=1)
    return np.asarray(lacking)


def _has_result(runs: Evaluations) -> Mask:
    return ~_lacks_outputs(runs)
