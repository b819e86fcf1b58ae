"""Whether the loads are extremes over the period that the target is for."""

from collections.abc import Iterator, Sequence

from coupler.study import schema
from coupler.study.checked import CheckedStudy
from coupler.study.design_schema import years_of
from solvers.results import Doubt

_ANNUAL = ("return_periods", "gev")


def other_periods(study: CheckedStudy) -> Iterator[str]:
    """The loads' period is known only where they are stated to be annual maxima."""
    file = study.file
    loads: dict[str, schema.Distribution] = {
        n: v for n, v in file.variables.items() if n in study.used
    }
    if file.fragility and file.fragility.load:
        loads[file.fragility.constant] = schema.Distribution.model_validate(file.fragility.load)
    periods = {n: v.years or 1 for n, v in loads.items() if v.years or v.distribution in _ANNUAL}
    targets = {
        **study.tables.get("targets", {}),
        None: study.tables.get("analysis", {}).get("target_beta"),
    }
    aims = study.tables.get("design", {}).get("beta", ()) if file.design else ()
    aims = aims if isinstance(aims, list | tuple) else [aims]
    wanted = {
        (name, years)
        for name, own in periods.items()
        for state, target in (*targets.items(), *((None, aim) for aim in aims))
        if (years := years_of(target)) and years != own
        if state is None or name in study.bearing_on(study.limit_states[state])
    }
    for name, years in sorted(wanted):
        is_unsafe = periods[name] < years
        yield (Doubt if is_unsafe else str)(
            f"The target is over {_years(years)}, but {name} is the extreme of "
            f"{_years(periods[name])}, so β is too {'high' if is_unsafe else 'low'} for it. Give "
            f"{name} years = {years}, or choose the target for its period."
        )
    if not wanted and len(set(periods.values())) > 1:
        listed = ", ".join(f"{name} over {_years(own)}" for name, own in periods.items())
        yield f"The loads are extremes of different periods: {listed}. See that this is meant."


def uneven_periods(variants: Sequence[CheckedStudy]) -> Iterator[str]:
    """A scenario that gives a load in full does not inherit its years."""
    stated: dict[str, set[float | None]] = {}
    for study in variants:
        for name in (name for name in study.space.names if name in study.used):
            stated.setdefault(name, set()).add(study.file.variables[name].years)
    for name, periods in stated.items():
        if None in periods and (years := max(each or 1 for each in periods)) > 1:
            yield Doubt(
                f"{name} is the extreme of {_years(years)} in one scenario, and has no years in "
                f"another, so β may be far too high. Add years = {years:g} there, or years = 1 if "
                "it is that extreme already."
            )


def _years(count: float) -> str:
    return f"{count:g} year{'s' * (count != 1)}"
