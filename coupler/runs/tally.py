"""Counting the runs behind a result. Each distinct run counts once, however often it is used."""

import copy
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from adapters.data_files import FILES_READ
from adapters.errors import ABSENT, UNREACHED, UNREAD
from adapters.rehearsal import PROGRAM
from coupler.results import KeptRuns, RunCounts
from coupler.runs.records import Attempt, Outcome, Run
from solvers.results import Doubt

_MOST_TEXTS = 200
_DECIMAL = re.compile(r"(?<![\w.])-?\d+\.\d+(e[-+]?\d+)?(?![\w.])")


class Tally:
    def __init__(self) -> None:
        self.new = self.reused = self.collapsed = self.unresolved = self.faults = 0
        self.sought = 0  # unresolved runs that a method asked for beside others
        self.infinite = 0
        self.seconds = 0.0
        self.files_read: set[str] = set()
        self.programs: set[str] = set()
        self._kept: Counter[KeptRuns] = Counter()
        self._counted = bytearray()  # by run id: a set of keys would grow by 100 bytes a run
        self._causes: Counter[str] = Counter()
        self._warnings: Counter[str] = Counter()
        self._unread: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        self._unneeded: Counter[str] = Counter()

    @property
    def counts(self) -> RunCounts:
        return RunCounts(
            new=self.new, reused=self.reused, collapsed=self.collapsed, unresolved=self.unresolved
        )

    @property
    def total(self) -> int:
        return self.new + self.reused

    @property
    def kept_runs(self) -> tuple[KeptRuns, ...]:
        return tuple(replace(record, count=count) for record, count in self._kept.items())

    def checkpoint(self) -> Callable[[], None]:
        """Returns a function that undoes all counting from now on."""
        state = copy.deepcopy(vars(self))
        return lambda: vars(self).update(copy.deepcopy(state))

    def has(self, run: Run) -> bool:
        return run.id < len(self._counted) and bool(self._counted[run.id])

    def add(self, run: Run, *, new: bool, accounted: Collection[str] = ()) -> None:
        """`accounted` are the outputs through which a collapse would enter β."""
        if self.has(run):
            return
        self._counted.extend(bytes(max(0, run.id + 1 - len(self._counted))))
        self._counted[run.id] = 1
        self.new += new
        self.reused += not new
        self.seconds += run.attempt.seconds
        self.collapsed += run.attempt.outcome is Outcome.COLLAPSED
        if run.attempt.outcome is Outcome.UNRESOLVED:
            self.add_unresolved(1, run.attempt.message)
        elif ABSENT in (details := run.attempt.details) and run.attempt.message:
            _count(self._unread, str(details.get(UNREAD)), 1)
        if run.attempt.is_by_phase and accounted:
            self._add_failed_phase(run.attempt, accounted)
        if FILES_READ in run.attempt.details and len(self.files_read) < _MOST_TEXTS:
            self.files_read.add(str(run.attempt.details[FILES_READ]))
        if run.kept:
            self._kept[run.kept] += 1
        elif PROGRAM in run.attempt.details and len(self.programs) < _MOST_TEXTS:
            self.programs.add(str(run.attempt.details[PROGRAM]))
        for warning in run.attempt.warnings:
            _count(self._warnings, warning, 1)

    def _add_failed_phase(self, attempt: Attempt, accounted: Collection[str]) -> None:
        if (lost := attempt.unreached) and set(lost).isdisjoint(accounted):
            _count(self._left_out, ", ".join(lost), 1)
        elif attempt.outcome is Outcome.OK and UNREACHED not in attempt.details:
            _count(self._unneeded, str(attempt.details.get("phase")), 1)

    def add_unresolved(self, count: int, cause: str) -> None:
        if count:
            self.unresolved += count
            # Without the sample's own figures, so that runs of one cause are counted together.
            kind = _DECIMAL.sub("…", cause.partition("\n")[0][:300])
            _count(self._causes, kind or "no cause was given", count)

    @property
    def commonest_causes(self) -> str:
        return "; ".join(f"{cause} ({count})" for cause, count in _ranked(self._causes)[:3])

    def warnings(self, *, of_unresolved: bool = True) -> Iterator[str]:
        if self.unresolved and of_unresolved:
            yield f"{_runs(self.unresolved)} unresolved. Causes: {self.commonest_causes}."
        if self.infinite:
            yield (
                f"At {self.infinite:,} point{'s' * (self.infinite > 1)} g was infinite, as after a "
                "division by zero. +∞ counts as safe, and −∞ as failed."
            )
        for names, count in _ranked(self._unread)[:3]:
            yield f"{names} could not be read, and no formula needs it: in {count} of the runs."
        for phase, count in _ranked(self._unneeded)[:3]:
            yield f"{phase} did not converge in {count} of the runs. No formula needs that phase."
        for lost, count in _ranked(self._left_out)[:3]:
            yield Doubt(
                f"In {count} of the runs the soil collapsed in a phase that no limit state depends "
                "on, so β leaves that failure out. Add a limit state that uses one of these "
                f"outputs, or remove them: {lost}."
            )
        for warning, count in _ranked(self._warnings)[:10]:
            yield Doubt(f"In {count} run{'s' * (count > 1)} the model warned: {warning}")


def _count(counter: Counter[str], text: str, count: int) -> None:
    if text in counter or len(counter) < _MOST_TEXTS:
        counter[text] += count


def _ranked(counter: Counter[str]) -> list[tuple[str, int]]:
    """Ties go by text, so that the order in which workers answered does not show."""
    return sorted(counter.items(), key=lambda each: (-each[1], each[0]))


def _runs(count: int) -> str:
    return "1 run was" if count == 1 else f"{count} runs were"
