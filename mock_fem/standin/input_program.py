"""PLAXIS Input: opening and saving, modes, editing and calculating."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from mock_fem.errors import InvalidParameter, NoConvergence, SoilCollapse
from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.drawing import Drawing
from mock_fem.standin.files import (
    Layouts,
    Saved,
    read_project,
    write_copy,
    write_project,
    write_results,
)
from mock_fem.standin.materials import Material
from mock_fem.standin.objects import Node, Property, Refusal, Staged, set_properties
from mock_fem.standin.output_program import OutputProgram
from mock_fem.standin.phases import CALCULATED, Phase
from mock_fem.standin.program import Json, Program
from mock_fem.standin.project import Numbers, Project
from mock_fem.standin.server import Crash, Death, Server

_MESSAGES = {101: "Soil body seems to collapse", 103: "Load advancement procedure fails"}
_NOT_SAVED = ("save", "view", "validate")


class InputProgram(Program):
    """Serves from the moment it is made, with no project open. Port 0 picks a free one.

    Attributes:
        behaviour: May be replaced while it runs. A project takes it up on opening.
        file: The open project's path.
        output: The last Output that was opened.
    """

    def __init__(self, layouts: Layouts, behaviour: Behaviour, port: int, password: str) -> None:
        super().__init__(behaviour)
        self.file: Path | None = None
        self.output: OutputProgram | None = None
        self._layouts = layouts
        self._password = password
        self._open: Project | None = None
        self._drawn: list[str] | None = None
        self._calculated: list[tuple[Numbers, list[str]]] = []
        self._calculations = self._views = 0
        self.commands = {"__kill": self._kill}
        self.server = Server(
            self, behaviour.product("Input"), port, password, behaviour.wrong_password
        )

    def quit(self) -> None:
        if self.output is not None:
            self.output.server.stop()
        self.server.stop()

    def answer(self, resource: str, action: Json) -> Json | None:
        if self._open is None and resource == "members" and action["members"] == [""]:
            raise Refusal("No active project")
        return super().answer(resource, action)

    def objects(self) -> list[Node]:
        return self._open.objects() if self._open else []

    def environment(self, name: str, filename: str) -> None:
        if name == "close" and self._open is None:
            raise Refusal("No active project")
        file = Path(filename) if name == "open" else None
        content, saved = read_project(file, self._layouts, self.behaviour) if file else ([], None)
        self.forget_objects()
        self.file, self._open, self._drawn, self._calculated = file, None, None, []
        self.commands = {"__kill": self._kill}
        if name != "close":
            self._offer_commands()
            if isinstance(content, list):
                self._draw(content)
            else:
                self._open = Project(content, self.behaviour)
        if file is not None:
            self._project.spring_traps()
            self._project.mode = "soil"
            if saved is not None:
                self._restore(saved)
            elif "stale" in self.behaviour.traps:
                with suppress(Refusal):
                    self._compute(list(self._project.phases.values()), None)
        self._leave_recovery_file(self._open is not None)

    def execute(self, line: str) -> Any:
        result = super().execute(line)
        if self._drawn is not None and not line.startswith(_NOT_SAVED):
            self._drawn.append(line)
        return result

    def staged_value(self, prop: Staged, phase: Node) -> Any:
        """A safety phase has no values of its own."""
        value, own = prop.values[phase.name], self._project.phases[phase.name]
        inherits = own.previous and prop.values[own.previous.name] == value
        return None if own.is_safety or (inherits and "inherit" in self.behaviour.traps) else value

    @property
    def _project(self) -> Project:
        assert self._open is not None
        return self._open

    def _offer_commands(self) -> None:
        for mode in ("soil", "structures", "mesh", "flow", "stages"):
            self.commands[f"goto{mode}"] = partial(self._goto, mode)
        self.commands |= {
            "set": self._set,
            "setproperties": self._setproperties,
            "activate": self._activate,
            "setmaterial": self._setmaterial,
            "mesh": self._mesh,
            "calculate": self._calculate,
            "view": self._view,
            "save": self._save,
        }
        if "no-validate" not in self.behaviour.traps:
            self.commands["validate"] = self._validate

    def _draw(self, lines: list[str]) -> None:
        """A drawn project is saved as its commands. Playing them again is no new calculation."""
        drawing = Drawing(self.behaviour)
        self._open, self._drawn = drawing.project, []
        self.commands |= {**drawing.commands, "calculate": self._recalculate}
        for line in lines:
            self.execute(line)
        self.commands["calculate"] = self._calculate

    def _restore(self, saved: Saved) -> None:
        """Results are not stored. Each calculation is made again, with the numbers that it had."""
        phases = self._project.phases
        for numbers, names in saved.calculations:
            self._project.restore(numbers)
            self._compute([phases[name] for name in names], None)
        self._project.restore(saved.numbers)
        for name, is_marked in saved.marks.items():
            phases[name]["ShouldCalculate"] = is_marked

    def _save(self, name: str) -> None:
        if self._drawn is None and self.file is not None:
            marks = {key: phase["ShouldCalculate"] for key, phase in self._project.phases.items()}
            saved = Saved(self._project.numbers(), self._calculated, marks)
            write_copy(Path(name), self.file, saved)
        elif self._drawn is None or any("{" in line for line in self._drawn):
            raise Refusal("The stand-in saves only a project that was drawn with commands in words")
        else:
            write_project(Path(name), self._drawn)
        self.file = Path(name)
        self._write_results()

    def _write_results(self) -> None:
        phases = enumerate(self._project.phases.values())
        if self.file is not None:
            write_results(self.file, [n for n, phase in phases if phase["CalculationResult"]])

    def _leave_recovery_file(self, is_left: bool) -> None:
        if (file := self.behaviour.recovery_file) is not None:
            if is_left or "recovery" in self.behaviour.traps:
                file.touch()
            else:
                file.unlink(missing_ok=True)

    def _goto(self, mode: str) -> None:
        self._project.mode = mode
        if "lose-mesh" in self.behaviour.traps and mode in ("soil", "structures"):
            self._project.is_meshed = False

    def _mesh(self, size: float) -> None:
        self._project.require_mode("mesh")
        self._project.is_meshed = True

    def _set(self, prop: Property, *arguments: Any) -> None:
        if not isinstance(prop, Staged):
            return prop.set(*arguments)
        self._project.require_mode("flow", "stages")
        phase, value = arguments
        if phase.is_safety:
            raise Refusal("A safety phase cannot be edited")
        for other in self._project.phases.values():
            if other is phase or (
                phase in other.lineage()
                and ("propagate" in self.behaviour.traps or _copies(other, phase))
            ):
                prop.values[other.name] = prop.form.converted(value)
        return None

    def _setproperties(self, *arguments: Any) -> None:
        has_owner = isinstance(arguments[0], Node)
        set_properties(*(arguments if has_owner else (self._project.settings, *arguments)))

    def _setmaterial(self, piece: Node, phase: Phase, material: Material) -> None:
        self._set(self._project.staged[piece.name]["Material"], phase, material)

    def _activate(self, group: Node, phase: Phase) -> None:
        for feature in group.items or [group]:
            self._set(feature.properties["Active"], phase, True)

    def _validate(self, material: Material, level: str = "all") -> str:
        if (complaint := material.complaint()) and "validate-refuses" in self.behaviour.traps:
            raise Refusal(complaint)
        return f"Error: {complaint}" if complaint else "No errors were found"

    def _view(self, phase: Phase) -> int:
        if phase.stage is None:
            raise Refusal(f"{phase.name} has not been calculated")
        self._views += 1
        if "view-zero" in self.behaviour.traps:
            return 0
        if "view-own-port" in self.behaviour.traps and self._views % 2:
            return self.server.port
        # An Output that was left open keeps showing what it loaded.
        if self.output is None or self.output.server.stopped.is_set():
            self.output = OutputProgram(self.behaviour, self._password)
        if not self.output.objects():
            self.output.load(self._project)
        return self.output.server.port

    def _kill(self) -> None:
        """Output runs on."""
        self.server.stop()
        raise Death

    def _calculate(self, *chosen: Phase | bool) -> str | None:
        self._project.require_mode("flow", "stages")
        self._calculations += 1
        due = self._calculations > self.behaviour.after
        traps = self.behaviour.traps if due else frozenset()
        self._misbehave(traps)
        phases = self._phases(chosen)
        if "skip" in traps:
            return None
        is_sound = self._compute(phases, self.behaviour.error_code if due else None)
        if "autosave" in traps:
            self._write_results()
        if is_sound:
            return None
        if "collapse-raises" in traps:
            raise Refusal("The calculation failed")
        return "The calculation failed"

    def _recalculate(self, *chosen: Phase | bool) -> None:
        self._compute(self._phases(chosen), None)

    def _phases(self, chosen: tuple[Phase | bool, ...]) -> list[Phase]:
        if not self._project.is_meshed:
            raise Refusal("The mesh has not been generated.")
        phases = [
            phase
            for phase in self._project.phases.values()
            if (phase in chosen or True in chosen if chosen else phase["ShouldCalculate"])
        ]
        if not phases:
            raise Refusal("No phases are marked for calculation")
        return phases

    def _misbehave(self, traps: frozenset[str]) -> None:
        if "hang" in traps:
            self.server.stopped.wait()
            raise Death
        if "die" in traps:
            self._kill()
        if "licence-lost" in traps:
            raise Refusal("No valid licence was found")
        if "crash-report" in traps:
            raise Crash(
                f"executable : Input --AppServerPassword={self._password}\n"
                "exception message : Access violation\n"
            )

    def _compute(self, phases: list[Phase], error_code: int | None) -> bool:
        """Return whether all the phases succeeded.

        The phases after a failed one keep their old results. Other branches are calculated.
        """
        # Any invalid material stops the calculation, whether or not it is in use.
        for material in self._project.materials:
            if complaint := material.complaint():
                raise Refusal(f"Material {material.label} is invalid: {complaint}")
        self._calculated.append((self._project.numbers(), [phase.name for phase in phases]))
        remaining, is_sound = phases, True
        while stopped := self._compute_until_failure(remaining, error_code):
            if "one-branch" in self.behaviour.traps:
                return False
            later = remaining[remaining.index(stopped) :]
            remaining, is_sound = [p for p in later if stopped not in p.lineage()], False
            error_code = error_code if phases[-1] in remaining else None
        return is_sound

    def _compute_until_failure(self, phases: list[Phase], error_code: int | None) -> Phase | None:
        """Return the first phase that failed or could not start, if there is one."""
        stages = self._project.stages(phases)
        for phase in phases:
            if phase.previous and phase.previous["CalculationResult"] != CALCULATED:
                return phase
            if error_code is not None and phase is phases[-1]:
                return self._fail(phase, error_code, 0.5)
            try:
                phase.succeed(next(stages))
            except InvalidParameter as error:
                raise Refusal(f"Invalid input: {error}") from None
            except SoilCollapse as collapse:
                return self._fail(phase, 101, collapse.fraction)
            except NoConvergence:
                return self._fail(phase, 103, 0.0)
        return None

    def _fail(self, phase: Phase, code: int, fraction: float) -> Phase:
        log = str(code)
        if "wordy-log" in self.behaviour.traps:
            message = self.in_own_language(_MESSAGES.get(code, "The phase stopped"))
            log = f"{message} (12) [{self.in_own_language('Error code')}: {code}]"
        phase.fail(log, fraction)
        return phase


def _copies(later: Phase, phase: Phase) -> bool:
    """A safety phase has the loads of the phase that it starts from."""
    return later.is_safety and later.previous is phase
