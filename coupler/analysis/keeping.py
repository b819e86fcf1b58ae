"""Keeping runs across a change to the model, if a few telling ones come out the same.

This is a heuristic: a change that acts only where no run is repeated goes unseen.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from coupler.analysis.history import History, Loss
from coupler.analysis.translation import Translation
from coupler.results import KeptRuns
from coupler.runs.makeup import Adoption, as_if_made_by
from coupler.runs.pool import Pool
from coupler.runs.records import Run
from coupler.runs.stock import Described, Stock
from coupler.study.checked import CheckedStudy
from solvers.arrays import Array
from solvers.problem import Evaluations

MOST_BETA_SHIFT = 0.02
_SAME_PLACE = 1.0  # in standard deviations: one run tells for design points this close
_WIDEST_GAP = 0.05  # in standard deviations: a collapse could move within it unseen
_SAME_FRACTION = 1e-3  # relative, in how far a collapsed run got


@dataclass(frozen=True)
class Verdict:
    """`kept` is empty if the runs may differ; `differences` then says how."""

    kept: list[Described]
    record: KeptRuns
    differences: list[str]


class Trial:
    """Of the lost runs that are points of this study. Those at other constants need their own.

    Attributes:
        telling: The runs to repeat, in today's names. There are none if no run could be kept.
    """

    def __init__(
        self, study: CheckedStudy, history: History, loss: Loss, *, is_variation: bool = False
    ) -> None:
        """The design points of the study's last result are not those of a variation."""
        self._study, self._history, self._loss = study, history, loss
        self._last = None if is_variation else history.last_result()
        self._translation = Translation(study)
        self._record = KeptRuns(count=0, change=loss.cause, repeated=0, beta_shift=0)
        self._outputs = {*study.outputs, *(history.stock.makeup.outputs or ())}
        self._outputs |= {name for run in loss.runs for name in run.attempt.outputs}
        candidates = list(filter(self._is_candidate, loss.runs))
        supposed = self._adopted(self._record, self._outputs, candidates)
        stock = Stock(
            history.stock.store,
            history.stock.makeup,
            supposed,
            study.model.itemised if study.model else None,
        )
        served = (stock.served(run, study.outputs) for run in candidates)
        self._known, self._runs = self._translation.known(r for r in served if r and r.kept)
        self._groups = self._known.falling_together() if self._known else []
        rows = (row for columns in self._groups for row in self._telling_rows(columns))
        self._rows = list(dict.fromkeys(rows))
        self.telling = [self._runs[row] for row in self._rows]

    def hold(self, pool: Pool) -> Verdict:
        known, study = self._known, self._study
        assert known
        points = [(run.inputs, run.variables) for run in self.telling]
        new = pool.run(points, study.outputs, accounted=study.accounted)
        after = self._translation.evaluations_at(known.u[self._rows], new).g
        by_state = [
            self._shifts(known.u, g, now) for g, now in zip(known.g.T, after.T, strict=True)
        ]
        # An output is weighed as if it had a limit of its own, which it may get later.
        by_output = {
            name: self._shifts(known.u, _values(self._runs, name), _values(new, name))
            for name in self._outputs
        }
        shifts = np.max([*by_state, *(by_output[name] for name in study.outputs)], axis=0)
        pairs = list(zip(self.telling, new, strict=True))
        shifts[[_ending(old) != _ending(now) for old, now in pairs]] = np.inf
        worst = float((shifts + self._drift()).max())
        record = replace(self._record, count=len(self._runs), repeated=len(new), beta_shift=worst)
        if worst >= MOST_BETA_SHIFT:
            told = [_difference(*pair, x) for pair, x in zip(pairs, shifts, strict=True) if x]
            earlier = ["they had been kept across an earlier change too"] * bool(
                self._drift().any()
            )
            return Verdict([], record, told + earlier)
        repeats = dict(zip(self._rows, new, strict=True))
        for columns in self._groups:
            if doubt := self._doubt_of_collapse(known.of_limit_states(columns), repeats):
                return Verdict([], record, [doubt])
        agreeing = [name for name, own in by_output.items() if own.max() < MOST_BETA_SHIFT]
        return Verdict(self._adopted(record, agreeing, self._runs), record, [])

    def _is_candidate(self, run: Run) -> bool:
        """An input that the model no longer takes must have had the study's own value."""
        taken, now = self._study.model_inputs, self._history.stock.served(run, self._study.outputs)
        dropped = ((name, x) for name, x in self._loss.fixed.items() if name not in taken)
        is_lost = now is None or now.inputs.keys() != set(taken)
        return is_lost and all(run.inputs.get(name, x) == x for name, x in dropped)

    def _adopted(
        self, record: KeptRuns, outputs: Collection[str], runs: Iterable[Run]
    ) -> list[Described]:
        former, new, adopted = self._loss.former, self._history.stock.makeup, []
        olds = [(state, each.old) for state, kin in former.kin.items() for each in kin]
        runs = list(runs)
        for state, old in [(former.state, former.makeup), *olds]:
            ids = frozenset(run.id for run in runs if run.state == state)
            adoption = Adoption(
                record=record, runs=ids & old.adoption.runs if old.adoption else ids
            )
            makeup = as_if_made_by(old, new, self._study.model_inputs, outputs, adoption)
            adopted += [(state, makeup)] if makeup and adoption.runs else []
        return adopted

    def _shifts(self, u: Array, before: Array, after: Array) -> Array:
        """To first order, β moves by a change in g over the slope of g in u."""
        old = before[self._rows]
        changes = np.where(np.isnan(old) & np.isnan(after), 0, np.abs(after - old))
        with np.errstate(divide="ignore", invalid="ignore"):
            shifts = np.where(changes == 0, 0, changes / _slope_at_failure(u, before))
        return np.where(np.isnan(shifts), np.inf, shifts)

    def _drift(self) -> Array:
        """A run from after an earlier change does not show how far the older ones are off."""
        ids = {run.id for run in self._runs}
        records = {
            run.id: then.kept
            for run in self._loss.runs
            if run.id in ids and (then := self._loss.former.served(run)) and then.kept
        }
        carried = max((record.beta_shift for record in records.values()), default=0.0)
        oldest = min(records, default=None)
        return np.array(
            [carried * (records.get(r.id) != records.get(oldest or 0)) for r in self.telling]
        )

    def _doubt_of_collapse(self, known: Evaluations, repeats: dict[int, Run]) -> str | None:
        """Where a collapse comes before g reaches 0, only the gap between runs says where it is."""
        if (pair := _across_collapse(known)) is None:
            return None
        fell, stood = pair
        gap = float(np.linalg.norm(known.u[fell] - known.u[stood]))
        columns = [g for g in known.g.T if np.isfinite(g[stood])]
        to_limit = min(
            (g[stood] / (_slope_at_failure(known.u, g) or 1e-300) for g in columns), default=np.inf
        )
        # How far a run got, such as ΣMstage, measures the collapse itself.
        fractions = {run.attempt.details.get("fraction") for run in self._runs} - {None}
        old, new = (
            run.attempt.details.get("fraction") for run in (self._runs[fell], repeats[fell])
        )
        is_measured = (
            len(fractions) > 1
            and isinstance(old, float)
            and isinstance(new, float)
            and math.isclose(old, new, rel_tol=_SAME_FRACTION)
        )
        if gap < _WIDEST_GAP or to_limit < gap + _WIDEST_GAP or is_measured:
            return None
        return (
            f"the repeats agree, but the collapse between runs {self._runs[stood].id} and "
            f"{self._runs[fell].id} could have moved unseen, by {gap:.2g} standard deviations"
        )

    def _telling_rows(self, columns: list[int]) -> Iterator[int]:
        """One near each design point, one far from them, and a collapse with its neighbour.

        `columns` are limit states that the same collapses fail, as in one branch of phases.
        """
        assert self._known
        known = self._known.of_limit_states(columns)
        others = {n for i, n in enumerate(self._study.limit_states) if i not in columns}
        standing, places = np.flatnonzero(~known.collapsed), self._design_points(known, others)
        if len(standing) and places:
            gaps = np.linalg.norm(known.u[standing, None] - np.array(places), axis=2)
            yield from standing[gaps.argmin(axis=0)].tolist()
            # A change may set in only just before the limit, where those need not reach.
            slopes = np.array([_slope_at_failure(known.u, g) for g in known.g.T])
            if (at_limit := (known.g[standing] <= MOST_BETA_SHIFT * slopes).any(axis=1)).any():
                yield from standing[at_limit][gaps[at_limit].argmin(axis=0)].tolist()
            yield int(standing[gaps.min(axis=1).argmax()])
        yield from _across_collapse(known) or np.flatnonzero(known.collapsed)[:1].tolist()

    def _design_points(self, known: Evaluations, others: Collection[str]) -> list[Array]:
        """Those of the last result, and where the runs put them: the limits may have moved too."""
        space, places = self._translation.space, []
        last = self._last.limit_states if self._last else {}
        for each in (last[name] for name in last if name not in others):
            for point in (each.design_point, *(p.design_point for p in each.other_design_points)):
                if point and point.keys() >= set(space.names):
                    with np.errstate(invalid="ignore"):
                        places.append(space.to_standard(np.array([point[n] for n in space.names])))
        places = [u for u in places if np.isfinite(u).all()]
        for g in known.g.T:
            if np.isfinite(g).any():
                u = known.u[_likeliest_failure(known.u, g)]
                places += [u] * all(np.linalg.norm(u - other) > _SAME_PLACE for other in places)
        return places


def _across_collapse(known: Evaluations) -> tuple[int, int] | None:
    """Of the collapses nearest the medians, that with the closest standing run; and that run."""
    fell, stood = np.flatnonzero(known.collapsed), np.flatnonzero(~known.collapsed)
    if not (len(fell) and len(stood)):
        return None
    distances = np.linalg.norm(known.u[fell], axis=1)
    mild = fell[distances < distances.min() + _SAME_PLACE / 2]
    gaps, nearest = KDTree(known.u[stood]).query(known.u[mild])
    return int(mild[gaps.argmin()]), int(stood[nearest[gaps.argmin()]])


def _values(runs: Iterable[Run], output: str) -> Array:
    return np.array([run.attempt.outputs.get(output, np.nan) for run in runs])


def _likeliest_failure(u: Array, g: Array) -> int:
    """Near g = 0 first, which the factor 2 sees to, and then near the medians."""
    slope = _slope(u, g, np.ones(len(g))) or 1.0
    return int(np.nanargmin(np.linalg.norm(u, axis=1) + 2 * np.abs(g) / slope))


def _slope_at_failure(u: Array, g: Array) -> float:
    """The lesser of the slope there and that from the medians, since too steep a one would pass."""
    if not np.isfinite(g).any():
        return 0.0
    row = _likeliest_failure(u, g)
    distances = np.linalg.norm(u - u[row], axis=1)
    local = _slope(u, g, 1 / (1 + distances**2))
    centre = int(np.nanargmin(np.linalg.norm(u, axis=1) + 0 * g))
    if distances[centre] < _SAME_PLACE:
        return local
    return min(local, float(abs(g[centre] - g[row]) / distances[centre]))


def _slope(u: Array, g: Array, weights: Array) -> float:
    """Of the plane through the values, by weighted least squares."""
    rows = np.isfinite(g)
    u, g, weights = u[rows], g[rows], weights[rows]
    u, g = u - np.average(u, 0, weights**2), g - np.average(g, 0, weights**2)
    return float(np.linalg.norm(np.linalg.lstsq(u * weights[:, None], g * weights, rcond=1e-3)[0]))


def _ending(run: Run) -> str:
    """Return how it ended, including a collapse in a phase that the study does not use."""
    attempt = run.attempt
    if attempt.is_by_phase and attempt.unreached:
        return f"collapsed before {', '.join(sorted(attempt.unreached))}"
    return attempt.outcome.value


def _difference(old: Run, new: Run, shift: float) -> str:
    before, after = old.attempt, new.attempt
    if _ending(old) != _ending(new):
        return f"run {old.id} was {_ending(old)}, and is now {_ending(new)}"
    values = ", ".join(
        f"{name} = {value:.6g}, now {after.outputs[name]:.6g}"
        for name, value in before.outputs.items()
        if after.outputs.get(name, value) != value
    )
    effect = f"by {shift:.2g}" if math.isfinite(shift) else "by an unknown amount"
    return f"run {old.id} gave {values}, which could move β {effect}"
