"""The model's own results at the medians and at each design point. No run is made for them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from adapters.mock import MECHANISM
from coupler.analysis import evaluation
from coupler.analysis.translation import Translation
from coupler.results import Result
from coupler.runs.records import Outcome, Run
from coupler.runs.tally import Tally
from coupler.study.checked import CheckedStudy
from solvers.arrays import Array

Reading = dict[str, Any]
"""`outputs`, `derived` and `g`, by name.

On a costly model they are those of the nearest run that has results: `run` is its number,
`distance` how far off it lies in standard deviations, and `picture` any deformed mesh.
`nearest_of_all` has the number, outcome and distance of the nearest run of any kind.
"""

_MOST_STATES, _MOST_VALUES = 12, 24


def readings(
    result: Result, study: CheckedStudy, runs: Iterable[Run]
) -> tuple[Reading | None, dict[str, Reading]]:
    """At the medians, and by limit state at its design point."""
    states = result.limit_states
    weakest = sorted(states, key=lambda name: states[name].beta or 0.0)[:_MOST_STATES]
    points = {n: r.design_point for n, r in states.items() if r.design_point and n in weakest}
    x = np.array([study.medians, *([p[n] for n in study.space.names] for p in points.values())])
    if evaluation.is_costly(study):
        used = [{*study.limit_states[name].names} & {*study.outputs} for name in points]
        found = _nearest(study, x, [{*study.outputs}, *used], runs)
    else:
        found = _computed(study, x)
    if not found:
        return None, {}
    found[0].pop("picture", None)
    return found[0], dict(zip(points, found[1:], strict=True))


def _computed(study: CheckedStudy, x: Array) -> list[Reading]:
    margins = evaluation.on_arrays(study, study.values_at(x), len(x), Tally())
    outputs = (study.model and study.model.outputs) or ()
    return [_reading(study, margins, row, outputs) for row in range(len(x))]


def _nearest(
    study: CheckedStudy, x: Array, needs: Sequence[set[str]], runs: Iterable[Run]
) -> list[Reading]:
    """`needs` has, for each point, the outputs that a run with a failed phase must still have.

    Variables that the model does not take keep the point's own values.
    """
    translation, space = Translation(study), study.space
    located, candidates = translation.located(runs)
    attempts = [run.attempt for run in candidates]
    is_ok = np.array([attempt.outcome is Outcome.OK for attempt in attempts], dtype=bool)
    if not is_ok.any():
        return []
    reaching = study.sources_of(*study.model_inputs)
    taken = [name for name in translation.space.names if name in reaching]
    places = [space.names.index(name) for name in taken]
    made = located[:, [translation.space.names.index(name) for name in taken]]
    found = []
    for point, needed in zip(x, needs, strict=True):
        has_results = is_ok | [a.is_by_phase and a.outputs.keys() >= needed for a in attempts]
        moved = np.tile(point, (len(made) + 1, 1))
        moved[1:, places] = made
        with np.errstate(invalid="ignore"):
            z = space.to_correlated(space.to_standard(moved))[:, places]
            distances = np.nan_to_num(
                np.linalg.norm(z[1:] - z[0], axis=1), nan=np.inf, posinf=np.inf
            )
        best = int(np.flatnonzero(has_results)[distances[has_results].argmin()])
        run, nearer = candidates[best], candidates[int(distances.argmin())]
        values = run.attempt.values | study.values_at(moved[[best + 1]])
        margins = evaluation.from_runs(study, values, [run], may_lack=True)
        found.append(
            _reading(study, margins, 0, list(run.attempt.outputs))
            | {"run": run.id, "distance": distances[best]}
            | {"nearest_of_all": (nearer.id, nearer.attempt.outcome.value, distances.min())}
            | {"picture": run.attempt.details.get(MECHANISM)}
        )
    return found


def _reading(
    study: CheckedStudy, margins: evaluation.Margins, row: int, outputs: Sequence[str]
) -> Reading:
    def values(names: Iterable[str]) -> dict[str, float]:
        shown = [name for name in dict.fromkeys(names) if name in margins.values][:_MOST_VALUES]
        return {name: np.broadcast_to(margins.values[name], len(margins.g))[row] for name in shown}

    return {
        "outputs": values([*study.outputs, *outputs]),
        "derived": values(study.file.derived),
        "g": dict(zip(study.limit_states, margins.g[row], strict=True)),
    }
