"""Single numbers in a project, each of which can be written and read back.

A slot goes by names, so it serves each time that the project is opened.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from adapters.errors import SetupError
from adapters.plaxis.client import Command, Connection, Proxy, Refused, as_number
from adapters.plaxis.names import Address, require_object


def agree(first: float, second: float) -> bool:
    """Equal, to the seven digits that would survive single precision."""
    return math.isclose(first, second, rel_tol=2e-7, abs_tol=1e-30)


@dataclass(frozen=True, eq=False)
class Slot(ABC):
    """`label` names the number in messages. Two slots for the same number have the same label."""

    connection: Connection
    label: str

    @abstractmethod
    def command(self, value: float) -> Command:
        """Return the command that usually writes this value. Nothing is changed yet."""

    @abstractmethod
    def _value(self) -> object: ...

    def write(self, value: float) -> None:
        """Write by any means. PLAXIS may raise `Refused`, and may also ignore the value."""
        self.connection.command(*self.command(value))

    def read(self) -> float:
        value = self._value()
        if (number := as_number(value)) is None:
            raise SetupError(f"{self.label} holds {value!r}, which is not a number")
        return number

    def peek(self) -> float | None:
        """Like `read`, where PLAXIS may keep the value to itself until one is written."""
        return self.read()

    def holds(self, value: float | None) -> bool:
        own = self.peek()
        return own == value if own is None or value is None else agree(own, value)


@dataclass(frozen=True, eq=False)
class PlainSlot(Slot):
    address: Address

    def command(self, value: float) -> Command:
        return "set", self.address.find(self.connection), _plain(value)

    def _value(self) -> object:
        return self.connection.value(self.address.find(self.connection))


@dataclass(frozen=True, eq=False)
class YoungsModulusSlot(PlainSlot):
    """Up to V21 the input is G, and E = 2G(1 + ν) only follows."""

    shear_modulus: PlainSlot
    poissons_ratio: PlainSlot
    is_legacy: bool

    def command(self, value: float) -> Command:
        if self.is_legacy and (shear := self._as_shear_modulus(value)) is not None:
            return self.shear_modulus.command(shear)
        return super().command(value)

    def write(self, value: float) -> None:
        try:
            self.connection.command(*super().command(value))
        except Refused:
            self._write_shear_modulus(value)
            if not self.holds(value):
                raise
        else:
            if not self.holds(value):
                self._write_shear_modulus(value)

    def _write_shear_modulus(self, value: float) -> None:
        if (shear := self._as_shear_modulus(value)) is not None:
            with suppress(Refused):
                self.shear_modulus.write(shear)

    def _as_shear_modulus(self, value: float) -> float | None:
        nu = as_number(self.poissons_ratio._value())
        return None if nu is None or nu == -1 else value / (2 * (1 + nu))


@dataclass(frozen=True, eq=False)
class StagedSlot(Slot):
    """A value in the last of the phases that `lineage` names."""

    address: Address
    lineage: Sequence[str]

    def command(self, value: float) -> Command:
        phase = require_object(self.connection, self.lineage[-1])
        return "set", self.address.find(self.connection), phase, _plain(value)

    def _value(self) -> object:
        connection = self.connection
        phases = connection.gather(lambda name: require_object(connection, name), self.lineage)
        return staged_value(connection, self.address.find(connection), phases)

    def peek(self) -> float | None:
        return None if self._value() is None else self.read()


def staged_value(connection: Connection, prop: Proxy, lineage: list[Proxy]) -> object:
    """None from PLAXIS stands for "as in the previous phase"."""
    for phase in reversed(lineage):
        if (value := connection.value(prop, phase)) is not None:
            return value
    return None


def _plain(value: float) -> float:
    """Whole numbers lose their decimal point, so that an integer property takes them too."""
    return int(value) if value.is_integer() and abs(value) < 2**31 else value
