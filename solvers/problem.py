"""What a reliability method knows of a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from solvers.arrays import Array, Indices, Mask

if TYPE_CHECKING:
    from solvers.probability.branch import Branch
    from solvers.probability.nataf import Nataf

_FURTHER = (0, *2.0 ** np.arange(40))  # in ranges of the finite values


@dataclass(frozen=True)
class Evaluations:
    """A batch of n points and what the model said of them.

    Attributes:
        u: (n, variables), in independent standard normal space.
        g: (n, limit states). Failure is g <= 0. NaN where there is no value. An infinite one
            tells only its side.
        collapsed: (n,). The model failed physically. Every limit state fails, with no g, unless
            it is `spared`.
        responses: (n, responses), if the problem has `Responses`. NaN where there is no value.
            A collapsed run may have those of its earlier phases.
        unreached: Of that shape: the responses that a collapse is known to have come before.
        spared: (n, limit states): those that do not depend on the phase that collapsed.
    """

    u: Array
    g: Array
    collapsed: Mask
    responses: Array | None = None
    unreached: Mask | None = None
    spared: Mask | None = None

    @classmethod
    def join(cls, batches: Sequence[Evaluations]) -> Evaluations:
        batches = [batch for batch in batches if len(batch.u)] or batches[:1]
        responses = [batch.responses for batch in batches if batch.responses is not None]
        unreached = [batch.unreached for batch in batches if batch.unreached is not None]
        any_spared = any(batch.spared is not None for batch in batches)
        return cls(
            np.vstack([batch.u for batch in batches]),
            np.vstack([batch.g for batch in batches]),
            np.concatenate([batch.collapsed for batch in batches]),
            np.vstack(responses) if len(responses) == len(batches) else None,
            np.vstack(unreached) if len(unreached) == len(batches) else None,
            np.vstack([~batch.fallen for batch in batches]) if any_spared else None,
        )

    def take(self, rows: Indices | Mask) -> Evaluations:
        responses = None if self.responses is None else self.responses[rows]
        unreached = None if self.unreached is None else self.unreached[rows]
        spared = None if self.spared is None else self.spared[rows]
        return Evaluations(
            self.u[rows], self.g[rows], self.collapsed[rows], responses, unreached, spared
        )

    def of_limit_states(self, columns: Sequence[int]) -> Evaluations:
        """Return these runs as they would be in a problem with those limit states alone."""
        fallen = self.fallen[:, columns]
        spared = None if self.spared is None else ~fallen
        collapsed = np.asarray(fallen.any(axis=1))
        return Evaluations(self.u, self.g[:, columns], collapsed, spared=spared)

    def falling_together(self) -> list[list[int]]:
        """Return the limit states in groups that the same collapses fail. There is usually one."""
        groups: dict[bytes, list[int]] = {}
        for column, rows in enumerate(self.fallen.T):
            groups.setdefault(rows.tobytes(), []).append(column)
        return list(groups.values())

    def with_collapses(self, rows: Mask) -> Evaluations:
        """Return these runs with those rows as collapses that fail every limit state."""
        return replace(
            self,
            g=np.where(rows[:, None], np.nan, self.g),
            collapsed=self.collapsed | rows,
            responses=None
            if self.responses is None
            else np.where(rows[:, None], np.nan, self.responses),
            spared=None if self.spared is None else ~self.fallen & ~rows[:, None],
        )

    def readings(self) -> tuple[Array, Array]:
        """g twice: with unresolved runs read as failed, and as safe. A collapse fails in both.

        A run without a value gets an infinite one, which tells its side and nothing more.
        """
        if not (missing := np.isnan(self.g)).any():
            return self.g, self.g
        as_failed = np.where(missing, -np.inf, self.g)
        return as_failed, np.where(self.unresolved, np.inf, as_failed)

    def bounded(self, formulas: Responses | None) -> Evaluations:
        """For fitting. A run that fails without bound reads as a collapse.

        Any other infinite value gives way to the furthest finite one on its side, or to one so
        much further that the `formulas` put g on its true side.
        """
        if not any(np.isinf(each).any() for each in (self.g, self.responses) if each is not None):
            return self
        fell = np.asarray((self.g <= 0).all(axis=1) & np.isinf(self.g).any(axis=1))
        runs = self.with_collapses(fell)
        g, responses = runs.g, self.responses
        if (given := runs.responses) is not None and formulas is not None:
            rows = np.isinf(given).any(axis=1, keepdims=True) & ~np.isnan(g)
            for further in _FURTHER:
                responses = _bounded(given, further)
                nearly = formulas.combine(self.u, _bounded(given, further / 2))
                if np.array_equal(nearly[rows] > 0, g[rows] > 0):
                    break
        return replace(runs, g=_bounded(g), responses=responses)

    @property
    def fallen(self) -> Mask:
        """(n, limit states): failed by a collapse."""
        if self.spared is None:
            return np.broadcast_to(self.collapsed[:, None], self.g.shape)
        return self.collapsed[:, None] & ~self.spared

    @property
    def unresolved(self) -> Mask:
        """(n, limit states): neither a value nor a collapse, so it may be safe or failed."""
        return np.isnan(self.g) & ~self.fallen

    @property
    def failed(self) -> Mask:
        """(n, limit states): failed, with collapsed and unresolved points counted in."""
        return ~(self.g > 0)

    @property
    def stood(self) -> Mask:
        """(n,): safe by every limit state."""
        return np.asarray((self.g > 0).all(axis=1))


def _bounded(values: Array, further: float = 0) -> Array:
    finite = np.where(np.isfinite(values), values, 0)
    low, high = finite.min(axis=0, initial=0), finite.max(axis=0, initial=0)
    size = np.where(high > low, high - low, 1)
    ends = np.where(low < 0, low, -size), np.where(high > 0, high, size)
    return np.clip(values, ends[0] - further * size, ends[1] + further * size)


@dataclass(frozen=True)
class Responses:
    """The costly quantities behind g, which are often smoother than g itself.

    They are a model's outputs or, for a study of formulas, the branches of each min, max and abs.

    Attributes:
        names: One for each column of `Evaluations.responses`.
        combine: (u, responses) -> g on whole arrays. It costs no run.
    """

    names: tuple[str, ...]
    combine: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Inputs:
    """What the model's responses are best learnt over, where that is not just its variables.

    Attributes:
        variables: (variables,) those that are among them.
        derived: Points in u -> (n, others) the other quantities. It costs no run.
    """

    variables: Mask
    derived: Callable[[Array], Array]


@dataclass(frozen=True)
class System:
    """How limit states combine. A member is a limit state's index or another system."""

    kind: Literal["series", "parallel"]
    members: tuple[int | System, ...]

    @property
    def is_series(self) -> bool:
        return self.kind == "series" and all(
            isinstance(m, int) or m.is_series for m in self.members
        )

    def margin(self, g: Array) -> Array:
        """(n,) g of the system from (n, limit states). NaN if any member has no value."""
        columns = [g[:, m] if isinstance(m, int) else m.margin(g) for m in self.members]
        weakest_or_strongest = np.minimum if self.kind == "series" else np.maximum
        margin: Array = weakest_or_strongest.reduce(columns)
        return margin


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Random variables and limit states that share their runs.

    A method must ask for the same points whenever it is given the same problem and options:
    an interrupted study resumes by replaying them.

    Attributes:
        space: The variables' joint distribution.
        limit_states: The names of the columns of g.
        evaluate: (n, variables) points in u -> their evaluations. One call is one round of
            parallel runs.
        system: None exactly when there is one limit state.
        responses: How g follows from the model's outputs, where that is known.
        model_variables: (variables,) true for those that can change a response. Moving only
            the others in z costs no run. None means all of them.
        unswitched: (variables,) those of them that reach the model by some smooth formula.
        branches: Where the study's own conditions come out otherwise than at the medians.
        known: Runs made before this analysis. They are free, and may lie anywhere.
        partly_known: Earlier runs that stood, but hold only some of the responses. The others
            were not asked for then, so their NaN says nothing.
        costly: False when `evaluate` is a formula on whole arrays, so large batches are best.
    """

    space: Nataf
    limit_states: tuple[str, ...]
    evaluate: Callable[[Array], Evaluations]
    system: System | None = None
    responses: Responses | None = None
    model_variables: Mask | None = None
    unswitched: Mask | None = None
    inputs: Inputs | None = None
    branches: tuple[Branch, ...] = ()
    known: Evaluations | None = None
    partly_known: Evaluations | None = None
    costly: bool = True

    @property
    def targets(self) -> int:
        """A *target* is what gets an estimate: each limit state and, last, their system."""
        return len(self.limit_states) + (self.system is not None)

    def limit_states_of(self, target: int) -> list[int]:
        """Return the columns of g on which a target depends."""
        return [target] if target < len(self.limit_states) else list(range(len(self.limit_states)))

    @property
    def wired(self) -> Mask:
        """(variables,) those that should change an output wherever they are changed."""
        masks = [mask for mask in (self.model_variables, self.unswitched) if mask is not None]
        return np.asarray(np.all([np.full(self.space.dimension, self.costly), *masks], axis=0))

    def with_system(self, g: Array) -> Array:
        """(targets, ...) from (limit states, ...)."""
        if self.system is None:
            return g
        system = self.system.margin(g.reshape(len(g), -1).T)
        return np.concatenate([g, system.reshape(1, *g.shape[1:])])

    def no_runs(self) -> Evaluations:
        u, g = np.empty((0, self.space.dimension)), np.empty((0, len(self.limit_states)))
        return Evaluations(u, g, np.empty(0, dtype=bool))
