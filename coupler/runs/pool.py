"""Batches of runs: answered from the store, or made, retried and stored."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat

from adapters.errors import ABSENT, WASTED, SetupError
from adapters.rehearsal import REHEARSAL
from coupler.errors import Cancelled, NoAnswer
from coupler.events import warn
from coupler.runs.backend import Backend, Report
from coupler.runs.records import Attempt, Outcome, Run, rounded, run_key
from coupler.runs.schedule import Sample, Schedule
from coupler.runs.stock import Stock
from coupler.runs.tally import Tally

log = logging.getLogger(__name__)

Point = tuple[Mapping[str, float], Mapping[str, float]]
"""The model's inputs, and the random variables that they came from."""

_UNRESOLVED_ALWAYS_BORNE = 10
_MOST_WASTED = 3  # calculations of one sample whose results cannot be fetched
_AGAIN = "Mend the cause, then run again with --retry-unresolved."


class Pool:
    """The backend is opened for the first run that the store lacks, and not before.

    Attributes:
        stock: May be replaced between batches.
        at_medians: The inputs of the run that must be readable, rounded.
        before_paying: Called for a batch that the stock cannot answer, with the runs that it can.
    """

    def __init__(
        self,
        stock: Stock,
        fingerprint: str,
        open_backend: Callable[[], Backend],
        *,
        retries: int,
        max_unresolved: float = 1.0,
        retry_unresolved: bool = False,
        tally: Tally | None = None,
        on_change: Callable[[], None] = lambda: None,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self.tally = tally or Tally()
        self.notice: str | None = None
        self.before_paying: Callable[[Collection[Run]], None] = lambda _: None
        self.stock, self._fingerprint = stock, fingerprint
        self._open_backend, self._on_change = open_backend, on_change
        self._is_cancelled = is_cancelled
        self._max_unresolved, self._retry_unresolved = max_unresolved, retry_unresolved
        self._backend: Backend | None = None
        self._schedule = Schedule(retries)
        self._batch: dict[str, Run] = {}
        self._rehearsed: dict[str, Attempt] = {}
        self._afresh = False
        self._sought: set[str] = set()
        self.at_medians: Mapping[str, float] | None = None
        self._accounted: Collection[str] = ()
        self._needed: Collection[str] = ()
        self._given_up_in_a_row = 0

    def run(
        self,
        points: Sequence[Point],
        needed: Collection[str] = (),
        *,
        accounted: Collection[str] = (),
        afresh: bool = False,
        sought: Sequence[bool] = (),
    ) -> list[Run]:
        """Finished runs, in the order asked. Raises SetupError, or NoAnswer with a diagnosis.

        A stored run serves only if it has the `needed` outputs. With `afresh`, none does.
        Points that were `sought` beside unresolved runs do not count towards `max_unresolved`.
        `accounted` is as in `Tally.add`.
        """
        keys, missing = [], {}
        self._batch, self._needed, self._afresh = {}, needed, afresh
        self._sought, self._accounted = set(), accounted
        for (inputs, variables), is_sought in zip(
            points, chain(sought, repeat(False)), strict=False
        ):
            inputs = rounded(inputs)
            keys.append(key := run_key(self._fingerprint, inputs))
            self._sought.update([key] * is_sought)
            if key not in missing and key not in self._batch and not self._reuse(key, inputs):
                missing[key] = Sample(key, inputs, variables)
        if missing:
            self.before_paying(self._batch.values())
        self._work_on(missing.values())
        return [self._batch[key] for key in keys]

    def rehearse(self, points: Sequence[Mapping[str, float]]) -> list[Attempt]:
        """For a `Rehearsing` adapter. They are retried like runs, but not stored or counted."""
        tasks = [{**rounded(inputs), REHEARSAL: 1.0} for inputs in points]
        samples = [Sample(run_key(self._fingerprint, task), task, {}) for task in tasks]
        self._work_on(samples)
        return [self._rehearsed[sample.key] for sample in samples]

    @property
    def pending(self) -> int:
        return len(self._schedule.pending)

    def workers(self) -> dict[str, str]:
        """Each worker's state, in words."""
        workers = self._backend.workers() if self._backend else {}
        state_of = self._schedule.state_of
        return {name: "busy" if key else state_of(name) or "free" for name, key in workers.items()}

    def close(self) -> None:
        backend, self._backend = self._backend, None
        if backend:
            backend.close()

    def _work_on(self, samples: Iterable[Sample]) -> None:
        self._schedule.begin(samples)
        self._check_unresolved()
        while self._schedule.pending:
            if self._is_cancelled():
                raise Cancelled
            backend = self._backend = self._backend or self._open_backend()
            self._hand_out(backend)
            for report in (reports := backend.poll(0.05)):
                self._absorb(report, backend, is_last=report is reports[-1])
            self._check_unresolved()
            self._explain_any_wait(backend)
            self._on_change()

    def _reuse(self, key: str, inputs: Mapping[str, float]) -> bool:
        if self._afresh or REHEARSAL in inputs:
            return False
        if (run := self.stock.find(inputs, self._needed) or self.stock.read_again(inputs)) is None:
            return False
        unresolved = run.attempt.outcome is Outcome.UNRESOLVED
        may_be_mended = unresolved and (self._retry_unresolved or self._spoils_all(run))
        if may_be_mended and not self.tally.has(run):
            return False
        self._accept(key, run, new=False)
        return True

    def _accept(self, key: str, run: Run, *, new: bool) -> None:
        run = self._batch[key] = run.judged_by(self._needed)
        self._schedule.remove(key)
        is_counted = self.tally.has(run)
        self.tally.add(run, new=new, accounted=self._accounted)
        if run.attempt.outcome is Outcome.UNRESOLVED and not is_counted:
            self.tally.sought += key in self._sought
            if self._spoils_all(run):
                raise SetupError(
                    "The run with every variable at its median could not be read, so the study "
                    f"was stopped. {run.attempt.message}\nIf the program did not converge there, "
                    "list its words for that under unresolved."
                )

    def _spoils_all(self, run: Run) -> bool:
        """As an output does that is sought in the wrong place."""
        if run.inputs != self.at_medians or ABSENT not in run.attempt.details or self._afresh:
            return False
        stored = self.stock.latest(_UNRESOLVED_ALWAYS_BORNE, self._needed)
        return not any(each.attempt.outcome is Outcome.OK for each in stored)

    def _hand_out(self, backend: Backend) -> None:
        workers = dict(backend.workers())
        for worker in [name for name, key in workers.items() if key is None]:
            while sample := self._schedule.next_for(worker, workers):
                if not self._reuse(sample.key, sample.inputs):  # another study may have made it
                    backend.submit(worker, sample.key, sample.inputs)
                    workers[worker] = sample.key
                    break

    def _absorb(self, report: Report, backend: Backend, *, is_last: bool) -> None:
        """Until the last report, the schedule may not know of a fault."""
        sample = self._schedule.pending.get(report.key)
        is_fault = report.attempt.outcome is Outcome.FAULT
        if is_fault and report.attempt.is_enough_for(self._needed):  # the rest is worth no retry
            ended = report.attempt.model_copy(update={"outcome": Outcome.UNRESOLVED})
            report = replace(report, attempt=ended)
        if sample and WASTED in report.attempt.details:
            report = _after_waste(report, sample)
        if report.attempt.outcome.final:
            goes_on = is_last and self.pending > 1 and not self._is_cancelled()
            if sample and goes_on and not report.remote:
                # Our own worker ends with us, so its holding on would save nothing. Let it go on.
                self._schedule.remove(report.key)
                backend.acknowledge(report)
                self._hand_out(backend)
            self._keep(report, sample)
        elif self._is_cancelled():
            return  # the signal that stops us may have ended the model too, through no fault of its
        elif sample is None:
            log.info("Dropped a late fault from %s.", report.worker)
        elif report.attempt.outcome is not Outcome.SETUP_ERROR:
            self._try_again(report, sample, backend)
        backend.acknowledge(report)
        if sample and report.attempt.outcome is Outcome.SETUP_ERROR:
            self._set_up_wrongly(report)

    def _set_up_wrongly(self, report: Report) -> None:
        """One misconfigured machine that joins on Saturday must not stop the others."""
        others = [
            n for n in self.workers() if n != report.worker and not self._schedule.state_of(n)
        ]
        if not (report.remote and others):
            where = f" on worker {report.worker}" if report.remote else ""
            raise SetupError(f"The model cannot run{where}: {report.attempt.message}")
        if not self._schedule.state_of(report.worker):
            warn(f"Worker {report.worker} cannot run the model: {report.attempt.message}")
        self._schedule.unavailable(report.worker, report.attempt.message)

    def _keep(self, report: Report, sample: Sample | None) -> None:
        assert report.inputs is not None
        if REHEARSAL in report.inputs:
            return self._end_rehearsal(report.key, report.attempt)
        if sample is None and self.stock.find(report.inputs, self._needed):
            log.info("Dropped a late result from %s: the run is stored already.", report.worker)
            return
        variables = sample.variables if sample else {}
        run = self.stock.add(report.inputs, variables, report.attempt, report.worker)
        self._schedule.finished(report.worker, report.key)
        self._given_up_in_a_row = 0
        if sample:
            self._accept(sample.key, self._as_just_made(run, report.attempt), new=True)

    def _end_rehearsal(self, key: str, attempt: Attempt) -> None:
        self._rehearsed[key] = attempt
        self._schedule.remove(key)

    def _as_just_made(self, run: Run, attempt: Attempt) -> Run:
        return replace(run, attempt=attempt) if self._afresh else run

    def _try_again(self, report: Report, sample: Sample, backend: Backend) -> None:
        attempt, worker = report.attempt, report.worker
        log.info("Run %s on %s: %s: %s", sample.key[:8], worker, attempt.outcome, attempt.message)
        self.tally.faults += attempt.outcome is Outcome.FAULT
        if attempt.outcome is Outcome.UNAVAILABLE:
            self._schedule.unavailable(worker, attempt.message)
        elif self._schedule.faulted(worker, sample, backend.workers()):
            return self._give_up(sample, attempt, worker)
        self.stock.add_failed_attempt(sample.inputs, attempt, worker)

    def _give_up(self, sample: Sample, fault: Attempt, worker: str) -> None:
        if REHEARSAL in sample.inputs:
            return self._end_rehearsal(sample.key, fault)
        message = f"it faulted on every try: {fault.message}"
        attempt = fault.model_copy(update={"outcome": Outcome.UNRESOLVED, "message": message})
        run = self.stock.add(sample.inputs, sample.variables, attempt, worker)
        self._accept(sample.key, self._as_just_made(run, attempt), new=True)
        self._given_up_in_a_row += sample.runs_before_faults == self._schedule.finished_runs
        if self._given_up_in_a_row > _UNRESOLVED_ALWAYS_BORNE:
            raise NoAnswer(
                f"The study was stopped, as {self._given_up_in_a_row} samples in a row ended "
                f"unresolved. {_AGAIN} The last ended with: {fault.message}"
            )

    def _check_unresolved(self) -> None:
        """Against all the runs asked for, so the order of the answers cannot change the verdict."""
        asked, unforeseen = (
            self.tally.total + self.pending,
            self.tally.unresolved - self.tally.sought,
        )
        if unforeseen > max(_UNRESOLVED_ALWAYS_BORNE, self._max_unresolved * asked):
            raise NoAnswer(
                f"The study was stopped, as {self.tally.unresolved} of the {asked} runs that it "
                f"asked for are unresolved. {_AGAIN} Causes: {self.tally.commonest_causes}"
            )

    def _explain_any_wait(self, backend: Backend) -> None:
        states = [self._schedule.state_of(name) for name in backend.workers()]
        if not states:
            notice = backend.waiting_for()
        elif all(states):
            notice = f"Waiting, as no worker can run; trying again by itself ({min(states)})."
        else:
            notice = None
        if notice and not self.notice:
            warn(notice)
        self.notice = notice


def _after_waste(report: Report, sample: Sample) -> Report:
    """Return the report as a set-up error, once waiting has cost too many calculations."""
    sample.wasted += 1
    if sample.wasted < _MOST_WASTED:
        return report
    message = (
        f"{report.attempt.message} This has happened {sample.wasted} times for one sample. "
        "Finished runs are stored. Remove the cause, and run the study again."
    )
    stop = report.attempt.model_copy(update={"outcome": Outcome.SETUP_ERROR, "message": message})
    return replace(report, attempt=stop)
