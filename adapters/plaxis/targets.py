"""Turns the targets of [model.inputs] into slots of the open project."""

from collections.abc import Iterator
from functools import cached_property

from adapters.errors import SetupError
from adapters.plaxis import names
from adapters.plaxis.client import Connection
from adapters.plaxis.mappings import ALL, Target
from adapters.plaxis.materials import Material, read_materials, require_material
from adapters.plaxis.names import blame
from adapters.plaxis.phases import Phase, PhaseTree
from adapters.plaxis.plan import Link, Plan
from adapters.plaxis.slots import PlainSlot, Slot, YoungsModulusSlot
from adapters.plaxis.staging import Staging
from adapters.plaxis.water import HeightSlot, Level

_POISSON = ("nu", "nuU")


class Planner:
    """Resolves targets in the current mode, before anything is written in it."""

    def __init__(
        self, connection: Connection, tree: PhaseTree, needed: list[Phase], axes: str
    ) -> None:
        self._connection = connection
        self._axes = axes
        self._plan = Plan()
        self._staging = Staging(connection, tree, needed, self._plan)

    def plan(self, targets: list[tuple[str, Target]]) -> Plan:
        plan = self._plan
        for name, target in targets:
            with blame(f"model.inputs.{name}"):
                self._add(name, target)
        self._staging.finish()
        for label in plan.written:
            plan.kept.pop(label, None)
        for name, target in targets:
            saved = (link.saved for link in plan.written.values() if link.name == name)
            if target.by == "factor" and not any(saved):
                raise SetupError(f"model.inputs.{name}: it multiplies values that are all 0")
        self._warn_of_fixed_boreholes()
        return plan

    def _add(self, name: str, target: Target) -> None:
        if target.load is not None or target.phase is not None:
            return self._staging.add(name, target)
        for slot in self._slots(name, target):
            if other := self._plan.written.get(slot.label):
                raise SetupError(f"{slot.label} is already set by {other.name!r}")
            self._plan.written[slot.label] = Link.of(slot, name, target.by)

    def _slots(self, name: str, target: Target) -> Iterator[Slot]:
        if target.water_level is not None:
            yield from self._water_level(target.water_level, target)
        for path in target.properties():
            if target.material is not None:
                yield self._material(name, require_material(self._materials, target.material), path)
            elif target.borehole == ALL:
                yield from self._heads(target)
            else:
                yield self._plain(target.borehole or target.object or "", path)

    @cached_property
    def _materials(self) -> list[Material]:
        return read_materials(self._connection)

    def _material(self, name: str, material: Material, path: str) -> Slot:
        connection = self._connection
        spelt = material.spelling(connection, path)
        if spelt is None:
            raise SetupError(
                f"material {material.label!r} has no property {path!r}. Which ones it has depends "
                f"on its soil model and drainage type. {names.hint(path, material.properties)}"
            )
        self._plan.parameters.setdefault(material.label, {})[spelt] = name
        slot = material.slot(connection, spelt)
        young, shear = (names.spelling(key, material.properties) for key in ("ERef", "GRef"))
        poisson = next((key for key in _POISSON if key in material.properties), None)
        if not (young and shear and poisson):
            return slot
        # E and G are one stiffness, so they share a label, and a new ν leaves E as it was.
        label = f"the stiffness ({young} or {shear}) of material {material.label!r}"
        shear_slot = material.slot(connection, shear, label)
        modulus = YoungsModulusSlot(
            connection,
            label,
            material.slot(connection, young).address,
            shear_slot,
            material.slot(connection, poisson),
            material.is_legacy,
        )
        if spelt == poisson:
            self._plan.kept[label] = modulus, modulus.read()
        return {young: modulus, shear: shear_slot}.get(spelt, slot)

    def _plain(self, name: str, path: str) -> Slot:
        owner = names.require_object(self._connection, name, "Boreholes", "Phases")
        spelt, prop = names.require_property(self._connection, owner, path, name)
        address = names.Address(name, spelt)
        name = names.read(self._connection, owner, "Name") or name
        if self._connection.is_staged(prop):
            raise SetupError(f"{name}.{spelt} has a value per phase, so give a phase")
        return PlainSlot(self._connection, f"{name}.{spelt}", address)

    def _heads(self, target: Target) -> list[Slot]:
        heads = [self._plain(name, "Head") for name in names.listed(self._connection, "Boreholes")]
        if not heads:
            raise SetupError("the project has no borehole")
        if target.by == "value" and not all(head.holds(heads[0].read()) for head in heads):
            self._plan.warnings.append(
                "The boreholes have different heads, and one value for all flattens the water "
                'table. To keep its slope, make the input a shift: by = "shift".'
            )
        return heads

    def _warn_of_fixed_boreholes(self) -> None:
        written = self._plan.written
        if not any(label.endswith(".Head") for label in written):
            return
        boreholes = list(names.listed(self._connection, "Boreholes"))
        fixed = [name for name in boreholes if f"{name}.Head" not in written]
        if fixed and fixed != boreholes:
            self._plan.warnings.append(
                f"The head of {', '.join(fixed)} stays fixed while another borehole's moves, so "
                "each sample tilts the water table. To move it as a whole, write "
                f'{{ borehole = "{ALL}", by = "shift" }}.'
            )

    def _water_level(self, name: str, target: Target) -> list[Slot]:
        names.require_object(self._connection, name, "UserWaterLevels")
        level = Level(self._connection, name, self._axes)
        whole = f"the height of {name}"
        if whole in self._plan.written or (
            target.points is None
            and any(label.endswith(f" of {name}") for label in self._plan.written)
        ):
            raise SetupError(f"{name} is already set by another input")
        if target.points is None:
            if target.by != "shift" and not level.is_horizontal():
                raise SetupError(
                    f"{name} is not horizontal. To move a part of it, such as a reservoir, name "
                    "its points, as in points = [0, 1]; coupler inspect lists them. To move every "
                    'point, including any tailwater, use by = "shift".'
                )
            return [HeightSlot(self._connection, whole, level, None)]
        if not (count := len(level.points())):
            raise SetupError(f'{name} does not list its points. Move it whole, with by = "shift".')
        if max(target.points) >= count:
            raise SetupError(f"the points of {name} are numbered 0 to {count - 1}")
        return [
            HeightSlot(self._connection, f"point {index} of {name}", level, index)
            for index in target.points
        ]
