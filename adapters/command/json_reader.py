"""Find values in JSON, or in JSON Lines."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from adapters.command.found import Found
from adapters.errors import Fault, SetupError, Unresolved
from adapters.tables.numbers import Exact, decimal_mark, usual_mark

_TWICE = object()
# Half of a surrogate pair is not a character, so C:\udead is a path and not an escape.
_ESCAPE = (
    r'\\["\\/bfnrt]'
    r"|\\u(?i:(?!d[89a-f])[0-9a-f]{4})"
    r"|\\u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2})"
)


def find_by_key(text: str, source: str, key: str) -> list[Found]:
    """The values at a key such as wall.nodes[*].ux. A list at the end gives all its items."""
    place = f"{key} in {source}"
    values = [
        value
        for document in _documents(text, source)
        for value in _descend(document, _steps(key), place)
    ]
    texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
    proved = decimal_mark(texts)
    found = []
    for value, written in zip(values, texts, strict=True):
        # The point in a JSON number is a decimal point, whichever mark the file's strings use.
        is_decimal = isinstance(value, float) and math.isfinite(value)
        found.append(
            Found(Exact(written) if is_decimal else written, place, proved or usual_mark(written))
        )
    return found


def _steps(key: str) -> list[str]:
    return re.sub(r"\[(-?\d+|\*)\]", r".\1", key).removeprefix(".").split(".")


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        members[name] = _TWICE if name in members else value
    return members


def _documents(text: str, source: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(object_pairs_hook=_members, strict=False)
    # Programs that print their JSON by hand leave the backslashes of a Windows path bare.
    text = re.sub(rf"({_ESCAPE})|\\", lambda sign: sign[1] or "\\\\", text)
    position = len(text) - len(text.lstrip())
    while position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            near = text[max(error.pos - 20, 0) : error.pos + 20].strip()
            # C and Fortran programs print these bare, which is not JSON but is no crash either.
            lacks_value = re.match(r"(?i)[+-]?(nan|inf|\*\*)", text[error.pos :])
            raise (Unresolved if lacks_value else Fault)(
                f"{source} is not complete, valid JSON: {error.msg} on line {error.lineno}, "
                f"near {near!r}."
            ) from None
        except (ValueError, RecursionError):
            raise Fault(
                f"{source} cannot be read as JSON: it holds a number with thousands of digits, or "
                "is nested too deeply. Check what the program writes there."
            ) from None
        yield document
        while text[position : position + 1].isspace():
            position += 1


def _descend(node: Any, steps: list[str], place: str) -> Iterator[Any]:
    if node is _TWICE:
        raise SetupError(f"{place} is given twice, so it is unclear which one counts.")
    if isinstance(node, list) and steps[:1] in ([], ["*"]):
        for item in node:
            yield from _descend(item, steps[1:], place)
    elif isinstance(node, dict) and steps[:1] == ["*"]:
        for item in node.values():
            yield from _descend(item, steps[1:], place)
    elif isinstance(node, dict) and not steps:
        raise SetupError(f"{place} is no number. It holds {_contents(node)}: add one to the key.")
    elif not steps:
        yield node
    else:
        child, used = _child(node, steps, place)
        yield from _descend(child, steps[used:], place)


def _child(node: Any, steps: list[str], place: str) -> tuple[Any, int]:
    """The member that the first steps name, and how many they are: a name may hold dots itself."""
    if isinstance(node, dict):
        for used in range(len(steps), 0, -1):
            if (name := ".".join(steps[:used])) in node:
                return node[name], used
    elif isinstance(node, list):
        with suppress(ValueError, IndexError):
            return node[int(steps[0])], 1
    raise Unresolved(f"There is no {place}: in place of '{steps[0]}' it has {_contents(node)}.")


def _contents(node: Any) -> str:
    if isinstance(node, dict):
        return ", ".join(f"'{name}'" for name in list(node)[:12]) or "nothing"
    return f"a list of {len(node)}" if isinstance(node, list) else json.dumps(node)[:60]
