"""Classic traps in a study that is valid as written. They are said before the first run."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from adapters.rehearsal import REMARKS, SAVED, Remark
from adapters.units import LENGTHS, UNITS, Units, differ
from coupler.errors import Complaint, Key
from coupler.runs.records import Attempt
from coupler.study import fitting, scenarios, situations
from coupler.study.checked import CheckedStudy
from coupler.study.periods import other_periods, uneven_periods
from coupler.study.table import plain
from solvers.methods import METHODS
from solvers.results import Doubt

_MUST_BE_POSITIVE = re.compile(
    r"(?i:(c|cu|su|e|ei|ea|k|eoed|eur|φ|ϕ|γ|rinter|fy|fc)(ref|\d*|_\w+))"
    r"|(?i:\w*(cohesion|stiffness|modulus|strength|permeab|thick|phi|gamma|weight)\w*)"
)
_ANGLE = re.compile(r"(?i)(phi|psi|delta|theta|alpha|beta|angle|slope|[φϕψδθαβ])")
_REAL_CHANCE, _LEAST_COV = 1e-5, 0.01
_DEGREES = ("deg", "degree", "degrees", "°")
_USUAL_RUNS = {"monte_carlo": 100_000, "subset": 4_000, "directional": 1_000}
_BUNDLED_UNITS = Units("kN", "m", "day")
_FAR = 5  # times the project's value
_DAY = 86_400
# Variables and limit states up to which memory stays under 2 GB, by benchmarks/limits.py.
_EASY_ON_FORMULAS, _EASY_ON_A_MODEL, _EASY_TO_LEARN = (200, 200), (100, 30), (100, 10)
_PRECISIONS = ("beta_tolerance", "target_cov")


def traps(study: CheckedStudy) -> list[str]:
    checks = (
        _unread,
        _ignored_settings,
        _doubtful_spreads,
        _degrees_for_radians,
        _radians_for_degrees,
        _too_large,
        _doubtful_data,
        other_periods,
        situations.warnings,
    )
    variants = scenarios.variants(study)
    found = (warning for each in variants for check in checks for warning in check(each))
    return list(dict.fromkeys([*_unused(study, variants), *uneven_periods(variants), *found]))


def usual_runs(study: CheckedStudy) -> tuple[float, float]:
    """Roughly the fewest and the most that one analysis takes, as in the benchmarks."""
    analysis, size = (
        study.file.analysis,
        len(study.sources_of(*study.model_inputs) & {*study.space.names}),
    )
    searches = (size + 1) * len(study.limit_states)
    sampled = _USUAL_RUNS.get(analysis.method, 1000) * (0.1 / analysis.target_cov) ** 2
    low, high = {
        "auto": (10 + size, 30 + 10 * size),
        "fosm": (size + 1, 2 * size + 1),
        "form": (2 * searches, 7 * searches),
        "sorm": (2 * searches, (7 + size) * searches),
    }.get(analysis.method, (sampled / 2, 2 * sampled))
    return min(low, analysis.max_runs or low), min(high, analysis.max_runs or high)


def too_slow(study: CheckedStudy, seconds_a_run: float | None, workers: int) -> list[str]:
    """A sampling method that would need days. Without stored runs, a run's time is a guess."""
    analysis = study.file.analysis
    runs = _USUAL_RUNS.get(analysis.method, 0) * (0.1 / analysis.target_cov) ** 2
    made = min(runs, analysis.max_runs or runs)
    plaxis = study.file.model is not None and study.file.model.adapter.casefold() == "plaxis"
    if seconds_a_run is None and not plaxis and analysis.method != "monte_carlo":
        return []
    seconds = 60 if seconds_a_run is None else seconds_a_run
    if made * seconds / workers < _DAY:
        return []
    pace = "If a run takes a minute" if seconds_a_run is None else f"At {seconds:.3g} s a run"
    return [
        f"The method {analysis.method} needs roughly {runs:,.0f} runs for a β near 3. {pace}, "
        f"that is {runs * seconds / workers / _DAY:.1f} days. The method auto needs tens of runs."
    ]


def _last_told(detail: str, attempts: Iterable[Attempt]) -> str | None:
    told = [attempt.details[detail] for attempt in attempts if detail in attempt.details]
    return str(told[-1]) if told else None


def units_of(attempts: Iterable[Attempt]) -> Units | None:
    """The model's, as its latest run states them."""
    told = _last_told(UNITS, attempts)
    return None if told is None else Units.parse(told)


def about_the_model(study: CheckedStudy, attempts: Sequence[Attempt]) -> list[str]:
    """Return the warnings that follow from what these runs, or a dry run, say about the model."""
    checks = (_other_units, _far_from_saved, _remarks)
    return [warning for check in checks for warning in check(study, attempts)]


def _remarks(study: CheckedStudy, attempts: Iterable[Attempt]) -> list[str]:
    remarks = [Remark(**each) for each in json.loads(_last_told(REMARKS, attempts) or "[]")]
    # An output that the model no longer has may only have been renamed, so it counts as used.
    unused = set((study.model and study.model.outputs) or ()) - set(study.outputs)
    return [
        Doubt(remark.message) if remark.is_blocking else remark.message
        for remark in remarks
        if set(remark.outputs) - unused
        and not study.sources_of(*remark.inputs) & set(study.space.names)
    ]


def _other_units(study: CheckedStudy, attempts: Iterable[Attempt]) -> list[str]:
    """Values that reach the model unconverted, in another unit than the model's own."""
    if not (units := units_of(attempts) or (study.bundled and _BUNDLED_UNITS)):
        return []
    # Off the medians, since 0 is the same in any unit.
    values = study.values_at(study.space.to_physical(np.full((1, study.space.dimension), 0.37)))
    own_units = study.bundled.legend(None).units if study.bundled else {}
    warnings: list[str] = []
    known = study.legend(units).units
    for name, unit in study.units.items():
        if differ(unit, known[name]):
            warnings.append(
                Doubt(
                    f"The model gives {name} in {known[name]}, not {unit}, and nothing is "
                    f"converted. Write its limit in {known[name]}, and mend [units]."
                )
            )
        for taken in study.model_inputs:
            if not (
                name in study.sources_of(taken) and 0 < abs(values[taken]) == abs(values[name])
            ):
                continue
            if own := units.in_place_of(unit, known=own_units.get(taken, "")):
                warnings.append(
                    Doubt(
                        f"{name} is given in {unit}, but the model takes it in {own}, and nothing "
                        f"is converted. If {unit} is meant, β is wrong: give {name} in {own}."
                    )
                )
                break
    return warnings


def _far_from_saved(study: CheckedStudy, attempts: Iterable[Attempt]) -> list[str]:
    """A unit can be wrong with no word of it, as when densities are given for unit weights."""
    saved = json.loads(_last_told(SAVED, attempts) or "{}")
    return [
        Doubt(
            f"{name} is typically {median:.4g}, but the project has {saved[name]:.4g}. Check its "
            "unit and its decimal point. If it is right, give the project such a value too."
        )
        for name, median in zip(study.space.names, study.medians.tolist(), strict=True)
        if is_far(median, saved.get(name))
    ]


def is_far(value: float, saved: float | None) -> bool:
    """A saved value of 1 or less may only stand in for a real one, as a cohesion often does."""
    return saved is not None and saved > 0 and (value < saved / _FAR or 1 < saved < value / _FAR)


def _ignored_settings(study: CheckedStudy) -> Iterator[str]:
    """Only a warning, since one table serves --method, verify and swept methods too."""
    settings, design = list(_analysis_settings(study)), study.file.design
    given = (method for _, name, values in settings if name == "method" for method in values)
    named = (plain(method or "auto") for method in given)  # None puts back the default
    first = study.file.analysis.method
    methods = dict.fromkeys([first, *named, *(design.verify if design else ())])
    read = {name for method in methods for name in METHODS[method].reads}
    unread = {name for method in METHODS.values() for name in method.reads} - read
    for key, name, _ in settings:
        if name in unread:
            message = (
                f"{' and '.join(methods)} {'do' if len(methods) > 1 else 'does'} not use {name}"
            )
            if name in _PRECISIONS and (own := METHODS[first].reads[0]) in _PRECISIONS:
                message += f"; {'the' if len(methods) > 1 else 'its'} precision is {own}"
            yield f"{study.source.located(Complaint(key, message))}."


def _analysis_settings(study: CheckedStudy) -> Iterator[tuple[Key, str, list[Any]]]:
    """Each place that gives a key of [analysis], with that key and its values there."""
    file, design = study.file, study.file.design
    for name in sorted(file.analysis.model_fields_set):
        yield ("analysis", name), name, [getattr(file.analysis, name)]
    tables: dict[Key, Mapping[str, Any]] = {("cases", n): own for n, own in file.cases.items()}
    tables["sweep",] = file.sweep
    if design:
        tables |= {("design", "combinations", n): own for n, own in design.combinations.items()}
        tables["design", "sweep"] = design.sweep
        tables |= {("design", "codes", n, "set"): code.set for n, code in enumerate(design.codes)}
    for place, changes in tables.items():
        for key, given in changes.items():
            table, _, name = key.partition(".")
            if table == "analysis":
                yield (*place, table, name), name, given if isinstance(given, list) else [given]


def _doubtful_data(study: CheckedStudy) -> Iterator[str]:
    for name, fit in study.fits.items():
        yield from fitting.warnings(name, study.file.variables[name], fit)
        is_taken = fit.partner and name in study.sources_of(*study.model_inputs)
        if is_taken and (chance := fit.marginal.cdf(0.0)) > _REAL_CHANCE:
            yield (
                f"{name} is negative with probability {chance:.1e}, which a model may reject. Give "
                "it lower = 0."
            )
    if study.file.analysis.method == "form":
        for first, second, _ in (pair for pair in study.space.pairs if pair.first in study.used):
            yield Doubt(
                f"{first} and {second} share the uncertain scatter of their tests, which curves "
                "the limit. FORM's β is then too high, often by 0.1. Use auto."
            )


def _too_large(study: CheckedStudy) -> Iterator[str]:
    easy = _EASY_TO_LEARN if study.file.analysis.method == "auto" else _EASY_ON_A_MODEL
    sizes = {
        "variables": sum(name in study.used for name in study.space.names),
        "limit states": len(study.limit_states),
    }
    for (kind, size), most in zip(
        sizes.items(), easy if study.model else _EASY_ON_FORMULAS, strict=True
    ):
        if size > most and study.file.analysis.method not in ("monte_carlo", "fosm"):
            yield (
                f"With {size:,} {kind}, more than {most}, the analysis may need over 2 GB of "
                "memory and show no progress for minutes. Keep only those that matter."
            )


def _unread(study: CheckedStudy) -> Iterator[str]:
    """Inputs that a Python model's source proves it never reads. They are sent in no run."""
    taken = study.sources_of(*study.model_inputs)
    is_listed = study.file.model is not None and "inputs" in (study.file.model.model_extra or ())
    idle = (
        study.sources_of(*study.model_given)
        - taken
        - (set() if is_listed else study.sources_of(*study.in_formulas))
    )
    idle -= study.sources_of(*study.in_averaging)
    given = (*study.space.names, *(() if is_listed else study.file.constants))
    if unread := [name for name in given if name in idle]:
        yield (
            Doubt(
                f"Changing {', '.join(unread)} changed no output, since the model's code never "
                f"reads {'it' if len(unread) == 1 else 'them'}. If that is unexpected, mend the "
                "model."
            )
        )


def _unused(study: CheckedStudy, variants: list[CheckedStudy]) -> Iterator[str]:
    """A misspelt constant would leave the model's own value in force, unnoticed."""
    if names := [name for name in study.offered if all(name not in each.used for each in variants)]:
        kind = Doubt if study.defaults or set(names) & set(study.space.names) else str
        defaults = ", ".join(map(study.default_in_words, study.defaults))
        yield kind(
            f"Neither the model nor a limit state uses {', '.join(names)}. "
            "Check the spelling, if that is not intended."
            + f" The model takes {defaults} by default."
            * bool(defaults)
        )


def _doubtful_spreads(study: CheckedStudy) -> Iterator[str]:
    for name, marginal in zip(study.space.names, study.space.marginals, strict=True):
        variable = study.file.variables[name]
        if variable.cov is not None and variable.cov > 1:
            yield f"{name} has cov = {variable.cov:g}, which means {variable.cov:.0%}."
        # A level above a distant datum is as narrow as a slip, and says so by its unit.
        must_vary = name in study.used and variable.unit.strip() not in LENGTHS
        if must_vary and variable.cov and variable.cov < _LEAST_COV:
            yield Doubt(
                f"{name} has a cov of only {100 * variable.cov:g}%. If you meant "
                f"{1e4 * variable.cov:g}%, β is far too high. If the value really is so certain, "
                "make it a constant."
            )
        is_narrow = (
            variable.std and variable.mean and variable.std < _LEAST_COV * abs(variable.mean)
        )
        if must_vary and is_narrow:
            yield Doubt(
                f"{name} has std = {variable.std:g}, under {_LEAST_COV:.0%} of its mean. If you "
                f"meant cov = {variable.std:g}, β is far too high. If the value really is so "
                "certain, make it a constant."
            )
        for key, centre in (("mean", variable.mean), ("median", variable.median)):
            if centre is not None and not marginal.lower <= centre <= marginal.upper:
                yield Doubt(
                    f"{name} has {key} = {centre:g}, which its bounds exclude, so only its tail "
                    "counts. Check the bounds. A scenario or case inherits them."
                )
        if variable.distribution not in ("normal", "student_t") or marginal.quantile(0.5) <= 0:
            continue
        chance = marginal.cdf(0.0)
        if _MUST_BE_POSITIVE.fullmatch(name) and name in study.used and chance > _REAL_CHANCE:
            yield (
                f"{name} is {variable.distribution}, and negative with probability {chance:.1e}. "
                "If it must be positive, make it lognormal or give it a lower bound."
            )


def _degrees_for_radians(study: CheckedStudy) -> Iterator[str]:
    values = study.values_at(study.medians[None, :])
    in_degrees = {n for n, v in study.file.variables.items() if v.unit.casefold() in _DEGREES}
    for name, formula in (*study.derived.items(), *study.limit_states.items()):
        for function, argument in formula.arguments_of("sin", "cos", "tan"):
            if not all(needed in values for needed in argument.names):
                continue
            sources = study.sources_of(*argument.names)
            is_angle = bool(sources & in_degrees) or any(map(_ANGLE.match, sources))
            size = float(np.max(np.abs(argument(values))))
            bare = len(argument.steps) == 1
            if (bare and in_degrees.intersection(argument.names)) or (
                size > 2 * np.pi and (is_angle or function == "tan" or not argument.names)
            ):
                yield (
                    Doubt(
                        f"In {name}, {function} is given about {size:.3g}, which looks like "
                        f"degrees. It takes radians: write {function}(radians(...))."
                    )
                )
                break


def _radians_for_degrees(study: CheckedStudy) -> Iterator[str]:
    values = study.values_at(study.medians[None])
    for name in study.model_inputs if study.bundled else ():
        if name.partition("_")[0] == "phi" and 0 < (angle := float(np.max(values[name]))) < 1:
            yield f"{name} is {angle:.3g}, which looks like radians. The model takes degrees."
