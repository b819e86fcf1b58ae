"""Read a finished run's outputs."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from adapters.command.found import Found
from adapters.command.json_reader import find_by_key
from adapters.command.settings import Output
from adapters.command.table_reader import find_in_column
from adapters.command.text_reader import find_after, find_by_pattern
from adapters.command.whole_number import with_usual_exponent
from adapters.errors import ABSENT, Fault, SetupError, Unresolved, read_each
from adapters.tables.numbers import read_number
from adapters.text import decode

STDOUT = "coupler-stdout.txt"
STDERR = "coupler-stderr.txt"
_ON_STDERR = 'Standard error has it. If good runs write it there, give it stream = "stderr".'


def read_text(path: Path) -> str:
    """A file's text, without a terminal's colours or DOS's end mark."""
    return re.sub(r"\x1b\[[\d;]*m|\x1a", "", decode(path.read_bytes()))


def read_outputs(
    outputs: Mapping[str, Output], run_folder: Path, warnings: Sequence[str] = ()
) -> dict[str, float]:
    """The run's `warnings` go with an error that carries some of the outputs."""

    @cache
    def text_of(name: str) -> str:
        if not (run_folder / name).is_file():
            present = ", ".join(sorted(path.name for path in run_folder.iterdir())[:20])
            raise Fault(f"The program did not write {name}. Its folder holds {present}.")
        text = read_text(run_folder / name)
        if not text.strip():
            raise Fault(f"{name} is empty.")
        return text

    def find(source: str, output: Output) -> list[Found]:
        try:
            if not (found := _find(output, text_of(source), source)):
                raise Unresolved(f"{source} holds no value for it.")
        except (Fault, Unresolved) as error:
            error.details[ABSENT] = source
            # Never read unasked: a program also writes the values of failed trials there.
            with suppress(Fault, Unresolved, SetupError):
                if source == STDOUT and _find(output, text_of(STDERR), STDERR):
                    error.args = (f"{error} {_ON_STDERR}",)
            raise
        return found

    def read(name: str) -> float:
        output = outputs[name]
        source = output.file or (STDERR if output.stream == "stderr" else STDOUT)
        try:
            return _choose(find(source, output), source, output)
        except (Fault, Unresolved, SetupError) as error:
            error.args = (f"Cannot read the output {name}. {error}",)
            raise

    return read_each(outputs, read, warnings)


def _find(output: Output, text: str, source: str) -> list[Found]:
    if output.key is not None:
        return find_by_key(text, source, output.key)
    if output.column is not None:
        return find_in_column(text, source, output.column, output.where, output.decimal)
    if output.after is not None:
        return find_after(text, source, output.after)
    assert output.pattern is not None
    return find_by_pattern(text, source, output.pattern)


def _choose(found: list[Found], source: str, output: Output) -> float:
    if output.take is None and len(found) > 1:
        raise SetupError(
            f"{source} holds {len(found)} values for it. Say which one counts, with take = "
            '"first", "last", "min", "max" or "max_abs".'
        )
    if output.take in ("first", "last"):
        found = [found[0 if output.take == "first" else -1]]
    values = []
    for item in found:
        if item.doubt:
            raise SetupError(f"{item.place.rstrip(',')}: {item.doubt}.")
        written = with_usual_exponent(item.text)
        values.append(read_number(written, output.decimal or item.mark, item.place))
    if output.take == "max_abs":
        return max(map(abs, values))
    return min(values) if output.take == "min" else max(values)
