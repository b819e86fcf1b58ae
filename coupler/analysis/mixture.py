"""One result from those of a study's scenarios, whose probabilities of failure add up."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

from coupler.results import Cell, Reliability, Result, Section, beyond_status, no_beta
from coupler.study.checked import CheckedStudy
from coupler.study.scenarios import Scenario
from coupler.verdict import is_remote
from solvers import scenarios
from solvers.results import Doubt
from solvers.scenarios import Part

_MOST_STATES = 12
_OUT_OF_REACH = 5.9  # in β: auto's bound where nothing fails
_NORMAL = NormalDist()


class Analysed(NamedTuple):
    scenario: Scenario
    result: Result


def targets_of(result: Result) -> list[Reliability]:
    return [*result.limit_states.values(), *filter(None, [result.system])]


def with_targets(result: Result, found: Sequence[Reliability]) -> Result:
    states = dict(zip(result.limit_states, found, strict=False))
    return replace(result, limit_states=states, system=result.system and found[-1])


def parts_of(each: Sequence[Scenario], results: Sequence[Result]) -> list[list[Part]]:
    """For each limit state, and last their system."""
    return [
        [Part(s.probability, r.pf, r.pf_interval) for s, r in zip(each, found, strict=True)]
        for found in zip(*map(targets_of, results), strict=True)
    ]


def mixed(study: CheckedStudy, analysed: list[Analysed]) -> Result:
    each, results = [a.scenario for a in analysed], [a.result for a in analysed]
    columns = list(zip(*map(targets_of, results), strict=True))
    mixtures = [scenarios.mixed(parts) for parts in parts_of(each, results)]
    found = [_reliability(each, *pair) for pair in zip(columns, mixtures, strict=True)]
    names = study.judged
    lacking = (
        f"{name}: " * bool(study.system) + no_beta(own.message)
        for name, own in zip(names, found, strict=True)
        if own.beta is None
    )
    rows: list[tuple[Cell, ...]] = [
        (*[name] * bool(study.system), s.name, s.probability, own.beta, own.pf, float(share))
        for name, column, mixture in list(zip(names, columns, mixtures, strict=True))[
            -_MOST_STATES:
        ]
        for s, own, share in zip(each, column, mixture.shares, strict=True)
    ]
    table = Section(
        title="Scenarios",
        columns=(
            *["limit state"] * bool(study.system),
            "scenario",
            "probability",
            "β",
            "Pf",
            "share of Pf",
        ),
        rows=tuple(rows),
        notes=(
            "A scenario without a β counts at the most that it could add. It is analysed no "
            "further once that is too little to matter.",
        )
        * any(row[-3] is None for row in rows),
    )
    return Result(
        title=study.file.title,
        method=study.file.analysis.method,
        limit_states=dict(zip(study.limit_states, found, strict=False)),
        system=found[-1] if study.system else None,
        warnings=(*lacking, *_unable_to_fail(study, analysed, found), *_warnings(analysed)),
        sections={"scenarios": table},
        _evidence={"scenarios": {each.scenario.name: each for each in analysed}},
    )


def _reliability(
    each: Sequence[Scenario], found: Sequence[Reliability], mixture: scenarios.Mixture
) -> Reliability:
    """Its design point is that of the scenario with the largest share."""
    if mixture.pf is None:
        worst = int(mixture.unknown.argmax())
        is_bounded = all(own.status in ("converged", "bound_only") for own in found)
        status = found[worst].status if found[worst].beta is None else "bound_only"
        return Reliability(
            status="bound_only" if is_bounded else status.replace("bound_only", "not_converged"),
            message=f"In the scenario {each[worst].name}: "
            + (found[worst].message or "The outcome is certain, as in every other."),
            pf_interval=mixture.interval,
            details={"scenario": each[worst].name},
        )
    place = int(mixture.shares.argmax())
    lead, values = found[place], each[place].values
    has_interval = any(own.pf_interval and own.beta is not None for own in found)
    return replace(
        lead,
        status="converged",
        message=f"From {len(each)} scenarios, of which {each[place].name} has the largest share"
        + " and gives the design point" * bool(lead.design_point)
        + ".",
        beta=-_NORMAL.inv_cdf(mixture.pf),
        pf=mixture.pf,
        pf_interval=mixture.interval if has_interval else None,
        design_point=lead.design_point and lead.design_point | values,
        alpha=lead.alpha and lead.alpha | dict.fromkeys(values, 0.0),
        history=(),
        details={key: x for key, x in lead.details.items() if key in ("source", "surface")}
        | {"scenario": each[place].name},
    )


def _unable_to_fail(
    study: CheckedStudy, analysed: list[Analysed], wholes: list[Reliability]
) -> Iterator[str]:
    """A rare scenario is written down because it is worse. The mixture would hide a slip in it."""
    probabilities = {each.scenario.name: each.scenario.probability for each in analysed}
    for name, whole in zip(study.limit_states, wholes, strict=False):
        if whole.beta is None or name in study.file.known_remote:
            continue
        for scenario, result in analysed:
            own = result.limit_states[name]
            is_rarer = scenario.probability < probabilities[whole.details["scenario"]]
            is_far = own.beta is not None or (own.beta_interval or (0,))[0] > _OUT_OF_REACH
            if is_rarer and is_far and is_remote(own) and not scenario.values:
                yield Doubt(
                    f"{name} seems unable to fail in the scenario {scenario.name}. That is usually "
                    "a slip of sign or unit, and β is then too high. If it really is remote there, "
                    "say why under [known_remote]."
                )


def _warnings(analysed: list[Analysed]) -> Iterator[str]:
    about: dict[str, list[str]] = {}
    for scenario, result in analysed:
        for warning in beyond_status(result.warnings, targets_of(result)):
            about.setdefault(warning, []).append(scenario.name)
    for text, names in about.items():
        place = (
            "every scenario"
            if len(names) == len(analysed)
            else f"the scenario {'; '.join(names[:4])}"
        )
        yield type(text)(f"In {place}: {text}")
