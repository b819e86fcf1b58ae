"""The project's materials: which parameters depend on each other, and what PLAXIS rejects."""

from dataclasses import dataclass

from adapters.errors import SetupError
from adapters.plaxis import names
from adapters.plaxis.client import BadReply, Connection, Proxy, Refused, as_number, single
from adapters.plaxis.slots import PlainSlot

# Up to V21, one property served for several of today's.
_SHARED = {"nuur": "nu", "nuu": "nu"}
_SHARED_IF_FRICTIONLESS = {"suref": "cref", "suinc": "cinc"}

# Stiffnesses whose ratios PLAXIS limits.
HARDENING = ("E50Ref", "EOedRef", "EURRef", "G0Ref")
COMPRESSION = ("lambdaModified", "kappaModified", "muModified")
STIFFNESSES = ("ERef", "GRef", "EInc", "GURsUARatio", *HARDENING, *COMPRESSION)
STRENGTHS = ("phi", "cRef", "cInc", "sURef", "sUInc", "sUARef", "sUAInc")
PERMEABILITIES = ("PermHorizontalPrimary", "PermHorizontalSecondary", "PermVertical")


@dataclass(frozen=True)
class Material:
    """A material in the open project. `index` is its place in the project's list of materials."""

    label: str
    index: int
    proxy: Proxy
    properties: dict[str, Proxy]

    @property
    def is_legacy(self) -> bool:
        """Whether it has the property names of V21 and earlier."""
        return "Identification" not in self.properties

    def slot(self, connection: Connection, name: str, label: str = "") -> PlainSlot:
        """Return the slot of a property, given PLAXIS's own spelling of its name."""
        address = names.Address("Materials", name, self.index)
        return PlainSlot(connection, label or f"{name} of material {self.label!r}", address)

    def spelling(self, connection: Connection, name: str) -> str | None:
        if (found := names.spelling(name, self.properties)) or not self.is_legacy:
            return found
        shared = dict(_SHARED)
        # With friction, cref is an effective cohesion, and must not pass for undrained strength.
        if as_number(names.read(connection, self.proxy, "phi")) == 0:
            shared |= _SHARED_IF_FRICTIONLESS
        return names.spelling(shared.get(name.casefold(), name), self.properties)


def read_materials(connection: Connection) -> list[Material]:
    def read(index: int) -> Material:
        item = items[index]
        return Material(label_of(connection, item), index, item, connection.properties(item))

    items = connection.items(connection.find("Materials"))
    return connection.gather(read, range(len(items)))


def label_of(connection: Connection, material: Proxy) -> str:
    return str(names.read(connection, material, "Identification"))


def require_material(materials: list[Material], label: str) -> Material:
    matches = [material for material in materials if material.label == label]
    if not matches:
        labels = [material.label for material in materials]
        raise SetupError(f"the project has no material {label!r}. {names.hint(label, labels)}")
    if len(matches) > 1:
        raise SetupError(f"{len(matches)} materials are labelled {label!r}. Rename one in PLAXIS.")
    return matches[0]


def validation(connection: Connection, index: int) -> str:
    """Return what PLAXIS says about the errors in the material at this place in the list.

    The form and the language of that answer are not known. So a sample's errors show as an answer
    that differs from the one for the saved material.
    """
    material = connection.items(connection.find("Materials"))[index]
    try:
        return str(single(connection.command("validate", material, "errors"))).strip()
    except Refused as refusal:
        return str(refusal)
    except BadReply:
        return ""
