"""What the store and the trial say of the open study: its cost, its progress and its result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from adapters.errors import SetupError
from coupler.analysis.activity import Activity
from coupler.analysis.evaluation import is_costly
from coupler.errors import StoreError
from coupler.events import Progress
from coupler.report.wording import duration, measured
from coupler.results import Result
from coupler.runs.records import Outcome, Run
from coupler.study import advice, scenarios
from coupler.study.checked import CheckedStudy
from coupler.study.formula import compile_formula
from coupler.tasks import trial
from coupler.tasks.archive import Archive, says_the_same
from coupler.ui.desk import Desk, Opened
from coupler.ui.sentences import Vocabulary

_MOST_RUNS = 500
_ALL = "All together"
_SETTINGS = {"title", "targets", "known_remote", "analysis", "execution", "report"}
Found = TypeVar("Found")


@dataclass(frozen=True)
class Beside:
    """A limit state in the trial run. `used` is the share of its limit, if it has one."""

    name: str
    words: str
    value: str
    limit: str
    used: float | None
    stands: bool


class Gauge(NamedTuple):
    name: str
    beta: float
    interval: tuple[float, float] | None
    target: float | None


class Outlook:
    """For one request."""

    def __init__(self, desk: Desk, opened: Opened) -> None:
        self._desk, self._opened, self._study = desk, opened, opened.study

    def _stored(self, read: Callable[[Archive], Found]) -> Found | None:
        try:
            archive = Archive(self._opened.path, self._study)
        except StoreError:
            raise
        except SetupError:  # nothing is stored yet
            return None
        with archive:
            return read(archive)

    @cached_property
    def losses(self) -> list[str]:
        return [str(loss) for loss in self._stored(Archive.losses) or ()] if self._study else []

    @cached_property
    def kept(self) -> list[Run]:
        return self._stored(lambda archive: archive.serving(_MOST_RUNS)) or []

    @property
    def collapsed(self) -> list[Run]:
        return [run for run in self.kept if run.attempt.outcome is Outcome.COLLAPSED]

    @cached_property
    def activity(self) -> Activity | None:
        return self._stored(Archive.activity)

    @property
    def runs_elsewhere(self) -> bool:
        return bool(self.activity and self.activity.state == "running" and not self._desk.is_busy)

    @property
    def is_edited_since_the_start(self) -> bool:
        return not (
            self._desk.begun and says_the_same(self._desk.begun.tables, self._opened.tables)
        )

    @property
    def progress(self) -> Progress | None:
        job = self._desk.job
        return (
            job.progress if job and job.kind == "run" and not self.runs_elsewhere else self.activity
        )

    @cached_property
    def result(self) -> tuple[Result, bool] | None:
        """With whether it is out of date."""

        def read(archive: Archive) -> tuple[Result, bool] | None:
            result = archive.result()
            return (result, archive.is_stale(result._evidence)) if result else None

        return self._stored(read)

    @cached_property
    def looks(self) -> dict[str, trial.Look]:
        """The trial's, while it still holds. An edited limit or target does not undo it."""
        found, study = self._desk.trial, self._study
        if not (found and study and _asked(found.study) == _asked(study)):
            return {}
        has_all = all(look.outputs.keys() >= set(study.outputs) for look in found.looks.values())
        return found.looks if has_all else {}

    @property
    def is_trial_whole(self) -> bool:
        """Whether its tables of margins hold too, which any change to a formula undoes."""
        found, tables = self._desk.trial, self._opened.tables
        keys = (tables.keys() | found.study.tables.keys()) - _SETTINGS if found else ()
        return bool(found) and all(
            found and found.study.tables.get(k) == tables.get(k) for k in keys
        )

    @property
    def is_tried(self) -> bool:
        """Whether a run may start: after a trial with results, or to go on with what was begun."""
        if self.looks:
            return any(look.is_complete for look in self.looks.values())
        return bool((self.activity and self.kept) or (self._study and not is_costly(self._study)))

    def warnings(self) -> list[str]:
        assert self._study
        found = [
            *advice.traps(self._study),
            *(self._desk.trial.warnings if self._desk.trial and self.looks else ()),
        ]
        for study, look in zip(scenarios.variants(self._study), self.looks.values(), strict=False):
            found += [*look.warnings, *trial.doubts(study, look.outputs)]
        return list(dict.fromkeys(found))

    def beside_limits(self, scenario: str, words: Vocabulary) -> Iterator[Beside]:
        assert self._study
        study = next(
            (s.study for s in scenarios.named(self._study) if s.name == scenario), self._study
        )
        values = self.looks[scenario].outputs | study.values_at(study.medians[None])

        def value(text: str) -> float:
            return float(np.ravel(compile_formula(text, pi_is_a_name="pi" in values)(values))[0])

        def shown(number: float, unit: str = "") -> str:
            return (
                f"{measured(number, abs(number) / 10)} {unit}"
                if np.isfinite(number)
                else "no value"
            )

        for name, text in study.file.limit_states.items():
            g = value(text)
            if (sentence := words.limit_state(text)) is None:
                yield Beside(name, text, shown(g), "above 0", None, g > 0)
                continue
            phrase, limit = sentence[0], value(sentence[1])
            own = limit + g if phrase.is_above else limit - g
            used = (
                (limit / own if phrase.is_above else own / limit) if min(own, limit) > 0 else None
            )
            side = f"{'above' if phrase.is_above else 'below'} {limit:.6g} {phrase.unit}"
            yield Beside(name, words.in_words(phrase), shown(own, phrase.unit), side, used, g > 0)

    def gauges(self, is_running: bool) -> Iterator[Gauge]:
        """Once it has stopped, only a result that still holds has a β to show."""
        study, now = self._study, self.progress
        if study and now and is_running:
            found = {**now.limit_states, _ALL: (now.beta, now.beta_interval)}
        elif study and self.result and not self.result[1]:
            each = {**self.result[0].limit_states, _ALL: self.result[0].governing}
            found = {name: (own.beta, own.beta_interval) for name, own in each.items()}
        else:
            return
        aims = dict(zip((*study.limit_states, _ALL), study.aims, strict=False))
        if study.system is None:
            found = dict.fromkeys(study.limit_states, found[_ALL])
        elif aims[_ALL] is None and len(found) > 1:
            del found[_ALL]
        for name, (beta, ends) in found.items():
            if beta is not None:
                aim = None if is_running and self.has_several_analyses else aims.get(name)
                yield Gauge(
                    name,
                    beta,
                    ends if np.isfinite(ends or np.inf).all() else None,
                    aim,
                )

    @property
    def has_several_analyses(self) -> bool:
        """The one in hand is then not what the target is for."""
        study = self._study
        tasks = study and (
            study.file.sweep or study.file.cases or study.file.design or study.file.fragility
        )
        return bool(study and (tasks or scenarios.expanded(study)))

    @property
    def time_left(self) -> str | None:
        now, study = self.progress, self._study
        if not (now and study and (this_round := now.seconds_for(now.pending))):
            return None
        most = max(len(scenarios.expanded(study)), 1) * advice.usual_runs(study)[1]
        text = f"About {duration(round(this_round))} for this round"
        rest = now.seconds_for(int(most) - now.runs.new - now.runs.reused) or 0
        is_known = rest > this_round and not study.entries  # an update mostly computes
        return text + f", and usually under {duration(round(rest))} in all" * is_known

    def to_expect(self) -> str:
        study = self._study
        assert study
        if not (study.model and is_costly(study)):
            return "Formulas take seconds."
        if self.result and not self.result[1] and self.result[0].trustworthy:
            return "The study is finished as it stands, so running it again should take no new run."
        kept = len(self.kept) * (study.file.analysis.method == "auto")
        analyses = max(len(scenarios.expanded(study)), 1)
        low, high = advice.usual_runs(study)
        low, high = max(low - kept, 0), max(analyses * high - kept, low)
        text = f"Roughly {low:,.0f} to {high:,.0f} new runs"
        times = [
            *filter(None, (look.seconds for look in self.looks.values())),
            *(r.attempt.seconds for r in self.kept),
        ]
        if times:
            workers = study.file.execution.workers
            each = float(np.median(times)) / max(
                min(workers, study.model.adapter.max_workers() or workers), 1
            )
            text += f", or {duration(round(low * each))} to {duration(round(high * each))}"
        more = ", scenarios, design tables and observations" * bool(
            self.has_several_analyses or study.entries
        )
        return f"{text}. Runs without a result{more} can multiply that."


def _asked(study: CheckedStudy) -> object:
    """What a trial asks of the model."""
    return [
        (
            each.model and each.model.fingerprint,
            [float(np.ravel(values[n])[0]) for n in each.model_inputs or each.space.names],
        )
        for each in scenarios.variants(study)
        for values in [each.values_at(each.medians[None])]
    ], [each.name for each in scenarios.named(study)]
