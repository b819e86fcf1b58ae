"""Checking a study. A faulty entry is set aside, so that the rest is still checked."""

import difflib
import graphlib
import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from adapters.errors import SetupError
from adapters.text import suggestion
from coupler.errors import Complaint, Key
from coupler.runs.model import BoundModel, ModelSpec
from coupler.study import observations, schema
from coupler.study.checked import CheckedStudy, with_derived
from coupler.study.complaints import from_pydantic
from coupler.study.formula import NOT_A_MARGIN, RESERVED, Formula, FormulaError, compile_formula
from coupler.study.source import MODEL_KEY, Source, mangled_paths
from coupler.study.system import parse_system
from coupler.study.variables import fits_of, joint_distribution

AnyTable = TypeVar("AnyTable", bound=BaseModel)

_NEAR_MISS = 0.8  # the likeness of two names with one letter wrong in five
_compile = lru_cache(maxsize=4096)(compile_formula)


def check(
    tables: Mapping[str, Any], source: Source, folder: Path, model: BoundModel | None = None
) -> CheckedStudy:
    """Raises StudyError with every mistake found. A given model stands in for [model]."""
    _check_sizes(tables, source)
    complaints: list[Complaint] = []
    file = None
    try:
        file = schema.StudyFile.model_validate(tables)
    except ValidationError as error:
        complaints += from_pydantic(error, schema.StudyFile)

    offered = _check_names(tables, complaints)
    derived = _in_order_of_use(_formulas(tables, "derived", offered, (), complaints), complaints)
    given = {name: schema.value_of(x) for name, x in _table(tables, "constants").items()}
    constants = {name: x for name, x in given.items() if isinstance(x, int | float)}
    listed = tables.get("correlations")
    variables = sound(schema.Variable, _table(tables, "variables"))
    fits = fits_of(variables, folder, complaints)
    space = joint_distribution(
        variables,
        fits,
        sound(schema.Correlation, dict(enumerate(listed)) if isinstance(listed, list) else {}),
        _table(tables, "variables"),
        with_derived(constants, derived),
        complaints,
    )
    model = model or bind_model(tables, folder, complaints)
    inputs, outputs = _interface(model, offered, complaints)
    if model is None and "model" not in tables and not any(len(c.key) == 1 for c in complaints):
        outputs = ()

    limit_states = _formulas(tables, "limit_states", offered, outputs, complaints)
    for state, formula in limit_states.items():
        for name in formula.names:
            if name in offered and name in (outputs or ()) and name not in inputs:
                message = f"{name} is both in the study and an output of the model; rename one"
                complaints.append(Complaint(("limit_states", state), message))
        alone = derived.get(formula.steps[0].name or "") if len(formula.steps) == 1 else None
        if (alone or formula).is_condition:
            complaints.append(Complaint(("limit_states", state), NOT_A_MARGIN))
    states = list(_table(tables, "limit_states"))
    entries: tuple[observations.Entry, ...] = ()
    for updating in sound(schema.Updating, {0: tables.get("updating")}).values():
        if len(limit_states) == len(states):
            compiled = partial(_observed, offered, outputs, states, complaints)
            declared = _table(tables, "variables")
            entries = observations.entries(
                updating, declared, offered, limit_states, compiled, folder, complaints
            )
    for table in ("targets", "known_remote"):
        for name in (name for name in _table(tables, table) if name not in states):
            message = f"there is no such limit state; {suggestion(str(name), states)}"
            complaints.append(Complaint((table, name), message))
    measured = [*_table(tables, "derived"), *(outputs or ())]
    for name in (name for name in _table(tables, "units") if name not in measured):
        if name in offered:
            complaints.append(Complaint(("units", name), "give its unit where it is defined"))
        elif outputs is not None:
            message = f"there is no such output or derived value; {suggestion(str(name), measured)}"
            complaints.append(Complaint(("units", name), message))
    system, system_text = None, _table(tables, "analysis").get("system", "series")
    try:
        if isinstance(system_text, str):
            system = parse_system(system_text, states)
    except ValueError as error:
        complaints.append(Complaint(("analysis", "system"), str(error)))

    if complaints or source.unreadable or file is None or space is None:
        raise source.refuse(complaints)
    study = CheckedStudy(
        source=source,
        folder=folder,
        tables=tables,
        file=file,
        space=space,
        fits=fits,
        derived=derived,
        limit_states=limit_states,
        system=system,
        model=model,
        model_given=inputs,
        entries=entries,
    )
    if not study.used.intersection(space.names):
        message = "no variable reaches the model or a limit state, so nothing is uncertain"
        raise source.refuse([Complaint(("limit_states",), message)])
    if complaints := list(_misspelt_parameters(study)):
        raise source.refuse(complaints)
    return study


def _misspelt_parameters(study: CheckedStudy) -> Iterator[Complaint]:
    """The model would use its default in silence. A longer name, as gamma_w, is another thing."""
    folded = {name.casefold(): name for name in study.defaults}
    for table in ("variables", "constants", "derived") if folded else ():
        for name in (name for name in getattr(study.file, table) if name not in study.used):
            typed = name.casefold()
            for close in difflib.get_close_matches(typed, folded, n=1, cutoff=_NEAR_MISS):
                if abs(len(close) - len(typed)) <= 1 and not typed[-1].isdigit():
                    meant = folded[close]
                    yield Complaint(
                        (table, name),
                        "nothing uses it, and the model would take "
                        f"{study.default_in_words(meant)} by default; did you mean {meant}?",
                    )


def with_values(study: CheckedStudy, **changes: Any) -> CheckedStudy:
    """The study with some keys changed, as `variables={"c": {"mean": 5}}`.

    Tables merge key by key, and None removes a key. Raises StudyError.
    """
    model = None if "model" in changes else study.model
    if isinstance(constants := changes.get("constants"), Mapping):  # a new value keeps its unit
        changes["constants"] = {
            name: {"value": x} if name in study.units and isinstance(x, int | float) else x
            for name, x in constants.items()
        }
    return check(_merged(study.tables, changes), study.source, study.folder, model)


def _merged(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the changes laid over it, table by table. None removes a key."""
    result = dict(tables)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            earlier = result.get(key)
            result[key] = _merged(earlier if isinstance(earlier, Mapping) else {}, value)
        else:
            result[key] = value
    return result


def _table(tables: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    table = tables.get(name)
    return table if isinstance(table, Mapping) else {}


def sound(kind: type[AnyTable], entries: Mapping[Any, Any]) -> dict[Any, AnyTable]:
    """The entries that pass. The whole file's validation has complained of the others."""
    passed = {}
    for name, entry in entries.items():
        try:
            passed[name] = kind.model_validate(entry)
        except ValidationError:
            continue
    return passed


def _check_sizes(tables: Mapping[str, Any], source: Source) -> None:
    limits = dict.fromkeys(("constants", "derived", "limit_states"), schema.MAX_FORMULAS)
    for name, most in {"variables": schema.MAX_VARIABLES, **limits}.items():
        if len(_table(tables, name)) > most:
            raise source.refuse([Complaint((name,), f"it may have at most {most} entries")])


def _check_names(tables: Mapping[str, Any], complaints: list[Complaint]) -> list[str]:
    """Returns the names of the variables, constants and derived values."""
    homes: dict[str, str] = {}
    for table in ("variables", "constants", "derived"):
        for name in map(str, _table(tables, table)):
            if not re.fullmatch(r"[^\W\d]\w{0,99}", name) or name in RESERVED:
                message = (
                    "a name is up to 100 letters, digits and underscores, starts with a letter, "
                    f"and is none of {', '.join(RESERVED)}"
                )
                complaints.append(Complaint((table, name), message))
            elif name in homes:
                message = f"this name is also under [{homes[name]}]; delete or rename one of them"
                complaints.append(Complaint((table, name), message))
            homes.setdefault(name, table)
    for table in ("variables", "limit_states"):
        if tables.get(table) == {}:
            complaints.append(Complaint((table,), "it is empty; add at least one entry"))
    return list(homes)


def bind_model(
    tables: Mapping[str, Any], folder: Path, complaints: list[Complaint]
) -> BoundModel | None:
    settings = dict(_table(tables, "model"))
    mangled = list(mangled_paths({"model": settings, "execution": tables.get("execution")}))
    complaints += mangled
    if mangled or not isinstance(settings.get("adapter"), str):
        return None
    spec = ModelSpec(adapter=settings.pop("adapter"), settings=settings, folder=folder)
    key: Key = ("model", "adapter")
    try:
        kind = spec.adapter_class()
        key = ("model",)
        try:
            kind.schema.model_validate(settings)
        except ValidationError as error:
            complaints += from_pydantic(error, kind.schema, key)
            return None
        return spec.bind(kind)
    except SetupError as error:
        complaints.append(_at_likely_key(str(error), key, settings))
        return None


def _at_likely_key(message: str, key: Key, settings: Mapping[str, Any]) -> Complaint:
    """An adapter's complaint is plain text. Point it at the setting that it names or quotes."""
    if own := MODEL_KEY.match(message):
        return Complaint(tuple(own[1].split(".")), message[own.end() :])
    quoted = (k for k, v in settings.items() if isinstance(v, str) and v.split(":")[0] in message)
    named = next(quoted, None) if key == ("model",) else None
    return Complaint((*key, named) if named else key, message)


def _interface(
    model: BoundModel | None, offered: list[str], complaints: list[Complaint]
) -> tuple[tuple[str, ...], Collection[str] | None]:
    """The model's inputs, and its outputs if they are known."""
    if model is None:
        return (), None
    try:
        return tuple(model.adapter.inputs(offered)), model.outputs
    except SetupError as error:
        complaints.append(_at_likely_key(str(error), ("model", "inputs"), {}))
        return (), None


def _formulas(
    tables: Mapping[str, Any],
    table: str,
    offered: Collection[str],
    outputs: Collection[str] | None,
    complaints: list[Complaint],
) -> dict[str, Formula]:
    texts = (
        (n, text) for n, text in _table(tables, table).items() if type(text) in (str, int, float)
    )
    known = dict.fromkeys([*offered, *(outputs or ())])
    formulas = {n: _formula((table, n), str(text), known, outputs, complaints) for n, text in texts}
    return {name: formula for name, formula in formulas.items() if formula}


def _formula(
    key: Key,
    text: str,
    known: Collection[str],
    outputs: Collection[str] | None,
    complaints: list[Complaint],
) -> Formula | None:
    try:
        formula = _compile(text, pi_is_a_name="pi" in known and "pi" not in (outputs or ()))
    except FormulaError as error:
        complaints.append(Complaint(key, str(error)))
        return None
    unknown = [] if outputs is None else [n for n in formula.names if n not in known]
    for word in unknown[:5] if len(complaints) < 100 else ():
        kinds = "variable, constant or derived value" + (", nor an output" if outputs else "")
        complaints.append(Complaint(key, f"{word} is not a {kinds}; {suggestion(word, known)}"))
    return formula


def _observed(
    offered: Collection[str],
    outputs: Collection[str] | None,
    states: Collection[str],
    complaints: list[Complaint],
    key: Key,
    text: str,
) -> Formula | None:
    known = [*offered, *(outputs or ())]
    close = difflib.get_close_matches(text, states, n=1, cutoff=_NEAR_MISS)
    if key[-1] == "survived" and close and text not in known:
        complaints.append(Complaint(key, f"there is no such limit state; did you mean {close[0]}?"))
        return None
    formula = _formula(key, text, known, outputs, complaints)
    if formula and formula.is_condition:
        complaints.append(Complaint(key, NOT_A_MARGIN))
    return formula


def _in_order_of_use(
    derived: dict[str, Formula], complaints: list[Complaint]
) -> dict[str, Formula]:
    needs = {name: [n for n in formula.names if n in derived] for name, formula in derived.items()}
    try:
        return {name: derived[name] for name in graphlib.TopologicalSorter(needs).static_order()}
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        message = f"these values depend on each other in a cycle: {' -> '.join(cycle)}; break it"
        complaints.append(Complaint(("derived", cycle[0]), message))
        return derived
