"""The report's tables of what came out, from a result and the evidence stored with it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from coupler.report import wording
from coupler.report.basis import AT_THE_POINT, Evidence, unit_of
from coupler.report.inputs import formula
from coupler.report.sections import with_unit
from coupler.results import Cell, Result, Section

_MOST_RUNS = 150
_MOST_COLUMNS = 12
_MOST_STATES = 6  # as columns of one table
_SYSTEMS = {"series": "any of them fails", "parallel": "all of them fail"}


def summary(result: Result, evidence: Evidence) -> Section:
    study = evidence.get("study", {})
    fails = {name: f"{formula(text)} ≤ 0" for name, text in study.get("limit_states", {}).items()}
    named = [(n, fails.get(n), r, r.target_beta) for n, r in result.limit_states.items()]
    if result.system:
        kind = study.get("analysis", {}).get("system")
        named.append(("System", _SYSTEMS.get(kind, kind), result.system, result.target_beta))
    elif result.target_beta is not None:
        named = [(n, when, r, max(own or 0, result.target_beta)) for n, when, r, own in named]
    rows = tuple(
        (
            name,
            when,
            None if target is None else f"{target:.2f}",
            *(None if beta is None else f"{beta:.2f}" for beta in (found.prior_beta, found.beta)),
            None if found.pf is None else wording.probability(found.pf),
            wording.interval(found),
        )
        for name, when, found, target in named
    )
    columns = ("Limit state", "Fails when", "Target β", "β before", "β", "Pf", "95% interval")
    notes = tuple(
        f"{n}: {wording.answer(r)}. {r.message}" for n, _, r, _ in named if r.beta is None
    )
    if result.system and result.verdict and result.target_beta is None:
        notes += ("The system has no target, and is no part of the verdict.",)
    return without_blanks(Section(title="Limit states", columns=columns, rows=rows, notes=notes))


def system_bounds(result: Result) -> str:
    if not (result.system and (bounds := result.system.details.get("ditlevsen_bounds"))):
        return ""
    low, high = map(wording.probability, bounds)
    return f"The system's Pf lies between {low} and {high}, by FORM's planes." * (low != high)


def at_medians(evidence: Evidence) -> Section:
    """Each output beside its range and its limit."""
    medians, formulas = evidence["at_medians"], evidence["study"]["limit_states"].values()
    rows: list[tuple[Cell, ...]] = []
    for name in _named(medians["outputs"]):
        limits = [f"{formula(g)} ≤ 0" for g in formulas if name in re.findall(r"\w+", g)]
        ends = evidence["ranges"].get(name) if evidence["costly"] else None
        rows.append(
            (
                name,
                evidence["legend"]["outputs"].get(name),
                _result(medians["outputs"][name]),
                unit_of(evidence, name),
                ends and f"{_result(ends[0])} to {_result(ends[1])}",
                "; ".join(limits[:2]) or None,
            )
        )
    columns = (
        "Result",
        "What it is",
        _at("medians", medians),
        "Unit",
        "Range in the runs",
        "Fails when",
    )
    notes = tuple(_provenance("the medians", medians))
    if evidence["costly"] and evidence["points"]["counts"]["collapsed"]:
        notes += ("A range leaves out the runs that collapsed before that result existed.",)
    return without_blanks(Section(title="", columns=columns, rows=tuple(rows), notes=notes))


def at_design_points(evidence: Evidence) -> Iterator[Section]:
    medians, points = evidence["at_medians"], list(evidence["at_design_points"].items())
    for first in range(0, max(len(points), 1), _MOST_STATES):
        shown = dict(points[first : first + _MOST_STATES])
        readings = [medians, *shown.values()]
        outputs = [
            (name, unit_of(evidence, name), *(_result(r["outputs"].get(name)) for r in readings))
            for name in _named(medians["outputs"])
        ]
        margins = [
            (f"Margin g of {name}", "", *(_margin(r["g"][name], usual) for r in readings))
            for name, usual in medians["g"].items()
            if len(medians["g"]) <= _MOST_COLUMNS or name in shown
        ]
        places = {f"design point of {name}": reading for name, reading in shown.items()}
        yield without_blanks(
            Section(
                title="",
                columns=(
                    "Result",
                    "Unit",
                    *(_at(p, r) for p, r in {"medians": medians, **places}.items()),
                ),
                rows=(*outputs, *margins),
                notes=tuple(n for p, each in places.items() for n in _provenance(f"the {p}", each)),
            )
        )


def runs(result: Result, evidence: Evidence) -> Section:
    """Under the store's numbers. Those that went wrong are kept if the table has to be cut."""
    points = evidence["points"]
    variables, outputs = points["variables"], _named(points.get("outputs", []))
    states = [] if outputs else list(result.limit_states)[:_MOST_STATES]
    alphas = [found.alpha for found in result.limit_states.values() if found.alpha]
    ranked = sorted(
        variables, key=lambda name: -max((abs(a.get(name, 0)) for a in alphas), default=0)
    )
    shown = [name for name in variables if name in ranked[: _MOST_COLUMNS - len(outputs or states)]]
    kept = sorted(points["rows"], key=lambda row: row["kind"] == "safe")[:_MOST_RUNS]
    rows = tuple(
        (
            str(row["run"]) if "run" in row else None,
            _outcome(row, result),
            *(row["x"][variables.index(name)] for name in shown),
            *row.get("y", [None] * len(outputs))[: len(outputs)],
            *row["g"][: len(states)],
        )
        for row in sorted(kept, key=lambda row: row.get("run", 0))
    )
    names = (with_unit(evidence, name) for name in (*shown, *outputs))
    note = (
        f"{len(rows):,} of the {points['total']:,} points tried. Points that give the model the "
        "same inputs share a run. The command “coupler runs” exports every stored run."
    )
    columns = ("Run", "Outcome", *names, *(f"g of {name}" for name in states))
    return without_blanks(Section(title="The runs", columns=columns, rows=rows, notes=(note,)))


def without_blanks(section: Section) -> Section:
    """Without the columns that are empty in every row."""
    columns = zip(section.columns, zip(*section.rows, strict=True), strict=False)
    kept = [(name, cells) for name, cells in columns if any(c not in (None, "") for c in cells)]
    rows = tuple(zip(*(cells for _, cells in kept), strict=True))
    return replace(section, columns=tuple(name for name, _ in kept), rows=rows)


def _outcome(row: dict[str, Any], result: Result) -> str:
    pairs = zip(result.limit_states, row["g"], strict=True)
    beyond = [name for name, g in pairs if g is not None and g <= 0]
    which = f": {', '.join(beyond[:3])}" if result.system and row["kind"] == "failed" else ""
    lost = [name for name, g in zip(result.limit_states, row["g"], strict=True) if g is None]
    if row["kind"] == "collapsed" and len(lost) < len(result.limit_states):
        which = f": {', '.join(lost[:3])}"
    return wording.outcome(row["kind"]) + which


def _named(outputs: list[str]) -> list[str]:
    """A limit state that is a Python function has an output with no name of the user's."""
    return [name for name in outputs if not name.startswith("_function_")]


def _at(place: str, reading: dict[str, Any]) -> str:
    distance = reading.get("distance", 0)
    return f"{'At' if distance is not None and distance <= AT_THE_POINT else 'Near'} the {place}"


def _provenance(place: str, reading: dict[str, Any]) -> Iterator[str]:
    if "run" not in reading:
        return
    run, distance = reading["run"], reading["distance"]
    if distance is not None and distance <= AT_THE_POINT:
        yield f"The results at {place} are those of run {run}."
    else:
        away = "" if distance is None else f", {distance:.1f} standard deviations away"
        other, outcome, gap = reading["nearest_of_all"]
        is_there = gap is not None and gap <= AT_THE_POINT
        ending = "collapsed" if outcome == "collapsed" else "had no result"
        there = f"Run {other}, at {place}, {ending}" if is_there else f"No run lies at {place}"
        yield f"{there}. The results are those of the nearest: run {run}{away}."


def _result(value: float | None) -> str | None:
    """Three digits, as a finite element result deserves."""
    return None if value is None else wording.measured(value, abs(value) / 10)


def _margin(g: float | None, usual: float | None) -> str | None:
    return None if g is None else wording.measured(g, usual and abs(usual) / 10)
