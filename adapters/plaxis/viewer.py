"""Opens and closes the Output program, so that it can never show an earlier sample."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TypeVar

from adapters.errors import WASTED, Fault, Unavailable
from adapters.plaxis.client import BadReply, Connection, Refused, single
from adapters.plaxis.launch import is_taken, wait_until
from adapters.plaxis.phases import Phase

Value = TypeVar("Value")

_SECONDS_TO_QUIT = 10.0
_TRIES = 2  # to get a port from Input, and to read a run's results


class NoOutput(Unavailable):
    """The calculation is sound, but Output does not show it. The sample is not to blame.

    Attributes:
        is_refusal: Input refused to open Output at all.
    """

    is_refusal = False


class Viewer:
    """
    Args:
        connect: Given a port and whether to use Input's password, returns a connection.
        is_shared: Whether the user can open Output too, at any time.

    Attributes:
        stays: True once Output has kept running after it was told to quit.
        is_secured: Whether Output has Input's password. If it has not, it has none.
        wrong_ports: What `view` has answered in place of Output's port.
    """

    def __init__(
        self, connect: Callable[[int, bool], Connection], timeout: float, *, is_shared: bool
    ) -> None:
        self._connect = connect
        self._timeout = timeout
        self._is_shared = is_shared
        self._may_be_open = False
        self.stays = False
        self.is_secured = True
        self.wrong_ports: set[str] = set()

    def read(
        self, connection: Connection, phase: Phase, read: Callable[[Connection], Value]
    ) -> Value:
        """Return what `read` gets from Output. Raises `NoOutput` after a second try."""
        for _ in range(_TRIES):
            try:
                with self.output(connection, phase) as output:
                    return read(output)
            except Fault as fault:
                cause = fault
        problem = NoOutput(
            f"PLAXIS Output did not give the results ({cause}). Close every Output window. "
            "If Output is only slow, increase request_timeout. The run does not count as a failure."
        )
        problem.details[WASTED] = "yes"
        problem.is_refusal = isinstance(cause, Refused)
        raise problem

    @contextmanager
    def output(self, connection: Connection, phase: Phase) -> Iterator[Connection]:
        if self._is_shared or self._may_be_open:
            self._close(self._view(connection, phase), self._timeout)
            if self._may_be_open:
                raise Fault("Output would not close, and may show old results")
        port = self._view(connection, phase)
        try:
            with closing(self._begin(port, lambda output: output.find("ResultTypes"))) as output:
                yield output
        finally:
            self._close(port, _SECONDS_TO_QUIT)

    def _view(self, connection: Connection, phase: Phase) -> int:
        self._may_be_open = True
        for _ in range(_TRIES):
            proxy = connection.find(phase.name)
            reply = str(single(connection.command("view", proxy, timeout=self._timeout)))
            if reply.isdecimal() and int(reply) not in (0, connection.port):
                break
            self.wrong_ports.add(reply)
        else:
            raise Fault(f"Input answered {reply!r} in place of Output's port")
        if not wait_until(lambda: is_taken(int(reply)), self._timeout):
            raise Fault(f"Output did not start within {self._timeout:g} s")
        return int(reply)

    def _begin(self, port: int, first_request: Callable[[Connection], object]) -> Connection:
        """Return the connection on which Output took this request, with a password or without."""
        for is_secured in (self.is_secured, not self.is_secured):
            with closing(self._connect(port, is_secured)) as output:
                try:
                    first_request(output)
                except BadReply as reply:
                    rejection = reply
                    continue
            self.is_secured = is_secured
            return output
        raise rejection

    def _close(self, port: int, patience: float) -> None:
        def has_quit() -> bool:
            return not is_taken(port)

        # The program may quit before it replies.
        with suppress(Fault):
            self._begin(port, lambda output: output.command("close", timeout=patience))
        self._may_be_open = not (
            wait_until(has_quit, 0 if self.stays else _SECONDS_TO_QUIT)
            or self._empty(port)
            or wait_until(has_quit, patience)
        )

    def _empty(self, port: int) -> bool:
        """An Output that keeps running is harmless once it has closed its project."""
        try:
            self._begin(port, Connection.close_project)
        except Fault:
            return False
        self.stays = True
        return True
