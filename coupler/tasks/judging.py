"""From a study's targets and its warnings to the verdict."""

from dataclasses import replace

from coupler.results import Reliability, Result, beyond_status
from coupler.study import slips
from coupler.study.checked import CheckedStudy
from coupler.study.design_schema import class_of
from coupler.verdict import SCREENING, could_fail_before, is_remote, judged
from solvers.results import Doubt

_MOST_NAMED = 10
_DOUBTED = " This is not confirmed: see the warnings."
_TOO_GOOD = Doubt(
    "The observations leave a limit state no failure within reach. Check their errors, and what "
    "persists. If they are right, say why under [known_remote]."
)
_TELLING_BOUND = 4.5  # a lower one on β only says that the sample was small


def with_verdict(study: CheckedStudy, result: Result, ranges: slips.Ranges) -> Result:
    file, states = study.file, result.limit_states
    unfailing = [name for name, found in states.items() if _seems_unable_to_fail(found)]
    unstated = [name for name in states if name not in file.known_remote]
    cleared = [n for n in unstated if is_remote(states[n]) and could_fail_before(states[n])]
    suspect = [name for name in unstated if name in unfailing and name not in cleared]
    # The warning of a slip, or the user's statement, says more than that there is no β.
    replaced = (*map(states.get, unfailing), result.system if unfailing else None)
    others = [
        *slips.in_the_formulas(study, ranges, (name for name in states if name not in suspect)),
        *beyond_status(result.warnings, [found for found in replaced if found]),
    ]
    slipped = [slips.cannot_fail(study, name, ranges) for name in suspect[:_MOST_NAMED]]
    aims = dict.fromkeys(states, result.target_beta) | file.targets
    is_decisive = any((states[name].prior_beta or 0) < (aims[name] or 0) for name in cleared)
    others += [_TOO_GOOD] * bool(is_decisive or (cleared and is_remote(result.governing)))
    remote = [n for n, found in states.items() if is_remote(found) or study.file.scenarios]
    given = {**study.tables.get("targets", {})}
    if result.target_beta == file.analysis.target_beta:
        given[None] = study.tables.get("analysis", {}).get("target_beta")
    doubts = [warning for warning in others if isinstance(warning, Doubt)]
    sections = dict(result.sections)
    if (design := sections.get("design")) and (doubts or slipped or result.method in SCREENING):
        summary = (line if "not confirmed" in line else line + _DOUBTED for line in design.summary)
        sections["design"] = replace(design, summary=tuple(summary))
    return judged(
        replace(
            result,
            limit_states={
                n: replace(r, target_beta=file.targets.get(n)) for n, r in states.items()
            },
            sections=sections,
            warnings=tuple(map(str, (*slipped, *others))),
        ),
        doubts=doubts,
        known_remote={name: why for name, why in file.known_remote.items() if name in remote},
        classes={name: meaning for name, text in given.items() if (meaning := class_of(text))},
        unjudged="[cases]"
        if file.cases
        else "load combinations"
        if file.design and file.design.combinations
        else None,
        is_series=study.system is not None and study.system.is_series,
    )


def _seems_unable_to_fail(found: Reliability) -> bool:
    return is_remote(found) and (found.beta or (found.beta_interval or (0,))[0]) > _TELLING_BOUND
