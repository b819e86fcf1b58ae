"""From a study's observations to the solvers' evidence."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from coupler.analysis import evaluation
from coupler.runs.tally import Tally
from coupler.study.checked import CheckedStudy
from coupler.study.observations import Entry, Given
from coupler.study.situations import as_given, mean_reading
from solvers.arrays import Array
from solvers.probability.marginal import Marginal
from solvers.problem import Problem
from solvers.updating.observations import Evidence, Observation, Reading, Situation, Values

_WITHIN_REACH = 5.5  # in z of the future's variable: a past further out gets a surrogate of its own
_SPAN = np.array([-3.0, 0.0, 3.0])  # in z, of a distribution that is given

_State = tuple[tuple[str, float | Marginal], ...]


def earlier_states(study: CheckedStudy) -> dict[_State, CheckedStudy]:
    """Those of the model that the future's variables do not span, such as a shallower pit."""
    states = (
        _state(study, entry, given) for entry in study.entries for given, _ in entry.situations
    )
    return {state: as_given(study, dict(state)) for state in states if state}


def evidence(
    study: CheckedStudy,
    future: Problem,
    problem_of: Callable[[CheckedStudy], Problem],
    is_weighed: bool,
) -> Evidence:
    problems = {(): future} | {
        state: problem_of(each) for state, each in earlier_states(study).items()
    }

    def observation(entry: Entry, given: Given, readings: Array) -> Observation:
        then = as_given(study, given)
        outputs, bearing = _outputs(study, entry), then.bearing_on(entry.formula) - {*given}
        situation = Situation(
            given=given,
            bearing=tuple(name for name in future.space.names if name in bearing),
            quantity=partial(quantity, then, entry),
            problem=problems[_state(study, entry, given)] if outputs else None,
            responses=tuple(map(study.outputs.index, outputs)),
            # Every output of a bundled model is that of its last phase.
            is_last=entry.table.last_phase or study.bundled is not None,
        )
        return Observation(
            situation, _reading(study, entry, given, readings) if entry.is_reading else None
        )

    found = [(e.key[1], tuple(observation(e, *own) for own in e.situations)) for e in study.entries]
    return Evidence(
        persistent=study.persistent,
        entries=tuple(own for kind, own in found if kind == "observations"),
        alarms=tuple(own[0] for kind, own in found if kind == "alarms"),
        is_weighed=is_weighed,
    )


def quantity(
    then: CheckedStudy, entry: Entry, variables: Values, responses: Sequence[Array]
) -> Array:
    values = then.values(variables)
    if evaluation.is_costly(then) or not set(entry.formula.names) & set(then.outputs):
        return np.asarray(
            entry.formula(dict(zip(_outputs(then, entry), responses, strict=True)) | values)
        )
    count = len(next(iter(variables.values())))
    margins = evaluation.on_arrays(then, values, count, Tally())
    return np.where(margins.collapsed, -np.inf, entry.formula(margins.values))


def _outputs(study: CheckedStudy, entry: Entry) -> list[str]:
    """Those that cost a run."""
    return [n for n in entry.formula.names if n in study.outputs and evaluation.is_costly(study)]


def _reading(study: CheckedStudy, entry: Entry, given: Given, values: Array) -> Reading:
    table, updating = entry.table, study.file.updating
    assert updating
    return Reading(
        value=mean_reading(entry, values) if len(values) else np.nan,
        error=(table.relative_error or table.error or 0) / np.sqrt(max(len(values), 1)),
        is_relative=table.relative_error is not None,
        model_error=table.relative_model_error or table.model_error or 0.0,
        model_is_relative=table.relative_model_error is not None,
        group=entry.formula,
        state=frozenset(given.items()),
        correlation=updating.model_error_correlation,
    )


def _state(study: CheckedStudy, entry: Entry, given: Given) -> _State:
    """What was given that reaches the model, and that the future's surrogate cannot take."""
    reaching = study.sources_of(*study.model_inputs) if _outputs(study, entry) else set()
    return tuple(
        (name, given[name])
        for name in sorted(reaching & given.keys())
        if not _is_spanned(study, name, given[name])
    )


def _is_spanned(study: CheckedStudy, name: str, value: float | Marginal) -> bool:
    if name not in study.space.names:
        return study.file.constants.get(name) == value
    x = value.to_physical(_SPAN) if isinstance(value, Marginal) else np.array([value])
    own = study.space.marginals[study.space.names.index(name)]
    z = own.to_normal(x)
    return bool(np.abs(z).max() < _WITHIN_REACH and np.allclose(own.to_physical(z), x, atol=0))
