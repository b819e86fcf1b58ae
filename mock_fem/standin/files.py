"""Project files: a few lines of TOML, with a data folder beside them.

They name a bundled model and its values, with any changes that were saved; or else they list the
commands that drew the project. Lines that start with "_" are passed over, so that a file can also
hold the log of commands that PLAXIS keeps there.
"""

import json
import re
import time
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.layout import Layout
from mock_fem.standin.objects import Refusal
from mock_fem.standin.project import Numbers

Layouts = Mapping[str, Callable[..., Layout]]

_CHANGES = ("saved = ", "materials = ")
_VERSION = re.compile(r"^##~ running \S+ (\d+)\.", re.MULTILINE)
# As in a calculated project of PLAXIS 2D 2025. Each name ends in the number of its phase.
_RESULT_FILES = ("log.d", "debug.d", "data.calc.e", "data.calc.m", "data.h")


@dataclass(frozen=True)
class Saved:
    """A bundled model as it was when a script saved it.

    Attributes:
        calculations: In their order, the numbers that each had and the phases that it was given.
        marks: For each phase, whether it is marked for calculation.
    """

    numbers: Numbers
    calculations: list[tuple[Numbers, list[str]]] = field(default_factory=list)
    marks: dict[str, bool] = field(default_factory=dict)


def data_folder(file: Path) -> Path:
    return file.with_suffix(".p3dat" if file.suffix.lower() == ".p3d" else ".p2dxdat")


def write_project(file: Path, commands: list[str]) -> None:
    _write(file, f"commands = {json.dumps(commands, indent=2, ensure_ascii=False)}\n")


def write_copy(file: Path, original: Path, saved: Saved) -> None:
    lines = original.read_text(encoding="utf-8").splitlines()
    kept = [line for line in lines if not line.startswith(_CHANGES)]
    _write(file, "\n".join([*kept, f"saved = {json.dumps(json.dumps(asdict(saved)))}", ""]))


def write_results(file: Path, phase_numbers: Iterable[int]) -> None:
    """Write files with the names of PLAXIS's results. Like its logs, they differ every time."""
    for number in phase_numbers:
        for name in _RESULT_FILES:
            (data_folder(file) / f"{name}{number:02}").write_text(
                str(time.time()), encoding="ascii"
            )


def _write(file: Path, text: str) -> None:
    try:
        file.write_text(text, encoding="utf-8")
        data_folder(file).mkdir(exist_ok=True)
    except OSError as error:
        raise Refusal(f"The project could not be saved: {error.strerror}") from None


def read_project(
    file: Path, layouts: Layouts, behaviour: Behaviour
) -> tuple[Layout | list[str], Saved | None]:
    """Return the project's layout or its drawing commands, and any saved changes to it."""
    try:
        text = file.read_text(encoding="utf-8")
        content = tomllib.loads(re.sub(r"(?m)^_.*", "", text))
    except OSError:
        raise Refusal("File not found") from None
    except ValueError:
        raise Refusal("The stand-in opens only its own project files, which are TOML") from None
    own_year = int(behaviour.version.partition(".")[0])
    if any(int(year) > own_year for year in _VERSION.findall(text)):
        raise Refusal("The project could not be read")
    # As in PLAXIS, these two mistakes give an empty model and no error.
    if not data_folder(file).is_dir() or not str(file).isascii():
        return [], None
    if isinstance(commands := content.get("commands"), list):
        return list(map(str, commands)), None
    if not isinstance(model := content.pop("model", None), str) or model not in layouts:
        raise Refusal(f"The project's model must be one of {', '.join(layouts)}")
    try:
        saved = Saved(**json.loads(content.pop("saved"))) if "saved" in content else None
        if "materials" in content:  # all that the first releases saved
            saved = Saved({"materials": json.loads(content.pop("materials"))})
        return layouts[model](**content), saved
    except (TypeError, ValueError) as error:
        raise Refusal(f"The project's values do not suit {model}: {error}") from None
