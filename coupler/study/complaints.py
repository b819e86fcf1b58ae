"""Mistakes in a study, gathered so that the user hears of them all at once."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from adapters.text import suggestion
from coupler.errors import Complaint, Key

_OTHER_WORDS = {
    "sd": "std",
    "stdev": "std",
    "meanlog": "log_mean",
    "sdlog": "log_std",
    "loc": "location",
    "xi": "shape",
    "cv": "cov",
    "min": "lower",
    "max": "upper",
    "type": "distribution",
    "dist": "distribution",
}
# Each of these can stand for several quantities, or for none that a variable takes.
_AMBIGUOUS = {
    "mu": "write mean; or log_mean if it is that of the logarithm; or location for gumbel or gev",
    "sigma": "write std; or log_std if it is that of the logarithm; or scale for gumbel or gev",
    "variance": "write std, which is its square root",
    "var": "write std, which is the square root of a variance; or cov",
    "rate": "write scale, which is 1 over the rate",
}
_SHORT = 3  # letters: one of them changed makes another word
_SETTINGS = ("analysis", "execution")
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "dict_type": "a table",
    "model_type": "a table of keys, as { key = value }",
    "list_type": "a list",
    "tuple_type": "a list",
}


def from_pydantic(error: ValidationError, table: type[BaseModel], at: Key = ()) -> list[Complaint]:
    """Pydantic's errors in an engineer's words."""
    complaints = []
    for each in error.errors():
        key, value, kind = each["loc"], each["input"], each["type"]
        if kind == "extra_forbidden":
            name, known = str(key[-1]), _keys_at(table, key[:-1])
            meant = _OTHER_WORDS.get(name.casefold(), name)
            message = f"unknown key; {suggestion(meant if meant in known else name, known)}"
            if "distribution" in known:
                hint = _AMBIGUOUS.get(name.casefold()) or _same_quantity(meant, known)
                message = f"unknown key; {hint}"
            homes = (home for home in _SETTINGS if name in _keys_at(table, (home,)))
            if not at and (home := next(homes, None)) and key[0] not in ("variables", "design"):
                message = f"this key belongs under [{home}]"
        elif kind == "missing":
            message = "this key is missing; add it"
        elif kind == "literal_error":
            choices = re.findall(r"'([^']*)'", each.get("ctx", {}).get("expected", ""))
            suggest = _same_quantity if key[-1] == "distribution" else suggestion
            message = f"{_shown(value)} is not known; {suggest(str(value), choices)}"
        elif kind in _EXPECTED:
            message = f"must be {_EXPECTED[kind]}, not {_shown(value)}{_hint(kind, key, value)}"
        else:
            message = each["msg"].removeprefix("Value error, ").replace("Input should", "must")
        complaints.append(Complaint((*at, *key), message))
    return complaints


def _same_quantity(word: str, choices: Sequence[str]) -> str:
    """Only a slip of the finger is mended. A name that is merely alike is another quantity."""
    typed = word.casefold()[:100]

    def is_mistyped(choice: str) -> bool:
        blocks = SequenceMatcher(None, typed, choice, autojunk=False).get_matching_blocks()
        same, longer = sum(block.size for block in blocks), max(len(typed), len(choice))
        return sorted(typed) == sorted(choice) or (longer > _SHORT and same >= longer - 1)

    close = [typed] if typed in choices else list(filter(is_mistyped, choices))
    return (
        f"did you mean {close[0]}?"
        if len(close) == 1
        else f"choose from {', '.join(close or choices)}"
    )


def _hint(kind: str, key: Key, value: Any) -> str:
    if kind == "float_type" and isinstance(value, str):
        if re.fullmatch(r"\s*-?[1-9]\d{0,2},\d{3}\s*", value):
            return f"; write {value.replace(',', '')} or {value.replace(',', '.')} without quotes"
        if re.fullmatch(r"\s*-?\d+,\d+\s*", value):
            return "; write decimals with a point and without quotes"
        if "%" in value:
            return "; write a percentage as a fraction, such as 0.1 for 10%"
        if key[0] == "constants":
            return "; leave out the quotes, or move a formula to [derived]"
        return "; leave out the quotes" + ", and the unit" * bool(re.search(r"\d ?[^\W\d]", value))
    if kind == "string_type" and key[0] == "limit_states":
        return "; if this is a setting, its [table] is missing above it"
    if kind == "model_type" and key[0] == "variables":
        return "; a fixed value belongs under [constants]"
    if kind == "list_type" and key == ("correlations",):
        return "; write [[correlations]], with double brackets, above each pair"
    return ""


def _shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) < 60 else text[:57] + "..."


def _keys_at(table: type[BaseModel], key: Sequence[str | int]) -> list[str]:
    """The keys allowed at a place. Parts that name no field are entries of a list or dict."""
    tables = [table]
    for part in key:
        fields = [t.model_fields[str(part)] for t in tables if part in t.model_fields]
        tables = [inner for field in fields for inner in _tables_in(field.annotation)] or tables
    return list(dict.fromkeys(f.alias or n for t in tables for n, f in t.model_fields.items()))


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
