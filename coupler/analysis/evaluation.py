"""From values of the variables to g: derived inputs, the model's runs, then the formulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adapters.mock import MockAdapter
from adapters.text import suggestion
from coupler.errors import Complaint, Key
from coupler.runs.pool import Pool
from coupler.runs.records import Attempt, Outcome, Run, rounded
from coupler.runs.tally import Tally
from coupler.study.checked import CheckedStudy
from coupler.study.formula import Formula
from solvers.arrays import Array, Mask

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Margins:
    """
    Attributes:
        g: (points, limit states), NaN where a run collapsed or is unresolved.
        collapsed: (points,)
        values: The variables, constants, derived values and outputs behind g.
        runs: The stored run of each point, for a model that goes through the pool.
        spared: (points, limit states): those that do not depend on the phase that collapsed.
    """

    g: Array
    collapsed: Mask
    values: Values
    runs: Sequence[Run | None] = ()
    spared: Mask | None = None

    @property
    def g_with_collapses(self) -> Array:
        """g, with -inf for each limit state that a collapse fails."""
        spared = False if self.spared is None else self.spared
        return np.where(self.collapsed[:, None] & np.logical_not(spared), -np.inf, self.g)


def closed_form(study: CheckedStudy) -> MockAdapter | None:
    return study.bundled if study.bundled and study.bundled.model.closed_form else None


def is_costly(study: CheckedStudy) -> bool:
    """Whether points go one by one through the pool, rather than as whole arrays."""
    return study.model is not None and closed_form(study) is None


def on_arrays(study: CheckedStudy, values: Values, count: int, tally: Tally) -> Margins:
    """A study of formulas, perhaps with a closed-form model."""
    collapsed = np.zeros(count, dtype=bool)
    if adapter := closed_form(study):
        inputs = {name: _column(values[name], count) for name in study.model_inputs}
        outputs = adapter.run_arrays(inputs)
        collapsed |= outputs.pop("collapsed", False)
        values = {**outputs, **values}
    g = table(list(study.limit_states.values()), values, count)
    g[collapsed] = np.nan
    tally.new += count
    tally.collapsed += int(collapsed.sum())
    _count_undefined(study, g, ~collapsed, tally)
    return Margins(g, collapsed, values)


def through_pool(
    study: CheckedStudy, values: Values, count: int, pool: Pool, afresh: bool, sought: Mask | None
) -> Margins:
    inputs, sendable = _inputs(study, values, count)
    pool.tally.add_unresolved(int((~sendable).sum()), "a derived input has no finite value")
    pool.tally.sought += 0 if sought is None else int((sought & ~sendable).sum())
    names = [name for name in study.space.names if name in values]
    points = list(zip(inputs, _named(names, _rows(values, names, count)[sendable]), strict=True))
    pool.at_medians = next(
        map(rounded, _inputs(study, study.values_at(study.medians[None]), 1)[0]), None
    )
    marks = () if sought is None else sought[sendable].tolist()
    made = iter(
        pool.run(points, study.outputs, accounted=study.accounted, afresh=afresh, sought=marks)
    )
    runs = [next(made) if was_sent else None for was_sent in sendable]
    margins = from_runs(study, values, runs)
    _count_undefined(study, margins.g, ok := _ended(runs, Outcome.OK), pool.tally)
    if sought is not None:
        pool.tally.sought += int((sought & ok & np.isnan(margins.g).any(axis=1)).sum())
    return margins


def rehearsals(study: CheckedStudy, x: Array, pool: Pool) -> list[Attempt]:
    """What a `Rehearsing` adapter says of these points."""
    inputs, sendable = _inputs(study, study.values_at(x), len(x))
    made, unsent = iter(pool.rehearse(inputs)), Attempt(outcome=Outcome.UNRESOLVED)
    return [next(made) if was_sent else unsent for was_sent in sendable]


def _inputs(study: CheckedStudy, values: Values, count: int) -> tuple[list[dict[str, float]], Mask]:
    """The model's inputs at the points where all are finite, and which points those are."""
    rows = _rows(values, study.model_inputs, count)
    sendable = np.asarray(np.isfinite(rows).all(axis=1))
    return _named(study.model_inputs, rows[sendable]), sendable


def _named(names: Sequence[str], rows: Array) -> list[dict[str, float]]:
    return [dict(zip(names, row, strict=True)) for row in rows.tolist()]


def from_runs(
    study: CheckedStudy, values: Values, runs: Sequence[Run | None], may_lack: bool = False
) -> Margins:
    ok = _ended(runs, Outcome.OK)
    outputs = np.full((len(runs), len(study.outputs)), np.nan)
    collapsed = _ended(runs, Outcome.COLLAPSED)
    by_phase = ~ok & np.array([bool(run and run.attempt.is_by_phase) for run in runs], bool)
    for row in np.flatnonzero(ok | by_phase | (collapsed & bool(study.entries))).tolist():
        run = runs[row]
        assert run is not None
        if ok[row] and not may_lack:
            _check_outputs(study, run)
        given = run.attempt.values
        outputs[row] = [given.get(name, np.nan) for name in study.outputs]
    values = {**dict(zip(study.outputs, outputs.T, strict=True)), **values}
    g = table(list(study.limit_states.values()), values, len(runs))
    g[~ok & ~by_phase] = np.nan
    spared = np.zeros(g.shape, dtype=bool) if by_phase.any() else None
    for row in np.flatnonzero(by_phase).tolist():
        run = runs[row]
        assert run is not None and spared is not None
        collapsed[row] = any(map(run.attempt.came_before, study.outputs))
        for column, formula in enumerate(study.limit_states.values()):
            used = [name for name in formula.names if name in study.outputs]
            spared[row, column] = not any(map(run.attempt.came_before, used))
            if not run.attempt.outputs.keys() >= {*used}:
                g[row, column] = np.nan
    return Margins(g, collapsed, values, runs, spared)


def table(formulas: Sequence[Formula], values: Values, count: int) -> Array:
    """A column for each formula."""
    columns = np.empty((count, len(formulas)))
    for place, formula in enumerate(formulas):
        columns[:, place] = formula(values)
    return columns


def _check_outputs(study: CheckedStudy, run: Run) -> None:
    """Some models name their outputs only by running."""
    given = run.attempt.outputs
    complaints = []
    formulas: dict[Key, Formula] = {("limit_states", n): f for n, f in study.limit_states.items()}
    for key, formula in (formulas | {each.key: each.formula for each in study.entries}).items():
        for name in formula.names:
            if name in study.outputs and name not in given:
                hint = suggestion(name, [*given, *study.offered])
                message = f"{name} is not in the study, nor among the model's outputs; {hint}"
            elif name in study.offered and given.get(name) not in (None, run.inputs.get(name)):
                message = f"{name} is both in the study and an output of the model; rename one"
            else:
                continue
            complaints.append(Complaint(key, message))
    if complaints:
        raise study.source.refuse(complaints)


def _count_undefined(study: CheckedStudy, g: Array, expected: Mask, tally: Tally) -> None:
    tally.infinite += int(np.isinf(g).any(axis=1).sum())
    for name, column in zip(study.limit_states, g.T, strict=True):
        undefined = np.isnan(column) & expected
        tally.add_unresolved(int(undefined.sum()), f"the limit state {name} has no value")
        expected = expected & ~undefined


def _ended(runs: Sequence[Run | None], outcome: Outcome) -> Mask:
    return np.array([run is not None and run.attempt.outcome is outcome for run in runs], bool)


def _column(value: Any, count: int) -> Array:
    return np.broadcast_to(np.asarray(value, dtype=float), count)


def _rows(values: Values, names: Sequence[str], count: int) -> Array:
    return np.array([_column(values[name], count) for name in names]).reshape(len(names), count).T
