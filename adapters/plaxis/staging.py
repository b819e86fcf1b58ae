"""Targets that have a value in each phase: loads, prestresses, and any other staged number."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from adapters.errors import SetupError
from adapters.plaxis import loads, names
from adapters.plaxis.client import Connection, Proxy, as_number
from adapters.plaxis.mappings import By, Target
from adapters.plaxis.phases import Phase, PhaseTree
from adapters.plaxis.plan import Link, Plan
from adapters.plaxis.slots import StagedSlot, agree, staged_value


@dataclass
class _Track:
    """One property of one piece, through the phases.

    Attributes:
        starts: The input that takes over in a phase.
        idle: Phases in which its number is not used, and so is left alone.
        links: The input that is written in a phase.
    """

    whole: str
    piece_name: str
    piece: Proxy
    name: str
    carries_on: bool
    starts: dict[Phase, tuple[str, By]] = field(default_factory=dict)
    idle: set[Phase] = field(default_factory=set)
    links: dict[Phase, Link] = field(default_factory=dict)


class Staging:
    def __init__(
        self, connection: Connection, tree: PhaseTree, needed: list[Phase], plan: Plan
    ) -> None:
        self._connection, self._tree, self._needed, self._plan = connection, tree, needed, plan
        self._tracks: dict[str, _Track] = {}

    def add(self, name: str, target: Target) -> None:
        phase = self._tree.require(target.phase) if target.phase else self._needed[0]
        if phase.kind == "safety":
            raise SetupError(f"{phase} is a safety phase. Name the phase that it starts from.")
        if phase not in self._needed:
            raise SetupError(f"no output depends on phase {phase}, so this input would do nothing")
        whole = target.load or target.prestress or target.object or ""
        pieces = names.pieces(self._connection, whole)
        later = [p for p in self._needed if phase in self._tree.lineage(p) and p.kind != "safety"]
        active = {
            piece_name: [each for each in later if self._is_on(piece, "Active", each)]
            for piece_name, piece in pieces.items()
            if target.load is not None
        }
        if target.load is not None and not any(active.values()):
            raise SetupError(f"{whole} is not active in phase {phase} or after it")
        if target.prestress is not None and not any(
            self._is_on(piece, "AdjustPrestress", phase) for piece in pieces.values()
        ):
            raise SetupError(f"tick 'Adjust prestress' for {whole} in phase {phase}")

        for piece_name, piece in pieces.items():
            counting = {} if target.properties() else self._counting(piece, active[piece_name])
            for path in target.properties() or counting:
                track = self._start(piece_name, piece, path, phase, name, target)
                track.idle |= set(later) - counting.get(path, set(later))

    def finish(self) -> None:
        for label, track in self._tracks.items():
            self._follow(label, track)
        tracks = [track for track in self._tracks.values() if loads.is_component(track.name)]
        inputs = {(link.name, track.whole) for track in tracks for link in track.links.values()}
        for name, whole in sorted(inputs):
            own = [track for track in tracks if track.whole == whole]
            if harm := self._harm(name, own):
                self._plan.warnings.append(
                    f"{whole} {harm}, so β is that of another load than you may mean. For the "
                    f'whole load in its own shape, write {{ load = "{whole}", by = "factor" }}.'
                )

    def _start(
        self, piece_name: str, piece: Proxy, path: str, phase: Phase, name: str, target: Target
    ) -> _Track:
        spelt, prop = names.require_property(self._connection, piece, path, piece_name)
        label = f"{piece_name}.{spelt}"
        if not self._connection.is_staged(prop):
            raise SetupError(f"{label} has no value per phase")
        # A prestress belongs to the phase that applies it. After that the anchor is locked.
        whole = target.load or target.object or ""
        new = _Track(whole, piece_name, piece, spelt, carries_on=target.prestress is None)
        track = self._tracks.setdefault(label, new)
        if phase in track.starts:
            raise SetupError(
                f"{label} in phase {phase} is already set by {track.starts[phase][0]!r}"
            )
        track.starts[phase] = name, target.by
        return track

    def _counting(self, piece: Proxy, phases: list[Phase]) -> dict[str, set[Phase]]:
        """The components that are not always zero, with the phases in which each counts."""
        counting: dict[str, set[Phase]] = {}
        loaded = set()
        for phase in phases:
            lineage = self._lineage(phase)
            for name, prop in loads.components(self._connection, piece, lineage).items():
                counting.setdefault(name, set()).add(phase)
                if staged_value(self._connection, prop, lineage):
                    loaded.add(name)
        return {name: counts for name, counts in counting.items() if name in loaded}

    def _follow(self, label: str, track: _Track) -> None:
        """A factor or a shift goes on through later phases. A value stops where the project's does.

        Whether PLAXIS passes a change on by itself is not known, so both cases are spelled out.
        """
        plan, address = self._plan, names.Address(track.piece_name, track.name)
        sources: dict[str | None, tuple[Link | None, float | None]] = {}
        for phase in self._needed:
            lineage = [step.name for step in self._tree.lineage(phase)]
            slot = StagedSlot(self._connection, f"{label} in phase {phase}", address, lineage)
            if phase in track.starts:
                link: Link | None = Link.of(slot, *track.starts[phase])
            elif phase.previous not in sources or not track.carries_on:
                continue
            else:
                link, before = sources[phase.previous]
                if phase.kind == "safety":
                    sources[phase.name] = link, before
                    if link and self._tree.phases[phase.previous or ""] not in track.idle:
                        plan.implied.append(replace(link, slot=slot))
                    continue
                goes_on = link and (link.by != "value" or slot.holds(before))
                link = Link.of(slot, link.name, link.by) if link and goes_on else None
            sources[phase.name] = link, slot.peek()
            if link is None:
                plan.kept[slot.label] = slot, slot.read()
            elif link.by == "value" or phase not in track.idle:
                plan.written[slot.label] = track.links[phase] = link

    def _harm(self, name: str, tracks: list[_Track]) -> str | None:
        """What the input does to one load that is hardly meant."""
        acts = False
        for phase in self._needed:
            lineage, replaced = self._lineage(phase), defaultdict(list)
            written = {(track.piece_name, track.name) for track in tracks if phase in track.links}
            for track in tracks:
                if (link := track.links.get(phase)) is None or link.name != name:
                    continue
                counting = loads.components(self._connection, track.piece, lineage)
                if track.name not in counting or not self._is_on(track.piece, "Active", phase):
                    continue
                acts, end = True, loads.other_end(track.name)
                saved = {
                    key: as_number(staged_value(self._connection, counting[key], lineage)) or 0.0
                    for key in {track.name, end} & counting.keys()
                }
                stays = end in saved and (track.piece_name, end) not in written
                if stays and (saved[end] or link.by != "factor"):
                    return f"is linear in phase {phase}, and {name} leaves {end} as it is"
                if link.by == "value":
                    replaced[track.name.partition("_")[0]].append(saved[track.name])
            for values in replaced.values():
                if not agree(low := min(values), high := max(values)):
                    return (
                        f"ranges from {low:g} to {high:g} in phase {phase}, and {name} flattens it"
                    )
        return None if acts else f"does not use what {name} sets, in any phase where it is active"

    def _lineage(self, phase: Phase) -> list[Proxy]:
        return self._tree.proxies(self._connection, phase)

    def _is_on(self, piece: Proxy, switch: str, phase: Phase) -> bool:
        return loads.is_on(self._connection, piece, switch, self._lineage(phase))
