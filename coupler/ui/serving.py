"""The server: its few routes, and its start and end."""

import gc
import secrets
import socket
import sys
import tempfile
import webbrowser
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from threading import Lock, Thread
from types import FrameType

import uvicorn
from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from coupler.errors import explained
from coupler.report.page import report_html
from coupler.ui import screens
from coupler.ui.commands import COMMANDS
from coupler.ui.desk import Desk
from coupler.ui.document import Conflict
from coupler.ui.editing import EDITS, Change
from coupler.ui.guard import Guard
from coupler.ui.outlook import Outlook

_FILES = {"page.js": "text/javascript", "page.css": "text/css"}
_FOR_THE_REPORT = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)
_SECONDS_TO_STOP = 60


class Step(BaseModel):
    """What the user did, on which screen, and to which revision of the study."""

    action: str
    screen: str
    revision: str = ""
    key: tuple[int | str, ...] = ()
    fields: dict[str, str] = {}


def application(desk: Desk, token: str) -> Starlette:
    drawing = Lock()  # matplotlib is not made for threads

    def get(request: Request) -> Response:
        name = request.path_params["name"]
        if name in _FILES:
            content = (resources.files("coupler.ui") / "static" / name).read_bytes()
            return Response(content, media_type=_FILES[name])
        if name == "report":
            return report()
        if name not in ("", *screens.SCREENS):
            return PlainTextResponse("There is no such page.", 404)
        with desk.lock:
            afresh = "watching" not in request.query_params
            return HTMLResponse(
                screens.html(desk, screens.reachable(desk, name), token, afresh=afresh)
            )

    def report() -> Response:
        with desk.lock:
            found = Outlook(desk, desk.opened()).result if desk.document else None
        if found is None:
            return PlainTextResponse("There is no result yet.", 404)
        with drawing:
            text = report_html(found[0], stale=found[1])
        return HTMLResponse(text, headers={"Content-Security-Policy": _FOR_THE_REPORT})

    def take(step: Step) -> Response:
        screen, refusal, status = step.screen, "", 200
        with desk.lock:
            try:
                screen = _taken(desk, step) or screen
            except Exception as error:
                refusal, status = explained(error), 409 if isinstance(error, Conflict) else 422
            screen = screens.reachable(desk, screen)
            return JSONResponse(
                {"html": screens.html(desk, screen, token, refusal=refusal)}, status
            )

    async def post(request: Request) -> Response:
        try:
            step = Step.model_validate_json(await request.body())
        except ValidationError:
            return PlainTextResponse("That is no step of the page.", 400)
        if step.action not in (*EDITS, *COMMANDS) or step.screen not in screens.SCREENS:
            return PlainTextResponse("That is no step of the page.", 400)
        return await run_in_threadpool(take, step)

    return Starlette(routes=[Route("/step", post, methods=["POST"]), Route("/{name:path}", get)])


def _taken(desk: Desk, step: Step) -> str | None:
    if step.action in COMMANDS:
        return COMMANDS[step.action](desk, step.fields | {"revision": step.revision})
    opened = desk.opened()
    if opened.revision != step.revision:
        raise Conflict
    assert desk.document
    edits = list(EDITS[step.action](Change(opened, desk.project, step.key, step.fields)))
    desk.document.edit(step.revision, edits)
    return None


def serve(study: Path | None, announce: Callable[[str], None], *, opens_browser: bool) -> None:
    """Until a signal ends it. A study that is running is stopped, and keeps its runs."""
    here = Path.cwd()
    desk = Desk(Path.home() if here.is_relative_to(sys.prefix) else here)  # as on a double-click
    if study:
        desk.open(study)
    token = secrets.token_urlsafe(32)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            if (
                desk.job
            ):  # at once: the signal reaches the model too, which must not count as a fault
                desk.job.cancel.set()
            super().handle_exit(sig, frame)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        tempfile.TemporaryDirectory() as private,
    ):
        host = f"127.0.0.1:{listener.getsockname()[1]}"
        announce(link := f"http://{host}/?token={token}")
        if opens_browser:
            Thread(
                target=webbrowser.open, args=(_handed_over(link, Path(private)),), daemon=True
            ).start()
        config = uvicorn.Config(
            Guard(application(desk, token), host, token),
            log_config=None,
            access_log=False,  # it would hold the token
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        gc.freeze()  # or else every few edits wait while the libraries are searched for garbage
        try:
            Server(config).run([listener])
        finally:
            if desk.job:
                desk.job.cancel.set()
                desk.job.wait(_SECONDS_TO_STOP)


def _handed_over(link: str, private: Path) -> str:
    """Except on Windows, any user can read the arguments that a browser is started with."""
    if sys.platform == "win32":
        return link
    file = private / "coupler.html"
    file.write_text(f'<meta http-equiv="refresh" content="0; url={link}">', encoding="utf-8")
    return file.as_uri()
