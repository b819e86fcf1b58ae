"""What each observation did, and whether the evidence deserves belief."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from solvers.arrays import Array
from solvers.integration.cross_entropy import FARTHEST
from solvers.tuning import UPDATING
from solvers.updating.knowledge import Belief, Knowledge, Question, quantiles
from solvers.updating.observations import residuals

FRACTILES = 0.05, 0.5, 0.95
_MOST_TRIED_ALONE = 5  # variables, for their persistence


@dataclass(frozen=True)
class Effect:
    """Of one entry of the evidence, after those before it.

    Attributes:
        expected: The `FRACTILES` of its last quantity, as predicted.
        survival: The chance that the structure stood then, which a reading implies too.
        beta: (targets,) after it.
        is_telling: False for a reading that would be much the same if the structure were to fail.
        below: For a reading, the chance of a lower one.
    """

    expected: Array
    survival: float
    beta: Array
    is_telling: bool
    below: float | None = None

    @property
    def chance(self) -> float:
        """Of surviving or, if that is less, of a reading at least so far out on either side."""
        below = 1 / 2 if self.below is None else self.below
        return min(self.survival, 2 * below, 2 * (1 - below))


def effects(belief: Belief) -> Iterator[Effect]:
    entries, before = belief.evidence.entries, belief.beta(Question(0))[0]
    for place, entry in enumerate(entries):
        scored, weights = belief.sampled(Question(place), partial(_scored, place, place))
        score, last, stood = scored
        after = belief.beta(Question(place + 1) if place + 1 < len(entries) else Question())[0]
        below, is_telling = None, True
        if entry[0].reading:
            below = _mean(special.ndtr(score), weights[0])
            has_moved = bool(np.abs(after - before).max() > UPDATING.matters)
            is_telling = has_moved or _shows_failure(belief, place)
        expected = quantiles(last, weights[0], FRACTILES)
        yield Effect(expected, float(weights[0] @ stood), after, is_telling, below)
        before = after


def joint_chance(effects: Sequence[Effect]) -> float:
    """Steps that are each credible can add up: of surviving them all, or of drifting so far."""
    survival = float(np.prod([each.survival for each in effects]))
    scores = special.ndtri([each.below for each in effects if each.below is not None])
    drift = np.abs(scores.clip(-FARTHEST, FARTHEST).sum()) / np.sqrt(max(len(scores), 1))
    return min(survival, float(2 * special.ndtr(-drift)))


def misfit(belief: Belief) -> float:
    """The chance that readings fit together as badly as these do, once the variables have moved.

    It is the posterior predictive p-value of their χ² (Gelman, Meng and Stern 1996).
    """

    def chances(each: Knowledge, w: Array) -> Array:
        readings = [o for o in each.observations(Question()) if o.reading]
        found = residuals(readings, [each.predicted(o, w) for o in readings])
        return np.asarray(special.chdtrc(len(readings), sum(r**2 for r, _ in found)))

    if not any(each.reading for each in belief.evidence.observations):
        return 1.0
    found, weights = belief.sampled(Question(), chances)
    return float(weights[0] @ found)


def if_persistent(belief: Belief, question: Question) -> Iterator[tuple[frozenset[str], Array]]:
    """β (targets,) if variables that are drawn anew were to persist: each alone, then all.

    One can hide another, as a load that was survived hides a soil that moved too much. With an
    alarm, only its own variables are tried.
    """
    names = dict.fromkeys(
        name
        for each in belief.each
        for observation in each.observations(question)[0 if question.alarm is None else -1 :]
        for name in observation.situation.bearing
        if name not in each.evidence.persistent
    )
    pairs = [frozenset(pair[:2]) for pair in belief.each[0].problem.space.pairs]
    alone = [next((pair for pair in pairs if name in pair), frozenset([name])) for name in names]
    for also in dict.fromkeys([*alone[:_MOST_TRIED_ALONE], frozenset(names)] if names else ()):
        yield also, belief.beta(question._replace(also=also))[0]


def fractiles(belief: Belief, names: Sequence[str], question: Question) -> Array:
    """(names, `FRACTILES`) of the future's variables. NaN for one that no scenario has."""

    def values(each: Knowledge, w: Array) -> Array:
        space = each.problem.space
        own = dict(zip(space.names, space.to_physical(each.joint.future(w)).T, strict=True))
        return np.array([own.get(name, np.full(len(w), np.nan)) for name in names])

    found, weights = belief.sampled(question, values)
    return np.array([quantiles(row, weights[0], FRACTILES) for row in found])


def _scored(place: int, after: int, each: Knowledge, w: Array) -> Array:
    """An entry's residuals as one normal number, given so many; its quantity; and if it stood."""
    entry = each.observations(Question(place + 1))[-len(each.evidence.entries[place]) :]
    counted = [*(o for o in each.observations(Question(after)) if o.reading), *entry]
    predicted = [each.predicted(observation, w) for observation in counted]
    own = [residual for residual, _ in residuals(counted, predicted)][-len(entry) :]
    score = np.sum(own, axis=0) / np.sqrt(len(entry)) if entry[0].reading else predicted[-1]
    fell = np.array(predicted[-len(entry) :]) <= (-np.inf if entry[0].reading else 0)
    score = np.where(np.isfinite(predicted[-1]), score, np.nan)
    return np.array([score, predicted[-1], ~fell.any(axis=0)])


def _shows_failure(belief: Belief, place: int) -> bool:
    """Whether, by the prior, failure moves the reading's probability up, down or outwards."""
    (score, *_), weights = belief.sampled(Question(0), partial(_scored, place, 0))
    low, centre, high = quantiles(score, weights[0], special.ndtr([-1, 0, 1]))
    spread = np.hypot((high - low) / 2, 1)  # the reading's own error is 1
    for own in weights[1:]:
        ends = quantiles(score, own, special.ndtr([-1, 0, 1]))
        if own.any() and not np.abs(ends - [low, centre, high]).max() < UPDATING.telling * spread:
            return True
    return not weights[1:].any()


def _mean(values: Array, weights: Array) -> float:
    """Of those that are told. Without any, the chance is even."""
    told = np.isfinite(values) & (weights > 0)
    return float(np.average(values[told], weights=weights[told])) if told.any() else 1 / 2
