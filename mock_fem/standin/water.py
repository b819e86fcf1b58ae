"""A user water level. Its commands are its own, and its points lie relative to its own place."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.objects import Computed, Node, Refusal


class WaterLevel(Node):
    """
    Attributes:
        points: Their true coordinates, a row each. The last column is the height.
    """

    def __init__(
        self,
        name: str,
        points: Sequence[Sequence[float]],
        behaviour: Behaviour,
        require_flow_mode: Callable[[], None],
    ) -> None:
        super().__init__("UserWaterLevel", name)
        self._require_flow_mode = require_flow_mode
        axes = "xyz" if behaviour.is_3d else "xy"
        self.points = np.array(
            [(x, 0, up) if behaviour.is_3d else (x, up) for x, up in points], float
        )
        is_relative = "absolute-points" not in behaviour.traps
        self._origin = self.points[0] * is_relative
        self._origin_moves = is_relative

        box = self.add("BoundingBox", Node("BoundingBox")).value
        nodes = [Node("WaterLevelHelperPoint") for _ in points]
        for column, axis in enumerate(axes):
            box.attach(f"{axis}Min", Computed(partial(self._extreme, min, column)))
            box.attach(f"{axis}Max", Computed(partial(self._extreme, max, column)))
            if is_relative:
                self.attach(axis, Computed(partial(self._origin.item, column)))
            for row, node in enumerate(nodes):
                shown, put = partial(self._shown, row, column), partial(self._put, row, column)
                node.attach(axis, Computed(shown, put))
        # In 3D the level is itself the list of its points.
        if "no-points" not in behaviour.traps and behaviour.is_3d:
            self.items = list(nodes)
        elif "no-points" not in behaviour.traps:
            self.add("Points", Node("WaterPoints", items=nodes))

        if "no-movepoint" not in behaviour.traps:
            self.commands["movepoint"] = self._movepoint
        if not behaviour.traps & {"no-move", "no-movepoint"}:
            self.commands["move"] = self._move

    def _extreme(self, pick: Callable[[list[float]], float], column: int) -> float:
        return pick(self.points[:, column].tolist())

    def _shown(self, row: int, column: int) -> float:
        return float(self.points[row, column] - self._origin[column])

    def _put(self, row: int, column: int, value: float) -> None:
        self._require_flow_mode()
        self.points[row, column] = self._origin[column] + value

    def _move(self, *vector: float | list[float]) -> None:
        step = self._coordinates(vector)
        self.points += step
        self._origin += step * self._origin_moves

    def _movepoint(self, index: int, *place: float | list[float]) -> None:
        self.points[index] = self._coordinates(place)

    def _coordinates(self, given: Sequence[float | list[float]]) -> np.ndarray:
        self._require_flow_mode()
        if (coordinates := np.ravel(np.array(given, float))).shape != self._origin.shape:
            raise Refusal("Invalid coordinates")
        return coordinates
