"""Fitting the surrogate: a Gaussian process for each response, a classifier for missing values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Mask
from solvers.kriging.classifier import learn_region
from solvers.kriging.inputs import Coordinates
from solvers.kriging.kernel import Observations
from solvers.kriging.piecewise.mechanisms import Mechanisms
from solvers.learning.surrogate import Missing, Response, Surrogate
from solvers.learning.training import (
    central_size,
    fitting_size,
    most_useful,
    with_flags_as_collapses,
)
from solvers.problem import Evaluations, Problem

_CONSTANT = 1e-12  # the relative range of a response that does not vary
_SAME_LEVEL = 0.2  # of a response's size: its units stay while its critical level moves less
_MISFITS = 5  # of a response, that are kept
_SWEEP = np.sinh(np.linspace(-4, 4, 201))  # in its standard deviations, to find that level


class Misfit(NamedTuple):
    """How far the run in a row is from what the others foretell, also in standard deviations."""

    row: int
    response: int
    amount: float
    score: float
    size: float


class _Fitted(NamedTuple):
    mechanisms: Mechanisms
    u: Array
    level: float
    size: float


class Learner:
    """Fits a surrogate to the runs, starting each round from the last fit.

    Attributes:
        misfits: The largest of each response in that fit, taken as one smooth function.
    """

    def __init__(
        self, problem: Problem, coordinates: Coordinates, rng: np.random.Generator
    ) -> None:
        self._problem, self._coordinates, self._rng = problem, coordinates, rng
        self._last: dict[int, _Fitted] = {}
        self.misfits: list[Misfit] = []
        self._partly_known = most_useful(problem.partly_known, coordinates)

    def fit(self, runs: Evaluations, effort: float) -> Surrogate:
        runs = with_flags_as_collapses(runs)
        points = self._coordinates(runs.u)
        values = runs.g if self._problem.responses is None else runs.responses
        assert values is not None
        responses, self.misfits = [], []
        for index in range(values.shape[1]):
            u, column = self._with_partly_known(runs.u, values[:, index], index)
            finite = np.isfinite(column)
            column = column[finite]
            if not len(column) or np.ptp(column) <= _CONSTANT * np.abs(column).max():
                responses.append(Response([], float(column[0]) if len(column) else np.nan, 1.0))
                continue
            level = self._critical_level(runs, index)
            size = fitting_size(u[finite], column - level)
            # The fits carry over best when their units stay as they are.
            last = self._last.get(index)
            if last is None or not np.array_equal(last.u, u[finite][: len(last.u)]):
                fresh = Mechanisms(self._coordinates.dimension, self._rng)
                last = _Fitted(fresh, u[finite], level, size)
            if abs(level - last.level) < _SAME_LEVEL * size and 1 / 2 < size / last.size < 2:
                level, size = last.level, last.size
            self._last[index] = _Fitted(last.mechanisms, u[finite], level, size)
            data = Observations.of(self._coordinates(u)[:, finite], (column - level) / size)
            responses.append(Response(last.mechanisms.advance(data, effort), level, size))
            rows = np.flatnonzero(finite) - (len(u) - len(runs.u))  # those partly known come first
            scores = np.abs(np.median([fit.scores for fit in last.mechanisms.smooth], axis=0))
            amounts = size * np.median([fit.misfits for fit in last.mechanisms.smooth], axis=0)
            for i in (i for i in np.argsort(-scores)[:_MISFITS] if rows[i] >= 0):
                self.misfits.append(Misfit(int(rows[i]), index, amounts[i], scores[i], size))

        fits = [response.fits for response in responses]
        no_outputs = runs.unresolved & ~np.isfinite(values).all(axis=1, keepdims=True)
        collapses, unresolved = [], []
        for members, pattern in _groups(runs.fallen):
            told = ~no_outputs[:, members].all(axis=1)
            region = learn_region(points[:, told], pattern[told], fits, self._rng)
            collapses.append(Missing(members, pattern, region))
        for members, pattern in _groups(no_outputs):
            told = ~runs.fallen[:, members].all(axis=1)
            region = learn_region(points[:, told], pattern[told], fits, self._rng)
            unresolved.append(Missing(members, pattern, region))
        sizes = np.array([central_size(runs.u, g) for g in runs.g.T])
        surrogate = Surrogate(
            self._problem, self._coordinates, responses, sizes, collapses, unresolved, len(runs.u)
        )
        return surrogate.with_stray_collapses(runs)

    def _with_partly_known(self, u: Array, column: Array, index: int) -> tuple[Array, Array]:
        """A value that recurs among them may be a flag for failure, and is left out."""
        if (earlier := self._partly_known) is None or earlier.responses is None:
            return u, column
        own = earlier.responses[:, index]
        is_single = (own[:, None] == own).sum(axis=1) == 1
        return np.vstack([earlier.u[is_single], u]), np.concatenate([own[is_single], column])

    def _critical_level(self, runs: Evaluations, index: int) -> float:
        """The value of a response at which, all else as in a critical run, some g turns zero."""
        if self._problem.responses is None or runs.responses is None:
            return 0.0
        column = np.where(np.isinf(runs.responses[:, index]), np.nan, runs.responses[:, index])
        steps = np.nanstd(column) * _SWEEP
        levels = []
        for state, g in enumerate(runs.g.T):
            run = np.argmin(np.where(np.isfinite(g + column), np.abs(g), np.inf))
            varied = np.tile(runs.responses[run], (len(steps), 1))
            varied[:, index] += steps
            u = np.tile(runs.u[run], (len(steps), 1))
            with np.errstate(all="ignore"):
                swept = self._problem.responses.combine(u, varied)[:, state]
            for i in np.flatnonzero(swept[:-1] * swept[1:] < 0):
                step = steps[i] + (steps[i + 1] - steps[i]) * swept[i] / (swept[i] - swept[i + 1])
                levels.append((abs(step), column[run] + step))
        return float(min(levels)[1] if levels else np.nanmin(column) - np.nanstd(column))


def _groups(marks: Mask) -> Iterator[tuple[list[int], Mask]]:
    """Yield the limit states that are marked in the same runs, with those runs."""
    for pattern in np.unique(marks[:, marks.any(axis=0)].T, axis=0):
        yield np.flatnonzero((pattern == marks.T).all(axis=1)).tolist(), pattern
