"""The coordinates in which a model's response may be simple: z, x and log x."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from solvers.arrays import Array, Mask
from solvers.probability.branch import Branch
from solvers.probability.nataf import Nataf
from solvers.problem import Inputs

NORMAL, PHYSICAL, LOGARITHMIC = range(3)

REACH = 12.0
"""How far from the origin a costly model is run: as far as the marginals are accurate."""

_NODES = 2401  # of the tables in z
_LEAST_REACH = 3.0  # a usual β; with many variables, the radius at which most probability lies
_POSITIVE_TO = -3.3  # in z: a variable that is positive down to here has a logarithm,
_SOFTENING = 0.05  # which is linear below this share of the median
_HEAVY_TAIL = 15  # in standard deviations of the middle; beyond it x would swamp the trend


class Coordinates:
    """Maps points in u to the model's inputs, centred and scaled alike in three ways.

    Attributes:
        dimension: The number of inputs. They are the model's variables, unless some are derived.
        reach: The distance in u of the first runs, and the unit of every coordinate.
        axes: (model's variables, variables) the gradient in u of each one's z.
        basis: Orthonormal rows of that shape, which span the moves the model can feel.
        entries: (n, variables) a point in each branch that changes a derived input.
    """

    def __init__(
        self,
        space: Nataf,
        model_variables: Mask | None,
        inputs: Inputs | None = None,
        branches: Sequence[Branch] = (),
    ) -> None:
        everything = np.ones(space.dimension, dtype=bool)
        taken = (
            model_variables if model_variables is not None and model_variables.any() else everything
        )
        self._space, self._columns = space, np.flatnonzero(inputs.variables if inputs else taken)
        self._derived = _Derived(inputs, space, branches) if inputs else None
        self.entries = self._derived.entries if self._derived else np.empty((0, space.dimension))
        self.dimension = len(self._columns) + (self._derived.count if self._derived else 0)
        self.reach = max(_LEAST_REACH, float(np.sqrt(self.dimension)))
        self.axes: Array = space.root[taken]
        self.basis: Array = np.linalg.qr(self.axes.T)[0].T
        # Tables, because the quantiles of some distributions are slow to compute.
        z = np.linspace(-REACH, REACH, _NODES)
        x = [_finite(z, space.marginals[i].to_physical(z)) for i in self._columns]
        self._tables = [
            np.ravel([_standardised(z, values) for values in x]),
            np.ravel([_standardised(z, _logarithm(z, values)) for values in x]),
        ]

    def __call__(self, u: Array) -> Array:
        """(3, n, dimension), indexed first by NORMAL, PHYSICAL or LOGARITHMIC."""
        points = self.of_z(self._space.to_correlated(u)[:, self._columns])
        if self._derived:
            points = np.concatenate([points, self._derived(u)], axis=2)
        return points / self.reach

    def of_z(self, z: Array) -> Array:
        """The same from z of the model's variables, in standard deviations."""
        place = (z + REACH) * ((_NODES - 1) / (2 * REACH))
        node = np.clip(place, 0, _NODES - 2).astype(np.intp)
        fraction = place - node
        node += _NODES * np.arange(len(self._columns))
        mapped = [t[node] * (1 - fraction) + t[node + 1] * fraction for t in self._tables]
        return np.stack([z, *mapped])


class _Derived:
    """The coordinates of derived inputs, scaled by a sample. Their logarithm serves as their z."""

    def __init__(self, inputs: Inputs, space: Nataf, branches: Sequence[Branch]) -> None:
        self._values, origin = inputs.derived, np.zeros((1, space.dimension))
        u = np.random.default_rng(0).standard_normal((_NODES, space.dimension))
        entries = np.vstack([origin, *(branch.entry for branch in branches)])
        at_entries = self._values(entries)
        self.entries = entries[(at_entries != at_entries[0]).any(axis=1)]
        usual, far = self._values(u), np.vstack([self._values(2 * u), at_entries])
        self.count = usual.shape[1]
        usual, far = (
            np.where(np.isfinite(x), x, np.nan_to_num(at_entries[0], posinf=0, neginf=0))
            for x in (usual, far)
        )
        self._is_positive = np.minimum(usual.min(axis=0), np.nan_to_num(at_entries).min(axis=0)) > 0
        self._softening = np.where(self._is_positive, _SOFTENING * np.median(usual, axis=0), 1)
        usual, far = self._scales(usual), self._scales(far)
        low, self._centre, high = np.quantile(
            usual, special.ndtr([-2, 0, 2]), axis=1, keepdims=True
        )
        # An input that is mostly constant is measured by how far it goes.
        unit = np.where(high > low, (high - low) / 4, np.ptp(far, axis=1, keepdims=True) / 4)
        self._unit = np.where(unit > 0, unit, 1)

    def __call__(self, u: Array) -> Array:
        scaled = (self._scales(self._values(u)) - self._centre) / self._unit
        return _compressed(np.nan_to_num(scaled))

    def _scales(self, x: Array) -> Array:
        logarithm = np.where(self._is_positive, np.arcsinh(x / self._softening), x)
        return np.stack([logarithm, x, logarithm])


def _finite(z: Array, x: Array) -> Array:
    usable = np.isfinite(x)
    return np.asarray(np.interp(z, z[usable], x[usable]))


def _logarithm(z: Array, x: Array) -> Array:
    """log x, softened near zero. A variable that is not clearly positive stays as it is."""
    if np.interp(_POSITIVE_TO, z, x) <= 0:
        return x
    return np.asarray(np.arcsinh(x / (_SOFTENING * np.interp(0, z, x))))


def _standardised(z: Array, x: Array) -> Array:
    low, median, high = np.interp([-2, 0, 2], z, x)
    return _compressed(4 * (x - median) / (high - low or np.ptp(x) or 1))  # it may be discrete


def _compressed(scaled: Array) -> Array:
    excess = np.maximum(np.abs(scaled) - _HEAVY_TAIL, 0)
    return np.asarray(
        np.sign(scaled) * (np.minimum(np.abs(scaled), _HEAVY_TAIL) + np.log1p(excess))
    )
