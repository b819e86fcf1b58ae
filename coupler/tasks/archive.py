"""What is stored for a study file. It can be read whatever has become of the study or its model."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from adapters.errors import SetupError
from coupler.analysis.activity import Activity
from coupler.analysis.continuity import with_advice
from coupler.analysis.evaluation import is_costly
from coupler.analysis.evidence import is_of_model, other_models
from coupler.analysis.history import History, Loss
from coupler.analysis.keeping import Trial
from coupler.analysis.placement import name_in_store, store_in
from coupler.analysis.translation import Translation
from coupler.results import Result
from coupler.runs.records import Run
from coupler.runs.store import Store
from coupler.study import scenarios
from coupler.study.checked import CheckedStudy
from coupler.study.source import as_strict_toml, read
from coupler.tasks.loading import from_file


class Archive:
    """A context manager.

    Attributes:
        study: None if it cannot be checked; `mistake` then says why.
    """

    def __init__(self, path: Path, study: CheckedStudy | None = None) -> None:
        """`study` saves reading the file again."""
        self.path = path = path / "study.toml" if path.is_dir() else path
        self.study: CheckedStudy | None = None
        self.mistake: SetupError | None = None
        try:
            self.study = study or from_file(path)
        except SetupError as mistake:
            self.mistake = mistake
        file = store_in(
            path.absolute().parent, study.file.execution.store if study else _named_store(path)
        )
        if not file.exists():
            raise self.nothing_stored()
        self.name = name_in_store(path.absolute(), file)
        self.store = Store(file, only_reads=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    def nothing_stored(self) -> SetupError:
        first = f"Nothing is stored for this study yet. First: coupler run {self.path}"
        return self.mistake or SetupError(first)

    def result(self) -> Result | None:
        document = self.store.latest_result(self.name)
        result = Result.from_json(document) if document else None
        if result and self.study:
            result._evidence["study"]["report"] = self.study.file.report.model_dump()
            if not self.is_stale(result._evidence):
                result._evidence["study_text"] = self.study.source.text
        return result

    def activity(self) -> Activity | None:
        if (document := self.store.activity(self.name)) is None:
            return None
        activity = Activity.model_validate(document)
        ended: dict[str, Any] = {"state": "stopped", "workers": {}, "notice": None}
        return activity.model_copy(update=ended) if activity.solver_has_died else activity

    def losses(self) -> list[Loss]:
        return list(filter(None, (history.loss() for history in self._histories)))

    def serving(self, most: int) -> list[Run]:
        """The latest runs that the study, as it is now, can use."""
        return [
            run
            for each in self._histories
            for run in Translation(each.study).located(each.stock.latest(most, each.study.outputs))[
                1
            ]
        ]

    def warnings(self) -> list[str]:
        if self.study is None:
            return [
                "The study cannot be checked, so what is stored may be of another state of it "
                f"or of its model. {self.mistake}"
            ]
        return [
            with_advice(loss, Trial(history.study, history, loss))
            for history in self._histories
            if (loss := history.loss())
        ]

    def fits(self, run: Run) -> bool | None:
        """Whether it is a run of the present model. None if that cannot be told."""
        if self.study is None:
            return None
        return any(history.stock.served(run) is not None for history in self._histories)

    def is_stale(self, evidence: Mapping[str, Any]) -> bool:
        """Whether the study or its model has changed since the result that has this evidence."""
        then = _tables_of(evidence["study_text"])
        if self.study is None or not says_the_same(then, self.study.tables):
            return True
        if evidence.get("data_digests", []) != scenarios.data_digests(self.study):
            return True
        if evidence.get("other_models", []) != other_models(self.study):
            return True
        model = self.study.model
        return bool(model and self._histories and not is_of_model(evidence, model))

    @cached_property
    def _histories(self) -> list[History]:
        """Of the study's model, and of each that a scenario has to itself."""
        if self.study is None:
            return []
        others = (each for each in scenarios.variants(self.study) if each.own_model)
        return [History(each, self.store) for each in (self.study, *others) if is_costly(each)]


def says_the_same(tables: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Comments and the report's title block are no part of an analysis."""
    return {**tables, "report": 0} == {**other, "report": 0}


def _tables_of(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(as_strict_toml(text))
    except tomllib.TOMLDecodeError:
        return {}


def _named_store(path: Path) -> str | None:
    with suppress(SetupError, AttributeError):
        named = read(path)[0].get("execution", {}).get("store")
        return named if isinstance(named, str) else None
    return None
