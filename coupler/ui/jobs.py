"""Long work goes on in a thread of the server, so that closing the tab loses nothing."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from threading import Event, Thread
from typing import Any

from adapters import processes
from coupler.errors import Cancelled, explained
from coupler.events import Caution, Progress


class Job:
    """
    Attributes:
        kind: project, doctor, trial, run or sample.
        lines: Its cautions, or what the doctor has said.
        outcome: What the work returned, once it has.
    """

    def __init__(self, kind: str, work: Callable[["Job"], Any]) -> None:
        self.kind, self.cancel = kind, Event()
        self.progress: Progress | None = None
        self.lines: list[str] = []
        self.outcome: Any = None
        self.error = ""
        self._thread = Thread(target=self._do, args=(work,), daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def hear(self, event: Progress | Caution) -> None:
        if isinstance(event, Progress):
            self.progress = event
        elif event.message not in self.lines:
            self.lines.append(event.message)

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _do(self, work: Callable[["Job"], Any]) -> None:
        try:
            self.outcome = work(self)
        except Cancelled:
            pass
        except Exception as error:
            self.error = "" if self.cancel.is_set() else explained(error)


def doctor(executable: str, folder: Path, job: Job) -> None:
    """The command itself, so that the page says just what it says."""
    words = [sys.executable, "-u", "-m", "coupler", "doctor"]
    with processes.start(
        words + [f"--executable={executable}"] * bool(executable),
        env={"PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": "1"},
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:

        def listen() -> None:
            for line in process.stdout or ():
                job.lines.append(line.decode(errors="replace").rstrip())

        (listener := Thread(target=listen, daemon=True)).start()
        while process.poll() is None:
            if job.cancel.wait(0.1):
                processes.end_tree(process.pid)
        listener.join(5)
