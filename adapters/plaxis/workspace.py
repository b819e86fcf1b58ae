"""A private copy of the project, so that PLAXIS never touches the user's own."""

import codecs
import re
import shutil
import tempfile
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

import psutil

from adapters.data_files import is_litter
from adapters.errors import SetupError
from adapters.folders import is_shared, local_twin
from adapters.plaxis.owners import host, living, stamp
from adapters.plaxis.settings import DATA_SUFFIX
from adapters.processes import end_tree, worker_process

# Leaves room for the names inside a data folder, within the 260 characters of a Windows path.
_LONGEST_ROOT = 120
# The digits are the number of a phase or a step. The role of data.mx0 is unknown, so it counts.
_BY_PRODUCTS = re.compile(
    r".*\.(log|p2dxlog|p3dlog|rr\w{1,2})|results(\..*)?"
    r"|(log\.[df]|debug\.d|data\.calc\.[em]|data\.h)\d{2,}|data\.\d{3,}",
    re.IGNORECASE,
)
# The project file is a log of commands. These lines of it change nothing in the model.
_HARMLESS_LINE = re.compile(
    rb"##~ running .*|_(goto\w+|view|viewmesh|calculate|save|setcurrentphase)( .*)?"
    rb"|_set (Model\.CurrentPhase|\w+\.ShouldCalculate) .*"
)
_SAVED_BY = re.compile(rb"##~ running \S+ (\d+)\.(\d+)")


class Progress(IntEnum):
    """What has worked once in a study is worth waiting for when it stops working."""

    NOTHING, OPENED, CALCULATED = range(3)


def project_files(project: Path) -> tuple[Path, Path]:
    """The project file and its data folder."""
    return project, project.with_suffix(DATA_SUFFIX[project.suffix.lower()])


def require_project(project: Path) -> tuple[Path, Path]:
    file, data = project_files(project)
    if not file.is_file():
        raise SetupError(f"model.project: there is no file {file}")
    if not data.is_dir():
        raise SetupError(
            f"model.project: the data folder {data.name} is missing beside {file}. "
            "PLAXIS saves the two together, and needs both."
        )
    return file, data


def is_by_product(file: Path) -> bool:
    """A log, or results: every phase that a study reads is calculated anew."""
    return _BY_PRODUCTS.fullmatch(file.name) is not None


def log_of_changes(project: Path) -> str:
    """Return the project file without the lines that change nothing in the model."""
    lines = project.read_bytes().removeprefix(codecs.BOM_UTF8).splitlines()
    kept = [line for line in lines if not _HARMLESS_LINE.fullmatch(line.strip())]
    return b"\n".join(kept).decode("latin-1")


def saved_by(project: Path) -> tuple[int, int] | None:
    """Return the newest version of PLAXIS that the project file names, such as (2025, 1)."""
    versions = _SAVED_BY.findall(project.read_bytes())
    return max(((int(year), int(update)) for year, update in versions), default=None)


def choose_root(chosen: Path | None, scratch: Path) -> Path:
    """PLAXIS can open an empty model, without complaint, from a path that is not ASCII.

    A sync program would upload each copy, and lock its files meanwhile.
    """
    own = sorted([scratch, local_twin(scratch)], key=is_shared)
    for folder in [chosen] if chosen else own:
        root = folder.resolve() / "plaxis"
        if str(root).isascii() and len(str(root)) <= _LONGEST_ROOT:
            return root
    raise SetupError(
        "PLAXIS needs a short path in plain ASCII for its copy of the project. "
        r"Name one under [model], such as work_folder = 'C:\coupler'; or, for doctor and inspect, "
        "with --work-folder."
    )


class Workspace:
    """One adapter's folder. Its name says whose it is, for a successor to clear up after a kill."""

    def __init__(self, root: Path) -> None:
        root.mkdir(parents=True, exist_ok=True)
        _sweep(root)
        self.folder = Path(tempfile.mkdtemp(prefix=f"{stamp(psutil.Process())}.", dir=root))
        self._marker = root / f"reached-{stamp(worker_process())}"

    @property
    def reached(self) -> Progress:
        """How far Input got with this adapter, or with a killed one that had the same worker."""
        try:
            return Progress(int(self._marker.read_text(encoding="ascii")))
        except (OSError, ValueError):
            return Progress.NOTHING

    def reach(self, progress: Progress) -> None:
        if progress > self.reached:
            self._marker.write_text(str(progress.value), encoding="ascii")

    def forget(self) -> None:
        self._marker.unlink(missing_ok=True)

    def new_temporary_folder(self) -> Path:
        """PLAXIS keeps an open project's results, and what it offers to restore, under TEMP."""
        for old in self.folder.glob("temp????????"):
            shutil.rmtree(old, ignore_errors=True)
        return Path(tempfile.mkdtemp(prefix="temp", dir=self.folder))

    def note_launch(self, pid: int) -> None:
        """If we die alone, the orphaned Input would hold on to its licence."""
        with suppress(psutil.Error):
            (self.folder / "launched").write_text(stamp(psutil.Process(pid)), encoding="ascii")

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


class ProjectCopy:
    def __init__(self, project: Path, folder: Path) -> None:
        self._original = require_project(project)
        self._original_state = _own_state(self._original)
        plain = project.name.isascii() and len(project.name) <= 40
        self._copy = project_files(folder / (project.name if plain else f"project{project.suffix}"))
        self._copy_state: object = None

    def is_untouched(self) -> bool:
        return self._copy_state == _state(self._copy)

    def untouched_copy(self) -> Path:
        """The project as the user saved it. It is copied again if PLAXIS has written to it."""
        if not self.is_untouched():
            if _own_state(self._original) != self._original_state:
                raise SetupError(
                    f"{self._original[0]} was changed while the study ran. Run the study again."
                )
            if self._copy[1].exists():
                shutil.rmtree(self._copy[1])
            # Contents only: a read-only original must not give a read-only copy.
            shutil.copyfile(self._original[0], self._copy[0])
            self._copy[1].mkdir()
            for path in sorted(self._original[1].rglob("*")):
                target = self._copy[1] / path.relative_to(self._original[1])
                if path.is_dir():
                    target.mkdir()
                else:
                    shutil.copyfile(path, target)
            self._copy_state = _state(self._copy)
        return self._copy[0]


def _sweep(root: Path) -> None:
    for folder in root.glob(f"{host()}-*-*.*"):
        if living(folder.name.partition(".")[0]) is None:
            with suppress(OSError):
                if orphan := living((folder / "launched").read_text(encoding="ascii")):
                    end_tree(orphan)
            shutil.rmtree(folder, ignore_errors=True)
    for marker in root.glob(f"reached-{host()}-*"):
        if living(marker.name.removeprefix("reached-")) is None:
            marker.unlink(missing_ok=True)


def _own_state(files: tuple[Path, Path]) -> dict[Path, tuple[int, int]]:
    state = _state(files).items()
    return {path: s for path, s in state if not (is_litter(path.name) or is_by_product(path))}


def _state(files: tuple[Path, Path]) -> dict[Path, tuple[int, int]]:
    file, data = files
    found = {path: path.stat() for path in (file, *data.rglob("*")) if path.is_file()}
    return {path: (stat.st_size, stat.st_mtime_ns) for path, stat in found.items()}
