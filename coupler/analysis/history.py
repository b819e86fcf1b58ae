"""What the store remembers of a study and its model, and what an edit since has cost."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from adapters.errors import BY_PHASE, SetupError
from adapters.rehearsal import PROGRAM, Rehearsing
from coupler.analysis.placement import study_name
from coupler.analysis.translation import Translation, renamed
from coupler.report.wording import duration
from coupler.results import Result
from coupler.runs.makeup import Kinship, Makeup
from coupler.runs.model import BoundModel
from coupler.runs.records import Outcome, Run, rounded
from coupler.runs.stock import Described, Stock
from coupler.runs.store import LAST, Store
from coupler.study.checked import CheckedStudy

_MOST_NAMED = 5
_MOST_SITTINGS = 20  # looked through for runs that could still be kept


class Sitting(BaseModel, frozen=True):
    """A study as it was run.

    Attributes:
        inputs: Each of the model's: its value if that is fixed, or else what it follows from.
        outputs: Those that the limit states used.
        variables: In the file's order, and `order` in the solvers'.
        is_settled: Whether the runs from before it were tried, and found to differ.
    """

    state: str
    inputs: dict[str, float | list[str]] = {}
    outputs: list[str] = []
    variables: list[str] = []
    order: list[str] = []
    is_settled: bool = False

    @property
    def fixed(self) -> dict[str, float]:
        return {name: x for name, x in self.inputs.items() if isinstance(x, float)}

    def asks_as(self, other: Sitting) -> bool:
        return (self.state, self.inputs, self.outputs) == (other.state, other.inputs, other.outputs)


@dataclass(frozen=True)
class Loss:
    """Runs with a result that served the study, and no longer do.

    Attributes:
        former: The stock that they were in.
        fixed: The inputs that had one value in the study as it was.
        is_news: The study has not gone on since, and this is no return to an earlier state.
    """

    runs: list[Run]
    former: Stock
    fixed: dict[str, float]
    cause: str
    is_news: bool

    def __str__(self) -> str:
        count, time = len(self.runs), duration(sum(run.attempt.seconds for run in self.runs))
        lost = (
            "1 stored run no longer fits" if count == 1 else f"{count:,} stored runs no longer fit"
        )
        return (
            f"{lost}, because {self.cause}. They took {time}. "
            "They stay in the store, and return if that is undone."
        )


class History:
    """Reading it changes nothing in the store.

    Attributes:
        stock: For the model as it is on disk, and as its latest rehearsal found it.
        recognised: Runs of earlier releases, with today's description of their model, which the
            store does not hold yet.
    """

    def __init__(self, study: CheckedStudy, store: Store) -> None:
        assert study.model
        self.study, self._model, self._store = study, study.model, store
        self._name = study_name(study)
        self._result = store.latest_result(self._name)
        self.recognised = [*self._recognise(), *self._described_anew()]
        self._sittings = [Sitting(**each) for each in store.sittings(self._name)]
        self._sittings = self._sittings or self._sitting_in_format_1()
        self.stock = self.stock_of(self.as_last_rehearsed())

    def last_result(self) -> Result | None:
        return Result.from_json(self._result) if self._result else None

    def described(self) -> list[Described]:
        return [*self._store.described(), *self.recognised]

    def stock_of(self, makeup: Makeup) -> Stock:
        return Stock(self._store, makeup, self.described(), self._model.itemised)

    def as_last_rehearsed(self, setting: str | None = None) -> Makeup:
        """With this setting of the program, if it was ever rehearsed so."""
        makeup = self._model.makeup
        known = [old for _, old in self.described() if not old.adoption]
        same = [old for old in known if setting and old.rehearsed_for == setting]
        same += [old for old in known if old.core == makeup.core and old.program]
        if not same:
            return makeup
        learnt = ("program", "phases", "doubts", "remarks", "rehearsed_for")
        return makeup.model_copy(update={key: getattr(same[0], key) for key in learnt})

    def order(self) -> list[str]:
        """The solvers keep the order that they first had, or they would ask for other points."""
        names = list(self.study.space.names)
        if not self._sittings:
            return names
        new_names = renamed(self._sittings[0].variables, names)
        order = [new_names.get(name, name) for name in self._sittings[0].order]
        return order if set(order) == set(names) else names

    def loss(self, also_told: bool = False) -> Loss | None:
        """Since the last sitting; or, `also_told`, since the last one whose runs were lost."""
        now, is_told = self._sitting(), False
        is_return = any(now.asks_as(sitting) for sitting in self._sittings)
        for sitting in self._sittings[:_MOST_SITTINGS]:
            former = self._former(sitting)
            if not now.asks_as(sitting) and (runs := self._lost(sitting, former, now)):
                cause = _listed(list(self._causes(sitting, former.makeup, now)))
                return Loss(runs, former, sitting.fixed, cause, not (is_told or is_return))
            # One that made no run, as when it was interrupted at once, has decided nothing.
            is_told |= next(former.with_results(), None) is not None
            if sitting.is_settled or (is_told and not also_told):
                break
        return None

    def record(self, is_settled: bool) -> None:
        self.stock.describe()
        now = self._sitting()
        last = self._sittings[0] if self._sittings else None
        if not is_settled and last and now == last.model_copy(update={"is_settled": False}):
            return
        if last and not self._store.sittings(self._name):
            self._store.add_sitting(self._name, last.model_dump())
        self._sittings.insert(0, now.model_copy(update={"is_settled": is_settled}))
        self._store.add_sitting(self._name, self._sittings[0].model_dump())

    def _inputs(self) -> dict[str, float | list[str]]:
        study = self.study
        fixed = study.values({})

        def source(name: str) -> float | list[str]:
            if name in fixed:
                return rounded({name: float(fixed[name])})[name]
            definitions = {**study.file.constants, **study.file.derived}
            return [
                f"{n} = {definitions[n]}" for n in sorted(study.sources_of(name) & {*definitions})
            ]

        return {name: source(name) for name in study.model_inputs}

    def _sitting(self) -> Sitting:
        return Sitting(
            state=self.stock.state,
            inputs=self._inputs(),
            outputs=sorted(self.study.outputs),
            variables=list(self.study.space.names),
            order=self.order(),
        )

    def _former(self, sitting: Sitting) -> Stock:
        if sitting.state == self.stock.state:
            return self.stock
        described = self.described()
        newest_first = [*self.recognised, *self._store.described()]
        own = (old for state, old in newest_first if state == sitting.state and not old.adoption)
        if (makeup := next(own, None)) is None:
            makeup = Makeup(core=sitting.state)
            described.append((sitting.state, makeup))
        return Stock(self._store, makeup, described)

    def _lost(self, sitting: Sitting, former: Stock, now: Sitting) -> list[Run]:
        """Those that no longer serve at all, and those that are no longer points of the study."""
        lost, at_stake = {}, {}
        for run in former.with_results():
            then = former.served(run, sitting.outputs)
            if then is None or then.attempt.outcome is Outcome.UNRESOLVED:
                continue
            if (served := self.stock.served(run, now.outputs)) is None:
                lost[run.id] = run
            elif all(then.inputs.get(name, x) == x for name, x in sitting.fixed.items()):
                at_stake[run.id] = run, served
        fitting = [run for _, run in at_stake.values() if run.inputs.keys() == now.inputs.keys()]
        if sitting.inputs != now.inputs:
            fitting = Translation(self.study).located(fitting)[1]
        lost |= {key: at_stake[key][0] for key in at_stake.keys() - {run.id for run in fitting}}
        return [lost[key] for key in sorted(lost)]

    def _causes(self, sitting: Sitting, old: Makeup, now: Sitting) -> Iterator[str]:
        new, study = self.stock.makeup, self.study
        if not old.parts:
            yield "the model has changed since an earlier release of Coupler made them"
        elif old.core != new.core:
            changed = [n for n in new.parts | old.parts if old.parts.get(n) != new.parts.get(n)]
            yield from (f"{name} changed" for name in changed or ["the order of the model's files"])
        if old.program and new.program and old.program != new.program:
            yield f"the program changed from {old.program} to {new.program}"
        elif old.core == new.core and not old.is_the_model_of(new):
            yield "model.inputs changed"
        for name in now.inputs.keys() & sitting.inputs.keys():
            if now.inputs[name] != sitting.inputs[name]:
                table = "constants" if name in study.file.constants else "derived"
                yield f"{name if name in study.file.variables else f'{table}.{name}'} changed"
        if (kinship := Kinship.between(old, new)) is None:
            return
        if new.slots is None and (names := now.inputs.keys() ^ sitting.inputs.keys()):
            yield f"the model takes other inputs ({', '.join(sorted(names))})"
        had = sitting.outputs if old.state == new.state else kinship.outputs
        if lacking := [name for name in now.outputs if had is not None and name not in had]:
            yield f"they lack the output {', '.join(lacking)}"
        if kinship.old_phases != kinship.new_phases:
            yield "model.outputs needs other phases"
        for key in sorted(old.endings.keys() | new.endings.keys()):
            if key == BY_PHASE and key not in old.endings:
                yield "an earlier release kept no results of other phases after a collapse"
            elif old.endings.get(key) != new.endings.get(key):
                yield f"model.{key} changed"

    def _recognise(self) -> Iterator[Described]:
        """Format 1 kept only a fingerprint. Today's settings may give it, or the last result's."""
        unknown = set(self._store.states()) - {state for state, _ in self._store.described()}
        for model in self._models_in_format_1() if unknown else ():
            for state in unknown & {model.fingerprint, model.fingerprint_in_format_1}:
                unknown.remove(state)
                program = self._program_of(state) if isinstance(model.adapter, Rehearsing) else None
                yield state, model.makeup.model_copy(update={"program": program})

    def _described_anew(self) -> Iterator[Described]:
        described, now = self._store.described(), self._model.makeup
        for state, old in described:
            if old.core != now.core and self._model.was_described_by(old.parts):
                new = old.model_copy(update={"core": now.core, "parts": now.parts})
                if (state, new) not in described:
                    yield state, new

    def _program_of(self, state: str) -> str | None:
        told = (run.attempt.details for run in self._store.runs_with_results([state], 0, LAST))
        return next((str(details[PROGRAM]) for details in told if PROGRAM in details), None)

    def _models_in_format_1(self) -> Iterator[BoundModel]:
        yield self._model
        spec, settings = self._model.spec, dict(self._last_tables().get("model", {}))
        if spec and settings.pop("adapter", None) == spec.adapter and settings != spec.settings:
            with suppress(SetupError):
                yield spec.model_copy(update={"settings": settings}).bind()

    def _last_tables(self) -> dict[str, Any]:
        return dict(self._result["_evidence"]["study"]) if self._result else {}

    def _sitting_in_format_1(self) -> list[Sitting]:
        states = self._store.states()
        if self._result and self._result["_evidence"]["fingerprint"] in states:
            states = [self._result["_evidence"]["fingerprint"]]
        elif not (states and self._store.activity(self._name)):
            return []
        tables = self._last_tables()
        variables = list(tables.get("variables", ()))
        inputs = self._inputs()
        inputs |= {n: x for n, x in rounded(tables.get("constants", {})).items() if n in inputs}
        return [Sitting(state=states[0], inputs=inputs, variables=variables, order=variables)]


def _listed(causes: list[str]) -> str:
    more = [f"{len(causes) - _MOST_NAMED} more things"] * (len(causes) > _MOST_NAMED)
    *first, last = [*causes[:_MOST_NAMED], *more] or ["the study asks other things of the model"]
    return f"{', '.join(first)} and {last}" if first else last
