"""What the projects share whose results come from formulas, in place of finite elements."""

import math
from collections.abc import Mapping

import numpy as np

from mock_fem.errors import SoilCollapse
from mock_fem.standin.layout import Field, PhaseLayout, Stage

Soil = Mapping[str, float]

WATER_WEIGHT = 10.0  # kN/m³


def degree_of_consolidation(soil: Soil, stiffness: float, path: float, days: float) -> float:
    """Return Terzaghi's average degree of consolidation, by the formula of Brinch Hansen.

    Args:
        stiffness: The oedometer modulus in kPa.
        path: The length of the drainage path in m.
    """
    time_factor = soil["PermVertical"] * stiffness / WATER_WEIGHT * days / path**2
    return math.pow(time_factor**3 / (time_factor**3 + 0.5), 1 / 6)


def stage(phase: PhaseLayout, safety_factor: float, crest: float, settlement: float) -> Stage:
    """Return a phase's results, or raise `SoilCollapse` if its safety factor is below 1.

    The results cover a column of 1 m width under the crest, which settles most at its top.
    """
    if phase.kind == "safety":
        return Stage(msf=safety_factor)
    if safety_factor < 1:
        raise SoilCollapse(phase.label, max(safety_factor, 0.0))
    corners = np.array([(0, 0), (1, 0), (1, crest), (0, crest)], float)
    values = {"Ux": np.zeros(4), "Uy": -settlement * corners[:, 1] / crest}
    return Stage({"Soil": Field("Soil", corners, values, np.array([(0, 1, 2), (0, 2, 3)]))})
