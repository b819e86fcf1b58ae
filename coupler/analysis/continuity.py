"""What comes before any run is paid for: a rehearsal, word of lost runs, and keeping them."""

import json
from collections.abc import Callable
from datetime import datetime

from adapters.rehearsal import PHASES, PROGRAM, REMARKS, Rehearsing
from coupler.analysis import evaluation
from coupler.analysis.evidence import is_of_model
from coupler.analysis.history import History, Loss
from coupler.analysis.keeping import MOST_BETA_SHIFT, Trial
from coupler.events import warn
from coupler.report import wording
from coupler.runs.makeup import Makeup
from coupler.runs.pool import Pool
from coupler.runs.records import Outcome, hashed
from coupler.study import advice, scenarios
from coupler.study.checked import CheckedStudy

Ask = Callable[[int], bool]
"""Given how many runs a trial would repeat, whether to hold it. With 0 there is none to hold."""


class Continuity:
    """
    Args:
        is_the_study: False for a look at the model, which the store should not take for a sitting.
    """

    def __init__(
        self,
        study: CheckedStudy,
        history: History,
        pool: Pool,
        *,
        keep_runs: bool,
        ask: Ask | None,
        is_the_study: bool,
    ) -> None:
        assert study.model
        self._study, self._model, self._history, self._pool = study, study.model, history, pool
        self._keep_runs, self._ask, self._is_the_study = keep_runs, ask, is_the_study
        self._has_rehearsed = not isinstance(self._model.adapter, Rehearsing)
        self._setting: str | None = None
        self._said: set[str] = set()
        self._to_keep: Loss | None = None

    def begin(self, runs_here: bool) -> None:
        """A study that the store can answer starts its program only if that may have changed."""
        history, adapter, spec = self._history, self._model.adapter, self._model.spec
        history.stock.store.describe(history.recognised)
        if (
            spec
            and runs_here
            and isinstance(adapter, Rehearsing)
            and (sign := adapter.installation())
        ):
            self._setting = hashed([self._model.makeup.core, spec.settings, sign])
            self._take(history.as_last_rehearsed(self._setting))
            if history.stock.makeup.rehearsed_for != self._setting:
                self.rehearse()
        if self._keep_runs and history.loss(also_told=True):
            self.rehearse()
        self.review()

    def rehearse(self) -> bool:
        """Once, at the medians. Returns whether the model is not what it was taken for."""
        if self._has_rehearsed:
            return False
        self._has_rehearsed, study = True, self._study
        (attempt,) = evaluation.rehearsals(study, study.medians[None, :], self._pool)
        for warning in (*attempt.warnings, *advice.about_the_model(study, [attempt])):
            warn(warning)
        if attempt.outcome is not Outcome.OK or PHASES not in attempt.details:
            return False
        learnt = {"program": attempt.details[PROGRAM], "doubts": attempt.warnings}
        learnt["remarks"] = attempt.details.get(REMARKS)
        learnt["phases"] = json.loads(str(attempt.details[PHASES]))
        before = self._history.stock.state
        self._take(
            self._model.makeup.model_copy(update=learnt | {"rehearsed_for": self._setting or "?"})
        )
        self._history.stock.describe()
        return self._history.stock.state != before

    def review(self) -> None:
        loss = self._history.loss(also_told=self._keep_runs)
        is_settled = False
        if loss and str(loss) not in self._said:
            self._said.add(str(loss))
            is_settled = self._decide(loss)
        if self._is_the_study:
            self._history.record(is_settled)

    def keep_runs_of(self, variation: CheckedStudy) -> None:
        """A change may act only at other constants, so those of a sweep get trials of their own."""
        if (
            self._to_keep
            and (trial := Trial(variation, self._history, self._to_keep, is_variation=True)).telling
        ):
            self._hold(trial)

    def warn_of_paying_again(self) -> None:
        """For a study that was finished as it stands, by a method that only replays."""
        study, result = self._study, self._history.last_result()
        if not result or self._said or study.file.analysis.method == "auto":
            return
        then, now = result._evidence, study.file.model_dump(mode="json", exclude_none=True)
        asked = (now.keys() & then["study"].keys()) - {"execution", "report", "units"}
        is_same = all(then["study"][key] == now[key] for key in asked)
        is_same &= then.get("data_digests", []) == scenarios.data_digests(study)
        has_answer = result.trustworthy or result.beta is not None  # its tables may have gaps
        if is_same and has_answer and is_of_model(then, self._model):
            warn(
                f"This study was finished on {datetime.fromtimestamp(then['finished']):%Y-%m-%d}, "
                f"with {wording.answer(result.governing)}. The method now asks for other points, "
                "as it may after an upgrade or on another computer, and will pay for them. The "
                "stored result stands: see coupler report. Or use --method auto, which starts "
                "from the stored runs."
            )

    def _take(self, makeup: Makeup) -> None:
        self._pool.stock = self._history.stock = self._history.stock_of(makeup)

    def _decide(self, loss: Loss) -> bool:
        """Returns whether the runs were tried, and found to differ."""
        trial = Trial(self._study, self._history, loss)
        ask = self._ask if loss.is_news and not self._keep_runs else None
        warn(str(loss) if ask or self._keep_runs else with_advice(loss, trial))
        if not (ask(len(trial.telling)) if ask else self._keep_runs):
            return False
        self._to_keep = loss
        if self.rehearse():
            trial = Trial(self._study, self._history, loss)
        if not trial.telling:
            warn("None of them is a run that the study now asks for, so none is kept yet.")
        elif not self._hold(trial):
            self._to_keep = None
        return self._to_keep is None

    def _hold(self, trial: Trial) -> bool:
        guard, self._pool.before_paying = self._pool.before_paying, lambda _: None
        try:
            verdict = trial.hold(self._pool)
        finally:
            self._pool.before_paying = guard
        if verdict.kept:
            self._history.stock.store.describe(verdict.kept)
            self._take(self._history.stock.makeup)
            warn(wording.kept(verdict.record))
        else:
            warn(
                f"The runs are not kept, as the change could move β by {MOST_BETA_SHIFT:g} or "
                f"more: {'; '.join(verdict.differences)}. They are made afresh."
            )
        return bool(verdict.kept)


def with_advice(loss: Loss, trial: Trial) -> str:
    return str(loss) + bool(trial.telling) * (
        " If the change cannot affect the results, coupler run --keep-runs repeats "
        f"{len(trial.telling)} of them, and keeps them all if those agree."
    )
