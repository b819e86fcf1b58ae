"""Recalculates phases, and decides from their status how the run ended.

PLAXIS's replies follow the user's language, so none is judged by its words.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import call

from adapters.errors import Collapse, SetupError, Unresolved
from adapters.plaxis import logs
from adapters.plaxis.client import Connection, Refused, as_number, single
from adapters.plaxis.names import Address, read, require_object
from adapters.plaxis.phases import NOT_CALCULATED, OK, Phase
from adapters.plaxis.settings import PlaxisSettings

_WHOLE_STAGE = 0.99  # of ΣMstage
_KNOWN_SOUND = ("", "OK")  # any other reply is learnt, from a calculation with new results


class NotCalculated(Unresolved):
    """No phase failed, yet one has no new results. The sample may be to blame, or may not."""

    is_refusal = False


@dataclass(frozen=True)
class _Status:
    result: object
    marked: bool
    log: str
    fraction: float | None
    msf: float | None

    def results(self) -> tuple[object, ...]:
        return self.result, self.fraction, self.msf


@dataclass(frozen=True)
class _Calculation:
    """One command `calculate`, of `phases`. The statuses are those of all the needed phases."""

    phases: Sequence[Phase]
    before: Mapping[str, _Status]
    after: Mapping[str, _Status]
    reply: str
    refused: bool

    def renewed(self) -> set[str | None]:
        """Return the phases whose results changed, and those that they start from."""
        renewed: set[str | None] = set()
        for phase in reversed(self.phases):
            has_changed = self.after[phase.name].results() != self.before[phase.name].results()
            if has_changed or phase.name in renewed:
                renewed |= {phase.name, phase.previous}
        return renewed


@dataclass
class Calculated:
    """What became of a sample. A phase after a failed one is neither finished nor failed.

    Attributes:
        finished: The phases that are proved to have this sample's results.
    """

    finished: set[Phase] = field(default_factory=set)
    failures: dict[Phase, Collapse | Unresolved] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Calculator:
    """Calculates the same phases for each sample. They are given parents first."""

    def __init__(self, phases: list[Phase], settings: PlaxisSettings) -> None:
        self._phases = phases
        self._settings = settings
        self._clears_marks = settings.check_marks
        self._sound_replies: set[str] = set(_KNOWN_SOUND)
        self._knows_its_reply = False

    def calculate(self, connection: Connection, timeout: float) -> Calculated:
        """Calculate every branch of phases, as far as it gets. May raise `NotCalculated`.

        A failure in one branch may or may not stop the others. Whatever PLAXIS has not provably
        calculated is given to it again.
        """
        result, remaining = Calculated(), self._phases
        while remaining:
            calculation = self._send(connection, remaining, timeout)
            if failures := self._failures(calculation, result.finished):
                result.failures |= failures
                result.finished |= self._finished_beside(failures, calculation)
            else:
                result.warnings += self._accept(calculation)
                result.finished |= set(remaining)
            lost = _from(result.failures, self._phases)
            remaining = [phase for phase in remaining if phase not in result.finished | lost]
        for phase in (phase for phase in self._phases if phase in result.finished):
            fraction = calculation.after[phase.name].fraction or 0
            if phase.kind == "plastic" and 0 < fraction < _WHOLE_STAGE:
                result.warnings.append(
                    f"Phase {phase} ended before its whole stage was applied (ΣMstage below 1)."
                )
        return result

    def _send(self, connection: Connection, phases: list[Phase], timeout: float) -> _Calculation:
        mark(connection, phases)
        before = _statuses(connection, self._phases)
        for phase in phases:
            if not before[phase.name].marked:
                raise SetupError(f"PLAXIS would not mark phase {phase} for calculation")

        # A failed phase may come back as a refusal or as a mere text, so ask the phases too.
        proxies = [require_object(connection, phase.name) for phase in phases]
        refused = False
        try:
            reply = connection.command("calculate", *proxies, timeout=timeout)
        except Refused as refusal:
            refused, reply = True, refusal
        text = "" if reply is True else str(single(reply)).strip()
        return _Calculation(phases, before, _statuses(connection, self._phases), text, refused)

    def _failures(
        self, calculation: _Calculation, finished: Collection[Phase]
    ) -> dict[Phase, Collapse | Unresolved]:
        """Return the phases that failed in this calculation, each with how it failed."""
        before, after = calculation.before, calculation.after
        standing: set[str | None] = {None, *(phase.name for phase in finished)}
        stopped = []
        for phase in calculation.phases:
            if phase.previous in standing and after[phase.name].result == OK:
                standing.add(phase.name)
            elif phase.previous in standing:
                stopped.append(phase)
        failed = [phase for phase in stopped if after[phase.name].result != NOT_CALCULATED]
        # The saved project may hold an old failure, which is no more this sample's than an OK.
        is_unusual = not (
            self._clears_marks
            or calculation.refused
            or calculation.reply in self._sound_replies
            or self._settings.is_about_licence(calculation.reply)
        )
        tried = [phase for phase in failed if after[phase.name] != before[phase.name]] or [
            phase
            for phase in failed
            if is_unusual or (phase.previous is not None and not after[phase.previous].marked)
        ]
        if stopped and not tried:
            raise _not_calculated(stopped[0], calculation)
        table = self._settings.error_codes
        return {p: _failure(p, after[p.name], table, calculation.reply) for p in tried}

    def _finished_beside(self, failed: Collection[Phase], calculation: _Calculation) -> set[Phase]:
        """Return the phases with new results, or that lead to such a phase or to a failed one.

        A cleared mark proves less here, because the reply is that of a failure.
        """
        lost, proven = _from(failed, calculation.phases), {phase.previous for phase in failed}
        sound = [
            phase
            for phase in calculation.phases
            if phase not in lost and calculation.after[phase.name].result == OK
        ]
        proven |= replace(calculation, phases=sound).renewed()
        for phase in reversed(sound):
            if phase.name in proven:
                proven.add(phase.previous)
        return {phase for phase in sound if phase.name in proven}

    def _accept(self, calculation: _Calculation) -> list[str]:
        """Require new results from a calculation in which no phase failed. Returns warnings."""
        renewed, reply = calculation.renewed(), calculation.reply
        is_sound = reply in self._sound_replies
        is_unusual = not is_sound and self._knows_its_reply
        is_outage = self._settings.is_about_licence(reply)
        marked = [phase for phase in calculation.phases if calculation.after[phase.name].marked]
        for phase in calculation.phases:
            # Changed results prove a calculation. Where none changed, a cleared mark has to do.
            if phase in marked:
                is_believed = is_sound and not self._clears_marks
            else:
                # With an unusual reply, the very ΣMsf that was saved is no coincidence.
                is_believed = not (is_outage or (is_unusual and phase.kind == "safety"))
            if calculation.refused or not (phase.name in renewed or is_believed):
                raise _not_calculated(phase, calculation)

        if renewed or is_sound:
            self._sound_replies.add(reply)
            self._knows_its_reply = True
        if len(marked) == len(calculation.phases):
            self._clears_marks = False
        return [
            f"PLAXIS answered {reply!r}, and ΣMsf in phase {phase} is exactly the saved one. "
            "Unless this sample has the project's own values, it was not calculated."
            for phase in calculation.phases
            if phase.kind == "safety" and reply not in self._sound_replies
        ]


def mark(connection: Connection, phases: Sequence[Phase]) -> None:
    """Mark these phases for calculation."""
    addresses = [Address(phase.name, "ShouldCalculate") for phase in phases]
    marks = connection.gather(lambda address: address.find(connection), addresses)
    for reply in connection.commands([("set", each, True) for each in marks]):
        if isinstance(reply, Refused):
            raise reply


def _from(first: Collection[Phase], phases: Sequence[Phase]) -> set[Phase]:
    """Return the phases `first`, with all among `phases` that come after one of them."""
    found = {phase.name: phase for phase in first}
    for phase in phases:
        if phase.previous in found:
            found[phase.name] = phase
    return set(found.values())


def _statuses(connection: Connection, phases: Sequence[Phase]) -> dict[str, _Status]:
    def status(phase: Phase) -> _Status:
        proxy = require_object(connection, phase.name)
        paths = ("ShouldCalculate", "LogInfo", "Reached.SumMstage", "Reached.SumMsf")
        readers = [partial(read, connection, proxy, path) for path in paths]
        result = Address(phase.name, "CalculationResult").find(connection)
        readers.append(partial(connection.value, result))
        marked, log, fraction, msf, outcome = connection.gather(call, readers)
        return _Status(
            outcome, bool(marked), str(log or "").strip(), as_number(fraction), as_number(msf)
        )

    names = [phase.name for phase in phases]
    return dict(zip(names, connection.gather(status, phases), strict=True))


def _failure(
    phase: Phase, status: _Status, table: Mapping[str, str], reply: str
) -> Collapse | Unresolved:
    # A safety phase is meant to bring the soil down. Its failure says nothing about the real soil.
    collapsed = logs.outcome(status.log, table) == "collapsed" and phase.kind != "safety"
    what = f"the soil collapsed in phase {phase}" if collapsed else f"phase {phase} failed"
    return (Collapse if collapsed else Unresolved)(
        f"{what}: {logs.explained(status.log)}",
        phase=phase.name,
        code=logs.error_code(status.log),
        log=status.log,
        reply=reply,
        fraction=status.fraction,
    )


def _not_calculated(phase: Phase, calculation: _Calculation) -> NotCalculated:
    message = f"PLAXIS did not calculate phase {phase}: {calculation.reply or 'it gave no reason'}"
    status = calculation.after[phase.name]
    if status.marked and status.result == OK and not calculation.refused:
        message = (
            f"PLAXIS answered {calculation.reply!r}, yet phase {phase} is still marked for "
            "calculation, so its results may be old. If your version never clears marks, set "
            "check_marks = false."
        )
    error = NotCalculated(message, phase=phase.name, reply=calculation.reply)
    error.is_refusal = calculation.refused
    return error
