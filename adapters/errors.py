"""How a run can end without outputs. Any other exception counts as a `Fault`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real

UNREAD = "unread"
"""The detail that names the outputs which could not be read from a finished run."""
ABSENT = "absent"
"""The detail that says that one was not there at all, so the study may seek it in a wrong place."""
UNREACHED, ALL_OTHERS = "_unreached", "*"
"""The detail that names the outputs which a collapse came before: some, or all that it lacks."""
BY_PHASE = "_by_phase"
"""Marks a run in which a phase failed, but which has the outputs of all independent phases. A limit
state that uses only those outputs keeps its value."""
WASTED = "_wasted"
"""Marks an outage that came after the calculation, so that each new try costs a whole run."""


class RunEnded(Exception):
    """Keyword arguments, such as a log text or a stage fraction, are stored with the run."""

    _outputs: Mapping[str, float] = {}  # those that a finished run did give, and its warnings
    _warnings: Sequence[str] = ()

    def __init__(self, message: str = "", **details: str | float | None) -> None:
        super().__init__(message)
        self.details = details


class Collapse(RunEnded):
    """The soil or structure failed before all outputs existed.

    Every limit state has failed, unless the error comes from `failed_by_phase`.

    Args:
        outputs: Every output of the phases that did finish, so that the run can still explain a
            reading from then. An output that is not among them counts as never reached.
    """

    def __init__(
        self,
        message: str = "",
        *,
        outputs: Mapping[str, float] | str | float | None = None,
        **details: str | float | None,
    ) -> None:
        super().__init__(message, **details)
        if isinstance(outputs, Mapping):
            # A phase that gave no number did finish, so then nothing is known of what is missing.
            is_whole = all(isinstance(x, Real) and math.isfinite(x) for x in outputs.values())
            self.keep(outputs, [ALL_OTHERS] * is_whole)
        elif outputs is not None:
            self.details["outputs"] = outputs

    def keep(self, outputs: Mapping[str, float], unreached: Iterable[str]) -> None:
        """For an adapter that can tell which outputs were never reached, and which not read."""
        self._outputs = dict(outputs)
        self.details[UNREACHED] = ", ".join(unreached)


class Unresolved(RunEnded):
    """The model rejected the sample or did not converge. Trying again would not help."""


class Fault(RunEnded):
    """A crash, a timeout or a lost connection. The run is tried again on a restarted model."""


class Unavailable(Fault):
    """No sample can run for now, as in a licence outage. The study waits; no retry is used."""


class SetupError(Exception):
    """The study or the model is set up wrongly. The message names the cause and the fix."""


def failed_by_phase(
    failures: Sequence[Collapse | Unresolved],
    outputs: Mapping[str, float],
    unreached: Iterable[str],
    warnings: Sequence[str],
) -> Collapse | Unresolved:
    """Return the ending of a run in which some phases failed and the others gave `outputs`.

    The run is unresolved if any part of it is, so that it can be made again. A study that does not
    use that part sees a collapse.

    Args:
        unreached: The outputs that a collapse came before.
    """
    ending = max(failures, key=lambda failure: isinstance(failure, Unresolved))
    ending.args = ("; ".join(map(str, failures)),)
    ending._outputs, ending._warnings = dict(outputs), warnings
    ending.details[BY_PHASE] = "yes"
    if any(isinstance(failure, Collapse) for failure in failures):
        ending.details[UNREACHED] = ", ".join(unreached)
    return ending


def read_each(
    names: Iterable[str], read: Callable[[str], float], warnings: Sequence[str] = ()
) -> dict[str, float]:
    """If some cannot be read, the error carries the others: the study may need only those."""
    values, errors = {}, {}
    for name in names:
        try:
            values[name] = read(name)
        except Unavailable:
            raise
        except (Fault, Unresolved) as error:
            errors[name] = error
    if not errors:
        return values
    first = next(iter(errors.values()))
    first.args = ("\n".join(dict.fromkeys(map(str, errors.values()))),)
    first.details |= {n: v for error in errors.values() for n, v in error.details.items()}
    first.details[UNREAD] = ", ".join(errors)
    first._outputs, first._warnings = values, warnings
    raise first
