"""The screens as HTML. Drawing one changes nothing."""

import re
import string
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

import jinja2

from adapters.plaxis.launch import installed
from adapters.plaxis.starter import choose
from coupler.errors import Complaint, Key, explained
from coupler.report import page as report
from coupler.study import advice
from coupler.study.design_schema import class_of
from coupler.tasks import examples
from coupler.ui import editing, grid, sentences, ticks
from coupler.ui.desk import Desk, Opened
from coupler.ui.outlook import Outlook
from solvers.design.target import TARGETS

STEPS = {
    "start": "Start",
    "variables": "Variables",
    "limits": "Limit states",
    "trial": "Before the run",
    "run": "Run",
    "result": "Result",
    "readings": "Readings",
}
SCREENS = (*STEPS, "project")

# The screen that has the fields of each table.
_HOMES = dict.fromkeys(("title", "variables", "constants"), "variables")
_HOMES |= dict.fromkeys(("limit_states", "targets", "known_remote"), "limits")
_HOMES |= {"updating": "readings", "analysis": "trial", "execution": "trial", "report": "result"}
_OPENS = ".toml", ".p2dx", ".p3d"
_MOST_LISTED = 300
_TARGETS = {
    **{name: f"{class_of(name)}: β = {beta}" for name, beta in TARGETS.items()},
    "1.5": "serviceability, over 50 years: β = 1.5",
    "2.9": "serviceability, over 1 year: β = 2.9",
}


class Remedy(NamedTuple):
    """A button, with its action and its fields; or, without an action, a link to a screen."""

    words: str
    screen: str = ""
    action: str = ""
    fields: dict[str, str] = {}  # noqa: RUF012
    key: Key = ()


_REMEDIES = {
    "--retry-unresolved": Remedy("Make them again", "", "run", {"retry_unresolved": "yes"}),
    r"[Uu]se auto|method auto|auto and importance": Remedy(
        "Use auto", "", "field", {"kind": "text", "value": "auto"}, ("analysis", "method")
    ),
    "max_runs|[Aa]llow more runs": Remedy(
        "Allow more runs", "", "field", {}, ("analysis", "max_runs")
    ),
    r"\bobservation|reading of|persist": Remedy("Go to the readings", "readings"),
    r"known_remote|limit state|target|abs\(": Remedy("Go to the limit states", "limits"),
    r"\b(cov|std|lognormal|variables?|bound|prior|tests)\b|^Changing": Remedy(
        "Go to the variables", "variables"
    ),
}


# The checks name the file's keys. Here the same things have boxes and buttons.
_ON_THE_PAGE = {
    r"(?s)it needs variance_factor.*": "Choose what failure depends on. One weak spot is cautious.",
    r"under \[(targets|known_remote)\]": "under Limit states",
    r"To make the unresolved runs again, add --retry-unresolved": "If you have mended the cause, "
    "the unresolved runs can be made again",
    "a prior, or a physical bound with lower or upper": "or a physical bound under Variables",
    r"Say which, with decimal = .*": "Write it without a thousands mark.",
    r"If you meant cov = ([\d.]+),": r"If you meant \1 of the mean, as a CoV,",
    "make it a constant": "remove the variable",
    r'must be a number, not ""': "Enter a number.",
    r"leave out the quotes(, and the unit)?": "type the number alone",
    "( and)? without quotes": "",
    "add value, the reading": "Enter what was read.",
    r"give either error, .* or relative_error": "Give the reading's error, in either box.",
    rf"{sentences.NO_LIMIT} is not a variable.*": "Give the limit.",
    r"it is empty; add at least one entry": "Add at least one.",
}


def on_the_page(text: str) -> str:
    for pattern, words in _ON_THE_PAGE.items():
        text = re.sub(pattern, words, text)
    return text


def remedy(warning: str) -> Remedy | None:
    return next((each for words, each in _REMEDIES.items() if re.search(words, warning)), None)


def home_of(complaint: Complaint) -> str | None:
    return _HOMES.get(str(complaint.key[0])) if complaint.key else None


def listing(folder: Path) -> Iterator[tuple[str, Path]]:
    """Names only: the folders, studies and projects in one folder."""
    if folder.parent != folder:
        yield "..", folder.parent
    else:
        drives = (Path(f"{letter}:/") for letter in string.ascii_uppercase)
        yield from ((str(each), each) for each in drives if each.is_absolute() and each.exists())
    try:
        found = [each for each in folder.iterdir() if each.name[0] not in ".$"]
        files = [each for each in found if each.suffix.casefold() in _OPENS]
        folders = [
            e for e in found if e.is_dir() and e.suffix.casefold() not in (".p2dxdat", ".p3dat")
        ]
    except OSError:
        return
    for each in (*sorted(files), *sorted(folders))[:_MOST_LISTED]:
        yield each.name + "/" * (each in folders), each


def reachable(desk: Desk, screen: str) -> str:
    """The screen itself, or the one that stands in for it."""
    job = desk.job
    if screen == "project":
        return screen if desk.draft or (job and job.kind == "project") else "start"
    if screen == "":
        if desk.document is None:
            return "start"
        opened = desk.opened()
        if (job and job.kind == "run") or Outlook(desk, opened).runs_elsewhere:
            return "run"
        return "variables"
    return screen if desk.document else "start"


def html(desk: Desk, screen: str, token: str, *, afresh: bool = False, refusal: str = "") -> str:
    opened: Opened | None = desk.opened(afresh) if desk.document else None
    context: dict[str, Any] = {
        "desk": desk,
        "job": desk.job,
        "is_busy": desk.is_busy,  # before all that the job leaves is read, so no end is missed
        "screen": screen,
        "refusal": refusal,
        "opened": opened,
        "link": lambda name: f"/{name}?{urlencode({'token': token})}",
        "outlook": opened and Outlook(desk, opened),
        "words": opened and sentences.Vocabulary(opened, desk.project),
    }
    try:
        return _environment().get_template(f"{screen}.html").render(context)
    except Exception as error:
        context |= {"refusal": explained(error), "outlook": None}
        return _environment().get_template("frame.html").render(context)


@cache
def _environment() -> jinja2.Environment:
    """The report's, so that a verdict or a table is drawn by the same templates."""
    own = report.environment()
    assert own.loader
    environment = own.overlay(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader("coupler.ui"), own.loader])
    )
    environment.globals = {
        **own.globals,
        **{
            each.__name__.rpartition(".")[2]: each
            for each in (advice, editing, examples, grid, sentences, ticks)
        },
        **{each.__name__: each for each in (choose, home_of, installed, listing, remedy)},
        "STEPS": STEPS,
        "TARGETS": _TARGETS,
    }
    environment.filters = {**own.filters, "home_of": home_of, "on_the_page": on_the_page}
    return environment
