"""The adapter: open the project, write a sample, calculate, read the outputs."""

import json
import math
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from adapters.contract import Adapter, Outputs
from adapters.errors import Collapse, Fault, SetupError, Unavailable, Unresolved, read_each
from adapters.legend import Described, Legend
from adapters.plaxis import legend, logs
from adapters.plaxis.approaches import Approaches
from adapters.plaxis.calculation import Calculator, NotCalculated
from adapters.plaxis.client import Connection, Recorder, Refused
from adapters.plaxis.mappings import Mode
from adapters.plaxis.materials import Material, validation
from adapters.plaxis.measures import check_units, read_units
from adapters.plaxis.names import hint
from adapters.plaxis.phases import PhaseTree
from adapters.plaxis.plan import Plan
from adapters.plaxis.reading import doubts, phases_of, read_outputs
from adapters.plaxis.session import Session, installation
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.targets import Planner
from adapters.plaxis.workspace import Progress, is_by_product, project_files, require_project
from adapters.plaxis.writing import prove_writable, write_sample
from adapters.rehearsal import PHASES, PROGRAM, REJECTED, SAVED, Rehearsing
from adapters.terms import Details, Itemised, Terms, without
from adapters.units import UNITS, Units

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
        self._validations: dict[str, str] = {}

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
        settings = self.settings
        mapped = ("inputs", "outputs", "error_codes", "safety_check", "safety_tolerance")
        slots: dict[str, list[Any]] = {}
        for name, target in settings.targets():
            slots.setdefault(name, []).extend(target.slots())
        return Terms(
            without(self.identity(), *mapped),
            slots=slots,
            outputs={name: reading.definition() for name, reading in settings.outputs.items()},
            endings={"error_codes": settings.error_codes},
        )

    def legend(self, units: Units | None) -> Legend:
        return legend.legend(self.settings, units)

    def ignores(self, file: Path) -> bool:
        return is_by_product(file)

    def would_end_so(self, is_collapse: bool, details: Details) -> bool:
        if "code" not in details:
            return True  # no phase failed, so the table was not asked
        outcome = logs.outcome(str(details.get("log")), self.settings.error_codes)
        return is_collapse == (outcome == "collapsed")

    def installation(self) -> str | None:
        return installation(self.settings, self.folder)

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
            self._doubts = [
                *check_units(units, settings.units),
                *doubts(settings.outputs, self._phases),
            ]
            self._approaches = Approaches(
                connection, self._needed, settings.allow_design_approach, is_2d=session.axes == "xy"
            )
            self._approaches.check(connection, session.viewer)
            saved: dict[str, float | None] = {}
            of_materials = {name for name, each in settings.targets() if each.material}
            for plan in self._plans(connection):
                self._doubts += plan.warnings
                for label, material in plan.materials.items():
                    self._validations[label] = validation(connection, material)
                prove_writable(plan)
                links = (e for e in plan.written.values() if e.name in of_materials)
                saved |= {each.name: each.slot.peek() for each in links if each.by == "value"}
            self._details[SAVED] = json.dumps(saved)

    def rehearse(self, inputs: dict[str, float]) -> Outputs:
        session, warnings, details = self._started(), list(self._doubts), dict(self._details)
        details[PHASES] = json.dumps(self._tree.lineages())
        try:
            with session.discreet(), session.project() as connection:
                warnings += self._approaches.check(connection, session.viewer)
                written, materials = self._write(connection, inputs, may_mesh=False)
                warnings += written
                self._require_valid(connection, materials)
        except Unresolved as rejection:
            details[REJECTED] = str(rejection)
        return Outputs({}, warnings, details)

    def run(self, inputs: dict[str, float]) -> Outputs:
        session = self._started()
        with session.discreet():
            if self.settings.executable is not None and self._runs >= self.settings.restart_every:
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
        """As a new project, with these values and not yet calculated."""
        session = self._started()
        with session.discreet(), session.project() as connection:
            self._write(connection, inputs)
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
        session = self._started()
        with session.project() as connection:
            written, materials = self._write(connection, inputs)
            calculated = self._calculate(connection, materials)
            read = read_outputs(session, connection, self._phases)
        warnings = [*self._doubts, *written, *read.warnings, *calculated]

        def number(name: str) -> float:
            if math.isfinite(value := read.values[name]):
                return value
            raise Unresolved(f"PLAXIS gave no number for {name}, but {value}", **self._details)

        return Outputs(read_each(read.values, number, warnings), warnings, self._details)

    def _write(
        self, connection: Connection, inputs: dict[str, float], *, may_mesh: bool = True
    ) -> tuple[list[str], dict[str, Material]]:
        """Returns warnings, and the materials that have changed."""
        warnings: list[str] = []
        materials: dict[str, Material] = {}
        for plan in self._plans(connection, may_mesh):
            warnings += write_sample(plan, inputs)
            materials |= plan.materials
        return warnings, materials

    def _calculate(self, connection: Connection, materials: dict[str, Material]) -> list[str]:
        session = self._started()
        try:
            warnings = self._calculator.calculate(connection, self.settings.calculate_timeout)
        except NotCalculated as error:
            self._require_valid(connection, materials, **error.details)
            raise
        except Collapse as collapse:
            self._approaches.check(connection, session.viewer)  # it may be factored soil that fell
            self._keep_earlier_outputs(connection, collapse)
            raise
        session.workspace.reach(Progress.CALCULATED)
        return [*warnings, *self._approaches.check(connection, session.viewer)]

    def _keep_earlier_outputs(self, connection: Connection, collapse: Collapse) -> None:
        """Only of the phases that led to it: another branch may still hold an old sample's."""
        *earlier, fallen = self._tree.lineage(self._tree.phases[str(collapse.details["phase"])])
        phases, values = {n: phase for n, phase in self._phases.items() if phase in earlier}, {}
        with suppress(Fault, SetupError):  # the collapse stands without them
            read = read_outputs(self._started(), connection, phases).values
            values = {name: x for name, x in read.items() if math.isfinite(x)}
        lineage = self._tree.lineage
        collapse.keep(values, (n for n, phase in self._phases.items() if fallen in lineage(phase)))

    def _require_valid(
        self, connection: Connection, materials: dict[str, Material], **details: Any
    ) -> None:
        for label, material in materials.items():
            if (answer := validation(connection, material)) not in ("", self._validations[label]):
                message = f"PLAXIS rejects material {label!r} as invalid input: {answer}"
                raise NotCalculated(message, log=answer, **details)

    def _require_saved_values_to_calculate(self) -> None:
        """Tell a bad sample from a lost mesh or licence, in any language, on the initial phase."""
        session = self._started()
        with session.project() as connection:
            for plan in self._plans(connection):
                prove_writable(plan)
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
            except (Collapse, Unresolved):
                return  # it did calculate

    def _plans(self, connection: Connection, may_mesh: bool = True) -> Iterator[Plan]:
        """Pass through the modes that the inputs need, in PLAXIS's order, with a plan for each."""
        timeout, axes = self.settings.start_timeout, self._started().axes
        for mode in get_args(Mode):
            if mode == "flow" and self.settings.remesh is not None and may_mesh:
                connection.command("gotomesh", timeout=timeout)
                try:
                    connection.command("mesh", self.settings.remesh, timeout=timeout)
                except Refused as refusal:
                    raise Unresolved(
                        f"PLAXIS could not make a mesh: {refusal}", log=str(refusal)
                    ) from None
            targets = [pair for pair in self.settings.targets() if pair[1].editing_mode() == mode]
            if targets or mode == "stages":
                connection.command(f"goto{mode}", timeout=timeout)
                yield Planner(connection, self._tree, self._needed, axes).plan(targets)
