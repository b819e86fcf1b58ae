"""PLAXIS Output: the results as they were when it was opened."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.layout import Field
from mock_fem.standin.objects import Node, Property, Refusal
from mock_fem.standin.phases import Phase
from mock_fem.standin.program import Program
from mock_fem.standin.project import Project
from mock_fem.standin.server import Death, Server

_PLACE = ("X", "Y", "Ux", "Uy", "Utot")
_ENVELOPES = {
    f"{force}Envelope{end}2D": (f"{force}2D", pick)
    for force in ("M", "Q", "Nx")
    for end, pick in (("Min", np.minimum), ("Max", np.maximum))
}
_RESULT_TYPES = {
    "Soil": (*_PLACE, "SigxxE", "SigyyE"),
    "Plate": (*_PLACE, "M2D", "Q2D", "Nx2D", *_ENVELOPES),
    "NodeToNodeAnchor": ("X", "Y", "N"),
    "FixedEndAnchor": ("X", "Y", "N"),
    "EmbeddedBeam": ("X", "Y", "Nx2D"),
}
# In 3D the section lies in the x-z plane, and is the same for every y.
_IN_3D = {"SigyyE": "SigzzE", "Y": "Z", "Uy": "Uz", "M2D": "M11", "Q2D": "Q13", "Nx2D": "N11"}
_IN_3D |= {
    name: _IN_3D[force] + name[name.index("Envelope") :].removesuffix("2D")
    for name, (force, _) in _ENVELOPES.items()
}
_TOLERANCE = 1e-9


class OutputProgram(Program):
    def __init__(self, behaviour: Behaviour, password: str) -> None:
        super().__init__(behaviour)
        self._objects: list[Node] = []
        self._meanings: dict[Node, tuple[str, str]] = {}
        self.commands = {
            "getresults": self._getresults,
            "getsingleresult": self._getsingleresult,
            "close": self._close,
        }
        if "open-output" in behaviour.traps:
            password = ""
        self.server = Server(
            self, behaviour.product("Output"), 0, password, behaviour.wrong_password
        )

    def load(self, project: Project) -> None:
        calculated = [phase for phase in project.phases.values() if phase.stage]
        self._fields = {phase.name: _with_envelopes(phase) for phase in calculated}
        lists = {"Phases": list(map(self._phase, calculated))}
        for feature in project.whole:
            lists.setdefault(f"{feature.kind}s", []).append(Node(feature.kind, feature.name))
        self._objects = [self._result_types()]
        for name, items in lists.items():
            self._objects += [Node("ModelGroup", name, items), *items]

    def objects(self) -> list[Node]:
        return self._objects

    def environment(self, name: str, filename: str) -> None:
        self._objects = []

    def _phase(self, phase: Phase) -> Node:
        node = Node("Phase", phase.name)
        node.add("Identification", phase["Identification"])
        approach = phase.approach.get()
        settings = node.add("InputSettings", Node("InputSettings")).value
        settings.add("DesignApproachID", approach["Identification"] if approach else "")
        if "no-steps" not in self.behaviour.traps:
            steps = [Node("Step") for _ in phase.curve]
            for step, msf in zip(steps, phase.curve, strict=True):
                step.add("Reached", Node("Reached")).value.add("SumMsf", msf)
            node.add("Steps", Node("Steps", items=steps))
        return node

    def _result_types(self) -> Node:
        root = Node("ResultTypes", "ResultTypes")
        for group, names in _RESULT_TYPES.items():
            node = root.add(self._shown(group), Node("ResultGroup")).value
            for name in names:
                shown = self._shown(name)
                self._meanings[node.add(shown, shown)] = group, name
        return root

    def _shown(self, name: str) -> str:
        """Return the name that this version gives to a result type or to a group of them."""
        is_3d = self.behaviour.is_3d
        shown = _IN_3D.get(name, name) if is_3d else name
        if not self.behaviour.legacy:
            return shown
        if name == "N":
            return "AnchorForce3D" if is_3d else "AnchorForce2D"
        if name == "EmbeddedBeam" and not is_3d:
            return "EmbeddedBeamRow"
        return shown.replace("Envelope", "_Envelope")

    def _select(
        self, phase: Node, result_type: Property, structure: Node | None = None
    ) -> list[tuple[Field, NDArray[np.float64]]]:
        if "output-dies" in self.behaviour.traps:
            self.server.stop()
            raise Death
        group, name = self._meanings[result_type]
        found = []
        for owner, field in self._fields[phase.name].items():
            values = {"X": field.points[:, 0], "Y": field.points[:, 1], **field.values}
            if "Ux" in values:
                values["Utot"] = np.hypot(values["Ux"], values["Uy"])
            if "per-metre" in self.behaviour.traps and "N per metre" in values:
                values["N"] = values["N per metre"]
            wanted = structure is None or structure.name == owner
            if field.group == group and wanted and name in values:
                spoilt = "nan" in self.behaviour.traps
                found.append((field, values[name] * np.nan if spoilt else values[name]))
        return found

    def _getresults(self, *arguments: Any) -> Node:
        *structure, phase, result_type, location = arguments
        selected = self._select(phase, result_type, *structure)
        found = [values for field, values in selected if field.location == location]
        if not found:
            raise Refusal("The command did not deliver any results")
        return Node("PlxValues", items=np.concatenate(found).tolist())

    def _getsingleresult(self, phase: Node, result_type: Property, place: list[float]) -> Any:
        if len(place) != (3 if self.behaviour.is_3d else 2):
            raise Refusal("Invalid coordinates")
        for field, values in self._select(phase, result_type):
            if (value := _interpolate(field, values, (place[0], place[-1]))) is not None:
                return value
        return "not found"

    def _close(self) -> None:
        if "output-stays" not in self.behaviour.traps:
            self.server.stop()
            raise Death


def _with_envelopes(phase: Phase) -> dict[str, Field]:
    """An envelope holds the extremes of this phase and all before it."""
    history = [step.stage.fields for step in phase.lineage() if step.stage]
    fields = dict(history[-1])
    for owner, field in fields.items():
        envelopes = {
            name: pick.reduce([past[owner].values[force] for past in history if owner in past])
            for name, (force, pick) in _ENVELOPES.items()
            if force in field.values
        }
        fields[owner] = replace(field, values={**field.values, **envelopes})
    return fields


def _interpolate(field: Field, values: NDArray[np.float64], place: Sequence[float]) -> float | None:
    """Exact at a node and linear within a cell. None outside the cells."""
    offsets = field.points - place
    if (at_node := np.flatnonzero(np.hypot(*offsets.T) < _TOLERANCE)).size:
        return float(values[at_node[0]])
    if field.cells is None:
        return None
    # The weights sum to one, and put the weighted corners on the place.
    corners = offsets[field.cells].transpose(0, 2, 1)
    system = np.concatenate([np.ones_like(corners[:, :1]), corners], axis=1)
    weights = np.linalg.pinv(system)[:, :, 0]
    misfit = np.abs(np.einsum("cij,cj->ci", system, weights) - (1, 0, 0)).max(axis=1)
    inside = np.flatnonzero((misfit < _TOLERANCE) & (weights.min(axis=1) > -_TOLERANCE))
    return float(weights[inside[0]] @ values[field.cells[inside[0]]]) if inside.size else None
