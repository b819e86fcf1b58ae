"""The future's margins and the observed quantities: from the model itself, or from surrogates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, Mask
from solvers.kriging.classifier import Region, learn_region
from solvers.learning.surrogate import Missing, Surrogate, region_margin
from solvers.problem import Evaluations, Problem
from solvers.updating.joint import Joint
from solvers.updating.observations import Observation, Situation
from solvers.updating.posterior import Predicted

Run = Callable[[Problem, Array], Evaluations]


def _endings(runs: Evaluations, situation: Situation) -> tuple[Mask, Mask]:
    """The collapses that lack the situation's responses, and those known to come before it."""
    assert runs.responses is not None
    columns = list(situation.responses)
    lacking = runs.collapsed & np.isnan(runs.responses[:, columns]).any(axis=1)
    if situation.is_last or runs.unreached is None:
        return lacking, lacking & situation.is_last
    return lacking, lacking & runs.unreached[:, columns].any(axis=1)


class ByModel:
    """Each point is evaluated, as one draw."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run = problem, run

    def __call__(self, joint: Joint, observations: Sequence[Observation], w: Array) -> Predicted:
        readings = self._run(self._problem, joint.future(w)).readings()
        as_failed, as_safe = (self._problem.with_system(g.T)[:, None] for g in readings)
        return Predicted(as_failed, as_safe, [self.quantity(joint, o, w) for o in observations])

    def quantity(self, joint: Joint, observation: Observation, w: Array) -> Array:
        situation = observation.situation
        values, u = joint.then(w, situation)
        if situation.problem is None:
            return np.broadcast_to(situation.quantity(values, ()), (1, len(w)))
        runs = self._run(situation.problem, u)
        assert runs.responses is not None
        quantity = situation.quantity(values, [runs.responses[:, i] for i in situation.responses])
        return np.where(_endings(runs, situation)[1], -np.inf, quantity)[None]


class Learnt:
    """A problem's surrogate, with its runs, and the points at which its draws are exact.

    Collapses that end alike for every situation and limit state form one region. The future and
    the past read the same regions, or else a sliver between two of them would count as failure.

    Attributes:
        endings: For each situation, the regions in which it has no responses, each with whether
            the collapse is known to come before it.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        runs: Evaluations,
        situations: Sequence[Situation],
        rng: np.random.Generator,
    ) -> None:
        self.surrogate, self.runs, self.anchors = surrogate, runs, runs.u[:0]
        self.endings: dict[Situation, list[tuple[Region, bool]]] = {s: [] for s in situations}
        if not (runs.collapsed.any() and situations):
            return
        lacking, before = np.array([_endings(runs, each) for each in situations]).transpose(1, 2, 0)
        # The higher a stage, the earlier. One that does not tell how far it got counts as late.
        is_told = runs.collapsed & (lacking == before).all(axis=1)
        stages = np.where(runs.collapsed, is_told * before.sum(axis=1), -1)
        kinds = np.column_stack([stages, runs.fallen])
        found = np.unique(kinds[runs.collapsed], axis=0)
        fits, points = [each.fits for each in surrogate.responses], surrogate.coordinates(runs.u)
        collapses = []
        for kind in found:
            own = (kinds == kind).all(axis=1)
            if len(found) == 1 and surrogate.collapses:
                region = surrogate.collapses[0].region
            else:
                # Leave out runs with a worse collapse, which could hide one of this kind.
                reached = (own | (kinds < kind).any(axis=1)) & ~runs.unresolved.all(axis=1)
                region = learn_region(points[:, reached], own[reached], fits, rng)
            collapses.append(Missing(np.flatnonzero(kind[1:]).tolist(), own, region))
            telling = own & (is_told | ~is_told[own].any())  # those that tell speak for the others
            for situation, lacks, is_before in zip(
                situations, lacking[telling].T, before[telling].T, strict=True
            ):
                self.endings[situation] += [(region, is_before.all())] * bool(lacks.any())
        self.surrogate = replace(surrogate, collapses=collapses)


class BySurrogates:
    """One set of drawn functions serves the future and the past, so they err together."""

    def __init__(
        self,
        problem: Problem,
        learnt: Mapping[Problem, Learnt],
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._learnt, self._rng = problem, learnt, rng
        self._anchors = {key: each.anchors for key, each in learnt.items()}
        self._numbers = {
            key: each.surrogate.generate(rng, draws, len(each.anchors))
            for key, each in learnt.items()
        }

    def __call__(self, joint: Joint, observations: Sequence[Observation], w: Array) -> Predicted:
        key = self._problem
        anchors = self._anchors[key]
        u = np.vstack([anchors, joint.future(w)])
        drawn = self._learnt[key].surrogate.draw(u, self._numbers[key])
        margins = drawn.margins[..., len(anchors) :]
        as_safe = margins if drawn.as_safe is None else drawn.as_safe[..., len(anchors) :]
        return Predicted(margins, as_safe, [self.quantity(joint, o, w) for o in observations])

    def quantity(
        self,
        joint: Joint,
        observation: Observation,
        w: Array,
        noise: np.random.Generator | None = None,
    ) -> Array:
        situation = observation.situation
        values, u = joint.then(w, situation)
        if situation.problem is None:
            return np.broadcast_to(situation.quantity(values, ()), (1, len(w)))
        key = situation.problem
        learnt, numbers, first = self._learnt[key], self._numbers[key], len(self._anchors[key])
        surrogate = learnt.surrogate
        points = surrogate.coordinates(np.vstack([self._anchors[key], u]))

        def inside(region: Region) -> Mask:
            return np.asarray(region_margin(region, points, numbers)[:, first:] <= 0)

        responses = [
            surrogate.responses[i].draw(points, numbers[i], noise) for i in situation.responses
        ]
        quantity = situation.quantity(values, [each[:, first:] for each in responses])
        for region, is_before in learnt.endings[situation]:
            # A margin that runs out with the collapse still tells that it came in time.
            is_refuted = is_before | (quantity <= (-np.inf if observation.reading else 0))
            quantity = np.where(inside(region), np.where(is_refuted, -np.inf, np.nan), quantity)
        for group in (each for each in surrogate.unresolved if not each.region.scattered):
            quantity = np.where(inside(group.region), np.nan, quantity)
        return quantity

    def at_anchors(self, key: Problem) -> Array:
        """(anchors, kinds, draws): what a run there would give, with the model's noise."""
        surrogate, numbers, anchors = (
            self._learnt[key].surrogate,
            self._numbers[key],
            self._anchors[key],
        )
        points = surrogate.coordinates(anchors)
        pairs = zip(surrogate.responses, numbers, strict=False)
        results = [response.draw(points, own, self._rng) for response, own in pairs]
        drawn = surrogate.draw(anchors, numbers)
        if drawn.lost is not None:  # a run without values tells only that
            lost = drawn.lost.all(axis=0)
            results = [np.where(lost, np.median(each, axis=0), each) for each in results]
            results += list(drawn.endings())
        return np.nan_to_num(np.array(results)).transpose(2, 0, 1)
