"""The project's phases, and which builds on which."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from adapters.errors import SetupError
from adapters.plaxis.client import Connection, Proxy
from adapters.plaxis.names import find_property, hint, listed, read, require_property

NOT_CALCULATED, OK = 0, 1  # a phase's CalculationResult

_KINDS = {
    1: "K0",
    3: "gravity",
    4: "plastic",
    6: "consolidation",
    7: "safety",
    8: "dynamic",
    9: "flow only",
    10: "coupled",
    12: "dynamic",
}
Flow = Literal["steady", "transient", "consolidation", "coupled"]
# By DeformCalcType, and otherwise by PorePresCalcType. The numbers are the command reference's.
_FLOW_BY_TYPE: dict[int, Flow] = {6: "consolidation", 10: "coupled", 12: "coupled"}
_FLOW_BY_PRESSURE: dict[int, Flow] = {2: "steady", 3: "transient"}
Loading = Literal["target", "incremental"]
_LOADINGS: dict[int, Loading] = {4: "target", 5: "incremental"}
_NO_APPROACH = ("", "none", "0", "-1", "false")


@dataclass(frozen=True)
class Phase:
    """
    Attributes:
        name: The name in commands, such as Phase_1.
        label: The user's own words.
        kind: One of `_KINDS`, or PLAXIS's word for another.
        previous: The name of the phase that it starts from.
        loading: How a safety phase reduces the strength, if PLAXIS tells.
        approach: Its design approach. Empty if it has none, and None if Input does not tell.
        flows: The ways in which water flows in it. With any, it depends on permeability.
    """

    name: str
    label: str
    kind: str
    previous: str | None
    loading: Loading | None = None
    approach: str | None = None
    flows: frozenset[Flow] = frozenset()

    def __str__(self) -> str:
        return self.name if self.label == self.name else f"{self.label!r} ({self.name})"


class PhaseTree:
    def __init__(self, connection: Connection) -> None:
        proxies = listed(connection, "Phases")
        phases = connection.gather(lambda name: _describe(connection, name, proxies[name]), proxies)
        self.phases = {phase.name: phase for phase in phases}
        if len(self.phases) < 2 and not connection.items(connection.find("Materials")):
            raise SetupError(
                "the project opened empty. PLAXIS does that when the data folder is damaged; "
                "open the project by hand and save it again."
            )
        if sum(phase.previous is None for phase in self.phases.values()) != 1:
            raise SetupError("PLAXIS does not tell which phase each phase starts from")

    def in_order(self) -> list[Phase]:
        return self.needed_for(self.phases.values())

    def require(self, name: str) -> Phase:
        """The phase with this name or label."""
        matches = [phase for phase in self.phases.values() if name in (phase.name, phase.label)]
        if not matches:
            known = [*self.phases, *(phase.label for phase in self.phases.values())]
            raise SetupError(f"the project has no phase {name!r}. {hint(name, known)}")
        if len(matches) > 1:
            raise SetupError(
                f"{name!r} could mean {' or '.join(map(str, matches))}. "
                "Use a name or label that only one of them has."
            )
        return matches[0]

    def lineage(self, phase: Phase) -> list[Phase]:
        """The initial phase first, and `phase` last. The list's own order says nothing."""
        line = [phase]
        while (previous := line[0].previous) is not None:
            line.insert(0, self.phases[previous])
        return line

    def lineages(self) -> dict[str, list[str]]:
        """By each name or label that only one phase has."""
        pairs = {
            (word, phase) for phase in self.phases.values() for word in (phase.name, phase.label)
        }
        counts = Counter(word for word, _ in pairs)
        return {w: [step.name for step in self.lineage(p)] for w, p in pairs if counts[w] == 1}

    def proxies(self, connection: Connection, phase: Phase) -> list[Proxy]:
        """Those of the lineage."""
        return [connection.find(step.name) for step in self.lineage(phase)]

    def needed_for(self, phases: Iterable[Phase]) -> list[Phase]:
        """These phases and their ancestors, each after the one that it starts from."""
        return list(dict.fromkeys(step for phase in phases for step in self.lineage(phase)))


def _describe(connection: Connection, name: str, proxy: Proxy) -> Phase:
    _, calculation = require_property(connection, proxy, "DeformCalcType", name)
    kind = _KINDS.get(connection.value(calculation)) or connection.choice(calculation)
    previous = read(connection, proxy, "PreviousPhase")
    label = str(read(connection, proxy, "Identification") or name)
    return Phase(
        name=name,
        label=label.removesuffix(f" [{name}]"),
        kind=kind,
        previous=None if previous is None else str(read(connection, previous, "Name")),
        loading=_loading(connection, proxy) if kind == "safety" else None,
        approach=_approach(connection, proxy),
        flows=frozenset() if kind == "safety" else _flows(connection, proxy),
    )


def _flows(connection: Connection, phase: Proxy) -> frozenset[Flow]:
    by_type = _FLOW_BY_TYPE.get(read(connection, phase, "DeformCalcType"))
    by_pressure = _FLOW_BY_PRESSURE.get(read(connection, phase, "PorePresCalcType"))
    return frozenset(flow for flow in (by_type, by_pressure) if flow)


def _loading(connection: Connection, phase: Proxy) -> Loading | None:
    """By the enumeration's own name, or else by the numbers of the 3D command reference."""
    if (prop := find_property(connection, phase, "Deform.LoadingType")) is None:
        return None
    named = (kind for kind in _LOADINGS.values() if kind in connection.choice(prop).casefold())
    return next(named, None) or _LOADINGS.get(connection.value(prop))


def _approach(connection: Connection, phase: Proxy) -> str | None:
    properties = connection.properties(phase)
    for name, feature in (properties | connection.features(phase)).items():
        if name == "Deform":
            properties = connection.properties(feature) | properties
    found = [
        approach_name(connection, prop)
        for name, prop in properties.items()
        if "designapproach" in name.casefold()
    ]
    return max(found, key=len) if found else None


def approach_name(connection: Connection, prop: Proxy) -> str:
    """Empty for none. A property may hold the approach itself, or its name or number."""
    value = connection.value(prop)
    if isinstance(value, str | int | float | None):
        return "" if str(value).strip(" ()<>").casefold() in _NO_APPROACH else str(value)
    return str(read(connection, value, "Identification") or read(connection, value, "Name"))
