"""Observations and updated figures in words, for their tables."""

import numpy as np

from coupler.report.wording import measured, number
from coupler.study.checked import CheckedStudy
from coupler.study.observations import Entry
from coupler.study.situations import mean_reading
from coupler.verdict import REMOTE
from solvers.arrays import Array
from solvers.probability.marginal import Marginal


def measurable(beta: float) -> float | None:
    return float(beta) if abs(beta) <= REMOTE else None


def subject(study: CheckedStudy, target: int) -> str:
    return f"β of {study.judged[target]}" if study.system else "β"


def in_words(study: CheckedStudy, entry: Entry) -> str:
    """Of a table at several loads, its last row."""
    given, values = entry.situations[-1]
    units, table = study.legend().units, entry.table

    def valued(name: str, value: float | Marginal) -> str:
        shown = (
            f"≈ {number(value.quantile(0.5))}" if isinstance(value, Marginal) else f"= {value:.6g}"
        )
        return f"{name} {shown} {units.get(name, '')}".strip()

    text = entry.text if entry.is_reading else f"survived {entry.text}"
    if len(values):
        text = valued(entry.text, float(f"{mean_reading(entry, values):.4g}"))
        text += f", the mean of {len(values)}" * (len(values) > 1)
    if entry.is_reading:
        text += (
            f" ± {table.error:g}" if table.error else f" ± {100 * (table.relative_error or 0):g}%"
        )
        text += f", model ± {table.model_error:g}" if table.model_error else ""
        text += f", model ± {100 * share:g}%" if (share := table.relative_model_error) else ""
    text += f", at {', '.join(valued(*pair) for pair in given.items())}" if given else ""
    return text + f", the last of {len(entry.situations)} steps" * (len(entry.situations) > 1)


def span(fractiles: Array) -> str | None:
    if not np.isfinite(fractiles).all():
        return None
    low, high = (measured(x, float(np.ptp(fractiles)) / 2) for x in fractiles[[0, -1]].tolist())
    return f"{low} to {high}"
