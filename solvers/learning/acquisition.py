"""Choosing the runs that will tell most about Pf.

The aim is stepwise uncertainty reduction (Bect and others 2012): run where the result is expected
to remove most of the misclassified probability, ∫ p(u)·(1 - p(u))·φ(u) du, where p is the chance
that u fails. That expectation has no closed form for our mixed surrogate. As a heuristic we take
the share of variance that a run explains at each point, from the drawn functions, and fill a batch
greedily.
"""

import numpy as np
from scipy import special

from solvers.arrays import Array, Indices
from solvers.learning.assessment import Assessment
from solvers.learning.surrogate import Surrogate

_CANDIDATES, _CANDIDATES_A_RUN = 48, 3  # points, and for each run of a large batch
_DRAWS = 256  # functions: a correlation is then good to 0.06
_CERTAIN_WEIGHT = 1e-6  # of surely failed points, which serve where none is uncertain
_DEEPER, _ONE_DEEPER_IN = 1.2, 3  # further candidates, as a factor on u, for one in so many
_NUGGET = 0.02  # of a unit variance, so that a run which is already told seems worthless


def uncertain_points(
    assessment: Assessment, urgency: Array, batch: int, rng: np.random.Generator
) -> tuple[Array, Indices, Array]:
    """A sample of the probability that may lie on the wrong side of a limit state.

    Returns the points, the target of each, and the weight of each.
    """
    count = max(_CANDIDATES, _CANDIDATES_A_RUN * batch)
    mass = np.array([p.misclassified + _CERTAIN_WEIGHT * p.share for p in assessment.posteriors])
    mass += 1e-200
    mass *= (urgency / urgency.sum() / mass.sum(axis=1))[:, None]
    total = mass.sum(axis=0)
    # Sampling without replacement, in proportion to the mass.
    rows = np.argsort(rng.exponential(size=len(total)) / total)[:count]
    targets = np.argmax(mass[:, rows] / rng.exponential(size=(len(mass), len(rows))), axis=0)
    return assessment.u[rows], targets, np.maximum(total[rows], 1 / count)


def greedy_variance_reduction(
    surrogate: Surrogate,
    candidates: tuple[Array, Indices, Array],
    batch: int,
    rng: np.random.Generator,
) -> Array:
    """The candidates whose results would remove most of the variance at all the others.

    A run tells either its values or that it has none. Its worth to another point is the squared
    correlation of either with the margin there, over the drawn functions. Each choice takes
    what it would tell out of the draws, so that the rest of the batch looks elsewhere.
    """
    uncertain, targets, weights = candidates
    # A run a little deeper may tell more, as when only there a second mechanism governs.
    u = np.vstack([uncertain, _DEEPER * uncertain[: len(uncertain) // _ONE_DEEPER_IN]])
    numbers = surrogate.generate(rng, _DRAWS, len(u))
    clean, noisy = surrogate.draw(u, numbers), surrogate.draw(u, numbers, rng)
    assert noisy.g is not None
    margins = clean.margins[targets, :, np.arange(len(uncertain))]
    margins = unit(unit(scores(margins)) + 2 * unit(np.sign(margins)))
    results = unit(scores(noisy.g.transpose(2, 0, 1)))
    chances = np.ones(results.shape[:2])
    if clean.lost is not None:
        chances *= 1 - clean.lost.mean(axis=1).T
        endings = clean.endings().transpose(2, 0, 1)
        results = np.concatenate([results, unit(endings)], axis=1)
        chances = np.column_stack([chances, np.ones(endings.shape[:2])])
    chosen: list[int] = []
    for _ in range(min(batch, len(u))):
        left = np.einsum("cks,cks->ck", results, results) + _NUGGET
        worth = ((results @ margins.T) ** 2 * (chances / left)[..., None]).max(axis=1) @ weights
        worth[chosen] = -1
        chosen.append(int(np.argmax(worth)))
        for kind, chance in enumerate(chances[chosen[-1]]):
            told = results[chosen[-1], kind].copy()
            removed = told * ((1 - np.sqrt(1 - chance)) / (told @ told + _NUGGET))
            margins -= (margins @ told)[..., None] * removed
            results -= (results @ told)[..., None] * removed
    return u[chosen]


def scores(draws: Array) -> Array:
    """Normal scores along the last axis, which undo any warp. Zero where nothing varies."""
    count = draws.shape[-1]
    scores = np.empty(draws.shape)
    quantiles = special.ndtri((np.arange(count) + 1 / 2) / count)
    np.put_along_axis(scores, draws.argsort(), quantiles, -1)
    return np.asarray(scores * (np.ptp(draws, axis=-1, keepdims=True) > 0))


def unit(draws: Array) -> Array:
    centred = draws - draws.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-12))
