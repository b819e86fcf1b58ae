"""An earth dam with a clay core: full, and after a rapid and a slow drawdown.

Each of the three has its own copy of the water level, as it would in PLAXIS, where the copy carries
the head function. The slopes slide as infinite slopes do. The formulas are for demonstration.
"""

import math
from collections.abc import Iterator, Sequence

from mock_fem.standin.layout import Layout, MaterialLayout, PhaseLayout, Stage, State
from mock_fem.standin.layouts.formulas import WATER_WEIGHT, Soil, degree_of_consolidation, stage

_FILL = {
    "gammaUnsat": 18,
    "gammaSat": 20,
    "ERef": 20_000,
    "nu": 0.3,
    "cRef": 5,
    "phi": 33,
    "psi": 0,
}
_FILL |= {"PermHorizontalPrimary": 0.02, "PermVertical": 0.02}
_CORE = {"gammaUnsat": 16, "gammaSat": 18, "ERef": 12_000, "nu": 0.3, "sURef": 60}
_CORE |= {"PermHorizontalPrimary": 0.0005, "PermVertical": 0.0005}

_HEIGHT, _DRAWDOWN, _TAILWATER = 30.0, 20.0, -10.0  # m
_SLOPE = math.atan(1 / 3)  # of both faces
_SLIP_DEPTH, _DRAINAGE_PATH = 6.0, 30.0  # m
_IN_THE_CORE = 0.1  # the share of a slip surface that lies there

_COUPLED = "fullycoupledflowdeformation"
_PHASES = (
    PhaseLayout(
        "InitialPhase",
        "Full reservoir",
        "gravityloading",
        None,
        pore_pressure="steadystategroundwaterflow",
        water_level="FullReservoir",
    ),
    PhaseLayout("Phase_1", "Rapid drawdown", _COUPLED, "InitialPhase", water_level="RapidDrawdown"),
    PhaseLayout("Phase_2", "Slow drawdown", _COUPLED, "InitialPhase", water_level="SlowDrawdown"),
    PhaseLayout("Phase_3", "Full", "safety", "InitialPhase"),
    PhaseLayout("Phase_4", "Rapid", "safety", "Phase_1"),
    PhaseLayout("Phase_5", "Slow", "safety", "Phase_2"),
)


def layout(reservoir: float = 25.0, rapid_days: float = 2.0, slow_days: float = 20.0) -> Layout:
    """Return the project, with the reservoir at this level in m and drawdowns of so many days."""
    if not (rapid_days > 0 and slow_days > 0):
        raise ValueError("rapid_days and slow_days must be positive")
    days = {"Phase_1": rapid_days, "Phase_2": slow_days}
    phases = {phase.name: phase for phase in _PHASES}
    points = [(-130.0, reservoir), (-10.0, reservoir), (95.0, _TAILWATER), (130.0, _TAILWATER)]

    def compute(state: State, names: Sequence[str]) -> Iterator[Stage]:
        fill, core = state.materials["Fill"], state.materials["Core"]
        full = state.water_levels["FullReservoir"]
        for phase in (phases[name] for name in names):
            built = phases[phase.previous or ""] if phase.kind == "safety" else phase
            if built.name in days:
                drop = full[0] - (state.water_levels[built.water_level or ""][0] - _DRAWDOWN)
                ratio = _after_drawdown(fill, core, drop, days[built.name])
            else:
                ratio = _in_steady_flow(fill, core, full[0], full[-1])
            settlement = fill["gammaSat"] * ratio * _HEIGHT**2 / (2 * fill["ERef"])
            yield stage(phase, _safety_factor(fill, core, ratio), _HEIGHT, settlement)

    return Layout(
        materials=[
            MaterialLayout("Fill", "SoilMat", _FILL),
            MaterialLayout("Core", "SoilMat", _CORE),
        ],
        phases=_PHASES,
        water_levels={phase.water_level: points for phase in _PHASES if phase.water_level},
        compute=compute,
    )


def _in_steady_flow(fill: Soil, core: Soil, reservoir: float, tailwater: float) -> float:
    """Return the pore pressure ratio downstream. Dupuit's seepage is proportional to k·head²."""
    share = core["PermVertical"] / (core["PermVertical"] + fill["PermVertical"])
    head = reservoir * math.sqrt(share) + tailwater - _TAILWATER
    return WATER_WEIGHT / fill["gammaSat"] * max(head, 0.0) / _HEIGHT


def _after_drawdown(fill: Soil, core: Soil, drop: float, days: float) -> float:
    """Return the pore pressure ratio upstream, from the head that has not yet drained away."""
    drained = sum(
        share * degree_of_consolidation(soil, soil["ERef"], _DRAINAGE_PATH, days)
        for soil, share in ((fill, 1 - _IN_THE_CORE), (core, _IN_THE_CORE))
    )
    return WATER_WEIGHT / fill["gammaSat"] * drop * (1 - drained) / _HEIGHT


def _safety_factor(fill: Soil, core: Soil, pressure_ratio: float) -> float:
    weight = fill["gammaSat"] * _SLIP_DEPTH
    effective = weight * (math.cos(_SLOPE) ** 2 - pressure_ratio)
    in_the_fill = fill["cRef"] + effective * math.tan(math.radians(fill["phi"]))
    strength = (1 - _IN_THE_CORE) * in_the_fill + _IN_THE_CORE * core["sURef"]
    return strength / (weight * math.sin(_SLOPE) * math.cos(_SLOPE))
