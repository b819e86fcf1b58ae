"""What was observed, in which situation, and how well a sample explains it.

A predicted quantity is NaN where the model cannot tell it, and -∞ where the structure would have
collapsed by then.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.probability.marginal import Marginal
from solvers.problem import Problem

Values = Mapping[str, Array]
Number = Array | float
_ABSURD = 1e6  # a residual, in standard deviations


@dataclass(frozen=True, eq=False, kw_only=True)
class Situation:
    """The structure at the time of an observation.

    Attributes:
        given: What was different then: a number, or a distribution of its own.
        bearing: The other variables that the quantity depends on.
        quantity: (those values by name, the needed responses) -> what would be observed. The
            responses may have a leading axis of draws. It costs no run.
        problem: Whose model gives the responses, if any is needed: the future's, or else one of
            the structure as it was then.
        responses: The columns of those that are needed.
        is_last: No collapse can come after it.
    """

    given: Mapping[str, float | Marginal]
    bearing: tuple[str, ...]
    quantity: Callable[[Values, Sequence[Array]], Array]
    problem: Problem | None = None
    responses: tuple[int, ...] = ()
    is_last: bool = False


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A measured value. Its errors are standard deviations, or relative ones.

    Attributes:
        model_error: Readings of one `group` and `state` of the structure share it, so more of them
            do not remove it. Between states it has this `correlation`.
    """

    value: float
    error: float
    is_relative: bool = False
    model_error: float = 0.0
    model_is_relative: bool = False
    group: Hashable = None
    state: Hashable = None
    correlation: float = 1.0

    @property
    def is_logarithmic(self) -> bool:
        return self.is_relative and (self.model_is_relative or not self.model_error)

    def compared(self, predicted: Array) -> tuple[Array, Number, Number]:
        """By how much it exceeds the prediction, then its own error and the model's."""
        if self.is_logarithmic:
            with np.errstate(all="ignore"):
                gap = -np.log(np.maximum(predicted / self.value, 0))
            return gap, self.error, self.model_error
        size = np.where(np.isfinite(predicted), predicted, self.value)
        shared = self.model_error * (size if self.model_is_relative else 1)
        # Relative to the true value. Relative to the reading, a low one would count as precise.
        own = self.error * (np.hypot(size, shared) if self.is_relative else 1)
        return self.value - predicted, own, shared

    def simulated(self, predicted: Array, shared: Array, own: Array) -> Array:
        """What it would be, with these standard normal numbers for the two errors."""
        if self.is_logarithmic:
            return predicted * np.exp(self.model_error * shared + self.error * own)
        true = predicted + self.model_error * shared * (predicted if self.model_is_relative else 1)
        return true + self.error * own * (true if self.is_relative else 1)


@dataclass(frozen=True)
class Observation:
    """Without a reading, the quantity is a margin that stayed above 0."""

    situation: Situation
    reading: Reading | None = None


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """
    Attributes:
        persistent: The variables that are the same then as in the future.
        entries: The observations, in the groups that are reported together.
        alarms: Readings that are yet to come. Their values mean nothing.
        is_weighed: E[L] matters in itself, since it updates a scenario's probability.
    """

    persistent: frozenset[str]
    entries: tuple[tuple[Observation, ...], ...]
    alarms: tuple[Observation, ...] = ()
    is_weighed: bool = False

    @property
    def observations(self) -> list[Observation]:
        return [each for entry in self.entries for each in entry]

    @property
    def situations(self) -> list[Situation]:
        return [each.situation for each in (*self.observations, *self.alarms)]


class ModelErrors:
    """What the readings so far tell of the model's errors, in their standard deviations.

    Each group has a standard normal number b. Given b, the error in each of its situations is
    normal on its own, about offset + slope·b. Readings narrow both, as in Kalman's filter.
    """

    def __init__(self) -> None:
        self._common: dict[Hashable, tuple[Number, Number]] = {}
        self._own: dict[Hashable, tuple[Number, Number, Number]] = {}

    def of(self, reading: Reading) -> tuple[Number, Number]:
        """The mean and the variance of the error behind a reading."""
        (mean, variance), (offset, slope, rest) = self._state(reading)
        return offset + slope * mean, slope**2 * variance + rest

    def absorb(self, reading: Reading, predicted: Array) -> tuple[Array, Array]:
        """Its standardised residual, and the unit of that. Where NaN is predicted, it agrees."""
        gap, error, size = reading.compared(predicted)
        (mean, variance), (offset, slope, rest) = self._state(reading)
        noise = error**2 + size**2 * rest
        unit = np.sqrt(noise + (size * slope) ** 2 * variance)
        residual = ((gap - size * (offset + slope * mean)) / unit).clip(-_ABSURD, _ABSURD)
        residual, size = np.nan_to_num(residual), np.where(np.isfinite(gap), size, 0)
        gain = size * slope * variance / unit
        self._common[reading.group] = mean + gain * residual, np.maximum(variance - gain**2, 0)
        gain = size * rest / noise
        left, gap = 1 - gain * size, np.where(np.isfinite(gap), gap, 0)
        self._own[reading.group, reading.state] = (
            left * offset + gain * gap,
            left * slope,
            left * rest,
        )
        return residual, unit

    def _state(
        self, reading: Reading
    ) -> tuple[tuple[Number, Number], tuple[Number, Number, Number]]:
        unknown = 0.0, reading.correlation**0.5, 1 - reading.correlation
        own = self._own.get((reading.group, reading.state), unknown)
        return self._common.get(reading.group, (0.0, 1.0)), own


def residuals(
    observations: Sequence[Observation],
    predicted: Sequence[Array],
    errors: ModelErrors | None = None,
) -> list[tuple[Array, Array]]:
    """Of each reading, given the earlier ones. That factors their joint normal density exactly."""
    errors, pairs = errors or ModelErrors(), zip(observations, predicted, strict=True)
    return [errors.absorb(each.reading, quantity) for each, quantity in pairs if each.reading]


def log_likelihood(observations: Sequence[Observation], predicted: Sequence[Array]) -> Array:
    """Up to a constant that is the same for every prior."""
    total: Array = np.zeros(1)
    for residual, unit in residuals(observations, predicted):
        total = np.where(
            np.abs(residual) < _ABSURD, total - residual**2 / 2 - np.log(unit), -np.inf
        )
    for observation, quantity in zip(observations, predicted, strict=True):
        total = total if observation.reading else np.where(quantity <= 0, -np.inf, total)
    return total
