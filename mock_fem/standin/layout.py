"""How a bundled model is dressed as a PLAXIS project. Names are those of 2D, from V22 on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class MaterialLayout:
    """A material. `K0NC` and the permeabilities are manual if they are among its values.

    Attributes:
        is_used: Whether a soil cluster has this material.
        is_undrained: Makes a soil with c and φ Undrained A. One with `sURef` is always undrained.
        placed_in: The phase that activates its cluster.
        water_level: A custom water level for its cluster, in place of the global one.
    """

    label: str
    kind: Literal["SoilMat", "PlateMat", "AnchorMat"]
    values: Mapping[str, float]
    model: str = "mohrcoulomb"
    is_used: bool = True
    is_undrained: bool = False
    placed_in: str = "InitialPhase"
    water_level: str | None = None


@dataclass(frozen=True)
class PhaseLayout:
    """A calculation phase.

    Attributes:
        has_target: Gives a safety phase a target ΣMsf.
        is_factored: Gives the phase a design approach.
        pore_pressure: Its pore pressure calculation type.
        water_level: Its global water level. By default it has that of the previous phase, and the
            initial phase has that of the boreholes.
    """

    name: str
    label: str
    kind: str
    previous: str | None
    has_target: bool = False
    is_factored: bool = False
    pore_pressure: str = "phreatic"
    water_level: str | None = None


@dataclass(frozen=True)
class MaterialNamed:
    """Among staged values, the material with this label."""

    label: str


@dataclass(frozen=True)
class FeatureLayout:
    """A load or a structure.

    Attributes:
        staged: Each property's value by phase, from the initial phase on. A phase that is left
            out has the value of the one before it.
        pieces: The numbers of the pieces that the calculation modes cut it into.
        differences: By a piece's number, the properties in which it departs from `staged`.
    """

    name: str
    kind: str
    staged: Mapping[str, Mapping[str, Any]]
    pieces: Sequence[int] = (1,)
    differences: Mapping[int, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """The numbers in an open project.

    Attributes:
        materials: By label, then property.
        staged: By piece, then property, then phase.
        water_levels: The heights of each level's points.
        heads: By borehole.
    """

    materials: Mapping[str, Mapping[str, float]]
    staged: Mapping[str, Mapping[str, Mapping[str, Any]]]
    water_levels: Mapping[str, Sequence[float]]
    heads: Mapping[str, float]


@dataclass(frozen=True)
class Field:
    """Results in the soil or in one structure.

    Attributes:
        group: "Soil", "Plate" or another group of result types.
        points: Shape (nodes, 2).
        cells: Node numbers of triangles or of line segments, for reading between the nodes.
    """

    group: str
    points: NDArray[np.float64]
    values: Mapping[str, NDArray[np.float64]]
    cells: NDArray[np.intp] | None = None
    location: Literal["node", "stresspoint"] = "node"


@dataclass(frozen=True)
class Stage:
    """A calculated phase. A structure's field goes by the structure's name."""

    fields: Mapping[str, Field] = field(default_factory=dict)
    msf: float = 1.0
    fraction: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Layout:
    """
    Attributes:
        phases: Each comes after the one that it starts from.
        compute: Yields a stage for each of the named phases in turn, or raises one of the errors
            in `mock_fem.errors` when it comes to a phase that fails.
        water_levels: The (x, height) of each level's points.
    """

    materials: Sequence[MaterialLayout]
    phases: Sequence[PhaseLayout]
    compute: Callable[[State, Sequence[str]], Iterator[Stage]]
    features: Sequence[FeatureLayout] = ()
    water_levels: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    boreholes: Mapping[str, float] = field(default_factory=dict)
    units: Sequence[str] = ("kN", "m", "day")
