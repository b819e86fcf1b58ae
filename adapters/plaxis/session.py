"""One PLAXIS Input, launched or already running, with a private copy of the project."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path

from pydantic import SecretStr

from adapters.errors import Fault, RunEnded, SetupError, Unavailable, Unresolved
from adapters.plaxis import client, launch
from adapters.plaxis.client import BadReply, Connection, Recorder, Silent, Undecipherable
from adapters.plaxis.owners import PortClaim
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.viewer import Viewer
from adapters.plaxis.workspace import Progress, ProjectCopy, Workspace, choose_root, saved_by

_DEFAULT_PORT = 10000
_LONGEST_PASSWORD = 56  # bytes in a Blowfish key
_GRACE = 4.0  # twice this fits in the time that a worker allows for closing
_STARTING_ADVICE = (
    "Input may show a dialog at its start: a disclaimer, a request to sign in, or the offer to "
    "restore a project. Start it by hand, answer any dialog, and close it. If that does not help, "
    "start it by hand, start its server under Expert, Configure remote scripting server, and give "
    "its port in place of the executable: port = 10000 in a study, or --port on the command line."
)


class Session:
    """
    Attributes:
        program: The product and version, once a project has been opened.
        axes: "xy" or "xyz". The last one points up.
    """

    def __init__(
        self,
        settings: PlaxisSettings,
        folder: Path,
        scratch: Path,
        recorder: Recorder | None = None,
    ) -> None:
        self._recorder = recorder
        self.settings = settings
        self.program = ""
        self._project = project = folder / settings.project
        self.axes = "xyz" if project.suffix.lower() == ".p3d" else "xy"
        self._password = _password(settings)
        self._new_server = client.load_client(_within(folder, settings.client_folder))
        self._command = None
        if settings.executable is not None:
            self._command = launch.command_for(settings.executable, settings.arguments, folder)
        self._port = settings.port or _DEFAULT_PORT
        self._claim = PortClaim(self._port) if self._command is None else None
        self.viewer = Viewer(self._connect, settings.start_timeout, is_shared=not self._command)
        self._launched: launch.LaunchedInput | None = None
        self._input: Connection | None = None
        self._responsive = False
        self._faulted = False
        root = choose_root(_within(folder, settings.work_folder), scratch)
        self.workspace = Workspace(root)

    @cached_property
    def copy(self) -> ProjectCopy:
        return ProjectCopy(self._project, self.workspace.folder)

    @contextmanager
    def project(self, *, blank: bool = False) -> Iterator[Connection]:
        """The project as it was saved, in staged construction mode.

        Opening it anew is what keeps a sample from depending on the one before. A `blank`
        project is a new one in its place.
        """
        is_sound = self._launched is not None and self._responsive and not self._launched.ending()
        if not self._responsive:
            self._input = None
        self._responsive, self._faulted = False, True
        if self._command is not None and not is_sound:
            self.stop_input()
            self._launch(self._command)
        if self._claim is not None and (rival := self._claim.take()):
            raise self._unreachable(
                f"another Coupler process ({rival}) is using the Input on port {self._port}"
            )
        # A new connection would have to ask for all of PLAXIS's enumerations again.
        self._input = self._input or self._connect(self._port)
        with closing(self._input) as connection:
            self._open(connection, blank)
            self.workspace.reach(Progress.OPENED)
            self._responsive, self._faulted = True, False
            try:
                yield connection
            except (Fault, Unresolved) as error:
                self._responsive = not isinstance(error, Silent)
                self._faulted = isinstance(error, Fault)
                ending = self._launched and self._launched.ending()
                # An outage can show in any refusal or log, and must not be stored as a bad sample.
                # Only PLAXIS's own words count: ours quote the user's labels.
                said = " ".join(str(error.details.get(key, "")) for key in ("log", "reply"))
                if self.settings.is_about_licence(
                    ending or (str(error) if self._faulted else said)
                ):
                    self._faulted = True
                    raise Unavailable(ending or str(error)) from None
                if ending and self._faulted:
                    raise Fault(ending) from None
                raise

    def stop_input(self) -> None:
        """Quit a launched Input, or have a running one let go of our copy."""
        self._input = None
        if self._responsive:
            with suppress(Fault), closing(self._connect(self._port, timeout=_GRACE)) as connection:
                # Quitting with a project open would make the next start offer to restore it.
                with suppress(BadReply):
                    connection.close_project()
                if self._launched is not None:
                    self._launched.note_descendants()
                    # Asked to quit, it can hand back its licence.
                    connection.line("__kill")
        if self._launched is not None:
            self._launched.stop(_GRACE if self._responsive else 0)
        self._launched, self._responsive = None, False

    def close(self) -> None:
        # After a fault the study goes on, with another adapter.
        if not self._faulted:
            self.workspace.forget()
        self.stop_input()
        self.workspace.remove()
        if self._claim is not None:
            self._claim.release()

    @contextmanager
    def discreet(self) -> Iterator[None]:
        """Takes the password out of any error, since PLAXIS's crash reports may quote it."""
        try:
            yield
        except (RunEnded, SetupError) as error:
            error.args = (self._hide(str(error)),)
            if isinstance(error, RunEnded):
                for key, value in error.details.items():
                    error.details[key] = self._hide(value) if isinstance(value, str) else value
            error.__context__ = None
            raise

    def _hide(self, text: str) -> str:
        password = self._password.get_secret_value()
        return text.replace(password, "***") if password else text

    def _connect(self, port: int, secured: bool = True, timeout: float | None = None) -> Connection:
        password = self._password if secured else SecretStr("")
        timeout = timeout or self.settings.request_timeout
        return Connection(self._new_server, port, password, timeout, self._recorder)

    def _launch(self, command: launch.Command) -> None:
        if self.settings.port is not None and launch.is_taken(self.settings.port):
            raise self._unreachable(
                f"port {self.settings.port} is in use. Leave port out to get a free one, "
                "or leave executable out to use the Input that is running."
            )
        self._port = self.settings.port or launch.free_port()
        temporary = self.workspace.new_temporary_folder()
        launched = launch.LaunchedInput(command, self._port, self._password, temporary)
        self._launched = launched
        self.workspace.note_launch(launched.pid)
        timeout = self.settings.start_timeout
        if not launch.wait_until(lambda: launched.ending() or launch.is_taken(self._port), timeout):
            self.stop_input()
            raise self._unreachable(
                f"PLAXIS Input did not start its server within {timeout:g} s (start_timeout). "
                + _STARTING_ADVICE
            )
        if ending := launched.ending():
            if self.settings.is_about_licence(ending):
                raise Unavailable(ending)
            raise self._unreachable(f"{ending} {_STARTING_ADVICE}")

    def _open(self, connection: Connection, blank: bool) -> None:
        try:
            if not connection.is_listening():
                raise self._unreachable(
                    f"no PLAXIS Input answers on port {self._port}. Start its server under Expert, "
                    "Configure remote scripting server; or give executable, to have it launched."
                )
            self.program = connection.program()
            other = "PLAXIS 2D" if self.axes == "xyz" else "PLAXIS 3D"
            if other in self.program and not blank:
                raise SetupError(f"{self.program} cannot open {self.settings.project}")
            if blank:
                return connection.new_project(self.settings.start_timeout)
            if not self.copy.is_untouched():
                # Windows will not replace files that are open.
                with suppress(BadReply):
                    connection.close_project()
            connection.open(self.copy.untouched_copy(), self.settings.start_timeout)
        except BadReply as reply:
            raise self._diagnose(connection, reply, blank) from None
        except Silent as silence:
            message = f"{silence} (Input on port {self._port})"
            raise self._unreachable(message + ("" if blank else self._if_too_new())) from None
        connection.command("gotostages", timeout=self.settings.start_timeout)

    def _diagnose(
        self, connection: Connection, reply: BadReply, blank: bool
    ) -> SetupError | Unavailable:
        lead = f"PLAXIS did not accept the password ({reply})."
        if not isinstance(reply, Undecipherable):
            if self.settings.is_about_licence(str(reply)):
                return Unavailable(f"PLAXIS has no licence: {reply}")
            cause = f"PLAXIS could not open {self.settings.project}: {reply}"
            if not _turns_away_all(connection, reply):
                return self._unreachable(cause + ("" if blank else self._if_too_new()))
            lead = f"{cause}. It says so to any request, so perhaps it did not accept the password."
        name = self.settings.password_env
        if self._launched is not None:
            advice = (
                "The client may not suit this version: set client_folder to the one it came with."
            )
        elif name in os.environ:
            advice = f"Check the password in {name}, including any spaces at its end."
        else:
            advice = (
                f"Put the server's password in the environment variable {name}, which is not set. "
                f"In the Command Prompt, type set {name}= followed by the password."
            )
        return SetupError(f"{lead} {advice}")

    def _if_too_new(self) -> str:
        """Return an explanation if a newer PLAXIS than this one has saved the project."""
        own, saved = re.search(r"/(\d+)\.(\d+)", self.program), saved_by(self._project)
        if own is None or saved is None or saved <= (int(own[1]), int(own[2])):
            return ""
        return (
            f". The project was saved by PLAXIS {saved[0]}.{saved[1]}, and this is PLAXIS "
            f"{own[1]}.{own[2]}. Use the version that saved the project, or a newer one."
        )

    def _unreachable(self, message: str) -> SetupError | Unavailable:
        """Worth waiting for if it worked earlier in this study, or lacks only a licence."""
        waiting = self.workspace.reached or self.settings.is_about_licence(message)
        return Unavailable(message) if waiting else SetupError(message)


def installation(settings: PlaxisSettings, folder: Path) -> str | None:
    """The executable's stamp, or what a running Input calls itself. No project is opened."""
    with suppress(SetupError, Fault, OSError):
        if settings.executable is not None:
            words = launch.command_for(settings.executable, settings.arguments, folder).words
            stat = Path(words[0]).stat()
            return f"{words} {stat.st_size} {stat.st_mtime_ns}"
        if launch.is_taken(port := settings.port or _DEFAULT_PORT):
            new_server = client.load_client(_within(folder, settings.client_folder))
            with closing(Connection(new_server, port, _password(settings), _GRACE)) as connection:
                return connection.program() if connection.is_listening() else None
    return None


def _turns_away_all(connection: Connection, reply: BadReply) -> bool:
    """With no project open another request may fail too, but then for its own reason."""
    try:
        connection.global_commands()
    except BadReply as second:
        return str(second) == str(reply)
    return False


def _within(folder: Path, path: str | None) -> Path | None:
    return None if path is None else folder / path


def _password(settings: PlaxisSettings) -> SecretStr:
    if settings.executable is not None:
        # Anyone can read a program's arguments, so a launched Input gets a throwaway password.
        return SecretStr(secrets.token_hex(16))
    password = os.environ.get(settings.password_env, "")
    if len(password.encode(errors="replace")) > _LONGEST_PASSWORD:
        raise SetupError(
            f"the password in {settings.password_env} is too long: "
            f"PLAXIS takes at most {_LONGEST_PASSWORD} bytes"
        )
    return SecretStr(password)
