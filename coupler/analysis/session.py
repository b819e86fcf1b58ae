"""One sitting with a study: its store and its workers, shared by every analysis in it."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np

from adapters.rehearsal import REMARKS, Rehearsing
from coupler.analysis import apportioning, evaluation, past, updating
from coupler.analysis.activity import Activity
from coupler.analysis.apportioning import Effort
from coupler.analysis.continuity import Ask, Continuity
from coupler.analysis.evaluation import Margins, Values
from coupler.analysis.files_read import FilesRead
from coupler.analysis.history import History
from coupler.analysis.monitor import Monitor
from coupler.analysis.placement import Placement, study_name
from coupler.analysis.replay import (
    Replay,
    known,
    learns,
    partly_known,
    place_key,
    question_keys,
    reads_the_store,
)
from coupler.analysis.sample import PointSample
from coupler.analysis.solving import solve
from coupler.analysis.translation import Translation
from coupler.results import Result
from coupler.runs.model import ModelSpec
from coupler.runs.pool import Pool
from coupler.runs.records import Attempt, Outcome, Run
from coupler.runs.store import Store
from coupler.runs.tally import Tally
from coupler.study import advice, scenarios
from coupler.study.checked import CheckedStudy
from solvers.arrays import Array, Mask
from solvers.options import Options
from solvers.problem import Problem

_RUNS_WITH_UNITS = 100  # a collapsed run does not tell them


def _spec(study: CheckedStudy) -> ModelSpec | None:
    return study.model.spec if study.model else None


class _StartAgain(Exception):
    """Nothing has been paid for yet, and the analysis should start from other runs."""


class Session:
    """A context manager. Its methods take the study, or a variation of it.

    One model is at work at a time, since a licence may allow no more.

    Attributes:
        restarts: How often the model proved to be another than the store had answered for.
    """

    def __init__(
        self,
        study: CheckedStudy,
        placement: Placement | None = None,
        *,
        retry_unresolved: bool = False,
        keep_runs: bool = False,
        ask: Ask | None = None,
        cancel: Event | None = None,
        announce: bool = True,
    ) -> None:
        """`announce` is false for work that `coupler status` should not take for the study."""
        self.tally = Tally()
        self.placement = placement = placement or Placement.of(study)
        self.store = Store(placement.store_path)
        self.monitor = Monitor(
            method=study.file.analysis.method,
            tally=self.tally,
            cancel=cancel or Event(),
            publish=self._publish if announce else None,
        )
        self._study = self._current = study
        self._opened = [study]
        self._of_other_models: list[str] = []
        self._continuity_of = partial(
            Continuity, keep_runs=keep_runs, ask=ask, is_the_study=announce
        )
        self.files_read = FilesRead(study.folder)
        self._pool: Pool | None = None
        self._replay: Replay | None = None
        self._retry_unresolved, self._may_pay_again = retry_unresolved, not retry_unresolved
        self.analyses = self.restarts = 0
        try:
            self._open(study, placement)
        except BaseException as error:
            self.__exit__(type(error))
            raise

    def __enter__(self) -> Session:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if self._pool:
                self._pool.close()
            self.monitor.end(finished=kind is None)
        finally:
            self.store.close()

    def analyse(self, study: CheckedStudy, start: Result | None = None) -> Result:
        """By the study's method, from the design points of an earlier result if one is given.

        The result's run counts are the session's so far.
        """
        aims = () if self.analyses else study.aims  # only the first analysis is judged
        each = scenarios.expanded(study)
        if study.entries:
            result = updating.analyse(study, each, self._analyse_one, aims)
        elif each:
            result = apportioning.analyse(
                study, each, self._analyse_one, self.evaluate, start, aims
            )
        else:
            return self._analyse_one(study, start, Effort(aims))
        self.monitor.note_result(result)
        return replace(result, runs=self.tally.counts)

    def _analyse_one(self, study: CheckedStudy, start: Result | None, effort: Effort) -> Result:
        self._turn_to(study)
        order = []
        if self._pool:
            order = self._history.order()
            for state in (study, *past.earlier_states(study).values()):
                self._continuity.keep_runs_of(state)
        translation, self.analyses = Translation(study, order), self.analyses + 1
        start_points = translation.start(start)
        self._undo_analysis = self.tally.checkpoint()
        replay = self._plan(study, translation, order, start_points)
        while True:
            self._replay = replay
            try:
                result = self._analyse(study, translation, start_points, replay, effort)
                if replay and replay.is_open:
                    self._settle(replay, replay.is_on_trial and reads_the_store(study))
                return result
            except _StartAgain:
                continue
            finally:
                self._replay = None

    def evaluate(self, study: CheckedStudy, x: Array, *, afresh: bool = False) -> Margins:
        """g at physical points: rows of all the variables, in the study's order."""
        self._turn_to(study)
        x = np.atleast_2d(np.asarray(x, dtype=float))
        while True:
            with suppress(_StartAgain):
                return self._margins(study, study.values_at(x), len(x), afresh)

    def rehearse(self, study: CheckedStudy, x: Array) -> list[Attempt]:
        """What the model would say of these points. Nothing, if its adapter cannot rehearse."""
        self._turn_to(study)
        can_rehearse = study.model and isinstance(study.model.adapter, Rehearsing)
        return evaluation.rehearsals(study, x, self._pool) if self._pool and can_rehearse else []

    def model_warnings(self) -> list[str]:
        """Return the warnings about each model so far. They follow an edit of the study."""
        told = [run.attempt for run in self.latest_runs(_RUNS_WITH_UNITS)]
        if self._pool and (remarks := self._pool.stock.makeup.remarks):
            told.append(Attempt(outcome=Outcome.OK, details={REMARKS: remarks}))
        own = advice.about_the_model(self._current, told)
        return list(dict.fromkeys([*self._of_other_models, *own]))

    def seconds_a_run(self) -> float | None:
        """Of this model's latest stored runs."""
        runs = self.latest_runs(20)
        return float(np.median([run.attempt.seconds for run in runs])) if runs else None

    def latest_runs(self, count: int) -> list[Run]:
        return self._pool.stock.latest(count, self._study.outputs) if self._pool else []

    def _turn_to(self, study: CheckedStudy) -> None:
        """To its model. A model's history follows the first study that was seen with it."""
        if _spec(study) == _spec(self._current):
            return
        self._of_other_models = self.model_warnings()
        if self._pool:
            self._pool.close()
        self._pool = self.monitor.pool = None
        self._current = next((each for each in self._opened if _spec(each) == _spec(study)), study)
        if self._current is study:
            self._opened.append(study)
        self._open(self._current, replace(self.placement, study=self._current))

    def _open(self, study: CheckedStudy, placement: Placement) -> None:
        if not (study.model and evaluation.is_costly(study)):
            return
        self._history = History(study, self.store)
        self._pool = self.monitor.pool = Pool(
            self._history.stock,
            study.model.fingerprint,
            placement.open_backend,
            retries=study.file.execution.retries,
            max_unresolved=study.file.execution.max_unresolved,
            retry_unresolved=self._retry_unresolved,
            tally=self.tally,
            on_change=self.monitor.tick,
            is_cancelled=self.monitor.cancel.is_set,
        )
        self._continuity = self._continuity_of(study, self._history, self._pool)
        self._continuity.begin(placement.local_workers > 0 and not placement.cluster)
        self._undo_session = self._undo_analysis = self.tally.checkpoint()
        self._pool.before_paying = self._before_paying

    def _analyse(
        self,
        study: CheckedStudy,
        translation: Translation,
        start: Array | None,
        replay: Replay | None,
        effort: Effort,
    ) -> Result:
        settings = study.file.analysis
        options = Options(
            **settings.model_dump(exclude={"method", "system", "batch", "target_beta", "max_runs"}),
            batch=replay.batch if replay else settings.batch or 1,
            aims=effort.aims,
            negligible=effort.negligible,
            max_runs=effort.max_runs or settings.max_runs,
            start=start,
            progress=self.monitor.note_step,
            tick=self.monitor.tick,
        )
        problem = self._problem(replay, translation, sample := PointSample(study))
        self.monitor.begin_analysis(options.max_runs, study.limit_states)
        result = solve(
            translation, problem, sample, options, partial(self._problem, replay), effort.is_weighed
        )
        self.monitor.note_result(result)
        return replace(result, runs=self.tally.counts)

    def _problem(
        self, replay: Replay | None, translation: Translation, sample: PointSample
    ) -> Problem:
        study, whole, in_part = translation.study, None, None
        if replay and self._pool and reads_the_store(study):
            stock = self._pool.stock
            whole, runs = known(stock, translation, up_to=replay.last_run)
            if learns(study):
                in_part, lacking = partly_known(stock, translation, replay.last_run, runs)
                if whole:
                    sample.add_known(translation.space, whole, runs)
                for run in (*runs, *lacking):
                    self.tally.add(run, new=False, accounted=study.accounted)
                self.files_read.check(self.tally.files_read, self._opened)

        def evaluate(values: Values, count: int, sought: Mask) -> Margins:
            margins = self._margins(study, values, count, sought=sought)
            if replay:
                replay.note(margins.runs)
            return sample.add(margins)

        return translation.problem(evaluate, whole, in_part)

    def _margins(
        self,
        study: CheckedStudy,
        values: Values,
        count: int,
        afresh: bool = False,
        sought: Mask | None = None,
    ) -> Margins:
        if self._pool:
            margins = evaluation.through_pool(study, values, count, self._pool, afresh, sought)
            self.files_read.check(self.tally.files_read, self._opened)
        else:
            margins = evaluation.on_arrays(study, values, count, self.tally)
        self.monitor.tick()
        return margins

    def _before_paying(self, answered: Collection[Run]) -> None:
        if self._continuity.rehearse():
            self._undo_session()
            self.restarts += 1
            self._continuity.review()
            self._undo_analysis = self.tally.checkpoint()
            raise _StartAgain
        if (replay := self._replay) is None:
            return
        if replay.is_open:
            replay.note(answered)
            self._settle(replay, must_use_all=replay.is_on_trial or replay.learns)
        if self._may_pay_again:
            self._may_pay_again = False
            self._continuity.warn_of_paying_again()

    def _settle(self, replay: Replay, must_use_all: bool) -> None:
        if must_use_all and replay.has_diverged():
            replay.start_from_all()
            self._undo_analysis()
            raise _StartAgain
        replay.keep()

    def _plan(
        self, study: CheckedStudy, translation: Translation, order: list[str], start: Array | None
    ) -> Replay | None:
        if not (pool := self._pool):
            return None
        place = place_key(study, study_name(self._study), self.analyses)
        states = [translation, *map(Translation, past.earlier_states(study).values())]
        return Replay(
            self.store,
            study,
            (*question_keys(study, order, start), place),
            study.file.analysis.batch or self.placement.parallel_runs,
            lambda last: [run for each in states for run in known(pool.stock, each, after=last)[1]],
        )

    def _publish(self, activity: Activity) -> None:
        self.store.set_activity(study_name(self._study), activity.model_dump(mode="json"))
