"""Design by partial or global factors, and the β that such a design really has."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from coupler.analysis.session import Session
from coupler.results import Cell, Section
from coupler.study.changes import Changes
from coupler.study.checked import CheckedStudy
from coupler.study.design_schema import Code, Design
from coupler.tasks.design.factors import characteristics, resistance_constants
from coupler.tasks.design.search import as_estimate, system_margin
from coupler.tasks.design.sheet import BETA, PF, Column, Given, Row, Sheet
from coupler.tasks.design.variations import Point, Variations, grid
from solvers.arrays import Array
from solvers.design.code_design import design_by_code
from solvers.design.crossing import Outcome
from solvers.design.partial_factors import APPROACHES, Factors, design_situations
from solvers.design.target import beta_margin

_WHY_NOT = {
    Outcome.ALWAYS_MET: "The check passes at every value tried; widen the range under between.",
    Outcome.NEVER_MET: "The check fails at every value tried; widen the range under between.",
    Outcome.UNDECIDED: "No design value: the model gave no answer for some of the design values.",
}
_UNFACTORED = (
    "The limit state {} was checked with no factor on its resistance, since it does not use a "
    'constant with the role "resistance" or "sliding".'
)


@dataclass(frozen=True)
class Situation:
    """One set of design values: the constants' among the changes, and the variables' in x."""

    changes: Changes
    x: Array
    values: dict[str, float]


def factor_sets(code: Code) -> list[Factors]:
    given = code.model_dump(include={each.name for each in fields(Factors)}, exclude_none=True)
    if code.approach is None:
        return [Factors(**{"sliding": given.get("resistance", 1.0), **given})]
    return [replace(factors, **given) for factors in APPROACHES[code.approach]]


def divides_resistance(code: Code) -> bool:
    return any(each.resistance != 1 or each.sliding != 1 for each in factor_sets(code))


def _unfactored(study: CheckedStudy) -> list[str]:
    """The limit states that no factor on a resistance can reach."""
    found = []
    for name, formula in study.limit_states.items():
        if study.bearing_on(formula).isdisjoint(resistance_constants(study)):
            found.append(name)
    return found


def code_designs(design: Design, vary: Variations, session: Session) -> dict[str, Section]:
    sheet = Sheet(f"{design.constant} by design codes, and its β")
    governing = Sheet("The design values that govern")
    for code in design.codes:
        for only in design.subjects:
            named: dict[Column, Cell] = {"code": code.label}
            named |= {"limit state": only} if only else {}
            first_row = len(sheet.rows)
            for point in itertools.chain.from_iterable(grid(design.sweep)):
                labels = named | point.labels
                value, outcome, situation = _size(design, code, vary, session, point, only)
                if value is None:
                    sheet.add(labels, dict.fromkeys((Given(design.constant), BETA, PF)))
                    sheet.miss(labels, _WHY_NOT[outcome])
                    continue
                sized = Point(labels, {**point.changes, design.constant: value})
                reliability = _reliability(design, vary, session, sized, only, sheet)
                sheet.add(labels, {Given(design.constant): value, **reliability})
                if not design.sweep:
                    governing.add(labels, {Given(n): x for n, x in situation.values.items()})
            if code.approach in ("DA1-C1", "DA1-C2"):
                sheet.note(
                    {}, "DA1 asks for both of its combinations, so the safer of the two governs."
                )
            if divides_resistance(code):
                for name in _unfactored(vary(code.set, only)):
                    sheet.note(named, _UNFACTORED.format(name))
            betas = [b for row in sheet.rows[first_row:] if isinstance(b := row[BETA], float)]
            if len(betas) > 1:
                subject = f"{code.label}, {only}" if only else code.label
                sheet.note({}, f"{subject}: β runs from {min(betas):.2f} to {max(betas):.2f}.")
    sections = {"codes": sheet.section(next(iter(design.sweep), None), [BETA], labels)}
    return sections | ({"code_values": governing.section()} if governing.rows else {})


def _size(
    design: Design, code: Code, vary: Variations, session: Session, point: Point, only: str | None
) -> tuple[float | None, Outcome, Situation]:
    """The check covers the study as written, which has the loads in full, and each combination."""

    @cache
    def situations(value: float) -> list[Situation]:
        found = []
        for combination in ({}, *design.combinations.values()):
            changes = {**point.changes, **combination, **code.set, design.constant: value}
            study = vary(changes, only)
            known = characteristics(study)
            for factors in factor_sets(code):
                for row in design_situations(list(known.values()), factors):
                    values = dict(zip(known, row.tolist(), strict=True))
                    constants = {n: v for n, v in values.items() if n in study.file.constants}
                    found.append(
                        Situation(changes | constants, row[: study.space.dimension], values)
                    )
        return found

    def check(value: float, rows: Sequence[int]) -> Array:
        chosen = [situations(value)[row] for row in rows]
        batches: dict[str, list[int]] = {}
        for place, situation in enumerate(chosen):
            batches.setdefault(repr(situation.changes), []).append(place)
        g = np.empty(len(chosen))
        for places in batches.values():
            study = vary(chosen[places[0]].changes, only)
            g[places] = system_margin(study, session, np.array([chosen[i].x for i in places]))
        return g

    lower, upper = design.between
    start = min(max(vary(point.changes).file.constants[design.constant], lower), upper)
    found = design_by_code(check, len(situations(start)), design.between, start)
    value = found.crossing.value
    return (
        value,
        found.crossing.outcome,
        situations(start if value is None else value)[found.governing],
    )


def _reliability(
    design: Design, vary: Variations, session: Session, sized: Point, only: str | None, sheet: Sheet
) -> Row:
    """β of the weakest combination."""
    results, estimates = {}, []
    for name, combination in (design.combinations or {"": {}}).items():
        study = vary({**sized.changes, **combination}, only)
        results[name] = session.analyse(study)
        estimates.append(as_estimate(study, results[name].governing))
    betas = {name: result.beta for name, result in results.items() if result.beta is not None}
    weakest = min(betas, key=lambda name: betas[name], default=None)
    if weakest is None or any(not beta_margin(e, betas[weakest], 0).excess >= 0 for e in estimates):
        lacking = [r for r in results.values() if r.beta is None]
        sheet.miss(sized.labels, f"There is no β. {lacking[0].governing.message}")
        return dict.fromkeys((BETA, PF))
    sheet.warn(sized.labels, results[weakest].warnings)
    cells: dict[Column, Cell] = {BETA: betas[weakest], PF: results[weakest].pf}
    return cells | ({"weakest combination": weakest} if weakest else {})
