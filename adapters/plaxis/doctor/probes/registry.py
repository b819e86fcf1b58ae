"""The probes by their titles, in the order in which they are tried."""

from collections.abc import Callable

from adapters.plaxis.doctor.clinic import Clinic

Probe = Callable[[Clinic], str | None]

EDITING: dict[str, Probe] = {}
CALCULATING: dict[str, Probe] = {}
LAUNCHING: dict[str, Probe] = {}


def probe(group: dict[str, Probe], title: str) -> Callable[[Probe], Probe]:
    """Return a decorator that adds a function to the group."""
    return lambda function: group.setdefault(title, function)
