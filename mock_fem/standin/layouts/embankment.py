"""A road embankment on soft clay, with two branches of phases.

The second lift follows the first either at once or after a rest. The clay gains strength as it
consolidates, and carries the fill as it would a strip footing. The formulas are for demonstration.
"""

import math
from collections.abc import Iterator, Sequence

from mock_fem.standin.layout import Layout, MaterialLayout, PhaseLayout, Stage, State
from mock_fem.standin.layouts.formulas import WATER_WEIGHT, Soil, degree_of_consolidation, stage

_FILL = {
    "gammaUnsat": 18,
    "gammaSat": 20,
    "ERef": 25_000,
    "nu": 0.3,
    "cRef": 0,
    "phi": 30,
    "psi": 0,
}
_CLAY = {
    "gammaUnsat": 16,
    "gammaSat": 16,
    "lambdaModified": 0.1,
    "kappaModified": 0.02,
    "cRef": 8,
    "phi": 25,
    "psi": 0,
    "PermHorizontalPrimary": 0.004,
    "PermVertical": 0.002,
}
_THICKNESS = 6.0  # m of clay, which drains at its top and its base
_BEARING_FACTOR = 2 + math.pi

_PHASES = (
    PhaseLayout("InitialPhase", "Initial phase", "k0procedure", None),
    PhaseLayout("Phase_1", "First lift", "consolidation", "InitialPhase"),
    PhaseLayout("Phase_2", "Second lift at once", "consolidation", "Phase_1"),
    PhaseLayout("Phase_3", "Rapid", "safety", "Phase_2"),
    PhaseLayout("Phase_4", "Rest", "consolidation", "Phase_1"),
    PhaseLayout("Phase_5", "Second lift after the rest", "consolidation", "Phase_4"),
    PhaseLayout("Phase_6", "Slow", "safety", "Phase_5"),
    PhaseLayout("Phase_7", "End of consolidation", "consolidation", "Phase_5"),
)
_DAYS_A_LIFT, _DAYS_TO_THE_END = 1.0, 10_000.0


def layout(lift: float = 1.7, rest: float = 60.0) -> Layout:
    """Return the project, with lifts of this height in m and a rest of so many days."""
    if not (lift > 0 and rest > 0):
        raise ValueError("lift and rest must be positive")
    first = _DAYS_A_LIFT
    # At the end of each phase, the days for which each lift has been in place.
    ages = {
        "InitialPhase": [],
        "Phase_1": [first],
        "Phase_2": [2 * first, first],
        "Phase_4": [first + rest],
        "Phase_5": [2 * first + rest, first],
        "Phase_7": [_DAYS_TO_THE_END] * 2,
    }
    phases = {phase.name: phase for phase in _PHASES}

    def compute(state: State, names: Sequence[str]) -> Iterator[Stage]:
        fill, clay = state.materials["Fill"], state.materials["Clay"]
        for phase in (phases[name] for name in names):
            own = ages[phase.name if phase.name in ages else phase.previous or ""]
            factor, settlement = _results(fill, clay, lift, own)
            yield stage(phase, factor, 2 * lift, settlement)

    return Layout(
        materials=[
            MaterialLayout("Fill", "SoilMat", _FILL, placed_in="Phase_1"),
            MaterialLayout("Clay", "SoilMat", _CLAY, "softsoil", is_undrained=True),
        ],
        phases=_PHASES,
        boreholes={"Borehole_1": 0.0},
        compute=compute,
    )


def _results(fill: Soil, clay: Soil, lift: float, ages: Sequence[float]) -> tuple[float, float]:
    """Return the safety factor and the settlement. Stresses are those in the middle of the clay."""
    if not ages:
        return math.inf, 0.0
    height, load_a_lift = lift * len(ages), lift * fill["gammaUnsat"]
    initial = (clay["gammaSat"] - WATER_WEIGHT) * _THICKNESS / 2
    stiffness = (initial + load_a_lift) / clay["lambdaModified"]
    degrees = [degree_of_consolidation(clay, stiffness, _THICKNESS / 2, age) for age in ages]
    stress = initial + load_a_lift * sum(degrees)

    # The undrained strength of Mohr-Coulomb soil that was consolidated with K0 = 1 - sin φ.
    friction = math.radians(clay["phi"])
    mean_stress = stress * (2 - math.sin(friction)) / 2
    strength = clay["cRef"] * math.cos(friction) + mean_stress * math.sin(friction)
    load = load_a_lift * len(ages)
    in_the_fill = fill["cRef"] + load / 4 * math.tan(math.radians(fill["phi"]))
    resistance = _BEARING_FACTOR * strength + in_the_fill * height / _THICKNESS

    of_clay = clay["lambdaModified"] * _THICKNESS * math.log(stress / initial)
    return resistance / load, of_clay + load * height / (2 * fill["ERef"])
