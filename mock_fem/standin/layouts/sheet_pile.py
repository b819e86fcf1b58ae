"""The sheet pile wall, with a surcharge and, if the project has them, water and an anchor."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mock_fem.fem.models.wall import sheet_pile
from mock_fem.fem.site import Project
from mock_fem.standin.layout import (
    FeatureLayout,
    Layout,
    MaterialLayout,
    MaterialNamed,
    PhaseLayout,
    Stage,
    State,
)
from mock_fem.standin.layouts import bridge
from mock_fem.standin.layouts.bridge import ANCHOR, LOAD, WALL

# The model's argument behind each property.
_SAND = {"gammaUnsat": "gamma", "cRef": "c", "phi": "phi", "psi": "psi", "Rinter": "r_inter"}
_ELASTIC = {
    "mohrcoulomb": {"ERef": "E", "nu": "nu"},
    "hardeningsoil": {"E50Ref": "E", "nuUR": "nu"},
}
_PILE = {"EA1": "EA", "EI": "EI"}

_WATER = "UserWaterLevel_1"
_INTERFACE = "Wall friction"
_ANCHOR_LENGTH = 10.0
_EUR_OVER_E50 = 3.0
_PRESTRESSING = "Phase_3"


def layout(
    hardening_soil: bool = False,
    far_surcharge: float | None = None,
    early_safety: bool = False,
    interface_material: bool = False,
    **given: Any,
) -> Layout:
    """
    Args:
        hardening_soil: The sand shows that model's properties and limits. It is still computed as
            Mohr-Coulomb, with E50.
        far_surcharge: Makes the load linear, from this at the far side to `surcharge` at the wall.
        early_safety: Adds a safety phase after the first cut of an anchored wall.
        interface_material: Gives the wall's interface a copy of the sand as a material of its own.
    """
    saved = bridge.with_defaults(sheet_pile, given)
    model = "hardeningsoil" if hardening_soil else "mohrcoulomb"
    soil = _SAND | _ELASTIC[model]
    sand = {name: saved[argument] for name, argument in soil.items()} | {"gammaSat": saved["gamma"]}
    if hardening_soil:
        sand |= {"EOedRef": saved["E"], "EURRef": _EUR_OVER_E50 * saved["E"]}
    pile = {name: saved[argument] for name, argument in _PILE.items()}
    materials = [
        MaterialLayout("Sand", "SoilMat", sand, model),
        MaterialLayout("Sheet pile", "PlateMat", pile),
    ]
    built = {"Active": {"InitialPhase": False, "Phase_1": True}}
    features = [
        FeatureLayout(WALL, "Plate", built, pieces=(1, 2)),
        _load(built, saved["surcharge"], far_surcharge),
    ]
    if interface_material:
        materials.append(MaterialLayout(_INTERFACE, "SoilMat", sand, model, is_used=False))
        own = {"MaterialMode": "custom", "Material": MaterialNamed(_INTERFACE)}
        chosen = {name: {"InitialPhase": value} for name, value in own.items()}
        features.append(FeatureLayout("PositiveInterface_1", "PositiveInterface", built | chosen))
    if saved["anchor_stiffness"] > 0:
        rod = {"EA": saved["anchor_stiffness"] * _ANCHOR_LENGTH, "LSpacing": 1.0}
        materials.append(MaterialLayout("Anchor", "AnchorMat", rod))
        staged = {
            "Active": {"InitialPhase": False, _PRESTRESSING: True},
            "AdjustPrestress": {"InitialPhase": False, _PRESTRESSING: True, "Phase_4": False},
            "PrestressForce": {"InitialPhase": 0.0, _PRESTRESSING: saved["prestress"]},
        }
        features.append(FeatureLayout(ANCHOR, "FixedEndAnchor", staged))
    elif early_safety:
        raise ValueError("early_safety needs an anchor")
    water_levels = {}
    if (depth := saved["water_depth"]) is not None:
        water_levels[_WATER] = [(-50.0, -depth), (50.0, -depth)]
    phases = bridge.phases_of(sheet_pile(**saved))
    if water_levels:
        phases[0] = replace(phases[0], water_level=_WATER)
    if early_safety:
        phases.append(PhaseLayout(f"Phase_{len(phases)}", "Early safety", "safety", "Phase_2"))

    def compute(state: State, names: Sequence[str]) -> Iterator[Stage]:
        spacing = state.materials.get("Anchor", {}).get("LSpacing", 1.0)
        project = sheet_pile(**saved | _arguments(state, soil, spacing))
        if early_safety:
            early = replace(project.phases[2], name="early_safety", kind="safety")
            project = replace(project, phases=(*project.phases, early))
        yield from bridge.stages(_loaded(project, phases, state), phases, names, spacing)

    return Layout(
        materials=materials,
        phases=phases,
        features=features,
        water_levels=water_levels,
        compute=compute,
    )


def _load(built: dict[str, Any], near: float, far: float | None) -> FeatureLayout:
    def piece(start: float, end: float) -> dict[str, Any]:
        return {"qy_start": {"InitialPhase": -start}, "qy_end": {"InitialPhase": -end}}

    kind = {"Distribution": {"InitialPhase": "uniform" if far is None else "linear"}}
    far = near if far is None else far
    middle = (near + far) / 2
    staged = {**built, **kind, **piece(far, middle)}
    return FeatureLayout(LOAD, "LineLoad", staged, (1, 2), {2: piece(middle, near)})


def _loaded(project: Project, layouts: Sequence[PhaseLayout], state: State) -> Project:
    """The forces of a unit surcharge, times the load at each node: exact for a linear load."""
    x = project.site.mesh.nodes[:, 0]
    phases = []
    for phase, layout in zip(project.phases, layouts, strict=True):
        load = bridge.pressure(state, layout.name, x, x.min(), 0.0)[:, None]
        phases.append(phase if phase.forces is None else replace(phase, forces=phase.forces * load))
    return replace(project, phases=tuple(phases))


def _arguments(state: State, soil: dict[str, str], spacing: float) -> dict[str, Any]:
    sand, pile = state.materials["Sand"], state.materials["Sheet pile"]
    arguments = {argument: sand[name] for name, argument in soil.items()}
    arguments |= {argument: pile[name] for name, argument in _PILE.items()}
    arguments["surcharge"] = 1.0
    if (own := state.materials.get(_INTERFACE)) and sand["phi"] > 0:
        # The model takes the wall friction as a share of the sand's, which cannot exceed 1.
        share = math.tan(math.radians(own["phi"])) / math.tan(math.radians(sand["phi"]))
        arguments["r_inter"] = min(own["Rinter"] * share, 1.0)
    if _WATER in state.water_levels:
        arguments["water_depth"] = -bridge.one("water level", state.water_levels[_WATER])
        bridge.one("unit weight", (sand["gammaUnsat"], sand["gammaSat"]))
    if "Anchor" in state.materials:
        arguments["anchor_stiffness"] = state.materials["Anchor"]["EA"] / _ANCHOR_LENGTH / spacing
        force = state.staged[f"{ANCHOR}_1"]["PrestressForce"][_PRESTRESSING]
        arguments["prestress"] = force / spacing
    return arguments
