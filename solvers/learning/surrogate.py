"""A stand-in for the model, which draws whole limit-state functions that fit the runs so far.

Each response has an ensemble of Gaussian processes, and g follows from their draws by the study's
own formulas. A target's *margin* is g in units of its size at the medians, or the margin against
collapse where that is less.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Array, Mask
from solvers.kriging.classifier import Region
from solvers.kriging.hyperparameters import MEMBERS
from solvers.kriging.inputs import Coordinates
from solvers.kriging.piecewise.branches import AnyFit, BranchedFit
from solvers.kriging.posterior import CommonRandomNumbers, draw
from solvers.problem import Evaluations, Problem
from solvers.tuning import AUTO

_CLEAR = 1e6  # a margin that leaves no doubt
_STILL = [CommonRandomNumbers(np.zeros((1, 0)), np.zeros((1, 1)))] * MEMBERS  # draws the means
_NEAR_FAILURE = 0.25  # a margin: at a usual β, under one standard deviation
_RUNS, _RUNS_A_VARIABLE = 12, 4  # what a smooth model needs; with more, learning is slow


@dataclass(frozen=True)
class Drawn:
    """Plausible functions at n points.

    Attributes:
        margins: (targets, draws, n), with unresolved runs read as failures.
        as_safe: The same with them read as safe; None if that changes nothing.
        g: (limit states, draws, n), what a run would give if it gave a value.
        lost: Of that shape, true where it would give none; None if every run has.
    """

    margins: Array
    as_safe: Array | None = None
    g: Array | None = None
    lost: Mask | None = None

    def endings(self) -> Array:
        """Return (kinds, draws, n): 1 where a run loses its values, for each way that it can."""
        assert self.lost is not None
        distinct = {each.tobytes(): each for each in self.lost}
        return np.array(list(distinct.values()), dtype=float)


@dataclass(frozen=True)
class Response:
    """The members' fits to one response, as a distance from `level` in units of `size`."""

    fits: list[AnyFit]
    level: float
    size: float

    @property
    def mechanisms(self) -> int:
        counts = [len(fit.branches) if isinstance(fit, BranchedFit) else 1 for fit in self.fits]
        return int(np.median(counts or [1]))

    @property
    def noise(self) -> float:
        """Its standard deviation, in units of `size`."""
        return float(np.median([fit.noise for fit in self.fits] or [0]))

    def draw(
        self, points: Array, numbers: Sequence[CommonRandomNumbers], rng: np.random.Generator | None
    ) -> Array:
        """(draws, n). Given a generator, it adds the model's noise."""
        if not self.fits:
            return np.full((MEMBERS * len(numbers[0].elsewhere), points.shape[1]), self.level)
        drawn = []
        for fit, own in zip(self.fits, numbers, strict=True):
            values = fit.draw(points, own)
            drawn.append(values if rng is None else rng.normal(values, fit.noise))
        return self.level + self.size * np.vstack(drawn)


@dataclass(frozen=True)
class Missing:
    """The runs that left some limit states without a value, and the region they lie in."""

    limit_states: list[int]
    runs: Mask
    region: Region


@dataclass(frozen=True)
class Surrogate:
    """
    Attributes:
        collapses: One entry for each set of limit states that a collapse fails together.
        stray: The limit states for which the collapses are no region, and so no part of the margin.
    """

    problem: Problem
    coordinates: Coordinates
    responses: list[Response]
    sizes: Array
    collapses: list[Missing]
    unresolved: list[Missing]
    run_count: int
    stray: tuple[int, ...] = ()

    @property
    def kinked(self) -> bool:
        return any(response.mechanisms > 1 for response in self.responses)

    @property
    def ends_early(self) -> bool:
        """Collapses may come before some g has a value below 0, so its surface is extrapolated."""
        return any(set(group.limit_states) - set(self.stray) for group in self.collapses)

    @property
    def irregular(self) -> bool:
        """The model has shown kinks or missing values, or is taking many runs to learn."""
        slow = self.run_count > _RUNS + _RUNS_A_VARIABLE * self.coordinates.dimension
        return self.kinked or slow or self.ends_early or bool(self.unresolved)

    def generate(
        self, rng: np.random.Generator, draws: int, anchors: int
    ) -> list[list[CommonRandomNumbers]]:
        """For each member of each response, and last for regions that follow no response."""
        return [
            [
                CommonRandomNumbers.generate(
                    rng, draws // MEMBERS, anchors, self.coordinates.dimension
                )
                for _ in range(MEMBERS)
            ]
            for _ in range(len(self.responses) + 1)
        ]

    def draw(
        self,
        u: Array,
        numbers: Sequence[Sequence[CommonRandomNumbers]],
        noise: np.random.Generator | None = None,
    ) -> Drawn:
        """The first points of u are the anchors. The same numbers and anchors draw the same."""
        points = self.coordinates(u)
        drawn = [
            r.draw(points, own, noise) for r, own in zip(self.responses, numbers, strict=False)
        ]
        g = self._limit_states(u, drawn)
        as_failed, as_safe = g, None
        undefined = np.isnan(g)
        regions = [group for group in self.unresolved if not group.region.scattered]
        lost = np.zeros(g.shape, dtype=bool) if regions or self.collapses else None
        if regions or undefined.any():
            as_failed, as_safe = np.where(undefined, -1.0, g), np.where(undefined, 1.0, g)
        elif self.collapses:
            as_failed = g.copy()
        for group in regions:
            assert as_safe is not None and lost is not None
            margin, members = region_margin(group.region, points, numbers), group.limit_states
            as_safe[members] = np.where(margin > 0, as_safe[members], 1.0)
            as_failed[members] = np.minimum(as_failed[members], margin)
            lost[members] |= margin <= 0
        for group in self.collapses:
            assert lost is not None
            margin = region_margin(group.region, points, numbers)
            lost[group.limit_states] |= margin <= 0
            members = [state for state in group.limit_states if state not in self.stray]
            as_failed[members] = np.minimum(as_failed[members], margin)
            if as_safe is not None:
                as_safe[members] = np.minimum(as_safe[members], margin)
        return Drawn(
            self.problem.with_system(as_failed),
            None if as_safe is None else self.problem.with_system(as_safe),
            np.where(undefined, -1.0, g) if as_safe is not None else g,
            lost,
        )

    def with_stray_collapses(self, runs: Evaluations) -> "Surrogate":
        """The model gives values below 0, and yet collapses here and there near or beyond that.

        A classifier would infer pockets of them all over the safe side, and never rule those out.
        """
        stray = []
        for group in self.collapses:
            g = replace(self, collapses=[]).typical_margins(runs.u[group.runs])
            stray += [
                state
                for state in group.limit_states
                if (runs.g[:, state] <= 0).any() and g[state].max() < _NEAR_FAILURE
            ]
        return replace(self, stray=tuple(sorted(stray)))

    def stray_runs(self, runs: Evaluations, target: int) -> Mask:
        """Return the runs whose collapse fails the target, and is no part of its margin."""
        states = [state for state in self.problem.limit_states_of(target) if state in self.stray]
        return np.asarray(runs.fallen[:, states].any(axis=1))

    def typical_margins(self, u: Array) -> Array:
        """(targets, n): the mean over the members of their best guesses."""
        margins = self.draw(u, [_STILL] * (len(self.responses) + 1)).margins
        return np.asarray(np.sinh(np.arcsinh(margins).mean(axis=1)))

    def drawn_responses(self, u: Array, rng: np.random.Generator, draws: int) -> Array:
        """(responses, draws, n), jointly at all the points. With no draws, the members' means."""
        numbers = self.generate(rng, draws, len(u))[0] if draws else _STILL
        return np.array([each.draw(self.coordinates(u), numbers, None) for each in self.responses])

    def contradicted(self, runs: Evaluations) -> Mask:
        """(targets,) true where some run lies clearly on the other side than it is drawn on."""
        observed = np.where(runs.fallen, -1.0, runs.g / self.sizes).T
        predicted = self.typical_margins(runs.u)
        clear = AUTO.contradiction + AUTO.noise_stds * max(r.noise for r in self.responses)
        told = ~runs.unresolved.any(axis=1) & ~runs.fallen[:, list(self.stray)].any(axis=1)
        observed = self.problem.with_system(observed)
        wrong = (observed * predicted < 0) & (np.minimum(abs(observed), abs(predicted)) > clear)
        return np.asarray(wrong[:, told].any(axis=1))

    def _limit_states(self, u: Array, responses: list[Array]) -> Array:
        if self.problem.responses is None:
            g = np.array(responses)
        else:
            draws = len(responses[0])
            columns = np.array(responses).reshape(len(responses), -1).T
            with np.errstate(all="ignore"):
                rows = self.problem.responses.combine(np.tile(u, (draws, 1)), columns)
            g = np.array(rows.T, order="C").reshape(len(self.sizes), draws, len(u))
        g /= self.sizes[:, None, None]
        return np.asarray(np.clip(g, -_CLEAR, _CLEAR, out=g))


def region_margin(
    region: Region, points: Array, numbers: Sequence[Sequence[CommonRandomNumbers]]
) -> Array:
    """A region that follows a response shares its numbers, so the two rise and fall together."""
    anchors = numbers[0][0].at_anchors.shape[1]
    drawn = []
    for member, (field, guide) in enumerate(zip(region.fields, region.guides, strict=True)):
        if member == 0 or field is not region.fields[member - 1]:  # members often share one
            moments = field.moments(points, anchors)
        drawn.append(draw(moments, numbers[guide][member]))
    return np.vstack(drawn)
