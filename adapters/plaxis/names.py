"""Finds objects and properties by the user's names, whichever way this version spells them."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from adapters.errors import SetupError
from adapters.plaxis.client import Connection, Proxy
from adapters.text import suggestion

# One thing's names in different versions. Most other properties changed only their capitals.
_SYNONYMS = (
    ("identification", "materialname"),
    ("ea1", "ea"),
    ("structnu", "nu"),
    ("permhorizontalprimary", "perm_primary_horizontal_axis"),
    ("permvertical", "perm_vertical_axis"),
    ("usedefaults", "usedefault", "defaultvaluesadvanced"),
    ("summsf", "reachedmsf"),
    ("summstage", "reachedmstage"),
    ("n", "anchorforce2d", "anchorforce3d"),
    ("embeddedbeam", "embeddedbeamrow"),
)
_OTHER_NAMES = {name: group for group in _SYNONYMS for name in group}

# The lists of features, which the calculation modes cut into pieces.
FEATURE_LISTS = (
    "Plates",
    "NodeToNodeAnchors",
    "FixedEndAnchors",
    "Geogrids",
    "EmbeddedBeamRows",
    "EmbeddedBeams",
    "Beams",
    "PointLoads",
    "LineLoads",
    "SurfaceLoads",
)
_WIDEST_GAP = 20  # in the numbers of a feature's pieces


@dataclass(frozen=True)
class Address:
    """Where a property is. Unlike a proxy, it holds each time that the project is opened.

    Attributes:
        owner: The name of an object or, with `index`, of the list that holds the object.
    """

    owner: str
    path: str
    index: int | None = None

    def find(self, connection: Connection) -> Proxy:
        return connection.remembered(self, lambda: self._search(connection))

    def _search(self, connection: Connection) -> Proxy:
        owner = require_object(connection, self.owner)
        if self.index is not None:
            owner = connection.items(owner)[self.index]
        return require_property(connection, owner, self.path, self.owner)[1]


def spelling(name: str, names: Collection[str]) -> str | None:
    """How `names` spell `name`, if they hold it."""
    if name in names:
        return name
    by_folded = {known.casefold(): known for known in names}
    folded = name.casefold()
    for other in (folded, *_OTHER_NAMES.get(folded, ())):
        if other in by_folded:
            return by_folded[other]
    # M_EnvelopeMax2D became MEnvelopeMax2D, and M11_EnvelopeMax became M11EnvelopeMax.
    bare = folded.replace("_", "")
    matches = [known for key, known in by_folded.items() if key.replace("_", "") == bare]
    return matches[0] if len(matches) == 1 else None


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Puts the study's key in front of a set-up error."""
    try:
        yield
    except SetupError as error:
        raise SetupError(f"{key}: {error}") from None


def hint(name: str, names: Iterable[str]) -> str:
    """As a sentence, and in quotes: a label in PLAXIS may hold spaces and commas."""
    text = suggestion(name, names, repr)
    end = " `coupler inspect` lists the project's names." if text.endswith("...") else "."
    return text[0].upper() + text[1:] + ("" if text.endswith("?") else end)


def find_property(connection: Connection, owner: Proxy, path: str) -> Proxy | None:
    try:
        return require_property(connection, owner, path, "")[1]
    except SetupError:
        return None


def require_property(
    connection: Connection, owner: Proxy, path: str, described: str
) -> tuple[str, Proxy]:
    """The property at a dotted path, which may lead through features, and PLAXIS's spelling."""
    spelt = []
    for name in path.split("."):
        properties = connection.properties(owner)
        if spelling(name, properties) is None:
            properties |= connection.features(owner)
        if (found := spelling(name, properties)) is None:
            raise SetupError(f"{described} has no {path!r}. {hint(name, properties)}")
        spelt.append(found)
        owner = properties[found]
    if not connection.is_property(owner):
        raise SetupError(f"{path!r} of {described} is an object. Name one of its properties.")
    return ".".join(spelt), owner


def read(connection: Connection, owner: Proxy, path: str) -> Any:
    """A property's value, or None if there is no such property."""
    prop = find_property(connection, owner, path)
    return None if prop is None else connection.value(prop)


def listed(connection: Connection, *list_names: str) -> dict[str, Proxy]:
    """The objects in some of the project's lists, by name."""
    lists = connection.gather(lambda name: connection.items(connection.find(name)), list_names)
    objects = [item for items in lists for item in items]
    found = connection.gather(lambda item: str(read(connection, item, "Name")), objects)
    return dict(zip(found, objects, strict=True))


def require_object(connection: Connection, name: str, *lists: str) -> Proxy:
    if (found := connection.find(name)) is None:
        known = listed(connection, *lists)
        raise SetupError(f"the project has no object {name!r}. {hint(name, known)}")
    return found


def pieces(connection: Connection, name: str) -> dict[str, Proxy]:
    """LineLoad_1_1, LineLoad_1_2 and so on for LineLoad_1, or else the object itself."""
    pattern = re.compile(re.escape(name) + r"_\d+", re.IGNORECASE)
    features = listed(connection, *FEATURE_LISTS)
    # The numbers can have gaps, so counting up is only for objects that no list holds.
    found = {known: piece for known, piece in features.items() if pattern.fullmatch(known)}
    if not found:
        number = last = 0
        while (number := number + 1) <= last + _WIDEST_GAP:
            if (piece := connection.find(f"{name}_{number}")) is not None:
                found[f"{name}_{number}"], last = piece, number
    if found:
        return found
    if (whole := connection.find(name)) is None:
        known = {re.sub(r"_\d+$", "", piece) for piece in features}
        raise SetupError(f"the project has no object {name!r}. {hint(name, sorted(known))}")
    return {name: whole}
