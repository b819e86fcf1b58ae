"""Runs on a Dask cluster: one model to each Dask worker, in a child process as everywhere."""

import logging
import queue
import re
import time
import uuid
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adapters.errors import SetupError
from adapters.source_files import describe
from coupler.dispatch.model_process import ModelProcess
from coupler.events import warn
from coupler.runs.backend import Backend, Report
from coupler.runs.model import ModelSpec
from coupler.runs.records import Attempt, Outcome

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CENSUSES = 0.5
_NEEDS_COUPLER = "needs this release of Coupler installed in its Python"

# In a Dask worker: the model that it keeps between runs, by job and worker.
_models: dict[tuple[str, str], ModelProcess] = {}
_running: set[tuple[str, str]] = set()


class Cluster(Backend):
    """Each run is pinned to a worker, so that retrying stays the pool's business, not Dask's."""

    def __init__(
        self,
        cluster: Any,
        spec: ModelSpec,
        fingerprint: str,
        timeout: float,
        most_a_machine: int | None = None,
    ) -> None:
        """`cluster` is a scheduler's address, or a client, which is left open."""
        self._most_a_machine, self._has_warned = most_a_machine, False
        self._owns_client = isinstance(cluster, str)
        self._client = _connect(cluster) if self._owns_client else cluster
        self._job = (uuid.uuid4().hex, spec.model_dump_json(), fingerprint, timeout)
        self._names: list[str] = []
        self._busy: dict[str, tuple[str, Mapping[str, float], Any]] = {}
        self._woken: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._next_census = 0.0
        self._lacking: set[str] = set()
        self._checked: set[str] = set()
        self._paused: set[str] = set()
        try:
            self._require_coupler_on_scheduler()
            self._take_census()
        except BaseException:
            self.close()
            raise

    def workers(self) -> Mapping[str, str | None]:
        free = {name: None for name in self._names if name not in self._paused}
        return {**free, **{name: self._busy[name][0] for name in self._names if name in self._busy}}

    def submit(self, worker: str, key: str, inputs: Mapping[str, float]) -> None:
        future = self._client.submit(
            _run, *self._job, worker, dict(inputs), workers=[worker], pure=False
        )
        future.add_done_callback(self._woken.put)
        self._busy[worker] = (key, inputs, future)

    def poll(self, seconds: float) -> list[Report]:
        try:
            self._woken.get(timeout=seconds)
        except queue.Empty:
            seconds = 0
        if time.monotonic() >= self._next_census:
            self._take_census()
        reports = []
        for name, (key, inputs, future) in list(self._busy.items()):
            if future.done() or name not in self._names:
                del self._busy[name]
                reports.append(Report(name, key, _attempt(future), inputs, remote=True))
        return reports

    def waiting_for(self) -> str:
        return "Waiting for the Dask cluster to have a worker."

    def close(self) -> None:
        try:
            for _, _, future in self._busy.values():
                future.cancel()
            self._client.run(_close, self._job[0], on_error="ignore")
        except Exception as error:
            log.info("The cluster's models could not be closed: %s", describe(error))
        finally:
            if self._owns_client:
                self._client.close()

    def _require_coupler_on_scheduler(self) -> None:
        try:
            self._client.run_on_scheduler(_answer)
        except ImportError as error:
            raise SetupError(f"The Dask scheduler {_NEEDS_COUPLER} ({error}).") from error
        except Exception as error:
            log.info("The Dask scheduler could not be checked: %s", describe(error))

    def _take_census(self) -> None:
        """A worker that cannot import Coupler would take a run and never answer."""
        try:
            present = list(self._client.nthreads())
            # A worker that is short of memory pauses, and a run pinned to it would wait.
            running = self._client.sync(self._client.scheduler.ncores_running)
            new = [name for name in present if name not in self._checked]
            answers = self._client.run(_answer, workers=new, on_error="return") if new else {}
        except Exception as error:
            raise SetupError(
                f"The Dask scheduler was lost ({error}). The same command goes on from the stored "
                "runs once it is back."
            ) from error
        for name, answer in answers.items():
            if re.search("ModuleNotFoundError|ImportError", repr(answer)):
                warn(f"The Dask worker {name} {_NEEDS_COUPLER} ({answer}).")
                self._lacking.add(name)
        self._checked.update(new)
        self._paused = set(present) - set(running)
        self._names = self._within_the_limit([n for n in present if n not in self._lacking])
        if present and not self._names:
            raise SetupError(f"Each Dask worker {_NEEDS_COUPLER}, and none has it.")
        self._next_census = time.monotonic() + _SECONDS_BETWEEN_CENSUSES

    def _within_the_limit(self, able: list[str]) -> list[str]:
        """Return the workers to use. Those in use keep their place, as each holds a model."""
        from distributed.comm.addressing import get_address_host

        if self._most_a_machine is None:
            return able
        by_host: dict[str, list[str]] = defaultdict(list)
        for name in sorted(able, key=lambda name: (name not in self._names, name in self._paused)):
            by_host[get_address_host(name)].append(name)
        chosen = [name for names in by_host.values() for name in names[: self._most_a_machine]]
        if len(chosen) < len(able) and not self._has_warned:
            self._has_warned = True
            warn(
                f"This model allows {self._most_a_machine} worker(s) a machine, so only "
                f"{len(chosen)} of the {len(able)} Dask workers are used."
            )
        return chosen


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise SetupError("A cluster needs Dask: pip install distributed") from error
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SetupError(f"No Dask scheduler answers at {address}: {error}") from error


def _attempt(future: Any) -> Attempt:
    try:
        if future.done():
            return Attempt.model_validate_json(future.result(timeout=30))
        cause = "the worker was lost during the run"
    except Exception as error:
        cause = describe(error)
    future.cancel()
    return Attempt(outcome=Outcome.FAULT, message=cause)


def _answer() -> None:
    """Calling this from afar imports it there, as each run does."""


def _run(
    job: str, spec: str, fingerprint: str, timeout: float, worker: str, inputs: dict[str, float]
) -> str:
    model = ModelSpec.model_validate_json(spec)
    if not Path(model.folder).is_dir():
        message = f"the cluster's workers cannot see the study's folder {model.folder}"
        return Attempt(outcome=Outcome.SETUP_ERROR, message=message).model_dump_json()
    # A solver that was killed could not close its model, so any other's idle one is closed here.
    for other in list(_models):
        if other[1] == worker and other[0] != job and other not in _running:
            _close_model(other)
    place = (job, worker)
    _running.add(place)
    try:
        process = _models.setdefault(place, ModelProcess(model, fingerprint))
        return process.run(inputs, timeout).model_dump_json()
    finally:
        _running.discard(place)


def _close(job: str) -> None:
    for place in list(_models):
        if place[0] == job:
            _close_model(place)


def _close_model(place: tuple[str, str]) -> None:
    if process := _models.pop(place, None):
        process.close()
