"""Alarm levels: the reading y at which β(y), given that the reading equals y, falls to its target.

β(y) may be flat or not monotone, so it is scanned first, and each crossing is then narrowed down.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import special

from solvers.arrays import Array
from solvers.tuning import UPDATING
from solvers.updating.knowledge import Belief, Knowledge, Question, quantiles
from solvers.updating.observations import ModelErrors, residuals

_SCAN = special.ndtr([-3.5, -2.3, -1.1, 0, 1.1, 2.3, 3.5])  # fractiles of the reading,
_IF_FAILING = 0.05, 0.5, 0.95  # and of that among the samples that fail
_CREDIBLE = UPDATING.unlikely / 2, 1 - UPDATING.unlikely / 2
_ERRORS = 4  # drawn for each sample
_FARTHEST = 50  # on a `_Scale`: where β is flat, the interval of a level has no end
_NEAR_MISS = 1.0  # in β
_APART = 0.03  # of the scan's range, on its `_Scale`: a closer reading adds nothing
_NEAR_ENOUGH, _MOST_STEPS = 0.015, 12  # in β; to find one crossing


@dataclass(frozen=True)
class Level:
    """
    Attributes:
        target: The place of the limit state, or of the system.
        is_upper: β is below the aim for higher readings.
        interval: From that of β there.
        chance: That the reading lies beyond it, by what is known now.
    """

    target: int
    reading: float
    is_upper: bool
    interval: tuple[float, float]
    chance: float


@dataclass(frozen=True)
class Alarm:
    """
    Attributes:
        betas: (readings, targets)
        credible: The range of readings that would not put the model in doubt.
    """

    readings: Array
    betas: Array
    levels: list[Level]
    credible: Array


class _Scale:
    """Even among the usual readings, and logarithmic beyond, where few tests give a heavy tail."""

    def __init__(self, simulated: Array, weights: Array) -> None:
        low, self._centre, high = quantiles(simulated, weights, special.ndtr([-1, 0, 1])).tolist()
        self._unit = high - low or 1.0

    def place(self, reading: float) -> float:
        return math.asinh((reading - self._centre) / self._unit)

    def reading(self, place: float) -> float:
        return float(self._centre + self._unit * math.sinh(np.clip(place, -_FARTHEST, _FARTHEST)))


def alarm(belief: Belief, place: int, aims: Sequence[float | None]) -> Alarm:
    simulated, weights = belief.sampled(Question(), partial(_simulated, place))
    simulated, weights = simulated.ravel(), np.tile(weights, len(simulated))
    curve: dict[float, Array] = {}

    def excess(target: int, reading: float) -> Array:
        if reading not in curve:
            curve[reading] = belief.beta(Question(alarm=place, reading=reading))
        return curve[reading][:, target] - aimed[target]

    aimed = {target: aim for target, aim in enumerate(aims) if aim is not None}
    asked = [q.reading for each in belief.each for q in each.answers if q.alarm == place]
    scale, levels = _Scale(simulated, weights[0]), []
    usual = quantiles(simulated, weights[0], _SCAN)
    failing = [quantiles(simulated, weights[1 + target], _IF_FAILING) for target in aimed]
    scan = _thinned(np.concatenate([usual, *failing]), scale, asked)

    def until_it_rings(outwards: list[float]) -> list[float]:
        """From the last usual reading. Further levels would be costly, and too late."""
        quiet = [target for x in outwards[:1] for target in aimed if excess(target, x)[0] > 0]
        rung = (n for n, x in enumerate(outwards, 1) if any(excess(t, x)[0] < 0 for t in quiet))
        return outwards[1 : next(rung, None)]

    if inner := [x for x in scan if usual[0] <= x <= usual[-1]]:
        lower = until_it_rings([x for x in scan[::-1] if x <= inner[0]])
        scan = [*lower[::-1], *inner, *until_it_rings([x for x in scan if x >= inner[-1]])]
    for target in aimed:
        for a, b in pairwise(scan):
            if (excess(target, a)[0] > 0) != (is_lower := excess(target, b)[0] > 0):
                reading, interval = _crossing(partial(excess, target), scale, a, b)
                beyond = simulated < reading if is_lower else simulated > reading
                chance = float(weights[0] @ beyond / (weights[0] @ np.isfinite(simulated)))
                levels.append(Level(target, reading, not is_lower, interval, chance))
    readings = np.array(sorted(curve))
    betas = np.array([curve[reading][0] for reading in readings])
    return Alarm(readings, betas, levels, quantiles(simulated, weights[0], _CREDIBLE))


def _crossing(
    excess: Callable[[float], Array], scale: _Scale, a: float, b: float
) -> tuple[float, tuple[float, float]]:
    """By false position, with a halving in turn, since β may drop like a cliff.

    `excess` gives β, and the ends of its interval, less the aim.
    """
    ends, gaps = [scale.place(a), scale.place(b)], [float(excess(end)[0]) for end in (a, b)]
    slope = (gaps[1] - gaps[0]) / (ends[1] - ends[0])
    for step in range(_MOST_STEPS):
        share = 1 / 2 if step % 3 == 2 else gaps[0] / (gaps[0] - gaps[1])
        place = ends[0] + share * (ends[1] - ends[0])
        gap, *interval = excess(scale.reading(place)).tolist()
        side = int((gap > 0) == (gaps[1] > 0))
        ends[side], gaps[side] = place, gap
        if is_near := abs(gap) < _NEAR_ENOUGH:
            break
    found = ends[0] + gaps[0] / (gaps[0] - gaps[1]) * (ends[1] - ends[0])
    possible = [found - (end - gap) / slope for end in interval] + ends * (not is_near)
    return scale.reading(found), (scale.reading(min(possible)), scale.reading(max(possible)))


def questions(belief: Belief, place: int, aims: Sequence[float | None]) -> Iterator[Question]:
    """Where the surrogates must be right, among the low readings and among the high ones.

    That is at a level or, since "none" needs proof too, where β comes nearest to its aim.
    """
    found = alarm(belief, place, aims)
    aimed = [(target, aim) for target, aim in enumerate(aims) if aim is not None]
    if not (aimed and len(found.readings)):
        return
    gaps = np.min([np.abs(found.betas[:, target] - aim) for target, aim in aimed], axis=0)
    is_high = found.readings > found.credible.mean()
    for side in (np.where(own, gaps, np.inf) for own in (is_high, ~is_high)):
        if side.min() < _NEAR_MISS:
            yield Question(alarm=place, reading=float(found.readings[side.argmin()]))


def _thinned(readings: Array, scale: _Scale, asked: list[float]) -> list[float]:
    """In order. One that has been `asked` about already stands in for a close one."""
    places = {x: scale.place(x) for x in np.unique(readings).tolist() if math.isfinite(x) and x}
    apart = _APART * np.ptp([*places.values()] or 0)
    kept: list[float] = []
    for reading, place in places.items():
        own = next((each for each in asked if abs(scale.place(each) - place) < apart), reading)
        if not kept or scale.place(own) - scale.place(kept[-1]) > apart:
            kept.append(own)
    return kept


def _simulated(place: int, each: Knowledge, w: Array) -> Array:
    """(errors, n) readings that these points could give. NaN where there would be none."""
    readings = [o for o in each.observations(Question(alarm=place, reading=1.0)) if o.reading]
    *earlier, predicted = (each.predicted(observation, w) for observation in readings)
    coming = readings[-1].reading
    assert coming
    residuals(readings[:-1], earlier, errors := ModelErrors())
    mean, variance = errors.of(coming)
    numbers = each.rng.standard_normal((2, _ERRORS, len(w)))
    predicted = np.where(np.isfinite(predicted), predicted, np.nan)
    return coming.simulated(predicted, mean + np.sqrt(variance) * numbers[0], numbers[1])
