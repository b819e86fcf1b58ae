"""What is in a project."""

import re
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path

from adapters.folders import local_twin
from adapters.plaxis import loads, names
from adapters.plaxis.client import Connection, Proxy, Refused, as_number
from adapters.plaxis.description import (
    MaterialDescription,
    ProjectDescription,
    PropertyDescription,
    StructureDescription,
)
from adapters.plaxis.materials import Material, read_materials
from adapters.plaxis.measures import read_units
from adapters.plaxis.phases import PhaseTree
from adapters.plaxis.session import Session
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.slots import staged_value
from adapters.plaxis.usage import Usage, read_usage
from adapters.plaxis.water import Level
from adapters.plaxis.workspace import require_project
from adapters.plaxis.writing import refusal_to_write

Lineages = dict[str, list[Proxy]]


def inspect_project(settings: PlaxisSettings, folder: Path) -> ProjectDescription:
    """Open a private copy and list its contents. Nothing is calculated.

    Args:
        settings: Only the project and the way to reach PLAXIS are used.
        folder: Paths in the settings are relative to it. Nothing is written there.
    """
    require_project(folder / settings.project)
    # The twin of the home folder keeps apart the users of a shared temporary folder.
    session = Session(settings, folder, local_twin(Path.home()))
    with closing(session), session.discreet(), session.project() as connection:
        tree = PhaseTree(connection)
        phases, units = tuple(tree.in_order()), read_units(connection)
        lineages = {phase.name: tree.proxies(connection, phase) for phase in phases}
        usage = read_usage(connection, tree, phases)
        structures = _features(connection, lineages)
        materials = tuple(_material(connection, m, usage) for m in read_materials(connection))
        for mode, kind in (("flow", "UserWaterLevel"), ("soil", "Borehole")):
            with suppress(Refused):
                connection.command(f"goto{mode}", timeout=settings.start_timeout)
            for name in names.listed(connection, f"{kind}s"):
                points = Level(connection, name, session.axes).points() if mode == "flow" else ()
                listed = tuple(tuple(map(float, point)) for point in points)
                structures.append(StructureDescription(name, kind, points=listed))
    return ProjectDescription(
        settings=settings,
        folder=folder.resolve(),
        program=session.program,
        is_3d=session.axes == "xyz",
        units=units,
        materials=materials,
        phases=phases,
        structures=tuple(structures),
        water=usage.water,
    )


def _material(connection: Connection, material: Material, usage: Usage) -> MaterialDescription:
    kind = str(names.read(connection, material.proxy, "TypeName"))
    model = names.find_property(connection, material.proxy, "SoilModel")
    named = None if model is None else (connection.value(model), connection.choice(model))
    plain = {
        name: prop
        for name, prop in material.properties.items()
        if not connection.is_choice(prop) and prop is not model
    }
    properties = []
    for name, value in zip(plain, connection.gather(connection.value, plain.values()), strict=True):
        if (number := as_number(value)) is not None:
            refusal = refusal_to_write(material.slot(connection, name), number)
            properties.append(PropertyDescription(name, number, writable=not refusal))
    used_in = None
    if usage.soils and kind == "SoilMat":
        used_in = usage.soils.get(material.label, frozenset())
    return MaterialDescription(
        material.label,
        kind,
        tuple(properties),
        named,
        used_in,
        interfaces_in=(usage.interfaces or {}).get(material.label, frozenset()),
        drainage=loads.chosen(connection, material.proxy, "DrainageType", []),
    )


def _features(connection: Connection, lineages: Lineages) -> list[StructureDescription]:
    found = []
    for list_name in names.FEATURE_LISTS:
        wholes = defaultdict(list)
        for piece_name, piece in names.listed(connection, list_name).items():
            wholes[re.sub(r"_\d+$", "", piece_name)].append(piece)
        for name, pieces in wholes.items():
            properties = connection.properties(pieces[0])
            staged = tuple(key for key in properties if connection.is_staged(properties[key]))
            acts = _carries if list_name in loads.LOAD_LISTS else _is_active
            active_in = frozenset(
                phase
                for phase, lineage in lineages.items()
                if any(acts(connection, piece, lineage) for piece in pieces)
            )
            found.append(StructureDescription(name, list_name.removesuffix("s"), staged, active_in))
    return found


def _is_active(connection: Connection, piece: Proxy, lineage: list[Proxy]) -> bool:
    return loads.is_on(connection, piece, "Active", lineage)


def _carries(connection: Connection, piece: Proxy, lineage: list[Proxy]) -> bool:
    return _is_active(connection, piece, lineage) and any(
        staged_value(connection, prop, lineage)
        for prop in loads.components(connection, piece, lineage).values()
    )
