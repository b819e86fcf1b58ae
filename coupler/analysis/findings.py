"""An update's tables and warnings: what each observation did, and whether to believe it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from coupler.analysis import alarm_levels
from coupler.analysis.mixture import targets_of
from coupler.analysis.phrases import in_words, measurable, span, subject
from coupler.report.wording import chance
from coupler.results import Cell, Result, Section
from coupler.study.checked import CheckedStudy
from coupler.study.observations import Entry
from coupler.study.scenarios import Scenario
from coupler.verdict import REMOTE
from solvers.arrays import Array
from solvers.results import Doubt
from solvers.tuning import UPDATING
from solvers.updating import alarms, diagnosis
from solvers.updating.knowledge import Belief, Question, quantiles

Aims = Sequence[float | None]

_MOST_COLUMNS = 4  # of limit states
_MISSED = 0.2  # in β, between two estimates of the prior


@threadpool_limits.wrap(limits=1)  # type: ignore[untyped-decorator]
def of(
    study: CheckedStudy,
    each: Sequence[Scenario],
    belief: Belief,
    result: Result,
    prior: Result,
    aims: Aims,
) -> tuple[dict[str, Section], list[str]]:
    observed = study.entries[: len(belief.evidence.entries)]
    effects = list(diagnosis.effects(belief))
    has_answer = result.governing.status in ("converged", "bound_only")
    sections = {"observations": _observations(study, observed, effects, result, prior)}
    warnings = list(_unlikely(observed, effects))
    if not has_answer:
        return sections, warnings
    if not warnings and diagnosis.misfit(belief) < UPDATING.misfit:
        warnings.append(
            Doubt(
                "No values of the variables explain all the readings within their errors. The "
                "model may be wrong, or the errors too small, and the updated β with them."
            )
        )
    warnings += [
        *_untelling(observed, effects),
        *_persistence(study, belief, Question(), aims),
        *_missed(belief, prior),
    ]
    if observed:
        sections["updated"] = _variables(study, each, belief)
    if aims:  # a sweep's analyses have none
        coming = study.entries[len(observed) :]
        found = [alarms.alarm(belief, place, aims) for place in range(len(coming))]
        sections |= alarm_levels.sections(study, coming, found, aims)
        for place, (entry, alarm) in enumerate(zip(coming, found, strict=True)):
            warnings += _deafness(study, belief, entry, place, alarm)
    return sections, warnings


def _finite(values: Array) -> list[Cell]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _observations(
    study: CheckedStudy,
    observed: Sequence[Entry],
    effects: Sequence[diagnosis.Effect],
    result: Result,
    prior: Result,
) -> Section:
    names = study.judged
    shown = range(len(names)) if len(names) <= _MOST_COLUMNS else [len(names) - 1]
    betas = [
        [found.beta for found in targets_of(prior)],
        *([*map(measurable, e.beta)] for e in effects),
    ]
    if observed:
        betas[-1] = [found.beta for found in targets_of(result)]
    told: list[tuple[Cell, ...]] = [("before", None, None, None)]
    for entry, effect in zip(observed, effects, strict=True):
        told.append((entry.name, in_words(study, entry), span(effect.expected), effect.chance))
    notes = (
        "Each row adds one observation to those above it. Predicted is the model's range, from 5% "
        "to 95%, without the errors; for what was survived, it is the margin. The chance is that "
        "of surviving, or of a reading at least so far out.",
        *(
            f"Left out of {e.results.source}: {line}"
            for e in observed
            if e.results
            for line in e.results.left_out
        ),
    )
    return Section(
        title="What each observation did",
        columns=(
            "observation",
            "what was seen",
            "predicted",
            "chance",
            *(f"β {names[i]}" if study.system else "β" for i in shown),
        ),
        rows=tuple(
            (*cells, *(own[i] for i in shown)) for cells, own in zip(told, betas, strict=True)
        )
        if observed
        else (),
        notes=notes,
    )


def _unlikely(observed: Sequence[Entry], effects: Sequence[diagnosis.Effect]) -> Iterator[str]:
    found = [
        (entry.name, effect.chance, entry.is_reading and _predicted(effect))
        for entry, effect in zip(observed, effects, strict=True)
        if effect.chance < UPDATING.unlikely
    ] or [("the observations together", diagnosis.joint_chance(effects), None)]
    for name, own, predicted in (each for each in found if each[1] < UPDATING.unlikely):
        yield Doubt(
            f"The model gives {name} a chance of {chance(own)}"
            + f": it predicts {predicted}" * bool(predicted)
            + ". That points to a wrong model, sign or unit rather than to a safe structure. "
            "Explain the difference before you rely on the updated β."
        )


def _predicted(effect: diagnosis.Effect) -> str | None:
    return "a collapse by then" if effect.chance == effect.survival else span(effect.expected)


def _untelling(observed: Sequence[Entry], effects: Sequence[diagnosis.Effect]) -> Iterator[str]:
    for entry in (e for e, effect in zip(observed, effects, strict=True) if not effect.is_telling):
        yield Doubt(
            f"The reading of {entry.text} in {entry.name} tells next to nothing about failure: it "
            "would be much the same if the structure were about to fail. It is no evidence of "
            "safety. Check what persists, measure something nearer to failure, or remove it."
        )


def _deafness(
    study: CheckedStudy, belief: Belief, entry: Entry, place: int, alarm: alarms.Alarm
) -> list[str]:
    """An alarm rings too late if what it measures is drawn anew, and in truth persists."""
    for reading in alarm.credible[np.isfinite(alarm.credible)][::-1].tolist():
        for warning in _persistence(study, belief, Question(alarm=place, reading=reading), ()):
            return [f"Suppose that {entry.name} reads {reading:.3g}. {warning}"]
    return []


def _persistence(
    study: CheckedStudy, belief: Belief, question: Question, aims: Aims
) -> Iterator[str]:
    """It is a doubt unless the targets would still be met."""
    if not (others := list(diagnosis.if_persistent(belief, question))):
        return
    now = np.minimum(belief.beta(question)[0], REMOTE)
    tried = [(now - beta, also, beta) for also, beta in others]
    lower = [each for each in tried if each[0].max() > UPDATING.matters]
    if not lower:
        return
    # Further variables are named only if they matter too.
    drops, also, beta = max(lower, key=lambda each: each[0].max() - UPDATING.matters * len(each[1]))
    missed = [
        aim is not None and own < aim for *_, b in lower for own, aim in zip(b, aims, strict=False)
    ]
    names = [name for name in study.space.names if name in also]
    target = int(drops.argmax())
    them = "it" if len(names) == 1 else "them"
    yield (Doubt if any(missed) else str)(
        f"If {', '.join(names)} persisted too, {subject(study, target)} would be "
        f"{beta[target]:.2f}, not {now[target]:.2f}. Drawing {them} anew explains bad news away. "
        "Add to persistent what stays the same, and give the others as they were then."
    )


def _missed(belief: Belief, prior: Result) -> Iterator[str]:
    """The update's sampling, without the observations, must find what the prior analysis did."""
    again = belief.beta(Question(0))[1].tolist()
    ends = [(found.beta_interval or (np.inf,))[-1] for found in targets_of(prior)]
    if any(low > high + _MISSED for low, high in zip(again, ends, strict=True)):
        yield Doubt(
            "The update's sampling misses a way to fail that the prior analysis found, so the "
            "updated β may be too high. If it is a rare condition, make that a scenario."
        )


def _variables(study: CheckedStudy, each: Sequence[Scenario], belief: Belief) -> Section:
    names = [name for name in study.space.names if name in study.used]
    before, after = (
        diagnosis.fractiles(belief, names, question) for question in (Question(0), Question())
    )
    tied = {name for pair in study.file.correlations for name in pair.between}
    rows: list[tuple[Cell, ...]] = []
    for name, old, new in zip(names, before, after, strict=True):
        if not study.file.scenarios:  # then it is known exactly
            old = study.space.marginals[study.space.names.index(name)].to_physical(
                special.ndtri(diagnosis.FRACTILES)
            )
        if each and name in each[0].values:
            values = np.array([scenario.values[name] for scenario in each])
            old, new = (
                quantiles(values, belief.probabilities(q)[0], diagnosis.FRACTILES)
                for q in (Question(0), Question())
            )
        elif not (name in study.persistent or name in tied or study.file.scenarios):
            new = old
        rows.append(
            (
                name,
                "persists" if name in study.persistent else "drawn anew",
                *_finite(old),
                *_finite(new),
            )
        )
    return Section(
        title="The variables before and after",
        columns=(
            "variable",
            "in the past",
            *(f"{x} {when}" for when in ("before", "after") for x in ("5%", "median", "95%")),
        ),
        rows=tuple(rows),
        notes=(
            "The observations also tie the variables together, and survival cuts off their weakest "
            "mixes. So these figures cannot serve as the inputs of another study.",
        ),
    )
