"""Running a study from its first warning to its stored result."""

from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any

from adapters.rehearsal import Rehearsing
from coupler.analysis.continuity import Ask
from coupler.analysis.evaluation import is_costly
from coupler.analysis.evidence import evidence, ranges_of
from coupler.analysis.placement import Placement, study_name
from coupler.analysis.session import Session
from coupler.analysis.turns import own_turn
from coupler.events import Listener, told_to, warn
from coupler.results import Result
from coupler.study import advice
from coupler.study.checked import CheckedStudy
from coupler.tasks import site_data
from coupler.tasks.design import sections
from coupler.tasks.judging import with_verdict
from solvers.results import Doubt

_RECENT_RUNS = 1000


def run(
    study: CheckedStudy,
    *,
    listen: str | None = None,
    keys: Path | None = None,
    cluster: Any = None,
    retry_unresolved: bool = False,
    keep_runs: bool = False,
    ask: Ask | None = None,
    progress: Listener | None = None,
    cancel: Event | None = None,
) -> Result:
    """The one way in, for Python and for the command line."""
    with told_to(progress), study.source.locating():
        placement = Placement.of(study, listen, keys, cluster)
        with (
            own_turn(placement, cancel),
            Session(
                study,
                placement,
                retry_unresolved=retry_unresolved,
                keep_runs=keep_runs,
                ask=ask,
                cancel=cancel,
            ) as session,
        ):
            return _run(study, session)


def _run(study: CheckedStudy, session: Session) -> Result:
    traps = advice.traps(study)
    slow = []
    if is_costly(study) and study.model and study.model.spec:
        slow = advice.too_slow(study, session.seconds_a_run(), session.placement.parallel_runs)
    for warning in (*traps, *slow, *(session.model_warnings() if study.bundled else ())):
        warn(warning)

    result = sections.run(study, session)
    if session.restarts and session.analyses > 1:
        session.analyses = 0
        result = sections.run(study, session)  # the first analyses were those of the other model
    # A method warns of a formula's undefined points wherever they bear on β.
    is_news = is_costly(study) or bool(result.warnings)
    warnings = [*session.files_read.warnings, *result.warnings]
    warnings += [*session.tally.warnings(of_unresolved=is_news), *traps]
    warnings += session.model_warnings()
    if len(programs := sorted(session.tally.programs)) > 1 and _is_versioned(study):
        warnings.append(
            Doubt(
                f"The runs come from {' and '.join(programs)}, whose results may differ. "
                "Install one version on every worker."
            )
        )
    if session.tally.unresolved and session.placement.store_path and is_costly(study):
        warnings.append("To make the unresolved runs again, add --retry-unresolved.")
    if (result.governing.beta_interval or (result.beta or 0,))[-1] < 0 or (result.beta or 0) < 0:
        warnings.append(
            "β is negative: failure is likelier than not. Check the sign of g, and the units."
        )
    ranges, stored = ranges_of(result), session.latest_runs(_RECENT_RUNS)
    result = replace(
        result,
        runs=session.tally.counts,
        kept_runs=session.tally.kept_runs,
        warnings=tuple(dict.fromkeys(warnings)),
        _evidence=evidence(study, result, stored, session.tally.programs)
        | {"data": site_data.drawings(study)},
    )
    result = with_verdict(study, result, ranges)
    session.store.add_result(study_name(study), {**result.to_json(), "_evidence": result._evidence})
    return result


def _is_versioned(study: CheckedStudy) -> bool:
    return study.model is not None and isinstance(study.model.adapter, Rehearsing)
