"""Between the study's terms (names, units, runs) and the solvers' (arrays in u)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist

from coupler.analysis.evaluation import Margins, Values, from_runs, is_costly, table
from coupler.analysis.switches import Switches
from coupler.results import DesignPoint, Reliability, Result, no_beta, plain
from coupler.runs.records import Run
from coupler.study.checked import CheckedStudy
from coupler.study.formula import Formula, Step
from solvers import results as solved
from solvers.arrays import Array, Mask
from solvers.problem import Evaluations, Problem, Responses

_FARTHEST_KNOWN = 12.0
_MOST_HISTORY = 200
_BESIDE, _REMEMBERED = 1.5, 200  # in standard deviations, as far as FORM steps along an edge; runs


class Translation:
    """The solvers see only the variables that are used, so an unused one changes nothing."""

    def __init__(self, study: CheckedStudy, order: Sequence[str] = ()) -> None:
        """`order` is that of the variables for the solvers, if it is not the file's."""
        self.study = study
        names = order if set(order) == set(study.space.names) else study.space.names
        self.space = study.space.subset([name for name in names if name in study.used])
        self._responses, self._outer = _responses(study)

    def problem(
        self,
        evaluate: Callable[[Values, int, Mask], Margins],
        known: Evaluations | None,
        partly_known: Evaluations | None = None,
    ) -> Problem:
        """`evaluate` is told which points lie beside earlier unresolved ones."""
        study, costly = self.study, is_costly(self.study)
        unresolved = np.empty((0, self.space.dimension))

        def evaluate_u(u: Array) -> Evaluations:
            nonlocal unresolved
            sought = np.zeros(len(u), dtype=bool)
            if len(unresolved):
                sought = cdist(u, unresolved).min(axis=1) < _BESIDE
            runs = self._evaluations(u, evaluate(self._values(u), len(u), sought))
            if costly:
                unresolved = np.vstack([unresolved, u[runs.unresolved.any(axis=1)]])[-_REMEMBERED:]
            return runs

        besides = {name for each in self._outer for name in each.names} - set(self._responses)
        varies = not besides <= set(study.file.constants)

        def combine(u: Array, responses: Array) -> Array:
            given = dict(zip(self._responses, responses.T, strict=True))
            values = self._values(u) if varies else study.file.constants
            return table(self._outer, {**values, **given}, len(u))

        reaching = study.sources_of(*study.model_inputs)
        switches = Switches(study, self.space, self._values)
        return Problem(
            space=self.space,
            limit_states=tuple(study.limit_states),
            evaluate=evaluate_u,
            system=study.system,
            responses=Responses(tuple(self._responses), combine) if self._responses else None,
            model_variables=np.array([n in reaching for n in self.space.names]) if costly else None,
            unswitched=switches.unswitched(),
            inputs=switches.inputs() if costly else None,
            branches=switches.branches(),
            known=known,
            partly_known=partly_known,
            costly=costly,
        )

    def known(
        self, runs: Iterable[Run], may_lack: bool = False
    ) -> tuple[Evaluations | None, list[Run]]:
        """The stored runs that are points of this study, with its constants and formulas."""
        x, runs = self.located(runs)
        with np.errstate(invalid="ignore"):
            u = self.space.to_standard(x)
        near = np.abs(u).max(axis=1) < _FARTHEST_KNOWN
        if not (runs := list(compress(runs, near))):
            return None, []
        values = self.study.values(dict(zip(self.space.names, x[near].T, strict=True)))
        return self._evaluations(u[near], from_runs(self.study, values, runs, may_lack)), runs

    def evaluations_at(self, u: Array, runs: Sequence[Run]) -> Evaluations:
        return self._evaluations(u, from_runs(self.study, self._values(u), runs))

    def located(self, runs: Iterable[Run]) -> tuple[Array, list[Run]]:
        """Those whose inputs follow from some values of the variables, with those values."""
        names, taken = self.space.names, self.study.model_inputs
        medians = self.space.to_physical(np.zeros(self.space.dimension))
        unknown = dict(zip(names, medians, strict=True))
        runs = [run for run in runs if run.inputs.keys() == set(taken)]
        given = (unknown | self._variables_of(run) | run.inputs for run in runs)
        x = np.array([[each[name] for name in names] for each in given]).reshape(-1, len(names))
        values = self.study.values(dict(zip(names, x.T, strict=True)))
        fits = np.ones(len(runs), dtype=bool)
        for name in taken:
            stored = np.array([run.inputs[name] for run in runs])
            fits &= np.isclose(values[name], stored, rtol=1e-9, atol=0)
        return x[fits], list(compress(runs, fits))

    def _variables_of(self, run: Run) -> dict[str, float]:
        """Guessing at renamed ones is safe, since the inputs must still follow from them."""
        names = renamed(
            list(run.variables), [n for n in self.study.space.names if n in self.space.names]
        )
        return {names.get(name, name): x for name, x in run.variables.items()}

    def start(self, earlier: Result | None) -> Array | None:
        """Each limit state's design point in an earlier result; the origin where it has none."""
        if earlier is None:
            return None
        rows = np.zeros((len(self.study.limit_states), self.space.dimension))
        for row, name in zip(rows, self.study.limit_states, strict=True):
            point = earlier.limit_states[name].design_point if name in earlier.limit_states else {}
            if point and all(variable in point for variable in self.space.names):
                with np.errstate(invalid="ignore"):
                    u = self.space.to_standard(np.array([point[n] for n in self.space.names]))
                row[:] = u if np.isfinite(u).all() else 0.0
        return rows if rows.any() else None

    def result(self, analysis: solved.Analysis) -> Result:
        named = dict(zip(self.study.limit_states, analysis.limit_states, strict=True))
        return Result(
            title=self.study.file.title,
            method=self.study.file.analysis.method,
            limit_states={name: self._reliability(each) for name, each in named.items()},
            system=self._reliability(analysis.system) if analysis.system else None,
            warnings=_warnings(named, analysis.system),
        )

    def _values(self, u: Array) -> Values:
        x = self.space.to_physical(u)
        return self.study.values(dict(zip(self.space.names, x.T, strict=True)))

    def _evaluations(self, u: Array, margins: Margins) -> Evaluations:
        formulas = list(self._responses.values())
        responses = table(formulas, margins.values, len(u)) if formulas else None
        unreached = None
        if margins.runs and self.study.entries:
            told = (
                [bool(run and run.attempt.came_before(n)) for n in self._responses]
                for run in margins.runs
            )
            unreached = np.array(list(told), dtype=bool)
        return Evaluations(u, margins.g, margins.collapsed, responses, unreached, margins.spared)

    def _reliability(self, estimate: solved.Estimate) -> Reliability:
        points = [self._design_point(point) for point in estimate.design_points]
        steps = [(int(s.evaluations), float(s.beta)) for s in estimate.history]
        steps = [step for step in steps if math.isfinite(step[1])]
        interval = estimate.pf_interval
        return Reliability(
            status=estimate.status.value,
            message=estimate.message,
            beta=plain(estimate.beta),
            pf=plain(estimate.pf),
            pf_interval=(float(interval[0]), float(interval[1])) if interval else None,
            design_point=points[0].design_point if points else None,
            alpha=points[0].alpha if points else None,
            other_design_points=tuple(points[1:]),
            history=tuple(steps[:: -(len(steps) // _MOST_HISTORY + 1)][::-1]),
            details=plain(estimate.details),
        )

    def _design_point(self, point: solved.DesignPoint) -> DesignPoint:
        """An unused variable takes its likeliest value given the others, and α = 0."""
        whole = self.study.space
        used = [whole.names.index(name) for name in self.space.names]
        weights = np.linalg.solve(self.space.correlation, self.space.to_correlated(point.u))
        x = whole.to_physical(whole.to_independent(whole.correlation[:, used] @ weights))
        alpha = np.zeros(whole.dimension)
        alpha[used] = point.alpha
        return DesignPoint(
            beta=float(point.beta),
            design_point=dict(zip(whole.names, x.tolist(), strict=True)),
            alpha=dict(zip(whole.names, (alpha + 0.0).tolist(), strict=True)),
        )


def renamed(old: Sequence[str], new: Sequence[str]) -> dict[str, str]:
    """The names that have gone, each with the one that has come, if they are as many."""
    gone, come = [n for n in old if n not in new], [n for n in new if n not in old]
    return dict(zip(gone, come, strict=True)) if len(gone) == len(come) else {}


def _responses(study: CheckedStudy) -> tuple[dict[str, Formula], list[Formula]]:
    """The quantities for a solver to model, and the limit states as formulas of them."""
    if is_costly(study):
        outputs = {name: Formula((Step(name=name),)) for name in study.outputs}
        return outputs, list(study.limit_states.values())
    splits = [formula.split_at_kinks(name) for name, formula in study.limit_states.items()]
    branches = {name: branch for _, parts in splits for name, branch in parts.items()}
    # Sampling has no use for branches, and would pay for them in every sample.
    if study.file.analysis.method != "auto" or len(branches) <= len(splits):
        return {}, []
    return branches, [outer for outer, _ in splits]


def _warnings(
    named: Mapping[str, solved.Estimate], system: solved.Estimate | None
) -> tuple[str, ...]:
    about: dict[str, list[str]] = {}
    for name, estimate in (*named.items(), *([("system", system)] if system else [])):
        unanswered = estimate.status is not solved.Status.CONVERGED
        for warning in (*([no_beta(estimate.message)] * unanswered), *estimate.warnings):
            about.setdefault(warning, []).append(name)
    return tuple(
        type(text)(f"{', '.join(names)}: {text}") if system else text
        for text, names in about.items()
    )
