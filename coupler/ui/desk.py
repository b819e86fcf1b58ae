"""All that the server remembers. Nothing here is a study's truth, which is its file."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import RLock
from typing import Any

from adapters.errors import SetupError
from adapters.plaxis.description import ProjectDescription
from coupler.errors import Complaint, Key, StudyError
from coupler.runs.model import BoundModel
from coupler.study import source
from coupler.study.checked import CheckedStudy
from coupler.study.checking import bind_model, check
from coupler.tasks.loading import with_options
from coupler.tasks.trial import Trial
from coupler.ui.document import Document, at, revision_of
from coupler.ui.jobs import Job

_QUICK = 0.3  # seconds: work that ends within this is never shown as running


@dataclass(frozen=True)
class Opened:
    """The file as it is now. With `complaints` there is no `study`."""

    path: Path
    revision: str
    tables: Mapping[str, Any]
    model: BoundModel | None = None
    study: CheckedStudy | None = None
    complaints: tuple[Complaint, ...] = ()

    def at(self, *key: str | int) -> Any:
        return at(self.tables, key)

    def table(self, *key: str | int) -> Mapping[str, Any]:
        """Empty for what is no table."""
        return found if isinstance(found := self.at(*key), Mapping) else {}

    @property
    def persistent(self) -> set[str] | None:
        given = self.at("updating", "persistent")
        return (
            None if given is None else set(map(str, given if isinstance(given, list) else [given]))
        )

    def mistakes(self, *keys: Key) -> list[Complaint]:
        return [each for each in self.complaints if any(each.key[: len(k)] == k for k in keys)]


class Desk:
    """
    Attributes:
        folder: Where examples go, and where looking for a file begins.
        draft: A project that has been read, and is no study yet.
        project: That of the open study, if it has been read since the server started.
        begun: The study as it was when its latest run began.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, RLock()
        self.document: Document | None = None
        self.draft: ProjectDescription | None = None
        self.project: ProjectDescription | None = None
        self.trial: Trial | None = None
        self.begun: CheckedStudy | None = None
        self.job: Job | None = None
        self._opened: Opened | None = None
        self._bound: tuple[str, BoundModel | None] = "", None

    @property
    def is_busy(self) -> bool:
        return self.job is not None and self.job.is_running

    def require_idle(self) -> None:
        if self.is_busy:
            raise SetupError("Coupler is still at work. Wait for that, or stop it first.")

    def open(self, path: Path) -> None:
        self.require_idle()
        document = Document((path / "study.toml" if path.is_dir() else path).absolute())
        if document.path.suffix.casefold() != ".toml":
            raise SetupError(f"{document.path.name} is no study: the name of one ends in .toml.")
        document.content()
        self.document, self._opened = document, None
        self.draft = self.project = self.trial = self.job = None

    def start(self, kind: str, work: Callable[[Job], Any]) -> None:
        self.require_idle()
        self.job = Job(kind, work)
        self.job.wait(_QUICK)

    def opened(self, afresh: bool = False) -> Opened:
        """The model's files are looked at again only `afresh`, since a project may be large."""
        if self.document is None:
            raise SetupError("No study is open.")
        path, content = self.document.path, b""
        try:
            content = self.document.content()
            if afresh or not (self._opened and self._opened.revision == revision_of(content)):
                self._opened = self._checked(path, content, afresh)
        except StudyError as error:
            self._opened = Opened(path, revision_of(content), {}, complaints=error.complaints)
        assert self._opened
        return self._opened

    def _checked(self, path: Path, content: bytes, afresh: bool) -> Opened:
        tables, origin = source.parsed(content, path)
        settings = json.dumps([str(path), tables.get("model")], default=str)
        if afresh or settings != self._bound[0]:
            self._bound = settings, bind_model(tables, path.parent, [])
        known = path, revision_of(content), tables, self._bound[1]
        try:
            return Opened(*known, with_options(check(tables, origin, path.parent, self._bound[1])))
        except StudyError as error:
            return Opened(*known, complaints=error.complaints)
