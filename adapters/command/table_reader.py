"""Find an output in a column of a CSV file, or of a table set out with spaces."""

import re
from collections.abc import Mapping

from adapters.command.found import Found
from adapters.command.whole_number import runs_together, with_usual_exponent
from adapters.errors import SetupError, Unresolved
from adapters.tables.numbers import readings
from adapters.tables.table import SPACES, SUMMARY, Row, Table, equals, in_text

_LABELS_IN_A_ROW = 1  # a line with more words than this is a remark


def find_in_column(
    text: str, source: str, column: str, where: Mapping[str, float | str], decimal: str | None
) -> list[Found]:
    """The cells under a heading, in the rows that `where` picks."""
    try:
        table = in_text(text, source, column)
    except SetupError as error:
        raise SetupError(f"{error} Or use a pattern.") from None
    index, rows, width = table.index(column), table.rows, table.header.width
    if short := next((row for row in rows if len(row.cells) < width), None):
        raise Unresolved(
            f"Line {short.line} of {source} has {short.width} cells under {width} headings. "
            "The file may have been cut short."
        )
    _require_every_row(table, index)
    mark = decimal or table.mark(index)
    next_table = next((row.line for row in rows if row.heads(index)), None)
    for heading, wanted in where.items():
        other = table.index(heading)
        own_mark = decimal or table.mark(other)
        rows = [row for row in rows if _holds(row.cells[other], wanted, own_mark)]
    if not rows:
        raise Unresolved(f"{source} has no row with {dict(where)}.")
    return [
        Found(
            row.cells[index],
            f"Line {row.line} of {source}, column '{column}',",
            mark if decimal or mark in readings(row.cells[index]) else None,
            _doubt(row, next_table, alone=len(rows) == 1) or _doubt_of_cell(table, row, index),
        )
        for row in rows
    ]


def _holds(cell: str, wanted: float | str, mark: str | None) -> bool:
    return equals(cell if isinstance(wanted, str) else with_usual_exponent(cell), wanted, mark)


def _require_every_row(table: Table, index: int) -> None:
    """Refuse a row of results that was taken for the units or for a closing remark."""
    unread = [
        cell
        for cell in table.units[index : index + 1]
        if runs_together(cell) or with_usual_exponent(cell) != cell
    ]
    for row in table.remarks:
        words = [cell for cell in row.cells if re.fullmatch(r"\D+", cell)]
        if len(words) <= _LABELS_IN_A_ROW and not row.cells[0].startswith("#"):
            unread += filter(runs_together, row.cells)
    if unread:
        raise SetupError(
            f"{table.source} holds '{unread[0]}' in a row that cannot be read as part of the "
            "table, so a result could be missed. Use a pattern."
        )


def _doubt_of_cell(table: Table, row: Row, index: int) -> str | None:
    """Return why the cell is not one whole number. Spaces split 2.0 E+01 into two cells."""
    cell = row.cells[index]
    if runs_together(cell):
        return f"'{cell}' seems to be several numbers that run together. Use a pattern"
    if table.delimiter != SPACES or index + 1 >= table.header.width:
        return None
    following = row.cells[index + 1]
    # Under a heading of its own, E12 or Q-1 is the name of an element or a load case.
    is_name = re.fullmatch(r"\w+|[A-Za-z]-\d", following)
    is_label = is_name and table.headings[index + 1][:1].isalpha()
    if following[:1].isalpha() and not is_label:
        joined = f"{cell} {following}"
        if with_usual_exponent(joined) != joined:
            return f"'{cell}' seems to be only part of the number '{joined}'. Use a pattern"
    return None


def _doubt(row: Row, next_table: int | None, alone: bool) -> str | None:
    if next_table is not None and row.line > next_table:
        return f"another table seems to start on line {next_table}. Use a pattern"
    if not alone and any(re.fullmatch(f"{SUMMARY}:?", cell) for cell in row.cells):
        return "this row seems to sum up the others. Pick rows with where, or use a pattern"
    return None
