"""From what the surrogate says to estimates, with what an engineer should be warned of."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from solvers.arrays import Array
from solvers.design_point.on_surrogate import design_points
from solvers.learning.assessment import Assessment, BetaPosterior
from solvers.learning.surrogate import Response, Surrogate
from solvers.problem import Evaluations
from solvers.results import Doubt, Estimate, Status
from solvers.sampling.adaptive import bound, probability
from solvers.tuning import AUTO

_UNRESOLVED_EFFECT = 0.01  # on β, from which places where g has no value are mentioned
_BAND_POINTS, _BAND_MARGIN = 4000, 0.02  # to measure the band of scattered runs; and added to it
_MOST_PF = 0.999
_STARTS = 8000  # points of the sample, among which the design points are sought


@dataclass(frozen=True)
class Findings:
    """All that is known when learning stops.

    Attributes:
        settled: For each target, whether its posterior is precise and steady.
        tested: Whether the budget held every run of exploration and validation.
        outliers: As in `Outliers.found`.
    """

    surrogate: Surrogate
    assessment: Assessment
    runs: Evaluations
    settled: list[bool]
    tested: bool
    outliers: list[tuple[int, float]]


def estimate(target: int, findings: Findings, tolerance: float) -> Estimate:
    surrogate, assessment = findings.surrogate, findings.assessment
    sides = surrogate.problem.with_system(np.where(findings.runs.fallen, -1.0, 1.0).T)
    if (sides[target] < 0).all():  # other limit states have given the values to fit
        return _all_collapsed(findings.runs)
    posterior, unresolved = _with_missing_values(target, surrogate, assessment, findings.runs)
    common = Estimate(
        status=Status.MAX_RUNS,
        message=(
            f"Stopped at max_runs before β was confirmed to ±{tolerance:g}. The interval is "
            "provisional; allow more runs to narrow it."
        ),
        pf_interval=(probability(posterior.as_safe), float(special.ndtr(-posterior.low))),
        warnings=(*unresolved, *_cautions(findings)),
        details=_details(findings) | ({"source": "lines"} if posterior.is_sampled else {}),
    )
    if not posterior.is_sampled and surrogate.contradicted(findings.runs)[target]:
        message = (
            "The surrogate contradicts some of the runs, so it cannot be trusted. The model may "
            "jump or scatter; use directional sampling or subset simulation."
        )
        return replace(common, status=Status.NOT_CONVERGED, message=message, pf_interval=None)
    if not findings.settled[target]:
        return common
    if posterior.remote:
        limit = bound(posterior.beta, posterior.as_safe)
        return replace(limit, warnings=common.warnings, details=common.details)

    def margin(u: Array) -> Array:
        return np.asarray(surrogate.typical_margins(u)[target])

    starts = assessment.u[:_STARTS]
    proviso = ", but for the runs without a value" if unresolved else ""
    return replace(
        common,
        status=Status.CONVERGED,
        message=f"The runs went on until the interval was narrow enough{proviso}.",
        beta=posterior.beta,
        pf=probability(posterior.beta),
        design_points=design_points(margin, surrogate.problem.space, starts, margin(starts) <= 0),
    )


def _named_responses(surrogate: Surrogate) -> dict[str, Response]:
    problem = surrogate.problem
    names = problem.limit_states if problem.responses is None else problem.responses.names
    return dict(zip(names, surrogate.responses, strict=True))


def _details(findings: Findings) -> dict[str, object]:
    responses = _named_responses(findings.surrogate)
    return {
        "source": "surrogate",
        "runs_fitted": len(findings.runs.u),
        "noise": {name: each.noise * each.size for name, each in responses.items()},
        "mechanisms": {name: each.mechanisms for name, each in responses.items()},
    }


def _cautions(findings: Findings) -> list[str]:
    is_sampled = any(each.is_sampled for each in findings.assessment.posteriors)
    cautions = [
        f"{name} scatters by about {response.noise * response.size:.2g} between similar runs. "
        "β is that of its smooth trend; tighten the model's tolerances or refine its mesh."
        for name, response in _named_responses(findings.surrogate).items()
        if response.noise > AUTO.loud and any(findings.settled) and not is_sampled
    ]
    if count := len(findings.outliers):
        response, change = max(findings.outliers, key=lambda outlier: abs(outlier[1]))
        cautions.append(
            f"{count} run{'s' * (count > 1)} gave a value that a neighbour a hair away "
            f"contradicts: {list(_named_responses(findings.surrogate))[response]} by "
            f"{abs(change):.2g}. The neighbour agrees with the other runs, and stands in for it."
        )
    dimension = findings.surrogate.coordinates.dimension
    if not findings.tested and any(findings.settled):
        cautions.append(
            Doubt("max_runs cut short the search for other ways to fail, so β may be too high.")
        )
    elif dimension > AUTO.searchable:
        cautions.append(
            f"With {dimension} variables the runs cannot look in every direction: a second way "
            "to fail could go unseen, unless it has a limit state or an output of its own."
        )
    return cautions


def _with_missing_values(
    target: int, surrogate: Surrogate, assessment: Assessment, runs: Evaluations
) -> tuple[BetaPosterior, list[str]]:
    """Count in the runs without a value that fill no region, and warn of all unresolved ones."""
    posterior, warnings = assessment.posteriors[target], []
    states = surrogate.problem.limit_states_of(target)
    scattered = np.zeros(len(runs.u), dtype=bool)
    for group in surrogate.unresolved:
        if group.region.scattered and set(group.limit_states) & set(states):
            scattered |= group.runs
    count = int(runs.unresolved[:, states].any(axis=1).sum())
    if count > scattered.sum() or posterior.as_safe > posterior.high + _UNRESOLVED_EFFECT:
        which = (
            f"{count} of {len(runs.u)} runs gave no result" if count else "g has no value in places"
        )
        warnings.append(
            f"{which}. The region they lie in counts as failed; the interval spans both readings."
        )
    at_runs = surrogate.typical_margins(runs.u)[target]
    stray = surrogate.stray_runs(runs, target) & (at_runs > 0)
    if not (patches := (scattered & (at_runs > 0)) | stray).any() or posterior.is_sampled:
        return posterior, warnings
    some = slice(None, None, max(1, len(assessment.u) // _BAND_POINTS))
    u, safest = assessment.u[some], at_runs[patches].max() + _BAND_MARGIN
    margins = surrogate.typical_margins(u)[target]
    in_band = (
        ((margins > 0) & (margins <= safest))
        * assessment.weights[some]
        * len(assessment.u)
        / len(u)
    )

    def raised(beta: float, added: float) -> float:
        return float(-special.ndtri(min(special.ndtr(-beta) + added, _MOST_PF)))

    # Of the points that are no safer, each stands for those nearest to it, or at worst its share.
    added = in_band @ (patches | scattered)[cdist(u, runs.u).argmin(axis=1)]
    share = patches.sum() / np.count_nonzero((at_runs > 0) & (at_runs <= safest))
    most = max(added, min(share, 1) * in_band.sum())
    kinds = " or ".join(
        ["collapsed"] * bool(stray.any()) + ["gave no result"] * bool(scattered.any())
    )
    warnings.append(
        f"{patches.sum()} of {len(runs.u)} runs {kinds} where g should be positive, and weaker "
        "samples stand. That may be non-convergence. They count as failures, with the points round "
        f"them; without them β is {posterior.beta:.2f}. The interval spans both readings."
    )
    return replace(
        posterior, beta=raised(posterior.beta, added), low=raised(posterior.low, most)
    ), warnings


def _all_collapsed(runs: Evaluations) -> Estimate:
    message = (
        f"All {len(runs.u)} runs collapsed, so failure is more likely than not. Check that "
        "the model stands with every variable at its median."
    )
    return Estimate(status=Status.BOUND_ONLY, message=message, pf_interval=(1 / 2, 1))


def without_values(runs: Evaluations, *, exhausted: bool) -> Estimate:
    """The answer when too few runs gave a value to fit anything."""
    status = Status.MAX_RUNS if exhausted else Status.NOT_CONVERGED
    if runs.collapsed.all() and not exhausted:
        return _all_collapsed(runs)
    if not (runs.collapsed.any() or runs.unresolved.any()):
        message = "Stopped at max_runs with too few runs to estimate anything."
    else:
        message = (
            f"Of {len(runs.u)} runs, {runs.collapsed.sum()} collapsed and "
            f"{runs.unresolved.any(axis=1).sum()} gave no result, which leaves too few values to "
            "estimate Pf. Check that the model stands with every variable at its median."
        )
    return Estimate(status=status, message=message)
