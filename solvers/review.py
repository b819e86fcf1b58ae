"""What the runs of any method show besides β, put into its result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from solvers.arrays import Array, Mask, lengths
from solvers.budget import RunBudget
from solvers.missing import RunLog
from solvers.probability.branch import Branch
from solvers.problem import Evaluations
from solvers.results import Analysis, Doubt, Estimate
from solvers.trend import least_margin, sure_margin, trend
from solvers.tuning import REPEATS

_LIKELY = 1.0  # a collapse further than this beyond β adds little to Pf
_MOST_EXAMINED = 60  # collapses, the nearest first
_SLIGHT, _ALIKE = 0.1, 0.5  # an α that does not tell weaker from stronger, and an offset there
_MOST_NAMED = 8
_BRANCH_SHARE = 0.2  # of Pf: a less likely branch cannot move β by 0.1

Seen = Callable[[Branch, int], bool]
"""Whether so many runs in a branch are enough for a method to have counted it."""


def reviewed(
    runs: RunBudget,
    targets: Sequence[Estimate],
    idle: Mask | None = None,
    *,
    is_local: bool = False,
    is_seen: Seen = lambda branch, runs: runs > 0,
) -> Analysis:
    """`idle` marks the variables that changed no output: at a few places only, if `is_local`."""
    warnings = [
        *_scattered(runs.log),
        *_idle(runs, idle, is_local),
        *_unseen(runs.log, targets[-1], is_seen),
    ]
    doubted = [
        _with_doubtful_collapses(estimate, runs.log, runs.problem.limit_states_of(target))
        for target, estimate in enumerate(targets)
    ]
    return Analysis.of([*doubted[:-1], _warned(doubted[-1], *warnings)])


def _warned(estimate: Estimate, *warnings: str) -> Estimate:
    return replace(estimate, warnings=(*estimate.warnings, *warnings))


def _scattered(log: RunLog) -> Iterator[str]:
    if count := len(log.unresolved.stood_in):
        yield (
            f"{count} unresolved run{'s' * (count > 1)} had a neighbour a hair away that gave a "
            "value. That is scattered non-convergence, so the neighbour stands in for the run."
        )


def _unseen(log: RunLog, estimate: Estimate, is_seen: Seen) -> Iterator[str]:
    least = _BRANCH_SHARE * (estimate.pf or (estimate.pf_interval or (1, 1))[1])
    for branch, runs in log.in_branches.items():
        if branch.probability > least and not is_seen(branch, runs):
            yield (
                Doubt(
                    f"{'Too few runs' if runs else 'No run'} took a branch of a condition in "
                    f"{branch.name}, whose probability is about {branch.probability:.1e}. If it is "
                    "the weaker case, β is too high. The auto and importance methods look there."
                )
            )
            return


def _idle(runs: RunBudget, idle: Mask | None, is_local: bool) -> Iterator[str]:
    if idle is None or not idle.any():
        return
    names = [name for name, own in zip(runs.problem.space.names, idle, strict=True) if own]
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED - 1 :] = [f"{names[_MOST_NAMED - 1]} and {len(names) - _MOST_NAMED} more"]
    yield (
        Doubt(
            f"Changing {', '.join(names)} changed no output. If that is unexpected, check that the "
            "model uses each input."
            + " If one acts only in another mechanism or range of values, β may be too high."
            * is_local
        )
    )


def _with_doubtful_collapses(estimate: Estimate, log: RunLog, states: list[int]) -> Estimate:
    """A collapse that the runs around it contradict may be non-convergence."""
    runs, (low, high) = log.latest, estimate.pf_interval or (estimate.pf, estimate.pf)
    beta = None if high is None else float(-special.ndtri(estimate.pf or high))
    groups = [columns for columns in runs.falling_together() if set(columns) & set(states)]
    each = zip(log.collapses.stood_in, log.collapses.mended, strict=True)
    if stood_in := [run for run, mended in each if mended[states].any()]:
        columns = [column for group in groups for column in group]
        stand_ins = Evaluations.join(stood_in).of_limit_states(columns)
        count = len(stand_ins.u)
        estimate = _warned(
            estimate,
            f"{count} run{'s' * (count > 1)} collapsed although a neighbour a hair away stands, "
            "which points to non-convergence. The neighbour stands in for such a run, and the "
            "interval spans the reading that the collapse was real.",
        )
        if beta is not None and high is not None:
            # They would then stand for their share of all points that are no safer.
            pairs = list(zip(stand_ins.u, stand_ins.g, strict=True))[:_MOST_EXAMINED]
            g = runs.g[:, columns]
            safest = max(np.nan_to_num(least_margin(runs.u, g, *pair)) for pair in pairs)
            share = count / max(log.count - log.collapses.in_vain - count, count)
            high = min(high + share * float(special.ndtr(safest - beta)), 1.0)
    reach = np.inf if beta is None else abs(beta) + _LIKELY
    found = (_against_collapses(runs.of_limit_states(columns), reach) for columns in groups)
    if evidence := next(filter(None, found), ""):
        low = 0.0
        estimate = _warned(
            estimate,
            f"The model collapses while g is clearly positive: {evidence}. That may be "
            "non-convergence rather than failure. Such runs count as failures, so β may be too "
            "low, and the interval spans both readings. Look at why they ended.",
        )
    if low is None or high is None or not (evidence or stood_in):
        return estimate
    return replace(estimate, pf_interval=(low, high), message=_qualified(estimate.message))


def _qualified(message: str) -> str:
    """The precision that a message states holds for one reading only."""
    is_precision = message.startswith(("β is known", "Pf has a CoV")) and ", but for" not in message
    return message.removesuffix(".") + ", but for the collapses." if is_precision else message


def _against_collapses(runs: Evaluations, reach: float) -> str:
    """In words, or nothing."""
    distances, stood = lengths(runs.u), runs.take(runs.stood)
    rows = np.flatnonzero(runs.collapsed & (distances < reach))
    beside, outdone = [], 0
    for point in runs.u[rows[np.argsort(distances[rows])[:_MOST_EXAMINED]]] if len(stood.u) else ():
        if not sure_margin(runs.u, runs.g, point) > REPEATS.clear_margin:
            continue
        apart = lengths(stood.u - point)
        nearest = int(np.argmin(apart))
        margin = least_margin(runs.u, runs.g, stood.u[nearest], stood.g[nearest])
        if apart[nearest] < min(REPEATS.beside, margin - REPEATS.clear_margin):
            beside.append((apart[nearest], stood.g[nearest].min()))
        near = stood.u[apart < REPEATS.weaker_within]
        outdone += _has_weaker(runs, point, near - point)
    told = [f"{outdone} collapsed where a weaker sample stands"] * bool(outdone)
    if beside:
        gap, g = min(beside)
        told.insert(0, f"a run {gap:.2f} standard deviations from one stands with g = {g:.3g}")
    return ", and ".join(told)


def _has_weaker(runs: Evaluations, point: Array, offsets: Array) -> bool:
    """Some offset is towards failure in each variable that matters, and small in the others."""
    weaker = np.ones(len(offsets), dtype=bool)
    for g in runs.g.T:
        gradient = trend(runs.u, g, point).gradient
        matters = np.abs(gradient) > _SLIGHT * np.linalg.norm(gradient)
        weaker &= (offsets * gradient <= 0)[:, matters].all(axis=1)
        weaker &= (np.abs(offsets) < _ALIKE)[:, ~matters].all(axis=1)
    return bool(weaker.any())
