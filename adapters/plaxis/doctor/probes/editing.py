"""The assumptions about reading and changing a project, which need no calculation."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import call

from adapters.plaxis import names
from adapters.plaxis.client import BadReply, Connection, Refused
from adapters.plaxis.doctor import block
from adapters.plaxis.doctor.checklist import Blame, Differs, Failed
from adapters.plaxis.doctor.clinic import Clinic, read
from adapters.plaxis.doctor.probes.registry import EDITING, probe
from adapters.plaxis.materials import read_materials, require_material, validation
from adapters.plaxis.measures import USUAL, read_units
from adapters.plaxis.phases import PhaseTree
from adapters.plaxis.usage import BOREHOLES, Usage, read_usage
from adapters.plaxis.water import HeightSlot, Level

_LEVEL = ("gotoflow", "waterlevel (0.5 -1.5) (2 -1)")
_TIMED_COMMANDS = 100


@probe(EDITING, "The project's units can be read")
def _units(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        if (units := read_units(connection)) is None:
            raise Differs("No study will be warned of a project that is not in kN and m.")
    if (units.force, units.length) != USUAL:
        raise Failed(f"The block is in kN and m, and reads as {units}.", Blame.ADAPTER)


@probe(EDITING, "A project opens as it was saved")
def _not_calculated(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        if read(connection, "Phase_1.CalculationResult"):
            raise Differs("It was saved before any calculation, and opens with results.")


@probe(EDITING, "Deform and Reached are features of a phase")
def _features(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        phase = names.require_object(connection, "Phase_2")
        if others := {"Deform", "Reached"} - connection.features(phase).keys():
            is_property = others <= connection.properties(phase).keys()
            raise Differs(f"{min(others)} is {'a property' if is_property else 'not there yet'}.")


@probe(EDITING, "A target ΣMsf is recognised")
def _target(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        if PhaseTree(connection).phases["Phase_2"].loading is None:
            raise Differs(
                "The loading type cannot be read. See for yourself that each safety phase has "
                "incremental multipliers, and levels off.",
                safety_check="off",
            )
        clinic.type(connection, 'set Phase_2.Deform.LoadingType "Target SumMsf"')
        if PhaseTree(connection).phases["Phase_2"].loading != "target":
            raise Failed("A target would pass for a safety factor.", Blame.ADAPTER)


@probe(EDITING, "Input shows a phase's design approach")
def _design_approach(clinic: Clinic) -> None:
    with clinic.opened("designapproach") as connection:
        if PhaseTree(connection).phases["Phase_1"].approach is None:
            raise Differs("Output will be asked instead.")
        clinic.type(connection, "set Phase_1.DesignApproach DesignApproach_1")
        if not PhaseTree(connection).phases["Phase_1"].approach:
            raise Failed("Partial factors would go unnoticed.", Blame.ADAPTER)


@probe(EDITING, "A material keeps an invalid value until it is calculated")
def _invalid_value(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        try:
            connection.line("set Block.psi 5")
        except Refused:
            raise Differs("ψ above φ is refused at once.") from None
        if (psi := read(connection, "Block.psi")) != 5:
            raise Differs(f"ψ = 5, with φ = 0, reads back as {psi}.")


@probe(EDITING, "The command validate reports an invalid Hardening Soil set")
def _validate(clinic: Clinic) -> None:
    valid = '"E50Ref" 20000 "EOedRef" 20000 "EURRef" 60000 "cRef" 1 "phi" 30'
    with clinic.opened(blank=True) as connection:
        clinic.type(connection, block.new_soil("Hard", 3, clinic.is_legacy))
        clinic.type(connection, f"setproperties Hard {valid}")
        hard = require_material(read_materials(connection), "Hard")
        before = validation(connection, hard.index)
        clinic.type(connection, 'setproperties Hard "EOedRef" 2000')
        if validation(connection, hard.index) == before:
            raise Differs("It does not. `coupler check` cannot warn of rejected tails.")
        try:
            connection.line('validate Hard "errors"')
        except Refused:
            raise Differs("It does so by a refusal, not by a text.") from None


def _later_load(clinic: Clinic, *commands: str) -> object:
    """The load in a new phase after Phase_1, as that phase itself shows it."""
    with clinic.opened("phase Phase_1", *commands) as connection:
        piece = names.require_object(connection, "LineLoad_1_1")
        _, load = names.require_property(connection, piece, "qy_start", "LineLoad_1_1")
        return connection.value(load, names.require_object(connection, "Phase_3"))


@probe(EDITING, "A phase shows a load that it shares with the one before")
def _inherited(clinic: Clinic) -> None:
    if _later_load(clinic) is None:
        raise Differs("It shows none of its own.")


@probe(EDITING, "A new load leaves a later phase's own alone")
def _propagation(clinic: Clinic) -> None:
    changes = ("set LineLoad_1_1.qy_start Phase_3 -3", "set LineLoad_1_1.qy_start Phase_1 -5")
    if _later_load(clinic, *changes) != -3:
        raise Differs("It overwrites it.")


@contextmanager
def _level(clinic: Clinic) -> Iterator[Level]:
    with clinic.opened(*_LEVEL) as connection:
        name = "UserWaterLevel_1"
        yield Level(connection, name, "xy")


@probe(EDITING, "A sloping water level can be raised")
def _raising(clinic: Clinic) -> None:
    with _level(clinic) as level:
        try:
            HeightSlot(level.connection, level.name, level, None).write(-0.75)
        except Refused as refusal:
            raise Failed(str(refusal), Blame.ADAPTER) from None
        if not all(map(math.isclose, heights := level.extent()[:, -1], (-1.25, -0.75))):
            raise Failed(f"Raised by 0.25 from -1.5 and -1, it is at {heights}.", Blame.ADAPTER)


@probe(EDITING, "A water level takes the command move")
def _move(clinic: Clinic) -> None:
    with _level(clinic) as level:
        try:
            level.connection.command(*level.raising(1.0))
        except Refused:
            raise Differs("It will be moved point by point.") from None


@probe(EDITING, "A water level lists its points, relative to its own place")
def _points(clinic: Clinic) -> None:
    with _level(clinic) as level:
        if not len(points := level.points()):
            raise Differs("It does not list them, so a study can only move it as a whole.")
        if not all(map(math.isclose, points.ravel(), (0.5, -1.5, 2, -1))):
            raise Failed(f"Its points are read as {points.tolist()}.", Blame.ADAPTER)
        if names.read(level.connection, level.listed_points()[0], "y") == points[0, 1]:
            raise Differs("Their coordinates are absolute.")


@probe(EDITING, "One point of a water level takes the command movepoint")
def _movepoint(clinic: Clinic) -> None:
    with _level(clinic) as level:
        if not len(level.points()):
            raise Differs("The points are not listed, so a study cannot move one of them.")
        try:
            level.connection.command(*level.placing(0, -1.25))
        except Refused:
            raise Differs("The point's own height will be set instead.") from None


def _usage(connection: Connection) -> Usage:
    tree = PhaseTree(connection)
    return read_usage(connection, tree, tree.in_order())


@probe(EDITING, "Input shows which water level each phase uses")
def _water_in_use(clinic: Clinic) -> None:
    choice = "setglobalwaterlevel UserWaterLevel_1 Phase_1"
    with clinic.opened(*_LEVEL, choice, "gotostages") as connection:
        if (water := _usage(connection).water) is None:
            raise Differs("No study will be told that it moves a water level that no phase uses.")
    if "Phase_1" not in water.get("UserWaterLevel_1", ()) or BOREHOLES not in water:
        found = ", ".join(water)
        raise Failed(f"The block uses two water levels, and Coupler finds: {found}.", Blame.ADAPTER)


@probe(EDITING, "Input shows an interface's own material")
def _interface_material(clinic: Clinic) -> None:
    drawing = ("gotostructures", "posinterface (1 0) (1 -2)", "gotostages")
    staging = (
        "activate Interfaces Phase_1",
        'set PositiveInterface_1_1.MaterialMode Phase_1 "Custom"',
        "setmaterial PositiveInterface_1_1 Phase_1 Block",
    )
    with clinic.opened(*drawing, *staging) as connection:
        if (interfaces := _usage(connection).interfaces) is None:
            raise Differs("No study will be warned that an interface's strength stays fixed.")
    if "Block" not in interfaces:
        raise Failed("An interface's own material would go unnoticed.", Blame.ADAPTER)


@probe(EDITING, "Input shows whether water flows in a phase")
def _flow(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        if read(connection, "Phase_1.PorePresCalcType") is None:
            raise Differs("Only consolidation and coupled phases will be recognised.")
        clinic.type(connection, 'set Phase_1.PorePresCalcType "Steady state groundwater flow"')
        if "steady" not in PhaseTree(connection).phases["Phase_1"].flows:
            raise Failed("A fixed permeability would go unnoticed.", Blame.ADAPTER)


@probe(EDITING, "A new E50 leaves Eoed and Eur as they are")
def _tied_stiffness(clinic: Clinic) -> None:
    with clinic.opened(blank=True) as connection:
        clinic.type(connection, block.new_soil("Hard", 3, clinic.is_legacy))
        clinic.type(connection, "set Hard.E50Ref 20000")
        before = read(connection, "Hard.EOedRef")
        clinic.type(connection, "set Hard.E50Ref 30000")
        if read(connection, "Hard.EOedRef") != before:
            raise Differs("They follow E50 until they are set. Each study checks this for itself.")


@probe(EDITING, "One request can carry many commands and questions")
def _batches(clinic: Clinic) -> str:
    """Also times both ways, which tells what a study with many inputs will cost."""
    with clinic.opened() as connection:
        soil = require_material(read_materials(connection), "Block")
        slot = soil.slot(connection, soil.spelling(connection, "cRef") or "cRef")
        commands = [slot.command(10.0 + number) for number in range(1, _TIMED_COMMANDS + 1)]
        refused_before, began = connection.refused_batches, time.perf_counter()
        for command in reversed(commands):
            connection.command(*command)
        singly, began = time.perf_counter() - began, time.perf_counter()
        connection.commands(commands)
        together = time.perf_counter() - began

        piece = names.require_object(connection, "LineLoad_1_1")
        _, active = names.require_property(connection, piece, "Active", "LineLoad_1_1")
        phases = [names.require_object(connection, name) for name in ("InitialPhase", "Phase_1")]
        readers: list[Callable[[], object]] = [slot.read]
        readers += [partial(connection.value, active, phase) for phase in phases]
        found = connection.gather(call, readers)
        is_refused = connection.refused_batches > refused_before
    if (found[0], bool(found[1]), bool(found[2])) != (10.0 + _TIMED_COMMANDS, False, True):
        raise Failed(
            f"After a batch of commands, a batch of questions gave {found}.", Blame.ADAPTER
        )
    timing = f"{_TIMED_COMMANDS} commands took {singly:.2f} s one by one"
    if is_refused:
        raise Differs(f"They will be sent one by one, which is slower. {timing}.")
    return f"{timing}, and {together:.2f} s in one request."


@probe(EDITING, "A refused command does not stop the others in its request")
def _after_a_refusal(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        sent = connection.requests
        connection.commands([("no_such_command",), ("gotostages",)])
        if connection.requests > sent + 1:
            raise Differs("The others will be sent again.")


@probe(EDITING, "Closing a project twice does no harm")
def _closing(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        connection.close_project()
        try:
            connection.close_project()
        except BadReply:
            connection.new_project(clinic.settings.start_timeout)
    with clinic.opened():
        pass
