"""The order of the doctor's steps, and which of them can go on after another has failed."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from adapters.folders import local_twin
from adapters.plaxis.doctor import block, probes, trials
from adapters.plaxis.doctor.checklist import Blame, Line, Mark
from adapters.plaxis.doctor.clinic import Clinic
from adapters.plaxis.doctor.transcript import Transcript
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.workspace import choose_root

STARTS = "Input starts, and accepts the client"
BUILT = "The test block can be built"
CALCULATES = "PLAXIS calculates the block as theory has it"

PROBES = (*probes.EDITING, *probes.CALCULATING, *probes.LAUNCHING)
TITLES = (STARTS, BUILT, CALCULATES, *PROBES, trials.ACCEPTED, *trials.SAMPLES, trials.LEVEL)
_SECONDS_FOR_THE_BLOCK = 600.0


def examine(settings: PlaxisSettings, has_project: bool, transcript: Transcript) -> Iterator[Line]:
    """Yield each line as soon as it is known.

    Without an executable in `settings` it uses a running Input, and replaces the open project.
    """
    chosen = Path(settings.work_folder) if settings.work_folder else None
    root = choose_root(chosen, local_twin(Path.home()))
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=root, ignore_cleanup_errors=True) as name:
        transcript.hide(name, str(root))
        timeout = min(settings.calculate_timeout, _SECONDS_FOR_THE_BLOCK)
        for_block = settings.model_copy(update={"calculate_timeout": timeout})
        clinic = Clinic(for_block, Path(name), transcript)
        needs: dict[str, object] = {}
        with closing(clinic.session):
            for line in _on_the_block(clinic, needs):
                needs |= line.settings
                transcript.lines.append(line)
                yield line
        said = {line.title for line in transcript.lines}
        wanted = [t for t in TITLES if settings.executable or t not in probes.LAUNCHING]
        if untried := [title for title in wanted if title not in said]:
            is_3d = "PLAXIS 3D" in clinic.session.program
            reason = "The block is 2D; name a project." if is_3d else "They need what failed above."
            yield Line(f"{len(untried)} further checks", Mark.NOT_TRIED, reason, count=len(untried))
        if has_project and transcript.lines[0].mark is Mark.OK:
            yield from trials.try_project(settings.model_copy(update=needs), Path(name))


def _on_the_block(clinic: Clinic, needs: dict[str, object]) -> Iterator[Line]:
    yield (started := clinic.check(STARTS, Clinic.start))
    if started.mark is not Mark.OK or "PLAXIS 3D" in clinic.session.program:
        return
    yield clinic.check(BUILT, Clinic.build)
    if not (clinic.folder / block.PROJECT).is_file():
        return
    yield (calculated := clinic.check(CALCULATES, Clinic.calculate))
    is_saved = (clinic.folder / block.CALCULATED_PROJECT).is_file()
    can_calculate = is_saved or calculated.mark is Mark.NOT_TRIED
    steps = probes.EDITING | (probes.CALCULATING if can_calculate else {})
    steps |= probes.LAUNCHING if clinic.settings.executable else {}
    lines = []
    for title, probe in steps.items():
        lines.append(clinic.check(title, probe))
        yield lines[-1]
        if _is_unreachable(lines[-2:]):
            return
    if can_calculate and lines[-1].mark is not Mark.FAILED:
        yield from trials.try_block(clinic, needs)


def _is_unreachable(last_two: Iterable[Line]) -> bool:
    """Each further step would wait for its timeout."""
    return [line.blame for line in last_two] == [Blame.PROGRAM] * 2
