"""What produced a run, and whether a run of one make-up can serve another."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from adapters.errors import BY_PHASE, UNREACHED
from adapters.terms import Itemised
from coupler.results import KeptRuns
from coupler.runs.records import Attempt, Outcome, Run, hashed

Lineages = dict[str, list[str]]


class Adoption(BaseModel, frozen=True):
    """`runs` are the ids of those that were kept."""

    record: KeptRuns
    runs: frozenset[int]


class Makeup(BaseModel, frozen=True):
    """A state of the model. `slots`, `reads`, `outputs` and `endings` are as in `Terms`.

    Attributes:
        core: A digest of the settings and files that can change a value, whatever their names.
        parts: The digest of each by its name, to say which one changed.
        calculated: The phases that a run goes on to.
        program: With `phases`, `doubts` and `remarks`, from a rehearsal.
        doubts: The warnings that any run has.
        remarks: The rehearsal's list of `Remark`, as JSON.
        rehearsed_for: The settings and installation of that rehearsal.
        adoption: Present if this is not what made the runs, but what they were found to agree with.
    """

    core: str
    parts: dict[str, str] = {}
    slots: dict[str, list[Any]] | None = None
    reads: list[str] | None = None
    outputs: dict[str, Any] | None = None
    calculated: list[str] = []
    endings: dict[str, Any] = {}
    program: str | None = None
    phases: Lineages = {}
    doubts: list[str] = []
    remarks: str | None = None
    rehearsed_for: str | None = None
    adoption: Adoption | None = None

    @property
    def state(self) -> str:
        """Its runs are stored under this."""
        return hashed(self.model_dump(exclude={"parts", "remarks", "rehearsed_for", "adoption"}))

    def is_the_model_of(self, other: Makeup) -> bool:
        programs = {self.program, other.program} - {None}
        phases = self.phases or other.phases
        return (
            self.core == other.core
            and len(programs) < 2
            and _by_slot(self, phases).keys() == _by_slot(other, phases).keys()
        )


@dataclass(frozen=True)
class Kinship:
    """How the runs of one make-up read in the terms of the present one, of the same model.

    Attributes:
        inputs: For each present name, the old ones that must agree. None if they go by name.
        outputs: For each present name, the old one. None if they go by name.
        old_phases: Those that the old runs calculated, and `new_phases` those needed now.
    """

    old: Makeup
    new: Makeup
    inputs: dict[str, set[str]] | None
    outputs: dict[str, str] | None
    old_phases: set[str]
    new_phases: set[str]

    @classmethod
    def between(cls, old: Makeup, new: Makeup) -> Kinship | None:
        if not old.is_the_model_of(new):
            return None
        phases, inputs = new.phases or old.phases, None
        if new.slots is not None:
            names = _by_slot(old, phases)
            inputs = {
                n: {names[_plain(s, phases)] for s in slots} for n, slots in new.slots.items()
            }
        outputs = None if old.outputs is None else {name: name for name in old.outputs}
        if old.outputs is not None and new.outputs is not None:
            outputs = _matching(new.outputs, old.outputs, phases)
        return cls(old, new, inputs, outputs, _needed(old, phases), _needed(new, phases))

    def point(self, run_id: int, inputs: Mapping[str, float]) -> dict[str, float] | None:
        """A run's inputs under their present names."""
        if self.old.adoption and run_id not in self.old.adoption.runs:
            return None
        if self.inputs is None:
            return {
                n: x for n, x in inputs.items() if self.old.reads is None or n in self.old.reads
            }
        values = {name: {inputs.get(each) for each in old} for name, old in self.inputs.items()}
        point = {name: x for name, (x, *others) in values.items() if x is not None and not others}
        return point if len(point) == len(values) else None

    def served(self, run: Run, needed: Collection[str], adapter: Itemised | None) -> Run | None:
        """The run as the present model would have given it, if that is certain."""
        point = self.point(run.id, run.inputs)
        if by_phase := self._by_phase(run.attempt, needed):
            attempt, holds = by_phase
        else:
            asked = needed if self.outputs is None else [self.outputs.get(n, "") for n in needed]
            attempt = self._renamed(run.judged_by(asked).attempt)
            # A phase that a sound run never reached might have collapsed.
            is_whole = self.new_phases <= self.old_phases and attempt.outputs.keys() >= {*needed}
            holds = is_whole if attempt.outcome is Outcome.OK else self._would_fail(run)
        if attempt.outcome is not Outcome.OK and self.old.endings != self.new.endings:
            is_collapse = attempt.outcome is Outcome.COLLAPSED
            holds = holds and bool(adapter and adapter.would_end_so(is_collapse, attempt.details))
        if point is None or not holds:
            return None
        warnings = attempt.warnings
        if self.new.rehearsed_for and (attempt.outcome is Outcome.OK or attempt.is_by_phase):
            own = [warning for warning in warnings if warning not in self.old.doubts]
            warnings = list(dict.fromkeys([*self.new.doubts, *own]))
        attempt = attempt.model_copy(update={"warnings": warnings})
        kept = self.old.adoption.record if self.old.adoption else None
        served = replace(run, inputs=point, attempt=attempt, kept=kept)
        if attempt.is_by_phase:
            served = served.judged_by(needed)
        # A changed model may well converge where the old one did not.
        return None if kept and served.attempt.outcome is Outcome.UNRESOLVED else served

    def _renamed(self, attempt: Attempt) -> Attempt:
        """Return the attempt with its outputs under their present names."""
        if self.outputs is None:
            return attempt
        given, details = attempt.outputs, attempt.details
        outputs = {new: given[old] for new, old in self.outputs.items() if old in given}
        if UNREACHED in details:
            # An output that was not asked for then may have come before the collapse.
            unreached = (new for new, old in self.outputs.items() if attempt.came_before(old))
            details = details | {UNREACHED: ", ".join(unreached)}
        return attempt.model_copy(update={"outputs": outputs, "details": details})

    def _by_phase(self, attempt: Attempt, needed: Collection[str]) -> tuple[Attempt, bool] | None:
        """Return the attempt under the present names, and whether it can be reused.

        It can if each needed output is either present or known to be lost. A collapse that an
        earlier release stored has no outputs of the other branches, and tells nothing about them.
        Returns None unless the run failed in a phase of a model that has branches of phases.
        """
        if BY_PHASE not in self.new.endings:
            return None
        failed, lineages = attempt.details.get("phase"), self.new.phases or self.old.phases
        is_collapse = attempt.outcome is Outcome.COLLAPSED
        if not (failed and lineages and (is_collapse or attempt.is_by_phase)):
            return None
        attempt, definitions = self._renamed(attempt), self.new.outputs or {}
        after = {n for n, own in definitions.items() if failed in lineages.get(own["phase"], ())}
        lost = after | {name for name in definitions if attempt.came_before(name)}
        asked_then = set(self.outputs or ()) if attempt.is_by_phase else set()
        lacking = (lost | asked_then) - attempt.outputs.keys()
        details = attempt.details | {BY_PHASE: "yes"}
        if is_collapse:
            details[UNREACHED] = ", ".join(name for name in definitions if name in lost)
        outcome = attempt.outcome if lacking else Outcome.OK
        holds = (attempt.outputs.keys() | lacking) >= {*needed}
        if outcome is Outcome.OK:  # the phase that failed is no longer calculated
            holds = holds and self.new_phases <= self.old_phases
        return attempt.model_copy(update={"outcome": outcome, "details": details}), holds

    def _would_fail(self, run: Run) -> bool:
        asked_no_more = self.old_phases <= self.new_phases
        if run.attempt.outcome is Outcome.COLLAPSED:
            is_needed = run.attempt.details.get("phase") in self.new_phases
            return is_needed or (asked_no_more and not (self.old.adoption and self.new_phases))
        # It may have been an output's doing that is no longer asked for.
        still_read = set((self.outputs or {}).values()) >= set(self.old.outputs or ())
        return asked_no_more and still_read


def as_if_made_by(
    old: Makeup, new: Makeup, inputs: Collection[str], outputs: Collection[str], adoption: Adoption
) -> Makeup | None:
    """The present model under the old names, which go by name first: slots may have moved.

    Args:
        inputs: The names that the model takes now.
        outputs: The present names of those that may be kept.
    """
    phases = old.phases or new.phases
    slots: dict[str, list[Any]] | None = None
    if new.slots is not None:
        slots, names = {}, _by_slot(old, phases)
        for name, own in new.slots.items():
            for slot in own:
                is_renamed = old.slots is not None and name not in old.slots
                if (source := names.get(_plain(slot, phases)) if is_renamed else name) is None:
                    return None
                slots.setdefault(source, []).append(slot)
    definitions = new.outputs or dict.fromkeys(outputs)
    sources = _matching(definitions, old.outputs or {}, phases) if new.outputs else {}
    sources |= {name: name for name in definitions if old.outputs is None or name in old.outputs}
    return new.model_copy(
        update={
            "slots": slots,
            "reads": list(inputs),
            "outputs": {old: definitions[name] for name, old in sources.items() if name in outputs},
            "calculated": phases_named(definitions[name] for name in sources),
            "endings": old.endings,
            "doubts": old.doubts,
            "rehearsed_for": None,
            "adoption": adoption,
        }
    )


def phases_named(definitions: Iterable[Any]) -> list[str]:
    return sorted({each["phase"] for each in definitions if _has_phase(each)})


def _has_phase(item: Any) -> bool:
    return isinstance(item, dict) and "phase" in item


def _plain(item: Any, phases: Lineages) -> str:
    """A slot or a definition, with its phase under the one name."""
    if _has_phase(item):
        item = item | {"phase": phases.get(item["phase"], [item["phase"]])[-1]}
    return json.dumps(item, sort_keys=True)


def _by_slot(makeup: Makeup, phases: Lineages) -> dict[str, str]:
    slots = makeup.slots or {}
    return {_plain(slot, phases): name for name in slots for slot in slots[name]}


def _matching(new: Mapping[str, Any], old: Mapping[str, Any], phases: Lineages) -> dict[str, str]:
    names = {_plain(definition, phases): name for name, definition in old.items()}
    pairs = ((name, _plain(definition, phases)) for name, definition in new.items())
    return {name: names[definition] for name, definition in pairs if definition in names}


def _needed(makeup: Makeup, phases: Lineages) -> set[str]:
    return {phase for word in makeup.calculated for phase in phases.get(word, [word])}
