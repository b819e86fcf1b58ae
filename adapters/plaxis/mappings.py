"""The entries of [model.inputs] and [model.outputs]."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, WrapValidator, model_validator

from adapters.contract import Settings

Mode = Literal["soil", "structures", "flow", "stages"]
By = Literal["value", "factor", "shift"]

ALL = "*"

# For each kind of target: the further keys that it needs, and those that it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "material": ({"property"}, set()),
    "load": ({"property", "phase"}, set()),
    "prestress": ({"phase"}, set()),
    "water_level": (set(), {"points"}),
    "borehole": (set(), set()),
    "object": ({"property"}, {"phase", "mode"}),
}


class Target(Settings):
    """A place in the project that takes an input's value."""

    material: str | None = Field(None, description="A soil, plate or anchor material's label.")
    load: str | None = Field(None, description="A load's name, such as LineLoad_1.")
    prestress: str | None = Field(None, description="An anchor whose prestress force is set.")
    water_level: str | None = Field(None, description="A user water level whose height is set.")
    borehole: str | None = Field(None, description='A borehole whose head is set, or "*" for all.')
    object: str | None = Field(None, description="Any other object's name.")
    property: str | Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="The property to set, or several. A dot leads into a sub-object."
    )
    phase: str | None = Field(None, description="The phase from which a staged value applies.")
    points: list[Annotated[int, Field(ge=0)]] | None = Field(
        None, min_length=1, description="The water level's points to move, from 0. Default: all."
    )
    mode: Mode | None = Field(None, description="The mode in which the object can be edited.")
    by: By = Field(
        "value", description="Whether the input replaces the saved values, scales or shifts them."
    )

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        given = {key for key, value in self if value is not None and key != "by"}
        kinds = given & _KEYS.keys()
        if len(kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KEYS)}")
        (kind,) = kinds
        needed, allowed = _KEYS[kind]
        if kind == "load" and self.by == "factor":
            needed, allowed = set(), needed
        if missing := needed - given:
            raise ValueError(f"{kind} also needs {' and '.join(sorted(missing))}")
        if extra := given - needed - allowed - kinds:
            raise ValueError(f"{' and '.join(sorted(extra))} cannot be used with {kind}")
        if self.phase is not None and self.mode not in (None, "flow", "stages"):
            raise ValueError('a value per phase needs mode "stages" or "flow"')
        return self

    def properties(self) -> list[str]:
        if self.prestress is not None:
            return ["PrestressForce"]
        if self.borehole is not None:
            return ["Head"]
        return [self.property] if isinstance(self.property, str) else self.property or []

    def slots(self) -> list[dict[str, Any]]:
        """One for each property, however the study spells or groups them."""
        keys = self.model_dump(exclude_defaults=True, exclude={"property"})
        return [keys | {"property": name.casefold()} for name in self.properties()] or [keys]

    def editing_mode(self) -> Mode:
        if self.borehole is not None:
            return "soil"
        if self.water_level is not None:
            return "flow"
        return self.mode or "stages"


_SEVERAL = TypeAdapter[list[Target]](Annotated[list[Target], Field(min_length=1)])


def _one_or_several(value: object, _: object) -> Target | list[Target]:
    # Left to itself, pydantic reports one mistake twice: once for each side of the union.
    if isinstance(value, list):
        return _SEVERAL.validate_python(value)
    return Target.model_validate(value)


Targets = Annotated[Target | list[Target], WrapValidator(_one_or_several)]


class Reading(Settings):
    """A number to read from a calculated phase."""

    phase: str = Field(description="The phase's name or label.")
    result: str = Field(
        description='"MSF", a reached value such as "Reached.SumMstage", or a result type such as '
        '"Soil.Ux" or "Plate.M2D".'
    )
    at: list[float] | None = Field(
        None, min_length=2, max_length=3, description="The coordinates of the point to read."
    )
    take: Literal["min", "max", "max_abs"] | None = Field(
        None, description="The extreme to take, in place of a point."
    )
    structure: str | None = Field(
        None, description="Limits the extreme to one structure, such as Plate_1."
    )
    location: Literal["node", "stresspoint"] = Field(
        "node", description="Where the values for an extreme are taken."
    )

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        extreme = self.structure is not None or self.location != "node"
        if self.reached() is not None:
            if self.at or self.take or extreme:
                raise ValueError(f"{self.result} is one number: give only phase and result")
        elif self.result.count(".") != 1:
            raise ValueError('result must be "MSF" or a group and a name, such as "Soil.Ux"')
        elif (self.at is None) == (self.take is None):
            raise ValueError('give either a point, at = [x, y], or an extreme, take = "max_abs"')
        elif self.at and extreme:
            raise ValueError("structure and location go with take, not with at")
        return self

    def reached(self) -> str | None:
        """The name under the phase's reached values, if Input holds this result."""
        if self.result.casefold() == "msf":
            return "SumMsf"
        group, _, name = self.result.partition(".")
        return name if name and group.casefold() == "reached" else None

    def definition(self) -> dict[str, Any]:
        result = f"Reached.{self.reached()}" if self.reached() else self.result
        return self.model_dump(exclude_defaults=True) | {"result": result.casefold()}

    def is_displacement(self) -> bool:
        return re.fullmatch(r"\w+\.P?U(x|y|z|tot)", self.result, re.IGNORECASE) is not None

    def is_safety_factor(self) -> bool:
        return (self.reached() or "").casefold() == "summsf"
