"""The updated β: the prior one first, then the ratio, by sampling or on surrogates."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from solvers import auto, methods
from solvers.arrays import Array
from solvers.budget import RunBudget
from solvers.learning.active import ActiveLearning
from solvers.learning.idle_inputs import still_idle
from solvers.options import Options
from solvers.problem import Problem
from solvers.results import Analysis, Doubt, Estimate, Status, Step
from solvers.review import reviewed
from solvers.sampling.adaptive import bound, probability
from solvers.tuning import AUTO, UPDATING
from solvers.updating import alarms
from solvers.updating.knowledge import Answer, Belief, Knowledge, Question
from solvers.updating.observations import Evidence
from solvers.updating.posterior import Posterior
from solvers.updating.predicting import ByModel
from solvers.updating.refining import Refinement, is_hopeless

_FURTHER_RUNS, _RUNS_TO_SAMPLE = 100, 20_000  # by default, beyond those to learn the prior β
_MOST_SAMPLES, _STAGE = 150, 150  # on formulas; and the points of one, on a model
_MOST_SCANS = 2  # of one alarm
_UNKNOWN_EFFECT, _ALL_BUT_CERTAIN = 0.05, -2.3  # in β

_HOPELESS = (
    "The model cannot explain the observations with any credible values of the variables. Check "
    "their signs and units, and the model. A displacement may need abs()."
)
_UNKNOWN = (
    "Some runs collapsed or gave no result without telling what would have been observed. They "
    "count as failures that agree with the observations, so β may be too low, and the interval "
    "spans both readings. Let a collapsed run keep the outputs of its earlier phases, or add "
    "last_phase = true to an observation that no collapse can follow."
)
_PATCHES = Doubt(
    "Some runs collapsed or gave no result where g should be positive. The prior β counts them as "
    "failures, and the updated one cannot, so it may be too high. Confirm it with the method "
    "importance."
)
_UNTESTED = Doubt("max_runs cut short the checks of the updated β, so it may be too high.")


class Updated(NamedTuple):
    """Without `knowledge`, too little was learnt of the model to ask it anything."""

    prior: Analysis
    analysis: Analysis
    knowledge: Knowledge | None = None


@threadpool_limits.wrap(limits=1)  # type: ignore[untyped-decorator]
def updated(problem: Problem, evidence: Evidence, method: str, options: Options) -> Updated:
    """The design points stay those of the prior."""
    if problem.costly:
        return _on_a_model(problem, evidence, method, options)
    prior = methods.analyse(problem, method, replace(options, aims=()))
    knowledge = _knowledge(problem, evidence, prior, options)
    observations = evidence.observations
    predict = partial(knowledge.predictor(1), knowledge.joint, observations)
    posterior = knowledge.integrator.integrate(predict, observations, UPDATING.error, _MOST_SAMPLES)
    knowledge.answers[Question()] = answer = Answer.of(posterior, 1, 0)
    found = _estimates(
        posterior, answer, _is_precise(answer, posterior, options), prior, "sampling"
    )
    return Updated(prior, Analysis.of(found), knowledge)


def _on_a_model(problem: Problem, evidence: Evidence, method: str, options: Options) -> Updated:
    to_learn, further = auto.runs_to_learn(problem), _FURTHER_RUNS
    limit = options.max_runs or to_learn + (further if method == "auto" else _RUNS_TO_SAMPLE)
    runs = RunBudget(problem, min(limit, to_learn))
    learning = ActiveLearning(runs, replace(options, aims=(), progress=lambda step: options.tick()))
    prior, for_the_prior = Analysis.of(learning.estimates()), runs.used
    knowledge = _knowledge(problem, evidence, prior, options)
    refinement = Refinement(knowledge, learning, options, min(limit, runs.used + 2 * further))
    if not prior.governing.history:
        return Updated(prior, prior)
    if not refinement.start():
        message = (
            "Too few runs gave values for the structure as it was when it was observed. Check "
            "what is given, and that the model stands there."
        )
        status = Status.NOT_CONVERGED if refinement.left else Status.MAX_RUNS
        return Updated(
            prior, Analysis.of([Estimate(status=status, message=message)] * problem.targets)
        )

    posterior, is_settled = refinement.refine(Question(), options.aims)
    if is_settled and evidence.alarms:
        used = refinement.used
        knowledge.answers[Question()] = refinement.answer(posterior)
        for place in range(len(evidence.alarms)):
            _refine_alarm(knowledge, refinement, place, options)
        if refinement.used > used:
            posterior, is_settled = refinement.refine(Question(), ())
    answer, source = refinement.answer(posterior), "surrogate"
    settled = [is_settled] * problem.targets
    if method == "importance" and not is_hopeless(posterior):
        posterior = _sampled(knowledge, refinement, limit, options) or posterior
        if posterior.betas.shape[1] == 1:
            answer, source = Answer.of(posterior, 1, 0), "sampling"
        settled = [source == "sampling" and each for each in _is_sampled(posterior, options)]
    knowledge.answers[Question()] = answer
    found = _estimates(posterior, answer, settled, prior, source)
    if source == "surrogate":
        found = [_checked(each, place, knowledge, refinement) for place, each in enumerate(found)]
    found = [
        replace(each, history=tuple(own))
        for each, own in zip(found, refinement.history, strict=True)
    ]
    idle, future = learning.idle, knowledge.learnt[problem]
    if idle is not None and runs.used > for_the_prior:
        idle = still_idle(idle, future.surrogate, future.runs, knowledge.rng)
    return Updated(prior, reviewed(runs, found, idle), knowledge)


def _refine_alarm(
    knowledge: Knowledge, refinement: Refinement, place: int, options: Options
) -> None:
    """Runs move its levels, so it is scanned again until they ask for none."""
    for _ in range(_MOST_SCANS):
        used = refinement.used
        for question in list(alarms.questions(Belief([(1.0, knowledge)]), place, options.aims)):
            refinement.refine(question, ())
        if refinement.used == used:
            return


def _knowledge(
    problem: Problem, evidence: Evidence, prior: Analysis, options: Options
) -> Knowledge:
    starts = [point.u for each in prior.limit_states for point in each.design_points]
    starts += [branch.entry for branch in problem.branches]
    points = np.reshape(starts, (-1, problem.space.dimension))
    return Knowledge(problem, evidence, points, options.seed, options.tick)


def _sampled(
    knowledge: Knowledge, refinement: Refinement, limit: int, options: Options
) -> Posterior | None:
    """On the model itself, from the density that the surrogates have shaped."""
    refinement.limit, observations = limit, knowledge.evidence.observations
    predict = partial(ByModel(knowledge.problem, refinement.run), knowledge.joint, observations)
    posterior, runs_a_point = Posterior(), 1 + sum(bool(o.situation.problem) for o in observations)
    # Twice as many leaves room for the density's rounding, and for repeats.
    while refinement.left > 2 * runs_a_point * _STAGE:
        posterior.add(knowledge.integrator.sample(predict, observations, _STAGE))
        for history, beta in zip(refinement.history, posterior.beta.tolist(), strict=True):
            history.append(Step(refinement.used, beta))
        options.progress(refinement.history[-1][-1])
        if all(_is_sampled(posterior, options)):
            break
    return posterior if posterior.stages else None


def _is_sampled(posterior: Posterior, options: Options) -> list[bool]:
    cov = np.sqrt((1 / np.maximum(posterior.effective, 1e-9)).sum(axis=0))
    return list((cov <= options.target_cov) | posterior.is_remote)


def _is_precise(answer: Answer, posterior: Posterior, options: Options) -> list[bool]:
    return list((np.ptp(answer.beta, axis=0) <= 2 * options.beta_tolerance) | posterior.is_remote)


def _estimates(
    posterior: Posterior, answer: Answer, settled: list[bool], prior: Analysis, source: str
) -> list[Estimate]:
    if is_hopeless(posterior):
        return [Estimate(status=Status.NOT_CONVERGED, message=_HOPELESS)] * len(settled)
    as_safe: Array = posterior.interval(1, 0, as_safe=True, with_sampling=False).mean(axis=0)
    found = []
    for (beta, low, high), safest, is_settled, before in zip(
        answer.beta.T.tolist(), as_safe.tolist(), settled, prior.targets, strict=True
    ):
        is_open = safest > beta + _UNKNOWN_EFFECT
        estimate = Estimate(
            status=Status.MAX_RUNS,
            message=(
                "Stopped before the updated β was precise, so the interval is provisional. Allow "
                "more runs, and see that no reading's error is far too small."
            ),
            pf_interval=(
                probability(high + max(safest - beta, 0) * is_open),
                float(special.ndtr(-low)),
            ),
            warnings=(*before.warnings, *[_UNKNOWN] * is_open),
            design_points=before.design_points,
            details={**before.details, "source": source},
        )
        if high < _ALL_BUT_CERTAIN or beta < -AUTO.remote:
            message = (
                "Given the observations, failure is all but certain: β is below "
                f"{_ALL_BUT_CERTAIN:g}."
            )
            interval = probability(max(safest, _ALL_BUT_CERTAIN)), 1.0
            estimate = replace(
                estimate, status=Status.BOUND_ONLY, message=message, pf_interval=interval
            )
        elif is_settled and beta > AUTO.remote:
            estimate = replace(
                bound(beta, safest), warnings=estimate.warnings, details=estimate.details
            )
        elif is_settled:
            message = "Updated with the observations, until the interval was narrow enough"
            message += ", but for the runs without a value." if is_open else "."
            estimate = replace(
                estimate, status=Status.CONVERGED, message=message, beta=beta, pf=probability(beta)
            )
        found.append(estimate)
    return found


def _checked(
    estimate: Estimate, target: int, knowledge: Knowledge, refinement: Refinement
) -> Estimate:
    """Against the runs behind the surrogates."""
    future = knowledge.learnt[knowledge.problem]
    surrogate, runs = future.surrogate, future.runs
    if any(each.surrogate.contradicted(each.runs)[target] for each in knowledge.learnt.values()):
        message = (
            "The surrogate contradicts some of the runs, so it cannot be trusted. The model may "
            "jump or scatter; use the method importance."
        )
        return replace(
            estimate,
            status=Status.NOT_CONVERGED,
            message=message,
            beta=None,
            pf=None,
            pf_interval=None,
        )
    patches = surrogate.stray_runs(runs, target)
    for group in (each for each in surrogate.unresolved if each.region.scattered):
        patches = patches | group.runs
    has_patches = bool((patches & (surrogate.typical_margins(runs.u)[target] > 0)).any())
    warnings = [_PATCHES] * has_patches + [_UNTESTED] * (not refinement.is_tested)
    details = {
        **estimate.details,
        "runs_fitted": sum(len(e.runs.u) for e in knowledge.learnt.values()),
    }
    return replace(estimate, warnings=(*estimate.warnings, *warnings), details=details)
