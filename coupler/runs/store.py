"""The run store: one SQLite file, in which a run is safe before its result is used.

`failed_attempts` holds faults, outages and replaced unresolved runs. `makeups` says what produced
the runs of a state of the model, and the column `runs.fingerprint` holds that state.
`sittings` holds each study as it was run, to tell what an edit has cost; `plans`, the last run and
batch size from which an analysis starts; `results`, each result with its report's evidence; and
`activity`, the latest progress, for `coupler status`.
"""

from __future__ import annotations

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.request import pathname2url

import tenacity

from adapters import folders
from coupler.errors import StoreError
from coupler.events import warn
from coupler.runs.makeup import Makeup
from coupler.runs.records import Attempt, Run, hashed, run_key

_APPLICATION_ID = 0x43504C52  # "CPLR"
_SECONDS_TO_CHANGE_JOURNAL = 2.0
LAST = 2**62
"""Beyond any run's id."""

# What makes each format from the one before. Tables are only ever added.
_STEPS = (
    """
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, fingerprint TEXT NOT NULL,
        inputs TEXT NOT NULL, variables TEXT NOT NULL, outcome TEXT NOT NULL, attempt TEXT NOT NULL,
        worker TEXT NOT NULL, finished REAL NOT NULL);
    CREATE TABLE failed_attempts (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL, attempt TEXT NOT NULL,
        worker TEXT NOT NULL, finished REAL NOT NULL);
    CREATE INDEX failed_attempts_by_key ON failed_attempts (key);
    CREATE TABLE plans (key TEXT PRIMARY KEY, last_run INTEGER NOT NULL, batch INTEGER NOT NULL);
    CREATE TABLE results (
        id INTEGER PRIMARY KEY, study TEXT NOT NULL, finished REAL NOT NULL,
        document TEXT NOT NULL);
    CREATE TABLE activity (study TEXT PRIMARY KEY, document TEXT NOT NULL)
    """,
    """
    CREATE TABLE makeups (
        id INTEGER PRIMARY KEY, state TEXT NOT NULL, document TEXT NOT NULL, digest TEXT UNIQUE);
    CREATE TABLE sittings (id INTEGER PRIMARY KEY, study TEXT NOT NULL, document TEXT NOT NULL)
    """,
)
FORMAT = len(_STEPS)
_RUN = "SELECT id, key, fingerprint, inputs, variables, attempt, worker, finished FROM runs"


class Store:
    """Several processes may use one file at once. With no path, it lives in memory."""

    def __init__(self, path: Path | None, *, only_reads: bool = False) -> None:
        """One that `only_reads` leaves an earlier format as it is: it may be on a locked disk."""
        self.path = path
        with self._reporting():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._connect(str(path or ":memory:"), only_reads)
            except sqlite3.OperationalError:
                if not (only_reads and path and _is_whole(path)):
                    raise
                # WAL mode makes side files even to read, which a read-only disk does not allow.
                uri = f"file:{pathname2url(str(path.absolute()))}?immutable=1"
                self._connect(uri, only_reads, is_uri=True)

    def close(self) -> None:
        self._db.close()

    def find(self, key: str) -> Run | None:
        return next(self._runs("WHERE key = ?", key), None)

    def add(
        self,
        state: str,
        inputs: Mapping[str, float],
        variables: Mapping[str, float],
        attempt: Attempt,
        worker: str,
    ) -> Run:
        """Store a finished run durably, and return what the store then holds for its key.

        The first result stands, so that studies sharing the store agree. Only an unresolved run
        gives way, and it is kept as a failed attempt.
        """
        key, text, now = (
            run_key(state, inputs),
            attempt.model_dump_json(exclude_defaults=True),
            time.time(),
        )
        ending = (attempt.outcome.value, text, worker, now)
        with self._reporting():
            added = self._db.execute(
                "INSERT OR IGNORE INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                (key, state, json.dumps(inputs), json.dumps(variables), *ending),
            )
        if added.rowcount and added.lastrowid:
            return Run(
                id=added.lastrowid,
                key=key,
                state=state,
                inputs=dict(inputs),
                variables=dict(variables),
                attempt=attempt,
                worker=worker,
                finished=now,
            )
        unresolved = "WHERE key = ? AND outcome = 'unresolved'"
        with self._transaction():
            self._db.execute(
                "INSERT INTO failed_attempts (key, attempt, worker, finished)"
                f" SELECT key, attempt, worker, finished FROM runs {unresolved}",
                (key,),
            )
            self._db.execute(
                f"UPDATE runs SET outcome = ?, attempt = ?, worker = ?, finished = ? {unresolved}",
                (*ending, key),
            )
        return next(self._runs("WHERE key = ?", key))

    def add_failed_attempt(self, key: str, attempt: Attempt, worker: str) -> None:
        self._execute(
            "INSERT INTO failed_attempts VALUES (NULL, ?, ?, ?, ?)",
            *(key, attempt.model_dump_json(exclude_defaults=True), worker, time.time()),
        )

    def failed_attempts(self, key: str) -> list[tuple[Attempt, str]]:
        """Those before the run's last one, each with its worker."""
        rows = self._execute("SELECT attempt, worker FROM failed_attempts WHERE key = ?", key)
        return [(Attempt.model_validate_json(attempt), worker) for attempt, worker in rows]

    def run(self, run_id: int) -> Run:
        return next(self._runs("WHERE id = ?", run_id))

    def runs(self) -> Iterator[Run]:
        """Of every state of every model, oldest first."""
        return self._runs("ORDER BY id")

    def runs_with_results(self, states: Sequence[str], after: int, up_to: int) -> Iterator[Run]:
        """Newest first. An unresolved one counts if it has some outputs."""
        has_result = """(outcome != 'unresolved' OR attempt LIKE '%"outputs":%')"""
        clause = f"WHERE id > ? AND id <= ? AND {has_result} AND {_among(states)}"
        return self._runs(f"{clause} ORDER BY id DESC", after, up_to, *states)

    def inputs(self, states: Sequence[str]) -> Iterator[tuple[int, str, dict[str, float]]]:
        """Each run's id, state and inputs."""
        with self._reporting():
            query = f"SELECT id, fingerprint, inputs FROM runs WHERE {_among(states)}"
            for run_id, state, inputs in self._db.execute(query, states):
                yield run_id, state, json.loads(inputs)

    def states(self) -> list[str]:
        """Those that have runs, the latest first."""
        query = "SELECT fingerprint FROM runs GROUP BY fingerprint ORDER BY max(id) DESC"
        return [state for (state,) in self._execute(query)]

    def last_run(self) -> int:
        return int(self._execute("SELECT coalesce(max(id), 0) FROM runs")[0][0])

    def describe(self, described: Iterable[tuple[str, Makeup]]) -> None:
        with self._transaction():
            for state, makeup in described:
                text = makeup.model_dump_json(exclude_defaults=True)
                row = (state, text, hashed([state, text]))
                self._db.execute("REPLACE INTO makeups VALUES (NULL, ?, ?, ?)", row)

    def described(self) -> list[tuple[str, Makeup]]:
        """The latest first."""
        rows = self._execute("SELECT state, document FROM makeups ORDER BY id DESC")
        with self._reporting():
            return [(state, Makeup.model_validate_json(text)) for state, text in rows]

    def plan(self, key: str) -> tuple[int, int] | None:
        """The last run's id and the batch size when an analysis began."""
        rows = self._execute("SELECT last_run, batch FROM plans WHERE key = ?", key)
        return (rows[0][0], rows[0][1]) if rows else None

    def set_plan(self, key: str, last_run: int, batch: int) -> None:
        self._execute("REPLACE INTO plans VALUES (?, ?, ?)", key, last_run, batch)

    def add_sitting(self, study: str, document: Mapping[str, Any]) -> None:
        self._execute("INSERT INTO sittings VALUES (NULL, ?, ?)", study, json.dumps(document))

    def sittings(self, study: str) -> list[dict[str, Any]]:
        """The latest first."""
        rows = self._execute(
            "SELECT document FROM sittings WHERE study = ? ORDER BY id DESC", study
        )
        with self._reporting():
            return [json.loads(text) for (text,) in rows]

    def add_result(self, study: str, document: Mapping[str, Any]) -> None:
        text = json.dumps(document, allow_nan=False)
        self._execute("INSERT INTO results VALUES (NULL, ?, ?, ?)", study, time.time(), text)

    def latest_result(self, study: str) -> dict[str, Any] | None:
        return self._document("results WHERE study = ? ORDER BY id DESC LIMIT 1", study)

    def set_activity(self, study: str, document: Mapping[str, Any]) -> None:
        self._execute("REPLACE INTO activity VALUES (?, ?)", study, json.dumps(document))

    def activity(self, study: str) -> dict[str, Any] | None:
        return self._document("activity WHERE study = ?", study)

    def _connect(self, name: str, only_reads: bool, *, is_uri: bool = False) -> None:
        self._db = sqlite3.connect(
            name, timeout=120, isolation_level=None, check_same_thread=False, uri=is_uri
        )
        try:
            self._open(only_reads)
        except BaseException:
            self._db.close()
            raise

    def _open(self, only_reads: bool) -> None:
        # WAL keeps part of the data in a side file, and needs memory that all its users share.
        is_shared = self.path is not None and folders.is_shared(self.path)
        if self._is_new():
            # Only a new store: one that has a rollback journal may be in use from elsewhere.
            if not is_shared:
                self._set_journal("WAL")
            self._migrate()
        if self._pragma("application_id") != _APPLICATION_ID:
            raise StoreError(f"{self.path} is not a Coupler run store; it was left as it is")
        if (version := self._pragma("user_version")) > FORMAT:
            raise StoreError(
                f"The run store {self.path} is from a newer Coupler (format {version}; this one "
                f"reads up to {FORMAT}). It was left as it is. Upgrade Coupler to use it."
            )
        if (verdict := self._pragma("quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(verdict)
        if is_shared:
            self._set_journal("DELETE")
            if self._pragma("journal_mode") == "wal":
                warn(
                    f"{self.path} is in a network or synced folder, and cannot change to a journal "
                    "that is safe there while another program has it open."
                )
        self._db.execute("PRAGMA synchronous = EXTRA")
        if only_reads:
            for statement in _statements(after=version):
                self._db.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE"))
        elif version < FORMAT:
            self._migrate()

    def _migrate(self) -> None:
        """In one transaction, so a kill leaves the old format whole."""
        with self._transaction():
            if self._is_new():
                self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            for statement in _statements(after=self._pragma("user_version")):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def _set_journal(self, mode: str) -> None:
        """SQLite does not wait for this lock by itself when two studies start together."""
        for attempt in tenacity.Retrying(
            retry=tenacity.retry_if_exception_message(match="database is locked"),
            wait=tenacity.wait_random(0.01, 0.1),
            stop=tenacity.stop_after_delay(_SECONDS_TO_CHANGE_JOURNAL),
            # A study that holds the store open has it in a mode that works, so that will do.
            retry_error_callback=lambda _: None,
        ):
            with attempt:
                self._pragma(f"journal_mode = {mode}")

    def _is_new(self) -> bool:
        tables = self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        return bool(tables == 0 and self._pragma("user_version") == 0)

    def _pragma(self, name: str) -> Any:
        return self._db.execute(f"PRAGMA {name}").fetchone()[0]

    def _runs(self, clause: str, *values: Any) -> Iterator[Run]:
        with self._reporting():
            for row in self._db.execute(f"{_RUN} {clause}", values):
                yield Run(
                    id=row[0],
                    key=row[1],
                    state=row[2],
                    inputs=json.loads(row[3]),
                    variables=json.loads(row[4]),
                    attempt=Attempt.model_validate_json(row[5]),
                    worker=row[6],
                    finished=row[7],
                )

    def _document(self, clause: str, study: str) -> dict[str, Any] | None:
        rows = self._execute(f"SELECT document FROM {clause}", study)
        with self._reporting():
            return json.loads(rows[0][0]) if rows else None

    def _execute(self, statement: str, *values: Any) -> Sequence[Any]:
        with self._reporting():
            return self._db.execute(statement, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._reporting():
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise StoreError(
                f"The run store {self.path} cannot be used: {error}. If the disk is full, free "
                "some space; otherwise check that you may write there. The same command then goes "
                "on from the runs already stored."
            ) from error
        except (sqlite3.DatabaseError, ValueError) as error:
            raise StoreError(
                f"The run store {self.path} is damaged ({error}). It was left as it is. "
                "Restore it from a backup, or move it away to start a new one."
            ) from error


def _is_whole(path: Path) -> bool:
    """Whether no side file holds a change that the store's own file lacks."""
    sides = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return not any(side.exists() and side.stat().st_size for side in sides)


def _statements(after: int) -> list[str]:
    return [statement for step in _STEPS[after:] for statement in step.split(";")]


def _among(states: Sequence[str]) -> str:
    return f"fingerprint IN ({', '.join('?' * len(states))})"
