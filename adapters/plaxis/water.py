"""Moves a user water level, and proves from its bounding box or its points that it moved."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adapters.errors import SetupError
from adapters.plaxis.client import BadReply, Command, Connection, Proxy, Refused, as_number
from adapters.plaxis.names import find_property, read, require_object
from adapters.plaxis.slots import Slot, agree

Rows = NDArray[np.float64]

_NO_DISTANCE = 1e-6  # in the project's unit of length; sums of coordinates are not exact


@dataclass(frozen=True)
class Level:
    """`axes` is "xy" or "xyz", and the last one points up."""

    connection: Connection
    name: str
    axes: str

    @property
    def proxy(self) -> Proxy:
        return require_object(self.connection, self.name, "UserWaterLevels")

    def extent(self) -> Rows:
        """Two rows: the least and the greatest coordinates."""
        if (box := self._box()) is not None:
            return box
        if not len(points := self.points()):
            raise SetupError(
                f"{self.name} shows neither a bounding box nor its points, "
                "so a new height could not be read back"
            )
        return np.array([points.min(axis=0), points.max(axis=0)])

    def is_horizontal(self) -> bool:
        return _same(*self.extent()[:, -1])

    def points(self) -> Rows:
        """A row for each, if they are listed. They may be given from the level's own place."""
        listed = self.listed_points()
        found = self.connection.gather(lambda point: self._numbers(point, "{}"), listed)
        rows = [row for row in found if row is not None]
        if not rows or len(rows) < len(listed):
            return np.empty((0, len(self.axes)))
        shown, origin, box = np.array(rows), self._numbers(self.proxy, "{}"), self._box()
        for points in [shown] if origin is None else [shown + origin, shown]:
            if box is None or _fill(points, box):
                return points
        return shown[:0]

    def raising(self, rise: float) -> Command:
        return "move", self.proxy, *self._step(rise)

    def placing(self, index: int, height: float) -> Command:
        return "movepoint", self.proxy, index, (*self.points()[index, :-1].tolist(), height)

    def raise_by(self, rise: float) -> None:
        before = self.extent()
        commands = [self.raising(rise)]
        if len(self.axes) == 3:
            # The 3D reference gives a vector, and its Python example the rise alone.
            commands.append(("move", self.proxy, rise))
        for command in commands:
            with suppress(Refused):
                self.connection.command(*command)
                break
        else:
            if not len(points := self.points()):
                raise Refused(f"{self.name} does not take the command move, and lists no points")
            for index, height in enumerate(points[:, -1].tolist()):
                self.place(index, height + rise)
        after = self.extent()
        if not (_same(after[:, :-1], before[:, :-1]) and _same(*(after - before)[:, -1])):
            raise SetupError(f"PLAXIS tilted {self.name} or moved it sideways, and not just up")

    def place(self, index: int, height: float) -> None:
        point = self.points()[index]
        try:
            self.connection.command(*self.placing(index, height))
        except Refused:
            shown = find_property(self.connection, self.listed_points()[index], self.axes[-1])
            if shown is None:
                raise
            # A point may show its height from the level's own place, so change it by the rise.
            rise = height - float(point[-1])
            self.connection.command("set", shown, self.connection.value(shown) + rise)
        now = self.points()
        if not (index < len(now) and _same(now[index, :-1], point[:-1])):
            raise SetupError(f"point {index} of {self.name} does not read back where it was put")

    def _step(self, rise: float) -> list[float]:
        return [0.0] * (len(self.axes) - 1) + [rise]

    def listed_points(self) -> list[Proxy]:
        own = self.connection.items(self.proxy)
        return own or self.connection.items(read(self.connection, self.proxy, "Points"))

    def _box(self) -> Rows | None:
        patterns = ("BoundingBox.{}Min", "BoundingBox.{}Max")
        ends = self.connection.gather(lambda each: self._numbers(self.proxy, each), patterns)
        return None if any(end is None for end in ends) else np.array(ends)

    def _numbers(self, owner: Proxy, pattern: str) -> Rows | None:
        with suppress(Refused, BadReply):
            paths = [pattern.format(axis) for axis in self.axes]
            values = self.connection.gather(lambda path: read(self.connection, owner, path), paths)
            found = [as_number(value) for value in values]
            return None if None in found else np.array(found)
        return None


@dataclass(frozen=True, eq=False)
class HeightSlot(Slot):
    """The height of one point, or with no index that of the whole level's top."""

    level: Level
    index: int | None

    def command(self, value: float) -> Command:
        if self.index is None:
            return self.level.raising(value - self.read())
        return self.level.placing(self.index, value)

    def write(self, value: float) -> None:
        if self.index is None:
            self.level.raise_by(value - self.read())
        else:
            self.level.place(self.index, value)

    def holds(self, value: float | None) -> bool:
        own = self.read()
        return value is not None and (agree(own, value) or abs(own - value) < _NO_DISTANCE)

    def _value(self) -> object:
        rows = self.level.extent() if self.index is None else self.level.points()
        return float(rows[-1 if self.index is None else self.index, -1])


def _same(first: Rows, second: Rows) -> bool:
    return bool(np.allclose(first, second, rtol=2e-7, atol=_NO_DISTANCE))


def _fill(points: Rows, box: Rows) -> bool:
    """Whether they lie in the box, and reach its top and bottom. Its sides may be the model's."""
    heights = np.array([points[:, -1].min(), points[:, -1].max()])
    return _same(heights, box[:, -1]) and _same(points, points.clip(*box))
