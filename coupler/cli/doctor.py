"""`coupler doctor`."""

import json
import os
import shutil
import sys
import textwrap
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from adapters.errors import SetupError
from adapters.plaxis.doctor import RUNS, Line, Mark, Transcript, examine
from adapters.plaxis.launch import installed, installed_client
from adapters.plaxis.settings import STANDIN, PlaxisSettings
from adapters.plaxis.workspace import require_project
from coupler.cli import console
from coupler.study.complaints import from_pydantic

_INDENT = " " * 12


def run_doctor(
    executable: str | None,
    project: Path | None,
    transcript_file: Path | None,
    *,
    arguments: list[str],
    client_folder: Path | None,
    work_folder: Path | None,
    timeout: float | None,
    port: int | None = None,
    is_confirmed: bool = False,
) -> bool:
    """Whether nothing failed, and something ran through the adapter."""
    if port is None:
        executable = _executable(executable)
    elif executable or arguments:
        raise SetupError("--port tests a running Input, so leave out --executable and --argument.")
    file = transcript_file or Path(time.strftime("coupler-doctor-%Y%m%d-%H%M%S.json"))
    if file.exists() or not file.parent.is_dir():
        raise SetupError(f"--transcript: name a new file in a folder that exists, not {file}")
    if timeout is not None and not timeout > 0:
        raise SetupError("--timeout must be a number of seconds above 0")
    paths = {"client_folder": client_folder, "work_folder": work_folder}
    keys = {name: str(path.absolute()) for name, path in paths.items() if path}
    limits = dict.fromkeys(("start_timeout", "calculate_timeout"), timeout) if timeout else {}
    keys["project"] = str(project or "none.p2dx")
    try:
        settings = PlaxisSettings.model_validate(
            {"executable": executable, "port": port, "arguments": arguments, **keys, **limits}
        )
    except ValidationError as error:
        raise SetupError(from_pydantic(error, PlaxisSettings)[0].message) from None
    if project:
        require_project(project)

    if port is None:
        console.show(f"Trying {executable} in a window of its own. Leave that window alone.", "")
    elif is_confirmed or _confirms(port):
        console.show(f"Trying the Input on port {port}. Leave its window alone.", "")
    else:
        raise SetupError("The doctor was not run, and the open project is as it was.")
    transcript, lines = Transcript(settings.licence_pattern), []
    private = (executable, os.environ.get(settings.password_env), *keys.values())
    transcript.hide(*(text for text in private if text and text != STANDIN))
    try:
        for line in examine(settings, project is not None, transcript):
            lines.append(line)
            console.show(*_shown(line))
    finally:
        if lines:
            transcript.write(file)
    has_run = any(line.mark is Mark.OK and line.title in RUNS for line in lines)
    is_sound = has_run and not any(line.mark is Mark.FAILED for line in lines)
    console.show("", *_summary(lines, is_sound), "")
    if lines[0].mark is Mark.FAILED and not client_folder and (folder := installed_client()):
        console.show(
            "If Input did not accept the client, try the client that came with PLAXIS:",
            f'  --client-folder "{folder}"',
            "",
        )
    console.show(
        f"Wrote {file}: the commands and replies, without passwords, names or paths.",
        "Nothing has been sent anywhere. Read it, and share it if you wish.",
    )
    return is_sound


def _executable(given: str | None) -> str:
    if not (executable := given or installed()):
        raise SetupError(
            "PLAXIS 2D is not in its usual folder. Give the path of Plaxis2DXInput.exe with "
            f"--executable, or the port of a running Input with --port. For a demonstration, give "
            f"--executable {STANDIN}."
        )
    if executable != STANDIN and Path(executable).is_file():
        return str(Path(executable).absolute())
    if executable != STANDIN and not shutil.which(executable):
        raise SetupError(f"--executable: there is no program {executable}")
    return executable


def _confirms(port: int) -> bool:
    risk = (
        f"The doctor replaces the project that is open in the Input on port {port}, and closes "
        "Output. Any work there that you have not saved is lost."
    )
    if not console.is_at_terminal():
        raise SetupError(f"{risk} Save your work, and then add --yes to confirm.")
    console.tell(f"{risk} Type yes to go on.")
    return sys.stdin.readline().strip().casefold() in ("y", "yes")


def _shown(line: Line) -> Iterator[str]:
    yield f"[{line.mark}]".ljust(len(_INDENT)) + line.title
    for text in filter(None, (line.detail, line.blame)):
        yield from textwrap.wrap(text, 100, initial_indent=_INDENT, subsequent_indent=_INDENT)


def _summary(lines: list[Line], is_sound: bool) -> Iterator[str]:
    counts = Counter(line.mark for line in lines for _ in range(line.count))
    yield ", ".join(f"{counts[mark]} {mark}" for mark in Mark if counts[mark]) + "."
    if counts[Mark.FAILED]:
        yield "Do not rely on a β from this PLAXIS until the failed lines are explained."
    elif not is_sound:
        yield "Nothing ran through the adapter, so it is not shown to work."
    else:
        yield "Nothing failed." + ' Where a line "differs", the adapter copes.' * (
            counts[Mark.DIFFERS] > 0
        )
    if needs := {key: value for line in lines for key, value in line.settings.items()}:
        yield "Studies need these lines under [model]:"
        yield from (f"  {key} = {json.dumps(value)}" for key, value in needs.items())
    if "stand-in" in lines[0].detail:  # the program's name and version, as its server gives them
        yield "This was the stand-in. It says nothing about PLAXIS itself."
