"""`coupler run`."""

import contextlib
import json
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from threading import Event

from adapters.errors import SetupError
from coupler.analysis.evaluation import is_costly
from coupler.analysis.placement import work_folder
from coupler.cli import console
from coupler.cli.progress import Display, progress_display
from coupler.errors import Cancelled
from coupler.tasks import running
from coupler.tasks.loading import from_file, with_options


def run_study(
    path: Path,
    *,
    method: str | None,
    workers: int | None,
    as_json: bool,
    retry_unresolved: bool,
    keep_runs: bool,
    listen: str | None,
    keys: Path | None,
    cluster: str | None,
) -> bool:
    """Whether there is a trustworthy answer."""
    at_terminal = console.is_at_terminal()  # before the progress line takes the stream over
    cancel, study = Event(), None
    try:
        with contextlib.redirect_stdout(sys.stderr):  # a plug-in may print as it loads
            study = with_options(from_file(path), method, workers)
            with (
                console.logging_to(work_folder(study) / "solver.log"),
                progress_display(is_costly(study)) as display,
                _signals_handled_by(partial(_cancel, cancel)),
            ):
                result = running.run(
                    study,
                    listen=listen,
                    keys=keys,
                    cluster=cluster,
                    retry_unresolved=retry_unresolved,
                    keep_runs=keep_runs,
                    ask=partial(_ask, display) if at_terminal else None,
                    progress=display.show,
                    cancel=cancel,
                )
    except (Cancelled, KeyboardInterrupt, SetupError) as error:
        if isinstance(error, SetupError) and not cancel.is_set():
            raise
        goes_on = " Finished runs are stored, and the same command goes on."
        console.tell("Interrupted." + goes_on * bool(study and is_costly(study)))
        raise KeyboardInterrupt from None
    if as_json:
        print(json.dumps(result.to_json(), indent=2))
    else:
        console.show(str(result))
    return result.trustworthy


def _cancel(cancel: Event, *_: object) -> None:
    """The first signal lets a finished run reach the store. A second one does not wait."""
    if cancel.is_set():
        raise KeyboardInterrupt
    cancel.set()


@contextlib.contextmanager
def _signals_handled_by(handler: Callable[..., object]) -> Iterator[None]:
    heeded = (n for n in console.STOP_SIGNALS if callable(signal.getsignal(n)))  # nohup has its way
    earlier = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, own in earlier.items():
            signal.signal(number, own)


def _ask(display: Display, repeats: int) -> bool:
    question = (
        f"Repeat {repeats} of them, and keep them all if those agree? "
        "y: yes, n: no, start afresh, q: quit"
        if repeats
        else "Go on without them? y: yes, n: no, quit"
    )
    answers = {"y": True, "n": False} if repeats else {"y": False}
    with display.paused(), _signals_handled_by(signal.default_int_handler):
        while True:
            console.tell(question)
            if not (line := sys.stdin.readline()):
                return False  # nobody is there after all
            word = line.strip().casefold()
            if word in ("y", "yes", "n", "no", "q", "quit"):
                if word[0] not in answers:
                    raise KeyboardInterrupt
                return answers[word[0]]
