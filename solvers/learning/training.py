"""The runs that the surrogate learns from, and their units. These are heuristics."""

import numpy as np

from solvers.arrays import ROUND_OFF, Array, lengths
from solvers.kriging.inputs import REACH, Coordinates
from solvers.learning.initial_design import maximin
from solvers.problem import Evaluations

_MOST_STORED = 140  # plus 2 a variable: a fit's time grows as their cube
_INTEREST = 0.3  # in units of the mean |g|: runs this near g = 0 may lie twice as densely
_DUPLICATE = 1e-3  # a run this near another adds nothing
# A size near zero is raised to _OF_OTHERS of a low size among the first runs, by a factor of at
# most _MOST_RAISED. It is never below _LEAST_SIZE of their median.
_OF_OTHERS, _MOST_RAISED, _LEAST_SIZE = 0.3, 30, 1e-4
_FADED = 1e-3  # of its size at the medians


def most_useful(known: Evaluations | None, coordinates: Coordinates) -> Evaluations | None:
    """Earlier runs, as many as can be fitted quickly: far apart, and closer where g is small."""
    if known is None:
        return None
    usable = np.flatnonzero(np.abs(known.u).max(axis=1, initial=0) < REACH)
    if not len(usable):
        return None
    place, g = known.u[usable] @ coordinates.basis.T, np.abs(known.g[usable])
    size = np.array([_typical(column[np.isfinite(column)]) for column in g.T])
    interest = 1 / (_INTEREST + np.minimum(np.nan_to_num(g / size).min(axis=1), 2))
    first, most = int(np.argmin(lengths(place))), _MOST_STORED + 2 * coordinates.dimension
    others = maximin(place, place[[first]], [interest] * (most - 1), _DUPLICATE)
    return known.take(usable[[first, *others]])


def central_size(u: Array, values: Array) -> float:
    """The size of a quantity near the medians, from its finite values at some runs."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.any():
        return 1.0
    central = sizes[np.argmin(np.linalg.norm(u[np.isfinite(values)], axis=1))]
    # It may pass through zero there, and the first runs then tell its size.
    first = np.sort(sizes[sizes > ROUND_OFF * sizes.max()][: u.shape[1] + 2])
    usual = min(_OF_OTHERS * first[len(first) // 3], _MOST_RAISED * central) or first[0]
    return float(max(central, usual, _LEAST_SIZE * first[len(first) // 2]))


def fitting_size(u: Array, values: Array) -> float:
    """As `central_size`, but far less for a quantity that fades out rather than crossing zero."""
    size, sizes = central_size(u, values), np.sort(np.abs(values))
    small = sizes[len(sizes) // 4]
    fades = 0 < small < _FADED * size and min(values.max(), -values.min()) < _FADED * size
    return float(10 ** np.round(np.log10(small))) if fades else size


def with_flags_as_collapses(runs: Evaluations) -> Evaluations:
    """Some models give one fixed value when they fail, such as MSF = 0. It measures nothing."""
    values = runs.g if runs.responses is None else runs.responses
    failed = runs.g.max(axis=1) <= 0
    flagged = np.zeros(len(values), dtype=bool)
    for column in values.T:
        for extreme in (np.fmin.reduce(column), np.fmax.reduce(column)):
            same = column == extreme
            if same.sum() > 1 and failed[same].all() and (runs.g > 0).any():
                flagged |= same
    return runs.with_collapses(flagged)


def _typical(sizes: Array) -> float:
    return float(np.mean(sizes)) if sizes.any() else 1.0
