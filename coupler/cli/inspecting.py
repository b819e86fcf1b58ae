"""`coupler inspect`."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from adapters.errors import RunEnded, SetupError
from adapters.plaxis.description import ProjectDescription
from adapters.plaxis.inspection import inspect_project
from adapters.plaxis.phases import Phase
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.starter import choose, study_text
from coupler.cli import console
from coupler.report.terminal import table
from coupler.study.complaints import from_pydantic


def inspect(
    project: Path,
    executable: str | None,
    port: int | None,
    study: Path | None,
    client_folder: Path | None,
    work_folder: Path | None,
) -> None:
    if study and study.exists():
        raise SetupError(f"{study} exists already, and was left as it is. Name another file.")
    given = {"project": str(project), "executable": executable, "port": port}
    folders = {"client_folder": client_folder, "work_folder": work_folder}
    given |= {key: str(folder) for key, folder in folders.items() if folder}
    try:
        settings = PlaxisSettings.model_validate({k: v for k, v in given.items() if v is not None})
        description = inspect_project(settings, Path.cwd())
    except ValidationError as error:
        complaint = from_pydantic(error, PlaxisSettings)[0]
        raise SetupError(f"--{complaint}") from None
    except RunEnded as error:
        raise SetupError(f"The project could not be inspected: {error}") from error
    console.show(*_lines(description))
    if study:
        starter = choose(description)
        study.parent.mkdir(parents=True, exist_ok=True)
        study.write_text(study_text(starter, study.absolute().parent), encoding="utf-8")
        console.show("", "What the study leaves out:", *(f"  {line}" for line in starter.left_out))
        console.show("", f"Wrote {study}. Put in your own numbers, then: coupler check {study}")


def _lines(project: ProjectDescription) -> Iterator[str]:
    yield project.program
    yield f"Units: {project.units or 'PLAXIS does not tell'}"
    for material in project.materials:
        facts = [material.kind, *(material.model or ())[1:]]
        if material.interfaces_in:
            facts.append("used by interfaces")
        elif material.used_in == frozenset():
            facts.append("no soil uses it")
        yield from ("", f'Material "{material.label}" ({", ".join(facts)})')
        rows = [(p.name, p.value, "" if p.writable else "locked") for p in material.properties]
        yield from table(("Property", "Value", ""), rows)
    yield from ("", "Phases")
    phases = [
        (p.name, p.label, p.kind, p.previous, _water(p, project), _remark(p))
        for p in project.phases
    ]
    yield from table(("Name", "Label", "Kind", "Starts from", "Water level", ""), phases)
    yield from ("", "Structures, loads and water")
    structures = [(s.name, s.kind, ", ".join(s.staged_properties)) for s in project.structures]
    yield from table(("Name", "Kind", "Set per phase"), structures)
    for level in (each for each in project.structures if each.points):
        yield from ("", f"Points of {level.name}")
        points = [(index, *point) for index, point in enumerate(level.points)]
        yield from table(("Point", *"xyz"[: len(level.points[0])]), points)


def _water(phase: Phase, project: ProjectDescription) -> str:
    if project.water is None:
        return "not shown"
    return ", ".join(level for level, users in project.water.items() if phase.name in users)


def _remark(phase: Phase) -> str:
    remarks = [f"{flow} flow" for flow in ("steady", "transient") if flow in phase.flows]
    if phase.approach:
        remarks.append(f"design approach {phase.approach}")
    if phase.loading == "target":
        remarks.append("target ΣMsf")
    return ", ".join(remarks)
