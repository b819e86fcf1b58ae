"""The adapter: open the project, write a sample, calculate, read the outputs."""

import json
import math
import shutil
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from adapters.contract import Adapter, Outputs
from adapters.errors import (
    BY_PHASE,
    Collapse,
    SetupError,
    Unavailable,
    Unresolved,
    failed_by_phase,
    read_each,
)
from adapters.legend import Described, Legend
from adapters.plaxis import legend, logs
from adapters.plaxis.approaches import Approaches
from adapters.plaxis.calculation import Calculated, Calculator, NotCalculated, mark
from adapters.plaxis.client import Connection, Recorder
from adapters.plaxis.editing import Editor
from adapters.plaxis.measures import check_units, read_units
from adapters.plaxis.names import hint
from adapters.plaxis.omissions import Omissions
from adapters.plaxis.phases import PhaseTree
from adapters.plaxis.reading import Reader, phases_of, remarks_on
from adapters.plaxis.session import Session, installation
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.workspace import (
    Progress,
    is_by_product,
    log_of_changes,
    project_files,
    require_project,
)
from adapters.rehearsal import PHASES, PROGRAM, REJECTED, REMARKS, SAVED, Rehearsing
from adapters.terms import Details, Itemised, Terms, without
from adapters.units import UNITS, Units

# Raise this when `start` gets a new check, so that a study with stored runs is checked once more.
_CHECKS_VERSION = 2
_FAILED_PHASES = "failed_phases"  # a detail of a run in which more than one phase failed

_AFFECT_RESULTS = {
    "inputs",
    "outputs",
    "error_codes",
    "remesh",
    "check_marks",
    "safety_check",
    "safety_tolerance",
}


class PlaxisAdapter(Adapter[PlaxisSettings], Rehearsing, Itemised, Described):
    """Runs a PLAXIS 2D or 3D project through the plxscripting client."""

    schema = PlaxisSettings
    recorder: Recorder | None = None

    def __init__(self, settings: PlaxisSettings, folder: Path) -> None:
        super().__init__(settings, folder)
        self._session: Session | None = None
        self._runs = 0

    def inputs(self, offered: Sequence[str]) -> Sequence[str]:
        for name in self.settings.inputs:
            if name not in offered:
                raise SetupError(
                    f"model.inputs.{name}: the study has no variable, constant or derived value "
                    f"of that name. {hint(name, offered) if offered else ''}".strip()
                )
        return [name for name in offered if name in self.settings.inputs]

    def outputs(self) -> Sequence[str]:
        if not self.settings.outputs:
            raise SetupError(
                "[model.outputs] names nothing to read. Add a line such as: "
                'msf = { phase = "Phase_2", result = "MSF" }'
            )
        return list(self.settings.outputs)

    def identity(self) -> dict[str, Any]:
        return self.settings.model_dump(mode="json", include=_AFFECT_RESULTS, exclude_defaults=True)

    def files(self) -> Sequence[Path]:
        return require_project(self.folder / self.settings.project)

    def terms(self) -> Terms:
        settings, project = self.settings, self.files()[0]
        mapped = ("inputs", "outputs", "error_codes", "safety_check", "safety_tolerance")
        slots: dict[str, list[Any]] = {}
        for name, target in settings.targets():
            slots.setdefault(name, []).extend(target.slots())
        return Terms(
            without(self.identity(), *mapped),
            slots=slots,
            outputs={name: reading.definition() for name, reading in settings.outputs.items()},
            # The first releases let a collapse end every branch of phases.
            endings={"error_codes": settings.error_codes, BY_PHASE: True},
            contents={project: log_of_changes(project)},
        )

    def legend(self, units: Units | None) -> Legend:
        return legend.legend(self.settings, units)

    def ignores(self, file: Path) -> bool:
        return is_by_product(file)

    def would_end_so(self, is_collapse: bool, details: Details) -> bool:
        if "code" not in details:
            return True  # no phase failed, so the table was not asked
        if _FAILED_PHASES in details:
            return False  # only one phase's log is stored
        outcome = logs.outcome(str(details.get("log")), self.settings.error_codes)
        return is_collapse == (outcome == "collapsed")

    def installation(self) -> str | None:
        sign = installation(self.settings, self.folder)
        return sign and f"{sign}, checks {_CHECKS_VERSION}"

    def max_workers(self) -> int:
        return self.settings.instances

    def start(self) -> None:
        self.outputs()
        self.files()
        settings = self.settings
        session = self._session = Session(settings, self.folder, self.scratch, self.recorder)
        with session.discreet(), session.project() as connection:
            self._tree = PhaseTree(connection)
            self._phases = phases_of(settings, self._tree, session.axes)
            self._needed = self._tree.needed_for(self._phases.values())
            self._calculator = Calculator(self._needed, settings)
            units = read_units(connection)
            self._details = {PROGRAM: session.program} | ({UNITS: str(units)} if units else {})
            self._doubts = check_units(units, settings.units)
            self._approaches = Approaches(
                connection, self._needed, settings.allow_design_approach, is_2d=session.axes == "xy"
            )
            self._approaches.check(connection, session.viewer)
            self._reader = Reader(settings, session.viewer)
            self._reader.check_names(connection, self._phases)
            self._editor = Editor(settings, self._tree, self._needed, session.axes)
            self._doubts += self._editor.check(connection)
            omissions = Omissions(
                connection, settings, self._tree, self._phases, self._editor.parameters
            )
            warnings, remarks = omissions.check(session.axes)
            self._doubts += warnings
            self._details[SAVED] = json.dumps(self._editor.saved)
            remarks += remarks_on(settings.outputs, self._phases)
            self._details[REMARKS] = json.dumps([asdict(each) for each in remarks])

    def rehearse(self, inputs: dict[str, float]) -> Outputs:
        session, warnings, details = self._started(), list(self._doubts), dict(self._details)
        details[PHASES] = json.dumps(self._tree.lineages())
        try:
            with session.discreet(), session.project() as connection:
                warnings += self._approaches.check(connection, session.viewer)
                warnings += self._editor.write(connection, inputs, may_mesh=False)
                self._editor.require_valid(connection)
        except Unresolved as rejection:
            details[REJECTED] = str(rejection)
        return Outputs({}, warnings, details)

    def run(self, inputs: dict[str, float]) -> Outputs:
        session = self._started()
        with session.discreet():
            if self._runs >= self.settings.restart_every:
                session.stop_input()
                self._runs = 0
            self._runs += 1
            try:
                return self._run(inputs)
            except NotCalculated:
                self._require_saved_values_to_calculate()
            try:
                return self._run(inputs)  # an outage may have passed meanwhile
            except NotCalculated as error:
                raise Unresolved(str(error), **error.details) from None

    def save_sample(self, inputs: dict[str, float], file: Path) -> None:
        """Calculate a sample, and save it as a new project.

        Every phase is marked first, so none can show the results of the project's own values.
        """
        session = self._started()
        with session.discreet(), session.project() as connection:
            self._editor.write(connection, inputs)
            mark(connection, self._tree.in_order())
            self._calculate(connection)
            # PLAXIS may not cope with the user's own path.
            saved = project_files(session.workspace.folder / f"sample{file.suffix}")
            connection.command("save", str(saved[0]), timeout=self.settings.start_timeout)
        shutil.copytree(saved[1], project_files(file)[1])
        shutil.copyfile(saved[0], file)

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
            self._session = None

    def _started(self) -> Session:
        if self._session is None:
            raise RuntimeError("start() must come before run()")
        return self._session

    def _run(self, inputs: dict[str, float]) -> Outputs:
        with self._started().project() as connection:
            written = self._editor.write(connection, inputs)
            calculated = self._calculate(connection)
            finished = {
                n: phase for n, phase in self._phases.items() if phase in calculated.finished
            }
            read = self._reader.read(connection, finished)
            warnings = [*self._doubts, *written, *read.warnings, *calculated.warnings]
            if calculated.failures:
                # Raised here, so that the session can tell if the log is about the licence.
                raise self._failure(calculated, Outputs(read.values, warnings))

        def number(name: str) -> float:
            if math.isfinite(value := read.values[name]):
                return value
            raise Unresolved(f"PLAXIS gave no number for {name}, but {value}", **self._details)

        return Outputs(read_each(read.values, number, warnings), warnings, self._details)

    def _calculate(self, connection: Connection) -> Calculated:
        session = self._started()
        try:
            calculated = self._calculator.calculate(connection, self.settings.calculate_timeout)
        except NotCalculated as error:
            self._editor.require_valid(connection, **error.details)
            raise
        session.workspace.reach(Progress.CALCULATED)
        calculated.warnings += self._approaches.check(connection, session.viewer)
        return calculated

    def _failure(self, calculated: Calculated, read: Outputs) -> Collapse | Unresolved:
        """Return the run's ending, with the outputs of the phases that did finish."""
        collapsed = {p for p, how in calculated.failures.items() if isinstance(how, Collapse)}
        values = {name: x for name, x in read.values.items() if math.isfinite(x)}
        lineage = self._tree.lineage
        unreached = [n for n, phase in self._phases.items() if collapsed & set(lineage(phase))]
        failures = list(calculated.failures.values())
        if unread := [name for name in read.values if name not in values]:
            message = f"PLAXIS gave no number for {', '.join(unread)}"
            failures.append(Unresolved(message, **failures[0].details))
        ending = failed_by_phase(failures, values, unreached, read.warnings)
        ending.details |= self._details
        if len(failures) > 1:
            # The other details are those of one phase, and say nothing about the rest.
            ending.details |= {_FAILED_PHASES: len(failures), "fraction": None}
        return ending

    def _require_saved_values_to_calculate(self) -> None:
        """Tell a bad sample from a lost mesh or licence, in any language, on the initial phase."""
        session = self._started()
        with session.project() as connection:
            self._editor.prove_writable(connection)
            try:
                control = Calculator(self._needed[:1], self.settings)
                control.calculate(connection, self.settings.calculate_timeout)
            except NotCalculated as error:
                if not error.is_refusal:
                    raise SetupError(str(error)) from None
                if session.workspace.reached is Progress.CALCULATED:
                    raise Unavailable(
                        f"{error} It did earlier, so a licence may be lost."
                    ) from None
                raise SetupError(
                    f"{error} It refuses the project's own values too. Open the project, calculate "
                    "it and save it, with a mesh and with no invalid material. If an input in soil "
                    "or structures mode discards the mesh, set remesh to the relative element size."
                ) from None
