"""Takes the open project through PLAXIS's modes, and writes a sample in each of them."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from adapters.errors import Unresolved
from adapters.plaxis.calculation import NotCalculated
from adapters.plaxis.client import Connection, Refused
from adapters.plaxis.mappings import Mode
from adapters.plaxis.materials import read_materials, validation
from adapters.plaxis.phases import Phase, PhaseTree
from adapters.plaxis.plan import Plan
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.targets import Planner
from adapters.plaxis.writing import prove_writable, write_sample

_GEOMETRY_MODES = ("soil", "structures")


class Editor:
    """Writes the inputs of one study. Each method starts and ends in staged construction mode.

    Attributes:
        parameters: By a material's label, each property that is written, with its input.
        saved: The project's own value for each input that replaces a value of a material.
    """

    def __init__(
        self, settings: PlaxisSettings, tree: PhaseTree, needed: list[Phase], axes: str
    ) -> None:
        self._settings, self._tree, self._needed, self._axes = settings, tree, needed, axes
        self._kept_plans: dict[str, Plan] = {}
        self._planned_on: Connection | None = None
        self._validations: dict[str, tuple[int, str]] = {}
        self.parameters: dict[str, dict[str, str]] = {}
        self.saved: dict[str, float | None] = {}

    def check(self, connection: Connection) -> list[str]:
        """Prove that every input can be written, and return warnings. Call this first."""
        warnings = []
        of_materials = {name for name, target in self._settings.targets() if target.material}
        for plan in self._plans(connection):
            warnings += plan.warnings
            self.parameters |= plan.parameters
            for material in read_materials(connection) if plan.parameters else ():
                if material.label in plan.parameters:
                    answer = validation(connection, material.index)
                    self._validations[material.label] = material.index, answer
            prove_writable(plan)
            for link in plan.written.values():
                if link.name in of_materials and link.by == "value":
                    self.saved[link.name] = link.slot.peek()
        return warnings

    def prove_writable(self, connection: Connection) -> None:
        """Take all the steps of writing a sample, but end with the project's own values."""
        for plan in self._plans(connection):
            prove_writable(plan)

    def write(
        self, connection: Connection, inputs: Mapping[str, float], *, may_mesh: bool = True
    ) -> list[str]:
        """Write a sample into the project as it was saved. Returns warnings."""
        plans = self._plans(connection, may_mesh)
        return [warning for plan in plans for warning in write_sample(connection, plan, inputs)]

    def require_valid(self, connection: Connection, **details: Any) -> None:
        """Raise `NotCalculated` if PLAXIS finds an error in a material that was written."""
        for label, (index, usual) in self._validations.items():
            if (answer := validation(connection, index)) not in ("", usual):
                message = f"PLAXIS rejects material {label!r} as invalid input: {answer}"
                raise NotCalculated(message, log=answer, **details)

    def _plans(self, connection: Connection, may_mesh: bool = True) -> Iterator[Plan]:
        """Pass through the modes that the inputs need, in PLAXIS's order, with a plan for each.

        A plan holds for every run, since each opens the same project. Only after a change of the
        geometry must it be made anew: PLAXIS may then cut the loads into other pieces.
        """
        settings, current, is_as_saved = self._settings, "stages", True
        if connection is not self._planned_on:
            self._kept_plans, self._planned_on = {}, connection
        for mode in get_args(Mode):
            if mode == "flow" and settings.remesh is not None and may_mesh:
                self._mesh(connection, settings.remesh)
                current = "mesh"
            targets = [pair for pair in settings.targets() if pair[1].editing_mode() == mode]
            if not targets and mode != "stages":
                continue
            if mode != current:
                connection.command(f"goto{mode}", timeout=settings.start_timeout)
                current = mode
            if not (is_as_saved and mode in self._kept_plans):
                planner = Planner(connection, self._tree, self._needed, self._axes)
                self._kept_plans[mode] = planner.plan(targets)
            yield self._kept_plans[mode]
            is_as_saved = is_as_saved and mode not in _GEOMETRY_MODES

    def _mesh(self, connection: Connection, size: float) -> None:
        timeout = self._settings.start_timeout
        connection.command("gotomesh", timeout=timeout)
        try:
            connection.command("mesh", size, timeout=timeout)
        except Refused as refusal:
            raise Unresolved(f"PLAXIS could not make a mesh: {refusal}", log=str(refusal)) from None
