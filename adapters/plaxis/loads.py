"""Which of a load's numbers count, and whether one value could stand for them all."""

import re
from contextlib import suppress

from adapters.plaxis import names
from adapters.plaxis.client import BadReply, Connection, Proxy
from adapters.plaxis.slots import staged_value

LOAD_LISTS = ("PointLoads", "LineLoads", "SurfaceLoads")

# From the command reference's pages on the three loads. The magnitudes q, F and sig only follow.
_ALONG_AXES = re.compile(r"q[xyz]_(start|end)|F[xyz]|M[xyz]?|sig[xyz](_inc_[Vxyz])?")
_PERPENDICULAR = re.compile(r"(qn|sign)_(ref|inc)")
_VARIATION = re.compile(r"_end$|_inc")


def is_on(connection: Connection, piece: Proxy, switch: str, lineage: list[Proxy]) -> bool:
    """Whether a switch such as Active is on in the last phase. False only if PLAXIS says so."""
    prop = names.find_property(connection, piece, switch)
    if prop is None or not connection.is_staged(prop):
        return True
    return staged_value(connection, prop, lineage) not in (False, 0)


def components(connection: Connection, piece: Proxy, lineage: list[Proxy]) -> dict[str, Proxy]:
    """The properties that make up the load in the last phase. The others hold unused numbers."""
    distribution = chosen(connection, piece, "Distribution", lineage)
    kinds = [_PERPENDICULAR if "perpendicular" in distribution else _ALONG_AXES]
    kinds += [] if distribution else [_PERPENDICULAR]
    is_even = distribution in ("uniform", "perpendicular")
    return {
        name: prop
        for name, prop in connection.properties(piece).items()
        if any(kind.fullmatch(name) for kind in kinds) and not (is_even and _VARIATION.search(name))
    }


def is_component(name: str) -> bool:
    return bool(_ALONG_AXES.fullmatch(name) or _PERPENDICULAR.fullmatch(name))


def other_end(name: str) -> str:
    stem, _, end = name.rpartition("_")
    return {"start": f"{stem}_end", "end": f"{stem}_start"}.get(end, name)


def chosen(connection: Connection, piece: Proxy, name: str, lineage: list[Proxy]) -> str:
    """Return an enumeration's own name for its value, which no language changes, if it is known."""
    if (prop := names.find_property(connection, piece, name)) is None:
        return ""
    with suppress(BadReply):
        for phase in reversed(lineage) if connection.is_staged(prop) else [None]:
            if (value := connection.choice(prop, phase)) and not value.isdecimal():
                return value.casefold()
    return ""
