"""One search for a target β, between the study's terms and the solver's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from coupler.analysis.session import Session
from coupler.results import Reliability, Result
from coupler.study import scenarios
from coupler.study.changes import Changes
from coupler.study.checked import CheckedStudy
from coupler.study.design_schema import Design
from coupler.tasks.design.variations import Variations
from solvers.arrays import Array
from solvers.design.crossing import Crossing, Outcome
from solvers.design.target import design_to_target
from solvers.results import Analysis, DesignPoint, Estimate, Status


@dataclass(frozen=True)
class Found:
    """A search, with the result at each value that it tried."""

    crossing: Crossing
    results: dict[float, Result]

    @property
    def value(self) -> float | None:
        return self.crossing.value

    @property
    def result(self) -> Result | None:
        return None if self.value is None else self.results[self.value]

    def explain(self, constant: str, target: float) -> str:
        """Why there is no value, or why β is not on the target."""
        tried = f"{constant} from {min(self.results):g} to {max(self.results):g}"
        betas = {value: r.beta for value, r in self.results.items() if r.beta is not None}
        if self.crossing.outcome is Outcome.JUMP:
            return f"β jumps over the target; {constant} = {self.value:.5g} is on the safe side."
        if self.crossing.outcome is Outcome.ALWAYS_MET:
            return f"β is above {target:.3g} at every value tried, with {tried}."
        if self.crossing.outcome is Outcome.NEVER_MET:
            best = max(betas, key=lambda value: betas[value], default=None)
            nearest = "" if best is None else f" The highest is {betas[best]:.2f}, at {best:.4g}."
            return f"β = {target:.3g} is out of reach at every value tried, with {tried}.{nearest}"
        lacking = [(value, r) for value, r in self.results.items() if r.beta is None]
        if not lacking:
            return f"β did not settle on the target with {tried}. Raise the tolerance."
        value, result = lacking[-1]
        return f"There is no β at {constant} = {value:.4g}. {result.governing.message}"


def search(
    design: Design,
    vary: Variations,
    session: Session,
    changes: Changes,
    only: str | None,
    target: float,
    earlier: Found | None = None,
) -> Found:
    """From the constant's own value, or from where an earlier search ended."""
    results: dict[float, Result] = {}
    start, first = vary(changes).file.constants[design.constant], None
    if earlier is not None and earlier.value is not None:
        start, first = earlier.value, earlier.result

    def at(value: float) -> CheckedStudy:
        return vary({**changes, design.constant: value}, only)

    def analyse(value: float, points: Array | None) -> Analysis:
        study = at(value)
        results[value] = session.analyse(
            study, start=first if points is None else _as_start(study, points)
        )
        return _as_analysis(study, results[value])

    def evaluate(value: float, u: Array) -> Array:
        study = at(value)
        return margins_at(study, session, study.space.to_physical(u)).ravel()

    # A mixture has no one design point whose single runs could stand for it.
    crossing = design_to_target(
        analyse,
        target,
        design.between,
        start,
        tolerance=design.tolerance,
        evaluate=None if scenarios.expanded(at(start)) else evaluate,
    )
    return Found(crossing, results)


def margins_at(study: CheckedStudy, session: Session, x: Array) -> Array:
    """(points, limit states) of g: -inf for a collapse, NaN for a run without an answer."""
    return session.evaluate(study, x).g_with_collapses


def system_margin(study: CheckedStudy, session: Session, x: Array) -> Array:
    g = margins_at(study, session, x)
    return study.system.margin(g) if study.system else g[:, 0]


def as_estimate(study: CheckedStudy, reliability: Reliability) -> Estimate:
    points: tuple[DesignPoint, ...] = ()
    if reliability.design_point and reliability.alpha and reliability.beta is not None:
        names = study.space.names
        with np.errstate(invalid="ignore"):
            u = study.space.to_standard(np.array([reliability.design_point[n] for n in names]))
        alpha = np.array([reliability.alpha[name] for name in names])
        if np.isfinite(u).all():
            distance = float(np.copysign(np.linalg.norm(u), reliability.beta))
            points = (DesignPoint(u=u, beta=distance, alpha=alpha),)
    return Estimate(
        status=Status(reliability.status),
        message=reliability.message,
        beta=reliability.beta,
        pf=reliability.pf,
        pf_interval=reliability.pf_interval,
        design_points=points,
    )


def _as_analysis(study: CheckedStudy, result: Result) -> Analysis:
    return Analysis(
        limit_states=tuple(as_estimate(study, each) for each in result.limit_states.values()),
        system=as_estimate(study, result.system) if result.system else None,
    )


def _as_start(study: CheckedStudy, points: Array) -> Result:
    rows = study.space.to_physical(points).tolist()
    expected = {
        name: Reliability(
            status="expected", design_point=dict(zip(study.space.names, x, strict=True))
        )
        for name, x, u in zip(study.limit_states, rows, points, strict=True)
        if u.any()
    }
    return Result(method=study.file.analysis.method, limit_states=expected)
