"""The buttons that change no study. Each returns the screen to go to, or None to stay."""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adapters.errors import RunEnded, SetupError
from adapters.plaxis import PlaxisAdapter, PlaxisSettings
from adapters.plaxis.description import ProjectDescription
from adapters.plaxis.inspection import inspect_project
from adapters.plaxis.settings import STANDIN
from coupler.analysis.placement import work_folder
from coupler.events import logged
from coupler.study import source
from coupler.study.checked import CheckedStudy
from coupler.study.complaints import from_pydantic
from coupler.tasks import examples, running, trial
from coupler.tasks.loading import from_file
from coupler.ui import jobs, ticks
from coupler.ui.desk import Desk
from coupler.ui.jobs import Job
from coupler.ui.naming import unused
from coupler.ui.outlook import Outlook

Fields = Mapping[str, str]


def _path(desk: Desk, text: str) -> Path:
    """Explorer's "Copy as path" adds quotes."""
    return desk.folder / Path(text.strip().strip('"')).expanduser()


def open_file(desk: Desk, fields: Fields) -> str | None:
    """A study, or a project to make one from."""
    if not fields.get("path", "").strip():
        raise SetupError("Give the path of a study or a PLAXIS project, or pick one from the list.")
    path = _path(desk, fields["path"])
    if path.is_dir():
        desk.folder = path.resolve()
        return "start"
    if path.suffix.casefold() not in (".p2dx", ".p3d"):
        desk.open(path)
        return "variables"
    desk.require_idle()
    executable = fields.get("executable", "").strip().strip('"')
    executable = STANDIN if _is_for_rehearsal(path) else executable
    keys = {"project": path.name} | ({"executable": executable} if executable else {})
    desk.draft = None

    def work(job: Job) -> None:
        project = _inspected(keys, path.parent)
        ticks.ticks(project)  # it says so if nothing can be varied
        desk.draft = None if job.cancel.is_set() else project

    desk.start("project", work)
    return "project"


def _is_for_rehearsal(project: Path) -> bool:
    """The stand-in's projects are TOML, which PLAXIS itself could not open."""
    try:
        return "model" in source.read(project)[0]
    except SetupError:
        return False


def _inspected(keys: Mapping[str, Any], folder: Path) -> ProjectDescription:
    try:
        return inspect_project(PlaxisSettings.model_validate(keys), folder)
    except ValidationError as error:
        raise SetupError(str(from_pydantic(error, PlaxisSettings)[0])) from None
    except RunEnded as error:
        raise SetupError(f"The project could not be read: {error}") from error


def read_project(desk: Desk, _: Fields) -> None:
    opened = desk.opened()
    keys = {key: value for key, value in opened.table("model").items() if key != "adapter"}

    def work(_: Job) -> None:
        desk.project = _inspected(keys, opened.path.parent)

    desk.start("project", work)


def create(desk: Desk, fields: Fields) -> str:
    if (project := desk.draft) is None:
        return "start"
    desk.require_idle()
    desk.open(ticks.write_study(project, [name for name, value in fields.items() if value]))
    desk.project = project
    return "variables"


def example(desk: Desk, fields: Fields) -> str:
    """In a new folder, so that an earlier copy keeps its edits."""
    desk.require_idle()
    name = fields["example"] if fields.get("example") in examples.bundled() else ""
    desk.open(examples.write(name, unused(desk.folder, name)))
    return "variables"


def doctor(desk: Desk, fields: Fields) -> None:
    executable = fields.get("executable", "").strip().strip('"')
    desk.start("doctor", partial(jobs.doctor, executable, desk.folder))


def _study(desk: Desk, fields: Fields) -> CheckedStudy:
    """Only the one that the user is looking at."""
    assert desk.document
    desk.document.content(fields["revision"])
    return from_file(desk.document.path)


def try_out(desk: Desk, fields: Fields) -> None:
    study = _study(desk, fields)

    def work(job: Job) -> None:
        with logged(work_folder(study) / "solver.log"):
            desk.trial = trial.trial(study, bool(fields.get("sensitivity")), job.hear, job.cancel)

    desk.start("trial", work)


def run(desk: Desk, fields: Fields) -> str:
    study, outlook = _study(desk, fields), Outlook(desk, desk.opened(afresh=True))
    if outlook.runs_elsewhere:
        raise SetupError("Another Coupler is running this study already.")
    if not (outlook.is_tried or fields.get("keep_runs")):
        return "trial"

    def work(job: Job) -> Any:
        with logged(work_folder(study) / "solver.log"):
            return running.run(
                study,
                keep_runs=bool(fields.get("keep_runs")),
                retry_unresolved=bool(fields.get("retry_unresolved")),
                progress=job.hear,
                cancel=job.cancel,
            )

    desk.start("run", work)
    desk.begun = study
    return "run"


def open_run(desk: Desk, fields: Fields) -> None:
    study, runs = _study(desk, fields), Outlook(desk, desk.opened()).collapsed
    run = next((each for each in runs if str(each.id) == fields.get("run")), None)
    if not (run and study.model and isinstance(adapter := study.model.adapter, PlaxisAdapter)):
        raise SetupError("That run is no longer one of this study's.")
    project = Path(adapter.settings.project)
    file = unused(study.folder, f"{project.stem}-run-{run.id}", project.suffix)

    def work(_: Job) -> Path:
        try:
            with closing(adapter):
                adapter.start()
                adapter.save_sample(run.inputs, file)
        except RunEnded as error:
            raise SetupError(f"The run could not be saved: {error}") from error
        if sys.platform == "win32":
            with suppress(OSError):  # the page says where it is
                os.startfile(file)
        return file

    desk.start("sample", work)


def stop(desk: Desk, _: Fields) -> None:
    if desk.job:
        desk.job.cancel.set()


def undo(desk: Desk, fields: Fields) -> None:
    assert desk.document
    desk.document.undo(fields["revision"])


COMMANDS: dict[str, Callable[[Desk, Fields], str | None]] = {
    each.__name__: each
    for each in (
        open_file,
        read_project,
        create,
        example,
        doctor,
        try_out,
        run,
        open_run,
        stop,
        undo,
    )
}
