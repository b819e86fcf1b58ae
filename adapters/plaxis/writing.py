"""Writes a sample into the project, and proves that it arrived."""

from collections.abc import Mapping
from functools import partial
from operator import call

from adapters.errors import SetupError, Unresolved
from adapters.plaxis.client import BadReply, Connection, Refused
from adapters.plaxis.names import blame
from adapters.plaxis.plan import Plan
from adapters.plaxis.slots import Slot


def write_sample(connection: Connection, plan: Plan, inputs: Mapping[str, float]) -> list[str]:
    """Write all the values in one batch, and read them all back. Returns warnings.

    Whatever differs is written again, one value at a time. Properties depend on each other: ψ may
    be refused until φ has risen, and a new ν moves E. Going round again finds an order that works
    without a table of each version's rules.
    """
    written = {link.slot: link.value(inputs) for link in plan.written.values()}
    wanted = written | dict(plan.kept.values())
    implied = {link.slot: link.value(inputs) for link in plan.implied}
    connection.commands(connection.gather(lambda slot: slot.command(written[slot]), written))

    def differing() -> tuple[dict[Slot, float], set[Slot]]:
        """Return the slots to write again, and the implied slots that do not follow."""
        checks = [partial(slot.holds, value) for slot, value in wanted.items()]
        checks += [partial(_shows, slot, value) for slot, value in implied.items()]
        results = connection.gather(call, checks)
        off = {slot for slot, holds in zip([*wanted, *implied], results, strict=True) if not holds}
        return {slot: wanted[slot] for slot in wanted if slot in off}, off - wanted.keys()

    pending, behind = differing()
    refusals: dict[Slot, str] = {}
    tried: list[set[Slot]] = []
    while pending and set(pending) not in tried[1:]:
        tried.append(set(pending))
        for slot, value in pending.items():
            refusals[slot] = refusal_to_write(slot, value)
        pending, behind = differing()
    for slot, value in pending.items():
        refusal, own = refusals.get(slot, ""), slot.peek()
        reason = refusal or f"it reads back as {'nothing' if own is None else f'{own:.10g}'}"
        raise Unresolved(
            f"PLAXIS did not take {value:.10g} for {slot.label}: {reason}", log=refusal
        )
    warnings: dict[str, str] = {}
    for link in plan.implied:
        slot, name = link.slot, link.name
        if slot in behind and not _can_be_corrected(slot, implied[slot]):
            warnings.setdefault(
                name,
                f"{slot.label} does not follow the input {name}, and a safety phase cannot be "
                f"edited. Make sure with `coupler check --sensitivity` that {name} moves MSF.",
            )
    return list(warnings.values())


def _shows(slot: Slot, value: float) -> bool:
    """True as well if PLAXIS shows no value of its own for the safety phase."""
    try:
        return slot.holds(value)
    except BadReply:
        return True


def _can_be_corrected(slot: Slot, value: float) -> bool:
    try:
        return not refusal_to_write(slot, value) and slot.holds(value)
    except BadReply:
        return True


def prove_writable(plan: Plan) -> None:
    """Tell a property that cannot be set from a bad sample, before there are any samples."""
    for link in plan.written.values():
        slot = link.slot
        with blame(f"model.inputs.{link.name}"):
            if reason := why_unwritable(slot):
                raise SetupError(
                    f"{slot.label} cannot be set: {reason}. PLAXIS locks a property that follows "
                    "from others, from the drainage type, or from a default or automatic setting."
                )


def why_unwritable(slot: Slot) -> str | None:
    """Nudge the value and put it back. At its limit, a value moves one way or not at all."""
    original = slot.peek()
    start = 1.0 if original is None else original
    step = 1e-3 * abs(start) or 1e-3
    ignored = False
    for trial in (start + step, start - step, start + 1):
        if not refusal_to_write(slot, trial):
            ignored = slot.holds(original)
            if not ignored:
                break
    if refusal := refusal_to_write(slot, start):
        return refusal.rstrip(".")
    return "PLAXIS accepts a new value and keeps the old one" if ignored else None


def refusal_to_write(slot: Slot, value: float) -> str:
    """The refusal's text, or nothing."""
    try:
        slot.write(value)
    except Refused as refusal:
        return str(refusal) or "refused"
    return ""
