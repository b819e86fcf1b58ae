"""Design points that the data cannot vouch for."""

from collections.abc import Iterator, Sequence

import numpy as np

from coupler.results import Result
from coupler.study.checked import CheckedStudy

_FAR = 6  # standard deviations of the results: no test would ever show such a value
_A_LEADING_LOAD = -0.5  # α


def beyond_the_data(study: CheckedStudy, result: Result) -> list[str]:
    """Each variable is named once, for the weakest limit state that takes it so far."""
    said: dict[str, str] = {}
    for found in sorted(result.limit_states.values(), key=lambda each: -(each.pf or 0)):
        for name, value in (found.design_point or {}).items():
            for warning in _beyond(study, name, value, (found.alpha or {})[name]):
                said.setdefault(name, warning)
    return list(said.values())


def _beyond(study: CheckedStudy, name: str, value: float, alpha: float) -> Iterator[str]:
    variable, fit = study.file.variables[name], study.fits.get(name)
    if not alpha:
        return
    if variable.distribution == "return_periods":
        levels = fit.results.values.tolist() if fit else variable.values or ()
        if value > min(levels) or alpha < _A_LEADING_LOAD:
            yield from beyond_the_table(name, value, levels)
    elif fit and (model := fit.prediction) and variable.distribution != "shear_tests":
        gap = abs(model.link.to_y(np.array([value]))[0] - model.location)
        if gap > _FAR * model.scatter:
            yield (
                f"The design value of {name}, {value:.3g}, is far from all its "
                f"{len(fit.results.values)} results: so few cannot rule it out, which lowers β. "
                "Add tests, a prior, or a physical bound with lower or upper."
            )


def beyond_the_table(name: str, value: float, levels: Sequence[float]) -> Iterator[str]:
    if not min(levels) <= value <= max(levels):
        yield (
            f"The design value of {name} lies beyond its table, which runs from {min(levels):g} to "
            f"{max(levels):g}. β rests on its end being continued in a straight line. Add rows if "
            "you can."
        )
