"""Where a study's runs are made, and where they are kept."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adapters.errors import SetupError
from coupler.analysis.evaluation import is_costly
from coupler.events import warn
from coupler.runs.backend import Backend
from coupler.study import scenarios
from coupler.study.checked import CheckedStudy

if TYPE_CHECKING:
    from coupler.dispatch.broker import Listening


_WORK = ".coupler"


def work_folder(study: CheckedStudy) -> Path:
    return study.folder / _WORK


def store_path(study: CheckedStudy) -> Path:
    return store_in(study.folder, study.file.execution.store)


def store_in(folder: Path, named: str | None) -> Path:
    return folder / Path(named).expanduser() if named else folder / _WORK / "runs.sqlite"


def study_name(study: CheckedStudy) -> str:
    """A scenario with a model of its own has a history of its own."""
    scenario = f", scenario {study.own_model}" if study.own_model else ""
    if study.source.path is None:
        return f"python:{study.file.title}{scenario}"
    return name_in_store(study.folder / study.source.path.name, store_path(study)) + scenario


def name_in_store(file: Path, store: Path) -> str:
    """It survives a move of the whole folder."""
    try:
        return Path(os.path.relpath(file, store.parent)).as_posix()
    except ValueError:  # on another drive
        return str(file.resolve())


@dataclass(frozen=True)
class Placement:
    """
    Attributes:
        cluster: A Dask scheduler's address or client, which then makes all the runs.
    """

    study: CheckedStudy
    local_workers: int
    listening: Listening | None = None
    cluster: Any = None

    @classmethod
    def of(
        cls,
        study: CheckedStudy,
        listen: str | None = None,
        keys: Path | None = None,
        cluster: Any = None,
    ) -> Placement:
        workers = study.file.execution.workers
        if not (study.model and is_costly(study)):
            return cls(study, 1)
        if study.model.spec is None and (listen or cluster):
            raise SetupError("Workers load the model from a file; use the python adapter.")
        if listen and cluster:
            raise SetupError("Listen for workers or use a Dask cluster, not both.")
        if workers == 0 and not (listen or cluster):
            raise SetupError("With 0 workers nothing would run. Ask for some, or add --listen.")
        if not cluster and workers > (most := study.model.adapter.max_workers() or workers):
            warn(f"This model allows {most} worker(s) a machine, not {workers}.")
            workers = most
        if not listen:
            return cls(study, workers, cluster=cluster)

        if any(each.own_model for each in scenarios.variants(study)):
            raise SetupError("A remote worker serves one model, and these scenarios have several.")

        from coupler.dispatch.broker import Listening
        from coupler.dispatch.keys import read_keys
        from coupler.dispatch.sockets import endpoint

        address = endpoint(listen)
        return cls(
            study, workers, Listening(address, read_keys(keys or study.folder / "keys", "solver"))
        )

    @property
    def store_path(self) -> Path | None:
        """None where there is nothing to keep: a function in memory has no fingerprint."""
        study = self.study
        has_runs = study.model and study.model.spec and is_costly(study)
        return store_path(study) if study.source.path or has_runs else None

    @property
    def parallel_runs(self) -> int:
        """As the user asked, never as workers come and go."""
        in_memory = self.study.model is None or self.study.model.spec is None
        return 1 if in_memory else max(1, self.local_workers)

    def open_backend(self) -> Backend:
        model, execution = self.study.model, self.study.file.execution
        assert model is not None
        if model.spec is None:
            from coupler.dispatch.in_process import InProcess

            return InProcess(model.adapter)
        if self.cluster:
            from coupler.dispatch.cluster import Cluster

            most = model.adapter.max_workers()
            return Cluster(self.cluster, model.spec, model.fingerprint, execution.timeout, most)
        from coupler.dispatch.broker import Broker

        return Broker(
            model.spec,
            model.fingerprint,
            local_workers=self.local_workers,
            timeout=execution.timeout,
            heartbeat_timeout=execution.heartbeat_timeout,
            log_file=work_folder(self.study) / "model.log",
            listening=self.listening,
        )
