"""Where an analysis starts from, so that it asks for the same points when it is begun again."""

from collections.abc import Callable, Iterable

from coupler.analysis.translation import Translation
from coupler.events import warn
from coupler.runs.records import Run, hashed
from coupler.runs.stock import Stock
from coupler.runs.store import LAST, Store
from coupler.study.checked import CheckedStudy
from solvers.arrays import Array
from solvers.problem import Evaluations

_MOST_KNOWN_RUNS = 500
_QUESTION = {"variables", "correlations", "constants", "derived", "limit_states", "updating"}


class Replay:
    """The plan of this very question; or else, on trial, that of the analysis in its place.

    An edit such as a new name makes another question, though not other points. Only a replay can
    tell, as also after a change of solver, NumPy or processor.

    Attributes:
        last_run: The analysis knows the runs up to this one from the start.
        batch: How many it asks for at once.
        is_open: Whether the plan may yet be given up.
    """

    def __init__(
        self,
        store: Store,
        study: CheckedStudy,
        keys: tuple[str, str, str],
        batch: int,
        runs_after: Callable[[int], list[Run]],
    ) -> None:
        """`keys` are the question's two, and that of its place among the study's analyses."""
        self._store, self._keys, self._wanted_batch = store, keys, batch
        self._runs_after = runs_after
        self._asked: set[int] = set()
        self.is_open, self.learns = True, learns(study)
        own, in_format_1, earlier = map(store.plan, keys)
        own = own or in_format_1
        if earlier and study.file.analysis.batch not in (None, earlier[1]):
            earlier = None
        self.is_on_trial = not own and earlier is not None and bool(runs_after(earlier[0]))
        if plan := own or (earlier if self.is_on_trial else None):
            self.last_run, self.batch = plan
        else:
            self.start_from_all()

    def note(self, runs: Iterable[Run | None]) -> None:
        if self.is_open:
            self._asked.update(run.id for run in runs if run)

    def has_diverged(self) -> bool:
        """Whether stored runs that fit are neither known to it nor asked for."""
        return any(run.id not in self._asked for run in self._runs_after(self.last_run))

    def start_from_all(self) -> None:
        self.last_run, self.batch = self._store.last_run(), self._wanted_batch
        self.keep()

    def keep(self) -> None:
        if self.batch < self._wanted_batch and self.learns:
            warn(
                f"This analysis goes on with {self.batch} run(s) at a time, as it began, so that "
                "its stored runs still fit. To use more workers, set batch under [analysis]."
            )
        self.is_open = self.is_on_trial = False
        for key in self._keys:
            self._store.set_plan(key, self.last_run, self.batch)


def learns(study: CheckedStudy) -> bool:
    """Whether its method fits a surrogate, as any does that updates."""
    return study.file.analysis.method == "auto" or bool(study.entries)


def reads_the_store(study: CheckedStudy) -> bool:
    return learns(study) or study.file.analysis.method in ("form", "sorm")


def known(
    stock: Stock, translation: Translation, after: int = 0, up_to: int = LAST
) -> tuple[Evaluations | None, list[Run]]:
    """The latest runs that are points of the study, and have all its outputs."""
    outputs = translation.study.outputs
    return translation.known(stock.latest(_MOST_KNOWN_RUNS, outputs, after, up_to))


def partly_known(
    stock: Stock, translation: Translation, up_to: int, whole: list[Run]
) -> tuple[Evaluations | None, list[Run]]:
    """The runs that have some of the outputs, at points where none has them all."""
    needed, points = set(translation.study.outputs), [run.inputs for run in whole]
    stored = stock.latest(_MOST_KNOWN_RUNS, up_to=up_to) if len(needed) > 1 else []
    some = (run for run in stored if set() < needed & run.attempt.outputs.keys() < needed)
    return translation.known((run for run in some if run.inputs not in points), may_lack=True)


def place_key(study: CheckedStudy, name: str, number: int) -> str:
    """Other readings ask for other points, which a long replay would only prove."""
    place = f"{name}, analysis {number}, {study.file.analysis.method}"
    readings = [values.tolist() for entry in study.entries for _, values in entry.situations]
    return f"{place}, {hashed(readings)}" if study.entries else place


def question_keys(study: CheckedStudy, order: list[str], start: Array | None) -> tuple[str, str]:
    """Today's, and that of a store of format 1."""
    assert study.model
    question = study.file.model_dump(mode="json", include=_QUESTION, exclude_defaults=True)
    question["analysis"] = study.file.analysis.model_dump(
        exclude={"target_beta"}, exclude_defaults=True
    )
    question |= {"data": study.data_digests} if study.data_digests else {}
    question |= {"order": order, "start": None if start is None else start.tolist()}
    return (
        hashed(question | {"model": study.model.makeup.state}),
        hashed(question | {"model": study.model.fingerprint}),
    )
