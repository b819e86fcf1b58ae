"""Two solvers of one study take turns, so that they do not both pay for the same runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

import filelock

from coupler.analysis.evaluation import is_costly
from coupler.analysis.placement import Placement, study_name
from coupler.errors import Cancelled
from coupler.events import warn
from coupler.runs.records import hashed

_SECONDS_BETWEEN_LOOKS = 0.5


@contextmanager
def own_turn(placement: Placement, cancel: Event | None) -> Iterator[None]:
    """Wait until no other solver is running this study, and keep others waiting meanwhile.

    The lock is the operating system's, so it ends with a solver that is killed.
    """
    store = placement.store_path
    if store is None or not is_costly(placement.study):
        yield
        return
    name = hashed(study_name(placement.study))[:12]
    # A soft lock is a mere file, which a killed solver would leave behind.
    lock = filelock.FileLock(store.with_name(f"{store.name}.{name}.lock"), fallback_to_soft=False)
    try:
        if _is_held_by_another(lock, 0):
            warn(
                "This study is already running elsewhere. Coupler waits until that has ended, and "
                "then reuses the stored runs."
            )
            while _is_held_by_another(lock, _SECONDS_BETWEEN_LOOKS):
                if cancel and cancel.is_set():
                    raise Cancelled
        yield
    finally:
        lock.release()


def _is_held_by_another(lock: filelock.BaseFileLock, seconds: float) -> bool:
    """Take the lock if it becomes free within this time."""
    try:
        lock.acquire(timeout=seconds)
    except filelock.Timeout:
        return True
    except OSError:
        pass  # The disk has no locks, or cannot be written. The store reports the latter.
    return False
