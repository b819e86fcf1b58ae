"""A line of the doctor's checklist."""

from dataclasses import dataclass, field
from enum import StrEnum

from adapters.errors import Fault, RunEnded, SetupError


class Mark(StrEnum):
    OK = "ok"
    DIFFERS = "differs"
    """An assumption is wrong here, and the adapter copes."""
    FAILED = "FAILED"
    NOT_TRIED = "not tried"


class Blame(StrEnum):
    ADAPTER = "Coupler's adapter is at fault."
    MODEL = "The doctor's own model is at fault, or PLAXIS; this says nothing against the adapter."
    PROGRAM = "The trouble is with PLAXIS, its installation, or the connection to it."
    PROJECT = "The project may be at fault: see the lines on the block for the adapter."


@dataclass(frozen=True)
class Line:
    """
    Attributes:
        settings: Keys under [model] that studies need with this PLAXIS.
        count: The number of checks that the line stands for.
    """

    title: str
    mark: Mark
    detail: str = ""
    blame: Blame | None = None
    settings: dict[str, object] = field(default_factory=dict)
    count: int = 1


class Differs(Exception):
    def __init__(self, detail: str, **settings: object) -> None:
        super().__init__(detail)
        self.settings = settings


class Failed(Exception):
    def __init__(self, detail: str, blame: Blame) -> None:
        super().__init__(detail)
        self.blame = blame


class OwnCommandRefused(Exception):
    """The doctor's commands for building are themselves untried."""


TROUBLES = (Differs, Failed, OwnCommandRefused, RunEnded, SetupError)


def line_for(title: str, trouble: Exception) -> Line:
    # The further lines of an error are a crash report.
    detail = str(trouble).partition("\n")[0]
    match trouble:
        case Differs():
            return Line(title, Mark.DIFFERS, detail, settings=trouble.settings)
        case Failed():
            return Line(title, Mark.FAILED, detail, trouble.blame)
        case OwnCommandRefused():
            return Line(title, Mark.NOT_TRIED, detail, Blame.MODEL)
    blame = Blame.PROGRAM if isinstance(trouble, Fault) else Blame.ADAPTER
    return Line(title, Mark.FAILED, detail, blame)
