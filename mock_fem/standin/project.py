"""An open project: the objects that Input shows, and the numbers in them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.layout import (
    FeatureLayout,
    Layout,
    MaterialLayout,
    MaterialNamed,
    PhaseLayout,
    Stage,
    State,
)
from mock_fem.standin.materials import Material
from mock_fem.standin.objects import Choice, Node, Property, Refusal, Staged, set_properties
from mock_fem.standin.phases import Phase
from mock_fem.standin.water import WaterLevel

_IN_3D = {"qy_start": "qz_start", "qy_end": "qz_end", "Fy": "Fz"}
_CHOICES = {
    "Distribution": ("uniform", "linear", "perpendicular"),
    "Conditions": ("globallevel", "customlevel", "head", "userdefined", "interpolate", "dry"),
    "MaterialMode": ("fromadjacentsoil", "custom"),
    "Boundary": ("free", "normallyfixed", "horizontallyfixed", "verticallyfixed", "fullyfixed"),
    "UnitForce": ("N", "kN", "MN", "lbf", "kip"),
    "UnitLength": ("mm", "cm", "m", "km", "in", "ft", "yd"),
    "UnitTime": ("s", "min", "h", "day"),
    "ModelType": ("planestrain",),
    "ElementType": ("15noded",),
}
_PARTIAL_FACTOR = 1.25  # of any design approach, on c, su and tan φ
_INITIAL = "InitialPhase"

Numbers = dict[str, Any]
"""All the numbers in a project that a script can change, as JSON."""


class Project:
    """
    Attributes:
        settings: The object called Project.
        named: Objects that no list holds.
    """

    def __init__(self, layout: Layout, behaviour: Behaviour) -> None:
        self.compute = layout.compute
        self.behaviour = behaviour
        self.mode = "soil"
        self.is_meshed = True
        self.settings = Node("Project", "Project")
        self.settings.add("Company", "Licensed to the stand-in")
        units = dict(zip(("UnitForce", "UnitLength", "UnitTime"), layout.units, strict=True))
        for name, chosen in {**units, "ModelType": "planestrain", "ElementType": "15noded"}.items():
            self.settings.attach(name, _choice(name, chosen))
        self.named = [self.settings]

        self.materials: list[Material] = []
        self.phases: dict[str, Phase] = {}
        self.approaches: list[Node] = []
        self.levels: list[WaterLevel] = []
        self.boreholes: list[Node] = []
        self.whole: list[Node] = []
        self.pieces: list[Node] = []
        self.staged: dict[str, dict[str, Staged]] = {}
        for phase in layout.phases:
            self.add_phase(phase)
        for name, points in layout.water_levels.items():
            self.add_level(name, points)
        for material in layout.materials:
            self.add_material(material)
        for feature in layout.features:
            self.add_feature(feature)
        for name, head in layout.boreholes.items():
            self.add_borehole(name, head)

        levels = {p.name: self.level(p.water_level) for p in layout.phases if p.water_level}
        of_boreholes = Node("BoreholeWaterLevel", "BoreholeWaterLevel_1")
        water = {"GlobalWaterLevel": {_INITIAL: of_boreholes, **levels}}
        self.water = self.staged_node("Water", "Water", water)
        if "hidden-water" not in behaviour.traps:
            self.named.append(self.water)

    def level(self, name: str) -> WaterLevel:
        return next(level for level in self.levels if level.name == name)

    def require_mode(self, *modes: str) -> None:
        if self.mode not in modes:
            raise Refusal(f"The command is not available in {self.mode} mode")

    def add_phase(self, layout: PhaseLayout) -> Phase:
        phase = Phase(layout, self.phases.get(layout.previous or ""), self.behaviour)
        self.phases[layout.name] = phase
        if layout.is_factored:
            phase.approach.set(self.add_approach())
        for properties in self.staged.values():
            for prop in properties.values():
                prop.values[layout.name] = prop.values[layout.previous or ""]
        return phase

    def add_approach(self) -> Node:
        approach = Node("DesignApproach", f"DesignApproach_{len(self.approaches) + 1}")
        approach.add("Identification", "EC7 DA3")
        self.approaches.append(approach)
        return approach

    def add_material(self, layout: MaterialLayout) -> Material:
        self.materials.append(material := Material(layout, self.behaviour))
        if layout.kind == "SoilMat" and layout.is_used:
            self.add_soil(material, layout.placed_in, layout.water_level)
        return material

    def add_soil(
        self, material: Material, placed_in: str = _INITIAL, water_level: str | None = None
    ) -> None:
        staged: dict[str, dict[str, Any]] = {
            "Active": {_INITIAL: False, placed_in: True},
            "Material": {_INITIAL: material},
        }
        number = sum(whole.kind == "Soil" for whole in self.whole) + 1
        self.add_feature(FeatureLayout(f"Soil_{number}", "Soil", staged))
        water: dict[str, dict[str, Any]] = {
            "Conditions": {_INITIAL: "customlevel" if water_level else "globallevel"},
            "Level": {_INITIAL: self.level(water_level) if water_level else None},
        }
        conditions = self.staged_node("WaterConditions", f"WaterConditions_{number}_1", water)
        self.pieces[-1].add_feature(conditions)

    def add_feature(self, feature: FeatureLayout) -> None:
        self.whole.append(Node(feature.kind, feature.name))
        for number in feature.pieces:
            staged = {**feature.staged, **feature.differences.get(number, {})}
            piece = self.staged_node(feature.kind, f"{feature.name}_{number}", staged)
            if feature.kind.endswith("Interface") and "hidden-interfaces" in self.behaviour.traps:
                del piece.properties["Material"]
            self.pieces.append(piece)

    def staged_node(self, kind: str, name: str, staged: Mapping[str, Mapping[str, Any]]) -> Node:
        node = Node(f"staged.{kind}", name)
        self.staged[name] = {}
        for key, given in staged.items():
            values: dict[str, Any] = {}
            for phase in self.phases.values():
                inherited = values[phase.previous.name] if phase.previous else None
                values[phase.name] = value = given.get(phase.name, inherited)
                if isinstance(value, MaterialNamed):
                    values[phase.name] = next(m for m in self.materials if m.label == value.label)
            prop = self.staged[name][key] = Staged(_form(key, values[_INITIAL]), values)
            node.attach(_IN_3D.get(key, key) if self.behaviour.is_3d else key, prop)
        return node

    def add_level(self, name: str, points: Sequence[Sequence[float]]) -> None:
        in_flow_mode = partial(self.require_mode, "flow")
        self.levels.append(WaterLevel(name, points, self.behaviour, in_flow_mode))

    def add_borehole(self, name: str, head: float) -> None:
        self.boreholes.append(borehole := Node("Borehole", name))
        borehole.add("Head", float(head), writable=True)

    def spring_traps(self) -> None:
        """Those that play a user's slips, in a project that has been read from its file."""
        traps = self.behaviour.traps
        safety = [phase for phase in self.phases.values() if phase.is_safety]
        for material in self.materials:
            material.is_saved = True
        for phase in safety if "target" in traps else ():
            phase.loading.set("targetsummsf")
        if "design-approach" in traps:
            (safety or [*self.phases.values()])[-1].approach.set(self.add_approach())
        if "other-units" in traps:
            set_properties(self.settings, "UnitForce", "kip", "UnitLength", "ft")

    def objects(self) -> list[Node]:
        calculating = self.mode in ("flow", "stages")
        lists: dict[str, list[Node]] = {"Materials": [*self.materials]}
        if not self.behaviour.is_3d:
            lists["DesignApproaches"] = self.approaches
        for feature in self.pieces if calculating else self.whole:
            kind = "Interface" if feature.kind.endswith("Interface") else feature["TypeName"]
            lists.setdefault(f"{kind}s", []).append(feature)
        if calculating:
            # PLAXIS lists phases as they were made, so a child can come before its parent.
            phases = list(self.phases.values())
            lists["Phases"] = [*phases[:1], *reversed(phases[1:])]
            lists["UserWaterLevels"] = [*self.levels]
        else:
            lists["Boreholes"] = self.boreholes
        members = [member for items in lists.values() for member in items]
        groups = [Node("ModelGroup", name, items) for name, items in lists.items()]
        return [*groups, *members, *self.named]

    def stages(self, phases: Sequence[Phase]) -> Iterator[Stage]:
        """A design approach changes the calculation, and nothing that Input shows."""
        state = self.state()
        plain = self.compute(state, [p.name for p in phases if p.approach.get() is None])
        for phase in phases:
            is_plain = phase.approach.get() is None
            yield next(plain if is_plain else self.compute(_factored(state), [phase.name]))

    def state(self) -> State:
        return State(
            materials={material.label: dict(material.values) for material in self.materials},
            staged={
                piece: {name: prop.plain_values() for name, prop in properties.items()}
                for piece, properties in self.staged.items()
            },
            water_levels={level.name: level.points[:, -1].tolist() for level in self.levels},
            heads={borehole.name: borehole["Head"] for borehole in self.boreholes},
        )

    def numbers(self) -> Numbers:
        state = self.state()
        staged = {
            piece: {name: dict(prop.values) for name, prop in own.items() if _is_number(prop)}
            for piece, own in self.staged.items()
        }
        points = {level.name: level.points.tolist() for level in self.levels}
        return {
            "materials": state.materials,
            "staged": staged,
            "points": points,
            "heads": state.heads,
        }

    def restore(self, numbers: Numbers) -> None:
        for material in self.materials:
            material.values.update(numbers["materials"].get(material.label, {}))
        for piece, own in numbers.get("staged", {}).items():
            for name, values in own.items():
                self.staged[piece][name].values = dict(values)
        for name, points in numbers.get("points", {}).items():
            self.level(name).points[:] = points
        for borehole in self.boreholes:
            borehole["Head"] = numbers.get("heads", {}).get(borehole.name, borehole["Head"])


def _is_number(prop: Staged) -> bool:
    return prop.form.kind == "Number"


def _choice(name: str, chosen: str) -> Choice:
    kind = next(kind for kind in _CHOICES if name.startswith(kind))
    options = {option: number for number, option in enumerate(_CHOICES[kind])}
    return Choice(kind, options, chosen, writable=True)


def _form(name: str, value: Any) -> Property:
    form = _choice(name, value) if isinstance(value, str) else Property(value)
    form.name, form.kind = name, form.kind.replace("Integer", "Number")
    return form


def _factored(state: State) -> State:
    def design_value(name: str, value: float) -> float:
        if name in ("phi", "psi"):
            return math.degrees(math.atan(math.tan(math.radians(value)) / _PARTIAL_FACTOR))
        return value / _PARTIAL_FACTOR if name in ("cRef", "sURef") else value

    materials = {
        label: {name: design_value(name, value) for name, value in values.items()}
        for label, values in state.materials.items()
    }
    return replace(state, materials=materials)
