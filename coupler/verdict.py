"""The one place that decides whether a study meets its targets. "Met" must be earned."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

from coupler.results import Reliability, Result, Verdict

REMOTE = 8.0
"""A β above this is far more often a slip of sign or unit than a fact."""

SCREENING = ("fosm",)
_UNCONFIRMED = "is reached, but not confirmed."
_NONE: Mapping[str | None, str] = MappingProxyType({})


def is_remote(found: Reliability) -> bool:
    """Whether no failure was found, or none that could happen."""
    if found.beta is not None:
        return found.beta > REMOTE
    low, high = found.beta_interval or (0, 0)
    return found.status == "bound_only" and (math.isinf(high) or low > REMOTE)


def could_fail_before(found: Reliability) -> bool:
    """Then it is the observations that make it remote, and no slip in the limit state."""
    return found.prior_beta is not None and found.prior_beta <= REMOTE


def judged(
    result: Result,
    *,
    doubts: Sequence[str] = (),
    known_remote: Mapping[str, str] | None = None,
    classes: Mapping[str | None, str] = _NONE,
    unjudged: str | None = None,
    is_series: bool = False,
) -> Result:
    """The result with its verdict.

    Args:
        doubts: The warnings that give evidence that β may be too high.
        known_remote: The user's reason for each limit state that cannot fail.
        classes: What each target stands for, by limit state; under None, the study's own.
        unjudged: Other situations that the study must also stand, if it has any.
        is_series: The system fails when any limit state does.
    """
    states, stated = result.limit_states, known_remote or {}
    judgements = [
        _against(name, found, found.target_beta, classes.get(name), result.method)
        for name, found in states.items()
        if found.target_beta is not None
    ]
    if result.target_beta is not None and states:
        found = result.governing
        if found.beta is None and is_series:  # its β is below that of each member
            below = (own for own in states.values() if _misses(own, result.target_beta))
            found = next(below, found)
        subject = "As written" if result._tasks else ""
        judgements.append(
            _against(subject, found, result.target_beta, classes.get(None), result.method)
        )
    if not judgements:
        return result
    verdicts = {verdict for verdict, _, _ in judgements}
    obstacles = list(_obstacles(result, doubts, stated, unjudged)) if verdicts == {"met"} else []
    verdict: Verdict = "met" if verdicts == {"met"} and not obstacles else "undecided"
    reasons = [
        *(f"{aim} {_UNCONFIRMED if obstacles else words}" for _, aim, words in judgements),
        *obstacles,
        *(f"The study states that {name} is remote: {why}" for name, why in stated.items()),
    ]
    return replace(
        result,
        verdict="not_met" if "not_met" in verdicts else verdict,
        verdict_reasons=tuple(reasons),
    )


def _ends(found: Reliability) -> tuple[float, float] | None:
    """Of the interval, or else β itself, rounded as they are shown."""
    ends = found.beta_interval or (None if found.beta is None else (found.beta, found.beta))
    return ends and (round(ends[0], 2), round(ends[1], 2))


def _misses(found: Reliability, target: float) -> bool:
    return (ends := _ends(found)) is not None and ends[1] < round(target, 2)


def _against(
    subject: str, found: Reliability, target: float, meaning: str | None, method: str
) -> tuple[Verdict, str, str]:
    """The verdict on one target, that target in words, and what is said of it."""
    aim = f"{f'{subject}: the' if subject else 'The'} target β = {target:.2f}"
    aim += f" ({meaning})" if meaning else ""
    if method in SCREENING:
        return "undecided", aim, "cannot be judged by a method that only screens. Use auto."
    if _misses(found, target):
        return "not_met", aim, "is not met."
    ends = _ends(found)
    if ends is None or (found.beta is None and not is_remote(found)):
        return "undecided", aim, "cannot be judged without an answer."
    if ends[0] < round(target, 2):
        return "undecided", aim, "lies inside the interval, so it may or may not be met."
    return "met", aim, "is met."


def _obstacles(
    result: Result, doubts: Sequence[str], stated: Mapping[str, str], unjudged: str | None
) -> Iterator[str]:
    states = result.limit_states
    for name, found in ((name, found) for name, found in states.items() if name not in stated):
        if is_remote(found) and not could_fail_before(found):
            yield f"No failure of {name} was found, which is often a slip. See the warnings."
        elif found.beta is None and found.status != "bound_only":
            yield f"{name} has no β."
        elif found.target_beta is None and result.target_beta is None:
            yield f"{name} has no target. Give it one under [targets]."
    if result.system and is_remote(result.system) and not any(map(is_remote, states.values())):
        yield "The limit states never fail together. Check the sign of each."
    if unjudged:
        yield f"The {unjudged} are not judged: compare each with the target in its table."
    if count := len(doubts):
        which = "A warning gives" if count == 1 else f"{count} warnings give"
        yield f"{which} reason to think that β may be too high."
