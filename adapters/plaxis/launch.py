"""Starts and stops the Input program."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import SecretStr

from adapters.errors import SetupError
from adapters.plaxis.client import LOOPBACK
from adapters.plaxis.settings import STANDIN
from adapters.processes import Family


@dataclass(frozen=True)
class Command:
    words: list[str]
    folder: Path


def command_for(executable: str, arguments: list[str], folder: Path) -> Command:
    if executable == STANDIN:
        # From our own root, so that it is found without installing and no user's file shadows it.
        root = Path(__file__).resolve().parents[2]
        return Command([sys.executable, "-m", "mock_fem.standin", *arguments], root)
    found = folder / executable if (folder / executable).is_file() else shutil.which(executable)
    if found:
        # Input starts in its own folder, as from the Start menu. An argument may name a file from
        # the study's folder.
        words = [str((folder / a).absolute()) if _is_file(folder, a) else a for a in arguments]
        program = Path(found).absolute()
        return Command([str(program), *words], program.parent)
    raise SetupError(
        f"model.executable: there is no program {executable}. Give the full path of "
        "Plaxis2DXInput.exe or Plaxis3DInput.exe, in single quotes."
    )


def _is_file(folder: Path, argument: str) -> bool:
    return os.path.isfile(folder / argument)  # noqa: PTH113  # this one takes any text


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def is_taken(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0


def wait_until(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


class LaunchedInput:
    """What the program prints is kept in memory only, since it may repeat the password."""

    def __init__(self, command: Command, port: int, password: SecretStr, temporary: Path) -> None:
        flags = [f"--AppServerPort={port}", f"--AppServerPassword={password.get_secret_value()}"]
        try:
            self._family = Family(
                [*command.words, *flags],
                cwd=command.folder,
                env=dict.fromkeys(("TEMP", "TMP"), str(temporary)),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            raise SetupError(
                f"model.executable: {command.words[0]} cannot be run: {error}"
            ) from None
        self._process = self._family.head
        self.pid = self._process.pid
        self._last_lines: deque[str] = deque(maxlen=5)
        self._reader = threading.Thread(target=self._listen, daemon=True)
        self._reader.start()

    def ending(self) -> str | None:
        """How the program ended, if it has."""
        if (code := self._process.poll()) is None:
            return None
        self._reader.join(2)
        return f"PLAXIS Input ended with exit code {code}. {' '.join(self._last_lines)}".strip()

    def note_descendants(self) -> None:
        self._family.note_descendants()

    def stop(self, grace: float) -> None:
        """Output and the kernel go too: Input leaves them running when it is told to quit."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(grace)
        self._family.end()

    def _listen(self) -> None:
        if self._process.stdout is not None:
            with self._process.stdout as lines:
                for line in lines:
                    self._last_lines.append(line.decode(errors="replace").strip())


def installed() -> str | None:
    """The newest PLAXIS 2D in its usual folder."""
    root = Path(os.environ.get("PROGRAMFILES", "/no such folder"))
    patterns = "Seequent/PLAXIS 2D*/Plaxis2DXInput.exe", "Bentley/*/PLAXIS 2D*/Plaxis2DXInput.exe"
    return next((str(max(found)) for each in patterns if (found := list(root.glob(each)))), None)


def installed_client() -> Path | None:
    """Return the folder of the newest client that came with PLAXIS, if there is one."""
    root = Path(os.environ.get("PROGRAMDATA", "/no such folder"))
    pattern = "*/PLAXIS Python Distribution*/python/Lib/site-packages/plxscripting"
    return max((package.parent for package in root.glob(pattern)), default=None)
