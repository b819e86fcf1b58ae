"""Standard output for answers, standard error for all else, on any console's encoding."""

import codecs
import contextlib
import errno
import io
import logging
import os
import signal
import stat
import sys
import unicodedata
from pathlib import Path
from typing import TextIO

STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]

_PLAIN = {"±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-", "·": "*", "³": "3"}


def prepare_streams() -> None:
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A pipe's reader expects the code page. A file can hold any path as it is.
            is_ours = stat.S_ISREG(_kind(stream)) and not os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding="utf-8" if is_ours else None, errors="spell_out")


def is_at_terminal() -> bool:
    """Whether someone can answer a question."""
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def is_closed_pipe(error: Exception) -> bool:
    """Windows says "invalid argument" when the reader has gone."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and stat.S_ISFIFO(_kind(sys.stdout))
    return isinstance(error, BrokenPipeError)


def _kind(stream: TextIO) -> int:
    try:
        return os.fstat(stream.fileno()).st_mode
    except OSError:
        return 0


def show(*lines: str) -> None:
    from coupler.report.wording import printable

    print(printable("\n".join(lines)))


def tell(message: str) -> None:
    from coupler.report.wording import printable

    with contextlib.suppress(OSError):  # a closed terminal must not stop a weekend's study
        print(printable(message), file=sys.stderr, flush=True)


def logging_to(file: Path | None) -> contextlib.AbstractContextManager[None]:
    """Everything goes to the file or, with none, to standard error."""
    from coupler.events import logged

    return logged(file or _Tell())


class _Tell(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """β becomes beta where the encoding lacks it. Other letters may be a path's, so keep codes."""
    assert isinstance(error, UnicodeEncodeError)

    def spelt(character: str) -> str:
        name = unicodedata.name(character, "")
        if name.startswith("GREEK") and " LETTER " in name:
            letter = name.split(" LETTER ")[1].split()[0].replace("LAMDA", "LAMBDA")
            return letter.lower() if "SMALL" in name else letter.title()
        bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        code = character.encode("ascii", "backslashreplace").decode()
        return _PLAIN.get(character, bare if bare and not character.isalpha() else code)

    return "".join(map(spelt, error.object[error.start : error.end])), error.end
