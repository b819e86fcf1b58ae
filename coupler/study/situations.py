"""The study as it was at an observation, and what may be wrong with such a past."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from coupler.errors import Complaint
from coupler.study.checked import CheckedStudy
from coupler.study.observations import Entry, Given
from solvers.arrays import Array
from solvers.probability.marginal import Marginal
from solvers.probability.nataf import Nataf
from solvers.results import Doubt
from solvers.tuning import UPDATING
from solvers.updating import METHODS

_MANY_READINGS, _LEAST_SHARE = 3, 0.005


def as_given(study: CheckedStudy, given: Given) -> CheckedStudy:
    """A number makes a constant, and a distribution a variable that is independent of the rest."""
    drawn = {name: value for name, value in given.items() if isinstance(value, Marginal)}
    fixed = {name: value for name, value in given.items() if name not in drawn}
    kept = study.space.subset([name for name in study.space.names if name not in given])
    correlation = np.eye(kept.dimension + len(drawn))
    correlation[: kept.dimension, : kept.dimension] = kept.correlation
    constants = {n: x for n, x in study.file.constants.items() if n not in drawn} | fixed
    return replace(
        study,
        file=study.file.model_copy(update={"constants": constants}),
        space=Nataf(
            (*kept.names, *drawn), (*kept.marginals, *drawn.values()), correlation, kept.pairs
        ),
        derived={name: formula for name, formula in study.derived.items() if name not in given},
    )


def _bearing_then(study: CheckedStudy, entry: Entry) -> set[str]:
    return as_given(study, entry.situations[0][0]).bearing_on(entry.formula)


def complaints(study: CheckedStudy) -> Iterator[Complaint]:
    file = study.file
    if not study.entries:
        return
    varied = [
        *file.sweep.items(),
        *((k, [x]) for own in file.cases.values() for k, x in own.items()),
    ]
    methods = [
        file.analysis.method,
        *(m for k, own in varied if k == "analysis.method" for m in own),
    ]
    for method in dict.fromkeys(m for m in methods if str(m or "auto").casefold() not in METHODS):
        message = (
            f"the method {method} cannot update β with observations. Use auto, or importance to "
            "confirm it. For the β before them, remove [updating]"
        )
        yield Complaint(("analysis", "method"), message)
    for table in ("design", "fragility"):
        if getattr(file, table):
            message = (
                "this cannot be combined with [updating]; use [sweep] over the constant instead"
            )
            yield Complaint((table,), message)
    for first, second, _ in study.space.pairs:
        both = f"{first} and {second} come from the same tests, so"
        if (first in study.persistent) != (second in study.persistent):
            yield Complaint(("updating", "persistent"), f"{both} list both or neither")
        for entry in (each for each in study.entries if each.given & {first, second}):
            yield Complaint((*entry.key, "given"), f"{both} neither can be given")
    for entry in study.entries:
        yield from _of_an_entry(study, entry, {key for key, _ in varied})
    if any(entry.key[1] == "alarms" for entry in study.entries) and not (
        file.targets or file.analysis.target_beta
    ):
        message = "an alarm level needs a target; add target_beta under [analysis]"
        yield Complaint(("updating", "alarms"), message)


def _of_an_entry(study: CheckedStudy, entry: Entry, varied: set[str]) -> Iterator[Complaint]:
    bearing = _bearing_then(study, entry)
    for name in sorted(entry.given - bearing):
        message = f"{entry.text} does not depend on {name}, so giving it has no effect"
        yield Complaint((*entry.key, "given"), message)
    if bearing.isdisjoint(set(study.space.names) - entry.given):
        message = (
            f"{entry.text} depends on no variable that is left uncertain, so it cannot change β"
        )
        yield Complaint(entry.key, message)
    # Another distribution for what persists is another belief about one and the same value.
    changed = (bearing & {key.partition(".")[0] for key in varied}) - entry.given - study.persistent
    for name in sorted(changed) if entry.key[1] == "observations" else ():
        message = (
            f"a case or sweep changes {name}, and would change the past with it. Add what it was "
            f"then, as given = {{ {name} = ... }}"
        )
        yield Complaint(entry.key, message)


def warnings(study: CheckedStudy) -> Iterator[str]:
    space, variables = study.space, study.file.variables
    observed = [entry for entry in study.entries if entry.key[1] == "observations"]
    for entry in observed:
        bearing = _bearing_then(study, entry)
        anew = [n for n in space.names if n in bearing - entry.given - study.persistent]
        yield from entry.results.doubts if entry.results else ()
        yield from _scatter(entry)
        for share in (entry.table.relative_error, entry.table.relative_model_error):
            if share and share < _LEAST_SHARE:
                yield Doubt(
                    f"In {entry.name}, an error is only {100 * share:g}%. If you meant "
                    f"{1e4 * share:g}%, the reading counts for far too much."
                )
        for first, second in (each.between for each in study.file.correlations if each.rho):
            for name, other in ((first, second), (second, first)):
                if name in entry.given and other in bearing - entry.given:
                    yield Doubt(
                        f"In {entry.name}, {name} is given and {other} is not, so their "
                        f"correlation is ignored. Give {other} as it was then too, or make it a "
                        f"derived value of {name}."
                    )
        for name in (name for name in anew if (variables[name].years or 1) > 1):
            yield Doubt(
                f"In {entry.name}, {name} is taken to have been its extreme of "
                f"{variables[name].years:g} years, which may flatter the structure. Add what it "
                f"was then, as given = {{ {name} = ... }}."
            )
        if not (entry.is_reading or anew or entry.given) and entry.text in study.limit_states:
            yield Doubt(
                f"In {entry.name} nothing was different, and everything persists, so {entry.text} "
                "cannot fail any more. Take the loads out of persistent, and give what they were."
            )
    readings = [entry for entry in observed if entry.is_reading]
    for formula, text in {entry.formula: entry.text for entry in readings}.items():
        own = [entry for entry in readings if entry.formula == formula]
        count = sum(len(values) for entry in own for _, values in entry.situations)
        is_stated = any(
            e.table.model_fields_set & {"model_error", "relative_model_error"} for e in own
        )
        if count >= _MANY_READINGS and not is_stated and set(formula.names) <= set(study.outputs):
            yield Doubt(
                f"The {count} readings of {text} count as independent, so together they seem very "
                "precise. But the model's error is the same in all. Add relative_model_error, or "
                "set it to 0 if there is none."
            )


def mean_reading(entry: Entry, values: Array) -> float:
    """Repeated readings tell no more of the quantity than their mean does."""
    if entry.table.relative_error:
        return float(np.sign(values[0]) * np.exp(np.log(np.abs(values)).mean()))
    return float(values.mean())


def _scatter(entry: Entry) -> Iterator[str]:
    """Repeats that differ by more than their error allows, by the χ² test."""
    error = entry.table.relative_error or entry.table.error
    groups = [np.log(np.abs(v)) if entry.table.relative_error else v for _, v in entry.situations]
    if not (error and (freedom := sum(len(own) - 1 for own in groups))):
        return
    squares = sum(float(((own - own.mean()) ** 2).sum()) for own in groups)
    if special.chdtrc(freedom, squares / error**2) < UPDATING.misfit:
        yield Doubt(
            f"The readings of {entry.name} scatter by {np.sqrt(squares / freedom):.2g}, far more "
            f"than their error of {error:g}. They count as repeats of one measurement. If the "
            "structure was still moving, keep the last, or say what changed with varying."
        )
