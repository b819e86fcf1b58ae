"""What is known of a run, and of each attempt at it."""

import hashlib
import json
import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from pydantic import BaseModel, FiniteFloat

from adapters.errors import ALL_OTHERS, BY_PHASE, UNREACHED, UNREAD
from coupler.results import KeptRuns

SIGNIFICANT_DIGITS = 12
INFINITE = sys.float_info.max
"""How an infinite output is sent and stored, since JSON has no word for it."""
LACKS = "the model gave no finite value for "
"""Begins the message of a run that has its other outputs."""
_SORTED = json.JSONEncoder(sort_keys=True)


class Outcome(StrEnum):
    """How an attempt ended. The first three finish the run."""

    OK = "ok"
    COLLAPSED = "collapsed"
    UNRESOLVED = "unresolved"
    FAULT = "fault"
    UNAVAILABLE = "unavailable"
    """A fault that is not the sample's doing, so it uses no retry."""
    SETUP_ERROR = "setup_error"

    @property
    def final(self) -> bool:
        return self in (Outcome.OK, Outcome.COLLAPSED, Outcome.UNRESOLVED)


class Attempt(BaseModel, frozen=True):
    """What one call of the model gave."""

    outcome: Outcome
    outputs: dict[str, FiniteFloat] = {}
    message: str = ""
    warnings: list[str] = []
    details: dict[str, str | FiniteFloat | None] = {}
    seconds: FiniteFloat = 0.0

    @property
    def values(self) -> dict[str, float]:
        """The outputs, with infinite ones as such."""
        return {n: x * math.inf if abs(x) == INFINITE else x for n, x in self.outputs.items()}

    @property
    def unreached(self) -> list[str]:
        """The outputs that a collapse came before, or just `ALL_OTHERS`."""
        return list(filter(None, str(self.details.get(UNREACHED, "")).split(", ")))

    def came_before(self, output: str) -> bool:
        """Whether it is known to have collapsed before this output existed."""
        names = self.unreached
        return output not in self.outputs and (output in names or names == [ALL_OTHERS])

    @property
    def is_by_phase(self) -> bool:
        """Whether it failed in a phase, and has the outputs that do not depend on that phase."""
        return BY_PHASE in self.details

    def is_enough_for(self, needed: Collection[str]) -> bool:
        """Whether it gave some outputs, and failed only in others that nothing uses."""
        if self.outcome not in (Outcome.UNRESOLVED, Outcome.FAULT) or not self.outputs:
            return False
        lacking = self.message.removeprefix(LACKS) if self.message.startswith(LACKS) else None
        lacking = str(self.details.get(UNREAD) or lacking or "")
        return bool(lacking) and set(lacking.split(", ")).isdisjoint(needed)


@dataclass(frozen=True, kw_only=True)
class Run:
    """A finished run, as stored.

    Attributes:
        state: That of the model which made it; see `Makeup`.
        variables: The values of the random variables that it was first asked for.
        finished: Seconds since 1970.
        kept: Why it serves although the model has changed since.
    """

    id: int
    key: str
    state: str
    inputs: dict[str, float]
    variables: dict[str, float]
    attempt: Attempt
    worker: str
    finished: float
    kept: KeptRuns | None = None

    def judged_by(self, needed: Collection[str]) -> "Run":
        """An output that nothing uses decides nothing."""
        attempt = self.attempt
        if attempt.is_by_phase and needed:
            missing = [name for name in needed if name not in attempt.outputs]
            if not missing:
                outcome = Outcome.OK
            elif all(map(attempt.came_before, missing)):
                outcome = Outcome.COLLAPSED
            else:
                outcome = Outcome.UNRESOLVED  # even if another branch of phases collapsed
        elif not attempt.is_by_phase and attempt.is_enough_for(needed):
            outcome = Outcome.OK
        else:
            return self
        return replace(self, attempt=attempt.model_copy(update={"outcome": outcome}))


def rounded(inputs: Mapping[str, float]) -> dict[str, float]:
    """So that the last bits of arithmetic cannot make one run look like two."""
    return {name: float(f"{x:.{SIGNIFICANT_DIGITS}g}") + 0.0 for name, x in inputs.items()}


def hashed(value: object) -> str:
    return hashlib.sha256(_SORTED.encode(value).encode()).hexdigest()


def run_key(model: str, inputs: Mapping[str, float]) -> str:
    return hashed([model, inputs])[:32]
