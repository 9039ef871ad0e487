"""The page's server. It answers this machine alone, and no page but its own."""

import json
import math
import re
import socket
import sys
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from typing import Any, Protocol
from urllib.parse import parse_qsl

from litespike.monitor.view import View
from litespike.util.errors import InputError, LiteSpikeError

_SCRIPT, _STYLE = "text/javascript", "text/css"
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", _SCRIPT),
    "/plots.js": ("plots.js", _SCRIPT),
    "/page.css": ("page.css", _STYLE),
    "/uplot.js": ("uplot/uPlot.iife.min.js", _SCRIPT),
    "/uplot.css": ("uplot/uPlot.min.css", _STYLE),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# Another name could be a site's own, pointed at this machine. Any port, for SSH tunnels.
_LOCAL = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_LONGEST_ORDER = 1 << 12  # bytes
_LONGEST_MS, _WIDEST = 1e13, 4096
_SHARE = 0.25  # of a core, for the frames of all pages together


class Controls(Protocol):
    running: bool

    def order(self, order: dict[str, Any]) -> dict[str, Any]:
        """The answer has `error` if the order was refused."""


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None


def url_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


class PageServer(ThreadingHTTPServer):
    def __init__(self, listener: socket.socket, view: View, controls: Controls | None) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self._view, self.controls = listener, view, controls
        self._turn, self._rested = threading.Lock(), 0.0

    def frame(self, window: float, end: float | None, width: int) -> dict[str, Any]:
        with self._turn:
            time.sleep(max(self._rested - time.monotonic(), 0))
            began, used = time.monotonic(), time.thread_time()
            frame = self._view.frame(window, end, width)
            self._rested = began + (time.thread_time() - used) / _SHARE
        return frame

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # which is a closed tab
            print(f"warning: the page's server: unexpected {sys.exception()!r}", file=sys.stderr)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 60, True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if self._refused(for_data=path != "/"):
            return
        if path in _FILES:
            name, kind = _FILES[path]
            content = resources.files("litespike.monitor").joinpath("static", name).read_bytes()
            return self._send(HTTPStatus.OK, content, kind)
        if path != "/frame":
            return self._fail(HTTPStatus.NOT_FOUND, "there is no such page")
        given, controls = dict(parse_qsl(query)), self.server.controls
        try:
            window = _number(given, "window", 1000, 0, _LONGEST_MS)
            end = _number(given, "end", 0, 0, _LONGEST_MS) if "end" in given else None
            width = int(_number(given, "width", 1000, 1, _WIDEST))
            frame = self.server.frame(window, end, width)
        except LiteSpikeError as error:
            return self._fail(HTTPStatus.BAD_REQUEST, str(error))
        self._answer(HTTPStatus.OK, frame | {"running": controls and controls.running})

    def do_POST(self) -> None:
        if self._refused(for_data=True):
            return
        if self.path != "/order" or not self.server.controls:
            return self._fail(HTTPStatus.NOT_FOUND, "this run is only being watched")
        # A browser lets no other site send JSON without asking first, and we never agree.
        if self.headers.get_content_type() != "application/json":
            return self._fail(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "an order is JSON")
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > _LONGEST_ORDER:
            return self._fail(HTTPStatus.BAD_REQUEST, f"an order has up to {_LONGEST_ORDER} bytes")
        try:
            order = json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            order = None
        if not isinstance(order, dict):
            return self._fail(HTTPStatus.BAD_REQUEST, "an order is a JSON object")
        answer = self.server.controls.order(order)
        self._answer(HTTPStatus.BAD_REQUEST if "error" in answer else HTTPStatus.OK, answer)

    def log_message(self, format: str, *arguments: Any) -> None:
        """Ten requests a second would bury the warnings."""

    def _refused(self, for_data: bool) -> bool:
        """A link on another site may open the page, and that is all."""
        host = self.headers.get("Host", "")
        origin = self.headers.get("Origin", f"http://{host}")
        site = self.headers.get("Sec-Fetch-Site", "none") if for_data else "none"
        if (
            _LOCAL.fullmatch(host)
            and origin == f"http://{host}"
            and site in ("none", "same-origin")
        ):
            return False
        self._fail(HTTPStatus.FORBIDDEN, "only the monitor's own page, at 127.0.0.1, may ask")
        return True

    def _fail(self, status: HTTPStatus, message: str) -> None:
        self.close_connection = True  # an unread body must not pass for the next request
        self._answer(status, {"error": message})

    def _answer(self, status: HTTPStatus, content: dict[str, Any]) -> None:
        self._send(status, json.dumps(content).encode(), "application/json")

    def _send(self, status: HTTPStatus, content: bytes, kind: str) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))}
        closing = {"Connection": "close"} if self.close_connection else {}
        for name, value in (_HEADERS | own | closing).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)


def _number(given: dict[str, str], name: str, default: float, low: float, high: float) -> float:
    try:
        number = float(given.get(name, default))
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}")
    return number
