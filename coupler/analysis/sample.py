"""What is remembered of an analysis's points as they pass."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from coupler.analysis.evaluation import Margins
from coupler.results import plain
from coupler.runs.records import Run
from coupler.study.checked import CheckedStudy
from coupler.study.slips import Seen
from solvers.arrays import Array, Mask
from solvers.probability.nataf import Nataf
from solvers.problem import Evaluations

_MOST_OF_A_KIND = 500
_MOST_VALUES = 50_000
_MOST_OUTPUTS = 4


class PointSample:
    """The first points of an analysis of each kind: safe, failed, collapsed and unresolved.

    Attributes:
        ranges: Of each output's finite values, over all the points.
        runs: The stored runs of the points that are kept, by their number.
    """

    def __init__(self, study: CheckedStudy) -> None:
        self.study = study
        self._names = [name for name in study.space.names if name in study.used]
        self._outputs = study.outputs[:_MOST_OUTPUTS]
        most = max(20, min(_MOST_OF_A_KIND, _MOST_VALUES // (4 * len(self._names))))
        self._room = dict.fromkeys(("safe", "failed", "collapsed", "unresolved"), most)
        self._counts = dict.fromkeys(self._room, 0)
        self._points: list[dict[str, Any]] = []
        self.ranges: dict[str, Seen] = {}
        self.runs: dict[int, Run] = {}

    def add(self, margins: Margins) -> Margins:
        columns = [margins.values[name] for name in self._names]
        self._add(columns, margins.g, margins.collapsed, margins.runs)
        self._widen(margins.values[name] for name in self.study.outputs)
        return margins

    def add_known(self, space: Nataf, known: Evaluations, runs: Sequence[Run]) -> None:
        columns = dict(zip(space.names, space.to_physical(known.u).T, strict=True))
        self._add([columns[name] for name in self._names], known.g, known.collapsed, runs)
        if known.responses is not None:
            self._widen(known.responses.T)

    @property
    def total(self) -> int:
        return sum(self._counts.values())

    def to_json(self) -> dict[str, Any]:
        return {
            "variables": self._names,
            "outputs": list(self._outputs),
            "total": self.total,
            "counts": self._counts,
            "rows": plain(self._points),
        }

    def _widen(self, outputs: Iterable[Array]) -> None:
        for name, column in zip(self.study.outputs, map(np.ravel, outputs), strict=True):
            if len(seen := np.append(self.ranges.get(name, ()), column[np.isfinite(column)])):
                self.ranges[name] = Seen(*map(float, (seen[0], seen.min(), seen.max())))

    def _add(
        self, columns: list[Array], g: Array, collapsed: Mask, runs: Sequence[Run | None]
    ) -> None:
        margin = self.study.system.margin(g) if self.study.system else g[:, 0]
        kinds = {
            "safe": margin > 0,
            "failed": margin <= 0,
            "collapsed": np.isnan(margin) & collapsed,
            "unresolved": np.isnan(margin) & ~collapsed,
        }
        chosen = []
        for kind, mask in kinds.items():
            rows = np.flatnonzero(mask)[: self._room[kind]].tolist() if self._room[kind] else []
            self._room[kind] -= len(rows)
            self._counts[kind] += int(np.count_nonzero(mask))
            chosen += [(row, kind) for row in rows]
        for row, kind in sorted(chosen):
            point = {"kind": kind, "x": [c[row] for c in columns], "g": g[row].copy()}
            if runs and (run := runs[row]):
                self.runs[run.id] = run
                point |= {"run": run.id, "y": list(map(run.attempt.values.get, self._outputs))}
            self._points.append(point)
