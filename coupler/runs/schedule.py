"""Which sample goes to which worker, and who is to blame for a fault. No sockets, no store."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

import tenacity

from coupler.events import warn

_FAULTS_TO_SET_ASIDE = 3
_SECONDS_SET_ASIDE = 600.0
_BACK_OFF = tenacity.wait_exponential(multiplier=0.25, max=60)


@dataclass
class Sample:
    """A run that is not finished.

    Attributes:
        faults: The worker of each fault that counts against its retries.
        runs_before_faults: How many runs had finished when it first faulted.
        wasted: How often it was calculated, and an outage then lost the results.
    """

    key: str
    inputs: Mapping[str, float]
    variables: Mapping[str, float]
    faults: list[str] = field(default_factory=list)
    runs_before_faults: int | None = None
    wasted: int = 0
    not_before: float = 0.0


@dataclass
class _Record:
    """A worker's conduct since it last finished a run."""

    ever_finished: bool = False
    faulted: set[str] = field(default_factory=set)
    finished_by_others: int = 0
    outages: int = 0
    outage: str = ""
    not_before: float = 0.0

    @property
    def set_aside(self) -> bool:
        return self.finished_by_others >= _FAULTS_TO_SET_ASIDE


class Schedule:
    def __init__(self, retries: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._policy = tenacity.Retrying(
            stop=tenacity.stop_after_attempt(retries + 1), wait=_BACK_OFF
        )
        self._clock = clock
        self._records: defaultdict[str, _Record] = defaultdict(_Record)
        self._fresh: deque[Sample] = deque()
        self._begun: dict[str, Sample] = {}
        self.pending: dict[str, Sample] = {}
        self.finished_runs = 0

    def begin(self, samples: Iterable[Sample]) -> None:
        self.pending = {sample.key: sample for sample in samples}
        self._fresh, self._begun = deque(self.pending.values()), {}

    def next_for(self, worker: str, workers: Mapping[str, str | None]) -> Sample | None:
        """A sample for this free worker. Retries go first, and to a worker that has not tried."""
        now = self._clock()
        if now < self._records[worker].not_before:
            return None
        running = set(workers.values())
        for key, sample in self._begun.items():
            due = key not in running and now >= sample.not_before
            if due and self._may_try(worker, sample, workers):
                return sample
        while self._fresh:
            sample = self._fresh.popleft()
            if sample.key in self.pending:
                self._begun[sample.key] = sample
                if sample.key not in running:  # else a worker has it from an earlier solver
                    return sample
        return None

    def remove(self, key: str) -> None:
        self.pending.pop(key, None)
        self._begun.pop(key, None)

    def finished(self, worker: str, key: str) -> None:
        self.remove(key)
        self.finished_runs += 1
        self._records[worker] = _Record(ever_finished=True)
        for name, record in self._records.items():
            if key in record.faulted:
                record.finished_by_others += 1
                if record.finished_by_others == _FAULTS_TO_SET_ASIDE:
                    self._set_aside(name)

    def unavailable(self, worker: str, reason: str) -> None:
        """The worker rests, for longer each time. The sample is not to blame."""
        record = self._records[worker]
        record.outages += 1
        record.outage = reason
        record.not_before = self._clock() + _BACK_OFF(self._after(record.outages))

    def faulted(self, worker: str, sample: Sample, workers: Collection[str]) -> bool:
        """Whether the sample has now used up its retries."""
        record = self._records[worker]
        record.faulted.add(sample.key)
        record.outage = ""
        if record.set_aside:
            record.not_before = self._clock() + _SECONDS_SET_ASIDE
            return False
        sample.faults.append(worker)
        if sample.runs_before_faults is None:
            sample.runs_before_faults = self.finished_runs
        state = self._after(len(sample.faults))
        sample.not_before = self._clock() + self._policy.wait(state)
        if not self._policy.stop(state):
            return False
        # Faults on workers that fail everything prove nothing, while a sound one has not tried.
        convincing = any(self._is_sound(name, but_for=sample.key) for name in sample.faults)
        untried = [name for name in self._untried(sample, workers) if not self._has_faulted(name)]
        return convincing or not untried

    def state_of(self, worker: str) -> str:
        """Why a free worker gets no work, or else nothing."""
        record = self._records[worker]
        if record.set_aside:
            return "set aside"
        return f"paused: {record.outage}" if record.outage else ""

    def _may_try(self, worker: str, sample: Sample, workers: Collection[str]) -> bool:
        record = self._records[worker]
        if record.set_aside:
            return sample.key not in record.faulted or not self._untried(sample, workers)
        return worker not in sample.faults or not self._untried(sample, workers)

    def _untried(self, sample: Sample, workers: Collection[str]) -> list[str]:
        return [name for name in workers if name not in sample.faults and not self.state_of(name)]

    def _is_sound(self, worker: str, but_for: str) -> bool:
        record = self._records[worker]
        return record.ever_finished and record.faulted <= {but_for}

    def _has_faulted(self, worker: str) -> bool:
        return len(self._records[worker].faulted) >= _FAULTS_TO_SET_ASIDE

    def _set_aside(self, worker: str) -> None:
        warn(
            f"Worker {worker} is set aside: it fails samples that other workers finish. "
            f"It gets another chance in {_SECONDS_SET_ASIDE / 60:.0f} minutes."
        )
        self._records[worker].not_before = self._clock() + _SECONDS_SET_ASIDE
        for sample in self._begun.values():
            sample.faults = [name for name in sample.faults if name != worker]

    def _after(self, attempts: int) -> tenacity.RetryCallState:
        """Many samples wait at once, so tenacity is asked for its verdict and never sleeps."""
        state = tenacity.RetryCallState(self._policy, None, (), {})
        state.attempt_number = attempts
        return state
