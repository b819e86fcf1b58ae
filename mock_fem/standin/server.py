"""Serves a program over HTTP, on loopback."""

import json
import socketserver
import sys
import threading
from http.server import BaseHTTPRequestHandler
from typing import Any

from mock_fem.standin.behaviour import WrongPassword
from mock_fem.standin.envelope import Envelope
from mock_fem.standin.objects import Refusal
from mock_fem.standin.program import Json, Program


class Crash(Exception):
    """An internal error, answered with HTTP 500 and this report."""


class Death(Exception):
    """The program ends without a reply."""


class Server(socketserver.ThreadingTCPServer):
    """Starts serving at once. Like PLAXIS, it answers one request at a time."""

    daemon_threads = True
    # On Windows this flag would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(
        self, program: Program, product: str, port: int, password: str, reply: WrongPassword
    ) -> None:
        self.program = program
        self.product = product
        self.envelope = Envelope(password) if password else None
        self.wrong_password = reply
        self.busy = threading.Lock()
        self.stopped = threading.Event()
        super().__init__(("127.0.0.1", port), _Handler)
        self.port = int(self.server_address[1])
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()
        self.stopped.set()

    def handle_error(self, request: Any, client_address: Any) -> None:
        # A client that has given up waiting is no news.
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def version_string(self) -> str:
        return self.server.product

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_POST(self) -> None:
        try:
            request = json.loads(self.rfile.read(max(0, int(self.headers["Content-Length"]))))
        except (TypeError, ValueError):
            self.close_connection = True
            return self._reply(400, "The request is not JSON")
        envelope = self.server.envelope
        if envelope is not None and (request := envelope.open(request)) is None:
            return self._turn_away(envelope)
        if envelope is None and isinstance(request, dict) and "RequestData" in request:
            return self._reply(400, "Syntax of request could not be understood")
        try:
            status, reason, body = self._answer(request)
        except Death:
            self.close_connection = True
            return None
        if envelope is not None and body is not None:
            body = envelope.seal({**body, "ReplyCode": request.get("ReplyCode")})
        return self._reply(status, reason, body)

    def _answer(self, request: Any) -> tuple[int, str, Json | None]:
        with self.server.busy:
            if self.server.stopped.is_set():
                raise Death
            try:
                return 200, "OK", self.server.program.answer(self.path[1:], request["action"])
            except Crash as crash:
                return 500, "Internal Server Error", {"bugreport": str(crash)}
            except Refusal as refusal:
                return 400, str(refusal), None
            except (LookupError, TypeError, AttributeError):
                return 400, "Unknown resource or object", None

    def _turn_away(self, envelope: Envelope) -> None:
        """Which of these real PLAXIS sends is not known."""
        error = {"error": "Invalid request"}
        bodies: dict[str, Json] = {"json": error, "encrypted": envelope.seal(error)}
        self._reply(400, "Bad Request", bodies.get(self.server.wrong_password))

    def _reply(self, status: int, reason: str, body: Json | None = None) -> None:
        content = b"" if body is None else json.dumps(body).encode()
        self.send_response(status, " ".join(reason.encode("ascii", "replace").decode().split()))
        self.send_header("Content-Type", "text/plain" if body is None else "application/json")
        self.send_header("Content-Length", str(len(content)))
        if self.close_connection:
            # Untold, the client would send its next request into the closing socket.
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(content)
