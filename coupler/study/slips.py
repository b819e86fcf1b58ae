"""Why a limit state may be unable to fail: the slips that people make in writing one."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from coupler.study.checked import CheckedStudy
from coupler.study.formula import Formula
from solvers.results import Doubt


class Seen(NamedTuple):
    """Of an output: its value in the first run, which is a usual one, and its range."""

    usual: float
    least: float
    greatest: float


Ranges = Mapping[str, Seen]

SAFETY_FACTOR = re.compile(r"(?i)(?!.*margin)((\w*_)?(sf|fo?s|factor|safety)(_\w*|\d*)|\w*msf\w*)")
_NEGLIGIBLE = 0.02  # of g: outputs that take less off it are probably in another unit
_MOST_SHOWN = 4


def cannot_fail(study: CheckedStudy, name: str, ranges: Ranges) -> str:
    """For a limit state in which the analysis found no failure that could happen."""
    formula = study.limit_states[name]
    cause = next(_causes(study, formula, _usual(study, ranges), of_units=True), None) or (
        "Check its sign and units, and that no variable has std where cov is meant."
    )
    seen = ", ".join(
        f"{output} ran from {ranges[output].least:.3g} to {ranges[output].greatest:.3g}"
        for output in [each for each in formula.names if each in ranges][:_MOST_SHOWN]
    )
    text = study.file.limit_states[name]
    evidence = f": {seen} in {text[:200]}" if seen and not text.startswith("_function_") else ""
    return (
        f"{name} seems unable to fail{evidence}. That is usually a slip, and β is then far too "
        f"high. {cause} If it really is remote, say why under [known_remote]."
    )


def in_the_formulas(
    study: CheckedStudy, ranges: Ranges, names: Iterable[str], *, of_units: bool = False
) -> Iterator[Doubt]:
    """Slips in these limit states. They need not put failure out of reach.

    To state that a limit state is remote excuses its small results, and no slip of form.
    """
    values = _usual(study, ranges)
    for name in names:
        too_small = of_units and name not in study.file.known_remote
        for cause in islice(_causes(study, study.limit_states[name], values, too_small), 1):
            yield Doubt(f"{name} looks wrongly written, and β may be far too high. {cause}")


def at_the_medians(study: CheckedStudy, outputs: Mapping[str, float]) -> Iterator[Doubt]:
    """What one run can show."""
    ranges = {name: Seen(x, x, x) for name, x in outputs.items() if np.isfinite(x)}
    return in_the_formulas(study, ranges, study.limit_states, of_units=True)


def _usual(study: CheckedStudy, ranges: Ranges) -> dict[str, Any]:
    """The variables at their medians, and each output as usual."""
    return {n: seen.usual for n, seen in ranges.items()} | study.values_at(study.medians[None])


def _causes(
    study: CheckedStudy, formula: Formula, values: dict[str, Any], of_units: bool
) -> Iterator[str]:
    if not all(name in values for name in formula.names):
        return
    outputs = {name: values[name] for name in formula.names if name in study.outputs}

    def g(**changed: float) -> float:
        return float(np.ravel(formula(values | changed))[0])

    if not g() > 0:
        return
    if _is_a_safety_factor(study, formula):
        yield "A safety factor fails at 1 and g at 0, so write - 1 after it."
    for name, value in outputs.items():
        if value < 0 and g(**{name: -value}) < g() > g(**{name: 0.0}) > 0:
            yield (
                f"{name} is negative, so it adds to the margin: write abs({name}), or "
                f"max({name}, 0) if only the other way counts."
            )
    unloaded = g(**dict.fromkeys(outputs, 0.0))
    if of_units and any(outputs.values()) and 0 < unloaded - g() < _NEGLIGIBLE * unloaded:
        yield (
            f"The model's results use under {_NEGLIGIBLE:.0%} of the limit: see that both are in "
            "one unit, such as m or mm, and that the limit state reads the right phase."
        )


def _is_a_safety_factor(study: CheckedStudy, formula: Formula) -> bool:
    """Nothing in it is taken off, and it is named like one or divides by something uncertain."""
    parts = [study.derived[name] for name in formula.names if name in study.derived]
    formula = parts[0] if len(formula.steps) == 1 and parts else formula
    operations = [step.function for each in (formula, *parts) for step in each.steps]
    if {np.subtract, np.negative, np.log, np.log10} & set(operations):
        return False
    last = formula.steps[-1]
    divisor = formula.part(last.arguments[1]).names if last.function is np.divide else ()
    is_ratio = not study.sources_of(*divisor).isdisjoint([*study.space.names, *study.outputs])
    return is_ratio or any(SAFETY_FACTOR.fullmatch(n) for n in formula.names if n in study.outputs)
