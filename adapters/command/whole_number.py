"""Decide from its surroundings whether a piece of text is exactly one whole number.

A number that is taken in part is refused, never completed. The remedy changes the output's
definition, so values that were stored under the faulty definition are not used again.
"""

import re
from dataclasses import dataclass

from adapters.tables.numbers import readings

_CONTEXT = 40  # characters examined on each side of a number
_NARROWEST_FIELD = 4  # fewer characters that touch a number are taken to be part of that number
_SHORTEST_EXPONENT = 2  # digits that C and Fortran write at least, in a field of fixed width

_TYPOGRAPHY = str.maketrans("−–－’\u00a0\u202f\u2009．，", "---'   .,")
_SUPERSCRIPT = "[⁺⁻⁰¹²³⁴-⁹]"
_LETTER = "[EeDdQq]"
_TIMES = "[×xX*·⋅]"
_FOLLOWING = re.compile(rf".{{0,{_CONTEXT}}}[-+.\d]*")  # never ends inside a number's digits

# An exponent with spaces or without a letter: 2.0 E+01, 1.235E- 2, 1.5E 02, 4.0000+1.
_UNUSUAL_EXPONENT = re.compile(
    rf"(?P<mantissa>[+-]?(?:\d+[.,]\d*|[.,]\d+|\d+(?= *{_LETTER})))"
    rf"(?: *{_LETTER} *|(?=[+-]))(?P<sign>[+-]?) *(?P<digits>\d{{1,3}})"
)
_SCIENTIFIC = re.compile(rf"[+-]?\d[.,]\d+{_LETTER}[+-]\d+")
_HAS_EXPONENT = re.compile(rf"[\d.,] *(?:{_LETTER} *[+-]?|[+-]) *(?P<digits>\d+)\Z")

# Text after a number that can only be the rest of that number.
_REST = re.compile(
    rf"""
      \.?{_LETTER}(?:[+-]|\d|\*\*)                       # E+03, also if cut short
    | \.?[EeD][ ]{{1,2}}[+-]?[ ]?\d{{1,3}}(?!\d|\.\d)    # E 03, E -3
    | \.?\#                                              # 1.#INF on Windows
    | [ ]?[×x*·][ ]?10(?!\d*\.\d)                        # x 10^3
    | [ ]*{_TIMES}[ ]*10[ ]?(?:\^|\*\*|{_SUPERSCRIPT})
    | (?<=10)(?:\^|\*\*[(+-]?\d(?!\d*\.)|{_SUPERSCRIPT})
    | \([+-]\d{{1,3}}\)                                  # 1.5(-3)
    | (?<=0)[xX][01][.pP] | \.?[\da-fA-F]*[pP][+-]\d     # hexadecimal, from %a in C
    | '\d                                                # thousands
    | -(?!\S)                                            # a minus sign at the end
    """,
    re.VERBOSE,
)
# Text after a number that is an exponent, unless the pattern names it as something else.
_SPACED_EXPONENT = re.compile(
    r"""
      \.?[ ]{1,2}[EeD][ ]?[+-][ ]?\d{1,3}(?!\d|\.\d)
    | \.?[ ]{1,2}[Ee][ ]?0\d(?!\d|\.\d|[ ]*[=:])
    # E2 is a label if it stands further off, or if a value follows it.
    | \.?[ ][Ee]\d{1,2}(?!\w|\.\d|[ ]*[=:]|[ ]+[+-]?[\d.])
    """,
    re.VERBOSE,
)
# The same without a letter. In 1.5-12.5 a second number follows, but not in 4.0-12.0-1.
_BARE_EXPONENT = r"[+-] ?\d{{1,3}}(?:{mark}\d+[+-]\d{{1,3}})*(?!\d|{mark}[\d#])"
# Text before a number that can only be the beginning of that number.
_BEGINNING = re.compile(rf"(?:-|\d'|\b0[xX]|\d\.?{_LETTER}\+?)\Z")
_DETACHED_MINUS = re.compile(r"[=:] *- +\Z")
# Text before an integer that makes it an exponent.
_BEFORE_EXPONENT = re.compile(
    rf"""
    (?: (?:\d[.,]\d*|\.\d+)(?:[ ]{{0,2}}{_LETTER}[ ]?[+-]?[ ]?|[+-][ ]?)   # 1.5 E-, 1.5-
      | 10[ ]?(?:\^|\*\*)[ ]?\(?[+-]?                                      # 10^-
      | 0[xX][\da-fA-F.]+[pP][+-]                                          # hexadecimal
    )\Z
    """,
    re.VERBOSE,
)

_ADVICE_FOR_PATTERNS = (
    r"Use a pattern whose group takes the whole number: (\S+), or (.+) if the number contains "
    "spaces and ends the line. Coupler then reads 4.0+1 and 4.0 E+01 as 40. If what follows "
    r"is not an exponent, write it after the group, as in ([\d.]+)-\d+ for the range 1.5-2"
)
_ADVICE_FOR_FIELDS = (
    "Use a pattern whose group takes exactly one field, and check the widths. If the exponents "
    "have three digits, negative numbers may be wider than positive ones, so describe the number "
    r"itself: (-?\d\.\d+E[+-]\d{3})"
)


@dataclass(frozen=True)
class Bounds:
    """What a pattern states about the two ends of its group.

    Attributes:
        is_fixed_width: The group counts characters, so other fields may touch it.
        follows_number: The pattern names digits, or counts characters, just before the group.
        follows_dash: The pattern names a dash before the group, so that is no minus sign.
        follows_label: The pattern names a word and a space before the group, as in E 200.
        names_next: The pattern names the sign, letter or comma that comes after the group.
    """

    is_fixed_width: bool = False
    follows_number: bool = False
    follows_dash: bool = False
    follows_label: bool = False
    names_next: bool = False


def with_usual_exponent(written: str) -> str:
    """Return 4.0000+1 or 4.0000 E 1 as 4.0000E+1 or 4.0000E1, and any other text unchanged."""
    parts = _UNUSUAL_EXPONENT.fullmatch(written.translate(_TYPOGRAPHY).strip())
    if parts and not readings(written):
        return f"{parts['mantissa']}E{parts['sign']}{parts['digits']}"
    return written


def runs_together(written: str) -> bool:
    """Return whether the text is several numbers with nothing between them, as in 1.5-2.5."""
    if not re.fullmatch(r"[-+.,\dEeDd]+", written):
        return False
    if re.search(r"\d\.\d\.", written):
        return False  # A version such as 10.0.19045.3803 has too few digits for two numbers.
    # A date such as 24.12.2026 has fewer digits between its points than a full field has.
    boundary = rf"\d[EeDd]?[+-]\d*[.,]\d|\.\d{{{_NARROWEST_FIELD},}}\.\d"
    return bool(re.search(boundary, written)) and not readings(with_usual_exponent(written))


def doubt_about(text: str, start: int, end: int, bounds: Bounds) -> str | None:
    """Return why text[start:end] must not be read as a number, with the remedy, or else None."""
    written = text[start:end]
    if not re.search(r"\d", written):
        return None
    before = text[max(start - _CONTEXT, 0) : start].rpartition("\n")[2]
    after = next(_FOLLOWING.finditer(text, end))[0]
    line = f"{before}{written}{after[:_CONTEXT]}".strip()
    if runs_together(written):
        return f"'{written}' seems to be several numbers that run together. {_ADVICE_FOR_FIELDS}"
    left, number, right = (part.translate(_TYPOGRAPHY) for part in (before, written, after))
    if _began_earlier(left, number, bounds) or _goes_on(number, right, bounds):
        advice = _ADVICE_FOR_FIELDS if bounds.is_fixed_width else _ADVICE_FOR_PATTERNS
        return f"'{written}' seems to be only part of the number in '{line}'. {advice}"
    return None


def _goes_on(number: str, after: str, bounds: Bounds) -> bool:
    if _REST.match(number + after, len(number)):
        return True
    if re.fullmatch(r"\.\D.*|\.", after) and not re.search("[.,]", number):
        number, after = f"{number}.", after[1:]  # 12.+3 is a number, and so is 12 before a stop
    mark = _decimal_mark(number)
    if bounds.is_fixed_width and re.match(r"[+-]\d+\.(?!\d)", after):
        return False  # The next field has no decimals, as in 150.-100.
    may_have_exponent = not bounds.names_next and not _HAS_EXPONENT.search(number)
    if may_have_exponent and _starts_with_exponent(after, mark if mark in number else None):
        return True
    if after.startswith(",") and _comma_separates(number, after, bounds):
        return False
    if re.match(r"[.,]?\d", after):
        if not bounds.is_fixed_width and not _SCIENTIFIC.fullmatch(number):
            return True
        return not _are_two_fields(number, after, mark, bounds.is_fixed_width)
    # 1 500 may be one number or two, unless the pattern counts characters.
    is_grouped = re.fullmatch(r"\D?\d{1,3}(?: \d{3})*", number) and re.match(r" \d{3}(?!\d)", after)
    return bool(is_grouped) and not bounds.is_fixed_width


def _comma_separates(number: str, after: str, bounds: Bounds) -> bool:
    """Return whether the comma that starts `after` is neither a decimal nor a thousands mark."""
    if "." in number:
        return True
    is_before_decimal_number = re.match(r",(?!\d{3}\.)\d+\.\d", after)
    return bounds.is_fixed_width and bool(bounds.names_next or is_before_decimal_number)


def _starts_with_exponent(text: str, mark: str | None) -> bool:
    """Only a number with a decimal mark can have an exponent without a letter."""
    is_bare = mark and re.match(_BARE_EXPONENT.format(mark=re.escape(mark)), text)
    return bool(is_bare or _SPACED_EXPONENT.match(text))


def _began_earlier(before: str, number: str, bounds: Bounds) -> bool:
    if re.match(r"[+-]?\d{1,3}\Z", number):
        sign = number.rstrip("0123456789")
        is_labelled = bounds.follows_label and before.endswith(" ")
        if _BEFORE_EXPONENT.search(before + sign) and not is_labelled:
            return True
    if number.startswith(("+", "-")):
        return bool(re.search(rf"[\d.]{_LETTER}\Z", before))
    if _BEGINNING.search(before) or (_DETACHED_MINUS.search(before) and not bounds.follows_dash):
        return True
    if re.search(r"(?<![\d.])\d+,\Z", before):
        # These would be the decimals of 1,5 and 1,50E+03. In 1,2.5 the comma separates.
        return bool(re.fullmatch(rf"\d+|\d\d+{_LETTER}[+-]?\d+", number))
    if not re.search(r"(?:\d|(?<!\.)\.)\Z", before):
        return False
    mark = _decimal_mark(number)
    if re.search(rf"[\d.]{_LETTER}[+-]\d+\Z", before):
        return not _are_two_fields(before, number, mark, bounds.is_fixed_width)
    # A node's number may touch the field, as node 4 does in 43.06745E-003.
    if bounds.is_fixed_width:
        return mark not in number and not re.fullmatch(rf"\d{{{_NARROWEST_FIELD},}}", number)
    return not (bounds.follows_number and _SCIENTIFIC.fullmatch(number))


def _are_two_fields(first: str, second: str, mark: str, is_fixed_width: bool) -> bool:
    """Return whether one number can end with `first` and another begin with `second`.

    Args:
        first: Text that ends where `second` begins, with no space or sign between them.
    """
    point = re.escape(mark)
    following = re.match(
        rf"(?P<whole>\d*)(?P<decimals>{point}\d*)?"
        rf"(?:{_LETTER}[+-]?(?P<exponent>\d+?)(?=\d{point}|\D|\Z))?",
        second,
    )
    assert following  # every part is optional
    if not first[-1].isdigit() and not first.endswith(mark):
        return False
    rest = second[following.end() :]
    exponent = _HAS_EXPONENT.search(first)
    if following["exponent"] or _REST.match(rest) or _starts_with_exponent(rest, mark):
        if not following["decimals"]:
            return False  # These are the last decimals of the first number, and its exponent.
        if exponent:
            return _is_complete(exponent["digits"], first, following, is_fixed_width)
    if not is_fixed_width:
        return False
    if mark in first and following["decimals"] and not exponent:
        return True  # One number cannot have two decimal marks.
    if not following["whole"]:
        return False
    # A field that touches its neighbour is full, so it cannot be very short.
    width = len(following["whole"]) + len(following["decimals"] or "")
    is_integer = mark not in first and not exponent
    return width >= max(_NARROWEST_FIELD, len(first) if is_integer else 0)


def _is_complete(exponent: str, first: str, following: re.Match[str], is_fixed_width: bool) -> bool:
    """Return whether the exponent that ends `first` is whole, when another such number follows.

    C and Fortran write at most one digit before the decimal mark, so -5.2E-0033.0E-003 can only
    be split after E-003.
    """
    next_exponent = following["exponent"] or ""
    if next_exponent and len(exponent) < _SHORTEST_EXPONENT:
        return False
    if not next_exponent and not is_fixed_width:
        return False
    if next_exponent.startswith("0") and len(next_exponent) > len(exponent):
        return False  # The program pads its exponents to more digits than this one has.
    if following["whole"]:
        return len(following["whole"]) == 1
    # Fortran leaves out the zero of 0.15E+01 in a narrow field, but then in both numbers.
    has_no_zero = re.search(rf"(?<!\d)[.,]\d+{_LETTER}?[+-]\d+\Z", first)
    is_alike = len(next_exponent) == len(exponent) and following[0] == following.string
    return is_fixed_width and bool(has_no_zero or is_alike)


def _decimal_mark(number: str) -> str:
    return "," if "," in number and "." not in number else "."
