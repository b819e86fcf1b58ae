"""Which parameters of a soil become uncertain, by its soil model."""

import math
from dataclasses import dataclass
from typing import Any

from adapters.plaxis import names
from adapters.plaxis.description import MaterialDescription, PropertyDescription
from adapters.plaxis.materials import COMPRESSION, HARDENING, PERMEABILITIES, STIFFNESSES, STRENGTHS
from adapters.units import Units


@dataclass(frozen=True)
class Input:
    """An uncertain input with the mean `saved` if it has a `cov`; otherwise a derived value.

    Attributes:
        is_stiffness: Whether it sets a stiffness, which a safety factor seldom depends on.
        varies: False makes it a constant, because no limit state of the starter depends on it.
    """

    name: str
    target: dict[str, Any]
    saved: float
    cov: float | None = None
    unit: str = ""
    formula: str = ""
    upper: float | None = None
    is_stiffness: bool = False
    varies: bool = True


@dataclass(frozen=True)
class _Group:
    """Parameters that keep their ratios. The first that is not zero is the variable."""

    members: tuple[str, ...]
    cov: float = 0.2  # a placeholder, as the study says
    upper: float | None = None


_FRICTION = _Group(("phi",), 0.1, 60)  # the heavy tail of few tests would pass 90°
_COHESION = _Group(("cRef", "cInc"))
_COULOMB = (_Group(("sURef", "sUInc")), _COHESION, _FRICTION)
_ELASTIC = _Group(("ERef", "EInc"))
_MOHR_COULOMB = 2
# By the number of the soil model. The names are those of the command reference's page "SoilMat".
_MODELS = {
    1: (_ELASTIC,),  # linear elastic
    _MOHR_COULOMB: (*_COULOMB, _ELASTIC),
    3: (*_COULOMB, _Group(HARDENING[:3])),  # Hardening Soil
    4: (*_COULOMB, _Group(HARDENING)),  # HSsmall
    5: (*_COULOMB, _Group(COMPRESSION[:2])),  # Soft Soil
    6: (*_COULOMB, _Group(COMPRESSION)),  # Soft Soil Creep
    9: (_Group(("sUARef", "sUAInc")),),  # NGI-ADP, whose stiffness follows
}
_SHORT = {"sURef": "su", "sUInc": "suinc", "sUARef": "su", "sUAInc": "suinc", "cInc": "cinc"}
_SHORT |= {"EInc": "Einc", "EOedRef": "Eoed", "EURRef": "Eur"}
_WORTH_NAMING = ("gammaUnsat", "gammaSat", "Rinter", "OCR", "POP")
_PERMEABILITY_COV = 0.8  # a placeholder too


def inputs_of(soil: MaterialDescription, suffix: str, units: Units | None) -> list[Input]:
    def made(key: str, prop: PropertyDescription, **kind: Any) -> Input:
        short = _SHORT.get(key, key.removesuffix("Ref").removesuffix("Modified"))
        target = {"material": soil.label, "property": prop.name}
        return Input(
            f"{short}_{suffix}", target, prop.value, is_stiffness=key in STIFFNESSES, **kind
        )

    inputs = []
    for group in _groups(soil):
        members = {key: prop for key in group.members if (prop := _usable(soil, key))}
        if not members:
            continue
        (key, lead), *followers = members.items()
        inputs.append(
            variable := made(key, lead, cov=group.cov, unit=_unit(key, units), upper=group.upper)
        )
        for key, prop in followers:
            formula = f"{prop.value / lead.value:.12g} * {variable.name}"
            inputs.append(made(key, prop, formula=formula))
        if group is _FRICTION and (psi := _usable(soil, "psi")):
            inputs.append(made("psi", psi, formula=f"min({psi.value:.12g}, {variable.name})"))
        if group is _FRICTION and (k0nc := _usable(soil, "K0NC")):
            over_jaky = k0nc.value / (1 - math.sin(math.radians(lead.value)))
            formula = f"{over_jaky:.12g} * (1 - sin(radians({variable.name})))"
            inputs.append(made("K0NC", k0nc, formula=formula))
    return inputs


def permeability_of(soil: MaterialDescription, suffix: str) -> Input | None:
    """Return one factor on all the soil's permeabilities, unless they are locked or zero."""
    if not (found := [prop.name for key in PERMEABILITIES if (prop := _usable(soil, key))]):
        return None
    target = {"material": soil.label, "property": found, "by": "factor"}
    return Input(f"k_factor_{suffix}", target, 1.0, cov=_PERMEABILITY_COV)


def strength_of(soil: MaterialDescription) -> list[float]:
    """Return the values by which a copy of this soil can be recognised."""
    return [prop.value if (prop := _find(soil, key)) else 0.0 for key in STRENGTHS]


def further_inputs(soil: MaterialDescription, suffix: str, units: Units | None) -> list[Input]:
    """Those that a first study leaves fixed, and that the user may well want to vary."""

    def target(prop: PropertyDescription) -> dict[str, Any]:
        return {"material": soil.label, "property": prop.name}

    inputs = []
    if dry := _usable(soil, "gammaUnsat"):
        unit = (units.in_place_of("kN/m3") or "kN/m³") if units else ""
        inputs.append(Input(f"gamma_{suffix}", target(dry), dry.value, 0.05, unit))
        if wet := _usable(soil, "gammaSat"):
            formula = f"{wet.value / dry.value:.12g} * gamma_{suffix}"
            inputs.append(Input(f"gammaSat_{suffix}", target(wet), wet.value, formula=formula))
    if (rough := _usable(soil, "Rinter")) and rough.value < 1:
        inputs.append(Input(f"Rinter_{suffix}", target(rough), rough.value, 0.2, upper=1))
    return inputs


def left_fixed(soil: MaterialDescription, inputs: list[Input]) -> str:
    if not _groups(soil):
        model = soil.model[1] if soil.model else ""
        return (
            f"everything, including its strength, because the soil model {model} is not supported"
        )
    taken = [each.target["property"] for each in inputs]
    members = [key for group in _groups(soil) for key in group.members]
    fixed = [
        prop.name
        for key in (*members, *_WORTH_NAMING)
        if (prop := _find(soil, key)) and prop.value and prop.name not in taken
    ]
    return f"{', '.join(fixed)} and its other parameters" if fixed else "its other parameters"


def _groups(soil: MaterialDescription) -> tuple[_Group, ...]:
    return _MODELS.get(soil.model[0] if soil.model else _MOHR_COULOMB, ())


def _find(soil: MaterialDescription, key: str) -> PropertyDescription | None:
    properties = {prop.name: prop for prop in soil.properties}
    return properties.get(names.spelling(key, properties) or "")


def _usable(soil: MaterialDescription, key: str) -> PropertyDescription | None:
    """A lead must be positive, for a lognormal. Before V22, ERef is written through GRef."""
    prop = _find(soil, key)
    through = _find(soil, "GRef") if key == "ERef" else None
    is_writable = prop and (prop.writable or (through and through.writable))
    return prop if prop and is_writable and prop.value > 0 else None


def _unit(key: str, units: Units | None) -> str:
    if key == "phi":
        return "deg"
    if units is None or key in COMPRESSION:
        return ""
    unit = "kPa/m" if key.endswith("Inc") else "kPa"
    return units.in_place_of(unit) or unit
