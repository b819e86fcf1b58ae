"""Questions that cost no run: β on part of the evidence, on more of it, or on other persistence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.arrays import Array
from solvers.integration.cross_entropy import FARTHEST
from solvers.integration.estimators import LOWER, UPPER
from solvers.problem import Problem
from solvers.tuning import AUTO, UPDATING
from solvers.updating.joint import Joint
from solvers.updating.observations import Evidence, Observation, Situation
from solvers.updating.posterior import Integrator, Posterior, middle, normalised
from solvers.updating.predicting import ByModel, BySurrogates, Learnt

_POINTS, _POINTS_A_TARGET, _POINTS_A_VARIABLE, _IF_CHEAP = 1200, 500, 30, 6  # in one sample
_DRAWS, _MOST_SAMPLES = 32, 12  # for a question on the side
_MEDIAN_SIZE = 0.6745  # of a standard normal number
_KEPT_POINTS = 20_000


class Question(NamedTuple):
    """
    Attributes:
        entries: How many of the evidence's entries count, if not all.
        also: Further variables that persist.
        alarm: The place of one that is taken to give this `reading`.
    """

    entries: int | None = None
    also: frozenset[str] = frozenset()
    alarm: int | None = None
    reading: float = 0.0


@dataclass(frozen=True)
class Answer:
    """
    Attributes:
        beta: (3, targets): the estimate, and the ends of its interval.
        log_evidence: (3,) the same of ln E[L].
        weights: (1 + targets, n) of the points `w`: the posterior's, then given each failure.
    """

    beta: Array
    log_evidence: Array
    w: Array
    weights: Array

    @classmethod
    def of(cls, posterior: Posterior, widening: float, least: float) -> Answer:
        kept = posterior.kept
        weights = np.hstack([[normalised(s.believed), *normalised(s.failing)] for s in kept])
        logs = np.maximum(posterior.log_evidence, -1e300)
        centre = np.median(logs)
        sampling = AUTO.standard_errors / np.sqrt(max(posterior.effective[:, -1].max(), 1))
        reach = widening * np.abs(np.quantile(logs, [LOWER, UPPER]) - centre) + sampling
        return cls(
            np.vstack([posterior.beta, posterior.interval(widening, least)]),
            centre + np.array([0, -reach[0], reach[1]]),
            np.vstack([s.w for s in kept])[:_KEPT_POINTS],
            weights[:, :_KEPT_POINTS],
        )


class Knowledge:
    """What is known of one scenario.

    Attributes:
        learnt: By problem, unless the model costs nothing.
        answers: They hold until the surrogates change.
    """

    def __init__(
        self,
        problem: Problem,
        evidence: Evidence,
        starts: Array,
        seed: int,
        tick: Callable[[], None],
    ) -> None:
        """`starts` are points in u near which failure is expected."""
        self.problem, self.evidence, self._tick = problem, evidence, tick
        self.rng = np.random.default_rng([seed, len(evidence.entries)])
        self.joint = Joint(problem.space, evidence)
        self.learnt: dict[Problem, Learnt] = {}
        self.answers: dict[Question, Answer] = {}
        self._latest: dict[Question, Posterior] = {}  # one at most, but for its reading
        self._scatter: dict[Situation, float] = {}
        size = self.joint.dimension
        count = _POINTS + _POINTS_A_TARGET * problem.targets + _POINTS_A_VARIABLE * size
        self.integrator = Integrator(
            np.pad(starts, ((0, 0), (0, size - starts.shape[1]))),
            problem.targets,
            count * (1 if problem.costly else _IF_CHEAP),
            self.rng,
        )

    @property
    def widening(self) -> float:
        is_irregular = any(each.surrogate.irregular for each in self.learnt.values())
        return AUTO.widening_if_irregular if is_irregular else AUTO.widening

    def observations(self, question: Question) -> list[Observation]:
        counted = [each for entry in self.evidence.entries[: question.entries] for each in entry]
        if question.alarm is not None:
            alarm = self.evidence.alarms[question.alarm]
            assert alarm.reading
            counted.append(replace(alarm, reading=replace(alarm.reading, value=question.reading)))
        return list(map(self._with_scatter, counted))

    def measure_scatter(self, observations: Sequence[Observation], w: Array) -> None:
        """A model's numerical noise at these points, as a further error of each reading."""
        drawn = BySurrogates(self.problem, self.learnt, _DRAWS // 2, self.rng)
        for each in (each for each in observations if each.reading and each.situation.problem):
            assert each.reading
            clean, noisy = (
                drawn.quantity(self.joint, each, w, noise) for noise in (None, self.rng)
            )
            with np.errstate(all="ignore"):
                gaps = np.abs((noisy - clean) / (clean if each.reading.is_relative else 1))
            gaps = gaps[np.isfinite(gaps)]
            self._scatter[each.situation] = (
                float(np.median(gaps) / _MEDIAN_SIZE) if len(gaps) else 0
            )

    def _with_scatter(self, observation: Observation) -> Observation:
        if (reading := observation.reading) is None:
            return observation
        error = float(np.hypot(reading.error, self._scatter.get(observation.situation, 0)))
        return replace(observation, reading=replace(reading, error=error))

    def predictor(self, draws: int) -> ByModel | BySurrogates:
        if self.learnt:
            return BySurrogates(self.problem, self.learnt, draws, self.rng)
        return ByModel(self.problem, lambda problem, u: problem.evaluate(u))

    def ask(self, question: Question) -> Answer:
        if question not in self.answers:
            self._tick()
            answer = Answer.of(self._posterior(question), self.widening, 0.0)
            if question.also or question.alarm is not None:
                answer = replace(
                    answer, w=answer.w[:0].copy(), weights=answer.weights[:, :0].copy()
                )
            self.answers[question] = answer
        return self.answers[question]

    def forget(self) -> None:
        """The surrogates have changed."""
        self.answers, self._latest = {}, {}

    def _posterior(self, question: Question) -> Posterior:
        """Close readings share their samples, so β is smooth between them, and costs little."""
        observations, kind = self.observations(question), question._replace(reading=0.0)
        goal = UPDATING.side_error * (2 if self.learnt else 1)
        if kind in self._latest and (found := self._latest[kind].reweighted(observations, goal)):
            return found
        joint = Joint(self.problem.space, self.evidence, question.also)
        predict = partial(self.predictor(_DRAWS), joint, observations)
        found = self.integrator.copy().integrate(predict, observations, goal, _MOST_SAMPLES)
        self._latest = {} if question.alarm is None else {kind: found}
        return found

    def predicted(self, observation: Observation, w: Array) -> Array:
        """(n,) the best guess."""
        return middle(self.predictor(_DRAWS // 2).quantity(self.joint, observation, w))


class Belief:
    """Scenarios with their prior probabilities, which the evidence updates as pᵢ·E[L | i]."""

    def __init__(self, scenarios: Sequence[tuple[float, Knowledge]]) -> None:
        self._log_priors = np.log([probability for probability, _ in scenarios])
        self.each = [knowledge for _, knowledge in scenarios]
        self.evidence = self.each[0].evidence

    def probabilities(self, question: Question) -> Array:
        """(3, scenarios): the estimates, and the least and the most that each could be."""
        logs = self._log_priors + np.array([k.ask(question).log_evidence for k in self.each]).T
        own = np.eye(len(self.each), dtype=bool)
        ends = (
            special.softmax(np.where(own, logs[a], logs[b]), axis=1) for a, b in ((1, 2), (2, 1))
        )
        return np.array([special.softmax(logs[0]), *map(np.diag, ends)])

    def beta(self, question: Question) -> Array:
        """As in `Answer`."""
        pf = special.ndtr(-np.array([each.ask(question).beta for each in self.each]))
        mixed = np.einsum("ks,skt->kt", self.probabilities(question)[[0, 2, 1]], pf)
        return np.asarray(np.clip(-special.ndtri(np.minimum(mixed, 1)), -FARTHEST, FARTHEST))

    def sampled(
        self, question: Question, of: Callable[[Knowledge, Array], Array]
    ) -> tuple[Array, Array]:
        """A quantity at the points of every scenario, and their weights as in `Answer`."""
        answers = [each.ask(question) for each in self.each]
        values = [of(each, answer.w) for each, answer in zip(self.each, answers, strict=True)]
        weights = [
            _unit_sums(answer.weights)
            * probability
            * np.append(1, special.ndtr(-answer.beta[0]))[:, None]
            for answer, probability in zip(answers, self.probabilities(question)[0], strict=True)
        ]
        return np.concatenate(values, axis=-1), _unit_sums(np.hstack(weights))


def _unit_sums(rows: Array) -> Array:
    sums = rows.sum(axis=1, keepdims=True)
    return np.asarray(rows / np.where(sums > 0, sums, 1))


def quantiles(values: Array, weights: Array, levels: Sequence[float] | Array) -> Array:
    """Of the finite values. NaN if none has weight."""
    counts = np.isfinite(values) & (weights > 0)
    if not counts.any():
        return np.full(len(levels), np.nan)
    return np.asarray(
        np.quantile(values[counts], levels, weights=weights[counts], method="inverted_cdf")
    )
