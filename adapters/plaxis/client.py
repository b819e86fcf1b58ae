"""The only door to plxscripting: each request has a timeout, and each failure a known type."""

import importlib
import math
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

from pydantic import SecretStr

from adapters.errors import Fault, SetupError
from adapters.plaxis.batching import Batcher

# One of the client's remote objects. Test it with `is None`: its truth value costs a request.
Proxy: TypeAlias = Any
# A command's name, followed by its arguments. An object's own command has that object first.
Command: TypeAlias = tuple[Any, ...]
Item = TypeVar("Item")
Value = TypeVar("Value")

LOOPBACK = "127.0.0.1"
_REFUSAL = "Unsuccessful command:"
_CLIENT_MODULES = ("encryption", "plxscripting")
# These commands change numbers only, so every object that was found before them is still the same.
_KEEP_OBJECTS = ("set", "move", "movepoint")


class Refused(Fault):
    """PLAXIS understood a command and said no."""


class Silent(Fault):
    """The connection failed, or no reply came in time."""


class BadReply(Fault):
    """An HTTP error, or a reply that the client could not use."""


class Undecipherable(BadReply):
    """A reply that was not encrypted with our password."""


def load_client(folder: Path | None) -> Callable[..., tuple[Any, Proxy]]:
    """The client's `new_server`, from `folder` if one is given."""
    if folder is not None:
        if not (folder / "plxscripting").is_dir():
            raise SetupError(f"client_folder: {folder} holds no plxscripting folder")
        # PLAXIS keeps other packages there, built for its own Python. They must not shadow ours.
        sys.path.append(str(folder))
    try:
        for name in _CLIENT_MODULES if folder else ():
            _import_from(str(folder), name)
        # Not plxscripting.easy, which needs the distutils that Python 3.12 removed.
        module = importlib.import_module("plxscripting.server")
    except ImportError as error:
        raise SetupError(
            f"the PLAXIS client cannot be imported ({error}). "
            "Install it with: pip install plxscripting"
        ) from None
    new_server: Callable[..., tuple[Any, Proxy]] = module.new_server
    return new_server


def _import_from(folder: str, name: str) -> None:
    if (spec := PathFinder.find_spec(name, [folder])) is None or spec.loader is None:
        return
    if name not in sys.modules:
        sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    if (loaded := getattr(sys.modules[name], "__file__", None)) != spec.origin:
        raise SetupError(f"client_folder: {name} was already imported from {loaded}")


def as_number(value: object) -> float | None:
    """None for text such as "not found", for a Boolean, and for NaN and infinity."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return None
    return float(value)


def single(reply: object) -> object:
    """One value, which PLAXIS may send bare or as a list of one."""
    return reply[0] if isinstance(reply, list) and len(reply) == 1 else reply


class Recorder(Protocol):
    """Hears each decrypted request and reply. The client chose these names."""

    def log_request_start(self, payload: str) -> None: ...

    def log_request_end(self, response: Any) -> None: ...


class Connection:
    """A connection to Input or to Output. Making one sends nothing."""

    def __init__(
        self,
        new_server: Callable[..., tuple[Any, Proxy]],
        port: int,
        password: SecretStr,
        timeout: float,
        recorder: Recorder | None = None,
    ) -> None:
        # timeout=0 skips the client's first poll, which would go through the user's HTTP proxy.
        self._server, self._global = new_server(
            LOOPBACK, port, timeout=0, request_timeout=timeout, password=password.get_secret_value()
        )
        self._http = self._server.connection
        self._http.session.trust_env = False
        self._http.logger = recorder
        self._server.connection = self._batcher = Batcher(self._http, _is_silence)
        self.port, self._timeout = port, timeout
        self._found: dict[Hashable, Proxy] = {}
        self._unbatched_commands = 0

    @property
    def requests(self) -> int:
        """How many requests it has made."""
        return int(self._http.requests_count)

    @property
    def refused_batches(self) -> int:
        """How often PLAXIS did not take several commands or questions in one request."""
        return self._batcher.refused_batches + self._unbatched_commands

    def close(self) -> None:
        """Close the socket. A later request opens a new one."""
        self._http.session.close()

    def is_listening(self) -> bool:
        with self._request():
            return bool(self._server.active)

    def program(self) -> str:
        """The product and version, as the server states them."""
        with self._request():
            return str(self._server.server_full_name or "")

    def global_commands(self) -> list[str]:
        with self._request():
            return dir(self._global)

    def open(self, project: Path, timeout: float) -> None:
        with self._change(timeout):
            self._server.open(str(project))

    def new_project(self, timeout: float) -> None:
        with self._change(timeout):
            self._server.new()

    def close_project(self) -> None:
        with self._change():
            self._server.close()

    def command(self, name: str, *arguments: object, timeout: float | None = None) -> Any:
        """Send one command, and return its reply."""
        return self.line(self._as_line((name, *arguments)), timeout)

    def line(self, text: str, timeout: float | None = None) -> Any:
        """Send one command as it would be typed, and return its reply."""
        with self._change(timeout, [text]):
            return self._server.call_and_handle_command(text)

    def commands(self, commands: Sequence[Command], timeout: float | None = None) -> list[Any]:
        """Send commands together, and return the reply to each. A refusal is returned, not raised.

        If PLAXIS turns the batch away, the commands are sent again singly. So a command that must
        not be carried out twice needs a check of its effect.
        """
        lines = [self._as_line(command) for command in commands]
        replies: list[Any] = []
        size = len(lines)
        while batch := lines[len(replies) :][:size]:
            try:
                # PLAXIS may stop at a refused command. The next batch then has the rest.
                replies += self._send(batch, timeout)
            except BadReply:
                if len(batch) == 1:
                    raise
                self._unbatched_commands += 1
                size = 1
        return replies

    def gather(self, read: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """Return `read` of each item, with the questions about all of them in shared requests.

        `read` must not send a command or have any other effect, since it may be called repeatedly.
        """
        readers = [partial(read, item) for item in items]
        with self._request():
            return self._batcher.gather(readers)

    def remembered(self, key: Hashable, search: Callable[[], Value]) -> Value:
        """Return what `search` finds. It is only called again once the objects may have changed."""
        if self._found.get(key) is None:
            self._found[key] = search()
        found: Value = self._found[key]
        return found

    def find(self, name: str) -> Proxy | None:
        """The object of that name in the current mode."""
        try:
            with self._request():
                return self.remembered(name, lambda: self._server.get_named_object(name))
        except Refused:
            return None

    def items(self, listable: Proxy | None) -> list[Any]:
        """The contents of a list, in one request. Anything else has none."""
        if listable is None or not hasattr(type(listable), "__getitem__"):
            return []
        with self._request():
            return list(listable[:] or [])

    def properties(self, owner: Proxy) -> dict[str, Proxy]:
        with self._request():
            return {
                name: member for name, member in owner.attr_cache.items() if not callable(member)
            }

    def features(self, owner: Proxy) -> dict[str, Proxy]:
        """By type, as a phase has its Deform. The client keeps them apart from the properties."""
        if (listed := self.properties(owner).get("UserFeatures")) is None:
            return {}
        with suppress(Refused):
            items = self.items(self.value(listed))
            return {item._plx_type.removeprefix("staged."): item for item in items}
        return {}

    def value(self, prop: Proxy, phase: Proxy | None = None) -> Any:
        with self._request():
            if phase is None:
                return prop.value
            staged = prop[phase]
            return getattr(staged, "value", staged)

    def is_property(self, member: Proxy) -> bool:
        return hasattr(type(member), "value")

    def is_staged(self, prop: Proxy) -> bool:
        return type(prop).__name__ == "PlxProxyIPStaged"

    def is_choice(self, prop: Proxy) -> bool:
        return hasattr(type(prop), "strvalue")

    def choice(self, prop: Proxy, phase: Proxy | None = None) -> str:
        """The name of an enumeration's value. Empty where a phase has none of its own."""
        with self._request():
            if (chosen := prop if phase is None else prop[phase]) is None:
                return ""
            if self.is_choice(chosen):
                with suppress(ValueError):  # a number that has no name
                    return str(chosen.strvalue)
            return str(getattr(chosen, "value", chosen))

    def _as_line(self, command: Command) -> str:
        with self._request():
            return str(
                self._server.input_proc.create_method_call_cmd(None, command[0], command[1:])
            )

    def _send(self, lines: list[str], timeout: float | None) -> list[Any]:
        with self._change(timeout, lines):
            feedbacks = [each["feedback"] for each in self._server.call_commands(*lines)]
        if not 0 < len(feedbacks) <= len(lines):
            raise BadReply(f"PLAXIS gave {len(feedbacks)} replies to {len(lines)} commands")
        replies = []
        for feedback in feedbacks:
            try:
                with self._request():
                    replies.append(self._server.result_handler.handle_commands_response(feedback))
            except Refused as refusal:
                replies.append(refusal)
        return replies

    @contextmanager
    def _change(self, timeout: float | None = None, lines: Sequence[str] = ()) -> Iterator[None]:
        if not lines or any(line.partition(" ")[0] not in _KEEP_OBJECTS for line in lines):
            self._found.clear()
        with self._request(timeout):
            yield

    @contextmanager
    def _request(self, timeout: float | None = None) -> Iterator[None]:
        limit = self._http.request_timeout = timeout or self._timeout
        try:
            yield
        except (Fault, SetupError):
            raise
        except Exception as error:
            raise _translate(error, limit) from None


def _is_silence(error: Exception) -> bool:
    return isinstance(_translate(error, 0), Silent)


def _translate(error: Exception, timeout: float) -> Fault:
    # By name, because the classes belong to whichever client the user has chosen.
    kind, text = type(error).__name__, str(error).strip()
    if text.startswith(_REFUSAL):
        return Refused(text.removeprefix(_REFUSAL).strip())
    if "Timeout" in kind:
        return Silent(f"PLAXIS did not answer within {timeout:g} s; it may be showing a dialog")
    if kind in ("ConnectionError", "ChunkedEncodingError"):
        return Silent("the connection to PLAXIS was lost")
    if kind == "EncryptionError" or (kind, text) == ("KeyError", "'Response'"):
        return Undecipherable("the reply from PLAXIS could not be decrypted")
    return BadReply(text if kind == "PlxScriptingError" else f"{kind}: {text}")
