"""The ratio E[1(g ≤ 0)·L] / E[L] by importance sampling, for each drawn function on its own.

Part of the density lies where L is large, and part where it also fails, for each target. A sample
whose past the model cannot tell has two readings. In the cautious one it agrees if it fails later,
and is refuted if it does not. In the other, the reverse.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.arrays import TINY, Array, Mask, spread
from solvers.integration.cross_entropy import FARTHEST
from solvers.integration.estimators import LOWER, UPPER, effective_count
from solvers.tuning import AUTO
from solvers.updating import density
from solvers.updating.density import Normal
from solvers.updating.observations import Observation, log_likelihood, residuals

_SEARCHING, _STANDARD, _REACH = 0.5, 0.4, 4.0  # a share beside the targets' 1; of that; in β
_MOST_STAGES, _PATIENCE = 16, 3  # of adapting; and of those that find only what is negligible
_ONE_IN, _SPARE = 15, 10  # of a target's points must count, or 2 a variable and so many more
_SHARPNESS, _WORST = 50, 4  # a margin's shortfall as a residual, and at most, in its spreads
_FEWEST_EFFECTIVE, _NEARLY = 20, 0.75  # points; and a share of those that counted before
_KEPT_SAMPLES, _IF_COSTLY = 4, 0.25
_SIDES, _SQUARES, _OTHER_READING = slice(0, 2), slice(2, 4), slice(4, 6)  # rows of `Sample.sums`
_NEGLIGIBLE = float(special.ndtr(-FARTHEST))


class Predicted(NamedTuple):
    """What drawn functions, or the model itself as a single draw, give at n points.

    Attributes:
        margins, as_safe: (targets, draws, n), on both readings of unresolved runs.
        quantities: (draws, n) for each observation.
    """

    margins: Array
    as_safe: Array
    quantities: list[Array]


Predict = Callable[[Array], Predicted]


@dataclass(frozen=True)
class Sample:
    """
    Attributes:
        weights: (draws, n) the posterior's, in units of exp(`shift`), which is (draws,).
        unknown: (draws, n) where some observation could not be told.
    """

    w: Array
    log_prior: Array
    predicted: Predicted
    weights: Array
    shift: Array
    unknown: Mask

    @classmethod
    def of(
        cls, w: Array, log_prior: Array, predicted: Predicted, observations: Sequence[Observation]
    ) -> Sample:
        shape = predicted.margins.shape[1:]
        logs = np.broadcast_to(
            log_prior + log_likelihood(observations, predicted.quantities), shape
        )
        shift = np.maximum(logs.max(axis=1), -1e300)
        unknown = np.zeros(shape, dtype=bool)
        for quantity in predicted.quantities:
            unknown |= np.isnan(quantity)
        return cls(w, log_prior, predicted, np.exp(logs - shift[:, None]), shift, unknown)

    @cached_property
    def failing(self) -> Array:
        """(targets, draws, n)"""
        return np.asarray(self.weights * (self.predicted.margins <= 0))

    @cached_property
    def believed(self) -> Array:
        """(draws, n) the weights in the cautious reading."""
        return np.asarray(self.weights * (~self.unknown | (self.predicted.margins[-1] <= 0)))

    @cached_property
    def sums(self) -> Array:
        """(6, targets, draws): failing and safe, the same of squares, and in the other reading."""
        told = self.weights * ~self.unknown
        safe, as_safe = told * (self.predicted.margins > 0), self.predicted.as_safe > 0
        parts = (
            self.failing,
            safe,
            self.failing**2,
            safe**2,
            told * ~as_safe,
            self.weights * as_safe,
        )
        return np.array([part.sum(axis=2) for part in parts])


def normalised(weights: Array) -> Array:
    """The mean over the draws of each one's distribution."""
    return np.asarray((weights / (weights.sum(axis=-1, keepdims=True) + TINY)).mean(axis=-2))


@dataclass
class Posterior:
    """Of pooled samples. Only the first few are `kept` whole."""

    kept: list[Sample] = field(default_factory=list)
    _sums: list[Array] = field(default_factory=list)
    _shifts: list[Array] = field(default_factory=list)

    def add(self, sample: Sample) -> None:
        self.kept += [sample] * (len(self.kept) < _KEPT_SAMPLES)
        self._sums.append(sample.sums)
        self._shifts.append(sample.shift)

    def reweighted(self, observations: Sequence[Observation], goal: float) -> Posterior | None:
        """For other values of the same readings, if these samples serve them nearly as well."""
        other = Posterior()
        for each in self.kept:
            other.add(Sample.of(each.w, each.log_prior, each.predicted, observations))
        serves = (other.effective >= _NEARLY * self.effective).all(axis=0)
        serves &= _NEARLY * other.error <= goal
        return other if (serves | (self.is_remote & other.is_remote)).all() else None

    @property
    def stages(self) -> int:
        return len(self._sums)

    @property
    def betas(self) -> Array:
        """(targets, draws)"""
        return _betas(*self._totals[_SIDES])

    @property
    def beta(self) -> Array:
        return np.asarray(np.median(self.betas, axis=1))

    @property
    def log_evidence(self) -> Array:
        """(draws,) ln E[L]."""
        total = self._totals[_SIDES, -1].sum(axis=0) / self.stages
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(total) + np.max(self._shifts, axis=0))

    @property
    def effective(self) -> Array:
        """(2, targets): the effective numbers of failing and of safe points."""
        totals = self._totals
        return np.asarray(np.median(totals[_SIDES] ** 2 / (totals[_SQUARES] + TINY), axis=2))

    @property
    def is_remote(self) -> Mask:
        """(targets,): one side is too unlikely to measure, and the other is well sampled."""
        is_sampled = self.effective.max(axis=0) > _FEWEST_EFFECTIVE
        return np.asarray((np.abs(self.beta) > AUTO.remote) & is_sampled)

    @property
    def error(self) -> Array:
        """(targets,) the standard error of β, from that of the odds. Infinite if too few count."""
        effective, beta = self.effective, self.beta
        slope = special.ndtr(beta) * special.ndtr(-beta) * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2)
        error = slope * np.sqrt((1 / (effective + TINY)).sum(axis=0))
        error = np.where(effective.min(axis=0) > _FEWEST_EFFECTIVE, error, np.inf)
        return np.where(self.is_remote, 0.0, error)

    def interval(
        self, widening: float, least: float, *, as_safe: bool = False, with_sampling: bool = True
    ) -> Array:
        """(2, targets) the 95% interval of β, formed as in `learning.assessment`."""
        betas = _betas(*self._totals[_OTHER_READING]) if as_safe else self.betas
        beta = np.median(betas, axis=1)
        reaches = widening * np.abs(np.quantile(betas, [LOWER, UPPER], axis=1) - beta)
        sampling = AUTO.standard_errors * self.error if with_sampling else 0
        reaches = np.maximum(np.hypot(reaches, sampling), least)
        return np.asarray(np.clip(beta + np.array([[-1], [1]]) * reaches, -FARTHEST, FARTHEST))

    @property
    def _totals(self) -> Array:
        scales = np.exp(np.array(self._shifts) - np.max(self._shifts, axis=0))
        powers = np.array([1, 1, 2, 2, 1, 1])[:, None, None]
        return np.asarray((np.array(self._sums) * scales[:, None, None] ** powers).sum(axis=0))


def _betas(failing: Array, safe: Array) -> Array:
    """From the rarer side. A function that nothing agrees with gets the worst."""
    rare = np.clip(np.minimum(failing, safe) / (failing + safe + TINY), _NEGLIGIBLE, 1)
    return np.asarray(np.where(safe > failing, -1, 1) * special.ndtri(rare))


class Integrator:
    """Keeps its density from one question to the next, since they are mostly alike.

    Args:
        starts: (n, dimension) points near which failure is expected.
    """

    def __init__(self, starts: Array, targets: int, count: int, rng: np.random.Generator) -> None:
        size = starts.shape[1]
        self._count, self._rng = count, rng
        wide = float(np.sqrt(1 + _REACH**2 / size))
        others = (1 - _STANDARD) / (1 + len(starts))
        self._searching = [
            Normal(_STANDARD, np.zeros(size)),
            Normal(others, np.zeros(size), elsewhere=wide),
            *(Normal(others, start) for start in starts),
        ]
        self._focused: list[list[Normal]] = [[] for _ in range(targets + 1)]
        self._enough = max(count / (_ONE_IN * (targets + 1)), 2 * size + _SPARE)
        self._spreads: list[float] = []

    def copy(self) -> Integrator:
        twin = copy.copy(self)
        twin._focused, twin._spreads = list(self._focused), []
        return twin

    def sample(
        self, predict: Predict, observations: Sequence[Observation], count: int | None = None
    ) -> Sample:
        """A given `count` is of costly points, so more of them go where it fails."""
        *failures, evidence = self._focused
        rest = _IF_COSTLY if count else 1.0
        parts = [
            (rest * _SEARCHING, self._searching),
            *((1.0, own) for own in failures),
            (rest, evidence),
        ]
        w, log_prior = density.sample(parts, count or self._count, self._rng)
        return Sample.of(w, log_prior, predict(w), observations)

    def integrate(
        self, predict: Predict, observations: Sequence[Observation], goal: float, most: int
    ) -> Posterior:
        """Adapt, then pool up to `most` samples, until the error of each β is within the goal."""
        idle = 0
        for _ in range(_MOST_STAGES):
            was_focused, sample = all(self._focused), self.sample(predict, observations)
            arrived, rough = self._adapt(sample, observations), Posterior()
            rough.add(sample)
            is_done = arrived[-1] & (arrived[:-1] | rough.is_remote)
            idle = idle + 1 if is_done.all() else 0
            if (was_focused and arrived.all()) or idle > _PATIENCE:
                break
        posterior = Posterior()
        while posterior.stages < most and (not posterior.stages or posterior.error.max() > goal):
            posterior.add(self.sample(predict, observations))
        return posterior

    def _adapt(self, sample: Sample, observations: Sequence[Observation]) -> Mask:
        """For each target, and last for the evidence, whether the density has reached it."""
        wanted = [*normalised(sample.failing), normalised(sample.believed)]
        arrived = np.array([w.any() and effective_count(w) >= self._enough for w in wanted])
        penalties = None if arrived.all() else self._penalties(sample, observations)
        for place, weights in enumerate(wanted):
            if penalties is not None and not arrived[place]:
                weights = density.tempered(sample.log_prior, penalties[place], self._enough)
            self._focused[place] = density.fitted(sample.w, weights, self._rng)
        return arrived

    def _penalties(self, sample: Sample, observations: Sequence[Observation]) -> list[Array]:
        """-ln L, with each hard limit softened so that a near miss shows the way."""
        quantities = [middle(each) for each in sample.predicted.quantities]
        survived = [q for q, o in zip(quantities, observations, strict=True) if not o.reading]
        shortfalls = [*(-each for each in survived), *map(middle, sample.predicted.margins)]
        if len(self._spreads) != len(shortfalls):
            self._spreads = [max(spread(each), spread(-each)) for each in shortfalls]
        soft = [
            (_SHARPNESS * np.clip(np.nan_to_num(each / unit, posinf=_WORST), 0, None)) ** 2 / 2
            for each, unit in zip(shortfalls, self._spreads, strict=True)
        ]
        evidence = np.zeros(len(sample.w)) + sum(soft[: len(survived)])
        for residual, _ in residuals(observations, quantities):
            evidence += residual**2 / 2
        return [*(evidence + each for each in soft[len(survived) :]), evidence]


def middle(draws: Array) -> Array:
    """The median over the draws, without arithmetic on infinite ones."""
    draws = np.atleast_2d(draws)
    return np.asarray(np.sort(draws, axis=0)[len(draws) // 2])
