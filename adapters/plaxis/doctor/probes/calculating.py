"""The assumptions about calculations and about Output."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from adapters.errors import Fault
from adapters.plaxis import logs, names, safety
from adapters.plaxis.client import Connection, Refused, as_number
from adapters.plaxis.doctor import block
from adapters.plaxis.doctor.checklist import Blame, Differs, Failed
from adapters.plaxis.doctor.clinic import Clinic, read
from adapters.plaxis.doctor.probes.registry import CALCULATING, probe
from adapters.plaxis.phases import OK, PhaseTree

_LOAD = "calculate InitialPhase Phase_1"
_PRESTRESS, _SPACING = 1.0, 2.0


@probe(CALCULATING, "Calculating clears a phase's mark")
def _marks(clinic: Clinic) -> None:
    with clinic.opened(_LOAD) as connection:
        if read(connection, "Phase_1.ShouldCalculate"):
            raise Differs("It stays marked.", check_marks=False)


@probe(CALCULATING, "A calculation answers OK")
def _language(clinic: Clinic) -> None:
    with clinic.opened() as connection:
        if (reply := clinic.type(connection, _LOAD)) not in ("OK", True):
            raise Differs(f"It answers {reply!r}. Runs are not judged by those words.")


@probe(CALCULATING, "Calculating leaves the project's files alone")
def _autosave(clinic: Clinic) -> None:
    with clinic.opened(_LOAD):
        if not clinic.session.copy.is_untouched():
            raise Differs("The project will be copied again for each run.")


@probe(CALCULATING, "A new head in a borehole keeps the mesh")
def _mesh(clinic: Clinic) -> None:
    with clinic.opened("gotosoil", "set Borehole_1.Head -9", "gotostages") as connection:
        try:
            connection.line(_LOAD, clinic.settings.calculate_timeout)
        except Refused:
            raise Differs("A study that varies a borehole needs the key remesh.") from None


@probe(CALCULATING, "The safety factor is called Reached.SumMsf")
def _msf_name(clinic: Clinic) -> None:
    with clinic.opened(f"{_LOAD} Phase_2") as connection:
        phase = names.require_object(connection, "Phase_2")
        spelt, _ = names.require_property(connection, phase, "Reached.SumMsf", "Phase_2")
        if spelt.casefold() != "reached.summsf":
            raise Differs(f"It is called {spelt}.")


def _collapse(clinic: Clinic) -> tuple[bool, str]:
    """Whether the reply to a weak block's calculation is a refusal, and the phase's log."""
    with clinic.opened(*block.Sample(c=4).commands(clinic.is_legacy)) as connection:
        try:
            connection.line(_LOAD, clinic.settings.calculate_timeout)
        except Refused:
            return True, str(read(connection, "Phase_1.LogInfo"))
        return False, str(read(connection, "Phase_1.LogInfo"))


@probe(CALCULATING, "A failed phase comes back as a text")
def _failure(clinic: Clinic) -> None:
    if _collapse(clinic)[0]:
        raise Differs("It comes back as a refusal.")


@probe(CALCULATING, "A collapse leaves the bare code 101 or 111 in the phase's log")
def _log(clinic: Clinic) -> None:
    log = _collapse(clinic)[1].strip()
    if logs.outcome(log, {}) != "collapsed":
        raise Differs(f"The log is {log!r}, so collapses count as unresolved. See error_codes.")
    if not re.fullmatch(r"\d+", log):
        raise Differs(f"The log is {log!r}.")


@probe(CALCULATING, "A failed phase does not stop the other branches")
def _branches(clinic: Clinic) -> None:
    weak = block.Sample(c=4).commands(clinic.is_legacy)
    with clinic.opened(*weak, "phase InitialPhase") as connection:
        with suppress(Refused):
            connection.line(f"{_LOAD} Phase_3", clinic.settings.calculate_timeout)
        if read(connection, "Phase_3.CalculationResult") != OK:
            raise Differs("They will be calculated with a second command.")


@contextmanager
def _output(clinic: Clinic, *commands: str) -> Iterator[tuple[PhaseTree, Connection]]:
    with clinic.opened(*commands) as connection:
        tree = PhaseTree(connection)
        with clinic.session.viewer.output(connection, tree.phases["Phase_1"]) as output:
            yield tree, output


@probe(CALCULATING, "The command view answers with Output's port")
def _port(clinic: Clinic) -> None:
    viewer = clinic.session.viewer
    try:
        with _output(clinic, _LOAD):
            pass
    except Fault as fault:
        raise Failed(f"{fault}. Close every Output window, and try again.", Blame.PROGRAM) from None
    if viewer.wrong_ports:
        raise Differs("It does not always, and is then asked again.")


@probe(CALCULATING, "Output has the same password as Input")
def _output_password(clinic: Clinic) -> None:
    with _output(clinic, _LOAD):
        if not clinic.session.viewer.is_secured:
            raise Differs("It has none, and will be read without one.")


@probe(CALCULATING, "Output lists a safety phase's steps")
def _steps(clinic: Clinic) -> None:
    with _output(clinic, f"{_LOAD} Phase_2") as (tree, output):
        if not safety.read_curve(output, tree.phases["Phase_2"]):
            raise Differs("Each study will warn that ΣMsf may not have levelled off.")


@probe(CALCULATING, "Output has the results that starter studies read, and the design approach")
def _result_types(clinic: Clinic) -> str:
    wanted = ["Plate.MEnvelopeMax2D", "Plate.MEnvelopeMin2D", "Plate.Utot", "NodeToNodeAnchor.N"]
    with _output(clinic, _LOAD) as (_, output):
        types = names.require_object(output, "ResultTypes")
        spelt = [names.require_property(output, types, name, "Output")[0] for name in wanted]
        if read(output, "Phase_1.InputSettings.DesignApproachID") is None:
            raise Differs("It does not tell a phase's design approach.")
    return f"The largest moment is {spelt[0]}, and an anchor's force is {spelt[-1]}."


@probe(CALCULATING, "Compression is negative")
def _sign(clinic: Clinic) -> None:
    with _output(clinic, _LOAD) as (_, output):
        asked = 'getresults Phase_1 ResultTypes.Soil.SigyyE "stresspoint"'
        stresses = [as_number(item) for item in output.items(clinic.type(output, asked))]
    if not (stresses and all(stress is not None and stress < 0 for stress in stresses)):
        raise Failed(f"Under its load the block has σyy = {stresses[:1]}.", Blame.MODEL)


@probe(CALCULATING, "An anchor's force is per anchor")
def _anchor(clinic: Clinic) -> None:
    label = '"MaterialName" "Rod"' if clinic.is_legacy else '"Identification" "Rod"'
    kind = "" if clinic.is_legacy else '"MaterialType" "Elastic"'
    commands = (
        "gotostructures",
        f'anchormat {label} {kind} "EA" 10000 "LSpacing" {_SPACING}',
        "fixedendanchor (2 -1)",
        "set FixedEndAnchor_1.Material Rod",
        *("gotomesh", "mesh 0.12", "gotostages"),
        "activate FixedEndAnchors Phase_1",
        "set FixedEndAnchor_1_1.AdjustPrestress Phase_1 True",
        f"set FixedEndAnchor_1_1.PrestressForce Phase_1 {_PRESTRESS}",
        _LOAD,
    )
    with _output(clinic, *commands) as (_, output):
        types = names.require_object(output, "ResultTypes")
        spelt, _ = names.require_property(output, types, "FixedEndAnchor.N", "Output")
        forces = output.items(clinic.type(output, f'getresults Phase_1 ResultTypes.{spelt} "node"'))
    if not (forces and math.isclose(abs(as_number(forces[0]) or 0), _PRESTRESS, rel_tol=0.05)):
        raise Failed(
            f"A prestress of {_PRESTRESS:g} kN, at a spacing of {_SPACING:g} m, reads as {forces}. "
            "Compare a study's anchor force with Output before you set its limit.",
            Blame.MODEL,
        )


@probe(CALCULATING, "Output quits when it is told to")
def _output_quits(clinic: Clinic) -> None:
    with _output(clinic, _LOAD):
        pass
    if clinic.session.viewer.stays:
        raise Differs("Its project will be closed instead.")
