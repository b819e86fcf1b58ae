"""Which materials and which water each phase really uses."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from operator import call

from adapters.plaxis import loads, names
from adapters.plaxis.client import BadReply, Connection, Proxy, Refused
from adapters.plaxis.materials import label_of
from adapters.plaxis.phases import Phase, PhaseTree
from adapters.plaxis.slots import staged_value

BOREHOLES = "the boreholes"
"""Among the water levels, this stands for any that follows from the heads in the boreholes."""

# Two values of a cluster's WaterConditions.Conditions.
_CUSTOM_LEVEL, _HEAD = 1, 2

Uses = dict[str, frozenset[str]]
"""By a material's label or a water level's name, the names of the phases that use it."""


class _NotShown(Exception):
    """This PLAXIS does not show the property."""


@dataclass(frozen=True)
class Usage:
    """Each is None if PLAXIS does not tell.

    Attributes:
        soils: The materials of active soil clusters.
        interfaces: The materials of active interfaces that have one of their own.
        water: The global water level of each phase, and any that a cluster has for itself.
    """

    soils: Uses | None
    interfaces: Uses | None
    water: Uses | None


def read_usage(connection: Connection, tree: PhaseTree, phases: Sequence[Phase]) -> Usage:
    """Return what these phases use. The project must be in staged construction mode."""
    lineages = {phase.name: tree.proxies(connection, phase) for phase in phases}

    def uses(owners: list[Proxy], find: Callable[..., str | None]) -> Uses | None:
        pairs = list(product(owners, lineages))
        readers = [partial(find, connection, owner, lineages[phase]) for owner, phase in pairs]
        try:
            found = connection.gather(call, readers)
        except (_NotShown, Refused, BadReply):
            return None
        by_name = defaultdict(set)
        for (_, phase), name in zip(pairs, found, strict=True):
            if name is not None:
                by_name[name].add(phase)
        return {name: frozenset(own) for name, own in by_name.items()}

    soils = connection.items(connection.find("Soils"))
    interfaces = connection.items(connection.find("Interfaces"))
    water = connection.find("Water")
    return Usage(
        soils=uses(soils, _material) or None,
        interfaces=uses(interfaces, _own_material),
        water=None if water is None else uses([water, *soils], partial(_level, water)),
    )


def _staged(connection: Connection, owner: Proxy, path: str, lineage: list[Proxy]) -> Proxy:
    prop = names.find_property(connection, owner, path)
    if prop is None or not connection.is_staged(prop):
        raise _NotShown
    return staged_value(connection, prop, lineage)


def _material(connection: Connection, owner: Proxy, lineage: list[Proxy]) -> str | None:
    material = _staged(connection, owner, "Material", lineage)
    if material is None or not loads.is_on(connection, owner, "Active", lineage):
        return None
    return label_of(connection, material)


def _own_material(connection: Connection, interface: Proxy, lineage: list[Proxy]) -> str | None:
    """An interface may still name a material after it was set back to "From adjacent soil"."""
    mode = loads.chosen(connection, interface, "MaterialMode", lineage)
    material = _material(connection, interface, lineage)
    return None if "adjacent" in mode else material


def _level(water: Proxy, connection: Connection, owner: Proxy, lineage: list[Proxy]) -> str | None:
    """Return the level of `water` itself, or of a cluster. An excavated cluster counts too."""
    if owner is water:
        level = _staged(connection, water, "GlobalWaterLevel", lineage)
    else:
        conditions = _staged(connection, owner, "WaterConditions.Conditions", lineage)
        if conditions != _CUSTOM_LEVEL:
            return BOREHOLES if conditions == _HEAD else None
        level = _staged(connection, owner, "WaterConditions.Level", lineage)
    if level is None:
        raise _NotShown
    name = str(names.read(connection, level, "Name"))
    kind = str(names.read(connection, level, "TypeName") or name)
    return BOREHOLES if kind.startswith("Borehole") else name
