"""Analysing a study's scenarios one by one, each with the effort that it deserves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from coupler.analysis.evaluation import Margins
from coupler.analysis.mixture import Analysed, mixed, parts_of, targets_of, with_targets
from coupler.analysis.sample import PointSample
from coupler.results import Reliability, Result
from coupler.study.checked import CheckedStudy
from coupler.study.scenarios import Scenario
from solvers import scenarios
from solvers.arrays import Array
from solvers.scenarios import Part

_RARE = 1e-3  # a less likely scenario goes last, since it can then often be spared
_NORMAL = NormalDist()
_SURE = (
    "It fails with every variable at its median, and counts as sure to fail. That is cautious. "
    "Check that the scenario is meant to be so weak."
)


@dataclass(frozen=True)
class Effort:
    """How hard one analysis should try: see the solvers' `Options` and `Evidence`."""

    aims: tuple[float | None, ...] = ()
    negligible: tuple[float, ...] = ()
    max_runs: int | None = None
    is_weighed: bool = False


Analyse = Callable[[CheckedStudy, Result | None, Effort], Result]
Evaluate = Callable[[CheckedStudy, Array], Margins]


def analyse(
    study: CheckedStudy,
    each: Sequence[Scenario],
    analyse_one: Analyse,
    evaluate: Evaluate,
    start: Result | None,
    aims: tuple[float | None, ...],
) -> Result:
    """The weakest at its medians goes first, and the others get only the effort that matters."""
    at_medians = [_at_medians(scenario, evaluate) for scenario in each]
    results = [result for result, _ in at_medians]
    waiting = sorted(
        (place for place, scenario in enumerate(each) if not scenario.is_certain),
        key=lambda place: (
            each[place].probability < _RARE,
            at_medians[place][1][-1],
            -each[place].probability,
        ),
    )
    most_runs, used = study.file.analysis.max_runs, len(each)

    def spend(place: int, effort: Effort) -> Result | None:
        nonlocal used
        if most_runs and used >= most_runs:
            return None
        leads = start and start.governing.details.get("scenario") == each[place].name
        effort = replace(effort, max_runs=most_runs and most_runs - used)
        result = analyse_one(each[place].study, start if leads else None, effort)
        used += result._evidence["sample"].total
        return _failing_at_its_medians(result, at_medians[place][1])

    for place in waiting:
        levels = tuple(
            scenarios.negligible(parts, each[place].probability, len(each))
            for parts in parts_of(each, results)
        )
        if min(levels) < 1:  # or else it cannot matter, even if it is sure to fail
            results[place] = spend(place, Effort(negligible=levels)) or results[place]
    if study.file.analysis.method == "auto":
        for place, own_aims in _to_decide(parts_of(each, results), aims).items():
            again = spend(place, Effort(own_aims)) if place in waiting else None
            results[place] = again if again and again.beta is not None else results[place]
    return mixed(study, [Analysed(*pair) for pair in zip(each, results, strict=True)])


def _at_medians(scenario: Scenario, evaluate: Evaluate) -> tuple[Result, list[float]]:
    """What one run tells: everything if the scenario is certain, and otherwise only its margins."""
    study, sample = scenario.study, PointSample(scenario.study)
    x = [scenario.values.get(n, x) for n, x in zip(study.space.names, study.medians, strict=True)]
    margins = sample.add(evaluate(study, np.array([x])))
    g = margins.g_with_collapses
    whole = float(study.system.margin(g)[0] if study.system else g[0, 0])

    def known(margin: float) -> Reliability:
        if not scenario.is_certain:
            return Reliability(status="max_runs", message="The runs ran out before its turn.")
        if np.isnan(margin):
            return Reliability(status="not_converged", message="Its run gave no result.")
        return Reliability(
            status="bound_only", pf_interval=(1.0, 1.0) if margin <= 0 else (0.0, 0.0)
        )

    result = Result(
        method=study.file.analysis.method,
        limit_states=dict(zip(study.limit_states, map(known, g[0]), strict=True)),
        system=known(whole) if study.system else None,
        _evidence={"sample": sample},
    )
    return result, np.nan_to_num([*g[0], *[whole] * bool(study.system)], nan=np.inf).tolist()


def _failing_at_its_medians(result: Result, margins: list[float]) -> Result:
    """Such a scenario is likelier to fail than not. Without a β, it counts as sure to."""
    found = targets_of(result)
    sure = [
        place
        for place, (own, margin) in enumerate(zip(found, margins, strict=True))
        if margin <= 0 and own.beta is None and own.status != "max_runs"
    ]
    if not sure:
        return result
    for place in sure:
        least = (found[place].pf_interval or (0.0,))[0]
        found[place] = replace(found[place], pf=1.0, pf_interval=(least, 1.0))
    return replace(with_targets(result, found), warnings=(*result.warnings, _SURE))


def _to_decide(
    parts: list[list[Part]], aims: tuple[float | None, ...]
) -> dict[int, tuple[float | None, ...]]:
    """Where an interval straddles its aim, the scenario that widens it most gets one of its own."""
    found: dict[int, list[float | None]] = {}
    for target, (own, aim) in enumerate(zip(parts, aims, strict=False)):
        mixture = scenarios.mixed(own)
        if aim is None or not mixture.interval[0] <= _NORMAL.cdf(-aim) < mixture.interval[1]:
            continue
        place = int(mixture.widths.argmax())
        if mixture.pf and 0 < (pf := scenarios.needed(own, place, _NORMAL.cdf(-aim))) < 1:
            found.setdefault(place, [None] * len(aims))[target] = -_NORMAL.inv_cdf(pf)
    return {place: tuple(own) for place, own in found.items()}
