"""The commands that build a project. They can draw one thing: a block of soil, loaded on top."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mock_fem.errors import InvalidParameter
from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.layout import FeatureLayout, Layout, MaterialLayout, PhaseLayout, Stage, State
from mock_fem.standin.layouts import block
from mock_fem.standin.materials import NEW_VALUES, Material
from mock_fem.standin.objects import Computed, Node, Refusal, set_properties
from mock_fem.standin.phases import Phase
from mock_fem.standin.project import Project

_INITIAL = "InitialPhase"
_BOUNDARIES = {"XMin": "normallyfixed", "XMax": "normallyfixed", "YMin": "fullyfixed"}


class Drawing:
    """A new project, and what has been drawn in it.

    Attributes:
        commands: The global ones that it adds to Input's.
    """

    def __init__(self, behaviour: Behaviour) -> None:
        initial = PhaseLayout(_INITIAL, "Initial phase", "k0procedure", None)
        layout = Layout(materials=(), phases=(initial,), compute=self._compute)
        self.project = project = Project(layout, behaviour)
        project.is_meshed = False
        self._sides = (0.0, 12.0)
        self._thickness = 0.0
        self._cuts: list[float] = []
        self._anchor_place: Sequence[float] | None = None

        contour = Node("SoilContour", "SoilContour")
        contour.commands["initializerectangular"] = self._contour
        fixities = {f"Boundary{side}": {_INITIAL: kind} for side, kind in _BOUNDARIES.items()}
        project.named += [contour, project.staged_node("Deformations", "Deformations", fixities)]
        self.commands: dict[str, Callable[..., Any]] = {
            "soilmat": self._soilmat,
            "anchormat": self._anchormat,
            "borehole": self._borehole,
            "soillayer": self._soillayer,
            "line": self._line,
            "lineload": self._lineload,
            "fixedendanchor": self._anchor,
            "posinterface": self._interface,
            "waterlevel": self._waterlevel,
            "setglobalwaterlevel": self._set_global_level,
            "designapproach": project.add_approach,
            "phase": self._phase,
        }

    def _contour(self, left: float, bottom: float, right: float, top: float) -> None:
        self.project.require_mode("soil")
        self._sides = (left, right)

    def _soilmat(self, *pairs: Any) -> None:
        self._material(
            MaterialLayout("", "SoilMat", NEW_VALUES["mohrcoulomb"], is_used=False), pairs
        )

    def _anchormat(self, *pairs: Any) -> None:
        self._material(MaterialLayout("", "AnchorMat", {"EA": 0, "LSpacing": 1}), pairs)

    def _material(self, layout: MaterialLayout, pairs: Sequence[Any]) -> None:
        set_properties(Material(layout, self.project.behaviour), *pairs)  # all or nothing
        set_properties(self.project.add_material(layout), *pairs)

    def _borehole(self, x: float) -> None:
        self.project.require_mode("soil")
        self.project.add_borehole(f"Borehole_{len(self.project.boreholes) + 1}", 0.0)

    def _soillayer(self, thickness: float) -> None:
        self.project.require_mode("soil")
        if self._thickness or not self.project.boreholes:
            raise Refusal("The stand-in draws one layer, after a borehole")
        self._thickness = thickness
        layer, soil = Node("Soillayer", "Soillayer_1"), Node("Soil")
        soil.attach("Material", Computed(lambda: None, self.project.add_soil))
        layer.add_feature(soil)
        self.project.named.append(layer)

    def _line(self, start: list[float], end: list[float]) -> None:
        self._draw()
        self._cuts.append(start[0])

    def _lineload(self, start: list[float], end: list[float]) -> None:
        self._draw()
        if [start, end] != [[side, 0] for side in self._sides]:
            raise Refusal("The stand-in's load covers the top of the block")
        staged = {"Active": False, "Distribution": "uniform", "qy_start": -1.0, "qy_end": -1.0}
        load = self._feature("LineLoad", staged, range(1, len(self._cuts) + 2))

        def put(value: float) -> None:
            for name, piece in self.project.staged.items():
                if name.startswith(load.name):
                    piece["qy_start"].values = dict.fromkeys(self.project.phases, value)

        first = self.project.staged["LineLoad_1_1"]["qy_start"]
        load.attach("qy_start", Computed(lambda: first.values[_INITIAL], put))

    def _anchor(self, place: list[float]) -> None:
        self._draw()
        self._anchor_place = place
        staged = {"Active": False, "AdjustPrestress": False, "PrestressForce": 0.0}
        self._feature("FixedEndAnchor", staged, [1]).add("Material", None, writable=True)

    def _interface(self, start: list[float], end: list[float]) -> None:
        """The interface has no effect on the block."""
        self._draw()
        staged = {"Active": False, "MaterialMode": "fromadjacentsoil", "Material": None}
        self._feature("PositiveInterface", staged, [1])

    def _set_global_level(self, level: Node, phase: Phase) -> None:
        self.project.require_mode("flow", "stages")
        self.project.staged["Water"]["GlobalWaterLevel"].values[phase.name] = level

    def _feature(self, kind: str, values: dict[str, Any], pieces: Sequence[int]) -> Node:
        staged = {name: {_INITIAL: value} for name, value in values.items()}
        self.project.add_feature(FeatureLayout(f"{kind}_1", kind, staged, pieces))
        return self.project.whole[-1]

    def _waterlevel(self, *points: list[float]) -> None:
        self.project.require_mode("flow")
        self.project.add_level(f"UserWaterLevel_{len(self.project.levels) + 1}", points)

    def _phase(self, previous: Phase) -> Phase:
        self.project.require_mode("flow", "stages")
        name = f"Phase_{len(self.project.phases)}"
        return self.project.add_phase(PhaseLayout(name, name, "plastic", previous.name))

    def _draw(self) -> None:
        self.project.require_mode("structures")
        self.project.is_meshed = False

    def _compute(self, state: State, names: Sequence[str]) -> Iterator[Stage]:
        if "Soil_1_1" not in state.staged:
            raise InvalidParameter("no soil has a material")
        spacing = 1.0
        if self._anchor_place is not None:
            anchor = next(whole for whole in self.project.whole if whole.kind == "FixedEndAnchor")
            spacing = anchor["Material"].values["LSpacing"]
        shape = block.Shape(*self._sides, self._thickness, self._anchor_place, spacing)
        label = state.staged["Soil_1_1"]["Material"][_INITIAL].label
        phases = [
            PhaseLayout(p.name, p.name, "safety" if p.is_safety else "plastic", p.previous.name)
            for p in self.project.phases.values()
            if p.previous
        ]
        yield from block.stages(shape, state.materials[label], state, phases, names)
