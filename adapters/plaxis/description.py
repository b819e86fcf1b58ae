"""The contents of a project, as plain data."""

from dataclasses import dataclass
from pathlib import Path

from adapters.plaxis.phases import Phase
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.usage import BOREHOLES, Uses
from adapters.units import Units


@dataclass(frozen=True)
class PropertyDescription:
    """`writable` says whether PLAXIS took the present value when it was written back."""

    name: str
    value: float
    writable: bool


@dataclass(frozen=True)
class MaterialDescription:
    """
    Attributes:
        kind: PLAXIS's type name, such as SoilMat.
        properties: The numeric ones.
        model: The number and name of a soil's model, if PLAXIS tells.
        used_in: The phases in which an active soil has it. None if PLAXIS does not tell.
        interfaces_in: The phases in which an active interface has it as its own material.
        drainage: PLAXIS's name for a soil's drainage type, in lower case, if it tells.
    """

    label: str
    kind: str
    properties: tuple[PropertyDescription, ...]
    model: tuple[int, str] | None
    used_in: frozenset[str] | None
    interfaces_in: frozenset[str] = frozenset()
    drainage: str = ""


@dataclass(frozen=True)
class StructureDescription:
    """A structure, load, water level or borehole.

    Attributes:
        staged_properties: Those that it has per phase.
        active_in: The phases in which some piece is active and, if it is a load, not zero.
        points: Those of a user water level, if PLAXIS lists them.
    """

    name: str
    kind: str
    staged_properties: tuple[str, ...] = ()
    active_in: frozenset[str] = frozenset()
    points: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True, kw_only=True)
class ProjectDescription:
    """
    Attributes:
        settings: How the project was reached. Its paths are relative to `folder`.
        program: The product and version, as the server states them.
        phases: Each comes after the one that it starts from.
        water: By a water level's name, the phases that use it. None if PLAXIS does not tell.
    """

    settings: PlaxisSettings
    folder: Path
    program: str
    is_3d: bool
    units: Units | None
    materials: tuple[MaterialDescription, ...]
    phases: tuple[Phase, ...]
    structures: tuple[StructureDescription, ...]
    water: Uses | None = None

    def users_of(self, water: StructureDescription) -> frozenset[str] | None:
        """Return the phases that use a water level or a borehole, or None if that is not known."""
        if self.water is None:
            return None
        return self.water.get(BOREHOLES if water.kind == "Borehole" else water.name, frozenset())
