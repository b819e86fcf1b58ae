"""Find numbers in a listing, by the words before them or by a regular expression."""

import re
from bisect import bisect_left

from adapters.command.found import Found
from adapters.command.whole_number import Bounds, doubt_about
from adapters.errors import Unresolved
from adapters.tables.numbers import NO_VALUE, decimal_mark, usual_mark

_SIGN = "[-+−–]"
_EXPONENT = rf"[EeDdQq]{_SIGN}?\d+|[+-]\d{{3}}(?![\d.,])"
_NUMBER = rf"{_SIGN}?[.,]?\d+(?:[.,'’]\d+)*\.?(?:{_EXPONENT})?"
# Pieces of a user's pattern.
_SPACES = r"(?:(?: |\\s)[*+]?)*"
_NAMED = r"(?:\\?[-–−]|\\\+|[EeD,])"
_GROUP_OPENS = r"(?<!\\)\((?!\?(?!P<))"


def find_after(text: str, source: str, label: str) -> list[Found]:
    """What follows the label on its line, past any spaces, dotted leader, = or colon."""
    words = r"[^\S\n]*".join(map(re.escape, re.findall(r"\w+|\S", label)))
    # The label ux is not in flux or in ux2.
    start = r"(?<!\w)" if re.match(r"\s*\w", label) else ""
    end = r"(?!\w)" if re.search(r"\w\s*$", label) else ""
    gap = r"(?:[^\S\n]|[=:]|\.{2,}|\.(?=\s))*"
    value = rf"{NO_VALUE}|{_NUMBER}(?![#/:]\w)|\S*"
    matches = list(re.finditer(f"{start}{words}{end}{gap}({value})", text))
    if not matches:
        raise Unresolved(f"{source} does not hold the words '{label}'.")
    # The gap holds no dash, so a dash before the value belongs to the label.
    return _found(text, source, matches, Bounds(follows_dash=True, follows_label=True))


def find_by_pattern(text: str, source: str, pattern: str) -> list[Found]:
    """The group of each match. ^ and $ stand for the ends of a line."""
    matches = [found for found in re.finditer(pattern, text, re.MULTILINE) if found[1] is not None]
    starts = {found.start() for found in matches}
    matches += [found for found in _without_value(text, pattern) if found.start() not in starts]
    if not matches:
        raise Unresolved(f"Nothing in {source} matches the pattern '{pattern}'.")
    return _found(text, source, sorted(matches, key=re.Match.start), _bounds(pattern))


def _bounds(pattern: str) -> Bounds:
    """Return what the pattern states about the ends of its group."""
    before, *group_onwards = re.split(_GROUP_OPENS, pattern, maxsplit=1)
    after = _after_group("".join(group_onwards))
    return Bounds(
        is_fixed_width=bool(re.search(r"\(\.\{\d+\}\)", pattern)),
        follows_number=bool(re.search(r"(?:\d|\\d\+?|\{\d+\}\)?(?:\{\d+\})?)\Z", before)),
        follows_dash=bool(re.search(rf"-{_SPACES}\Z", before)),
        follows_label=bool(re.search(rf"(?<!\\)[A-Za-z]{_SPACES}\Z", before)),
        names_next=bool(re.match(rf"{_SPACES}(?:{_NAMED}|\[{_NAMED}+\])(?![?*])", after)),
    )


def _after_group(pattern: str) -> str:
    """Return what follows the end of a group, given the pattern from inside that group."""
    depth = 1
    for token in re.finditer(r"\\.|\[(?:\\.|[^\]])+\]|[()]", pattern):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if not depth:
            return pattern[token.end() :]
    return ""


def _without_value(text: str, pattern: str) -> list[re.Match[str]]:
    """Stars or NaN in the number's place, which a group of digits would pass over in silence."""
    before = re.split(_GROUP_OPENS, pattern)[0]
    if not re.search(r"(?<!\\)[^\W\d]", before):
        return []  # With no word to go by, a row of stars may be a mere ornament.
    try:
        return list(re.finditer(rf"(?:{before})[^\S\n]*({NO_VALUE})", text, re.MULTILINE))
    except re.error:
        return []


def _found(text: str, source: str, matches: list[re.Match[str]], bounds: Bounds) -> list[Found]:
    line_ends = [end.start() for end in re.finditer("\n", text)]
    proved = decimal_mark(match[1] for match in matches)
    found = []
    for match in matches:
        written = match[1].strip()
        start = match.end(1) - len(match[1].lstrip())
        place = f"Line {bisect_left(line_ends, start) + 1} of {source}"
        doubt = doubt_about(text, start, start + len(written), bounds)
        found.append(Found(written, place, proved or usual_mark(written), doubt))
    return found
