"""A project with one of everything, whose results are sums that can be checked by eye."""

from dataclasses import replace

import numpy as np

from mock_fem.errors import SoilCollapse
from mock_fem.standin.layout import (
    FeatureLayout,
    Field,
    Layout,
    MaterialLayout,
    PhaseLayout,
    Stage,
)

SAND = {"gammaUnsat": 18, "gammaSat": 20, "ERef": 26000, "nu": 0.3, "cRef": 2, "phi": 30}
SAND |= {"psi": 10, "Rinter": 1}
CLAY = {"gammaUnsat": 16, "ERef": 5000, "nuU": 0.495, "sURef": 40}
HARD = {"E50Ref": 20_000, "EOedRef": 16_000, "EURRef": 60_000, "cRef": 1, "phi": 30, "psi": 0}

PHASES = [
    PhaseLayout("InitialPhase", "Initial", "k0procedure", None),
    PhaseLayout("Phase_1", "Dig", "plastic", "InitialPhase"),
    PhaseLayout("Phase_2", "Load", "plastic", "Phase_1"),
    PhaseLayout("Phase_3", "Storm", "plastic", "Phase_2"),
    PhaseLayout("Phase_4", "Safety", "safety", "Phase_2"),
    PhaseLayout("Phase_5", "Spare", "plastic", "InitialPhase"),
]
ON = {"InitialPhase": False, "Phase_1": True}
FEATURES = [
    FeatureLayout("Plate_1", "Plate", {"Active": ON}, pieces=(1, 2)),
    FeatureLayout("Plate_2", "Plate", {"Active": ON}),
    FeatureLayout(
        "LineLoad_1",
        "LineLoad",
        {"Active": ON, "qy_start": {"InitialPhase": -1, "Phase_1": -10, "Phase_3": -25}},
        pieces=(1, 3),
    ),
    FeatureLayout(
        "NodeToNodeAnchor_1",
        "NodeToNodeAnchor",
        {
            "AdjustPrestress": {**ON, "Phase_2": False},
            "PrestressForce": {"InitialPhase": 0, "Phase_1": 100},
        },
    ),
]


class Bench:
    """MSF is su / 20, and the phase "Dig" collapses below 1.

    Attributes:
        seen: The project's numbers at the last calculation.
        calculated: The phases of the last calculation.
        extras: What a test adds to the project, by the field of the layout.
    """

    def __init__(self):
        self.seen = None
        self.calculated = None
        self.extras = {}

    def layout(
        self,
        labels=("Sand", "Clay"),
        safety=True,
        fraction=1.0,
        su=40,
        levels=("Flat", "Sloping", ""),
    ):
        """`levels` are the water levels of the two soils, and the global one."""
        self.fraction = fraction
        phases = [replace(PHASES[0], water_level=levels[2]), *PHASES[1:]]
        layout = Layout(
            materials=[
                MaterialLayout(labels[0], "SoilMat", SAND, water_level=levels[0]),
                MaterialLayout(labels[1], "SoilMat", CLAY | {"sURef": su}, water_level=levels[1]),
                MaterialLayout("Wall", "PlateMat", {"EA1": 3e6, "EI": 5e4, "StructNu": 0.2}),
                MaterialLayout("Rod", "AnchorMat", {"EA": 2e5, "LSpacing": 2}),
            ],
            phases=[phase for phase in phases if safety or phase.kind != "safety"],
            features=FEATURES,
            water_levels={"Flat": [(0, -2), (30, -2)], "Sloping": [(0, -1), (10, -1), (30, -4)]},
            boreholes={"Borehole_1": -3},
            compute=self.compute,
        )
        return replace(
            layout,
            **{key: _joined(getattr(layout, key), more) for key, more in self.extras.items()},
        )

    def compute(self, state, phases):
        self.seen, self.calculated = state, list(phases)
        sand, clay, *_ = state.materials.values()
        msf = clay["sURef"] / 20
        for phase in phases:
            if phase == "Phase_1" and msf < 1:
                raise SoilCollapse(phase, msf)
            load = state.staged["LineLoad_1_1"]["qy_start"][phase]
            fields = _fields(100 * load / sand["ERef"], load, phase != "InitialPhase")
            yield Stage(fields, msf, self.fraction)


def soil(label, model, values, **keys):
    return MaterialLayout(label, "SoilMat", {"gammaUnsat": 17} | values, model, **keys)


def _joined(own, more):
    return own | more if isinstance(own, dict) else [*own, *more]


def _fields(settlement, load, built):
    """On a 2 m square, Uy = settlement·y and Ux = x / 100."""
    square = np.array([(0, 0), (2, 0), (2, 2), (0, 2)], float)
    x, y = square.T
    triangles = np.array([(0, 1, 2), (0, 2, 3)])
    fields = {"Soil": Field("Soil", square, {"Ux": x / 100, "Uy": settlement * y}, triangles)}
    stress = {"SigyyE": np.array([-36.0, -9])}
    fields["Stresses"] = Field("Soil", square[:2] + 0.5, stress, location="stresspoint")
    if built:
        wall, shape = np.array([(0, 0), (0, 1), (0, 2)], float), np.array([0.0, 3, -1])
        forces = {"M2D": load * shape, "Q2D": 2 * shape, "Nx2D": -4 * shape}
        still = {"Ux": 0 * shape, "Uy": 0 * shape}
        fields["Plate_1"] = Field("Plate", wall, forces | still, np.array([(0, 1), (1, 2)]))
        fields["Plate_2"] = Field("Plate", wall + 5, {"M2D": 100 * shape, **still})
        force = {"N": np.full(2, -7.0 * load)}
        fields["NodeToNodeAnchor_1"] = Field("NodeToNodeAnchor", wall[:2], force)
    return fields
