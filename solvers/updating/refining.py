"""Runs for the updated β, after those that the prior one needed.

It is the loop of `learning.active`, with the ratio formed within each drawn function. Runs are
sought among *anchors*: places in the future or the past where doubt about the surrogate could
change that ratio. The one whose result is most correlated with β over the draws is run, which is a
linear stand-in for stepwise uncertainty reduction. The numbers are heuristics.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from solvers.arrays import TINY, Array, unit_rows
from solvers.budget import RunBudget
from solvers.kriging.inputs import REACH
from solvers.learning.acquisition import scores, unit
from solvers.learning.active import THOROUGH, ActiveLearning
from solvers.learning.assessment import BetaPosterior
from solvers.options import Options
from solvers.problem import Evaluations, Problem
from solvers.results import Step
from solvers.tuning import AUTO, UPDATING
from solvers.updating.knowledge import Answer, Knowledge, Question
from solvers.updating.observations import Observation
from solvers.updating.posterior import Posterior, Sample, normalised
from solvers.updating.predicting import BySurrogates, Learnt

_DRAWS, _ANCHORS = 96, 36
_SAMPLES = 3, 24  # pooled at most, in a quick round and in a thorough one
_OF_TOLERANCE = 0.15  # the error of sampling to reach
_ROUGHLY = 0.5  # in β: tests begin within this
_MOST_URGENT, _NUGGET = 3, 0.02
_MOST_SITUATIONS_TESTED = 3
_PAIRS, _BESIDE = 2, 0.1  # of runs that show the noise of an earlier state; their distance

Runs = dict[Problem, Array]


class Refinement:
    """
    Attributes:
        history: For each target.
        is_tested: Whether the budget held every run that could refute the surrogates.
    """

    def __init__(
        self, knowledge: Knowledge, future: ActiveLearning, options: Options, limit: int
    ) -> None:
        self._knowledge, self._options, self.limit = knowledge, options, limit
        self._learning = {knowledge.problem: future}
        for problem in (each.problem for each in knowledge.evidence.situations):
            if problem and problem not in self._learning:
                self._learning[problem] = ActiveLearning(RunBudget(problem, limit), options)
        self.history: list[list[Step]] = [[] for _ in range(knowledge.problem.targets)]
        self.is_tested, self._deciding_until = True, 0

    @property
    def used(self) -> int:
        return sum(each.budget.used for each in self._learning.values())

    @property
    def left(self) -> int:
        return self.limit - self.used

    def start(self) -> bool:
        """Whether each earlier state of the structure gave values enough to fit."""
        others = list(self._learning)[1:]
        return all(self._budgeted(problem).start() for problem in others)

    def run(self, problem: Problem, u: Array) -> Evaluations:
        """For sampling: the surrogate does not learn from these."""
        return self._budgeted(problem).budget.evaluate(u)

    def refine(self, question: Question, aims: Sequence[float | None]) -> tuple[Posterior, bool]:
        """Until β is precise and steady, which is returned too, or the runs are used up."""
        knowledge, is_main = self._knowledge, question == Question()
        tolerance = self._options.beta_tolerance * (1 if is_main else UPDATING.for_an_alarm)
        integrator = knowledge.integrator if is_main else knowledge.integrator.copy()

        def assessed(draws: int, samples: int) -> tuple[BySurrogates, Posterior]:
            drawn = BySurrogates(knowledge.problem, knowledge.learnt, draws, knowledge.rng)
            counted = knowledge.observations(question)
            predict, goal = partial(drawn, knowledge.joint, counted), _OF_TOLERANCE * tolerance
            return drawn, integrator.integrate(predict, counted, goal, samples)

        self._fit(THOROUGH)
        observations, urgency = knowledge.observations(question), np.ones(len(self.history))
        posterior, last, thorough = assessed(_DRAWS // 4, 1)[1], None, False
        while True:
            self._anchor(posterior.kept[0], observations, urgency)
            drawn, posterior = assessed(_DRAWS, _SAMPLES[thorough])
            found = self._posteriors(posterior, tolerance, thorough)
            if is_main:
                self._record(found)
            if is_hopeless(posterior):
                return posterior, False
            tests = self._tests(posterior, observations, found)
            self.is_tested &= sum(map(len, tests.values())) <= self.left
            is_settled = self._is_settled(posterior, found, last, tolerance) and not (
                tests and self.left
            )
            if is_settled and thorough and self._goes_on(found, aims):
                is_settled = False
            # It must hold with a full sample too.
            if thorough and (is_settled or not self.left):
                return posterior, is_settled
            thorough, last = is_settled or not self.left, posterior.beta
            widths = np.array([0 if each.remote else each.half_width / tolerance for each in found])
            urgency = np.minimum(widths, _MOST_URGENT) ** 3
            if not thorough:
                for problem, u in (tests or self._most_telling(drawn, posterior, urgency)).items():
                    self._budgeted(problem).absorb(u)
                self._fit(1)

    def _is_settled(
        self, posterior: Posterior, found: list[BetaPosterior], last: Array | None, tolerance: float
    ) -> bool:
        """β is precise, and the latest runs did not move it."""
        moved = last is not None and np.any(
            ~posterior.is_remote & (abs(posterior.beta - last) > tolerance)
        )
        return (
            not moved and all(each.precise(tolerance) for each in found) and self._weighs(posterior)
        )

    def _goes_on(self, found: list[BetaPosterior], aims: Sequence[float | None]) -> bool:
        """Whether an interval straddles its aim, and a few more runs may yet decide it."""
        pairs = ((each, aim) for each, aim in zip(found, aims, strict=False) if aim is not None)
        if not any(p.low < aim <= p.high and abs(p.beta - aim) > AUTO.finest for p, aim in pairs):
            return False
        self._deciding_until = self._deciding_until or self.used + UPDATING.to_decide
        return self.used < self._deciding_until and self.left > 0

    def answer(self, posterior: Posterior) -> Answer:
        return Answer.of(
            posterior, self._knowledge.widening, self._least(self._options.beta_tolerance)
        )

    def _least(self, tolerance: float) -> float:
        return AUTO.least_share * min(tolerance, AUTO.usual_tolerance)

    def _budgeted(self, problem: Problem) -> ActiveLearning:
        learning = self._learning[problem]
        learning.budget.limit = learning.budget.used + self.left
        return learning

    def _fit(self, effort: float) -> None:
        learnt = self._knowledge.learnt
        for problem, learning in self._learning.items():
            if problem in learnt and len(learnt[problem].runs.u) == len(learning.runs.u):
                continue
            surrogate = learning.surrogate(effort)
            while self._budgeted(problem).has_tested_an_outlier():
                surrogate = learning.surrogate(1)
            own = [each for each in self._knowledge.evidence.situations if each.problem is problem]
            learnt[problem] = Learnt(surrogate, learning.fitted_runs, own, self._knowledge.rng)
            self._knowledge.forget()

    def _posteriors(
        self, posterior: Posterior, tolerance: float, thorough: bool
    ) -> list[BetaPosterior]:
        """A quick round's error of sampling can be sampled away, so it asks for no runs."""
        widening, nothing = self._knowledge.widening, np.empty(0)
        low, high = posterior.interval(widening, self._least(tolerance), with_sampling=thorough)
        rows = zip(posterior.beta.tolist(), low.tolist(), high.tolist(), high.tolist(), strict=True)
        return [BetaPosterior(*row, nothing, nothing) for row in rows]

    def _weighs(self, posterior: Posterior) -> bool:
        """Whether E[L] is as precise as its use needs."""
        logs = np.maximum(posterior.log_evidence, -1e300)
        return (
            not self._knowledge.evidence.is_weighed
            or np.std(logs.clip(logs.max() - 50)) < UPDATING.weight_error
        )

    def _record(self, found: list[BetaPosterior]) -> None:
        for each, history in zip(found, self.history, strict=True):
            history.append(Step(self.used, each.beta, (each.low, each.high)))
        self._options.progress(Step.latest(self.history))

    def _places(
        self, w: Array, observations: Sequence[Observation]
    ) -> Iterator[tuple[Problem, Array]]:
        """Where these points ask something of a model, in the past."""
        for situation in (each.situation for each in observations):
            if situation.problem:
                yield situation.problem, self._knowledge.joint.then(w, situation)[1]

    def _anchor(self, sample: Sample, observations: Sequence[Observation], urgency: Array) -> None:
        """Drawn in proportion to the doubt about each point's part in the ratio."""
        knowledge, urgency = self._knowledge, (urgency + TINY) / (urgency + TINY).sum()
        believed = sample.believed / (sample.believed.sum(axis=1, keepdims=True) + TINY)
        rate, mean = (sample.predicted.margins <= 0).mean(axis=1), believed.mean(axis=0)
        relative = urgency @ (rate / (rate @ mean + TINY)[:, None])
        ahead = mean * (
            urgency @ (rate * (1 - rate) / (rate @ mean + TINY)[:, None]) + 1e-6 * relative
        )
        behind = (believed.std(axis=0) + 1e-6 * mean) * (relative + 1)

        def some(mass: Array) -> Array:
            keys = np.log(knowledge.rng.exponential(size=len(mass))) - np.log(mass + TINY)
            return sample.w[np.argsort(keys)[:_ANCHORS]]

        knowledge.measure_scatter(observations, some(behind))
        places: dict[Problem, list[Array]] = {problem: [] for problem in self._learning}
        for problem, u in self._places(some(behind), observations):
            places[problem].append(u)
        for problem, own in places.items():
            past = knowledge.rng.permutation(np.vstack([problem.no_runs().u, *own]))[:_ANCHORS]
            if problem is knowledge.problem:
                past = past[: _ANCHORS // 2]
                past = np.vstack([knowledge.joint.future(some(ahead))[len(past) :], past])
            knowledge.learnt[problem].anchors = past.clip(-REACH, REACH)

    def _most_telling(self, drawn: BySurrogates, posterior: Posterior, urgency: Array) -> Runs:
        """A batch. Each choice takes what it would tell out of the draws."""
        wanted = np.sqrt(urgency + 1e-9)[:, None] * unit(scores(posterior.betas))
        if not self._weighs(posterior):
            wanted = np.vstack([wanted, unit(scores(posterior.log_evidence))])
        learnt = self._knowledge.learnt
        candidates = [
            (problem, u, unit(scores(results)))
            for problem, each in learnt.items()
            if len(each.anchors)
            for u, results in zip(each.anchors, drawn.at_anchors(problem), strict=True)
        ]
        chosen: dict[Problem, list[Array]] = {}
        for _ in range(min(self._options.batch, len(candidates))):
            worth = [((results @ wanted.T) ** 2).sum(axis=1).max() for *_, results in candidates]
            problem, u, results = candidates.pop(int(np.argmax(worth)))
            chosen.setdefault(problem, []).append(u)
            for told in results:
                wanted = wanted - np.outer(wanted @ told, told) / (1 + _NUGGET)
        return {problem: np.array(u) for problem, u in chosen.items()}

    def _tests(
        self, posterior: Posterior, observations: Sequence[Observation], found: list[BetaPosterior]
    ) -> Runs:
        """Runs that could refute the surrogates, where the evidence has taken us beyond them."""
        knowledge, future = self._knowledge, self._knowledge.problem
        if self.left and not all(each.precise(_ROUGHLY) for each in found):
            return {}
        sample = posterior.kept[0]
        centres = (normalised(sample.failing) @ sample.w)[: len(future.limit_states)]
        centres = centres[~posterior.is_remote[: len(centres)]]
        past = list(self._places(centres, observations)) if len(centres) else []
        tests = {problem: problem.no_runs().u for problem in self._learning}
        for problem, u in [
            (future, knowledge.joint.future(centres)),
            *past[-_MOST_SITUATIONS_TESTED:],
        ]:
            basis, made = (
                knowledge.learnt[problem].surrogate.coordinates.basis.T,
                self._learning[problem].runs.u,
            )
            for point in u:
                if (
                    cdist([point @ basis], np.vstack([made, tests[problem]]) @ basis).min()
                    > UPDATING.vouched
                ):
                    tests[problem] = np.vstack([tests[problem], point])
        read = {each.situation.problem for each in observations if each.reading}
        for problem in (each for each in tests if each in read and each is not future):
            tests[problem] = np.vstack([tests[problem], self._twins(problem)])
        if not any(map(len, tests.values())):
            surrogate = knowledge.learnt[future].surrogate
            tests[future] = self._learning[future].exploration(surrogate, found)
        return {problem: u for problem, u in tests.items() if len(u)}

    def _twins(self, problem: Problem) -> Array:
        """A few runs can be fitted exactly, noise and all. Only runs side by side show it."""
        runs, learnt = self._learning[problem].runs, self._knowledge.learnt[problem]
        places = runs.u @ (basis := learnt.surrogate.coordinates.basis).T
        is_paired = (cdist(places, places) < 2 * _BESIDE).sum(axis=1) > 1
        single = runs.u[~is_paired & np.isfinite(runs.g).any(axis=1)][::-1]
        single = single[: max(_PAIRS - is_paired.sum() // 2, 0)]
        moves = self._knowledge.rng.standard_normal((len(single), len(basis))) @ basis
        return np.asarray(single + _BESIDE * unit_rows(moves))


def is_hopeless(posterior: Posterior) -> bool:
    """Whether only absurd values of the variables, or none, explain the observations."""
    sample = posterior.kept[0]
    weights = normalised(sample.believed)
    if weights.sum() < 1 / 4:
        return True
    return bool(np.linalg.norm(weights @ sample.w) / weights.sum() > UPDATING.absurd)
