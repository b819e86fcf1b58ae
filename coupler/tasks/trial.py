"""A trial of a study before it is paid for: one run at the medians, and what that shows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from threading import Event

import numpy as np

from adapters.units import UNITS
from coupler.analysis import probing
from coupler.analysis.evaluation import Margins
from coupler.analysis.phrases import in_words
from coupler.analysis.session import Session
from coupler.events import Listener, told_to
from coupler.report.wording import duration
from coupler.results import Cell, Section
from coupler.runs.records import Outcome
from coupler.study import advice, scenarios, slips
from coupler.study.checked import CheckedStudy
from coupler.study.situations import as_given


@dataclass(frozen=True)
class Look:
    """At one scenario.

    Attributes:
        tables: By name: inputs, defaults, outputs, margins, observations and sensitivity.
        is_complete: Whether every limit state had a value.
    """

    tables: dict[str, Section]
    outputs: dict[str, float]
    seconds: float | None
    warnings: list[str]
    is_complete: bool


@dataclass(frozen=True)
class Trial:
    """`looks` are by scenario, or under "" alone."""

    study: CheckedStudy
    looks: dict[str, Look]
    warnings: list[str]


def trial(
    study: CheckedStudy, sensitivity: bool, progress: Listener, cancel: Event | None = None
) -> Trial:
    with (
        told_to(progress),
        study.source.locating(),
        Session(study, announce=False, cancel=cancel) as session,
    ):
        looks = {
            each.name: _look_at(each.study, session, sensitivity) for each in scenarios.named(study)
        } or {"": _look_at(study, session, sensitivity)}
        return Trial(study, looks, list(session.tally.warnings()))


def doubts(study: CheckedStudy, outputs: dict[str, float]) -> Iterator[str]:
    """What the outputs at the medians show of the limit states, which may be edited since."""
    yield from slips.at_the_medians(study, outputs)
    values = outputs | study.values_at(study.medians[None])
    if any(np.all(formula(values) <= 0) for formula in study.limit_states.values()):
        yield "The median point fails. Check the sign of the limit state and the units."


def _look_at(study: CheckedStudy, session: Session, sensitivity: bool) -> Look:
    # A stored run would prove nothing about the model as it is installed today.
    median = session.evaluate(study, study.medians, afresh=True)
    run, is_complete = median.runs[0] if median.runs else None, not np.isnan(median.g).any()
    names = run.attempt.outputs if run else (study.model and study.model.outputs) or ()
    outputs = run.attempt.values if run else {name: _value(median, name) for name in names}
    inputs = study.model_inputs if study.model else study.space.names
    margins = zip(study.limit_states, map(_cell, median.g[0]), strict=True)
    tables = {
        "inputs": _table(
            ("Input", "At the median"), ((n, _cell(_value(median, n))) for n in inputs)
        ),
        "defaults": _table(("Left at its default", "Value"), study.defaults.items()),
        "outputs": _table(("Output", "Value"), ((n, _cell(x)) for n, x in outputs.items())),
        "margins": _table(("Limit state", "g"), margins, _ending(median)),
        "observations": _table(
            ("Observation", "What was seen", "At the medians"), _observations(study, session)
        ),
    }
    if sensitivity and is_complete:
        tables["sensitivity"] = _sensitivity(study, session, median, list(outputs))
    warnings = [*session.model_warnings(), *probing.rejected_tails(study, session)]
    if run:
        warnings += advice.too_slow(study, run.attempt.seconds, session.placement.parallel_runs)
    outputs = dict.fromkeys(study.outputs, np.nan) | outputs
    return Look(tables, outputs, run.attempt.seconds if run else None, warnings, is_complete)


def _table(
    columns: Iterable[str],
    rows: Iterable[Iterable[Cell]],
    notes: Iterable[str] = (),
    title: str = "",
) -> Section:
    return Section(
        title=title, columns=(*columns,), rows=tuple((*row,) for row in rows), notes=(*notes,)
    )


def _value(margins: Margins, name: str) -> float:
    return float(np.ravel(margins.values[name])[0])


def _ending(median: Margins) -> Iterator[str]:
    if median.runs and (run := median.runs[0]):
        attempt = run.attempt
        cause = f" ({attempt.message})" if attempt.message else ""
        if units := attempt.details.get(UNITS):
            yield f"The model's units are {units}."
        yield f"The run took {duration(attempt.seconds)} and ended {attempt.outcome}{cause}."
        if attempt.outcome is Outcome.COLLAPSED:
            yield (
                "A collapse at the median values usually means a wrong input. Check the values and "
                "their units. A shift usually has a mean of 0, and a factor a mean of 1."
            )


def _observations(study: CheckedStudy, session: Session) -> Iterator[tuple[Cell, ...]]:
    """Beside what was seen, a slip of sign or unit shows at once."""
    for entry in study.entries:
        then = as_given(study, entry.situations[-1][0])
        margins = session.evaluate(then, then.medians)
        value = _cell(np.ravel(entry.formula(margins.values))[0])
        is_lost = value is None and margins.collapsed[0]
        yield entry.name, in_words(study, entry), "collapsed" if is_lost else value


def _sensitivity(
    study: CheckedStudy, session: Session, median: Margins, outputs: list[str]
) -> Section:
    found = probing.sensitivity(study, session, median, outputs)
    columns = [*outputs, *(f"g: {name}" for name in study.limit_states)]
    rows: list[list[Cell]] = []
    remarks = []
    for name, change, g, collapsed in zip(
        found.variables, found.change, found.moved.g, found.moved.collapsed, strict=True
    ):
        rows.append([name, *map(_cell, change)])
        if np.isnan(change).all() and np.isnan(g).all():
            remarks.append(
                f"Moving {name}, the run {'collapsed' if collapsed else 'was unresolved'}."
            )
        elif not change.any():
            remarks.append(
                f"{name} moves no output. Check that it is mapped to the right property."
            )
        elif (np.abs(change) <= 3 * found.noise).all():
            remarks.append(f"{name} moves no output by more than the noise.")
    rows.append(["(noise)", *map(_cell, found.noise)])
    title = "Change when a variable rises by one standard deviation:"
    return _table(("Variable", *columns), rows, remarks, title)


def _cell(value: float) -> Cell:
    return None if np.isnan(value) else float(value)
