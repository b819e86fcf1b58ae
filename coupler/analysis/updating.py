"""A study with observations: each scenario updated, and their probabilities with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coupler.analysis import findings
from coupler.analysis.apportioning import Analyse, Effort
from coupler.analysis.mixture import Analysed, mixed, targets_of, with_targets
from coupler.results import Reliability, Result
from coupler.study.checked import CheckedStudy
from coupler.study.scenarios import Scenario
from solvers.arrays import TINY, Array
from solvers.updating.knowledge import Belief, Question


def analyse(
    study: CheckedStudy,
    each: Sequence[Scenario],
    analyse_one: Analyse,
    aims: tuple[float | None, ...],
) -> Result:
    """None is spared, since a scenario's weight is not known until it has been analysed."""
    scenarios, most = each or [Scenario("", 1.0, study)], study.file.analysis.max_runs
    effort = Effort(aims, max_runs=most and max(most // len(scenarios), 1), is_weighed=bool(each))
    results = [analyse_one(scenario.study, None, effort) for scenario in scenarios]
    priors = [result._evidence.get("prior", result) for result in results]
    known = [
        (s.probability, r._evidence.get("knowledge"))
        for s, r in zip(scenarios, results, strict=True)
    ]
    belief = Belief([(p, k) for p, k in known if k]) if all(k for _, k in known) else None
    result, prior = results[0], priors[0]
    if each:
        prior = mixed(study, [Analysed(*pair) for pair in zip(each, priors, strict=True)])
        result = _mixed(study, each, results, belief)
    result = with_targets(
        result,
        [
            replace(a, prior_beta=b.beta)
            for a, b in zip(targets_of(result), targets_of(prior), strict=True)
        ],
    )
    if belief is None:
        return result
    sections, warnings = findings.of(study, each, belief, result, prior, aims)
    return replace(
        result, sections=result.sections | sections, warnings=(*result.warnings, *warnings)
    )


def _mixed(
    study: CheckedStudy, each: Sequence[Scenario], results: Sequence[Result], belief: Belief | None
) -> Result:
    if belief is None:  # their probabilities are then unknown, and so is the mixture
        stopped = next(result for result in results if not result._evidence.get("knowledge"))
        none = Reliability(status="not_converged", message=stopped.governing.message)
        results = [with_targets(result, [none] * len(targets_of(result))) for result in results]
        return mixed(study, [Analysed(*pair) for pair in zip(each, results, strict=True)])
    weights = np.maximum(belief.probabilities(Question()), TINY)
    analysed = [
        Analysed(replace(scenario, probability=float(weight)), result)
        for scenario, weight, result in zip(each, weights[0], results, strict=True)
    ]
    result = mixed(study, analysed)
    columns = zip(*map(targets_of, results), strict=True)
    found = [_widened(*pair, weights[1:]) for pair in zip(targets_of(result), columns, strict=True)]
    table, before = result.sections["scenarios"], {s.name: s.probability for s in each}
    at = table.columns.index("probability")
    table = replace(
        table,
        columns=(*table.columns[:at], "prior probability", *table.columns[at:]),
        rows=tuple((*row[:at], before[str(row[at - 1])], *row[at:]) for row in table.rows),
    )
    return replace(with_targets(result, found), sections={"scenarios": table})


def _widened(whole: Reliability, parts: Sequence[Reliability], ends: Array) -> Reliability:
    """For the doubt about the updated probabilities, whose `ends` are (2, scenarios)."""
    low, high = (ends * np.array([each.pf_interval or (0, 1) for each in parts]).T).sum(axis=1)
    return replace(whole, pf_interval=(float(low), min(float(high), 1.0)))
